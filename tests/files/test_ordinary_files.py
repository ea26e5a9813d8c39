"""Files that are sound, though not in the plainest form, and files that must be refused once and for all."""

import json
import uuid
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from producers.files import opening
from schemas.errors import VolsettleError
from tests.files.reading import messages_of, replayed_files, saved
from tests.support.messages import bust, clock, trade
from tests.support.running import volsettle, write_messages
from volsettle import run_messages

TAPE = "ts,symbol,price,size\n" + "".join(f"2024-03-05T19:59:4{at}Z,6EH4,1.0861,1\n" for at in range(3))
SIDES = [
    ("19:59:00", "6EH4", "BID", "1.0860", 5),
    ("19:59:01", "6EM4", "ASK", "1.0902", 9),
    ("19:59:02", "6EH4", "ASK", "1.0862", 6),
    ("19:59:03", "6EH4", "TRADE", "1.0862", 1),
    ("19:59:04", "6EH4", "BID", "1.0861", 7),
    ("19:59:05", "6EH4", "ASK", "", 0),
    ("23:00:00", "6EH4", "ASK", "1.0850", 8),
]
BOOKS = [
    ("1.0860", None),
    (None, "1.0902"),
    ("1.0860", "1.0862"),
    ("1.0861", "1.0862"),
    ("1.0861", None),
    (None, "1.0850"),
]
KEYS = ("time", "ticker", "type", "price", "size")


def one_sided(rows, form):
    rows = [(f"2024-03-05T{time}Z", *rest) for time, *rest in rows]
    if form == "json":
        return "".join(json.dumps(dict(zip(KEYS, row, strict=True))) + "\n" for row in rows)
    if form == "side":
        lines = [
            f"{ts},{name},{'T,' if kind == 'TRADE' else 'Q,' + kind[0]},{price},{n}"
            for ts, name, kind, price, n in rows
        ]
        return "\n".join(["time,ticker,type,side,price,size", *lines])
    return "\n".join(",".join(map(str, row)) for row in [KEYS, *rows]).replace("type", form)


@pytest.mark.parametrize("block_bytes", [150, 100_000])
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("form", ["type", "side", "json"])
def test_one_side_of_the_book_a_row(tmp_path, monkeypatch, form, step, block_bytes):
    monkeypatch.setattr(opening, "BLOCK_BYTES", block_bytes)
    messages = messages_of(saved(tmp_path, one_sided(SIDES[::step], form)))
    assert (messages.of("quote").show("bid", "ask"), len(messages.of("trade"))) == (BOOKS, 1)
    assert not any("side_only" in message for message in messages)


def test_sides_that_cannot_be_paired_are_refused(tmp_path):
    sides = [(f"19:5{at}:00", "6EH4", side, "1.086", 5) for side in ("BID", "ASK") for at in range(5)]
    with pytest.raises(VolsettleError, match="Sort the file by time"):
        messages_of(saved(tmp_path, one_sided(sides, "type")))
    with pytest.raises(VolsettleError, match="more of the book than its top"):
        messages_of(saved(tmp_path, "time,ticker,type,level,price,size\n1709668773,6EH4,BID,2,1.08,5\n"))


@pytest.mark.parametrize("mark", ["!ENDMSG!,", "EOF", "*** End of file ***,,,", "\x1a", "(3 rows affected)"])
def test_an_end_mark(tmp_path, mark):
    assert len(messages_of(saved(tmp_path, TAPE.replace("ts,", "Date and Time,") + mark))) == 3


@pytest.mark.parametrize("blank", ["", "-", "NaN"])
def test_a_row_with_no_settlement_is_counted_and_is_no_trade(tmp_path, blank):
    text = f"Date,Symbol,Last,Volume,Settle\n2024-03-05,6EH4,1.09,900,{blank}\n2024-03-05,6EM4,1.09,900,1.0901\n"
    messages = messages_of(saved(tmp_path, text))
    assert (messages.show("symbol"), messages.skipped) == (["6EM4"], ["rows with no settlement price"])


@pytest.mark.parametrize(
    ("column", "sound", "marked"),
    [("Cancelled", "N", "Y"), ("Exclude", "", "X"), ("Status", "ok", "Busted"), ("action", "T", "A")],
)
def test_a_trade_that_an_unknown_layout_takes_back_is_not_counted_in_silence(tmp_path, column, sound, marked):
    header, *lines = TAPE.splitlines()
    text = "\n".join(
        f"{line},{cell}" for line, cell in zip([header, *lines], [column, sound, marked, sound], strict=True)
    )
    (letter,) = replayed_files(saved(tmp_path, text)).of("dead_letter")
    assert letter["source"]["line"] == 3 and "--layout" in letter["detail"]


@pytest.mark.parametrize(("column", "cell"), [("action", "A"), ("cancel_time", "17:00"), ("Market Flag", "E")])
def test_but_a_harmless_column_of_a_like_name_is_no_mark(tmp_path, column, cell):
    text = TAPE.replace(",1\n", f",1,{cell}\n").replace("size", f"size,{column}")
    assert len(messages_of(saved(tmp_path, text))) == 3


@pytest.mark.parametrize("count", ["71973250", "3600000", "71973250000", "71973250000000"])
def test_a_count_from_midnight_is_not_a_time_in_1972(tmp_path, count):
    for text in (f"ts,price,size\n{count},1.08,1\n", json.dumps({"time": int(count), "price": "1.08", "size": 1})):
        with pytest.raises(VolsettleError, match=r"midnight.*--map date=2024-03-05"):
            messages_of(saved(tmp_path, text), symbol="6EH4")


