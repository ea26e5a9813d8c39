"""Explains many records of one input, which it reads only once."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from consumers.history.store import Query
from producers.files import ReadOptions
from producers.files.opening import open_inputs
from schemas.records import LATER_FIELDS
from schemas.records.decoding import decode_record
from tests.support.running import Records, catalog, write_messages
from volsettle.audit.inputs import FileInput
from volsettle.explain.settlement import explain_settlement
from volsettle.history.reading import found


def as_record(parsed):
    return decode_record(json.dumps(parsed).encode())


def as_first_released(record):
    """The record without the fields that later releases added."""
    return {name: value for name, value in record.items() if name not in LATER_FIELDS}


class Replayed:
    """A replay's events and settlement records. It stands in for the files when `explain` asks for their events."""

    def __init__(self, messages, config=""):
        self.catalog = catalog(config)
        with TemporaryDirectory() as folder, open_inputs([write_messages(Path(folder, "in.jsonl"), messages)]) as files:
            source = FileInput(files, self.catalog, ReadOptions())
            source.gather((), self)
        self._published = found(source, Query(("settlement", "fixing")))
        self.prices = Records(json.loads(each.json) for each in self._published)

    def start(self):
        self.events = []

    def see_events(self, events):
        self.events += events

    def gather(self, _topics, gatherer, root):
        gatherer.start()
        gatherer.see_events(self.events)

    def explain(self, record):
        asked = as_record(record)
        of_day = Query((asked.type,), asked.root, trade_dates=(asked.trade_date,) * 2, indicative=False)
        related = [each.record for each in self._published if of_day.matches(each.record, self.catalog.calendar)]
        return explain_settlement(asked, related, self)


def text_of(explanation):
    return " ".join(line for step in explanation.steps for line in step.lines)
