"""That the benchmarks still run, and that their checks can fail. Nothing here is timed, and no peer is installed."""

import json
from datetime import datetime
from itertools import chain

import numpy as np
import pytest

from benchmarks.harness import installs
from benchmarks.harness.answers import Answers, require_right, require_same
from benchmarks.harness.backlogs import HiddenBacklog
from benchmarks.harness.processes import Failure, Program
from benchmarks.harness.race import alternate
from benchmarks.harness.topics import Topics
from benchmarks.market import market, write_lines
from benchmarks.programs import job
from benchmarks.rows import exchange, growth, latency, memory, models, replay, worker
from benchmarks.streams import full_state
from benchmarks.streams.exchange import Exchange
from benchmarks.streams.live import LiveMarket, Load
from pipeline.contracts.catalog import Catalog
from schemas.timestamps import MILLISECOND, format_ts, from_datetime, parse_ts
from schemas.topics import INPUTS
from tests.support.running import catalog
from volsettle.config.loading import build_config


@pytest.fixture(scope="module")
def small_market(tmp_path_factory):
    return write_lines(tmp_path_factory.mktemp("market") / "market.jsonl", market(1, 5000))


def peers_job(path, *, ignored=None):
    states, lines = {}, []
    for message in map(json.loads, path.read_bytes().splitlines()):
        rule = {"quote": job.on_quote, "trade": job.on_trade, "trade_bust": job.on_trade}.get(message["type"])
        if rule and message["type"] != ignored:
            states[rule, message["symbol"]], answers = rule(states.get((rule, message["symbol"])), message)
            lines += map(json.dumps, answers)
    return lines


@pytest.mark.parametrize("integer_times", [False, True])
def test_the_peers_job_agrees_with_volsettle(tmp_path, integer_times):
    path = write_lines(tmp_path / "market.jsonl", market(1, 5000, integer_times=integer_times))
    expected = Answers(path, catalog()).for_peers()
    assert sum(of == "vwap" for _, of, _ in expected) == 6
    require_right("peer", peers_job(path), expected)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        pytest.param(lambda path: peers_job(path, ignored="trade_bust"), "gave .* 'vwap'", id="a bust is ignored"),
        pytest.param(lambda path: peers_job(path)[1:], "0 times", id="an answer is lost"),
        pytest.param(lambda path: peers_job(path) * 2, "2 times", id="answers are doubled"),
    ],
)
def test_a_peers_wrong_answer_fails_the_run(small_market, spoil, complaint):
    with pytest.raises(Failure, match=complaint):
        require_right("peer", spoil(small_market), Answers(small_market, catalog()).for_peers())


def test_a_changed_record_a_wrong_delta_and_an_unfilled_limit_each_fail_the_run(small_market):
    lines = Answers(small_market, catalog()).lines
    with pytest.raises(Failure, match="changed=1"):
        require_same(b"\n".join(lines).replace(b'"mid":"', b'"mid":"1', 1).splitlines(), lines)
    with pytest.raises(Failure, match=r"0\.001 from our deltas"):
        models.require_close("peer", np.array([[0.02, 0.501]]), np.array([[0.02, 0.5]]))
    letters = [{"root": "6E", "reason": proof.reason, "raw": proof.text} for proof in full_state.PROOFS]
    with pytest.raises(Failure, match="100,000 positions"):
        memory.require_full(letters[1:], [{"root": "6E", "warnings": ["not_time_weighted"]}], ["6E"])


