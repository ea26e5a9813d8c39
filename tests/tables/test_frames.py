"""DataFrames and Arrow tables as input give what the same rows give from a file."""

from datetime import datetime
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import volsettle
from tests.files.reading import saved
from tests.support.running import EXAMPLES, Records, json_lines
from tests.tables.days import FIRST_DAY, SECOND_DAY, file_of

UNTIL = "2008-04-15T14:00:00-05:00"
TAPE = """\
ts,symbol,price,size,bid,bid_size,ask,ask_size
2008-04-15T13:59:30.000000001-05:00,6EM8,,,1.5751,12,1.5754,7
2008-04-15T13:59:31.000000000-05:00,6EM8,1.5750,1,,,,
2008-04-15T13:59:35.000000000-05:00,6EM8,,,1.5751,3,,
2008-04-15T13:59:40.000000000-05:00,6EM8,1.5752,1,,,,
2008-04-15T13:59:59.999999999-05:00,6EM8,1.5755,2,,,,
"""


def run(*inputs, **options):
    return Records(volsettle.run_files(*inputs, **{"until": UNTIL} | options))


@pytest.fixture
def tape(tmp_path):
    return saved(tmp_path, TAPE)


def with_times(path):
    return pd.read_csv(path, parse_dates=["ts"])


def naive(path):
    return with_times(path).assign(ts=lambda frame: frame.ts.dt.tz_localize(None))


FRAMES = {
    "pandas, with text for times": pd.read_csv,
    "pandas, all text": lambda path: pd.read_csv(path, dtype=str),
    "pandas, all objects": lambda path: with_times(path).astype(object),
    "pandas, nullable": lambda path: with_times(path).convert_dtypes(),
    "pandas, backed by Arrow": lambda path: pd.read_csv(path, dtype_backend="pyarrow"),
    "pandas, decimals": lambda path: pd.read_csv(path, converters={"price": lambda text: Decimal(text or "NaN")}),
    "pandas, float32": lambda path: with_times(path).astype(dict.fromkeys(["price", "bid", "ask", "size"], "float32")),
    "pandas, categories": lambda path: with_times(path).astype(dict.fromkeys(["symbol", "price", "ts"], "category")),
    "pandas, in Tokyo": lambda path: with_times(path).assign(ts=lambda frame: frame.ts.dt.tz_convert("Asia/Tokyo")),
    "a DatetimeIndex": lambda path: with_times(path).set_index("ts"),
    "an unnamed DatetimeIndex": lambda path: with_times(path).set_index("ts").rename_axis(None),
    "an index that repeats a column": lambda path: with_times(path).set_index("ts", drop=False),
    "a MultiIndex": lambda path: with_times(path).set_index(["symbol", "ts"]),
    "newest first": lambda path: with_times(path)[::-1],
    "other columns": lambda path: with_times(path).assign(note=[1, b"a", None, object(), {1: 2**70}], phase=1j),
    "Polars": pl.read_csv,
    "Polars, with times": lambda path: pl.read_csv(path).with_columns(
        pl.col("ts").str.to_datetime(time_unit="ns", time_zone="UTC")
    ),
    "Polars, NaN": lambda path: pl.read_csv(path).with_columns(
        pl.col("price", "bid", "ask", "size").cast(pl.Float32).fill_null(float("nan"))
    ),
    "Polars, categories": lambda path: pl.read_csv(path).cast({"symbol": pl.Categorical, "price": pl.Decimal(9, 4)}),
    "Arrow": lambda path: pa.table(with_times(path)),
    "Arrow, a row a chunk": lambda path: pa.Table.from_batches(pa.table(with_times(path)[::-1]).to_batches(1)),
    "DuckDB": lambda path: duckdb.read_csv(str(path), dtype={"ts": "VARCHAR"}),
}


@pytest.mark.parametrize("frame_of", FRAMES.values(), ids=FRAMES)
def test_a_frame_gives_its_files_records(tape, frame_of):
    records = run(frame_of(tape))
    assert records == run(tape)
    assert records.finals.show("price", "volume") == [("1.5753", 4)]


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, lambda frame: frame.set_index("ts").rename_axis(None)])
def test_times_with_no_zone_need_one(tape, form):
    with pytest.raises(volsettle.VolsettleError, match=r"table 1:1: The time .* has no zone"):
        run(form(naive(tape)))
    assert run(form(naive(tape)), timezone="America/Chicago") == run(tape)


def test_one_time_with_no_zone_is_not_taken_for_utc(tape):
    frame = with_times(tape).astype(object)
    frame.loc[1, "ts"] = datetime(2008, 4, 15, 18, 59, 31)  # noqa: DTZ001
    (letter,) = run(frame).of("dead_letter")
    assert (letter["source"]["line"], "has no zone" in letter["detail"]) == (2, True)


