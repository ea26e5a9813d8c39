"""The SQL sink on a backlog of a year of all shipped products, and one day's query after a month and after the year."""

import asyncio
import os
import shutil
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from hashlib import blake2b
from itertools import accumulate
from pathlib import Path
from statistics import median

import orjson
from confluent_kafka import Producer

from benchmarks.harness import report
from benchmarks.harness.answers import Answers
from benchmarks.harness.processes import PATIENCE_SECONDS, Cost, Failure, Program, Stopwatch
from benchmarks.harness.race import Plan
from benchmarks.harness.topics import PRODUCER, Topics, quiet_broker
from benchmarks.market import FIRST_DAY, write_lines
from benchmarks.streams.exchange import TRADE_DATE, Exchange
from benchmarks.streams.variants import desk_matches
from consumers.history.sql import open_store
from consumers.history.store import Query
from schemas.topics import OUTPUTS
from tests.database.rig import TABLES, Db, without_midpoints
from tests.operations.tools import get
from tests.support.postgres import Postgres, postgres_programs
from tests.support.running import TOPIC_OF, catalog

_MONTH, _YEAR = 21, 252
INSTRUMENTS_A_PRODUCT = 25
_MATCHES_A_DAY = 200
_QUERIES_A_RUN = 7


def run(plan: Plan) -> None:
    if not postgres_programs():
        raise Failure("PostgreSQL is missing: apt-get install postgresql")
    day = one_day(plan.folder)
    dates = list(accumulate(range(_YEAR - 1), lambda last, _: _next_day(last), initial=TRADE_DATE))
    kinds = Counter(orjson.loads(line)["type"] for line in day)
    report.paragraph(
        f"Each day has {len(day):,} records, of {sum(map(len, day)) // len(day):,} bytes on average: "
        f"{', '.join(f'{count:,} `{kind}`' for kind, count in kinds.most_common())}."
    )
    rows, months = [], {}
    with quiet_broker() as broker, Postgres(fsync=True) as postgres, Topics(broker, OUTPUTS) as topics:
        years = {"SQLite": Db(f"sqlite:///{plan.folder}/year.db"), "PostgreSQL": Db(postgres.new_database())}
        for first, last in ((0, _MONTH), (_MONTH, _YEAR)):
            publish(topics, day, dates[first:last])
            for name, db in years.items():
                report.progress(f"  {name}, up to day {last}")
                # Otherwise the sink would wait for the disk to take what was written before it started.
                os.sync()
                cost, peak = catch_up(topics, plan.folder, db)
                require_stored(db, (line for each in dates[:last] for line in moved(day, each)))
                count = (last - first) * len(day)
                speed = [f"{report.three_digits(count / cost.wall):,.0f}", report.microseconds(cost.cpu, count)]
                rows.append([name, f"{first + 1} to {last}", f"{count:,}", *speed, f"{peak:.0f} MB"])
                if last == _MONTH:
                    months[name] = _copy_of(db, postgres)
        report.table(["Database", "Days", "Records", "Records/s", "Sink's CPU µs a record", "Peak memory"], rows)
        rows = [[name, *_compare(months[name], db, day, dates, plan.runs), _size(db)] for name, db in years.items()]
    report.table(["One day's settlements", "With a month, ms", "With a year, ms", "Ratio", "The year's size"], rows)


def one_day(folder: Path) -> list[bytes]:
    """The results of a close in every shipped product, and of a desk's matches, without midpoints."""
    market = Exchange.of(catalog(), INSTRUMENTS_A_PRODUCT).lines()
    close = Answers(write_lines(folder / "day.jsonl", market), catalog()).lines
    return [*_of_the_day(close), *booked_in_a_day(folder)]


def booked_in_a_day(folder: Path) -> list[bytes]:
    """The results of a desk's matches."""
    matches = desk_matches(_MATCHES_A_DAY)
    booked = Answers(write_lines(folder / "day.jsonl", matches.before + matches.timed), catalog()).lines
    return _of_the_day(moved(booked, TRADE_DATE, FIRST_DAY))


def _of_the_day(lines: Iterable[bytes]) -> list[bytes]:
    return [line for line in without_midpoints(list(lines)) if str(TRADE_DATE) in orjson.loads(line)["id"]]


