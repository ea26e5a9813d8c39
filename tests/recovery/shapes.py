"""The shape of saved state as lines of text. They name keys and fields, but no class, since classes are not saved."""

import re

import msgspec
from msgspec.inspect import (
    CustomType,
    DictType,
    EnumType,
    LiteralType,
    NamedTupleType,
    StructType,
    TupleType,
    UnionType,
)

from consumers.worker import partition  # noqa: F401 (its imports declare every key)
from pipeline.state.registry import REGISTRY, SavedPages

_WINDOW = "(settlement|fixing|final_price)"
_MOVED = {
    rf"{_WINDOW}\.(start|end|last_trade_ts)": r"window.\3",
    rf"{_WINDOW}\.(sales|quotes|day_volume)\{{\}}": r"window-instrument.\3",
    rf"{_WINDOW}\.otc_quotes\{{\}}": "window-instrument.otc_quote",
    r"closing-range\.months\{\}": "window-instrument.closing_range",
}


def saved_shapes(registry=REGISTRY):
    """A line for each key, and for each field of each struct where it first occurs."""
    lines, seen = [], {}
    for key, declared in sorted(registry.items()):
        paged = isinstance(declared, SavedPages)
        lines.append(f"{key} is {'zlib ' * (paged and declared.compressed)}{'msgpack pages' if paged else 'json'}")
        lines += _lines(key, msgspec.inspect.type_info(declared.kind), seen)
    return lines


def after_migration(line):
    """A line of format 1's shapes, with the path that `migrations.upgrade` gives it. None if the path is gone."""
    for old, new in _MOVED.items():
        line = re.sub(rf"(^|(?<=: as )){old}", new, line)
    return None if re.match(r"(settlement|fixing|final_price|closing-range)\b", line) else line


def spelled_out(lines):
    """The lines, with each that refers to an earlier struct replaced by that struct's fields."""
    lines, found = list(filter(None, lines)), set()
    for line in lines:
        path, _, other = line.partition(": as ")
        if other:
            lines += [path + each.removeprefix(other) for each in tuple(lines) if each.startswith(f"{other}.")]
        else:
            found.add(line)
    return found


def _lines(path, kind, seen):
    match kind:
        case StructType() | NamedTupleType() if kind.cls in seen:
            yield f"{path}: as {seen[kind.cls]}"
        case StructType() | NamedTupleType():
            seen[kind.cls] = path
            in_order = isinstance(kind, NamedTupleType) or kind.array_like
            assert in_order or kind.forbid_unknown_fields, f"{kind.cls} would reset a renamed field in silence"
            for place, field in enumerate(kind.fields):
                yield from _lines(f"{path}.{f'{place}=' * in_order}{field.encode_name}", field.type, seen)
        case UnionType():
            for option in kind.types:
                yield from _lines(path, option, seen)
        case TupleType():
            for place, item in enumerate(kind.item_types):
                yield from _lines(f"{path}.{place}", item, seen)
        case DictType():
            yield from _lines(f"{path}{{key}}", kind.key_type, seen)
            yield from _lines(f"{path}{{}}", kind.value_type, seen)
        case LiteralType() | EnumType():
            yield from (f"{path}: '{value}'" for value in (kind.cls if isinstance(kind, EnumType) else kind.values))
        case CustomType():
            yield f"{path}: {kind.cls.__name__}"
        case _ if hasattr(kind, "item_type"):
            yield from _lines(f"{path}[]", kind.item_type, seen)
        case _:
            yield f"{path}: {type(kind).__name__.removesuffix('Type').lower()}"
