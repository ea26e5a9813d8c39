"""One close in each vendor's layout. By hand: (1.0861 × 3 + 1.0862 × 5 + 1.08615 × 2) / 10 = 1.08616."""

import json
import re
from pathlib import Path

import pytest

import volsettle as api
from producers.files.layouts.library import shipped_layouts
from schemas.errors import VolsettleError
from tests.files.reading import messages_of, replayed_files, saved
from tests.support.running import json_lines, volsettle

# Minute, second, milliseconds, price and size. The last is at the top of the next hour.
PRINTS = [
    ("59", "12", "500", "1.08500", 4),
    ("59", "33", "250", "1.08610", 3),
    ("59", "41", "500", "1.08620", 5),
    ("59", "52", "750", "1.08615", 2),
    ("00", "05", "000", "1.08700", 1),
]
CHICAGO = {"timezone": "America/Chicago"}


def rows(form, hour, *others):
    """The prints in a vendor's form and zone, with other rows put inside the window."""
    lines = [form.format(h=hour + (m == "00"), m=m, s=s, ms=ms, p=p, n=n) for m, s, ms, p, n in PRINTS]
    return "\n".join([*lines[:3], *others, *lines[3:]]) + "\n"


DATAMINE = rows(
    "20240305,{h}:{m}:{s},1,E,EC,F,2403,{n},.0000000,{p},,,,,,,,,,,,20240305,XCME",
    13,
    "20240305,13:59:45,2,E,EC,F,2403,20,0,1.08310,,,,,,,X,,,,,20240305,XCME",
    "20240305,13:59:45,3,E,EC,F,2403,20,0,1.08310,B,,,,,,,,,,,20240305,XCME",
    "20240305,13:59:45,4,E,EC,F,2403,20,0,1.08310,,I,,,,,,,,,,20240305,XCME",
    "20240305,13:59:45,5,R,EC,F,2403,20,0,1.08310,,,,,,,,,,,,20240305,XCME",
    "20240305,13:59:45,6,E,EC,C,2403,20,1.08,0.00310,,,,,,,,,,,,20240305,XCME",
    "20240305,13:59:45,7,E,EC,F,2406,8,0,1.09010,,,,,,,,,,,,20240305,XCME",
)
TICK_DATA_ROWS = rows(
    "ECH24,03/05/2024,{h}:{m}:{s}.{ms},{p},{n},E,0,,{p}",
    13,
    "ECH24,03/05/2024,13:59:45.000,1.08310,150,E,,X,1.08310",
    "ECH24,03/05/2024,13:59:45.000,1.08310,150,P,,,1.08310",
)
TICK_DATA = "Symbol,Date,Time,Price,Volume,Market Flag,Sales Condition,Exclude Record Flag,Unfiltered Price\n"
ALGOSEEK = "UTCDate,UTCTime,LocalDate,LocalTime,Ticker,SecurityID,TypeMask,Type,Price,Quantity,Orders,Flags\n"
IQFEED = rows(
    "2024-03-05 {h}:{m}:{s}.{ms}000,{p},{n},1000,1.08495,1.08500,7,C,43,01,0,5,",
    14,
    "2024-03-05 14:59:45.000000,1.08310,20,1000,1.08495,1.08500,7,O,43,4D,0,5,",
)
NINJATRADER = rows("20240305 {h}{m}{s} {ms}0000;{p};1.08495;1.08500;{n}", 19)
SIERRA = "Date, Time, Open, High, Low, Last, Volume, NumberOfTrades, BidVolume, AskVolume\n"
KIBOT = rows("03/05/2024,{h}:{m}:{s},{p},1.08495,1.085,{n}", 14)
NUMBERED = {"date": "1", "ts": "2", "price": "10", "size": "8"}

