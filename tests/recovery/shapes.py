"""The shape of saved state as lines of text. They name keys and fields, but no class, since classes are not saved."""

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


def saved_shapes(registry=REGISTRY):
    """A line for each key, and for each field of each struct where it first occurs."""
    lines, seen = [], {}
    for key, declared in sorted(registry.items()):
        paged = isinstance(declared, SavedPages)
        lines.append(f"{key} is {'zlib ' * (paged and declared.compressed)}{'msgpack pages' if paged else 'json'}")
        lines += _lines(key, msgspec.inspect.type_info(declared.kind), seen)
    return lines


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
