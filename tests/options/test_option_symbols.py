"""Options named by their Globex symbols, in messages, in files and on the command line."""

import csv
import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from pipeline.admission import Skipped, Validator
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas.errors import VolsettleError
from schemas.timestamps import END_OF_TIME
from tests.bridge.feeds import Feeds
from tests.options.today import MARKET, NOW, TODAY
from tests.support.commands import in_process
from tests.support.messages import at, clock, leg, quote, trade, vol_trade
from tests.support.options import closing_trades, contrary, notice, option, order, position
from tests.support.running import as_line, catalog, json_lines, replay_lines, replayed, write_messages
from volsettle.config.loading import build_config
from volsettle.contract.payloads import payloads

SYMBOL = "EUUZ6 C1095"
SPELLED = option("call", "1.095", "6EZ6", "2026-12-04", "european")
CLOSE = [*closing_trades(TODAY, "1.095", "6EZ6"), clock(f"{TODAY} 16:00:00")]
EXPIRY = [*closing_trades("2026-12-04", "1.1", "6EZ6", "08:59:45", 20), clock("2026-12-04 23:00:00")]


def converted(*legs, config=""):
    return replayed(*MARKET, vol_trade(NOW, *legs), config=config)


def fill(named):
    own = {"order_id": "A", "account": "US", "side": "buy", "qty": 10, "aggressor": True}
    return {"type": "vol_fill", "ts": at(NOW), "trade_id": "F1", "vol": "8", "legs": [named]} | own


def premium(named):
    return {"type": "option_premium", "ts": at(NOW), "option": named, "premium": "0.006"}


def beside(symbol, **fields):
    return {"symbol": symbol} | fields


@pytest.mark.parametrize("named", [SYMBOL, beside(SYMBOL)], ids=["bare", "object"])
@pytest.mark.parametrize(
    ("messages", "kind"),
    [
        (lambda named: [vol_trade(NOW, named)], "premium_leg"),
        (lambda named: [fill(named)], "premium_leg"),
        (
            lambda named: [order(NOW, "A", "buy", 5, "8", named), order(NOW, "B", "sell", 5, "8", SPELLED)],
            "premium_leg",
        ),
        (lambda named: [premium(named), *CLOSE], "option_settlement"),
        (lambda named: [position(NOW, "L", 5, named), position(NOW, "S", -5, SPELLED), *EXPIRY], "exercise"),
    ],
    ids=["vol_trade", "vol_fill", "vol_order", "option_premium", "position"],
)
def test_a_symbol_gives_the_records_of_the_option_spelled_out(messages, kind, named):
    records = replayed(*MARKET, *messages(named))
    assert records.of(kind) and records.reasons == []
    assert records == replayed(*MARKET, *messages(SPELLED))


@pytest.mark.parametrize(("message", "rule"), [(notice, "cannot be exercised early"), (contrary, "no contrary")])
def test_an_instruction_by_symbol_meets_the_exercise_rule(message, rule):
    (letter,) = replayed(message(NOW, "L", 1, SYMBOL)).of("dead_letter")
    assert rule in letter["detail"] and letter["root"] == "6E"


def test_legs_may_mix_forms_and_have_ratios():
    spelled = converted(SPELLED, SPELLED | {"strike": "1.1", "ratio": -2}, SPELLED | {"strike": "1.105"})
    assert converted(SYMBOL, beside("EUUZ6 C1100", ratio=-2), SPELLED | {"strike": "1.105"}) == spelled
    assert spelled.legs.show("ratio")[:3] == [1, -2, 1]


@pytest.mark.parametrize(
    ("named", "future", "expiry", "right", "strike", "listed"),
    [
        ("EUUZ6 P1135", "6EZ6", "2026-12-04", "put", "1.135", True),
        ("EUUZ6 C1097", "6EZ6", "2026-12-04", "call", "1.0975", True),
        ("MO2Z6 P1102", "6EH7", "2026-12-14", "put", "1.1025", True),
        ("ADUZ6 P0650", "6AZ6", "2026-12-04", "put", "0.65", True),
        ("4CDX6 C0722", "6CZ6", "2026-11-27", "call", "0.7225", True),
        ("JPUZ6 C0662", "6JZ6", "2026-12-04", "call", "0.006625", True),
        (" euuz26  c1095", "6EZ6", "2026-12-04", "call", "1.095", True),
        (beside(SYMBOL, right="call", strike=1.095, style="european"), "6EZ6", "2026-12-04", "call", "1.095", True),
        (beside(SYMBOL, expiry="2026-12-03"), "6EZ6", "2026-12-03", "call", "1.095", True),
        (beside(SYMBOL, expiry="2026-12-05"), "6EZ6", "2026-12-05", "call", "1.095", False),
        (beside(SYMBOL, underlying="6EH7"), "6EH7", "2026-12-04", "call", "1.095", False),
        (beside("EUUZ6 C1096", strike="1.096"), "6EZ6", "2026-12-04", "call", "1.096", False),
        (beside("GBUZ6 C1302", strike="1.3025"), "6BZ6", "2026-12-04", "call", "1.3025", True),
        (beside("JPUZ6 C6600", strike="0.0066"), "6JZ6", "2026-12-04", "call", "0.0066", True),
        (beside("SA4X6 C0650", expiry="2026-11-25"), "6AZ6", "2026-11-25", "call", "0.65", True),
    ],
    ids=str,
)
def test_what_a_symbol_means(named, future, expiry, right, strike, listed):
    shown = converted(named).legs.show("underlying", "expiry", "right", "strike", "warnings")
    assert shown == [(future, expiry, right, strike, [] if listed else ["unlisted_series"])] * 2


