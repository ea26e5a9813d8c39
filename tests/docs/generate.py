"""Writes the manual's lists of fields and config keys from the types in `schemas`.

`python -m tests.docs.generate` rewrites what stands between `<!-- generated: NAME -->` and `<!-- end -->` in each page.
NAME is `messages`, `records`, `config`, or `config` and a table's path, as in `config bridge.feeds`.
"""

import json
import re
from collections import Counter
from inspect import cleandoc, get_annotations
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, get_args

import msgspec
from msgspec import inspect

from schemas.config import Config
from schemas.messages import TYPES, Clock
from schemas.records import Record
from schemas.topics import KEYED_INPUTS, OUTPUTS

DOCS = Path(__file__).parents[2] / "docs"

_BLOCK = re.compile(r"<!-- generated: (.*?) -->\n.*?<!-- end -->", re.DOTALL)
_OBJECTS = (inspect.StructType, inspect.DataclassType, inspect.NamedTupleType, inspect.TypedDictType)
# A field that this many types have, with the same meaning, is described once for all of them.
_SHARED_BY = 3


class Row(NamedTuple):
    """A field under its dotted path, or several fields that are described elsewhere."""

    paths: tuple[str, ...]
    meaning: str
    field: inspect.Field | None = None


def regenerated_pages():
    """Each page that has a generated block, with the text that it should have."""
    pages = {page: page.read_text("utf-8") for page in sorted(DOCS.rglob("*.md"))}
    names = [name for text in pages.values() for name in _BLOCK.findall(text)]
    blocks = {"messages": messages(), "records": records(), **config_blocks(names)}
    return {
        page: _BLOCK.sub(lambda found: f"<!-- generated: {found[1]} -->\n{blocks[found[1]]}\n<!-- end -->", text)
        for page, text in pages.items()
        if _BLOCK.search(text)
    }


def messages():
    def heading(kind):
        topics = KEYED_INPUTS if kind is Clock else [kind.topic]
        return _code([kind.__struct_config__.tag]), topics

    return _reference({kind: heading(kind) for kind in TYPES.values()}, incoming=True)


def records():
    kinds = sorted(get_args(Record), key=lambda kind: OUTPUTS.index(kind.topic))
    headings = {kind: (_code(get_args(kind.__annotations__["type"])), [kind.topic]) for kind in kinds}
    return _reference(headings, incoming=False)


def config_blocks(names):
    """Each key goes to the block with the longest path that holds it, so a new key cannot be left out."""
    prefixes = {name: f"{name}.".removeprefix("config").lstrip(" .") for name in names if name.startswith("config")}
    lines = {name: [] for name in prefixes}
    for row in rows_of(inspect.type_info(Config), "", {}):
        holders = (name for name, prefix in prefixes.items() if row.paths[0].startswith(prefix))
        name = max(holders, key=len)
        keys = _code(path.removeprefix(prefixes[name]) for path in row.paths)
        # A table with nothing to say for itself shows only through its keys.
        if row.field is None or _description(row.field.type) or not _objects_in(row.field.type):
            lines[name].append((keys, _default(row.field) if row.field else "", row.meaning))
    return {name: _table(("Key", "Default", "Meaning"), rows) for name, rows in lines.items()}


def rows_of(kind, prefix, described):
    """An object's fields, each followed by those of any object inside it.

    `described` holds the path at which each class was first met. Later uses point there, which also ends a recursion.
    """
    rows = []
    for owner, fields in groupby(_fields(kind), key=lambda field: _declared_by(kind.cls, field)):
        if described.setdefault(owner, prefix) == prefix:
            rows += [row for field in fields for row in _rows_of_field(field, prefix, described)]
        else:
            paths = tuple(prefix + field.encode_name for field in fields)
            rows.append(Row(paths, f"As in `{described[owner].removesuffix('.')}`."))
    return rows


def _rows_of_field(field, prefix, described):
    path = prefix + field.encode_name
    inner = [row for step, kind in _objects_in(field.type) for row in rows_of(kind, f"{path}{step}.", described)]
    return [Row((path,), _meaning(field), field), *inner]


