"""One small table, saved in many ways. By hand: (1325.1 × 3 + 1325.4 × 1,200) / 1,203 = 1325.39925187..."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from producers.files import ReadOptions
from producers.files.opening import InputFile
from producers.files.reader import FileReader
from schemas.errors import VolsettleError
from tests.files.reading import messages_of, replayed_files, saved
from tests.support.running import catalog
from volsettle.replay import replay

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

GOLD = 'products.GC = { tick = "0.1", window = ["12:29:00", "12:30:00"], min_trades = 1 }'
HEADER = "type,ts,symbol,price,size\n"
ROWS = """\
trade,2013-10-07T17:29:10.25Z,GCZ3,1325.1,3
trade,2013-10-07T17:29:20.50Z,GCZ3,1325.4,1200
trade,2013-10-07T17:30:00.00Z,GCZ3,1325.6,1
"""
TABLE = HEADER + ROWS
UNTYPED = TABLE.replace("type,", "").replace("trade,", "")
GERMAN = TABLE.replace(",", ";").replace("1325.", "1.325,").replace("1200", "1.200")
LOCAL = TABLE.replace("T17", " 12").replace("Z,", ",")
OBJECTS = [dict(zip(HEADER.strip().split(","), row.split(","), strict=True)) for row in ROWS.split()]
LINES = "".join(json.dumps(each) + "\n" for each in OBJECTS)
CHICAGO = {"timezone": "America/Chicago"}


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def assert_settles(path, **options):
    records = replayed_files(path, products=catalog(GOLD), **options)
    assert records.of("dead_letter") == []
    assert records.finals.show("vwap", "volume") == [("1325.3992518703", 1203)]


SAME_WITH_NO_FLAG = {
    "tabs": TABLE.replace(",", "\t"),
    "bars": TABLE.replace(",", "|"),
    "decimal commas and thousands points": GERMAN,
    "no-break spaces between thousands": GERMAN.replace("1.", "1\xa0"),
    "thousands commas": TABLE.replace("1200", '"1,200"'),
    "dollar signs": TABLE.replace("1325", "$1325"),
    "UTF-16": TABLE.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": TABLE.encode("utf-16-be"),
    "a Windows code page": ("Börse\n" + TABLE).encode("cp1252"),
    "old Mac line ends": TABLE.replace("\n", "\r"),
    "titles, units and totals": f"sep=,\nGold, by trade\n\n{HEADER},UTC,,USD,lots\n{ROWS}Total,,,,1204\n",
    "a firm called Total": "firm," + TABLE.replace("\ntrade", "\nTotal SA,trade") + "Total,,,,,1204\n",
    "line breaks in a last cell": HEADER.replace("\n", ",note\n") + ROWS.replace("\n", ',"a, b\r\n\r\n""c""\r\nd"\n'),
    "line breaks in two cells": "note,more," + TABLE.replace("\ntrade", '\n"a\nb","c\nd",trade'),
    "a code fence": f"```csv\n{TABLE}```\n",
    "two files joined": TABLE.replace("\ntrade", "\n" + HEADER + "trade"),
    "other names": TABLE.replace(HEADER, "Event Type,TimeStamp,Ticker,Last Price ($),QTY\n").replace("trade", "Trade"),
    "no type": UNTYPED,
    "the zone in the header": UNTYPED.replace("ts", "Time (UTC)").replace("Z,", ","),
    "offsets with no colon": LOCAL.replace(",GC", "-0500,GC"),
    "seconds since 1970": TABLE.replace("2013-10-07T17:29:10.25Z", "1381166950.25"),
    "other symbols": TABLE.replace("GCZ3", "/GCZ3", 1).replace(",GCZ3", ",gc z13", 1),
    "gzip": gzip.compress(TABLE.encode()),
    "gzip in two members": gzip.compress(HEADER.encode()) + gzip.compress(ROWS.encode()),
    "zstd": zstd.compress(TABLE.encode("utf-16")),
    "bzip2": bz2.compress(TABLE.encode()),
    "xz": lzma.compress(TABLE.encode()),
    "zip": zipped({"a/x.csv": TABLE, "__MACOSX/a/._x.csv": b"\0\5", "README.txt": "Gold"}),
    "zip of two": zipped({"1.jsonl": LINES.partition("\n")[2], "2.csv": HEADER + ROWS.split()[0]}),
    "a JSON array": json.dumps(OBJECTS),
    "an indented JSON array": json.dumps([each | {"note": '}\\"{'} for each in OBJECTS], indent=2),
    "JSON with remarks and commas": "// gold\n" + LINES.replace("}\n", "},\n"),
    "JSON with other names": LINES.replace('"type": "trade", ', "").replace('"ts"', '"Time"').replace("size", "qty"),
    "JSON with other offsets": LINES.replace('Z"', '+0000"'),
}


@pytest.mark.parametrize("way", SAME_WITH_NO_FLAG)
def test_files_as_people_save_them(tmp_path, way):
    assert_settles(saved(tmp_path, SAME_WITH_NO_FLAG[way]))


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (LOCAL, "--timezone", CHICAGO),
        (LOCAL, "--timezone", {"timezone": "-05:00"}),
        (LOCAL.replace(",GC", " PM CDT,GC"), "--timezone", CHICAGO),
        (LOCAL.replace("ts", "date,time").replace("2013-10-07 ", "07-Oct-2013,"), "--timezone", CHICAGO),
        (LOCAL.replace("2013-10-07 ", "20131007").replace(":", ""), "--timezone", CHICAGO),
        (TABLE.replace("2013-10-07T", "10/7/2013 "), "--date-order mdy", {"date_order": "mdy"}),
        (TABLE.replace("2013-10-07T", "07.10.13 "), "--date-order dmy", {"date_order": "dmy"}),
        (TABLE.replace("symbol,", "").replace("GCZ3,", ""), "--symbol", {"symbol": "GCZ3"}),
        (TABLE.replace("size", "Menge"), "--map", {"maps": {"size": "menge"}}),
        (UNTYPED.replace("size", "Menge"), "--map size=", {"maps": {"size": "menge"}}),
        ("side," + UNTYPED.replace("\n2", "\nAsk,2"), "'side' speaks of bids", {"maps": {"type": "trade"}}),
        (ROWS, "--map ts=1", {"maps": {"ts": "2", "symbol": "3", "price": "4", "size": "5"}}),
        (
            "Time," + UNTYPED.replace("ts", "Timestamp").replace("\n2", "\nx,2"),
            "--map ts=",
            {"maps": {"ts": "Timestamp"}},
        ),
        (
            UNTYPED.replace("\n", ",1,1,2,1\n").replace(",1,1,2,1", ",bid,bid size,ask,ask size", 1),
            "--map type=trade",
            {"maps": {"type": "trade"}},
        ),
    ],
)
def test_what_a_file_does_not_say_is_asked_for_by_its_flag(tmp_path, text, flag, options):
    with pytest.raises(VolsettleError, match=flag):
        replayed_files(saved(tmp_path, text), products=catalog(GOLD))
    assert_settles(saved(tmp_path, text), **options)


@pytest.mark.parametrize("above", ["sep=,\n", "sep=,\r\n", "sep=,\nWhen,Level,Lots\n"])
def test_numbered_columns_are_found_under_a_line_that_names_the_separator(tmp_path, above):
    path = saved(tmp_path, above + ROWS.replace("trade,", "").replace("GCZ3,", ""))
    assert_settles(path, symbol="GCZ3", maps={"ts": "1", "price": "2", "size": "3"})


def test_flags_apply_to_json_too(tmp_path):
    text = LINES.replace("T17", " 12").replace('Z"', '"').replace('"symbol": "GCZ3", ', "")
    assert_settles(saved(tmp_path, text), symbol="GCZ3", **CHICAGO)
    assert_settles(saved(tmp_path, LINES.replace('"price"', '"price": 1, "p"')), maps={"price": "p"})
    records = replayed_files(saved(tmp_path, text), symbol="GCZ3")
    assert records.reasons == ["bad_timestamp"] * 3 and "--timezone" in records[0]["detail"]


OFFICIAL = [
    "symbol,date,settle\nGCZ3,2013-10-07,1325.1\n",
    "Date,Symbol,Open,High,Low,Last,Settle,Volume\n2013-10-07,GCZ3,1,1,1,1,1325.1,9\n",
    "type,symbol,trade_date,price\nofficial_settlement,GCZ3,2013-10-07,1325.1\n",
    '{"type":"official_settlement","symbol":"GCZ3","trade_date":"2013-10-07","price":"1325.1"}\n',
    "BizDt,Sym,SecTyp,MMY,SettlePrice\n2013-10-07,GC,FUT,201312,1325.1\n",
]


@pytest.mark.parametrize("field", ["price", "condition"])
@pytest.mark.parametrize("texts", [[TABLE], [LINES], [TABLE, LINES], *([each] for each in OFFICIAL)])
def test_a_map_to_a_column_that_no_input_has_is_not_passed_over(tmp_path, texts, field):
    paths = [saved(tmp_path, text, str(number)) for number, text in enumerate(texts)]
    with pytest.raises(VolsettleError, match="no column 'Prize'"):
        replayed_files(*paths, maps={field: "Prize"})


@pytest.mark.parametrize("text", [TABLE, LINES])
def test_a_live_stream_must_have_the_mapped_column_too(text):
    stream = InputFile("stream", lambda _: iter([text.encode()]), live=True)
    with pytest.raises(VolsettleError, match="no column 'Chanel'"):
        list(FileReader(catalog(GOLD), ReadOptions(maps={"condition": "Chanel"}), []).read(stream))


@pytest.mark.parametrize("official", OFFICIAL)
@pytest.mark.parametrize(
    ("tape", "maps"),
    [
        (TABLE.replace("size", "Menge"), {"size": "Menge"}),
        (LINES.replace("price", "Level"), {"price": "Level"}),
        (UNTYPED, {"type": "trade"}),
        (ROWS, {"ts": "2", "symbol": "3", "price": "4", "size": "5"}),
    ],
)
def test_a_map_for_the_tape_spares_the_official_prices(tmp_path, tape, maps, official):
    paths = saved(tmp_path, tape), saved(tmp_path, official, "official")
    assert len(messages_of(*reversed(paths), config=GOLD, maps=maps)) == 3
    (message,) = messages_of(*paths, config=GOLD, maps=maps)
    assert (message["type"], message["trade_date"], message["price"]) == ("official_settlement", "2013-10-07", "1325.1")


@pytest.mark.parametrize("clock", ["122910250", "122910250000"])
@pytest.mark.parametrize("day", ["date", "Trade Date"])
def test_a_bare_number_beside_a_date_is_not_taken_for_a_time_in_another_year(tmp_path, day, clock):
    text = day + ",time,symbol,price,size\n2013-10-07,{},GCZ3,1325.1,3\n"
    with pytest.raises(VolsettleError, match="count from midnight"):
        messages_of(saved(tmp_path, text.format(clock)), config=GOLD, **CHICAGO)
    assert messages_of(saved(tmp_path, text.format(1381166950250)), config=GOLD)


@pytest.mark.parametrize("word", ["BID", "Offer", "BEST_ASK", "QUOTE BID"])
def test_one_side_of_the_book_is_not_taken_for_a_trade(tmp_path, word):
    text = TABLE.replace("type", "What") + f"{word},2013-10-07T17:29:30Z,GCZ3,1300,500\n"
    assert_settles(saved(tmp_path, text))
    path = saved(tmp_path, text.replace("trade", "buy"))
    with pytest.raises(VolsettleError, match="'What' speaks of bids or offers"):
        replayed_files(path, products=catalog(GOLD))


def test_an_unclosed_quote_costs_only_its_own_row(tmp_path):
    broken = 'trade,2013-10-07T17:29:00Z,"GCZ3,1300,1\n'
    records = replayed_files(saved(tmp_path, HEADER + broken + ROWS + broken), products=catalog(GOLD))
    assert [letter["source"]["line"] for letter in records.of("dead_letter")] == [2, 6]
    assert records.finals.show("volume") == [1203]


def test_a_line_break_in_a_cell_may_fall_between_two_blocks():
    chunks = [HEADER.replace("\n", ",note\n"), ROWS.split()[0] + ',"one\n', "two\n", 'three"\n']
    stream = InputFile("stream", lambda _: (chunk.encode() for chunk in chunks), live=True)
    blocks = FileReader(catalog(GOLD), ReadOptions(), []).read(stream)
    assert [json.loads(raw)["price"] for block in blocks for raw in block.raws] == ["1325.1"]


def test_a_file_that_is_named_twice_is_refused(tmp_path):
    (tmp_path / "link.csv").symlink_to(path := saved(tmp_path, TABLE))
    with pytest.raises(VolsettleError, match="named twice"):
        replayed_files(path, tmp_path / "link.csv")


def test_bars_are_not_taken_for_trades(tmp_path):
    bars = saved(tmp_path, "Time,Symbol,Open,High,Low,Last,Volume\n2013-10-07T17:29:00Z,GCZ3,1,3,1,2,90\n")
    with pytest.raises(VolsettleError, match="bars"):
        messages_of(bars, config=GOLD)
    assert messages_of(bars, config=GOLD, maps={"type": "trade"})


@pytest.mark.parametrize("written", ["97.345", "97,345"])
def test_a_number_that_could_be_read_two_ways(tmp_path, written):
    text = f"ts;symbol;price;size\n1208285980;GEM8;{written};1\n"
    with pytest.raises(VolsettleError, match="--decimal"):
        messages_of(saved(tmp_path, text))
    mark = "point" if "." in written else "comma"
    assert messages_of(saved(tmp_path, text), decimal=mark).show("price") == ["97.345"]
    shown = f"{text}1208285981;GEM8;{written[:-1]};1\n"
    assert messages_of(saved(tmp_path, shown)).show("price") == ["97.345", "97.34"]


def test_one_date_shows_how_to_read_the_others(tmp_path):
    text = "Date,Symbol,Settle\n03/04/2008,ECM8,1.56\n14/04/2008,6E M8,1.57\n"
    assert messages_of(saved(tmp_path, text)).show("type", "trade_date", "symbol", "price") == [
        ("official_settlement", "2008-04-03", "6EM8", "1.56"),
        ("official_settlement", "2008-04-14", "6EM8", "1.57"),
    ]


@pytest.mark.parametrize("local", ["2008-11-02 01:30:00", "2008-03-09 02:30:00"])
def test_a_time_in_a_clock_change_is_not_guessed(tmp_path, local):
    with pytest.raises(VolsettleError, match=r"clock change.*--timezone=-05:00"):
        messages_of(saved(tmp_path, f"ts,symbol,price,size\n{local},6EZ8,1.5,1\n"), **CHICAGO)


def test_quotes_and_trades_with_no_type_and_a_price_that_is_not_a_number(tmp_path):
    header = "time,symbol,price,size,bid,bid size,offer,offer size\n"
    rows = "1208285980,6EM8,NaN,NaN,1.5,2,NULL,NULL\n1208285981,6EM8,1.5,1,,,,\n"
    assert messages_of(saved(tmp_path, header + rows)).show("type", "bid", "ask") == [
        ("quote", "1.5", None),
        ("trade", None, None),
    ]
    blank_type = f"type,{header},1208285980,6EM8,,,1.5,2,1.6,2\n"
    assert messages_of(saved(tmp_path, blank_type)).show("type") == ["quote"]
    assert replayed_files(saved(tmp_path, f"{header}1208285980,6EM8,,,NaN,2,1.6,2\n")).reasons == ["malformed"]


@pytest.mark.parametrize("text", [TABLE, LINES], ids=["csv", "json"])
def test_a_filings_name_means_its_globex_root_unless_the_user_has_such_a_product(tmp_path, text):
    path = saved(tmp_path, text.replace("GCZ3", "ECZ3"))
    for name in ("6E", "EC"):
        assert replayed_files(path, products=catalog(GOLD.replace("GC", name))).finals.show("root") == [name]


@pytest.mark.parametrize("zone", [UTC, None])
def test_parquet(tmp_path, zone):
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {
        "Timestamp": [datetime.fromisoformat(each["ts"]).replace(tzinfo=zone) for each in OBJECTS],
        "Symbol": pa.array(["GCZ3"] * 3).dictionary_encode(),
        "Price": pa.array([1325.1, 1325.4, 1325.6], pa.float32()),
        "Size": [Decimal(3), Decimal(1200), Decimal(1)],
        "Tags": [[1], None, []],
    }
    parquet.write_table(pa.table(columns), tmp_path / "in.parquet")
    if zone is None:
        with pytest.raises(VolsettleError, match="--timezone"):
            assert_settles(tmp_path / "in.parquet")
    assert_settles(tmp_path / "in.parquet", timezone="UTC" if zone is None else "Asia/Tokyo")


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (gzip.compress(TABLE.encode())[:-9], "cut short"),
        (zstd.compress(TABLE.encode())[:-3], "cut short"),
        (zipped({"a.csv": TABLE})[:-30], "cut short"),
        (json.dumps(OBJECTS)[:-9], "cut short"),
        (b"PAR1 and no more", "cut short"),
        (zipped({"[Content_Types].xml": ""}), "Save the sheet as CSV"),
        (b"\x89PNG\0\0\0", "is not text"),
        (b"Obj\x01\x04\x14avro.codec\0", "an Avro object container"),
        (b"\0\0\0\0\x07\x086EM8\x02", "Avro"),
        ("date,open,high,low,close\n2013-10-07,1,2,1,2\n", "bars"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, content, told):
    with pytest.raises(VolsettleError, match=told):
        replayed_files(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("start", "filler"), [(b"", b"x"), (b'{"', b"x"), (b'[{"', b"x"), (b"", b" "), (b"{}\n", b"\n")]
)
def test_a_compressed_file_that_unpacks_without_end_is_refused_from_its_start(tmp_path, start, filler):
    gigabytes = zstd.compress(start) + zstd.compress(filler * 2**24) * 2**10
    path, read = saved(tmp_path, gigabytes), []
    with pytest.raises(VolsettleError, match="no end of a message"):
        replay([path], catalog(), [], on_read=read.append)
    assert sum(read) < len(gigabytes)


@pytest.mark.parametrize(
    ("head", "module", "extra"), [(b"PAR1", "pyarrow", "parquet"), (b"DBN\3", "databento_dbn", "databento")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, head, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(VolsettleError, match=rf"volsettle\[{extra}\]"):
        replayed_files(saved(tmp_path, head))


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        ("symbol,trade_date,rate\nESH7,2026-11-23,2.6", "carry_rate"),
        ("symbol,trade_date,rate\nGEK8,2008-04-15,2.6", "rate"),
        ("symbol,trade_date,rate\nSOFR,2026-11-23,2.6", "rate"),
        ("root;trade_date;level\nES;2026-11-23;6800,12", "index_close"),
    ],
)
def test_the_inputs_of_carry_need_no_type_and_are_never_taken_for_the_options_rate(tmp_path, table, kind):
    (message,) = messages_of(saved(tmp_path, table))
    assert (message["type"], message.get("level", "6800.12")) == (kind, "6800.12")
