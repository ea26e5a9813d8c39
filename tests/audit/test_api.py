"""The names that `volsettle` promises."""

import json
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pytest

import volsettle
from tests.audit.markets import CLOSE, TRADES
from tests.support.messages import DAY, at, official, trade
from tests.support.running import EXAMPLES, Records, replay_lines

OPTION = {"right": "call", "style": "european", "underlying": 1.5753, "strike": 1.575, "rate": 2.5, "days": 52}


def test_importing_loads_nothing_heavy():
    code = "import sys, volsettle; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "scipy", "aiokafka", "click", "msgspec", "pipeline"} & set(loaded)


def test_the_promised_names():
    assert volsettle.__all__ == [
        *("VolsettleError", "__version__", "implied_vol", "price"),
        *("read_history", "run_files", "run_messages", "to_table"),
    ]
    assert all(name in dir(volsettle) and getattr(volsettle, name) for name in volsettle.__all__)
    assert not hasattr(volsettle, "Prices")


def test_files_and_messages_give_what_replay_prints():
    day = EXAMPLES / "day.jsonl"
    expected = [*map(json.loads, replay_lines([day]))]
    assert volsettle.run_files(str(day)) == expected
    assert volsettle.run_messages(map(json.loads, day.read_text().splitlines())) == expected
    assert volsettle.run_messages([]) == []


def test_a_notebooks_own_types_are_understood():
    class Timestamp(datetime):
        """As pandas has."""

    ts = Timestamp(2008, 4, 15, 18, 59, 40, tzinfo=UTC)
    sale = trade(ts, np.float64(1.575), np.int64(2), trade_id=float("nan"))
    prior = official("6EM8", Decimal("1.5778"), date(2008, 4, 14))
    records = Records(volsettle.run_messages([sale, sale, sale | {"size": 2.0}, prior, CLOSE]))
    assert records.finals.show("price", "volume", "prior") == [("1.575", 6, "1.5778")]


def test_a_refused_message_is_named_by_its_place():
    (letter,) = volsettle.run_messages([CLOSE, trade("13:00:00", "1.57525")])
    assert (letter["id"], letter["source"]) == ("dead_letter:message:1:off_tick", {"message": 1})


def test_products_that_refuse_the_same_message_each_give_their_own_id():
    holiday = {"type": "session", "ts": at("15:00:00"), "trade_date": DAY, "open": False}
    market = [trade("13:00:00", "1.5", symbol=symbol) for symbol in ("6BM8", "6EM8")]
    letters = Records(volsettle.run_messages([holiday, holiday | {"root": "6E"}, *market])).of("dead_letter")
    assert sorted(letters.show("id")) == [
        *(f"dead_letter:message:0:too_late:{root}" for root in ("6B", "6E")),
        "dead_letter:message:1:too_late",
    ]


def test_what_is_left_out_is_warned_of():
    with pytest.warns(UserWarning, match="2008-04-15T14:00:00-05:00"):
        volsettle.run_messages(TRADES)
    with pytest.warns(UserWarning, match="Skipped PL"):
        volsettle.run_messages([trade("13:00:00", "900", symbol="PLN8")])
    with pytest.warns(UserWarning, match="no `ts`.*2008-04-15T16:00:01-05:00"):
        volsettle.run_messages([official("6EM8", "1.5", "2008-04-15")])
    until = datetime(2008, 4, 15, 19, tzinfo=UTC)
    assert Records(volsettle.run_messages(TRADES, until=until)).finals.show("price") == ["1.5753"]


def test_prices_are_from_percentages_and_broadcast():
    priced = volsettle.price(**OPTION | {"right": ["call", "put"]}, vol=12.2)
    assert priced["premium"] == pytest.approx([0.02898, 0.02868], abs=5e-6)
    assert priced["model"].tolist() == ["black", "black"]


def test_implied_volatility_undoes_price_and_is_nan_where_there_is_none():
    american = OPTION | {"style": "american"}
    premiums = volsettle.price(**american, vol=[8, 40])["premium"]
    vols = volsettle.implied_vol(**american, premium=[*premiums, 0.0001, 2, float("nan")])
    assert vols == pytest.approx([8, 40, *[float("nan")] * 3], nan_ok=True)
    assert float(volsettle.implied_vol(**OPTION, premium=0.02898)) == pytest.approx(12.2, abs=0.005)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: volsettle.price(**OPTION, vol=-1), "percentage"),
        (lambda: volsettle.price(**OPTION, vol="high"), "not a number"),
        (lambda: volsettle.price(**OPTION, vol=12, years=1), "once"),
        (lambda: volsettle.price(**OPTION | {"days": np.timedelta64(52, "D")}, vol=12), "as a number"),
        (lambda: volsettle.price(**OPTION | {"strike": [1, 2]}, vol=[1, 2, 3]), "shape"),
        (lambda: volsettle.implied_vol(**OPTION | {"right": ["call", "C"]}, premium=0.03), r"Option \[1\]"),
        (lambda: volsettle.implied_vol(**OPTION | {"strike": [1, 2]}, premium=[1, 2, 3]), "one for each"),
        (lambda: volsettle.run_messages(TRADES[0]), "list of dicts"),
        (lambda: volsettle.run_messages([{"ts": object()}]), "Message 0"),
        (lambda: volsettle.run_messages(TRADES, until="14:00"), "offset"),
        (lambda: volsettle.run_files(["a.csv"]), "argument of its own"),
        (lambda: volsettle.run_files("absent.csv"), "absent.csv"),
    ],
)
def test_mistakes_raise_volsettle_error(call, remedy):
    with pytest.raises(volsettle.VolsettleError, match=remedy):
        call()
