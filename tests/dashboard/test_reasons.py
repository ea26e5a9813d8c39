"""Which record the page leads with, and the words for it."""

import msgspec
import pytest

from schemas.records import Settlement
from tests.support.explaining import as_first_released
from tests.support.messages import DAY, at, clock, official, quote, trade
from tests.support.running import replayed
from volsettle.dashboard.settlements import ProductPrices
from volsettle.explain import derivation as words
from volsettle.history.older_records import derivation_of

BOOK = quote("13:59:29", "1.5750", "1.5751")
OVERRIDE = {"type": "override", "ts": at("14:05:00"), "symbol": "6EM8", "trade_date": DAY, "price": "1.58"}


def latest_close(*messages, until="16:00:00", config="", form=dict):
    closes = ProductPrices()
    for record in replayed(*messages, clock(until), config=config).of("settlement"):
        closes.add(msgspec.convert(form(record), Settlement))
    return closes


@pytest.mark.parametrize(
    ("messages", "config", "verdicts", "expected"),
    [
        pytest.param(
            [trade("13:59:40", "1.5750", 2), trade("13:59:41", "1.5753"), trade("13:59:42", "1.5751")],
            "",
            ["Decides", "Not needed", "Not needed"],
            "average of 4 contracts is 1.5751000000",
            id="enough trades",
        ),
        pytest.param(
            [BOOK, official("6EM8", "1.57")],
            "",
            ["Not enough", "Decides", "Not needed"],
            "halfway between ticks, and goes toward the prior settlement, 1.57: 1.575.",
            id="a half tick",
        ),
        pytest.param(
            [BOOK, trade("13:59:40", "1.5750", 2)],
            '[products.6E]\ntier_1_counts = "contracts"\ntier_2 = "time_weighted"',
            ["Not enough", "Decides", "Not needed"],
            "only 2 contracts, and Tier 1 needs 3. So Tier 2 decides: the time-weighted midpoint",
            id="the later rule",
        ),
        pytest.param(
            [quote("13:59:29", "1.5750", None)],
            "",
            ["Not enough"] * 3,
            "and had none: the last quote was at 13:59:29. Tier 3 has no usable OTC quote. "
            "No tier gives a price, and none is invented.",
            id="a one-sided book",
        ),
        pytest.param(
            [BOOK, OVERRIDE | {"by": "desk", "reason": "a bad feed"}],
            "",
            ["Not enough", "Overridden", "Not needed"],
            "desk set 1.58 in place of 1.5751 by midpoint, saying: a bad feed",
            id="an override",
        ),
        pytest.param(
            [quote("13:59:29", "1.5750", None), OVERRIDE | {"by": "desk", "reason": "a bad feed"}],
            "",
            ["Not enough"] * 3,
            "No tier gave a price. desk set 1.58 for the unresolved price, saying: a bad feed",
            id="an override of an unresolved price",
        ),
        pytest.param(
            [trade("13:59:40", "1.5750"), trade("13:59:41", "1.5754")],
            '[products.6E]\nprocedure = "time_and_sales"',
            ["Decides"],
            "the middle of the closing range, 1.575 to 1.5754",
            id="another procedure",
        ),
    ],
)
def test_the_reason_is_given_in_words(messages, config, verdicts, expected):
    lead, older = (latest_close(*messages, config=config, form=form).lead for form in (dict, as_first_released))
    assert [words.outcome_label(attempt, lead) for attempt in lead.derivation.attempts] == verdicts
    assert expected in " ".join(words.reasons(lead, lead.derivation))
    assert [words.outcome_label(attempt, older) for attempt in derivation_of(older).attempts] == verdicts
    assert (lead.price or "none is invented") in " ".join(words.reasons(older, derivation_of(older)))


@pytest.mark.parametrize("form", [dict, as_first_released])
def test_an_expiring_futures_final_price_is_not_taken_for_the_close(form):
    morning = [
        *(official(symbol, "1.54", day="2008-06-13") for symbol in ("6EM8", "6EU8")),
        *(trade(f"2008-06-16 09:15:4{n}", "1.5450", symbol="6EU8") for n in range(3)),
    ]
    assert latest_close(*morning, until="2008-06-16 10:00:00", form=form).lead is None
    close = latest_close(
        *morning, quote("2008-06-16 13:59:00", "1.55", "1.55", symbol="6EU8"), until="2008-06-16 15:00:00", form=form
    )
    assert (close.lead.symbol, close.lead.price) == ("6EU8", "1.55")
    assert [(each.symbol, each.method) for each in close.standing] == [("6EM8", "final_price"), ("6EU8", "midpoint")]
