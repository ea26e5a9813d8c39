import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from tests.support.pipeline import Pipeline  # noqa: E402

pytest_plugins = ["volsettle.testing", "tests.support.stages"]

# Property tests are seeded, and never fail for a slow machine.
settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def broker(volsettle_broker):
    """Tests keep apart by using topics and groups of their own."""
    return volsettle_broker


@pytest.fixture
def new_pipeline(broker, tmp_path):
    """Makes pipelines on the shared broker, or on another at `bootstrap`, and ends their workers afterwards."""
    made = []

    def make(config="", partitions=2, bootstrap=broker.address):
        made.append(Pipeline(bootstrap, tmp_path, config, partitions))
        return made[-1]

    yield make
    for pipeline in made:
        pipeline.close()


@pytest.fixture(scope="session")
def postgres():
    """Tests keep apart by using databases of their own. One that crashes it starts it again."""
    from tests.support.postgres import Postgres, postgres_programs

    if not postgres_programs():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is missing: apt-get install postgresql")
    with Postgres(fsync=False) as server:
        yield server


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("VOLSETTLE_TEST_DATA")
    if not folder:
        pytest.skip("VOLSETTLE_TEST_DATA is not set")
    return Path(folder)


def pytest_collection_finish():
    # Otherwise every full collection walks through all the modules and test cases again.
    gc.freeze()
