"""Files that are newest first, and standard input."""

import gzip
import json
import subprocess
from contextlib import contextmanager
from threading import Timer

import pytest

from producers.files import opening
from tests.files.reading import replayed_files, saved
from tests.support.messages import clock, quote, rate, trade, vol_trade
from tests.support.pipeline import PATIENCE_SECONDS
from tests.support.running import VOLSETTLE, as_line, json_lines, write_messages

# Of the two quotes of one instant, the later line is the book.
MESSAGES = [
    rate(),
    quote("13:58:00", "1.4", "1.4"),
    quote("13:59:00", "1.5", "1.5"),
    quote("13:59:00", "1.6", "1.6"),
    vol_trade("13:59:10"),
    clock("14:00:00"),
]
TRADES = [trade(f"13:59:4{second}", "1.5") for second in range(3)]


def lines(messages):
    return b"".join(as_line(message) + b"\n" for message in messages)


def rows(messages, header=""):
    cells = [[each.get(name, "") for name in ("type", "ts", "symbol", "price", "size")] for each in messages]
    return (header + "".join(",".join(map(str, row)) + "\n" for row in cells)).encode()


@contextmanager
def listening(*arguments):
    """A command that reads standard input. One that holds its answer back is ended, which fails the test."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*VOLSETTLE, *arguments], bufsize=0, **pipes) as process:
        limit = Timer(PATIENCE_SECONDS, process.kill)
        limit.start()
        try:
            yield process
        finally:
            limit.cancel()
            process.kill()


def next_final(process):
    return next(record for record in map(json.loads, process.stdout) if record.get("status") == "final")


@pytest.mark.parametrize("block_bytes", [100, 100_000])
def test_newest_first_keeps_the_order_within_an_instant(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(opening, "BLOCK_BYTES", block_bytes)
    records = replayed_files(write_messages(tmp_path / "in.jsonl", MESSAGES[::-1]))
    assert records == replayed_files(write_messages(tmp_path / "in.jsonl", MESSAGES))
    assert records.finals.show("price") == ["1.6"]


def test_a_whole_file_in_a_pipe_is_sorted():
    piped = gzip.compress(lines(MESSAGES[::-1]))
    result = subprocess.run([*VOLSETTLE, "replay", "-", "--json"], input=piped, capture_output=True, check=True)
    assert json_lines(result.stdout).legs.show("underlying_price") == ["1.6"] * 2


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_a_live_stream_gives_records_as_it_goes_and_what_is_out_of_order_is_late(kind):
    written = lines if kind == "json" else rows
    with listening("replay", "-", "--json") as process:
        process.stdin.write(b"type,ts,symbol,price,size\n" * (kind == "csv") + written([*TRADES, clock("14:00:00")]))
        assert next_final(process)["trades"] == 3
        process.stdin.write(written([trade("13:59:50", "1.6")]))
        revised = next_final(process)
        assert (revised["revision"], revised["price"]) == (1, "1.525")
        process.stdin.close()
        assert b"1 message came late" in process.stderr.read()


def test_a_live_dbn_stream_beside_a_file(tmp_path):
    dbn = pytest.importorskip("databento_dbn")
    from tests.files.test_dbn import SECOND, T, stream
    from tests.files.test_dbn import trade as record

    prior = saved(tmp_path, "date,symbol,settle\n2024-06-28,6EU4,1.07\n")
    with listening("replay", prior, "-", "--json") as process:
        process.stdin.write(stream(dbn.Schema.TRADES, *(record(T + second * SECOND) for second in (0, 1, 2, 20))))
        final = next_final(process)
        assert (final["price"], final["prior"]) == ("1.08", "1.07")


def test_feed_sends_a_live_stream_as_it_goes_and_under_its_true_root(new_pipeline):
    pipeline = new_pipeline(partitions=2)
    pipeline.start_worker(ready=False)
    spelled = [each | {"symbol": symbol} for each, symbol in zip(TRADES, ["/6EM8", "6E M8", "ECM8"], strict=True)]
    with listening("feed", "-", "--history", *pipeline.options()) as process:
        process.stdin.write(lines([*spelled, trade("14:00:00", "1.5")]))
        published = pipeline.wait_for(lambda records: any(b'"status":"final"' in record for record in records))
        assert json_lines(b"\n".join(published)).finals.show("symbol", "trades") == [("6EM8", 3)]
        process.stdin.close()
        assert process.wait() == 0
