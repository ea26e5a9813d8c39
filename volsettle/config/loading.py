"""Reads a user's TOML file and lays it over the shipped products."""

import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from importlib import resources
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

import msgspec

from pipeline.contracts.catalog import Catalog
from producers.files.formats import defined_in
from producers.files.instruments import product_facts
from producers.files.opening import inputs_in
from schemas.config import Config, Product
from schemas.errors import VolsettleError, quoted
from schemas.topics import Topic
from volsettle.config.validation import NOT_FACTS, convert, require_among

Toml = dict[str, Any]

_ROOT = re.compile(r"[A-Z0-9]{1,8}")


def load_config(path: Path | None = None, paths: Sequence[Path] = ()) -> Config:
    """The shipped products, with the file at `path`, if any, laid over them.

    DBN definition files among `paths` give the tick and last days of the products that the file adds.
    """
    if path is None:
        return build_config({})
    defined = _defined_products(paths)
    with _errors_naming(path):
        return build_config(_completed(tomllib.loads(_read_text(path)), defined))


def load_catalog(path: Path | None = None, paths: Sequence[Path] = ()) -> Catalog:
    """The `Catalog` of the config that `load_config` gives."""
    return Catalog(load_config(path, paths))


def completed_toml(path: Path, paths: Sequence[Path]) -> str:
    """The file at `path` with the definitions' facts written in, for a worker, which reads no files."""
    import tomli_w

    defined = _defined_products(paths)
    with _errors_naming(path):
        user = _completed(tomllib.loads(_read_text(path)), defined)
        build_config(user)
    return tomli_w.dumps(user)


def _defined_products(paths: Sequence[Path]) -> Toml:
    # A pipe is left alone, since what is read here would be lost to the replay.
    files = [file for path in paths if path.is_file() for file in inputs_in(path)]
    return product_facts(defined_in(files))


def _completed(user: Toml, defined: Toml) -> Toml:
    """The user's TOML, with facts from definition files filled in for the products that it adds.

    A shipped product keeps its own facts, which are dated, and what the user wrote always wins.
    """
    added = _table(user.get("products", {}), "products").keys() & defined.keys()
    added -= _shipped()["products"].keys() if added else set()
    return _merged({"products": {root: defined[root] for root in sorted(added)}}, user) if added else user


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    """Turns a failure to read or check the config into an error that names its file."""
    try:
        yield
    except OSError as error:
        raise VolsettleError(f"Cannot read the config {path}: {error.strerror}. Check the path.") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise VolsettleError(f"The config {path} is not TOML: {error}. Correct that place.") from None
    except VolsettleError as error:
        raise VolsettleError(f"In the config {path}: {error}") from None


def _shipped() -> Toml:
    """The files of the folder `data`, as one table."""
    shipped: Toml = {}
    for file in sorted(resources.files("volsettle.config").joinpath("data").iterdir(), key=attrgetter("name")):
        if file.name.endswith(".toml"):
            shipped = _merged(shipped, tomllib.loads(file.read_text("utf-8")))
    return shipped


def build_config(user: Toml) -> Config:
    """The checked config that results from laying a user's parsed TOML over the shipped data."""
    shipped = _shipped()
    families, shipped_products = shipped.pop("families"), shipped.pop("products")
    user_products = _table(user.get("products", {}), "products")
    settings = convert(_merged(shipped, user) | {"products": {}}, Config, "")
    products = {}
    for root in sorted(shipped_products | user_products):
        tables = [shipped_products.get(root, {}), _table(user_products.get(root, {}), f"products.{root}")]
        products[root] = _history(root, _with_families(tables, families, root), settings.profile)
    config = msgspec.structs.replace(settings, products=products)
    _require_consistent(config)
    return config


def _read_text(path: Path) -> str:
    content = path.read_bytes()
    text = content.decode(json.detect_encoding(content))
    # What comes along when a config is copied from a web page: the code fence, and no-break spaces.
    lines = ["" if line.startswith("```") else line for line in re.split("\r\n?|\n", text)]
    return "\n".join(lines).replace("\xa0", " ")


def _with_families(tables: list[Toml], families: Toml, root: str) -> list[Toml]:
    """A product's tables, with those that it inherits beneath them."""
    family = tables[1].get("family", tables[0].get("family"))
    while family is not None:
        require_among([str(family)], list(families), f"products.{root}", "family")
        tables = [families[family], *tables]
        family = tables[0].get("family")
    return tables


def _history(root: str, tables: list[Toml], profile: str | None) -> tuple[tuple[date, Product], ...]:
    """A product's facts from each date on which they change.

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
                facts = _merged(facts, layer)
        facts["profile"] = str(max((each for each in rule_dates if each <= start), default="2008"))
        history.append((start, convert(facts, Product, where)))
    return tuple(history)


def _dated(table: Toml, name: str, where: str) -> list[tuple[date, Toml]]:
    dated = []
    for change in convert(table.get(name, []), list[Toml], f"{where}.{name}"):
        if "from" not in change:
            raise VolsettleError(f"One of {where}.{name} has no date. Add one, like `from = 2016-01-11`.")
        start = convert(change["from"], date, f"{where}.{name}.from")
        dated.append((start, {key: value for key, value in change.items() if key != "from"}))
    return dated


def _merged(under: Toml, over: Toml) -> Toml:
    return under | {
        key: _merged(under[key], value) if isinstance(under.get(key), dict) and isinstance(value, dict) else value
        for key, value in over.items()
    }


def _table(value: object, where: str) -> Toml:
    if not isinstance(value, dict):
        raise VolsettleError(f"{where} must be a table. Write it under a heading like [products.GC].")
    return value


def _require_consistent(config: Config) -> None:
    require_among(config.settle, list(config.products), "settle", "product")
    parents = [root for root, history in config.products.items() if history[0][1].parent is None]
    require_among(config.rate_futures, parents, "rate_futures", "product")
    for root, history in config.products.items():
        for _, product in history:
            if product.parent != history[0][1].parent:
                raise VolsettleError(f"products.{root} changes its `parent` by date. Give it one, for every date.")
            require_among(filter(None, [product.parent]), parents, f"products.{root}.parent", "product")
            lists = list(config.sessions.early_closes)
            require_among(filter(None, [product.early_closes]), lists, f"products.{root}.early_closes", "list")
    if both := config.sessions.open & config.sessions.closed:
        raise VolsettleError(f"sessions lists {min(both)} as both open and closed. Keep one.")
    names = [config.topic_name(topic) for topic in Topic]
    if shared := [name for name in names if names.count(name) > 1]:
        raise VolsettleError(f"Two topics are both named {shared[0]}. Give each a name of its own.")