def test_and_the_remedy_works(tmp_path):
    maps = {"milliseconds": "1", "price": "2", "size": "3", "date": "2024-03-05"}
    messages = messages_of(saved(tmp_path, "71973250,1.08,1\n"), maps=maps, symbol="6EH4", timezone="UTC")
    assert messages.show("ts") == ["2024-03-05T19:59:33.250+00:00"]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (TAPE.replace("6EH4", "EC1 Comdty"), "--symbol"),
        (TAPE.replace("2024-03-05T", "day 65 "), "not RFC 3339"),
        ("type," + TAPE.replace("\n2", "\nBuy,2"), "--map type=trade"),
        ('{"time": "2024-03-05 13:59:40", "symbol": "6EH4", "price": 1.08, "size": 1}', "--timezone"),
        ('{"time": 1709668773, "symbol": "6EH4", "open": 1, "high": 1, "low": 1, "last": 1, "volume": 9}', "bars"),
        ("2024-03-05 13:59:00,1.085,1.086,1.084,1.085,90\n", "bars"),
        (TAPE.replace("1.0861", "111'5").replace("6EH4", "ZNM4"), "32nds"),
        ((TAPE * 4).replace("1.0861", "108610"), "price_scale"),
        (TAPE.replace("2024-03-05T19:59:", "719").replace("Z", ".25"), "seconds since midnight"),
    ],
    ids=range(9),
)
def test_a_fault_of_every_row_is_told_once(tmp_path, text, told):
    ran = volsettle("replay", saved(tmp_path, text), "--json")
    assert (ran.returncode, ran.stdout, ran.stderr.count("\n")) == (2, "", 1) and told in ran.stderr


def test_but_messages_from_python_each_get_their_dead_letter():
    (letter,) = run_messages([{"time": "2024-03-05 13:59:40", "symbol": "6EH4", "price": 1.08, "size": 1}])
    assert letter["reason"] == "bad_timestamp"


def test_every_member_of_a_zip_is_read_or_named(tmp_path):
    tables = ["a.csv", "licensed_trades.csv", "readme_trades.csv", "day/6EH4.Last", "more.log"]
    others = ["[Content_Types].xml", "LICENSE", "docs/README.txt", "manifest.json", "terms.pdf"]
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        for member in tables + others:
            archive.writestr(member, TAPE if member in tables else "Not data")
    records = replayed_files(tmp_path / "in.zip", saved(tmp_path, json.dumps(clock("2024-03-05 14:01:00"))))
    assert records.finals.show("trades") == [15]
    assert records.skipped == {f"{tmp_path}/in.zip/{member} (not data)": 1 for member in others}


def test_parquet_with_columns_of_any_kind(tmp_path):
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    unused = {
        "row": pa.array([uuid.UUID(int=2**127 + 255).bytes], pa.uuid()),
        "blob": pa.array([b"\xff\x00"], pa.large_binary()),
        "coded": pa.array([b"\xff"]).dictionary_encode(),
        "times": pa.array([[1]], pa.list_(pa.timestamp("ns"))),
        "tags": pa.array([[(1, b"\xff")]], pa.map_(pa.int8(), pa.binary())),
    }
    for zone in (UTC, ZoneInfo("America/Chicago"), ZoneInfo("Asia/Tokyo"), None):
        day = pa.array([datetime(2024, 9, 4, tzinfo=zone)])
        parquet.write_table(
            pa.table({"trade_date": day, "symbol": ["6JU4"], "settle": [0.00695]} | unused), tmp_path / "in"
        )
        assert messages_of(tmp_path / "in").show("trade_date", "price") == [("2024-09-04", "0.00695")]


GOOD = [trade("13:59:40", "1.5753", trade_id=f"T{number}") for number in range(3)]
BUSTED = [trade("13:59:40", "1.5953", trade_id="BAD"), bust("13:59:40", "BAD")]


@pytest.mark.parametrize("step", [1, -1], ids=["the bust after", "newest first"])
@pytest.mark.parametrize(
    "earlier",
    [
        [trade("13:59:35", "1.96", symbol="6BM8")],
        [trade("13:59:35", "1.5753")],
        [trade("13:59:35", "1.96", symbol="6BM8"), trade("13:59:31", "0.93", symbol="6AM8")],
    ],
    ids=["another product", "the same", "grouped by product"],
)
def test_a_step_back_does_not_put_a_bust_before_its_trade(tmp_path, earlier, step):
    path = write_messages(tmp_path / "in.jsonl", [*GOOD, *BUSTED][::step] + earlier)
    records = replayed_files(path, write_messages(tmp_path / "end.jsonl", [clock("14:01:00")]))
    assert (records.reasons, records.finals.of("settlement", symbol="6EM8").show("price")) == ([], ["1.5753"])


def test_a_trade_with_a_time_key_of_its_own_and_a_bad_size_counts_as_refused_in_its_window(tmp_path):
    rows = [
        {"type": "trade", "Time": f"2008-04-15T{time}Z", "symbol": "6EM8", "price": "1.575", "size": size}
        for time, size in (("18:59:40", 5), ("18:59:41", 10**10), ("19:00:01", 5))
    ]
    records = replayed_files(saved(tmp_path, "\n".join(map(json.dumps, rows)), "in.jsonl"))
    assert records.of("dead_letter").show("root", "ts") == [("6E", "2008-04-15T18:59:41.000000000Z")]
    assert records.finals.show("refused_trades") == [1]


def test_a_refused_line_of_json_is_shown_as_it_was_written(tmp_path):
    line = json.dumps(trade("13:59:40", "1.57525"))
    assert replayed_files(saved(tmp_path, line, "in.jsonl")).of("dead_letter").show("raw") == [line]
