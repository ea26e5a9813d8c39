import json
import os
import uuid

import pytest
import tomli_w
from click.testing import CliRunner

from tests.cluster.admin import documented, run_as_admin
from tests.cluster.identity import IdentityProvider
from tests.cluster.secured import SecuredBroker
from tests.support.pipeline import WorkerProcess
from tests.support.running import VOLSETTLE, Records
from volsettle.cli import volsettle
from volsettle.doctor import clock


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("VOLSETTLE_KAFKA_", "VOLSETTLE_CLUSTER_"))]:
        monkeypatch.delenv(name)


@pytest.fixture(scope="package")
def secured(tmp_path_factory):
    with SecuredBroker(tmp_path_factory.mktemp("secured")) as kafka:
        kafka.add_users()
        yield kafka


@pytest.fixture(scope="package")
def documented_acls(secured):
    """The cluster as an admin leaves it who follows the docs."""
    return run_as_admin(secured, documented("kafka.md") + documented("security.md"))


@pytest.fixture
def provider(tmp_path):
    with IdentityProvider(tmp_path) as provider:
        yield provider


@pytest.fixture
def config(tmp_path):
    """Writes the `[kafka]` table, and any others, and gives the flag."""

    def write(kafka, **tables):
        path = tmp_path / f"{uuid.uuid4().hex}.toml"
        given = {key: value for key, value in kafka.items() if value is not None}
        path.write_text(tomli_w.dumps({"kafka": given} | tables))
        return ["--config", str(path)]

    return write


@pytest.fixture
def start(tmp_path):
    """Starts a command as a process."""
    started = []

    def start(*arguments):
        started.append(WorkerProcess([*VOLSETTLE, *arguments], tmp_path / f"{len(started)}.log"))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def command():
    """Runs a command in this process, which is quicker, and lets its VolsettleError through."""

    def run(*arguments):
        return CliRunner().invoke(volsettle, list(map(str, arguments)), standalone_mode=False, catch_exceptions=False)

    return run


@pytest.fixture
def doctor(command, monkeypatch):
    # Most topics here are quiet, and not worth watching.
    monkeypatch.setattr(clock, "_WATCH_SECONDS", 0)

    def run(*arguments):
        result = command("doctor", "--json", *arguments)
        findings = Records(map(json.loads, result.stdout.splitlines()))
        assert result.return_value == ("problem" in findings.show("status"))
        return findings

    return run
