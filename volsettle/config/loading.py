"""Reads a user's TOML file and lays it over the shipped products."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from logging import WARNING
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

from pipeline.contracts.catalog import Catalog
from schemas.config import Config, LoadedConfig
from schemas.digests import digest_of
from schemas.errors import VolsettleError
from schemas.topics import Topic
from transport.log import log_event
from volsettle.config.dicts import as_toml
from volsettle.config.products import Products, Toml, merged, shipped_settings, stands_alone, table_of
from volsettle.config.validation import convert, require_among

# A TOML file, or its tables as a dict.
UserConfig = Path | Mapping[str, Any]


def load_config(given: UserConfig | None = None, paths: Sequence[Path] = ()) -> LoadedConfig:
    """The shipped products, with the user's config, if any, laid over them.

    DBN definition files among `paths` give the tick and last days of the products that the config adds.
    """
    if given is None:
        return build_config({})
    defined = _defined_products(paths)
    with _errors_naming(given):
        return build_config(_completed(_tables_of(given), defined))


def load_catalog(given: UserConfig | None = None, paths: Sequence[Path] = ()) -> Catalog:
    """The `Catalog` of the config that `load_config` gives."""
    return Catalog(load_config(given, paths))


def completed_toml(given: UserConfig, paths: Sequence[Path]) -> str:
    """The config as TOML with the definitions' facts written in, for a worker, which reads no files."""
    import tomli_w

    defined = _defined_products(paths)
    with _errors_naming(given):
        user = _completed(_tables_of(given), defined)
        build_config(user)
    return tomli_w.dumps(user)


def _tables_of(given: UserConfig) -> Toml:
    tables: Toml = tomllib.loads(_read_text(given)) if isinstance(given, Path) else as_toml(given)
    return tables


def _defined_products(paths: Sequence[Path]) -> Toml:
    if not paths:
        return {}
    # Imported only now, since a worker reads no files.
    from producers.files.formats import defined_in
    from producers.files.instruments import product_facts
    from producers.files.opening import inputs_in

    # A pipe is left alone, since what is read here would be lost to the replay.
    files = [file for path in paths if path.is_file() for file in inputs_in(path)]
    return product_facts(defined_in(files, load_catalog))


def _completed(user: Toml, defined: Toml) -> Toml:
    """The user's TOML, with facts from definition files filled in for the products that it adds.

    A product keeps its shipped facts, which are dated, unless the user's table is whole with the definitions' facts.
    What the user wrote always wins.
    """
    tables = table_of(user.get("products", {}), "products")
    added = {
        root: defined[root]
        for root in sorted(tables.keys() & defined.keys())
        if stands_alone(root, tables | {root: merged(defined[root], table_of(tables[root], f"products.{root}"))})
    }
    return merged({"products": added}, user) if added else user


@contextmanager
def _errors_naming(given: UserConfig) -> Iterator[None]:
    """Turns a failure to read or check the config into an error that names its file."""
    path = given if isinstance(given, Path) else "dict"
    try:
        yield
    except OSError as error:
        raise VolsettleError(f"Cannot read the config {path}: {error.strerror}. Check the path.") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise VolsettleError(f"The config {path} is not TOML: {error}. Correct that place.") from None
    except VolsettleError as error:
        raise VolsettleError(f"In the config {path}: {error}") from None


def build_config(user: Toml) -> LoadedConfig:
    """The checked config that results from laying a user's parsed TOML over the shipped data."""
    settings = convert(merged(shipped_settings(), user) | {"products": {}}, Config, "")
    products = Products(table_of(user.get("products", {}), "products"), settings)
    sessions = settings.sessions
    # Keys that came after format 1 count only where they are given.
    later = [getattr(settings, key) for key in ("plausible_rates", "overrides") if key in user]
    digest = digest_of((products.as_digested(), sessions.open, sessions.closed, settings.rate_futures, *later))
    config = replace(LoadedConfig(**asdict(settings), digest=digest), products=products.histories)
    _require_consistent(config)
    for root in products.replacing_shipped:
        _say_that_it_ships(root)
    for root in products.given_a_profile:
        _say_that_its_profile_is_ignored(root)
    return config


@cache
def _say_that_its_profile_is_ignored(root: str) -> None:
    """It is only a warning, since configs that have the key must keep giving the same figures."""
    text = (
        f"products.{root}.profile has no effect: each trade date gets the rules then in force. Remove it. To keep the "
        'filings\' procedures on every date, for all products, put `profile = "2008"` at the top of the config.'
    )
    log_event(WARNING, "profile_ignored", text, root=root)


@cache
def _say_that_it_ships(root: str) -> None:
    text = (
        f"The config defines {root} by itself, so the definition that ships, with CME's own procedure, is not used. "
        f"To use that, remove [products.{root}]. To lay single facts over it, keep only those and add `overlay = true`."
    )
    log_event(WARNING, "shipped_product_replaced", text, root=root)


def _read_text(path: Path) -> str:
    content = path.read_bytes()
    text = content.decode(json.detect_encoding(content))
    # What comes along when a config is copied from a web page: the code fence, and no-break spaces.
    lines = ["" if line.startswith("```") else line for line in re.split("\r\n?|\n", text)]
    return "\n".join(lines).replace("\xa0", " ")


def _require_consistent(config: Config) -> None:
    parents = [root for root, history in config.products.items() if history[0][1].parent is None]
    for root, history in config.products.items():
        for _, product in history:
            if product.parent != history[0][1].parent:
                raise VolsettleError(f"products.{root} changes its `parent` by date. Give it one, for every date.")
            require_among(filter(None, [product.parent]), parents, f"products.{root}.parent", "product")
            lists = list(config.sessions.early_closes)
            require_among(filter(None, [product.early_closes]), lists, f"products.{root}.early_closes", "list")
    if both := config.sessions.open & config.sessions.closed:
        raise VolsettleError(f"sessions lists {min(both)} as both open and closed. Keep one.")
    if config.history.holds_a_password:
        raise VolsettleError("history.database: a config may not hold a secret. Give it in PGPASSWORD or ~/.pgpass.")
    names = [config.topic_name(topic) for topic in Topic]
    if shared := [name for name in names if names.count(name) > 1]:
        raise VolsettleError(f"Two topics are both named {shared[0]}. Give each a name of its own.")
