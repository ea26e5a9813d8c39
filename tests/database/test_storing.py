"""What the tables and views hold, in both databases."""

import json
import sqlite3
from datetime import UTC, date, datetime
from decimal import Decimal
from hashlib import shake_128
from unittest.mock import patch

import pytest

from consumers.database import writer
from consumers.history.store import Published, Query, standing
from schemas.records.decoding import RECORD_TYPES, decode_record
from tests.database.rig import GOLDEN, WEEK, like
from tests.support.running import catalog

VIEWS = {
    "standing_settlements": {"settlement"},
    "standing_fixings": {"fixing"},
    "standing_option_settlements": {"option_settlement"},
    "standing_alternate_marks": {"alternate_mark"},
    "standing_premium_legs": {"premium_leg"},
    "standing_hedge_allocations": {"hedge_allocation"},
    "standing_exercises": {"exercise", "assignment"},
    "standing_vol_matches": {"vol_match"},
}


def price(revision, symbol="6EU8", status="final", **fields):
    name = f"settlement:6E:2008-07-01:{symbol or '6E'}:{status}:{revision}"
    facts = {"id": name, "root": "6E", "trade_date": "2008-07-01", "symbol": symbol, "status": status, "role": "lead"}
    return like("settlement", **facts | {"revision": revision, "method": "vwap"} | fields)


def test_every_record_is_stored_once_byte_for_byte(db):
    assert {json.loads(line)["type"] for line in WEEK} == RECORD_TYPES.keys()
    assert db.store(WEEK[:600] + WEEK[:10]) == (600, [])
    assert db.store(WEEK) == (len(WEEK) - 600, [])
    assert db.lines() == sorted(WEEK)


def test_each_column_holds_its_field(db):
    db.store(WEEK)
    for table in ("settlements", "premium_legs", "exercises", "exercise_summaries", "listings", "alerts"):
        with db.connect() as connection:
            cursor = connection.execute(f"SELECT * FROM {table}")
            rows = [dict(zip([each[0] for each in cursor.description], row, strict=True)) for row in cursor]
        assert rows
        for row in rows:
            record = json.loads(row["record"])
            record.pop("derivation", None)
            for name, value in (record.pop("option", {}) | record).items():
                stored = row[name]
                if f"{name}_ns" in row and value:
                    moment = datetime.fromisoformat(stored) if db.path else stored
                    assert moment == datetime.fromisoformat(value)
                elif isinstance(value, list | dict):
                    assert (json.loads(stored) if db.path else stored) == value
                else:
                    assert (
                        f"{stored:f}" if type(stored) is Decimal else str(stored) if type(stored) is date else stored
                    ) == value


def test_prices_and_nanoseconds_are_exact(db):
    # A float has 17 digits at most. 1,208,286,000 is 19:00:00 that day.
    db.store([price(0, price="123456789.123456789", prior="1.50", ts="2008-04-15T18:59:59.999999999Z")])
    ((exact, prior, ts, ts_ns),) = db.sql("SELECT price, prior, ts, ts_ns FROM settlements")
    assert (str(exact), str(prior), ts_ns) == ("123456789.123456789", "1.50", 1_208_286_000 * 10**9 - 1)
    assert ts in ("2008-04-15T18:59:59.999999Z", datetime(2008, 4, 15, 18, 59, 59, 999_999, UTC))


def test_a_record_that_names_no_trade_date_gets_that_of_its_time(db):
    # 17:00 on a Friday in Chicago.
    times = ["2008-06-20T21:59:59.999999999Z", "2008-06-20T22:00:00.000000000Z"]
    db.store([like("alert", id=ts, ts=ts) for ts in times])
    assert list(map(str, db.column("SELECT trade_date FROM alerts ORDER BY seq"))) == ["2008-06-20", "2008-06-23"]


async def test_any_text_stays_text_and_can_be_looked_up(db):
    # Too long for PostgreSQL to index, even compressed.
    long = shake_128().hexdigest(5000)
    texts = [
        "007",
        "1e5",
        "'); DROP TABLE premium_legs; --",
        "%s :x ?",
        "\\N",
        "a\t\\.\r\n",
        "a\0",
        "a\ufffd",
        "日本😀",
    ]
    texts += [f"{long}a", f"{long}b"]
    legs = [like("premium_leg", id=text, account=text, trade_id=text, supplied_reason=text) for text in texts]
    letter = like("dead_letter", raw="\0", source={"file": "\0 \\u0000 \\\0", "line": 10**30})
    reversal = like("premium_leg", id="undone", reverses=texts[-1])
    assert db.store([*legs, reversal, letter]) == (len(texts) + 2, [])

    assert db.column("SELECT account FROM premium_legs ORDER BY seq")[:6] == texts[:6]
    for text, leg in zip(texts, legs, strict=True):
        assert await db.read(id=text, account=text, trade_id=text) == [leg]
    assert await db.read(account="\udcff") == []
    assert await db.read(types=("dead_letter",)) == [letter]
    (source,) = db.column("SELECT CAST(source AS TEXT) FROM dead_letters")
    assert json.loads(source) == {"file": "\ufffd \\u0000 \\\ufffd", "line": 10**30}
    assert db.column("SELECT record FROM standing_premium_legs ORDER BY seq") == [leg.decode() for leg in legs[:-1]]


