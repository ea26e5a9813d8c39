"""Works out each product's dated facts from the shipped files and a user's tables.

The shipped data has two layers. The first is the products of the filings, and the second is all the other files, with
today's products and procedures. A user's table is laid over both, unless it is for a root of the second layer alone
and is a whole product by itself. It may then date from before that root shipped, and must keep its meaning.
"""

import re
import tomllib
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import cache
from importlib import resources
from operator import attrgetter, itemgetter
from typing import Any

import msgspec

from schemas.config import KEYS_OF_RULE_813, PRESENT_PROCEDURES, Config, Product
from schemas.errors import VolsettleError, quoted
from volsettle.config.validation import NOT_FACTS, convert, require_among

Toml = dict[str, Any]
ProductHistory = tuple[tuple[date, Product], ...]

_ROOT = re.compile(r"[A-Z0-9]{1,8}")
_FIRST_LAYER = ("early_closes.toml", "option_series.toml", "products.toml")
_TICKS_TO_ANOTHER_SCALE = 20


class Products:
    """The products of one config. `histories` has each one's facts, from each date on which they change."""

    def __init__(self, user: Toml, settings: Config) -> None:
        first, second = (layer["products"] for layer in _layers())
        self._user = {root: table_of(table, f"products.{root}") for root, table in user.items()}
        self._profile = settings.profile
        self._alone = {root for root in user if stands_alone(root, self._user)}
        self.replacing_shipped = sorted(self._alone & second.keys())
        self.given_a_profile = sorted(root for root, table in self._user.items() if "profile" in _keys_in(table, root))

        histories = {root: self._overlaid_history(root, _layers()) for root in sorted(first | second | user)}
        parents = {root: history[0][1].parent for root, history in histories.items()}
        require_among(settings.only, list(histories), "only", "product")
        require_among(settings.rate_futures, [root for root in parents if not parents[root]], "rate_futures", "product")
        if settings.only:
            wanted = {*settings.only, *map(parents.get, settings.only)}
        else:
            # A micro ships with its parent. It does not follow the user's own definition of that, unless asked to.
            wanted = {*user, *settings.settle, *(root for root in histories if parents[root] not in self._alone)}
        require_among(settings.settle, list(histories), "settle", "product")
        if left_out := sorted({*settings.settle} - wanted):
            raise VolsettleError(f"`settle` lists {left_out[0]}, which `only` leaves out. List it in both, or neither.")
        if any(product.options for root in wanted & histories.keys() for _, product in histories[root]):
            wanted |= {*settings.rate_futures}
        self.histories = {root: history for root, history in histories.items() if root in wanted}

    def as_digested(self) -> dict[str, ProductHistory]:
        """The products as the config's digest covers them: the first layer, and those that the user has a table for.

        So the digest in saved state shows a change of the user's config, and not a release that ships more.
        """
        first = _layers()[0]
        return {
            root: self._overlaid_history(root, [first]) if root in first["products"] else history
            for root, history in self.histories.items()
            if root in first["products"] or root in self._user
        }

    def _overlaid_history(self, root: str, layers: list[Toml]) -> ProductHistory:
        """The product's history, with the user's table laid over these shipped layers."""
        user = self._user.get(root, {})
        shipped = [] if root in self._alone else [each["products"][root] for each in layers if root in each["products"]]
        if not user:
            return _history(root, _with_families(shipped, root), self._profile, is_checked=True)
        if shipped and "family" in user:
            shipped[0], user = shipped[0] | {"family": user["family"]}, user | {"family": None}
        if shipped and _is_on_another_scale(user, _history(root, _with_families(shipped, root), self._profile)):
            shipped.append({"plausible": {"range": None}})
        tables = _with_families([*shipped, user], root)
        history = _history(root, tables, self._profile)
        keys = _keys_in(user, root)
        if not keys & KEYS_OF_RULE_813 or not any(each.procedure in PRESENT_PROCEDURES for _, each in history):
            return history
        if root in layers[0]["products"] and "procedure" not in keys:
            # These keys tune the procedure that the first layer gives the product, so the user means that one.
            return _history(root, [*tables, {"procedure": "tiered"}], self._profile)
        if "procedure" in keys:
            return history
        raise VolsettleError(
            f"products.{root}.{min(keys & KEYS_OF_RULE_813)} belongs to Rule 813's procedures, which {root} does not "
            'use. Remove it, or add `procedure = "tiered"`.'
        )


