"""One seeded day, with bad rows among the good, in each format and cut into blocks at random."""

import io
import json
from datetime import date
from decimal import Decimal
from itertools import pairwise
from random import Random
from types import SimpleNamespace

import pytest

from producers.files import ReadOptions
from producers.files.opening import InputFile, InputFiles
from schemas import limits
from schemas.records import encode
from schemas.timestamps import SECOND, format_ts, parse_ts
from tests.files.reading import exported, replayed_files, saved
from tests.support.running import Records, catalog
from volsettle.replay import replay_inputs

pa = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")
dbn = pytest.importorskip("databento_dbn")

START = parse_ts("2024-07-01T18:59:20Z")
ROWS = 240
SYMBOLS = ["6EU4", "6EZ4"]
FIELDS = ["type", "ts", "symbol", "bid", "bid_size", "ask", "ask_size", "price", "size", "trade_id"]
# By the reason that it is refused for, a fault that every format can hold, for a quote and for a trade.
FAULTS = {
    "over_limit": ({"ask_size": limits.SIZE + 1}, {"size": limits.SIZE + 1}),
    "off_tick": ({"bid": "1.08001"}, {"price": "1.08001"}),
    "bad_price": ({"bid": "108", "ask": "109"}, {"price": "108"}),
    "from_the_future": ({"ts": parse_ts("2079-01-02T00:00:00Z")},) * 2,
}


def day(seed):
    """Quotes and trades through a settlement window, and by its index the reason that each bad one is refused for."""
    random, messages, reasons = Random(seed), [], {}
    for index in range(ROWS):
        ts, instrument = START + index * SECOND // 5 + random.randrange(1000), random.randint(1, 2)
        bid = Decimal("1.08") + random.randrange(20) * Decimal("0.00005")
        message = {"type": "quote", "ts": ts, "symbol": SYMBOLS[instrument - 1]}
        if is_trade := random.random() < 0.3:
            message |= {"type": "trade", "price": str(bid), "size": random.randint(1, 9)}
            message["trade_id"] = f"{instrument}-{ts}-0-0"
        else:
            message |= {"bid": str(bid), "bid_size": random.randint(1, 9)}
            if random.random() < 0.9:
                message |= {"ask": str(bid + Decimal("0.0001")), "ask_size": random.randint(1, 9)}
        if index > 10 and random.random() < 0.05:
            reasons[index] = random.choice(list(FAULTS))
            message |= {"ask": "1.09", "ask_size": 1} if not is_trade else {}
            message |= FAULTS[reasons[index]][is_trade]
        messages.append(message)
    return messages, reasons


def as_json_lines(messages):
    return "".join(json.dumps(message) + "\n" for message in messages).encode()


def as_csv(messages, write_time=format_ts, quote="", end="\n"):
    rows = [[(message | {"ts": write_time(message["ts"])}).get(field, "") for field in FIELDS] for message in messages]
    return "".join(",".join(f"{quote}{cell}{quote}" for cell in row) + end for row in [FIELDS, *rows]).encode()


def as_parquet(messages, number=float):
    columns = {field: [message.get(field) for message in messages] for field in FIELDS}
    columns |= {field: [price and number(price) for price in columns[field]] for field in ("bid", "ask", "price")}
    columns["ts"] = pa.array(columns["ts"], pa.timestamp("ns", "UTC"))
    parquet.write_table(pa.table(columns), file := io.BytesIO(), row_group_size=100)
    return file.getvalue()


def as_dbn(messages):
    def record(message):
        bid, ask, price = (
            int(Decimal(message[field]) * 10**9) if field in message else dbn.UNDEF_PRICE
            for field in ("bid", "ask", "price")
        )
        book = dbn.BidAskPair(bid, ask, message.get("bid_size", 0), message.get("ask_size", 0))
        action, flags = (dbn.Action.TRADE, 0) if message["type"] == "trade" else (dbn.Action.ADD, dbn.F_LAST)
        heading = (1, SYMBOLS.index(message["symbol"]) + 1, message["ts"], price, message.get("size", 0))
        return dbn.MBP1Msg(*heading, action, dbn.Side.BID, 0, START, flags=flags, levels=book)

    days = {"start_date": date(2024, 7, 1), "end_date": date(2024, 7, 2)}
    mappings = [
        SimpleNamespace(raw_symbol=symbol, intervals=[SimpleNamespace(symbol=str(number), **days)])
        for number, symbol in enumerate(SYMBOLS, 1)
    ]
    kinds = (dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBP_1)
    return b"".join(map(bytes, [dbn.Metadata("GLBX.MDP3", START, *kinds, mappings=mappings), *map(record, messages)]))