def moved(lines: Iterable[bytes], to: date, of: date = TRADE_DATE) -> Iterator[bytes]:
    """The records as if they were of another day."""
    old, new = str(of).encode(), str(to).encode()
    return (line.replace(old, new) for line in lines)


def require_stored(db: Db, expected: Iterable[bytes]) -> None:
    """Fails unless the tables hold just these records. It compares sums of digests, to hold neither in memory."""
    with db.connect() as connection:
        stored = 0
        for table in TABLES:
            query = f"SELECT record FROM {table}"
            rows = connection.execute(query) if db.path else connection.cursor().stream(query)
            stored += _sum_of_digests(text.encode() for (text,) in rows)
    if stored != _sum_of_digests(expected):
        raise Failure("The database does not hold what was published.")


def _sum_of_digests(lines: Iterable[bytes]) -> int:
    return sum(int.from_bytes(blake2b(line, digest_size=8).digest()) for line in lines)


def _next_day(day: date) -> date:
    return catalog().calendar.next_business_day(day)


def publish(topics: Topics, day: Sequence[bytes], dates: Sequence[date]) -> None:
    producer = Producer({"bootstrap.servers": topics.address} | PRODUCER)
    places = [(topics.names[TOPIC_OF[each["type"]]], each["root"]) for each in map(orjson.loads, day)]
    for each in dates:
        for (topic, root), line in zip(places, moved(day, each), strict=True):
            producer.produce(topic, line, root)
        if producer.flush(PATIENCE_SECONDS):
            raise Failure("Kafka did not take all of the results.")


def catch_up(topics: Topics, folder: Path, db: Db) -> tuple[Cost, float]:
    """What a new process takes from before it connects until its own metric shows no lag, and its peak memory."""
    with topics.program(folder, "bridge", "--database", db.url, "--http-port", 0) as sink:
        address = sink.wait_for("Serving HTTP at")
        stopwatch = Stopwatch(sink)
        sink.wait_for("Ready.")
        _wait_for_no_lag(sink, address)
        cost, peak = stopwatch.read(), sink.megabytes()
        sink.stop()
    return cost, peak


def _wait_for_no_lag(sink: Program, address: str) -> None:
    give_up = time.monotonic() + PATIENCE_SECONDS
    while 'volsettle_sink_lag_messages{sink="history"} 0.0' not in get(f"{address}/metrics")[1]:
        if sink.ended or time.monotonic() > give_up:
            raise sink.failure("did not catch up")
        time.sleep(0.1)


def _copy_of(db: Db, postgres: Postgres) -> Db:
    if db.path:
        return Db(f"sqlite:///{shutil.copy(db.path, db.path.with_name('month.db'))}")
    return Db(postgres.new_database(f"TEMPLATE {db.url.rpartition('/')[2]}"))


def _size(db: Db) -> str:
    (size,) = [db.path.stat().st_size] if db.path else db.column("SELECT pg_database_size(current_database())")
    return f"{size / 1e9:.1f} GB"


def _compare(month: Db, year: Db, day: Sequence[bytes], dates: Sequence[date], runs: int) -> list[str]:
    """Cells for the two databases' times and their ratio. They are asked by turns, about days from all over each."""
    short, long = [], []
    for number in range(runs * _QUERIES_A_RUN):
        for db, days, times in ((month, _MONTH, short), (year, _YEAR, long)):
            asked = dates[number * days // _MONTH % days]
            times.append(1000 * asyncio.run(_ask(db, asked, moved(day, asked))))
    return [report.spread(short, 1), report.spread(long, 1), report.times(median(long) / median(short))]


async def _ask(db: Db, day: date, published: Iterable[bytes]) -> float:
    """The seconds that it takes to open the database and read one day's final settlements."""
    began = time.perf_counter()
    with open_store(db.url, catalog().config) as store:
        query = Query(types=("settlement",), trade_dates=(day, day), indicative=False)
        found = [each.json async for batch in store.records(query) for each in batch]
    seconds = time.perf_counter() - began
    finals = (line for line in published if line.startswith(b'{"type":"settlement"') and b":indicative:" not in line)
    if sorted(found) != sorted(finals):
        raise Failure(f"The settlements of {day} are not those that were published.")
    return seconds
