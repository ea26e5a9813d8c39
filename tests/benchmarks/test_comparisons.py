"""The rows that compare formats, releases and dashboards: their inputs, and that each of their checks can fail."""

import json
import sys
from collections import Counter
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import chain
from pathlib import Path
from threading import Thread

import pyarrow.parquet as pq
import pytest

from benchmarks.harness import page
from benchmarks.harness.answers import Answers, require_same_figures
from benchmarks.harness.backlogs import HiddenBacklog
from benchmarks.harness.configs import Configured, compared, like_for_like
from benchmarks.harness.live import require_kept_up
from benchmarks.harness.processes import Failure, run_to_end
from benchmarks.harness.race import Plan
from benchmarks.harness.releases import OURS, Release, release_at
from benchmarks.market import market, write_lines
from benchmarks.rows import dashboard, formats, startup
from benchmarks.rows.mix import require_priced
from benchmarks.streams.formats import FORMATS, Tape
from benchmarks.streams.live import LiveMarket, Load
from benchmarks.streams.mix import mix, mixed_exchange
from benchmarks.streams.variants import desk_matches, on_partitions, ordinary
from pipeline.contracts.catalog import Catalog
from schemas.records import LATER_FIELDS
from schemas.timestamps import format_ts, parse_ts
from tests.support.running import catalog
from volsettle.config.loading import build_config


def changed(lines, old, new):
    """The lines, with the first `old` among them replaced."""
    return b"\n".join(lines).replace(old, new, 1).splitlines()


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """Replay's records of a small market, and the same without the fields that the first release lacked."""
    ours = Answers(write_lines(tmp_path_factory.mktemp("market") / "market.jsonl", market(1, 2000)), catalog()).lines
    kept = ({name: value for name, value in json.loads(line).items() if name not in LATER_FIELDS} for line in ours)
    return ours, [json.dumps(record).encode() for record in kept]


def test_an_earlier_release_may_lack_fields(records):
    ours, earlier = records
    require_same_figures(earlier, ours)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        pytest.param(lambda lines: changed(lines, b'"mid": "', b'"mid": "1'), "changed=1", id="a midpoint"),
        pytest.param(lambda lines: changed(lines, b'"premium": "', b'"premium": "1'), "changed=1", id="a premium"),
        pytest.param(lambda lines: lines[1:], "lost=1,", id="a record is lost"),
        pytest.param(lambda lines: [], "lost=[1-9]", id="there are none"),
    ],
)
def test_an_earlier_releases_other_answer_fails_the_run(records, spoil, complaint):
    ours, earlier = records
    with pytest.raises(Failure, match=complaint):
        require_same_figures(spoil(earlier), ours)


@pytest.fixture
def impostor(tmp_path, monkeypatch):
    """A release that is installed outside the checkout, and prints nothing."""
    (tmp_path / "volsettle").mkdir()
    (tmp_path / "volsettle/__init__.py").touch()
    (tmp_path / "volsettle/__main__.py").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return Release.installed_in(Path(sys.executable), "the impostor")


def test_an_earlier_release_runs_its_own_code_and_its_start_up_is_checked(impostor, tmp_path):
    with pytest.raises(Failure, match="the impostor gave b'' as its version"):
        startup.version(Configured(impostor, {}))
    with pytest.raises(Failure, match=r"lost=[1-9]"):
        startup.example_day(tmp_path, Configured(impostor, {}))


def test_our_start_up_passes_its_checks_and_a_command_that_fails_does_not(tmp_path):
    only = like_for_like(OURS)["`only` six currencies"]
    assert startup.version(only).cpu > 0 and startup.example_day(tmp_path, only).cpu > 0
    with pytest.raises(Failure, match="status 2"):
        run_to_end(*OURS.command("no-such-command"))


def test_an_unknown_revision_is_refused_and_none_is_said_to_be_left_out(tmp_path, capsys):
    with pytest.raises(Failure, match="no commit 'no-such-revision'"):
        release_at("no-such-revision")
    assert Plan(tmp_path, 1, 1, 1, 1, peers=False, earlier=None).releases() == [OURS]
    assert "left out" in capsys.readouterr().out


def test_a_fixed_cost_is_given_as_a_multiple_of_the_earlier_releases():
    assert compared([[6], [3], [4]], 0) == ["6 (6–6), 1.50×", "3 (3–3), 0.75×", "4 (4–4)"]
    assert compared([[6], [3]], 0) == ["6 (6–6)", "3 (3–3)"]


@pytest.mark.parametrize("has_trades", [False, True])
def test_every_format_of_a_lengthened_tape_gives_the_same_records(tmp_path, has_trades):
    files = formats.Files(replace(Tape.of(1000, has_trades=has_trades), copies=2), tmp_path)
    for path in files.paths.values():
        assert Answers(path, catalog()).lines == files.answers.lines
    assert any(of == "vwap" for _, of, _ in files.answers.for_peers()) == has_trades

    table = pq.read_table(files.paths["Parquet"])
    types = [str(table[name].type) for name in ("ts", "symbol", "bid", "bid_size")]
    assert (len(table), types) == (2000, ["timestamp[ns, tz=UTC]", "string", "double", "int64"])
    times = [message["ts"] for message in files.tape]
    ids = [message["trade_id"] for message in files.tape if message["type"] == "trade"]
    assert times == sorted(times) and len(set(ids)) == len(ids)


