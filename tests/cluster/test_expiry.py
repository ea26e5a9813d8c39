"""Tokens and sessions that expire while the commands run, on the real broker."""

import asyncio
import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.client import HTTPException
from urllib.request import urlopen

import pytest
import tomli_w
from confluent_kafka import Producer

from schemas.access import KafkaCluster
from schemas.topics import OUTPUTS
from tests.bridge.mosquitto import free_port
from tests.bridge.rig import DAY, create_topic, produce
from tests.cluster.identity import signed
from tests.support.pipeline import PATIENCE_SECONDS, Pipeline, WorkerProcess, wait_until
from tests.support.running import VOLSETTLE, by_topic_and_root, replay_lines, volsettle
from transport.kafka.aiokafka_internals import sessions
from transport.kafka.connection import KAFKA_FAULTS
from transport.kafka.settings import connect

TOKEN_SECONDS = 4
LINES = DAY.read_bytes().splitlines()


def _after(change):
    return [sys.executable, "-c", f"{change}; from volsettle.cli import main; main()"]


# It keeps each connection until the broker ends it, as happens to a process that was held up.
CUT_OFF = _after("from transport.kafka.aiokafka_internals import sessions; sessions._RENEW_AT = 1e9")
IMPATIENT = _after("from transport.kafka import connection; connection.DEADLINE_SECONDS = 3")


class Desk(Pipeline):
    """Its commands log in with short tokens. The test itself reads through the plain listener."""

    def __init__(self, secured, provider, folder):
        super().__init__(secured.address, folder, partitions=2)
        self.provider = provider
        # The next token comes early, so that no session is too short for a busy machine.
        provider.seconds, provider.fields = TOKEN_SECONDS, {"expires_in": TOKEN_SECONDS / 2}
        self.configure(kafka=secured.by_token(**provider.client()))

    def configure(self, **tables):
        self.config += tomli_w.dumps(tables)
        self.config_path.write_text(self.config)

    def options(self):
        return ["--config", str(self.config_path)]

    def start(self, *arguments, program=VOLSETTLE, **options):
        log = self.folder / f"{arguments[0]}{len(self.workers)}.log"
        self.workers.append(WorkerProcess([*program, *map(str, arguments), *self.options()], log, **options))
        return self.workers[-1]

    def send_the_day(self, send):
        """Sends it in slices, over the lives of two tokens."""
        for at in range(0, len(LINES), 8):
            send(LINES[at : at + 8])
            time.sleep(2 * (TOKEN_SECONDS + 1) * 8 / len(LINES))

    def assert_tail_shows_the_day(self, tail):
        expected = replay_lines([DAY])
        wait_until(lambda: len(records_in(tail)) >= len(expected) or tail.poll() is not None, lambda: tail.log)
        assert by_topic_and_root(records_in(tail)) == by_topic_and_root(expected)

    def logs(self):
        return "\n".join(process.log for process in self.workers)


@pytest.fixture
def desk(secured, provider, tmp_path):
    desk = Desk(secured, provider, tmp_path)
    yield desk
    desk.close()


def records_in(tail):
    return [line.encode() for line in tail.log.split("\n")[:-1] if line.startswith("{")]


def watch_the_page(port):
    """The updates that a browser gets from now on, as a list that grows."""
    updates = []

    def watch():
        url = f"http://127.0.0.1:{port}/page/stream"
        with suppress(OSError, HTTPException), urlopen(url, timeout=PATIENCE_SECONDS) as stream:
            for line in stream:
                updates.append(line.decode())

    threading.Thread(target=watch, daemon=True).start()
    return updates


@pytest.mark.parametrize("program", [pytest.param(VOLSETTLE, id="renewing"), pytest.param(CUT_OFF, id="cut off")])
def test_a_day_from_a_feeds_own_cluster_to_the_database_while_tokens_expire(desk, secured, provider, program):
    topic, database, port = f"{desk.prefix}firm", f"sqlite:///{desk.folder}/history.db", free_port()
    create_topic(secured.address, topic, 1)
    firm = secured.by_token(**provider.client(client_auth="post"))
    desk.configure(bridge={"clusters": {"firm": firm}, "feeds": [{"kafka": topic, "cluster": "firm"}]})
    worker = desk.start_worker("--verbose", program=program)
    bridge = desk.start("bridge", "--database", database, "--verbose", program=program)
    bridge.wait_for_log("Ready.", 2)
    tail = desk.start("tail", *OUTPUTS, "--from-start", "--json", program=program)
    desk.start("dashboard", "--http-port", port, program=program).wait_for_log("Serving HTTP")
    page = watch_the_page(port)
    producer = Producer({"bootstrap.servers": secured.address, "enable.idempotence": True, "log_level": 0})
    desk.send_the_day(lambda lines: [producer.produce(topic, line) for line in lines])
    assert producer.flush(PATIENCE_SECONDS) == 0

    desk.assert_tail_shows_the_day(tail)
    legs = sorted(record["id"] for record in map(json.loads, replay_lines([DAY])) if record["type"] == "premium_leg")

    def stored():
        lines = volsettle("history", "legs", "--revisions", "--json", "--database", database).stdout.splitlines()
        return len(lines) >= len(legs) and sorted(json.loads(line)["id"] for line in lines)

    assert wait_until(stored, desk.logs) == legs
    wait_until(lambda: "1 worker running" in "".join(page), lambda: page[-2:])
    if program is CUT_OFF:
        worker.wait_for_log("Starting again from the last commit")
    else:
        assert worker.log.count("Ready.") == 1 and bridge.log.count("Ready.") == 2, desk.logs()
        assert "Waiting for" not in desk.logs() and '"trouble":"' not in "".join(page)
    assert not provider.leaks_in(desk.logs() + "".join(page))
    desk.assert_publishes_as_replay(DAY)


