"""What volsettle has promised, and whether a change breaks it.

`python -m tests.contract.promises` records additions in promises.txt, and refuses to record a break.
"""

import asyncio
import inspect
import json
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import click
import msgspec

import volsettle
from consumers.monitoring.metrics import WorkerMetrics
from consumers.worker.assignment import WorkerSettings
from consumers.worker.main import Worker
from schemas.config import Config
from transport.kafka.connection import Connection
from volsettle import cli, testing
from volsettle.config.loading import load_catalog
from volsettle.contract.payloads import payloads
from volsettle.contract.shapes import types_of
from volsettle.dashboard import Sources, routes
from volsettle.web import worker_routes

BASELINE = Path(__file__).with_name("promises.txt")
_HEADING = "# Written by `python -m tests.contract.promises`: each shape, then the names that have it, by owner.\n"
_PROSE = ("title", "description")
_FIXED = ("default", "position", "takes", "repeats", "kind", "labels")


def promises():
    """Each (owner, name) with its shape, in JSON Schema's words. Only a record's fields go out; all else comes in."""
    commands = of_command(cli.volsettle, "volsettle")
    return dict([*of_payloads(payloads()), *commands, *_of_python(), *_of_config(), *_of_http()])


def of_payloads(chosen):
    for payload in chosen:
        noun = "record" if payload.title.endswith("Record") else "message"
        for topic in payload.topics:
            yield (f"topic {Config().topic_name(topic)}", payload.type), {}
        for key, shape in _of_object(f"{noun} {payload.type}", payload.schema):
            if key[1] != "type":
                yield key, shape


def _of_object(owner, schema):
    for name, field in schema.get("properties", {}).items():
        yield from _of_field(owner, name, field, required=name in schema["required"])


def _of_field(owner, name, field, *, required):
    parts = {"[]": field.get("items"), "{}": field.get("additionalProperties")}
    skipped = (*_PROSE, "properties", "required", "items", "additionalProperties")
    shape = {keyword: value for keyword, value in field.items() if keyword not in skipped}
    yield (owner, name), shape | {"type": sorted(types_of(field)), "required": required}
    yield from _of_object(f"{owner}.{name}", field)
    for mark, part in parts.items():
        if part:
            yield from _of_field(owner, name + mark, part, required=required)


def of_command(command, path):
    owner = f"command {path}"
    yield (owner, "--help"), {}
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    for parameter in command.params:
        shape = {"required": parameter.required, "takes": "flag" if getattr(parameter, "is_flag", False) else "value"}
        if isinstance(parameter.type, click.Choice):
            shape["enum"] = list(parameter.type.choices)
        if type(parameter.default) in (str, int, float):
            shape["default"] = parameter.default
        if parameter.multiple or parameter.nargs < 0:
            shape["repeats"] = True
        for name in [f"#{arguments.index(parameter)}"] if parameter in arguments else parameter.opts:
            yield (owner, name), shape
    for name, inner in getattr(command, "commands", {}).items():
        yield from of_command(inner, name)


def of_names(owner, values):
    for name, value in values.items():
        yield (f"python {owner}", name), {}
        if inspect.isfunction(value):
            yield (f"python {owner}.{name}", "()"), {}
            for position, parameter in enumerate(inspect.signature(value).parameters.values()):
                by_position = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
                required = parameter.default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL
                shape = {"required": required} | ({"position": position} if by_position else {})
                yield (f"python {owner}.{name}", parameter.name), shape


def _of_python():
    yield from of_names("volsettle", {name: getattr(volsettle, name) for name in volsettle.__all__})
    fixtures = [name for name in vars(testing) if name.startswith("volsettle_")]
    yield from of_names("volsettle.testing", dict.fromkeys([*testing.__all__, *fixtures]))
    yield from of_names("Pipeline", {name: value for name, value in vars(testing.Pipeline).items() if name[0] != "_"})


def _of_config(kind=None, path=""):
    """Only the keys."""
    kind = kind or msgspec.inspect.type_info(Config)
    for field in getattr(kind, "fields", ()):
        yield (f"config {path or '.'}", field.encode_name), {}
        yield from _of_config(field.type, f"{path}.{field.encode_name}")
    inner = [getattr(kind, name) for name in ("type", "item_type", "value_type") if hasattr(kind, name)]
    for part in (*inner, *getattr(kind, "types", ()), *getattr(kind, "item_types", ())):
        yield from _of_config(part, path)


