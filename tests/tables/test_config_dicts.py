"""A config as a dict means what its TOML does."""

import tomllib
from copy import deepcopy
from datetime import date, time
from decimal import Decimal
from types import MappingProxyType

import numpy as np
import pytest

import volsettle
from tests.files.reading import saved
from tests.support.messages import trade
from tests.support.running import Records
from tests.tables.days import CLOSE
from volsettle.config.loading import load_config

TOML = """
settle = ["XX"]
sessions = { closed = [2008-04-16], early_close = { 2008-04-17 = 12:00:00 } }
[products.XX]
tick = "0.1"
window = [13:59:30, 14:00:00]
min_trades = 1
changes = [{ from = 2009-01-02, tick = "0.05" }]
"""


def as_python(number, day, clock, sequence=list, count=int):
    changes = sequence([{"from": day("2009-01-02"), "tick": number("0.05")}])
    product = {
        "tick": number("0.1"),
        "window": sequence([clock("13:59:30"), clock("14:00:00")]),
        "min_trades": count(1),
    }
    return {
        "settle": {"XX"},
        "sessions": {"closed": {day("2008-04-16")}, "early_close": {day("2008-04-17"): clock("12:00:00")}},
        "products": {"XX": product | {"changes": changes}},
    }


@pytest.mark.parametrize(
    "given",
    [
        tomllib.loads(TOML),
        as_python(str, str, str),
        as_python(float, date.fromisoformat, time.fromisoformat, tuple),
        MappingProxyType(as_python(Decimal, date.fromisoformat, str)),
        as_python(np.float32, np.datetime64, np.str_, np.array, np.int64),
        as_python(np.float64, str, str),
    ],
    ids=["parsed", "text", "floats, dates and times", "decimals", "numpy", "float64"],
)
def test_it_gives_the_same_config_digest_and_records(tmp_path, given):
    path, market = saved(tmp_path, TOML, "config.toml"), [trade("13:59:45", "100.3", symbol="XXM8"), CLOSE]
    assert load_config(given) == load_config(path)
    records = Records(volsettle.run_messages(market, config=given))
    assert records == volsettle.run_messages(market, config=path)
    assert records.finals.show("price", "tick") == [("100.3", "0.1")]


def test_the_dict_is_left_as_it_was():
    given = as_python(float, str, str)
    before = deepcopy(given)
    load_config(given)
    assert given == before


@pytest.mark.parametrize(
    "toml",
    [
        "products.6E.min_trade = 1",
        'products.6E.procedure = "vwap"',
        "products.6E.min_trades = true",
        "products.6E.tick = 0.30000000000000004",
        "products.6E.tick = nan",
        "products.XX.min_trades = 1",
        "products = 3",
        'kafka.password = "hunter2"',
        "sessions.closed = [2008-04-16T10:00:00]",
    ],
)
def test_a_mistake_gets_the_message_that_it_would_in_toml(tmp_path, toml):
    path, told = saved(tmp_path, toml, "config.toml"), []
    for config in (path, tomllib.loads(toml)):
        with pytest.raises(volsettle.VolsettleError) as raised:
            volsettle.run_messages([CLOSE], config=config)
        told.append(str(raised.value))
    assert told[1] == told[0].replace(str(path), "dict")


@pytest.mark.parametrize(
    ("config", "remedy"),
    [
        ({"products": {"6E": {"window": None}}}, "products.6E.window cannot be None.* leave it out"),
        ({"settle": ["6E", object()]}, r"settle\[1\] cannot be"),
        (["6E"], "`config` is a list. Give a TOML file's path, or a dict"),
    ],
)
def test_what_toml_cannot_hold_is_refused(config, remedy):
    with pytest.raises(volsettle.VolsettleError, match=remedy):
        volsettle.run_messages([CLOSE], config=config)


@pytest.mark.parametrize("volsettle_config", [as_python(Decimal, date.fromisoformat, time.fromisoformat)])
def test_the_pytest_plugin_takes_one_too(volsettle_pipeline):
    volsettle_pipeline.send(trade("13:59:45", "100.3", symbol="XXM8"), CLOSE)
    assert Records(volsettle_pipeline.records("settlements")).finals.show("price") == ["100.3"]
