"""The commands in deploy/, run for real on loopback. Only their addresses, paths and waiting times are changed."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path
from urllib.parse import urlencode

import pytest
import tomli_w
import yaml

from tests.bridge.mosquitto import Mosquitto
from tests.database.rig import Db
from tests.operations.tools import DEPLOY, ROOT, get, output_of, tool
from tests.support.pipeline import PATIENCE_SECONDS, WorkerProcess, wait_until
from tests.support.postgres import PASSWORD
from tests.support.running import json_lines
from volsettle.broker.ports import free_ports

pytestmark = pytest.mark.slow

TOKEN = "a-token-for-these-tests"
WITH_A_BOOK = {"6A", "6B", "6E", "6J", "6S"}


def read(name):
    return next(yaml.safe_load_all((DEPLOY / name).read_text()))


class Host:
    """Stands in for the containers: it has their files in a folder, and gives each a port of its own."""

    def __init__(self, folder, bootstrap):
        self.folder = folder
        self.processes = {}
        self.ports = {}
        self.places = {
            "/etc/volsettle": folder,
            "/run/secrets": folder,
            "/checkout": ROOT,
            "/opt/volsettle/bin/": "",
            "0.0.0.0": "127.0.0.1",
        }
        self._spare_ports = free_ports(12)
        self._variables = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "VOLSETTLE_KAFKA_BOOTSTRAP": bootstrap,
        }
        (folder / "http-token").write_text(f"{TOKEN}\n")

    def start(self, name, command, **variables):
        port = self.ports[name] = self._spare_ports.pop()
        words = [self.moved(re.sub(r"9400|9410|8584|9090|%i", str(port), word)) for word in command]
        with (self.folder / f"{name}.log").open("wb") as log:
            self.processes[name] = subprocess.Popen(
                words, env=self._variables | variables, stdout=log, stderr=log, start_new_session=True
            )

    def run(self, command):
        output_of(*map(self.moved, command), env=self._variables)

    def moved(self, text):
        return re.sub("|".join(map(re.escape, self.places)), lambda found: str(self.places[found[0]]), text)

    def get(self, name, path):
        assert self.processes[name].poll() is None, (self.folder / f"{name}.log").read_text()
        return get(f"http://127.0.0.1:{self.ports[name]}{path}")

    def wait_for(self, name, path, status):
        wait_until(lambda: self.get(name, path)[0] == status, f"{status} from {name} for {path}")

    def kill(self, name):
        process = self.processes.pop(name)
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def query(self, expression):
        status, body = self.get("prometheus", f"/api/v1/query?{urlencode({'query': expression})}")
        assert status != 400, body
        return json.loads(body)["data"]["result"] if status == 200 else []

    def firing(self, alert, label):
        return {each["metric"][label] for each in self.query(f'ALERTS{{alertname="{alert}", alertstate="firing"}}')}


@pytest.fixture
def host(broker, tmp_path):
    host = Host(tmp_path, broker.address)
    yield host
    for name in list(host.processes):
        host.kill(name)


@pytest.fixture
def mosquitto(tmp_path):
    settings = (DEPLOY / "mosquitto.conf").read_text()
    server = Mosquitto(tmp_path, re.sub(r"(?m)^(listener|persistence_location) .*", "", settings))
    server.start()
    yield server
    server.kill()


def start_volsettle(host, database):
    """A worker and a sink as each of Compose, Kubernetes and systemd would start it, and the rest as Compose would."""
    services, trial = read("compose.yaml")["services"], read("compose.trial.yaml")["services"]
    host.run(trial["trial-config"]["entrypoint"] + trial["trial-config"]["command"])
    path = host.folder / "volsettle.toml"
    quicker = {"topics": {"prefix": "stack.", "partitions": 3}, "staleness": {"book_seconds": 3}}
    path.write_text(tomli_w.dumps(tomllib.loads(path.read_text()) | quicker))

    for name in ("worker", "dashboard", "bridge", "history"):
        host.start(name, ["volsettle", *shlex.split(services[name]["command"])])
    # The config of Kubernetes and systemd names the database, and Compose's does not.
    in_config = {"history": {"database": database.replace(f":{PASSWORD}", "")}}
    host.places = {"/etc/volsettle/volsettle.toml": host.folder / "own.toml"} | host.places
    (host.folder / "own.toml").write_text(tomli_w.dumps(tomllib.loads(path.read_text()) | in_config))
    for name in ("worker", "dashboard", "history"):
        pod = ["volsettle", *container(name)["args"]]
        host.start(f"{name}-pod", pod, VOLSETTLE_HTTP_TOKEN=TOKEN, PGPASSWORD=PASSWORD)
    for name, file in {"worker": "volsettle-worker@.service", "history": "volsettle-history.service"}.items():
        unit = (DEPLOY / "systemd" / file).read_text()
        host.start(f"{name}-unit", shlex.split(re.search("ExecStart=(.*)", unit)[1]), PGPASSWORD=PASSWORD)
    return {name: trial[name]["entrypoint"] + trial[name]["command"] for name in ("quote-feed", "trade-feed")}


def container(name):
    return read(f"kubernetes/{name}.yaml")["spec"]["template"]["spec"]["containers"][0]


def start_prometheus(host, workers):
    settings = read("prometheus/prometheus.yml")
    settings["global"] = dict.fromkeys(settings["global"], "1s")
    (job,) = settings["scrape_configs"]
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": [f"127.0.0.1:{host.ports[name]}" for name in workers]}]
    (host.folder / "prometheus.yml").write_text(host.moved(yaml.safe_dump(settings)))
    shutil.copy(DEPLOY / "prometheus/alerts.yml", host.folder)
    files = ["--config.file=/etc/volsettle/prometheus.yml", "--storage.tsdb.path=/etc/volsettle/tsdb"]
    host.start("prometheus", [tool("prometheus", "prometheus"), *files, "--web.listen-address=127.0.0.1:9090"])


def grafana_queries():
    panels = json.loads((DEPLOY / "grafana/volsettle.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    return [query.replace("$job", "volsettle").replace("$__rate_interval", "1m") for query in queries]


def test_prometheus_sees_the_quote_feed_stop_and_answers_every_grafana_query(host, mosquitto, postgres):
    tool("prometheus", "prometheus")
    host.places["mqtt://mosquitto:1883"] = mosquitto.url
    database = host.places["postgresql://volsettle@postgres/volsettle"] = postgres.new_database()
    results = mosquitto.client("volsettle/out/#")
    workers = ["worker", "worker-pod", "worker-unit"]
    feeds = start_volsettle(host, database)
    start_prometheus(host, [*workers, "history", "history-pod", "history-unit"])
    for name, command in feeds.items():
        host.start(name, command)

    for name, probe in product(("worker", "dashboard", "history"), ("startupProbe", "livenessProbe", "readinessProbe")):
        host.wait_for(f"{name}-pod", container(name)[probe]["httpGet"]["path"], 200)
    host.wait_for("dashboard", "/", 401)
    host.wait_for("worker", "/metrics", 401)

    wait_until(lambda: len(host.query("volsettle_partitions_served == 1")) == 3, "a partition for each worker")
    fresh = "root:volsettle_quote_age_seconds:expected < 2 unless on (root) ALERTS"
    wait_until(lambda: {each["metric"]["root"] for each in host.query(fresh)} == WITH_A_BOOK, "fresh quotes")
    wait_until(lambda: any("/midpoint/6E/" in each.topic for each in results.received), "a result on MQTT")
    assert host.query("volsettle_dead_letters_total > 0") == []
    health_check = read("compose.yaml")["services"]["worker"]["healthcheck"]["test"][1:]
    host.run([word.replace("9400", str(host.ports["worker"])) for word in health_check])

    host.kill("quote-feed")
    mosquitto.publish([b"not a message"])
    wait_until(lambda: host.firing("VolsettleQuotesStale", "root") == WITH_A_BOOK, "the alerts of stale quotes")
    wait_until(lambda: host.firing("VolsettleDeadLetters", "reason") == {"malformed"}, "the bridge's dead letter")
    wait_until(lambda: Db(database).column("SELECT raw FROM dead_letters") == ["not a message"], "its row")
    wait_until(lambda: len(host.query("volsettle_sink_lag_seconds < 5")) == 3, "each sink to keep up")
    told = {line["event"]: line for line in json_lines((host.folder / "bridge.log").read_text())}
    assert told.keys() >= {"new_session", "carrying"} and told["dead_letter"]["reason"] == "malformed"

    def unanswered():
        return [each for each in grafana_queries() if all(found["value"][1] == "NaN" for found in host.query(each))]

    wait_until(lambda: not unanswered(), lambda: f"data for {unanswered()}")


@pytest.mark.kafka
def test_the_stack_without_containers_starts_switches_its_quote_feed_and_leaves_nothing_behind(tmp_path):
    tool("prometheus", "prometheus")
    stack = WorkerProcess([sys.executable, DEPLOY / "trial/stack.py"], tmp_path / "stack.log")
    try:
        stack.wait_for_log("kill -USR1")
        addresses = re.findall(r"http://\S+", stack.log)
        assert len(addresses) == 4
        wait_until(lambda: all(get(each)[0] == 200 for each in addresses), lambda: f"answers in\n{stack.log}")
        quoted = 'volsettle_last_quote_timestamp_seconds{root="6E"}'
        wait_until(lambda: any(quoted in get(each)[1] for each in addresses[2:]), "a quote")
        stack.send_signal(signal.SIGUSR1)
        stack.wait_for_log("The quote feed is stopped.")
    finally:
        stack.terminate()
        status = stack.wait(PATIENCE_SECONDS)
    assert status == 0 and "exited" not in stack.log, stack.log
    assert [get(each)[0] for each in addresses] == [None] * 4
    assert not Path(re.search(r"Logs +(\S+)", stack.log)[1]).exists()
