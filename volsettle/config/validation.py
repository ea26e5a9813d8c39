"""Turns a config's tables into their types, naming any key or choice that is not known."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, Final, TypeVar

import msgspec
from msgspec import inspect

from schemas.access import Credentials
from schemas.config import Product
from schemas.errors import VolsettleError, quoted

T = TypeVar("T")

# Keys of a product's table that say where its facts come from.
NOT_FACTS: Final = ("family", "changes", "later_rules", "overlay")
_SECRETS = {"password", "key_password", "client_secret", "token"}
_NOT_TABLES = (inspect.StrType, inspect.IntType, inspect.BoolType, inspect.DecimalType, inspect.VarTupleType)
_type_info: Callable[[Any], inspect.Type] = cache(inspect.type_info)


def convert(value: object, kind: type[T], where: str) -> T:
    """The value as a `kind`. `where` is its place in the config, for an error."""
    _require_known_words(value, _type_info(kind), where)
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        fault, _, inner = str(error).partition(" - at `$")
        place = (where + inner.removesuffix("`")).lstrip(".")
        remedy = "Correct it; docs/reference/config.md lists every key."
        if "required field `tick`" in fault:
            remedy = 'Add it, like tick = "0.25", or give a DBN definition file among the inputs.'
        raise VolsettleError(f"{place}: {fault}. {remedy}") from None


def _require_known_words(value: object, kind: inspect.Type, where: str) -> None:
    """Refuses an unknown key or choice and suggests the known ones. msgspec would say only that it is wrong."""
    match kind:
        case inspect.Metadata(type=plain):
            _require_known_words(value, plain, where)
        case inspect.UnionType(types=choices):
            takes_numbers = any(isinstance(getattr(choice, "type", choice), inspect.IntType) for choice in choices)
            for choice in () if takes_numbers and isinstance(value, int) else choices:
                _require_known_words(value, choice, where)
        case inspect.LiteralType(values=words):
            _require_choice(value, words, where)
        case inspect.EnumType(cls=names):
            _require_choice(value, [member.value for member in names], where)
        case inspect.VarTupleType(item_type=each) | inspect.FrozenSetType(item_type=each) if isinstance(value, list):
            for number, item in enumerate(value):
                _require_known_words(item, each, f"{where}[{number}]")
        case inspect.DictType(key_type=keys, value_type=each) if isinstance(value, dict):
            if isinstance(keys, inspect.EnumType):
                require_among(value, [member.value for member in keys.cls], where)
            for key, inner in value.items():
                _require_form(inner, each, where, key)
                _require_known_words(inner, each, f"{where}.{key}")
        case inspect.StructType(cls=table, fields=fields) if isinstance(value, dict):
            known = {field.encode_name: field.type for field in fields}
            if issubclass(table, Credentials) and (secret := value.keys() & _SECRETS):
                raise VolsettleError(
                    f"{where}.{min(secret)}: a config may not hold a secret. "
                    "Remove it, and see docs/operating/security.md for giving it by a file or the environment."
                )
            require_among(value, [*known, *NOT_FACTS] if table is Product else list(known), where)
            for key in filter(known.__contains__, value):
                _require_known_words(value[key], known[key], f"{where}.{key}".lstrip("."))


def _require_form(value: object, kind: inspect.Type, where: str, key: str) -> None:
    """Refuses a table's entry that lacks its quotes or brackets. msgspec would not say under which key."""
    while isinstance(kind, inspect.Metadata):
        kind = kind.type
    choices = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
    if isinstance(value, dict) and value and all(isinstance(choice, _NOT_TABLES) for choice in choices):
        path = key
        while isinstance(value, dict) and value:
            step, value = next(iter(value.items()))
            path += f".{step}"
        example = f'{where.rpartition(".")[2]}."{path}"'
        raise VolsettleError(f"{where}.{key} cannot be a table. Quote a key that has dots in it, like {example}.")
    if isinstance(kind, inspect.VarTupleType) and isinstance(value, str | int):
        raise VolsettleError(f"{where}.{key} must be a list. Write [{msgspec.json.encode(value).decode()}].")


def _require_choice(value: object, choices: Sequence[object], where: str) -> None:
    if value not in choices:
        listed = ", ".join(f'"{choice}"' if isinstance(choice, str) else str(choice) for choice in choices)
        raise VolsettleError(f"{where} cannot be {quoted(value)}. Write one of: {listed}.")


def require_among(names: Iterable[str], known: list[str], where: str, what: str = "key") -> None:
    """Refuses the first name that is not in `known`, and suggests the nearest."""
    for name in names:
        if name not in known:
            (nearest,) = difflib.get_close_matches(name.upper() if name.upper() in known else name, known, 1, 0)
            place = f" in {where}" if where else ""
            raise VolsettleError(f"Unknown {what} {quoted(name)}{place}. The nearest known one is {nearest!r}.")
