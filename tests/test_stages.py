"""Which stage a test is in, and that the first cannot start a server."""

import subprocess
from pathlib import Path

import pytest

from schemas.errors import VolsettleError
from tests.support.running import volsettle
from tests.support.stages import stage_of
from volsettle.broker import EmbeddedBroker

TESTS = Path(__file__).parent


@pytest.mark.parametrize(
    ("fixtures", "marks", "folder", "stage"),
    [
        ({"tmp_path"}, set(), "faults", "quick"),
        ({"volsettle_broker"}, set(), "rules", "one_broker"),
        ({"volsettle_broker"}, {"kafka"}, "rules", "one_broker"),
        ({"volsettle_broker"}, {"slow"}, "rules", "slow"),
        ({"volsettle_broker", "browser"}, set(), "rules", "slow"),
        ({"secured"}, set(), "rules", "slow"),
        (set(), {"kafka"}, "rules", "slow"),
        (set(), set(), "installed", "slow"),
    ],
)
def test_the_stage_follows_from_fixtures_and_marks(fixtures, marks, folder, stage):
    assert stage_of(fixtures, marks, TESTS / folder / "test_any.py") == stage


def test_a_quick_test_cannot_start_kafka():
    with pytest.raises(VolsettleError, match="a quick test may not start Kafka"), EmbeddedBroker():
        pass


def test_a_quick_test_cannot_start_kafka_through_a_command():
    result = volsettle("broker", "--port", "0")
    assert result.returncode == 2 and "a quick test may not start Kafka" in result.stderr


@pytest.mark.parametrize("program", ["mosquitto", "chromium", "playwright/driver/node"])
def test_a_quick_test_cannot_start_another_server(tmp_path, program):
    with pytest.raises(pytest.fail.Exception, match="A quick test may not start"):
        subprocess.run([tmp_path / program], check=False)
