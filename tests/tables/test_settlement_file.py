"""The day's settlement file, as the sink and a replay write it."""

import asyncio
import csv
import os
import resource
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from filelock import FileLock

from benchmarks.streams.exchange import Exchange
from consumers.sinks import settlement_file
from consumers.sinks.settlement_file import SettlementFiles, write_days
from consumers.sinks.sink import RecordBatch, Result
from producers.files.values.vendors import vendors
from schemas.errors import VolsettleError
from tests.files.reading import messages_of
from tests.support import week
from tests.support.messages import bust, clock, official, trade
from tests.support.options import override
from tests.support.pipeline import WorkerProcess, wait_until
from tests.support.running import VOLSETTLE, as_line, catalog, replayed, volsettle, write_messages
from tests.tables.days import CLOSE, FIRST_DAY, PRIORS, TRADES, TUESDAY, TUESDAYS_FILE, decoded, file_of, published
from transport.kafka import TopicPartition
from transport.retry import Outage

HEADER = "BizDt,Sym,SecTyp,MMY,SettlePrice,Source,Status,Revision,Role,Method,Warnings,AsOf,RecordId"
OVERRIDDEN = [*FIRST_DAY, override("15:30:00", "1.576")]
POUND = [*(trade("13:59:45", "1.96", symbol="6BM8") for _ in range(3)), CLOSE]


class History:
    """What the topics still hold. It leaves the query to the sink."""

    def __init__(self, records=()):
        self._records = records

    async def records(self, query):
        yield published(self._records)


def write(folder, *batches, history=(), config=""):
    """Starts a sink, and gives it each batch of records."""

    async def run():
        sink = SettlementFiles(folder, catalog(config))
        async with sink.open(History(history)):
            for records in batches:
                results = [Result(TopicPartition("settlements", 0), 0, as_line(record)) for record in records]
                await sink.write(RecordBatch(results, {}))

    asyncio.run(run())


def shown(path, *columns):
    columns = columns or ("Sym", "MMY", "SettlePrice", "Revision")
    with (path / TUESDAYS_FILE if path.is_dir() else path).open() as file:
        return [" ".join(row[column] for column in columns) for row in csv.DictReader(file)]


def test_the_file_has_cmes_columns_and_then_ours(tmp_path):
    path = file_of(tmp_path, *FIRST_DAY)
    close = "2008-04-15T19:00:00.000000000Z"
    assert (path.name, path.read_text().splitlines()) == (
        TUESDAYS_FILE,
        [
            HEADER,
            f"2008-04-15,6E,FUT,200806,1.5753,volsettle,final,0,lead,vwap,,{close},settlement:6E:{TUESDAY}:6EM8:final:0",
            f"2008-04-15,6E,FUT,200809,1.5687,volsettle,final,0,back,spread,,{close},settlement:6E:{TUESDAY}:6EU8:final:0",
        ],
    )


def test_a_row_has_its_records_warnings(tmp_path):
    assert shown(file_of(tmp_path, official("6EM8", "1.2"), *TRADES, CLOSE), "Warnings") == ["far_from_prior"]


def test_nothing_is_written_until_a_price_is_final(tmp_path):
    records = replayed(*TRADES)
    assert records.of("settlement", status="indicative")
    write(tmp_path, [*records, b"not a record", {"type": "settlement"}])
    assert list(tmp_path.glob("*.csv")) == []


def test_a_revision_replaces_its_row_and_a_reader_keeps_the_whole_old_file(tmp_path):
    finals = replayed(*OVERRIDDEN).finals
    write(tmp_path, finals.of("settlement", revision=0))
    before = (tmp_path / TUESDAYS_FILE).read_text()
    with (tmp_path / TUESDAYS_FILE).open() as reader:
        write(tmp_path, finals.of("settlement", revision=1))
        assert reader.read() == before
    assert shown(tmp_path) == ["6E 200806 1.576 1", "6E 200809 1.5694 1"]


def test_a_batch_given_twice_or_an_old_revision_changes_nothing(tmp_path, caplog):
    finals = replayed(*OVERRIDDEN).finals
    write(tmp_path, finals[::-1])
    written = (tmp_path / TUESDAYS_FILE).stat()
    write(tmp_path, finals, finals.of("settlement", revision=0))
    assert (tmp_path / TUESDAYS_FILE).stat().st_mtime_ns == written.st_mtime_ns
    assert (shown(tmp_path), caplog.text) == (["6E 200806 1.576 1", "6E 200809 1.5694 1"], "")


def test_other_products_rows_survive_a_restart_after_the_topics_have_expired(tmp_path):
    write(tmp_path, replayed(*POUND), replayed(*FIRST_DAY))
    write(tmp_path, replayed(*OVERRIDDEN).of("settlement", symbol="6EM8", status="final", revision=1))
    assert shown(tmp_path) == ["6B 200806 1.96 0", "6E 200806 1.576 1", "6E 200809 1.5687 0"]