@pytest.mark.parametrize(
    ("named", "root", "words"),
    [
        (beside(SYMBOL, right="put"), "6E", "right 'put' contradicts"),
        (beside(SYMBOL, style="american"), "6E", "style 'american' contradicts"),
        (beside(SYMBOL, strike="1.1"), "6E", "strike '1.1' contradicts"),
        (beside("EUUZ6 C1097", strike="1.097"), "6E", "contradicts"),
        (beside("EUUZ6 C1096", strike="10.96"), "6E", "contradicts"),
        (beside("GBUZ6 C1300", strike="1.35"), "6B", "contradicts"),
        (beside(SYMBOL, underlying="6JZ6"), "6J", "underlying '6JZ6' contradicts"),
        ("EUUZ6 C1096", "6E", "give `strike`"),
        ("EUUZ6 C10975", "6E", "give `strike`"),
        ("EUUZ6 C110", "6E", "give `strike`"),
        ("EUUZ6 C0", "6E", "give `strike`"),
        ("ADUZ6 C6500", "6A", "give `strike`"),
        ("JPUZ6 C6600", "6J", "give `strike`"),
        ("GBUZ6 C1300", "6B", "`strike_unit`"),
        ("CHUZ6 C1200", "6S", "`strike_unit`"),
        ("SU1Z6 C1095", None, "`series.codes`"),
        ("6EZ6 C1095", "6E", "`series.codes`"),
        ("1EUZ6 C1095", "6E", "Choose among weeks"),
        ("SA4X6 C0650", "6A", "give its `expiry`"),
        ("EUUX6 C1095", "6E", "expired on 2026-11-06"),
        ("EUUU6 C1095", "6E", "expired on 2026-09-04"),
        ("EUUZ99 C1095", "6E", "not listed yet"),
        ("EUUZ6", None, "like EUUZ6 C1095"),
        ("", None, "like EUUZ6 C1095"),
        (beside("ours", underlying="6EZ6", right="call", strike="1.1", style="european"), "6E", "option's `expiry`"),
        ({key: value for key, value in SPELLED.items() if key != "strike"}, None, "missing required field `strike`"),
        (SPELLED | {"right": None}, None, "missing required field `right`"),
        (beside(7), None, "missing required field `underlying`"),
    ],
    ids=str,
)
def test_a_refusal_has_a_remedy_and_the_futures_root(named, root, words):
    (letter,) = converted(named).of("dead_letter")
    assert words in letter["detail"]
    assert letter["root"] == root


@pytest.mark.parametrize("own", ["ours", "EUUZ6 P1200", 7, None, True, {"id": [1]}], ids=str)
def test_a_symbol_beside_all_five_fields_is_still_ignored(own):
    def records(named):
        return replayed(*MARKET, vol_trade(NOW, named, SPELLED | {"right": "put"}), premium(named), *CLOSE)

    assert records(SPELLED | {"symbol": own}) == records(SPELLED)


def test_the_config_can_supply_a_scale_and_a_code():
    config = 'products.6B.series.strike_unit = "0.0001"\nproducts.6E.series.codes.thursday = "SU#"'
    assert converted("GBUZ6 C13025", config=config).legs.show("strike") == ["1.3025"] * 2
    assert converted("SU1Z6 C1095", config=config).legs.show("expiry") == ["2026-12-03"] * 2


@pytest.mark.parametrize(
    ("config", "words"),
    [
        pytest.param('products.6E.series.finest_strike = "0.0005"', "no single listed strike", id="1.095 or 1.0955"),
        ('products.6J.series.codes.monthly = "EUU"', "6E and 6J"),
    ],
)
def test_a_config_that_makes_a_symbol_ambiguous_has_it_refused(config, words):
    assert words in converted(SYMBOL, config=config).of("dead_letter")[0]["detail"]