def of_metrics(families):
    """A new label breaks too: it splits each series that a query or a recording rule has met."""
    for family in families:
        labels = {*getattr(family, "_labelnames", ()), *(name for sample in family.samples for name in sample.labels)}
        yield ("metric /metrics", family.name), {"kind": family.type, "labels": sorted(labels)}


def of_routes(command, served):
    for route in served:
        if not route.path.startswith("/page/"):
            yield (f"route {command} {route.method}", route.path), {}


def _of_http():
    # Nothing connects to this address, and nothing listens.
    job = WorkerSettings(Connection("127.0.0.1:1"), load_catalog())
    worker = Worker(job)
    yield from of_metrics(WorkerMetrics(job, worker.status, volsettle.__version__).collect())
    yield from of_routes("run", _served_by(worker_routes, worker_routes.run_monitored(worker, job, None, None)))
    alone = routes.serve_alone(None, Sources(job.catalog, job.connection), None)
    yield from of_routes("dashboard", _served_by(routes, alone))


def _served_by(module, running):
    """The routes that the command hands to its server, at which point it is stopped."""
    with patch.object(module, "serving", side_effect=InterruptedError) as serving, suppress(InterruptedError):
        asyncio.run(running)
    return serving.call_args.args[1]


def breaks(old, new):
    found = []
    for (owner, name), was in old.items():
        faults = _breaks_readers if owner.startswith("record ") else _breaks_writers
        found += [
            f"{owner}: {name} {fault}"
            for fault in (faults(was, new[owner, name]) if (owner, name) in new else ["is gone"])
        ]
    known = {owner for owner, _ in old if not owner.startswith("record ")}
    added = [(owner, name) for owner, name in new if owner in known and (owner, name) not in old]
    return found + [f"{owner}: {name} is new and required" for owner, name in added if new[owner, name].get("required")]


def _breaks_readers(was, now):
    if was["required"] and not now["required"]:
        yield "became optional"
    if gained := set(now["type"]) - set(was["type"]):
        yield f"may now be {' or '.join(sorted(gained))}"
    if "enum" in was and (lost := set(was["enum"]) - {None} - set(now.get("enum", ()))):
        yield f"lost the values {sorted(lost)}"
    yield from (f"changed its {key}" for key in ("pattern", "format") if key in was and was[key] != now.get(key))


def _breaks_writers(was, now):
    if now.get("required") and not was.get("required"):
        yield "became required"
    taken = {*now.get("type", ()), *(["integer"] if "number" in now.get("type", ()) else [])}
    if lost := set(was.get("type", ())) - taken:
        yield f"may no longer be {' or '.join(sorted(lost))}"
    if "enum" in now and not ("enum" in was and set(was["enum"]) <= set(now["enum"])):
        yield "takes fewer values"
    for key, limit in now.items():
        if key.startswith(("min", "max")) and (
            key not in was or {"min": min, "max": max}[key[:3]](was[key], limit) != limit
        ):
            yield f"has a tighter {key}"
    # Whether one pattern is wider than another cannot be told, so that is left to a person.
    changed = [key for key in ("pattern", "format") if key in now and now[key] != was.get(key)]
    changed += [key for key in _FIXED if key in was and was[key] != now.get(key)]
    yield from (f"changed its {key}" for key in changed)


def dumps(promised):
    grouped = defaultdict(lambda: defaultdict(list))
    for (owner, name), shape in sorted(promised.items()):
        grouped[json.dumps(shape, sort_keys=True)][owner].append(name)
    lines = []
    for shape, owners in sorted(grouped.items()):
        lines += [shape, *(f"    {owner}: {' '.join(names)}" for owner, names in owners.items())]
    return _HEADING + "\n".join(lines) + "\n"


def loads(text):
    promised = {}
    for line in text.splitlines()[1:]:
        if line.startswith("{"):
            shape = json.loads(line)
        else:
            owner, names = line.strip().split(": ")
            promised |= {(owner, name): shape for name in names.split()}
    return promised


def record(path, promised):
    if broken := breaks(loads(path.read_text()) if path.exists() else {}, promised):
        sys.exit("Not recorded, since these break a promise:\n" + "\n".join(broken))
    path.write_text(dumps(promised))


if __name__ == "__main__":
    record(BASELINE, promises())
