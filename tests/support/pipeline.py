"""Real workers as child processes, on topics of their own."""

import json
import re
import subprocess
import time
import uuid

from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec

from schemas.topics import OUTPUTS
from tests.support.running import VOLSETTLE, Records, by_topic_and_root, replay_lines, volsettle

PATIENCE_SECONDS = 90


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.05)
    return result


class WorkerProcess(subprocess.Popen):
    def __init__(self, command, log_path, stdin=None):
        self._log_path = log_path
        with log_path.open("wb") as log:
            super().__init__(command, stdin=stdin, stdout=log, stderr=log)

    @property
    def log(self):
        return self._log_path.read_text()

    @property
    def partitions(self):
        """Those that it last said it serves."""
        announcements = re.findall(r"Ready\. (?:Serving partitions ([\d, ]+))?", self.log)
        return {int(number) for number in re.findall(r"\d+", announcements[-1])} if announcements else set()

    def wait_for_log(self, text, times=1):
        wait_until(lambda: self.log.count(text) >= times or self.poll() is not None, lambda: f"{text!r} in\n{self.log}")
        assert self.log.count(text) >= times, self.log

    def stop(self):
        self.terminate()
        assert self.wait(PATIENCE_SECONDS) == 0, self.log


class Pipeline:
    """Its outputs are read with librdkafka, so that the client under test does not vouch for itself."""

    def __init__(self, bootstrap, folder, config="", partitions=13):
        self.bootstrap = bootstrap
        self.folder = folder
        self.partitions = partitions
        self.prefix = f"t{uuid.uuid4().hex[:8]}."
        self.config = f'{config}\n[topics]\nprefix = "{self.prefix}"\npartitions = {partitions}\n'
        self.config_path = folder / f"{self.prefix}toml"
        self.config_path.write_text(self.config)
        self.workers = []
        self._reader = None
        self._lines = []

    def options(self):
        return ["--bootstrap", self.bootstrap, "--config", str(self.config_path)]

    def start_worker(self, *arguments, clock="events", ready=True, program=VOLSETTLE):
        log_path = self.folder / f"{self.prefix}worker{len(self.workers)}.log"
        flag = ["--clock", clock] if clock else []
        worker = WorkerProcess([*program, "run", *flag, *self.options(), *arguments], log_path)
        self.workers.append(worker)
        if ready:
            worker.wait_for_log("Ready.")
        return worker

    def command(self, *arguments, **options):
        return volsettle(*arguments, *self.options(), **options)

    def feed(self, *arguments, status=0):
        result = self.command("feed", *arguments)
        assert result.returncode == status, result.stderr
        return result

    def published(self):
        """Every committed record so far."""
        reader = self._reader or self._open_reader()
        while reader and (batch := reader.consume(10_000, 0.1)):
            self._lines += [message.value() for message in batch if not message.error()]
        return self._lines

    def wait_for(self, condition):
        wait_until(
            lambda: condition(self.published()),
            lambda: f"records; there are {len(self._lines)}.\n" + "\n".join(worker.log for worker in self.workers),
        )
        return self._lines

    def records_until(self, condition):
        """Waits until the records so far meet the condition, and gives them."""
        records = Records()

        def is_met(lines):
            records.extend(map(json.loads, lines[len(records) :]))
            return condition(records)

        self.wait_for(is_met)
        return records

    def assert_publishes_as_replay(self, *paths):
        """Stops the workers, so that a record too many would be seen."""
        expected = replay_lines(paths, self.config)
        self.wait_for(lambda lines: len(lines) >= len(expected))
        for worker in self.workers:
            if worker.poll() is None:
                worker.stop()
        assert by_topic_and_root(self.all_committed()) == by_topic_and_root(expected)

    def all_committed(self):
        """Everything up to the topics' present ends."""
        reader = self._reader or self._open_reader()
        places = reader.assignment()
        # The true ends, since a committed reader's stop short of a transaction whose markers are on their way.
        admin = AdminClient({"bootstrap.servers": self.bootstrap, "log_level": 0})
        asked = admin.list_offsets({place: OffsetSpec.latest() for place in places})
        ends = {(place.topic, place.partition): end.result(PATIENCE_SECONDS).offset for place, end in asked.items()}

        def caught_up():
            self.published()
            return all(max(at.offset, 0) >= ends[at.topic, at.partition] for at in reader.position(places))

        wait_until(caught_up, "the ends of the output topics")
        return self._lines

    def close(self):
        for worker in self.workers:
            worker.kill()
            worker.wait()
        if self._reader:
            self._reader.close()

    def _open_reader(self):
        settings = {"isolation.level": "read_committed", "enable.auto.commit": False, "fetch.wait.max.ms": 10}
        settings["reconnect.backoff.max.ms"] = 500
        reader = Consumer({"bootstrap.servers": self.bootstrap, "group.id": "reader", "log_level": 0} | settings)
        topics = reader.list_topics(timeout=PATIENCE_SECONDS).topics
        names = [self.prefix + topic for topic in OUTPUTS]
        if not all(name in topics for name in names):
            reader.close()
            return None
        reader.assign([TopicPartition(name, number, 0) for name in names for number in topics[name].partitions])
        self._reader = reader
        return reader
