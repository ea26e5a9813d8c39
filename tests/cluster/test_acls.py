"""The documented topics and ACLs are enough, and each is needed."""

import json
import re
from urllib.request import urlopen

import pytest

from schemas.errors import VolsettleError
from schemas.topics import OUTPUTS
from tests.bridge.mosquitto import free_port
from tests.bridge.rig import create_topic, produce
from tests.cluster.admin import grant, revoke, run_as_admin
from tests.cluster.secured import PASSWORD
from tests.support.messages import DAY, trade
from tests.support.pipeline import PATIENCE_SECONDS, wait_until
from tests.support.running import EXAMPLES, by_topic_and_root, catalog, replay_lines, volsettle
from transport.kafka.acls import of_bridge

MARKET = EXAMPLES / "day.jsonl"


def one_of(acls, role, operation, name):
    wanted = (f"User:volsettle-{role}", operation, name)
    (acl,) = [acl for acl in acls if (acl.principal, acl.operation.name, acl.name) == wanted]
    return acl


def refusal(*arguments):
    result = volsettle(*arguments)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2, line
    return line


def first_look_at_the_page(port):
    with urlopen(f"http://127.0.0.1:{port}/page/stream", timeout=PATIENCE_SECONDS) as stream:
        update = next(line for line in stream if re.search(b'"overview":|"trouble":"', line)).decode()
    return json.loads(update.removeprefix("data:"))["status"]["trouble"], update


@pytest.fixture
def without(secured, documented_acls):
    revoked = []

    def take_away(*which):
        revoked.append(one_of(documented_acls, *which))
        revoke(secured, revoked[-1])

    yield take_away
    for acl in revoked:
        grant(secured, acl)


@pytest.fixture
def as_role(secured, config):
    return lambda role: config(secured.login(f"volsettle-{role}"))


def test_a_day_end_to_end_with_the_doctor_looking_on(without, as_role, start, command, doctor, monkeypatch):
    monkeypatch.setenv("VOLSETTLE_KAFKA_PASSWORD", PASSWORD)
    port = free_port()
    worker = start("run", "--clock", "events", "--verbose", "--http-port", str(port), *as_role("worker"))
    worker.wait_for_log("Ready.")
    assert "problem" not in doctor(*as_role("worker")).show("status")
    assert command("feed", MARKET, "--history", *as_role("feed")).return_value == 0

    expected = replay_lines([MARKET])

    def published():
        lines = command("tail", *OUTPUTS, "--no-follow", "--json", *as_role("reader")).stdout_bytes.splitlines()
        return len(lines) >= len(expected) and lines

    assert by_topic_and_root(wait_until(published, lambda: worker.log)) == by_topic_and_root(expected)
    assert command("replay", *as_role("reader")).return_value == 0
    trouble, page = first_look_at_the_page(port)
    assert trouble is None and "1 worker running" in page and "missing from the metrics" not in worker.log
    # A fenced worker would have started again, and a topic that is not as it should be is warned of.
    assert "Starting again" not in worker.log
    assert worker.log.count("Ready.") == 1 and "Set " not in worker.log
    for role in ("feed", "reader"):
        findings = doctor("--role", role, "--on", DAY, *as_role(role))
        assert findings.show("status")[:3] == ["ok", "ok", "ok"]

    without("worker", "READ", "volsettle.trades")
    assert worker.wait(PATIENCE_SECONDS) == 2
    assert "does not allow volsettle-worker" in worker.log and "Topic volsettle.trades" in worker.log
    assert "horse" not in worker.log and "Waiting for Kafka" not in worker.log
    kept = command("tail", "state", "--no-follow", "--json", *as_role("worker")).stdout
    assert "config_digest" in kept and "horse" not in kept


@pytest.mark.parametrize(
    ("acl", "words"),
    [
        (("worker", "READ", "volsettle.state"), "Read on Topic volsettle.state"),
        (("worker", "READ", "volsettle.dead-letters"), "Read on Topic volsettle.dead-letters"),
        (("worker", "WRITE", "volsettle.settlements"), "Write on Topic volsettle.settlements"),
        (("worker", "READ", "volsettle"), "Read on Group volsettle"),
        (("worker", "WRITE", "volsettle-"), "Write on TransactionalId volsettle-0, volsettle-1"),
        (("worker", "DESCRIBE_CONFIGS", "volsettle."), "DescribeConfigs on Topic volsettle.reference"),
        (("feed", "WRITE", "volsettle.quotes"), "Write on Topic volsettle.quotes"),
        (("feed", "DESCRIBE", "volsettle."), "Describe on Topic volsettle.midpoints"),
        (("reader", "READ", "volsettle.settlements"), "Read on Topic volsettle.settlements"),
    ],
)
def test_the_doctor_names_a_missing_acl_and_the_command_ends_over_it(without, as_role, doctor, acl, words):
    role = acl[0]
    without(*acl)
    (finding,) = doctor("--role", role, *as_role(role)).of("finding", check="permissions", status="problem")
    assert f"volsettle-{role} lacks {words}" in finding["detail"] and ";" not in finding["detail"]

    arguments = {"worker": ["run"], "feed": ["feed", MARKET], "reader": ["tail", "settlements"]}[role]
    line = refusal(*arguments, *as_role(role))
    assert f"does not allow volsettle-{role}" in line and words.partition(" on ")[2] in line