async def test_a_record_that_differs_is_set_aside_and_its_readers_are_warned(db):
    first, other = price(0, price="1.5"), price(0, price="1.6")
    for batch in ([first, other], [other]):
        (conflict,) = db.store(batch).set_aside
        assert (
            str(conflict) == "settlement:6E:2008-07-01:6EU8:final:0 differs from the stored record of its id, in price"
        )
    assert db.sql("SELECT reason, record FROM set_aside") == [("conflict", other)]

    assert await db.read(trade_dates=(date(2008, 7, 2), date(2008, 7, 3))) == [] and db.gaps == []
    assert await db.read(types=("settlement",), trade_dates=(date(2008, 7, 1), date(2008, 7, 1))) == [first]
    assert "leaves out 1 record that" in db.gaps[0]


def test_dead_letters_from_the_same_place_in_two_files_or_topics_are_both_kept(db):
    letters = [like("dead_letter", raw="one"), like("dead_letter", raw="two")]
    assert [db.store(batch) for batch in (letters[:1], letters, letters)] == [(1, []), (1, []), (0, [])]
    assert db.lines() == letters
    assert len(standing(Published(decode_record(line), line) for line in letters)) == 2


def test_what_cannot_be_read_is_set_aside_and_holds_up_nothing(db):
    odd = [
        b"\xff\0",
        b'{"type":"swap_rate","id":"of a later release"}',
        price(1, price="NaN"),
        price(2, volume=2**63),
        price(3, ts="2008-02-30T00:00:00.000000000Z"),
        price(4, window_end="9999-01-01T00:00:00.000000000Z"),
        price(5)[:-1] + b',"later":"\xff"}',
    ]
    later = price(6, warnings=["a_later_code"], a_later_field=1)
    added, set_aside = db.store([price(0), *odd, later])
    assert (added, {each.reason for each in set_aside}) == (2, {"unreadable"})
    assert db.lines() == [price(0), later]
    db.store(odd)
    assert sorted(db.column("SELECT record FROM set_aside")) == sorted(odd)


def test_a_release_that_can_read_what_was_set_aside_stores_it(db):
    with patch.object(writer, "decode_fields", lambda _: None):
        db.store([*WEEK, b"junk"])
    assert db.lines() == []
    db.store([])
    assert (db.lines(), db.column("SELECT record FROM set_aside")) == (sorted(WEEK), [b"junk"])


def test_the_views_agree_with_standing(db):
    lines = [*WEEK, price(1, price="1.1"), price(10, status="unresolved"), price(2), price(29, status="indicative")]
    # With no lead month, one is outdated by a month's record, and one is not by a final price.
    lines += [price(0, symbol=None, status="unresolved")]
    lines += [each.replace(b"2008-07-01", b"2008-07-02") for each in (lines[-1], price(0, role="expiring"))]
    lines += [price(0, "6EM8", method="final_price").replace(b"2008-07-01", b"2008-07-02")]
    db.store(lines)
    stands = standing(Published(decode_record(line), line) for line in lines)
    for view, types in VIEWS.items():
        expected = sorted(each.json.decode() for each in stands if each.record.type in types)
        assert expected and sorted(db.column(f"SELECT record FROM {view}")) == expected
    assert db.column("SELECT id FROM standing_settlements WHERE trade_date >= '2008-07-01' ORDER BY seq") == [
        "settlement:6E:2008-07-01:6EU8:unresolved:10",
        "settlement:6E:2008-07-02:6E:unresolved:0",
        "settlement:6E:2008-07-02:6EU8:final:0",
        "settlement:6E:2008-07-02:6EM8:final:0",
    ]


QUERIES = [
    {},
    {"types": ("fixing", "assignment")},
    {"root": "GE", "indicative": False},
    {"symbol": "6EU8"},
    {"symbol": "E7U8", "types": ("settlement",)},
    {"trade_dates": (date(2008, 6, 17), date(2008, 6, 18))},
    {"account": "ACME"},
    {"trade_id": "PAGE0", "root": "6E"},
    {"id": json.loads(WEEK[500])["id"]},
]


async def test_the_store_answers_as_a_query_matches_in_the_order_of_publication(db):
    db.store(WEEK)
    for query in QUERIES:
        expected = [line for line in WEEK if Query(**query).matches(decode_record(line), catalog().calendar)]
        assert expected and by_type(await db.read(**query)) == by_type(expected), query


async def test_one_days_question_costs_sqlite_the_same_with_ten_times_the_days(sqlite):
    async def steps_for(query):
        connect, steps = sqlite3.connect, []

        def counting(*arguments, **options):
            connection = connect(*arguments, **options)
            connection.set_progress_handler(lambda: steps.append(1), 1)
            return connection

        with patch.object(sqlite3, "connect", counting):
            assert await sqlite.read(trade_dates=(date(2008, 6, 18), date(2008, 6, 18)), **query)
        return len(steps)

    queries = [{}, {"types": ("settlement",), "symbol": "6EU8"}, {"account": "ACME"}, {"trade_id": "PAGE0"}]
    sqlite.store(WEEK)
    few = [await steps_for(query) for query in queries]
    sqlite.store([line.replace(b"2008-", b"%d-" % year) for year in range(2009, 2018) for line in WEEK])
    for query, steps in zip(queries, few, strict=True):
        assert await steps_for(query) < 1.1 * steps, query


def by_type(lines):
    return sorted(lines, key=lambda line: json.loads(line)["type"])


@pytest.mark.parametrize("path", sorted(GOLDEN.iterdir()), ids=lambda path: path.stem)
def test_no_procedure_gives_a_record_that_is_set_aside(sqlite, path):
    lines = path.read_bytes().splitlines()
    assert sqlite.store(lines) == (len(lines), [])