def _reference(headings, *, incoming):
    """The shared fields, then a section for each type."""
    fields = {kind: [field for field in _fields(inspect.type_info(kind)) if field.name != "type"] for kind in headings}
    uses = Counter((field.encode_name, _meaning(field)) for each in fields.values() for field in each)
    # Where one name has several meanings, only the commonest is shared.
    shared = {name: meaning for (name, meaning), count in reversed(uses.most_common()) if count >= _SHARED_BY}
    described = {}

    def is_shared(field):
        return shared.get(field.encode_name) == _meaning(field)

    def mark(field):
        return _optional(field) if incoming and field else ""

    def listed(chosen, *, for_all=False):
        """A field inside an object is indented under it. Each type says for itself if a shared field is optional."""
        for row in (row for field in chosen for row in _rows_of_field(field, "", described)):
            depth = row.paths[0].replace(".NAME", "").count(".")
            names = _code(path.rpartition(".")[2] for path in row.paths)
            yield f"{'  ' * depth}- {names}{'' if for_all and not depth else mark(row.field)}: {row.meaning}"

    common = {field.encode_name: field for each in fields.values() for field in each if is_shared(field)}
    parts = ["### Shared fields", "\n".join(listed(common.values(), for_all=True))]
    for kind, (heading, topics) in headings.items():
        names = ", ".join(f"`{field.encode_name}`{mark(field)}" for field in fields[kind] if is_shared(field))
        parts += [f"### {heading}", f"{_summary(kind)}\nTopic: {_code(topics)}. Shared: {names}."]
        parts.append("\n".join(listed(field for field in fields[kind] if not is_shared(field))))
    return "\n\n".join(filter(None, parts))


def _fields(kind):
    """In their order on the wire. msgspec puts a dataclass's required fields first."""
    declared = list(getattr(kind.cls, "__dataclass_fields__", None) or [field.name for field in kind.fields])
    return sorted(kind.fields, key=lambda field: declared.index(field.name))


def _declared_by(cls, field):
    return next(base for base in cls.__mro__ if field.name in get_annotations(base))


def _parts(kind):
    """The types directly inside an annotation, a union or a collection."""
    single = [getattr(kind, name) for name in ("type", "item_type", "value_type") if hasattr(kind, name)]
    return [*single, *getattr(kind, "types", ()), *getattr(kind, "item_types", ())]


def _objects_in(kind):
    """Each with what it adds to the path: a table with keys of the user's choice adds `.NAME`."""
    if isinstance(kind, _OBJECTS):
        return [("", kind)]
    step = ".NAME" if isinstance(kind, inspect.DictType) else ""
    return [(step + deeper, found) for part in _parts(kind) for deeper, found in _objects_in(part)]


def _choices(kind):
    if isinstance(kind, inspect.LiteralType):
        return list(kind.values)
    return [choice for part in _parts(kind) for choice in _choices(part)]


def _description(kind):
    own = (getattr(kind, "extra_json_schema", None) or {}).get("description")
    return own or next(filter(None, map(_description, _parts(kind))), "")


def _summary(cls):
    return " ".join(cleandoc(cls.__doc__ or "").split())


def _meaning(field):
    text = _description(field.type) or " ".join(_summary(kind.cls) for _, kind in _objects_in(field.type))
    choices = _choices(field.type)
    if all(f"`{choice}`" in text for choice in choices):
        return text
    return f"{text} Values: {_code(map(json.dumps, choices))}."


def _optional(field):
    if field.required:
        return ""
    return " (optional)" if field.default in (None, msgspec.NODEFAULT) else f" (default {field.default})"


def _default(field):
    if field.required:
        return "required"
    if field.default in (None, msgspec.NODEFAULT, "", (), frozenset()) or _objects_in(field.type):
        return ""
    return f"`{json.dumps(field.default, default=str)}`"


def _code(names):
    return ", ".join(f"`{name}`" for name in names)


def _table(header, rows):
    lines = [" ".join(f"| {' | '.join(cells)} |".split()) for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


if __name__ == "__main__":
    for page, text in regenerated_pages().items():
        page.write_text(text, "utf-8")