@pytest.mark.parametrize("password", ["password", "wrong"])
def test_the_dashboard_reads_or_says_why_not_and_shows_no_password(secured, documented_acls, as_role, start, password):
    port = free_port()
    login = ["--kafka-password-file", str(secured.folder / password), *as_role("reader")]
    dashboard = start("dashboard", "--http-port", str(port), *login)
    dashboard.wait_for_log("Serving HTTP")
    trouble, page = first_look_at_the_page(port)
    assert "refused the login" in trouble if password == "wrong" else trouble is None
    assert "needs Describe" not in page and "horse" not in page + dashboard.log


def test_describe_alone_does_not_pass_for_the_right_to_a_group_or_transactional_id(secured, config, doctor):
    describe = "kafka-acls.sh --add --allow-principal User:firm --operation Describe"
    run_as_admin(secured, f"{describe} --group seen --transactional-id seen-0")
    settings = config(secured.login("firm", group="seen"), topics={"prefix": "seen.", "partitions": 1})
    (finding,) = doctor(*settings).of("finding", check="permissions")
    assert finding["detail"].endswith("Read on Group seen; Write on TransactionalId seen-0.")
    assert "Group" not in doctor("--role", "reader", *settings)[1]["detail"]


def test_a_bridge_reads_another_cluster_once_the_doctors_commands_are_run(secured, config, doctor, start, command):
    create_topic(secured.address, "prints", 1)
    produce(secured.address, "prints", [trade("13:59:31", "1.5753")])
    firm = secured.login("firm", bootstrap=secured.at("OPENLOGIN"), protocol="SASL_PLAINTEXT")
    del firm["ca_file"]
    topics = {"prefix": "bridged.", "partitions": 1}
    bridge = {"clusters": {"firm": firm}, "feeds": [{"kafka": "prints", "cluster": "firm"}]}
    settings = config(secured.login("bridge"), topics=topics, bridge=bridge)

    def mend(check, only=slice(None), status="problem"):
        findings = doctor("--role", "bridge", *settings).of("finding", check=check, status=status)[only]
        run_as_admin(secured, "\n".join(line for finding in findings for line in finding["commands"]))

    assert "does not allow bridge Write on Topic bridged.reference" in refusal("bridge", *settings)
    mend("permissions", only=slice(1))
    assert "would not create it: there is no ACL" in refusal("bridge", *settings)
    mend("topics")
    assert "does not allow firm Read on Topic prints" in volsettle("bridge", *settings).stderr.splitlines()[-1]
    mend("permissions")
    assert "problem" not in doctor("--role", "bridge", *settings).show("status")

    running = start("bridge", *settings)
    tail = ["tail", "trades", "--no-follow", "--json", *config(secured.login("root"), topics=topics)]
    assert "1.5753" in wait_until(lambda: command(*tail).stdout, lambda: running.log)

    # So far it has the ACLs of the first release.
    assert "cannot check its last commit" in running.log
    running.stop()
    mend("permissions", status="warning")
    checking = start("bridge", *settings)
    checking.wait_for_log("Ready.")
    assert "cannot check" not in checking.log


def test_the_databases_sink_needs_only_what_the_doctor_asks_for(secured, config, doctor, start, tmp_path):
    topics = {"prefix": "stored.", "partitions": 1}
    settings, database = config(secured.login("bridge"), topics=topics), f"sqlite:///{tmp_path}/history.db"
    assert "Read on Group stored-history" in refusal("bridge", "--database", database, *settings)
    for check in ("permissions", "topics"):
        (finding,) = doctor("--role", "history", *settings).of("finding", check=check, status="problem")
        assert "Write" not in finding["detail"]
        run_as_admin(secured, "\n".join(finding["commands"]))
    start("bridge", "--database", database, *settings).wait_for_log("Ready.")
    assert doctor("--role", "history", *settings).of("finding", check="retention").show("status") == ["ok"]


@pytest.mark.parametrize(
    ("table", "publishes"),
    [
        pytest.param("", True, id="the broker must come by a flag"),
        pytest.param('direction = "in"', False, id="feeds only"),
        pytest.param('feeds = [{kafka = "prints"}]', False, id="no use for MQTT"),
        pytest.param('feeds = [{kafka = "prints"}]\ndirection = "out"', True, id="results only"),
    ],
)
def test_a_bridges_role_covers_its_results_though_the_config_names_no_mqtt_broker(table, publishes):
    config = catalog(f"[bridge]\n{table}").config
    assert (("Read", "Group", "volsettle-bridge-out") in of_bridge(config, config.bridge)) is publishes


def test_tail_tells_a_topic_that_is_missing_from_one_that_is_hidden(secured, config, command):
    for name in ("absent", "not a name", ""):
        with pytest.raises(VolsettleError, match="Kafka has no topic"):
            command("tail", name, *config(secured.login("root")))
    with pytest.raises(VolsettleError, match="does not allow firm Read on Topic absent"):
        command("tail", "absent", *config(secured.login("firm")))
