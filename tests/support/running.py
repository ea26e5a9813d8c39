"""Ways to run volsettle without a broker, and to read what came out."""

import json
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

from pipeline.admission import Clock, Refused, Skipped, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.engine.group import EngineGroup
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas.records import Record, encode
from schemas.timestamps import END_OF_TIME
from volsettle.config.loading import build_config
from volsettle.replay import replay

EXAMPLES = Path(__file__).parent.parent / "examples"
VOLSETTLE = [sys.executable, "-m", "volsettle"]
TOPIC_OF = {name: kind.topic for kind in get_args(Record) for name in get_args(kind.__annotations__["type"])}

_catalogs = {}


def catalog(config=""):
    if config not in _catalogs:
        _catalogs[config] = Catalog(build_config(tomllib.loads(config)))
    return _catalogs[config]


def as_line(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def write_messages(path, messages):
    path.write_bytes(b"".join(as_line(message) + b"\n" for message in messages))
    return path


def replay_lines(paths, config=""):
    records = []
    replay(paths, catalog(config), records)
    return [encode(record) for record in records]


def replayed(*messages, config=""):
    """The records of a replay, which puts the messages in time order."""
    with TemporaryDirectory() as folder:
        return Records(map(json.loads, replay_lines([write_messages(Path(folder, "in.jsonl"), messages)], config)))


def as_they_come(*messages, config="", restart=False, roots=None):
    """The records when each message is applied as it is given, so that an earlier one is late.

    With `restart`, the engines are saved and restored before every message. With `roots`, only those products have
    engines, which is several times quicker.
    """
    products = catalog(config)
    roots = roots or products.config.products
    validator, engines, records = Validator(products), EngineGroup(products, roots, {}), []
    for number, message in enumerate(messages, 1):
        if restart:
            engines = EngineGroup(products, roots, engines.save())
        (result,) = validator.validate(RawBatch(Origin("in"), [number], [as_line(message)], [END_OF_TIME]).decoded())
        if isinstance(result, Refused):
            records += [result.letter, *engines.apply([result.trade] if result.trade else [])]
        elif isinstance(result, Clock):
            records += engines.advance(result.ts)
        elif not isinstance(result, Skipped):
            records += engines.apply([result]) + engines.advance(engines.now)
    return Records(json.loads(encode(record)) for record in records)


class Records(list):
    def of(self, kind, **fields):
        wanted = {"type": kind} | fields
        return Records(record for record in self if wanted.items() <= record.items())

    @property
    def legs(self):
        return self.of("premium_leg")

    @property
    def hedges(self):
        return self.of("hedge_allocation")

    @property
    def finals(self):
        """Final and unresolved settlements."""
        return Records(record for record in self.of("settlement") if record["status"] != "indicative")

    @property
    def reasons(self):
        return [letter["reason"] for letter in self.of("dead_letter")]

    def show(self, *fields):
        return [record[fields[0]] if len(fields) == 1 else tuple(map(record.get, fields)) for record in self]


def by_topic_and_root(lines):
    """What must be the same on Kafka as in replay: each root's bytes on each topic, and dead letters' reasons."""
    streams, reasons = defaultdict(list), []
    for line in lines:
        record = json.loads(line)
        if record["type"] == "dead_letter":
            reasons.append(record["reason"])
        else:
            streams[TOPIC_OF[record["type"]], record["root"]].append(line)
    return {**streams, "dead letters": sorted(reasons)}


def volsettle(*arguments, **options):
    return subprocess.run(
        [*VOLSETTLE, *map(str, arguments)], capture_output=True, text=True, timeout=120, check=False, **options
    )


def json_lines(text):
    return Records(map(json.loads, text.splitlines()))
