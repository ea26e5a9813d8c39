"""A pytest plugin with a real broker and a running worker as fixtures. Load it with `-p volsettle.testing`."""

from collections.abc import Iterator
from pathlib import Path

import pytest

from volsettle.broker import EmbeddedBroker
from volsettle.testing.pipeline import Pipeline, running_pipeline

__all__ = ["Pipeline"]


@pytest.fixture(scope="session")
def volsettle_broker() -> Iterator[EmbeddedBroker]:
    """One Apache Kafka for the whole run, at `.address`."""
    with EmbeddedBroker() as broker:
        yield broker


@pytest.fixture
def volsettle_config() -> str | Path:
    """Override or parametrize this to give the pipeline a config: TOML text, a file's Path, or a dict."""
    return ""


@pytest.fixture
def volsettle_pipeline(
    volsettle_broker: EmbeddedBroker, volsettle_config: str | Path, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Pipeline]:
    """A running worker on topics of this test's own. Only the test moves its time."""
    with running_pipeline(volsettle_broker.address, volsettle_config, tmp_path_factory.mktemp("volsettle")) as pipeline:
        yield pipeline