@pytest.mark.parametrize(
    "line", ['strike_unit = "0"', 'strike_range = ["2", "1"]', 'strike_range = ["nan", "1"]', 'codes.tuesday = "MO#"']
)
def test_a_bad_series_key_is_refused(line):
    with pytest.raises(VolsettleError, match=r"products\.6E\.series"):
        build_config(tomllib.loads(f"products.6E.series.{line}"))


def test_a_symbol_is_refused_before_its_code_applies():
    (letter,) = replayed(vol_trade("13:00:00", "EUUM8 C1575")).of("dead_letter")
    assert (letter["reason"], letter["root"]) == ("bad_symbol", "6E")


@pytest.mark.parametrize("message", [quote(NOW, "0.01", "0.02", symbol=SYMBOL), trade(NOW, "0.01", symbol=SYMBOL)])
def test_a_quote_or_trade_of_an_option_is_skipped(message):
    (result,) = Validator(catalog()).validate(RawBatch(Origin("in"), [1], [as_line(message)], [END_OF_TIME]).decoded())
    assert isinstance(result, Skipped)


@pytest.mark.parametrize(
    ("message", "topic", "key"),
    [
        (vol_trade(NOW, SYMBOL), "vol-trades", "6E"),
        (position(NOW, "L", 1, beside("JPUZ6 P0660")), "positions", "6J"),
        (position(NOW, "L", 1, beside("6NZ6 P0600", strike="0.6")), "positions", "6N"),
        pytest.param(vol_trade(NOW, "GBUZ6 C1300"), "vol-trades", "6B", id="refused"),
    ],
)
def test_the_bridge_keys_a_message_by_the_futures_root(message, topic, key):
    (routed,) = Feeds.of('mqtt = "in"').route(as_line(message))
    assert (routed.topic, routed.root) == (topic, key)


@pytest.mark.parametrize(
    ("named", "conforms"),
    [(SYMBOL, True), (beside(SYMBOL, ratio="-1"), True), (leg(), True), ({"right": "call"}, False), (7, False)],
    ids=str,
)
def test_the_json_schema_takes_each_form(named, conforms):
    (schema,) = (each.schema for each in payloads() if each.type == "vol_trade")
    assert Draft7Validator(schema).is_valid(vol_trade(NOW, named)) is conforms


def test_a_table_may_hold_a_symbol_in_place_of_json(tmp_path):
    messages = [fill(SPELLED), premium(SPELLED)]
    rows = [fill(SYMBOL) | {"legs": SYMBOL, "aggressor": "TRUE"}, premium(SYMBOL)]
    with (table := tmp_path / "options.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0] | rows[1]))
        writer.writeheader()
        writer.writerows(rows)
    market = write_messages(tmp_path / "market.jsonl", [*MARKET, *CLOSE])
    records = [json.loads(line) for line in replay_lines([market, table])]
    assert records == replayed(*MARKET, *messages, *CLOSE)
    assert {"premium_leg", "option_settlement"} <= {record["type"] for record in records}


def test_explain_rebuilds_a_trade_named_by_symbol_and_gives_its_warning(tmp_path):
    path = write_messages(tmp_path / "in.jsonl", [*MARKET, vol_trade(NOW, beside(SYMBOL, expiry="2026-11-28"))])
    result = in_process("explain", "V1", path, "--json")
    assert result.returncode == 0 and "no such series is listed" in result.stdout


def instrument(*words, on=TODAY):
    return in_process("instrument", *words, "--on", on, "--json")


def test_instrument_gives_what_cmes_definitions_give():
    answers = json_lines(instrument("MO5Q6 C1142", "MO5Q6", "P1167", "MO5Q6 C1155", "MO5Q6", on="2026-08-14").stdout)
    assert answers.show("right", "strike") == [("call", "1.1425"), ("put", "1.1675"), ("call", "1.155"), (None, None)]
    assert set(answers.show("last_trade_date", "underlying")) == {("2026-08-31", "6EU6")}


def test_instrument_gives_each_months_own_tick():
    assert json_lines(instrument("SR3U6", "SR3Z7").stdout).show("tick") == ["0.0025", "0.005"]


def test_instrument_names_only_the_nearest_roots():
    result = instrument("MCLLZ6")
    assert result.returncode == 1 and "roots are MCL," in result.stderr and len(result.stderr) < 200


def test_series_takes_an_options_whole_symbol():
    assert json.loads(in_process("series", "GBUZ6 C1300", "--on", TODAY, "--json").stdout)["underlying"] == "6BZ6"