def test_pandas_own_parquet_file_is_read_by_its_unnamed_index_too(tape, tmp_path):
    FRAMES["an unnamed DatetimeIndex"](tape).to_parquet(tmp_path / "tape.parquet")
    assert run(tmp_path / "tape.parquet") == run(tape)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_settlements_by_an_index_of_dates_beside_a_file(tape, zone):
    priors = pd.DataFrame({"symbol": "6EM8", "settle": 1.5778}, pd.DatetimeIndex(["2008-04-14"], tz=zone))
    assert run(tape, priors).finals.show("prior", "prior_date") == [("1.5778", "2008-04-14")]


def test_our_settlement_file_is_still_ours_as_a_frame(tmp_path):
    path = file_of(tmp_path, *FIRST_DAY)
    for frame in (pd.read_csv(path, parse_dates=["BizDt"]), pl.read_csv(path)):
        finals = run(frame, pd.DataFrame(SECOND_DAY), until=None).finals
        assert finals.show("price", "prior_source") == [("1.58", "own"), ("1.5734", "own")]


def test_the_example_day_with_its_nested_legs():
    path = EXAMPLES / "day.jsonl"
    from_frame, from_file = run(pd.DataFrame(json_lines(path.read_text())), until=None), run(path, until=None)
    assert from_frame.legs and sorted(from_frame.reasons) == sorted(from_file.reasons)
    assert [each for each in from_frame if each["type"] != "dead_letter"] == [
        each for each in from_file if each["type"] != "dead_letter"
    ]


def test_a_float32_keeps_a_treasurys_price():
    rows = {
        "ts": "2019-12-16T13:59:45-06:00",
        "symbol": ["ZNH0", "ZTH0"],
        "price": [128.421875, 107.79296875],
        "size": 1,
    }
    records = run(pd.DataFrame(rows).astype({"price": "float32"}), until="2019-12-16T14:00:00-06:00")
    assert sorted(records.finals.show("price")) == ["107.79296875", "128.421875"]


def test_a_float32_is_too_coarse_for_a_time(tape):
    frame = pd.read_csv(tape).assign(ts=1208285980).astype({"ts": "float32"})
    with pytest.raises(volsettle.VolsettleError, match=r"The time '1.208286\d*e\+9'"):
        run(frame)


def test_a_long_id_in_a_column_of_floats_can_still_be_busted(tape):
    trades = with_times(tape).assign(trade_id=[None, 12345678901234, None, 2, 3])
    bust = {
        "type": ["trade_bust"],
        "ts": ["2008-04-15T13:59:45-05:00"],
        "symbol": ["6EM8"],
        "trade_id": ["12345678901234"],
    }
    records = run(trades, pa.table(bust), config={"products": {"6E": {"min_trades": 1}}})
    assert (records.reasons, records.finals.show("volume")) == ([], [3])


def test_a_dead_letter_names_the_argument_and_the_row(tape):
    frame = with_times(tape).set_axis(list("abcde"))
    frame.loc["d", "price"] = 1.57525
    priors = pl.DataFrame({"date": ["2008-04-14"], "symbol": ["6EM8"], "settle": [1.5778]})
    (letter,) = run(priors, frame).of("dead_letter")
    assert (letter["reason"], letter["source"]) == ("off_tick", {"file": "table 2", "line": 4})


def test_flags_apply_and_the_frame_is_left_as_it_was(tape):
    frame = with_times(tape).drop(columns="symbol").rename(columns={"price": "Level"})
    before = frame.copy()
    assert run(frame, symbol="6EM8", columns={"price": "Level"}) == run(tape)
    pd.testing.assert_frame_equal(frame, before)


def test_a_frame_with_no_rows_gives_no_records(tape):
    assert run(with_times(tape)[:0]) == run(pl.read_csv(tape).clear()) == []


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda frame: run(frame, frame), "given twice"),
        (lambda frame: run(frame.price), "table 1 cannot be read as a table: it is a Series"),
        (lambda frame: run(pl.from_pandas(frame)["price"]), "table 1 cannot be read as a table"),
        (lambda frame: run(pl.from_pandas(frame).lazy()), r"call its collect\(\)"),
        (lambda frame: run(frame.drop(columns="ts")), "table 1 .* no header that names a time"),
        (lambda frame: run(pd.concat([frame, frame.price], axis=1)), "two columns named 'price'"),
        (lambda frame: volsettle.run_messages(frame), "use run_files"),
    ],
)
def test_mistakes_raise_volsettle_error(tape, call, remedy):
    with pytest.raises(volsettle.VolsettleError, match=remedy):
        call(with_times(tape))