AS_DELIVERED = {
    "datamine": (DATAMINE, "a.csv", {"layout": "datamine"}),
    "datamine with --symbol": (DATAMINE, "a.csv", {"layout": "datamine", "symbol": "6EH4"}),
    "datamine by numbers": (DATAMINE, "a.csv", {"maps": NUMBERED, "symbol": "6EH4", **CHICAGO}),
    "datamine under a title": ("Time and sales\n\n" + DATAMINE.replace(",", ";"), "a.csv", {"layout": "DataMine"}),
    "tickdata": (TICK_DATA + TICK_DATA_ROWS, "a.csv", {"date_order": "mdy", **CHICAGO}),
    "tickdata with no header": (TICK_DATA_ROWS, "a.csv", {"layout": "Tick Data", "date_order": "mdy", **CHICAGO}),
    "algoseek": (
        ALGOSEEK
        + rows(
            "20240305,{h}{m}{s}{ms},20240305,0,6EH4,1,98,TRADE AGRESSOR ON SELL,{p},{n},2,0",
            19,
            "20240305,195945000,20240305,0,6EH4,1,161,QUOTE BID,1.08310,20,2,0",
            "20240305,195945000,20240305,0,6EH4,1,2,TRADE,1.08310,20,2,8",
            "20240305,195945000,20240305,0,6EH4,1,6,SETTLEMENT PRICE,1.08310,20,2,0",
        ),
        "a.csv",
        {"timezone": "Asia/Tokyo"},
    ),
    "algoseek in nanoseconds": (
        ALGOSEEK + rows("20240305,{h}{m}{s}{ms}000001,,,6EH4,1,2,TRADE,{p},{n},2,1", 19),
        "a",
        {},
    ),
    "iqfeed": (IQFEED + "!ENDMSG!,\n", "@EUH24.txt", {"layout": "iqfeed"}),
    "iqfeed 6.2, newest first": (
        "".join(f"R1,LH,{line}\r\n" for line in reversed(IQFEED.splitlines())) + "R1,!ENDMSG!,\r\n",
        "a.txt",
        {"layout": "iqfeed", "symbol": "@EUH24"},
    ),
    "ninjatrader": (NINJATRADER, "6E 03-24.Last.txt", {"layout": "ninjatrader"}),
    "ninjatrader 7": (rows("20240305 {h}{m}{s};{p};{n}", 19), "a.txt", {"layout": "ninjatrader", "symbol": "6EH4"}),
    "sierra": (
        SIERRA + rows("2024/3/5, {h}:{m}:{s}.{ms}, 0, 1.09, 1.08, {p}, {n}, 1, 0, {n}", 13),
        "6EH24-CME.txt",
        CHICAGO,
    ),
    "kibot": (KIBOT, "EUH24.txt", {"layout": "kibot"}),
    "kibot with no quotes": (rows("03/05/2024,{h}:{m}:{s},{p},{n}", 14), "a", {"layout": "kibot", "symbol": "6EH4"}),
}


def assert_settles(*paths, **options):
    records = replayed_files(*paths, **options)
    assert records.of("dead_letter") == []
    assert records.finals.of("settlement", symbol="6EH4").show("vwap", "volume") == [("1.0861600000", 10)]


@pytest.mark.parametrize("way", AS_DELIVERED)
def test_files_as_vendors_deliver_them(tmp_path, way):
    text, name, options = AS_DELIVERED[way]
    assert_settles(saved(tmp_path, text, name), **options)


def test_datamines_evening_is_on_its_entry_date_and_its_codes_are_clearings(tmp_path):
    text = "20240305,19:09:51,1,E,21,F,2406,5,0,111.5156250,,,,,,,,,,,,20240304,XCBT\n"
    assert messages_of(saved(tmp_path, text), layout="datamine").show("ts", "symbol") == [
        ("2024-03-04T19:09:51-06:00", "ZNM24")
    ]


def test_a_clock_that_a_spreadsheet_took_for_a_number(tmp_path):
    text = ALGOSEEK + "20240305,4,,,6EH4,1,2,TRADE,1.08,1,2,0\n20240305.0,95 912 500,,,6EH4,1,2,TRADE,1.08,1,2,0\n"
    times = messages_of(saved(tmp_path, text)).show("ts")
    assert times == ["2024-03-05T00:00:00.004+00:00", "2024-03-05T09:59:12.500+00:00"]