def test_a_peer_that_cannot_be_installed_is_left_out(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert alternate(2, {"Kafka Streams": installs.kafka_streams_command, "ours": lambda: 1}) == {"ours": [1, 1]}
    assert capsys.readouterr().out.count("Kafka Streams was left out, because it needs a JDK") == 1


def test_a_program_that_dies_fails_the_run_with_its_last_words():
    with Program.of_module("json_loop", "no-such-file") as loop, pytest.raises(Failure, match="FileNotFoundError"):
        loop.wait_for("Done.")


def test_the_programs_on_a_file_run_and_pass_their_checks(small_market):
    file = replay.File(small_market)
    assert file.volsettle().cpu > 0 and file.json_loop().cpu > 0


def test_the_programs_on_a_backlog_run_and_pass_their_checks(broker, small_market):
    with Topics(broker, INPUTS, {"topics": {"partitions": 2}}) as inputs:
        backlog = worker.Backlog(broker, inputs, small_market)
        assert backlog.volsettle().cpu > 0 and backlog.getmany_loop().cpu > 0


def test_no_growth_case_is_refused_and_the_symbols_are_sixty(tmp_path):
    cases = {name: case for group in growth.groups(2500) for name, case in group.items() if "10,000" not in name}
    answers = {name: HiddenBacklog(case, tmp_path).answers for name, case in cases.items()}
    records = map(json.loads, answers["60 symbols, each a product"].lines)
    assert len({record["symbol"] for record in records if record["type"] == "midpoint"}) == 60


def test_the_exchange_has_every_product_and_ten_times_the_instruments_in_the_large_ones():
    few, many = (Exchange.of(catalog(), size).instruments for size in exchange.SIZES)
    assert many.keys() == catalog().config.products.keys() and all(few.values())
    for root in ("CL", "NG", "HO", "RB", "GC", "SI", "HG", "SR3", "ZC", "ZS", "ZW", "ES", "6E"):
        assert (len({each.symbol for each in few[root]}), len({each.symbol for each in many[root]})) == (10, 100)
    # Five quarterlies, and the 5 × 4 ÷ 2 spreads between them.
    assert len(many["ZN"]) == 15


@pytest.fixture(scope="module")
def small_close(tmp_path_factory):
    return exchange.Close(Exchange.of(catalog(), 10, ["CL", "MCL", "ES", "MES"]), tmp_path_factory.mktemp("exchange"))


def test_a_worker_closes_curves_and_micros_as_replay_does(broker, small_close):
    assert small_close.run(broker).peak_megabytes > 0


def test_a_month_without_a_price_and_an_unused_method_each_fail_the_exchange(small_close):
    lines, symbols = small_close.answers.lines, small_close.exchange.futures
    with pytest.raises(Failure, match="no final price: MCLH7"):
        exchange.require_closed([line for line in lines if b"MCLH7" not in line], symbols)
    with pytest.raises(Failure, match="settled by carry"):
        exchange.require_closed([line.replace(b'"carry"', b'"net_change"') for line in lines], symbols)


def live_market(start):
    return LiveMarket(from_datetime(datetime.fromisoformat(start)), Load(seconds=1))


@pytest.mark.parametrize(
    "start",
    [
        pytest.param("2025-12-25T10:00:00-06:00", id="a holiday"),
        pytest.param("2025-11-01T23:59:57-05:00", id="midnight on a Saturday"),
        pytest.param("2025-12-15T09:15:58-06:00", id="as the front month stops"),
        pytest.param("2025-07-03T17:00:01-05:00", id="just after the roll"),
    ],
)
def test_the_live_market_converts_and_settles_at_any_hour(tmp_path, start):
    live = live_market(start)
    # Of the 98 quotes that open each tick, six are enough.
    sent = (each % format_ts(at).encode() for at, due in live.ticks() for *_, each in (*due[:6], *due[98:]))
    path = write_lines(tmp_path / "live.jsonl", chain(live.reference(), sent, [live.closing_clock()]))
    answers = Answers(path, Catalog(build_config(live.config)))

    assert not any(b"unlisted_series" in line for line in answers.lines)
    results = [line for line in answers.lines if json.loads(line)["type"] in ("premium_leg", "settlement")]
    heard = [(parse_ts(json.loads(line)["ts"]) + 257 * MILLISECOND, line) for line in results]
    delays = latency.worker_delays(heard, live, answers, 250 * MILLISECOND)
    assert set(delays.legs) == {7 * MILLISECOND} and delays.settlements == [7 * MILLISECOND]


@pytest.mark.parametrize("start", ["2025-07-03T16:59:58-05:00", "2025-11-02T01:30:00-06:00"])
def test_the_live_market_avoids_the_roll_and_the_hour_that_comes_twice(start):
    assert not live_market(start).is_possible
