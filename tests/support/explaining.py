"""Explains many records of one input, which it reads only once."""

from pathlib import Path
from tempfile import TemporaryDirectory

from producers.files import ReadOptions
from producers.files.opening import open_inputs
from schemas.records import LATER_FIELDS
from schemas.topics import Topic
from tests.support.running import Records, catalog, write_messages
from volsettle.audit.inputs import FileInput, Observer
from volsettle.explain.settlement import explain_settlement


def as_first_released(record):
    """The record without the fields that later releases added."""
    return {name: value for name, value in record.items() if name not in LATER_FIELDS}


class Replayed(Observer):
    """A replay's events and settlement records. It stands in for the files when `explain` asks for their events."""

    topics = (Topic.SETTLEMENTS,)

    def __init__(self, messages, config=""):
        self.catalog = catalog(config)
        with TemporaryDirectory() as folder, open_inputs([write_messages(Path(folder, "in.jsonl"), messages)]) as files:
            FileInput(files, self.catalog, ReadOptions()).show(self)

    def start(self):
        self.events, self.prices = [], Records()

    def see_events(self, events):
        self.events += events

    def see_record(self, record):
        if record["type"] in ("settlement", "fixing"):
            self.prices.append(record)

    def show(self, observer):
        observer.start()
        observer.see_events(self.events)

    def explain(self, record):
        of_day = self.prices.of(record["type"], root=record["root"], trade_date=record["trade_date"])
        return explain_settlement(record, [each for each in of_day if each["status"] != "indicative"], self)


def text_of(explanation):
    return " ".join(line for step in explanation.steps for line in step.lines)