# How to write each, and the line of its first row.
FORMATS = {
    "JSON Lines": (as_json_lines, 1),
    "JSON with other keys": (lambda messages: as_json_lines(messages).replace(b'"type"', b'"Record Type"'), 1),
    "CSV": (as_csv, 2),
    "CSV of counts, quoted": (lambda messages: as_csv(messages, str, '"', "\r\n"), 2),
    "CSV of times with no zone": (lambda messages: as_csv(messages, lambda ts: format_ts(ts)[:-1]), 2),
    "Parquet of floats": (as_parquet, 1),
    "Parquet of decimals": (lambda messages: as_parquet(messages, Decimal), 1),
    "DBN": (as_dbn, 1),
    "Databento's CSV": (lambda messages: exported(as_dbn(messages), "csv", True, True, True), 2),
    "Databento's JSON": (lambda messages: exported(as_dbn(messages), "json", False, False, True), 1),
}


def replayed(content, cuts=()):
    chunks = [content[start:stop] for start, stop in pairwise([0, *sorted(cuts), len(content)])]
    records = []
    inputs = InputFiles([InputFile("day", lambda _: iter(chunks))])
    replay_inputs(inputs, catalog(), records, None, int, ReadOptions(timezone="UTC"))
    return Records(json.loads(encode(record)) for record in records)


def published(records):
    return [record for record in records if record["type"] != "dead_letter"]


def letters(records):
    return sorted((letter["source"]["line"], letter["reason"]) for letter in records.of("dead_letter"))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMATS)
def test_a_day_gives_the_same_records_in_any_format_and_any_blocks(form, seed):
    (messages, reasons), (write, first_line), random = day(seed), FORMATS[form], Random(seed)
    expected, content = replayed(as_json_lines(messages)), write(messages)
    assert expected.finals and reasons
    for count in (0, 5, 2 * ROWS):
        # The first block shows what the file is, and how it is written.
        records = replayed(content, random.sample(range(2000, len(content)), count))
        assert published(records) == published(expected)
        assert letters(records) == [(index + first_line, reason) for index, reason in reasons.items()]


TRADE = {"type": "trade", "ts": "2024-07-01T18:59:40Z", "symbol": "6EU4", "price": "1.08", "size": "2", "trade_id": "A"}


@pytest.mark.parametrize(
    "change",
    [
        {"size": "-1"},
        {"size": "1.5"},
        {"size": "9" * 30},
        {"size": None},
        {"price": None},
        {"ts": None},
        {"trade_id": "x" * (limits.NAME_CHARACTERS + 1)},
        {"price": "x" * (limits.MESSAGE_BYTES + 1)},
    ],
    ids=lambda change: str(change)[:30],
)
def test_a_value_that_its_field_cannot_hold_is_refused_as_it_is_in_json(tmp_path, change):
    messages = [TRADE | {"trade_id": "B"}, TRADE | change, TRADE | {"trade_id": "C", "ts": "2024-07-01T19:00:01Z"}]
    lines = as_json_lines({field: value for field, value in each.items() if value} for each in messages)
    parquet.write_table(pa.Table.from_pylist(messages), tmp_path / "in.parquet")
    expected, records = replayed_files(saved(tmp_path, lines, "in.jsonl")), replayed_files(tmp_path / "in.parquet")
    assert records.of("dead_letter").show("reason", "detail") == expected.of("dead_letter").show("reason", "detail")
    assert len(records.of("dead_letter")) == 1 and published(records) == published(expected)


@pytest.mark.parametrize("line", ["Total,,1.08,9", ",,,", "ts,symbol,price,size", "1,!ENDMSG!,,", '"end",,,'])
def test_a_line_that_is_no_row_is_passed_over_though_it_has_as_many_cells(tmp_path, line):
    row = "2024-07-01T18:59:40Z,6EU4,1.08,2\n"
    assert replayed_files(saved(tmp_path, f"ts,symbol,price,size\n{row}{line}\n{row}")).reasons == []


def test_a_short_row_is_not_made_up_for_by_a_long_one(tmp_path):
    rows = ["2024-07-01T18:59:40Z,6EU4,1.08" + more for more in (",2", "", ",2,3", ",2")]
    records = replayed_files(saved(tmp_path, "\n".join(["ts,symbol,price,size", *rows, ""])))
    assert letters(records) == [(3, "malformed"), (4, "malformed")]