def test_a_file_that_was_taken_away_comes_back_whole_with_the_next_revision(tmp_path):
    revision = replayed(*OVERRIDDEN).of("settlement", symbol="6EM8", status="final", revision=1)
    write(tmp_path, revision, history=[*replayed(*POUND), *replayed(*FIRST_DAY)])
    assert shown(tmp_path) == ["6B 200806 1.96 0", "6E 200806 1.576 1", "6E 200809 1.5687 0"]


def test_a_price_that_becomes_unresolved_is_withdrawn(tmp_path):
    path = file_of(tmp_path, *FIRST_DAY, bust("15:10:00", "T1"))
    assert shown(path, "MMY", "SettlePrice", "Status", "Revision") == ["200806  unresolved 1", "200809  unresolved 1"]
    read_back = messages_of(path)
    assert (read_back, read_back.skipped) == ([], ["rows with no settlement price"] * 2)


def test_a_product_with_no_lead_month_has_a_row_until_a_month_is_settled(tmp_path):
    config = 'settle = ["XX"]\nproducts.XX = { tick = "1", window = ["13:59:30", "14:00:00"] }'
    records = replayed(
        clock("13:00:00"),
        official("XXM8", "9", "2008-04-01", "13:00:00"),
        CLOSE,
        override("15:30:00", "7", symbol="XXM8"),
        config=config,
    )
    write(tmp_path, records.of("settlement", symbol=None), config=config)
    assert shown(tmp_path, "Sym", "MMY", "Status") == ["XX  unresolved"]
    write(tmp_path, records, config=config)
    assert shown(tmp_path, "Sym", "MMY", "SettlePrice") == ["XX 200806 7"]


def test_each_trade_date_has_its_own_file_and_fixings_and_options_are_in_none(tmp_path):
    records = replayed(*week.week(), config=week.CONFIG)
    assert records.of("fixing") and records.of("option_settlement")
    write(tmp_path, records, config=week.CONFIG)
    paths = sorted(tmp_path.glob("*.csv"))
    assert [path.name for path in paths] == [f"volsettle.settle.200806{day}.csv" for day in range(16, 21)]
    last = {(record["trade_date"], record["symbol"]): record["id"] for record in records.finals}
    assert sorted(id_ for path in paths for id_ in shown(path, "RecordId")) == sorted(last.values())


def test_every_shipped_product_is_read_back_exactly(tmp_path):
    records = replayed(*Exchange.of(catalog(), 6).lines())
    write(tmp_path, records)
    (path,) = tmp_path.glob("*.csv")
    assert set(shown(path, "Sym")) == set(catalog().config.products)
    # The file gives two digits of a year, and a record as few as will do.
    ours = {
        (each["symbol"].rstrip("0123456789"), each["contract_month"][2:4]): each["price"] for each in records.finals
    }
    read_back = messages_of(path)
    assert set(read_back.show("type", "trade_date")) == {("own_settlement", "2026-11-23")}
    assert {(each["symbol"][:-2], each["symbol"][-2:]): each["price"] for each in read_back} == ours


@pytest.mark.parametrize("root", vendors().by_name["cme-settlements"].price_scales)
@pytest.mark.parametrize(("tick", "price"), [("0.25", "597.25"), ("0.0025", "5.9725")], ids=["cents", "dollars"])
def test_grains_are_in_dollars_as_in_cmes_file(tmp_path, root, tick, price):
    config = f'products.{root} = {{ tick = "{tick}", window = ["13:59:30", "14:00:00"], min_trades = 1 }}'
    path = file_of(tmp_path, trade("13:59:45", price, symbol=f"{root}N8"), CLOSE, config=config)
    assert shown(path) == [f"{root} 200807 5.9725 0"]
    assert messages_of(path, config=config).show("price") == [price]


def test_a_derived_product_has_its_own_code(tmp_path):
    path = file_of(tmp_path, *PRIORS[:1], *TRADES, trade("13:00:00", "1.57", symbol="E7M8"), CLOSE)
    assert shown(path, "Sym", "SettlePrice", "Method") == ["6E 1.5753 vwap", "E7 1.5753 copy"]


def test_two_writers_lose_no_row(tmp_path):
    first = replayed(*FIRST_DAY).finals[0]
    rows = [first | {"symbol": f"X{number:02}M8"} for number in range(40)]
    with ThreadPoolExecutor(2) as writers:
        list(writers.map(lambda some: write(tmp_path, *([row] for row in some)), (rows[::2], rows[1::2])))
    assert shown(tmp_path, "Sym") == [f"X{number:02}" for number in range(40)]


def test_a_writer_that_hangs_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(settlement_file, "_LOCK_SECONDS", 0)
    with FileLock(tmp_path / ".volsettle.lock"), pytest.raises(Outage, match="another process keeps them locked"):
        write(tmp_path, replayed(*FIRST_DAY))