@pytest.mark.parametrize("program", [pytest.param(VOLSETTLE, id="renewing"), pytest.param(CUT_OFF, id="cut off")])
def test_feed_sends_each_message_once_while_its_token_file_is_rotated(desk, secured, program):
    token, rotated_at = desk.folder / "token", 0
    desk.start_worker()
    desk.config = desk.config.partition("[kafka]")[0]
    desk.configure(kafka=secured.by_token(token_file=str(token)))
    token.write_text(signed(seconds=TOKEN_SECONDS))
    feed = desk.start("feed", "--history", "-", program=program, stdin=subprocess.PIPE)

    def send(lines):
        nonlocal rotated_at
        if time.monotonic() - rotated_at > 1:
            rotated_at = time.monotonic()
            token.write_text("")
        else:
            token.write_text(f"{signed(seconds=TOKEN_SECONDS)}\n")
        feed.stdin.write(b"\n".join(lines) + b"\n")
        feed.stdin.flush()

    desk.send_the_day(send)
    token.write_text(signed())
    feed.stdin.close()
    assert feed.wait(PATIENCE_SECONDS) == 0, feed.log
    desk.assert_publishes_as_replay(DAY)


def test_an_endpoint_that_is_away_is_waited_for_and_one_that_refuses_ends_the_commands(desk, secured, provider):
    worker = desk.start_worker(program=IMPATIENT)
    tail = desk.start("tail", *OUTPUTS, "--from-start", "--json")
    produce(desk.bootstrap, f"{desk.prefix}dead-letters", [b"following"])
    tail.wait_for_log("following")

    provider.failure = 503, "<html>"
    worker.wait_for_log(f"Waiting for Kafka at {secured.at('TOKENS')} (the token endpoint")
    tail.wait_for_log(f"Cannot renew the login: the token endpoint {provider.url} is not serving (HTTP 503)")
    plain = desk.folder / "plain.toml"
    plain.write_text(desk.config.partition("[kafka]")[0])
    assert volsettle("feed", DAY, "--history", "--bootstrap", desk.bootstrap, "--config", plain).returncode == 0
    provider.failure = None
    desk.assert_tail_shows_the_day(tail)

    provider.secret = "revoked"
    for process in (worker, tail):
        assert process.wait(PATIENCE_SECONDS) == 2
        assert "refused the client root (invalid_client). Check `client_id`" in process.log.splitlines()[-1]
    assert "Traceback" not in desk.logs() and not provider.leaks_in(desk.logs())


async def ask_for(seconds, connection):
    """Asks Kafka without a pause, on one client, and three requests at a time."""
    async with connection.admin() as admin:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            await asyncio.gather(*(admin.describe_cluster() for _ in range(3)))


async def test_a_password_outlasts_connections_max_reauth_ms_too(secured, monkeypatch):
    settings = secured.login("root", bootstrap=secured.at("BRIEF"), protocol="SASL_PLAINTEXT", ca_file=None)
    connection = connect(KafkaCluster(**settings))
    # Early, and so beside requests on the old connection, as with a session of minutes.
    monkeypatch.setattr(sessions, "_RENEW_AT", 0.05)
    monkeypatch.setattr(sessions, "_MARGIN_SECONDS", 1)
    await ask_for(2.5, connection)
    monkeypatch.setattr(sessions, "_RENEW_AT", 1e9)
    with pytest.raises(KAFKA_FAULTS):
        await ask_for(2.5, connection)


async def test_a_token_that_ends_long_before_its_expires_in_is_replaced_in_time(secured, provider, monkeypatch):
    """So it is when the broker's clock is ahead of the provider's."""
    provider.seconds, provider.fields = TOKEN_SECONDS, {"expires_in": 3600}
    monkeypatch.setattr(sessions, "_RENEW_AT", 0.4)
    await ask_for(TOKEN_SECONDS + 1.5, connect(KafkaCluster(**secured.by_token(**provider.client()))))
    assert len(provider.issued) > 1
