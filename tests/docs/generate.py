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
# The pages give these units once for all their fields.
_UNITS = re.compile(r",? in (the future's price units|contracts|percent a year)(?=\.)")
# A description made of only these words and the field's own name, like "The best bid price", tells a reader nothing.
_PLAIN_WORDS = re.compile(
    "a|an|the|this|that|of|in|is|to|at|it|s|whether|best|price|future|futures|option|options|order|party|quote|trade|"
    "match|product|settlement|booked|last|day|interest|step|globex|symbol|why|those|account|volatility"
)


class Row(NamedTuple):
    """A field under its dotted path, or several fields that are described elsewhere."""

    paths: tuple[str, ...]
    meaning: str
    field: inspect.Field | None = None


class Heading(NamedTuple):
    """Where a class of message or record goes, and its values of `type`."""

    topics: tuple[str, ...]
    types: tuple[str, ...]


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
    def topics(kind):
        return tuple(KEYED_INPUTS) if kind is Clock else (kind.topic,)

    kinds = {kind: Heading(topics(kind), (kind.__struct_config__.tag,)) for kind in TYPES.values()}
    return Reference(kinds, incoming=True).text()


def records():
    kinds = sorted(get_args(Record), key=lambda kind: OUTPUTS.index(kind.topic))
    headings = {kind: Heading((kind.topic,), get_args(kind.__annotations__["type"])) for kind in kinds}
    return Reference(headings, incoming=False).text()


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
            lines[name].append(f"- {keys}{_default(row.field) if row.field else ''}: {row.meaning}")
    return {name: "\n".join(each) for name, each in lines.items()}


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


class Reference:
    """The shared fields, then each topic with its types."""

    def __init__(self, headings, *, incoming):
        self._headings, self._incoming = headings, incoming
        self._fields = {
            kind: [field for field in _fields(inspect.type_info(kind)) if field.name != "type"] for kind in headings
        }
        names = [[field.encode_name for field in fields] for fields in self._fields.values()]
        self._universal = [name for name in names[0] if all(name in each for each in names)]
        self._shared = _shared_among([field for fields in self._fields.values() for field in fields])
        self._first_met = {}

    def text(self):
        parts = ["### Shared fields", f"Every type has {_code(self._universal)}."]
        parts.append("\n".join(line for name, each in self._shared.items() for line in self._lines(each, f"`{name}`")))
        for topics in dict.fromkeys(heading.topics for heading in self._headings.values()):
            parts.append(f"### On {_code(topics)}")
            kinds = [kind for kind, heading in self._headings.items() if heading.topics == topics]
            for body, alike in groupby(kinds, key=self._body):
                titles = [f"**{_code(self._headings[kind].types)}**: {_summary(kind)}" for kind in alike]
                parts += [*titles, "These types all have:" if len(titles) > 1 else "", body]
        return "\n\n".join(filter(None, parts))

    def _body(self, kind):
        """A shared field that every type has is named only where it is optional."""

        def goes_without_saying(field):
            return self._is_shared(field) and self._name(field).strip("`") in self._universal

        return "\n".join(self._list(field for field in self._fields[kind] if not goes_without_saying(field)))

    def _list(self, fields):
        """One line names the fields that need no description here, and each other field has a line."""
        named, lines = [], []
        for field in fields:
            if self._is_shared(field) or not _news(field):
                named.append(self._name(field))
            else:
                lines += self._lines(field, self._name(field))
        return [f"- {', '.join(named)}", *lines] if named else lines

    def _lines(self, field, name):
        """The fields of an object inside it are indented. A class met again is pointed to, which ends a recursion."""
        inner = []
        for _, kind in _objects_in(field.type):
            if kind.cls in self._first_met:
                inner.append(f"- As in `{self._first_met[kind.cls]}`.")
            else:
                self._first_met[kind.cls] = field.encode_name
                inner += self._list(_fields(kind))
        return [f"- {name}: {_news(field)}", *(f"  {line}" for line in inner)]

    def _is_shared(self, field):
        return field.encode_name in self._shared and _news(self._shared[field.encode_name]) == _news(field)

    def _name(self, field):
        return f"`{field.encode_name}`{_optional(field) if self._incoming else ''}"


def _shared_among(fields):
    """By name, the fields that occur more than once, at any depth. Of a name's meanings only the commonest counts."""
    found, classes = list(fields), set()
    for field in found:
        for _, kind in _objects_in(field.type):
            if kind.cls not in classes:
                classes.add(kind.cls)
                found += _fields(kind)
    uses = Counter((field.encode_name, _news(field)) for field in found)
    meanings = {name: news for (name, news), count in reversed(uses.most_common()) if news and count > 1}
    return {field.encode_name: field for field in found if meanings.get(field.encode_name) == _news(field)}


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
    if all(re.search(rf"`{choice}`" if isinstance(choice, str) else rf"\b{choice}\b", text) for choice in choices):
        return text
    return f"{text} Values: {_code(map(json.dumps, choices))}."


def _news(field):
    """Its meaning without the units, and without a description that only repeats its name."""
    text = _description(field.type)
    words = set(re.findall(r"\w+", _UNITS.sub("", text).lower())) - set(field.encode_name.split("_"))
    if all(map(_PLAIN_WORDS.fullmatch, words)) and not _objects_in(field.type):
        return _meaning(field).removeprefix(text).strip()
    return _UNITS.sub("", _meaning(field)) or "An object with these fields:"


def _optional(field):
    if field.required:
        return ""
    return "?" if field.default in (None, msgspec.NODEFAULT) else f" (default {field.default})"


def _default(field):
    """A default that is empty, off or zero goes without saying."""
    if field.required:
        return " (required)"
    if not field.default or field.default is msgspec.NODEFAULT or _objects_in(field.type):
        return ""
    return f" (default `{json.dumps(field.default, default=str)}`)"


def _code(names):
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    for page, text in regenerated_pages().items():
        page.write_text(text, "utf-8")
