"""One partition, driven a fetch at a time as the worker's reader drives it, on topics held in lists."""

import json

from consumers.worker.partition import Partition
from schemas.messages import TYPES
from schemas.records import encode
from schemas.timestamps import END_OF_TIME, MILLISECOND, parse_ts
from schemas.topics import INPUTS, KEYED_INPUTS
from tests.recovery.simulation import Stored, as_fetched, catalog_of, layout
from tests.support.messages import at
from tests.support.running import Records, as_line

_TURN = 20 * MILLISECOND


def ts(time):
    return parse_ts(at(time))


class Driver:
    """`now` is its wall clock, which each turn moves a little."""

    def __init__(self, clock="events", now="2026-10-06 12:00:00", config="", fetch=4000):
        self.now = ts(now)
        self.logs = {topic: [] for topic in INPUTS}
        self.state, self.lines, self.findings, self.offsets = {}, [], {}, {}
        self._fetch = fetch
        self.restart(clock, config)

    @property
    def records(self):
        return Records(map(json.loads, self.lines))

    def restart(self, clock="events", config=""):
        self.partition = Partition(
            0, catalog_of(config, "6E", "GE", "SR3"), layout(), self.state, dict.fromkeys(INPUTS, 0), clock
        )
        self.partition.begin(self.now)

    def write(self, *messages, topics=KEYED_INPUTS):
        """Kafka receives them now. A clock goes to `topics`."""
        for message in messages:
            for topic in topics if message["type"] == "clock" else [TYPES[message["type"]].topic]:
                log = self.logs[topic]
                log.append(Stored(len(log), as_line(message), self.now // MILLISECOND, END_OF_TIME))

    def turn(self, out_of_time=lambda: False, slow=()):
        """Says whether there is more to do. The fetch brings nothing from the topics in `slow`."""
        partition, fetched = self.partition, False
        for topic, log in self.logs.items():
            stream = partition.inputs[topic]
            batch = log[stream.position : stream.position + self._fetch]
            if batch and topic not in partition.paused and topic not in slow:
                partition.take(topic, as_fetched(batch), batch[-1].offset + 1)
                fetched = True
            stream.note_end(len(log), self.now)
        partition.step(self.now, out_of_time)
        self.findings |= partition.findings
        self.now += _TURN
        return fetched or partition.has_work or partition.has_late_input

    def commit(self):
        records, changes, self.offsets = self.partition.commit()
        self.lines += map(encode, records)
        self.state = {key: part for key, part in (self.state | changes).items() if part is not None}

    def run(self, *messages, **options):
        self.write(*messages, **options)
        while self.turn():
            if self.partition.outbox:
                self.commit()
        self.commit()
        return self

    def wait(self, until):
        self.now = ts(until)
        return self.run()
