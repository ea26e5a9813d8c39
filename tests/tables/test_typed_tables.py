"""Records as Arrow tables, and what pandas, Polars and DuckDB make of those."""

import json
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import volsettle
from schemas.records import encode
from schemas.records.decoding import RECORD_TYPES, decode_record
from tests.support import week
from tests.support.commands import in_process
from tests.support.messages import clock, otc, quote, rate, vol_bust, vol_trade
from tests.support.options import override
from tests.support.running import EXAMPLES, Records, as_line, json_lines, replayed, write_messages
from tests.tables.days import FIRST_DAY, SECOND_DAY, TUESDAY, WEDNESDAY

GOLDEN = EXAMPLES.parent / "golden" / "output"
TWO_DAYS = [*FIRST_DAY, override("15:30:00", "1.576"), *SECOND_DAY]


@pytest.fixture(scope="module")
def day():
    return Records(volsettle.run_files(EXAMPLES / "day.jsonl"))


@pytest.fixture(scope="module")
def every_type(day):
    return Records([*day, *replayed(*week.week(), config=week.CONFIG)])


def as_published(value, kind):
    """A table's value as the record's JSON has it, but for a decimal's trailing zeros."""
    if pa.types.is_timestamp(kind) and value is not None:
        return f"{value:%Y-%m-%dT%H:%M:%S.%f}{value.nanosecond:03}Z"
    return value.isoformat() if isinstance(value, date) else value


@pytest.mark.parametrize("name", RECORD_TYPES)
def test_a_table_holds_every_value_of_its_records(every_type, name):
    records, table = every_type.of(name), volsettle.to_table(every_type, name, standing=False)
    assert 0 < len(records) == table.num_rows
    for record, row in zip(records, table.to_pylist(), strict=True):
        flat = {key: value for key, value in (record | record.get("option", {})).items() if key != "option"}
        assert flat.keys() == row.keys()
        for key, value in flat.items():
            kind = table.schema.field(key).type
            if value is None:
                assert row[key] is None
            elif pa.types.is_decimal(kind):
                assert row[key] == Decimal(value)
            elif pa.types.is_list(kind):
                assert row[key] == (list(map(Decimal, value)) if pa.types.is_decimal(kind.value_type) else value)
            elif isinstance(value, dict | list):
                assert json.loads(row[key]) == value
            else:
                assert as_published(row[key], kind) == value


def test_the_columns_types():
    schema = volsettle.to_table([], "settlement").schema
    assert [str(schema.field(name).type) for name in ("price", "vwap", "spot", "trade_date", "ts", "volume")] == [
        *("decimal128(38, 10)", "decimal128(38, 10)", "decimal128(38, 18)"),
        *("date32[day]", "timestamp[ns, tz=UTC]", "int64"),
    ]
    assert volsettle.to_table([], "listing").schema.field("added").type == pa.list_(pa.decimal128(38, 10))


@pytest.mark.parametrize("name", RECORD_TYPES)
def test_each_library_takes_each_table_full_or_empty(every_type, name):
    full, empty = (volsettle.to_table(records, name, standing=False) for records in (every_type, []))
    assert full.schema == empty.schema
    for table in (full, empty):
        assert table.to_pandas().shape == pl.DataFrame(table).shape == duckdb.from_arrow(table).shape == table.shape


def test_the_example_days_premiums_add_up_alike_in_each_library(day):
    legs = json_lines((EXAMPLES / "day.expected.jsonl").read_text()).legs
    expected = sum(Decimal(leg["premium"]) * leg["qty"] for leg in legs if leg["side"] == "buy")
    table = volsettle.to_table(day, "premium_leg")
    bought = table.to_pandas().query("side == 'buy'")
    assert (bought.premium * bought.qty).sum() == expected > 0
    assert pl.DataFrame(table).filter(side="buy").select((pl.col("premium") * pl.col("qty")).sum()).item() == expected
    assert duckdb.from_arrow(table).filter("side = 'buy'").sum("premium * qty").fetchall() == [(expected,)]


def test_a_time_keeps_its_nanoseconds():
    records = volsettle.run_messages(
        [rate(), quote("10:15:00", "1.5752", "1.5753"), vol_trade("10:15:02.000000007"), clock("15:00:00")]
    )
    table, nanoseconds = volsettle.to_table(records, "premium_leg"), 1208272502 * 10**9 + 7
    assert table.to_pandas().ts[0] == pd.Timestamp(nanoseconds, tz="UTC")
    assert pl.DataFrame(table)["ts"].dt.epoch("ns")[0] == nanoseconds


def test_figures_that_are_published_unrounded_fit():
    market = [otc("13:59:50", "1.575300000000001", "-37.000000000001"), clock("14:00:00")]
    (row,) = volsettle.to_table(volsettle.run_messages(market), "settlement").to_pylist()
    assert (row["method"], row["forward_points"]) == ("synthetic", Decimal("-37.000000000001"))


