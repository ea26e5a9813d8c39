"""Short ways to write the days, months and prices of these tests."""

import tomllib
from datetime import date
from decimal import Decimal
from functools import cache

from pipeline.contracts.catalog import Catalog
from schemas.decimals import to_nanos
from volsettle.config.loading import build_config


@cache
def _catalog(config):
    return Catalog(build_config(tomllib.loads(config)))


def listing(root="GE", on="2019-12-20", config=""):
    return _catalog(config).product_day(root, date.fromisoformat(on))


def month(text):
    """From 2020-03 or 202003."""
    return int(text[:4]) * 12 + int(text[-2:]) - 1


def nanos(text):
    return to_nanos(Decimal(text))


def ladder(lowest, highest, step="0.25"):
    return list(range(nanos(lowest), nanos(highest) + 1, nanos(step)))
