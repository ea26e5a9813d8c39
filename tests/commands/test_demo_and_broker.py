import json
import socket
import subprocess

import pytest

from producers.simulator import simulated_close
from tests.support.running import EXAMPLES, VOLSETTLE, json_lines, replayed, volsettle
from tests.support.stages import seeds


def assert_shows_the_rules(records):
    assert records.reasons == []
    assert records.of("hedge_allocation", trade_id="SWEEP").show("order_qty", "qty") == [
        (100, 51),
        (40, 21),
        (30, 15),
        (20, 10),
        (10, 5),
    ]
    tiers = {final["root"]: final["tier"] for final in records.finals if final["tier"]}
    assert tiers == {"6A": 2, "6B": 1, "6C": 3, "6E": 1, "6J": 1, "6S": 2}


@pytest.mark.parametrize("seed", seeds(20, quick=5))
def test_every_seed_shows_each_tier_and_the_filings_sweep(seed):
    assert_shows_the_rules(replayed(*simulated_close(seed)))


@pytest.mark.kafka
def test_the_demo_runs_through_kafka_and_ends_by_itself():
    result = volsettle("demo", "--json", "--speed", "50")
    assert result.returncode == 0, result.stderr
    assert "SIMULATED" in result.stderr and "came through Kafka" in result.stderr
    assert_shows_the_rules(json_lines(result.stdout))


def test_without_a_broker_the_demo_says_why_and_runs_in_process(tmp_path):
    result = volsettle("demo", "--jars", tmp_path)
    assert result.returncode == 0
    assert str(tmp_path) in result.stderr and "in process" in result.stderr
    assert all(word in result.stdout for word in ("SWEEP", "Hedges", "vwap", "midpoint", "synthetic"))


@pytest.mark.kafka
def test_the_broker_command_serves_until_it_is_stopped(tmp_path):
    command = [*VOLSETTLE, "broker", "--port", "0", "--data", tmp_path / "data"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as broker:
        try:
            word, address = broker.stdout.readline().split()
            assert word == "ready"
            assert volsettle("feed", EXAMPLES / "day.jsonl", "--bootstrap", address).returncode == 0
            tailed = volsettle("tail", "reference", "--bootstrap", address, "--no-follow", "--json").stdout
            assert json.loads(tailed.splitlines()[0])["symbol"] == "GEJ8"
        finally:
            broker.terminate()
    assert broker.returncode == 0
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", int(address.rpartition(":")[2]))) != 0