def test_only_what_stands_unless_all_is_asked_for():
    records = volsettle.run_messages([*TWO_DAYS, vol_bust(f"{WEDNESDAY} 11:00:00")])
    prices = volsettle.to_table(records, "settlement")
    assert prices["price"].to_pylist() == [*map(Decimal, ("1.576", "1.5694", "1.58", "1.5734"))]
    assert volsettle.to_table(records, "premium_leg").num_rows == 0
    assert volsettle.to_table(records, "premium_leg", standing=False).num_rows == 4


def test_every_golden_record_decodes_to_the_same_bytes():
    lines = [line for path in GOLDEN.iterdir() for line in path.read_bytes().splitlines()]
    assert len(lines) > 100
    assert [line for line in lines if encode(decode_record(line)) != line] == []


def test_a_later_releases_codes_and_fields_do_not_hide_a_record(day):
    record = day.finals[0] | {"warnings": ["new_doubt"], "revision_causes": ["new_cause"]}
    record["derivation"] = json.loads(json.dumps(record["derivation"]).replace('"decided"', '"new_outcome"'))
    assert json.loads(encode(decode_record(as_line(record | {"new_field": 1})))) == record
    assert volsettle.to_table([record], "settlement")["warnings"].to_pylist() == [["new_doubt"]]


@pytest.mark.parametrize("value", [b"", b"[]", b"\xff", b'{"type":"rumour"}', b'{"type":"settlement"}', b"[" * 10**5])
def test_what_is_no_record_decodes_to_none(value):
    assert decode_record(value) is None


def test_history_from_a_database_is_the_replays_table(tmp_path):
    url, path = f"sqlite:///{tmp_path}/history.db", write_messages(tmp_path / "in.jsonl", TWO_DAYS)
    assert in_process("replay", path, "--database", url).returncode == 0
    check_history(volsettle.run_files(path), database=url)
    assert volsettle.read_history("settlement", config={"history": {"database": url}}).num_rows == 4


async def test_history_from_the_topics_is_the_replays_table_even_inside_an_event_loop(volsettle_pipeline, broker):
    volsettle_pipeline.feed(pd.DataFrame(TWO_DAYS))
    assert volsettle_pipeline.records("settlements")
    check_history(volsettle.run_messages(TWO_DAYS), bootstrap=broker.address, config=volsettle_pipeline.config)


def check_history(records, **where):
    for name in ("settlement", "premium_leg", "exercise"):
        for standing in (True, False):
            expected = volsettle.to_table(records, name, standing=standing)
            assert volsettle.read_history(name, standing=standing, **where).equals(expected)

    def prices(**narrowed):
        return [
            str(price.normalize())
            for price in volsettle.read_history("settlement", **narrowed, **where)["price"].to_pylist()
        ]

    assert prices(end=TUESDAY) == prices(start=date(2008, 4, 15), end=pd.Timestamp(TUESDAY)) == ["1.576", "1.5694"]
    assert prices(start=WEDNESDAY, product="6E") == ["1.58", "1.5734"]
    assert prices(product="6B") == []


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: volsettle.to_table([], "settlements"), "Give one of: .*settlement, fixing"),
        (lambda: volsettle.to_table([{"type": "settlement"}], "settlement"), "Record 0 is not as volsettle gives"),
        (lambda: volsettle.to_table("day.jsonl", "settlement"), "Give the list that run_files"),
        (lambda: volsettle.read_history("settlement"), "Give `database`"),
        (lambda: volsettle.read_history("settlement", database="sqlite://", bootstrap="x:1"), "Give one of"),
        (lambda: volsettle.read_history("settlement", start="15/04/2008"), "Give a trade date"),
        (lambda: volsettle.read_history("settlement", end=datetime(2008, 4, 15, 3, tzinfo=UTC)), "Give a trade date"),
        (lambda: volsettle.read_history("settlement", start=WEDNESDAY, end=TUESDAY), "Swap them"),
    ],
)
def test_mistakes_raise_volsettle_error(call, remedy):
    with pytest.raises(volsettle.VolsettleError, match=remedy):
        call()


def test_a_figure_is_never_rounded_to_fit(day):
    with pytest.raises(volsettle.VolsettleError, match="`price` does not fit"):
        volsettle.to_table([day.finals[0] | {"price": "1.00000000001"}], "settlement")


def test_without_pyarrow_files_are_still_run_and_tables_say_what_to_install():
    code = f"""
import sys
sys.modules["pyarrow"] = None
import pandas, volsettle
assert volsettle.run_files({str(EXAMPLES / "day.jsonl")!r})
for call in (
    lambda: volsettle.to_table([], "settlement"),
    lambda: volsettle.read_history("settlement"),
    lambda: volsettle.run_files(pandas.DataFrame()),
):
    try:
        call()
    except volsettle.VolsettleError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert result.stdout.count("needs pyarrow. Install it with: pip install 'volsettle[parquet]'") == 3, result.stderr