def test_a_format_that_gives_other_records_fails_the_run(tmp_path, monkeypatch):
    write_csv = FORMATS["CSV"]
    monkeypatch.setitem(FORMATS, "CSV", lambda path, tape: write_csv(path, tape.head(500)))
    files = formats.Files(Tape.of(1000, has_trades=True), tmp_path)
    assert files.replay("DBN").peak_megabytes > 0
    with pytest.raises(Failure, match="not replay's"):
        files.replay("CSV")
    with pytest.raises(Failure, match="not replay's"):
        files.peaks_at(2)


def test_a_desks_matches_are_listed_options_and_hardly_ever_repeat(tmp_path):
    records = map(json.loads, HiddenBacklog(desk_matches(200), tmp_path).answers.lines)
    legs = {record["trade_id"]: record for record in records if record["type"] == "premium_leg"}.values()
    priced = {(leg["expiry"], leg["strike"], leg["underlying_price"], leg["vol"]) for leg in legs}
    expiries, strikes, prices, _ = map(set, zip(*priced, strict=True))
    assert (len(priced), len(expiries), len(strikes)) == (200, 5, 21) and len(prices) > 20
    assert not any(leg["warnings"] for leg in legs)


def test_a_light_feed_has_its_rate_and_a_worker_that_misses_a_midpoint_fails(tmp_path):
    live = LiveMarket(parse_ts("2025-07-03T15:00:00Z"), Load(1, 100, has_windows=False))
    sent = [each % format_ts(at).encode() for at, due in live.ticks() for *_, each in due]
    # Three seconds of warm-up, one that is measured and one more.
    assert sum(b'"quote"' in line for line in sent) == 500 and not live.config["products"]

    path = write_lines(tmp_path / "live.jsonl", chain(live.reference(), sent, [live.closing_clock()]))
    lines = Answers(path, Catalog(build_config(live.config))).lines
    midpoints = [line for line in lines if b'"midpoint"' in line]
    afterwards = json.dumps(json.loads(midpoints[0]) | {"id": "later", "ts": format_ts(live.end)}).encode()
    require_kept_up([*lines, afterwards], lines, live, OURS)
    with pytest.raises(Failure, match="lost=1,"):
        require_kept_up([line for line in lines if line != midpoints[0]], lines, live, OURS)


@pytest.fixture(scope="module")
def small_mix(tmp_path_factory):
    path = write_lines(tmp_path_factory.mktemp("mix") / "mix.jsonl", mix(mixed_exchange(catalog()), 14_000))
    return [json.loads(line) for line in path.read_bytes().splitlines()], Answers(path, catalog()).lines


def test_the_mix_has_every_product_and_is_skewed(small_mix):
    messages = [message for message in small_mix[0] if message["type"] in ("quote", "trade")]
    symbols = Counter(message["symbol"] for message in messages)
    roots = Counter(symbol.partition("-")[0][:-2] for symbol in symbols.elements())
    assert roots.keys() == catalog().config.products.keys()
    assert sum(roots[root] for root in "ES NQ MES MNQ ZN ZF SR3 CL GC 6E".split()) > 0.7 * len(messages)
    assert symbols["ESZ6"] > 0.75 * roots["ES"] and symbols["CLF7"] > 0.75 * roots["CL"]
    assert 0.05 < sum("-" in message["symbol"] for message in messages) / len(messages) < 0.1
    assert 0.09 < sum(message["type"] == "trade" for message in messages) / len(messages) < 0.11


def test_a_missed_close_and_a_month_without_a_price_each_fail_the_mix(small_mix):
    _, lines = small_mix
    assert require_priced(lines) >= {"6E", "M6E", "ZN", "SR3", "ES", "MNQ"}
    with pytest.raises(Failure, match="Nothing settled at 2026-11-23T21"):
        require_priced([line for line in lines if b"T21:00:00" not in line])
    with pytest.raises(Failure, match="no final price: ZNZ6"):
        require_priced([line.replace(b'"final"', b'"unresolved"') if b"ZNZ6:final" in line else line for line in lines])


@pytest.mark.parametrize("command", ["run", "dashboard"])
def test_a_page_follows_a_worker_through_a_backlog(broker, tmp_path, command):
    backlog = HiddenBacklog(on_partitions(ordinary(2000), 2), tmp_path)
    assert backlog.run(broker, dashboard.Watched(page_from=command)).peak_megabytes > 0


@pytest.mark.parametrize(
    ("trouble", "complaint"),
    [(None, "did not follow the market"), ("Kafka is unreachable.", "reported: Kafka is unreachable")],
)
def test_a_page_that_shows_no_book_or_reports_trouble_fails_the_run(trouble, complaint):
    update = {
        "status": {"trouble": trouble},
        "refusal": None,
        "sections": {"board": {"rows": [{"book": None}]}},
    }

    class OneUpdate(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\ndata: %b\n\n" % json.dumps(update).encode())

    with HTTPServer(("127.0.0.1", 0), OneUpdate) as server:
        Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(Failure, match=complaint), page.OpenPage(f"127.0.0.1:{server.server_port}") as opened:
            opened.require_followed()