@contextmanager
def room_for(size):
    """The system then refuses a write part of the way through, as it does on a full disk."""
    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_disk_leaves_the_old_file_and_the_batch_can_be_given_again(tmp_path):
    before, finals = file_of(tmp_path, *FIRST_DAY).read_bytes(), replayed(*OVERRIDDEN).finals
    with pytest.raises(Outage, match="free space"), room_for(200):
        write(tmp_path, finals)
    assert {path.name for path in tmp_path.iterdir()} <= {TUESDAYS_FILE, ".volsettle.lock"}
    assert (tmp_path / TUESDAYS_FILE).read_bytes() == before
    write(tmp_path, finals)
    assert shown(tmp_path)[0] == "6E 200806 1.576 1"


def test_the_file_is_on_disk_before_its_name_is_and_its_name_before_the_write_returns(tmp_path, monkeypatch):
    synced, fsync = [], os.fsync

    def note(descriptor):
        synced.append((os.fstat(descriptor).st_ino, (tmp_path / TUESDAYS_FILE).exists()))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    path = file_of(tmp_path, *FIRST_DAY)
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_folder_that_cannot_be_made_is_told_at_the_start(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(Outage, match="check the path"):
        write(tmp_path / "taken")
    with pytest.raises(VolsettleError, match=r"Cannot write the settlement files in .*taken"):
        file_of(tmp_path / "taken", *FIRST_DAY)


@pytest.mark.parametrize(
    ("old", "new"), [(",", ";"), ("2008-04-15,", "4/15/2008,"), ("2008-04-15,", "2008-04-14,"), (",final,0", "")]
)
def test_a_file_that_someone_has_changed_is_not_overwritten(tmp_path, old, new):
    path = file_of(tmp_path, *POUND)
    path.write_text(changed := path.read_text().replace(old, new))
    with pytest.raises(Outage, match=r"not as volsettle wrote it.*move it away"):
        write(tmp_path, replayed(*FIRST_DAY))
    assert path.read_text() == changed


def test_another_price_of_the_same_revision_is_reported_and_not_written(tmp_path, caplog):
    other_day = replayed(*(each | {"price": "1.6"} for each in TRADES), *POUND)
    file_of(tmp_path, *TRADES, CLOSE)
    told = r"20080415.csv has 1.5753 \(revision 0\) for 6E 200806, not 1.6 \(revision 0\)"
    with pytest.raises(VolsettleError, match=told):
        write_days(tmp_path, catalog(), decoded(other_day))
    assert shown(tmp_path) == ["6B 200806 1.96 0", "6E 200806 1.5753 0"]
    write(tmp_path, other_day)
    assert "has 1.5753 (revision 0) for 6E 200806, not 1.6" in caplog.text
    assert shown(tmp_path) == ["6B 200806 1.96 0", "6E 200806 1.5753 0"]


def test_a_replay_that_lacks_an_override_says_that_the_file_has_it(tmp_path):
    file_of(tmp_path, *OVERRIDDEN)
    with pytest.raises(VolsettleError, match=r"has 1.576 \(revision 1\) for 6E 200806, not 1.5753 \(revision 0\)"):
        file_of(tmp_path, *FIRST_DAY)


def test_a_later_releases_warning_is_written_and_a_formula_is_not(tmp_path, caplog):
    june, september = replayed(*FIRST_DAY).finals
    write(tmp_path, [june | {"warnings": ["new_doubt"]}, september | {"method": "=A1"}])
    assert shown(tmp_path, "MMY", "Warnings") == ["200806 new_doubt"]
    assert f"cannot hold the record '{september['id']}'" in caplog.text


def test_the_real_gold_day(real_data, tmp_path):
    files = [real_data / "gold_20131007.csv", "--config", real_data / "gold.toml"]
    result = volsettle("replay", *files, "--json", "--settlement-files", tmp_path)
    assert result.returncode == 0, result.stderr
    assert "GC 201312 1325.1 0" in shown(tmp_path / "volsettle.settle.20131007.csv")


def test_the_bridge_keeps_the_file_up_to_date_through_a_kill(new_pipeline, tmp_path):
    pipeline, path = new_pipeline(), tmp_path / "files" / TUESDAYS_FILE

    def start_bridge():
        command = [*VOLSETTLE, "bridge", "--settlement-files", str(path.parent), *pipeline.options()]
        pipeline.workers.append(WorkerProcess(command, tmp_path / f"bridge{len(pipeline.workers)}.log"))
        return pipeline.workers[-1]

    def wait_for(*rows):
        wait_until(lambda: path.exists() and shown(path) == list(rows), lambda: f"{rows}\n{bridge.log}")

    pipeline.start_worker()
    bridge = start_bridge()
    pipeline.feed(write_messages(tmp_path / "day.jsonl", [*FIRST_DAY, *POUND]))
    wait_for("6B 200806 1.96 0", "6E 200806 1.5753 0", "6E 200809 1.5687 0")
    bridge.kill()
    pipeline.feed(write_messages(tmp_path / "override.jsonl", [OVERRIDDEN[-1], clock("15:31:00")]))
    bridge = start_bridge()
    wait_for("6B 200806 1.96 0", "6E 200806 1.576 1", "6E 200809 1.5694 1")