def stands_alone(root: str, user: dict[str, Toml]) -> bool:
    """Whether the user's table defines the product by itself, and is not laid over a shipped one."""
    first, second = (layer["products"] for layer in _layers())
    table = user.get(root, {})
    if convert(table.get("overlay", False), bool, f"products.{root}.overlay"):
        require_among([root], sorted(first | second), "a table with `overlay`", "shipped product")
        return False
    if root in first or root not in second:
        return root not in first
    try:
        parent = _history(root, _with_families([table], root), None)[0][1].parent
    except VolsettleError:
        return False
    return parent is None or parent in first or (parent != root and stands_alone(parent, user | {root: {}}))


def shipped_settings() -> Toml:
    """All that ships apart from products, such as the lists of early closes."""
    return {key: value for key, value in merged(*_layers()).items() if key not in ("families", "products")}


def merged(under: Toml, over: Toml) -> Toml:
    """One table laid over another, at every depth. A list is replaced whole."""
    return under | {
        key: merged(under[key], value) if isinstance(under.get(key), dict) and isinstance(value, dict) else value
        for key, value in over.items()
    }


def table_of(value: object, where: str) -> Toml:
    """The value, which must be a table."""
    if not isinstance(value, dict):
        raise VolsettleError(f"{where} must be a table. Write it under a heading like [products.GC].")
    return value


@cache
def _layers() -> list[Toml]:
    layers: list[Toml] = [{}, {}]
    for file in sorted(resources.files("volsettle.config").joinpath("data").iterdir(), key=attrgetter("name")):
        if file.name.endswith(".toml"):
            number = 0 if file.name in _FIRST_LAYER else 1
            layers[number] = merged(layers[number], tomllib.loads(file.read_text("utf-8")))
    return layers


def _with_families(tables: list[Toml], root: str) -> list[Toml]:
    """A product's tables, each with those that it inherits beneath it."""
    families = {name: family for layer in _layers() for name, family in layer["families"].items()}
    found = []
    for table in reversed(tables):
        found.append(table)
        while (family := found[-1].get("family")) is not None:
            require_among([str(family)], list(families), f"products.{root}", "family")
            found.append(families[family])
    return found[::-1]


def _history(root: str, tables: list[Toml], profile: str | None, *, is_checked: bool = False) -> ProductHistory:
    """A product's facts from each date on which they change. Shipped tables are checked by the tests, and not here.

    Each table is laid over the last, so a user's undated fact holds on every date.
    """
    where = f"products.{root}"
    if _ROOT.fullmatch(root) is None:
        raise VolsettleError(f"{quoted(root)} is not a product root. Use capitals and digits, like 6E or GC.")
    layers: list[tuple[date, Toml]] = []
    rule_dates = []
    for table in tables:
        later_rules = [] if profile == "2008" else _dated(table, "later_rules", where)
        rule_dates += [start for start, _ in later_rules]
        undated = {key: value for key, value in table.items() if key not in NOT_FACTS}
        layers += [(date.min, undated), *sorted(_dated(table, "changes", where) + later_rules, key=itemgetter(0))]
    history = []
    for start in sorted({start for start, _ in layers}):
        facts: Toml = {}
        for holds_from, layer in layers:
            if holds_from <= start:
                facts = merged(facts, layer)
        facts["profile"] = str(max((each for each in rule_dates if each <= start), default="2008"))
        if str(facts.get("procedure")) in PRESENT_PROCEDURES:
            # The filings do not cover these procedures, so every change counts.
            facts["profile"] = "earliest" if start == date.min else str(start)
        history.append((start, msgspec.convert(facts, Product) if is_checked else convert(facts, Product, where)))
    return tuple(history)


def _dated(table: Toml, name: str, where: str) -> list[tuple[date, Toml]]:
    dated = []
    for change in convert(table.get(name, []), list[Toml], f"{where}.{name}"):
        if "from" not in change:
            raise VolsettleError(f"One of {where}.{name} has no date. Add one, like `from = 2016-01-11`.")
        start = convert(change["from"], date, f"{where}.{name}.from")
        dated.append((start, {key: value for key, value in change.items() if key != "from"}))
    return dated


def _is_on_another_scale(user: Toml, shipped: ProductHistory) -> bool:
    """Whether the user's tick is so coarse that their prices must be in other units than the shipped range."""
    try:
        return convert(user["tick"], Decimal, "") >= _TICKS_TO_ANOTHER_SCALE * max(each.tick for _, each in shipped)
    except (KeyError, VolsettleError, InvalidOperation):
        return False


def _keys_in(table: Toml, root: str) -> set[str]:
    """The keys that a table sets, on any date."""
    dated = (*_dated(table, "changes", f"products.{root}"), *_dated(table, "later_rules", f"products.{root}"))
    return {*table, *(key for _, change in dated for key in change)}