def test_algoseeks_book_leaves_out_implied_orders_and_can_be_emptied(tmp_path):
    events = ["QUOTE BID,1.08,5,1,0", "QUOTE SELL,1.09,6,1,0", "QUOTE BID,1.07,9,0,1", "EMPTY BOOK FINAL,0,0,0,0"]
    text = ALGOSEEK + "".join(f"20240305,19590{at}000,,,6EH4,1,1,{event}\n" for at, event in enumerate(events))
    assert messages_of(saved(tmp_path, text)).show("bid", "ask") == [("1.08", None), ("1.08", "1.09"), (None, None)]


def test_what_a_vendor_changed_is_not_guessed(tmp_path):
    path = saved(tmp_path, TICK_DATA + TICK_DATA_ROWS.replace("1.08620,5", "1.08625,5"))
    options = {"date_order": "mdy", **CHICAGO}
    assert "filter has changed" in replayed_files(path, **options).of("dead_letter")[0]["detail"]
    assert_settles(path, maps={"price": "Unfiltered Price"}, **options)
    corrected = saved(tmp_path, DATAMINE.replace(",X,", ",C,"))
    assert replayed_files(corrected, layout="datamine").reasons == ["malformed"]


@pytest.mark.parametrize(
    ("text", "name", "layout", "told"),
    [
        (DATAMINE, "a.csv", None, "add --layout datamine"),
        (NINJATRADER, "a.csv", None, "add --layout ninjatrader"),
        (NINJATRADER, "6E 03-24.Bid.txt", "ninjatrader", "only bids"),
        ("20240305 195900;1.085;1.086;1.084;1.085;90\n", "6EH4.txt", "ninjatrader", "bars"),
        ("03/05/2024,14:59,1.085,1.086,1.084,1.085,90\n", "6EH4.txt", "kibot", "bars"),
        ("03/05/2024,1.085,1.086,1.084,1.085,90\n", "6EH4.txt", "kibot", "bars"),
        ("2024-03-05 15:00:00,1.086,1.084,1.085,1.085,900,90,0,\n", "6EH4.txt", "iqfeed", "bars"),
        (SIERRA + "2024/3/5, 13:59:00, 1.085, 1.09, 1.08, 1.085, 90, 12, 40, 50\n", "6EH4.txt", None, "bars"),
        ("  FINAL PRE-CLEARING PRICES AS OF 02/13/18 06:00 PM (CST)\n", "stlcur", None, "fixed-width.*cme.settle"),
        ("2011011013140000000001EC  F1103000050000000000059561B M\n", "bbo.txt", None, "fixed-width"),
        (KIBOT, "a.csv", "datamine", "does not fit"),
        ("ts,symbol,price,size\n1709668773,6EH4,1.08,1\n", "a.csv", "datamine", "does not fit"),
        ("Date,Time,Price,Bid,Ask,Volume\n" + KIBOT, "6EH4.csv", "kibot", "remove any header"),
        (KIBOT, "a.csv", "kibbot", "Is it kibot"),
        (KIBOT, "a.csv", "kibot", "--symbol"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_is_refused_once(tmp_path, text, name, layout, told):
    with pytest.raises(VolsettleError, match=told):
        replayed_files(saved(tmp_path, text, name), layout=layout)


def test_a_layout_spares_the_files_beside_it_and_their_names_keep_months_apart(tmp_path):
    june = saved(tmp_path, NINJATRADER.replace("1.08", "1.09"), "6E 06-24.Last (1).txt")
    priors = saved(tmp_path, "symbol,date,settle\n6EH4,2024-03-04,1.085\n")
    assert_settles(saved(tmp_path, NINJATRADER, "a.txt"), june, priors, layout="ninjatrader", symbol="6EH4")


def test_a_damaged_first_row_is_no_title(tmp_path):
    path = saved(tmp_path, "03/05/2024,14:59:40,1.08610\n" + KIBOT, "EUH24.txt")
    assert replayed_files(path, layout="kibot").reasons == ["malformed"]


def test_a_blank_side_that_may_be_unchanged_is_asked_about_and_a_layout_can_say(tmp_path):
    updates = ["1.0860,5,1.0862,7", "1.0861,6,,", ",,,9"]
    text = "#RIC,Domain,Date-Time,Type,Bid Price,Bid Size,Ask Price,Ask Size\n"
    text += "".join(f"UROH24,Market Price,2024-03-05T19:59:0{at}Z,Quote,{row}\n" for at, row in enumerate(updates))
    with pytest.raises(VolsettleError, match="empty or only unchanged"):
        messages_of(saved(tmp_path, text))
    own = saved(
        tmp_path, volsettle("layouts", "refinitiv").stdout.replace('is = "stop"', 'is = "quote_update"', 1), "own"
    )
    assert messages_of(saved(tmp_path, text), layout=str(own)).show("bid", "ask", "ask_size") == [
        ("1.0860", "1.0862", 7),
        ("1.0861", "1.0862", 7),
        ("1.0861", "1.0862", 9),
    ]


def test_a_table_with_a_header_of_its_own_does_not_take_a_layouts_zone(tmp_path):
    own = saved(tmp_path, "time,symbol,last,volume\n2024-03-05 13:59:40,6EH4,1.08,1\n")
    with pytest.raises(VolsettleError, match="--timezone"):
        replayed_files(saved(tmp_path, NINJATRADER, "6EH4.txt"), own, layout="ninjatrader")


NYMEX = "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT,PRODUCT DESCRIPTION,LAST,SETTLE,EST. VOL,TRADEDATE\n"


def test_cmes_files_give_only_our_products_in_our_units(tmp_path):
    products = [
        "CL,06,2015,CLM15,Light Sweet Crude Oil Futures,54.8,54.90,9",
        "CL,07,2015,CLN15,Light Sweet Crude Oil Futures,54.8,,9",
        "GE,06,2015,GEM15,Gulf Coast Jet Fuel (platts) Futures,,1.7250,0",
        "UB,06,2015,UBM15,Dated Brent (platts) Financial Futures,,62.65,0",
        "6A,06,2015,6AM15,Wti Oil Cs2 Syntht,,.93,0",
    ]
    path = saved(tmp_path, NYMEX + "".join(f"{row},04/01/2015\n" for row in products))
    assert messages_of(path).show("symbol", "trade_date", "price") == [("CLM15", "2015-04-01", "54.90")]
    cbot = NYMEX + "C,07,2015,CN15,Corn Futures,,380'6,0,04/01/2015\n26,07,2015,26N15,Crude Oil,,53.61,0,04/01/2015\n"
    assert messages_of(saved(tmp_path, cbot)).show("symbol", "price") == [("ZCN15", "380.75")]
    no_contract = "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,SETTLE,TRADEDATE\nCL,6,2015,54.9,04/14/2015\n"
    assert messages_of(saved(tmp_path, no_contract)).show("symbol") == ["CLM15"]
    text = "BizDt,Sym,SecTyp,MMY,Exch,SettlePrice\n"
    text += "2015-04-14,GE,FUT,201506,NYMEX,1.7\n2015-04-14,ZW,FUT,201507,CBT,4.9525\n"
    assert messages_of(saved(tmp_path, text)).show("symbol", "price") == [("ZWN15", "495.25")]
    in_dollars = 'products.ZW = { tick = "0.0025", window = ["13:14:00", "13:15:00"] }'
    assert messages_of(saved(tmp_path, text), config=in_dollars).show("price") == ["4.9525"]


def test_the_manuals_own_layout(tmp_path):
    page = (Path(__file__).parents[2] / "docs/reference/layouts.md").read_text()
    layout, table = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("toml", "csv"))
    more = ["T,4,108000,500,8", "T,0,108620,5,9", "T,0,108615,2,10", "T,0,108300,9,11", "X,0,,,11", "?,0,1,1,12"]
    table += "".join(f"20240305,{50380000 + at},EURO,202403,{row}\n" for at, row in enumerate(more))
    records = api.run_files(
        saved(tmp_path, table), layout=saved(tmp_path, layout, "broker.toml"), until="2024-03-05T14:00:00-06:00"
    )
    assert [each["reason"] for each in records if each["type"] == "dead_letter"] == ["unknown_type"]
    assert [(each["vwap"], each["volume"]) for each in records if each.get("status") == "final"] == [
        ("1.0861600000", 10)
    ]


def test_a_layout_by_numbers_and_one_for_nested_json(tmp_path):
    by_numbers = 'timezone = "UTC"\ncolumns = { ts = 2, symbol = 1, price = 4, size = 3 }'
    path = saved(tmp_path, rows("6EH4|2024-03-05 {h}:{m}:{s}|{n}|{p}", 19))
    assert_settles(path, layout=str(saved(tmp_path, by_numbers, "own.toml")))
    nested = """columns = { ts = "at", symbol = "c.name", price = "fill.0", size = "fill.1" }
        rows = [{ when = { undone = "true" }, is = "left_out" }, { is = "trade" }]"""
    form = '{{"at": "2024-03-05T{h}:{m}:{s}Z", "c": {{"name": "6EH4"}}, "fill": [{p}, {n}]}}'
    undone = json.dumps({"at": "2024-03-05T19:59:45Z", "c": {"name": "6EH4"}, "fill": [1.08, 9], "undone": True})
    assert_settles(saved(tmp_path, rows(form, 19, undone)), layout=str(saved(tmp_path, nested, "own.toml")))


@pytest.mark.parametrize(
    ("layout", "told"),
    [
        ("time_zone = 1", "unknown field `time_zone`"),
        ('timezone = "CST"', "not a zone"),
        ('columns.prise = "Px"', "Is it price"),
        ('symbols = "reuters"', "not one of bloomberg"),
        ("price_scale = 0", "above zero"),
        ('rows = [{ is = "cancel" }]', "trade_id"),
        ('rows = [{ is = "trade", when.Kind.matches = "(" }]', "not a regular expression"),
        ('rows = [{ is = "left_out", when.Cancled = "Y" }]', "does not fit.*Cancled"),
        ("columns = ", "cannot be used"),
        ("columns.ts = []", "needs a name"),
        ('translator = "databento"', "needs `recognised_by`"),
    ],
)
def test_a_fault_in_a_layout_is_named(tmp_path, layout, told):
    path = saved(tmp_path, "ts,symbol,price,size,Kind\n1709668773,6EH4,1.08,1,T\n")
    with pytest.raises(VolsettleError, match=told):
        replayed_files(path, layout=str(saved(tmp_path, layout, "own.toml")))


def test_the_commands_say_how_a_file_is_read(tmp_path):
    path = saved(tmp_path, KIBOT, "EUH24.txt")
    line = f"Read {path} as Kibot (layout kibot): times in America/New_York; prices as written; EUH24 as 6EH24."
    assert line in volsettle("replay", path, "--layout", "kibot").stderr
    shown = volsettle("preview", path, "--layout", "kibot", "-n", "2")
    assert (shown.returncode, shown.stderr.strip()) == (0, line)
    assert json_lines(shown.stdout).show("ts", "price") == [
        ("2024-03-05T14:59:12-05:00", "1.08500"),
        ("2024-03-05T14:59:33-05:00", "1.08610"),
    ]
    refused = volsettle("preview", saved(tmp_path, KIBOT.replace("1.08500", "108.5"), "EUH24.txt"), "--layout", "kibot")
    assert refused.returncode == 1 and "EUH24.txt:1: bad_price" in refused.stderr


def test_every_layout_is_listed_with_its_sources_and_can_be_copied(tmp_path):
    listed = json_lines(volsettle("layouts", "--json").stdout)
    assert listed.show("name") == list(shipped_layouts()) and all(listed.show("sources"))
    assert "kibot" in volsettle("layouts").stdout
    copy = saved(tmp_path, volsettle("layouts", "datamine").stdout, "copy.toml")
    assert_settles(saved(tmp_path, DATAMINE), layout=str(copy))


def test_feed_sends_globexs_symbols_and_says_how_it_read(tmp_path, new_pipeline):
    pipeline = new_pipeline(partitions=1)
    pipeline.start_worker(ready=False)
    fed = pipeline.command("feed", saved(tmp_path, DATAMINE), "--layout", "datamine", "--history")
    assert "(layout datamine): times in America/Chicago" in fed.stderr
    records = pipeline.records_until(lambda records: records.finals)
    assert records.finals.of("settlement", symbol="6EH4").show("vwap", "volume") == [("1.0861600000", 10)]
