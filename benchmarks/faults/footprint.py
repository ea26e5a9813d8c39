"""One worker's memory and recovery time as history grows, and its memory on backlogs, plain and compressed."""

import re
import statistics
import time
from contextlib import closing
from itertools import islice
from pathlib import Path

from benchmarks.faults.rig import trade_dates, verdict
from benchmarks.market import market
from schemas.topics import INPUTS, Topic
from tests.faults.comparison import Differences
from tests.faults.feeder import Feeder
from tests.faults.inspection import Inspector
from tests.support.messages import trade
from tests.support.pipeline import Pipeline
from tests.support.running import as_line, write_messages
from volsettle.broker import EmbeddedBroker

_DAYS = 20
_CHUNK = 5000
# Kafka's cleaner looks for work every 15 seconds.
_CLEANER_SECONDS = 35
_RESTARTS = 3
_REFUSED = 300_000


def run(folder, seed, messages_a_day):
    # The last trade date is fed after the restarts, to show that they recovered the right state.
    path = write_messages(folder / "market.jsonl", market(seed, messages_a_day * (_DAYS + 1), _DAYS + 1))
    days = [list(day) for day in trade_dates(path.read_bytes().splitlines())]
    with EmbeddedBroker() as broker:
        verdicts = []
        for measure in (_history, _backlog):
            with closing(Pipeline(broker.address, folder)) as pipeline:
                measure(pipeline, days)
                verdicts.append(verdict(pipeline, path))
        _compare_codecs(broker, folder)
    return Differences(*map(sum, zip(*verdicts, strict=True)))


def _history(pipeline, days):
    worker, feeder = pipeline.start_worker(), Feeder(pipeline)
    for number, day in enumerate(days, 1):
        _send(feeder, day)
        _wait_for_close(pipeline, number)
        print(f"Trade date {number:2}: RSS {_mebibytes(worker, 'VmRSS'):.0f} MiB")
        if number in (2, _DAYS):
            worker.stop()
            time.sleep(_CLEANER_SECONDS)
            _report_state(pipeline)
            times = [_time_start(pipeline) for _ in range(_RESTARTS)]
            print(f"    from starting the process to ready: median {statistics.median(times):.2f} s of {_RESTARTS}")
            worker = pipeline.start_worker()


def _backlog(pipeline, days):
    """The worst case: every input but one is there in full, and time cannot move until that one comes."""
    pipeline.start_worker().stop()
    feeder = Feeder(pipeline)
    for day in days:
        _send(feeder, day, topics=set(INPUTS) - {Topic.TRADES})
    worker = pipeline.start_worker()
    time.sleep(10)
    print(f"Backlog of {sum(map(len, days)):,} messages ({sum(len(line) for day in days for line in day) >> 20} MiB)")
    print(f"    while the trades are missing: RSS {_mebibytes(worker, 'VmRSS'):.0f} MiB")
    for day in days:
        _send(feeder, day, topics=[Topic.TRADES])
    _wait_for_close(pipeline, len(days))
    print(f"    until it is worked off: peak RSS {_mebibytes(worker, 'VmHWM'):.0f} MiB")


def _compare_codecs(broker, folder):
    print(f"Backlog of {_REFUSED:,} refused trades")
    peaks = {}
    for codec in ("none", "gzip", "snappy", "lz4", "zstd"):
        with closing(Pipeline(broker.address, folder, partitions=1)) as pipeline:
            peaks[codec] = _peak_on_refused_trades(pipeline, codec)
        print(f"    compression {codec:6}: peak RSS {peaks[codec]:.0f} MiB, {peaks[codec] / peaks['none']:.2f}× plain")


def _peak_on_refused_trades(pipeline, codec):
    """A worker's peak MiB on off-tick trades, which compress well and each make a larger dead letter."""
    pipeline.start_worker().stop()
    feeder = Feeder(pipeline, {"compression.type": codec, "linger.ms": 100, "queue.buffering.max.messages": _REFUSED})
    off_tick = as_line(trade("13:59:31", "1.57531"))
    for _ in range(_REFUSED):
        feeder.producer.produce(pipeline.prefix + Topic.TRADES, off_tick)
    feeder.flush()
    worker = pipeline.start_worker()
    for count in range(_CHUNK, _REFUSED + 1, _CHUNK):
        pipeline.wait_for(lambda lines, count=count: len(lines) >= count)
    return _mebibytes(worker, "VmHWM")


def _send(feeder, day, **options):
    lines = iter(day)
    while chunk := list(islice(lines, _CHUNK)):
        feeder.send(chunk, **options)


def _wait_for_close(pipeline, days):
    """Waits for that many trade dates' final prices. Six products settle two months each."""
    pipeline.wait_for(lambda lines: sum(b'"status":"final"' in line for line in lines) >= 12 * days)


def _report_state(pipeline):
    inspector = Inspector(pipeline)
    records = inspector.records([Topic.STATE])
    live = {(record.partition(), record.key()): len(record) for record in records}
    offsets = sum(inspector.end(Topic.STATE, number) for number in range(pipeline.partitions))
    print(f"    state: {sum(live.values()) / 2**20:.1f} MiB live, {sum(map(len, records)) / 2**20:.1f} MiB to read")
    print(f"    state topic: {len(records):,} records left, {offsets:,} offsets used")


def _time_start(pipeline):
    began = time.monotonic()
    worker = pipeline.start_worker()
    seconds = time.monotonic() - began
    worker.stop()
    return seconds


def _mebibytes(worker, field):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1]) / 1024
