"""How tables look, and that a long one takes little work for each row."""

import cProfile
import json
import pstats
from collections import Counter
from datetime import date

import pytest

from volsettle.audit.fill_comparison import FillComparison
from volsettle.audit.reconcile import Reconciliation
from volsettle.cli import reports
from volsettle.cli.tables import Tables


def letter(line, detail="Bad."):
    record = {"type": "dead_letter", "source": {"file": "f", "line": line}, "reason": "malformed", "detail": detail}
    return json.dumps(record).encode()


def mark(symbol, price):
    return json.dumps({"type": "alternate_mark", "trade_date": "2008-04-15", "symbol": symbol, "price": price}).encode()


def fills(count):
    party = {"trade_date": date(2008, 4, 15), "symbol": "6EM8", "trade_id": "V1", "order_id": "R1", "account": "A"}
    figures = {"ours": "21", "official": "21", "difference": "0", "result": "match", "id": None}
    return Reconciliation([], [FillComparison(of="hedge_qty", **party, **figures)] * count, Counter())


@pytest.fixture(autouse=True)
def no_terminal_settings(monkeypatch):
    for name in ("FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


def test_columns_line_up_and_a_heading_comes_again_only_when_they_widen(capsys):
    tables = Tables()
    tables.show([mark("6EM8", "1.5"), mark("日本", "1.5753")])
    tables.show([mark("6EU8", "2")])
    tables.show([mark("6EM8-6EU8", "3"), letter(7, "[bold]\x1b[2J\n"), b"no record"])
    assert capsys.readouterr().out.splitlines() == [
        "Alternate marks",
        "trade date  symbol   price",
        "2008-04-15  6EM8       1.5",
        "2008-04-15  日本    1.5753",
        "2008-04-15  6EU8         2",
        "trade date  symbol     price",
        "2008-04-15  6EM8-6EU8      3",
        "",
        "Dead letters",
        "source  reason     detail",
        r"f:7     malformed  [bold]\x1b[2J\n",
        "message",
        "no record",
    ]


@pytest.mark.parametrize(
    ("term", "title", "heading"), [("xterm", "\x1b[1m{}\x1b[0m", "\x1b[2m{}\x1b[0m"), ("dumb", "{}", "{}")]
)
def test_a_terminal_gets_styles_for_the_title_and_headings_alone(capsys, monkeypatch, term, title, heading):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", term)
    Tables().show([letter(7, "\x1b[31m")])
    assert capsys.readouterr().out.splitlines() == [
        title.format("Dead letters"),
        heading.format("source  reason     detail"),
        r"f:7     malformed  \x1b[31m",
    ]


@pytest.mark.parametrize(
    ("rows", "show", "most_a_row"),
    [
        pytest.param(lambda count: [*map(letter, range(count))], lambda rows: Tables().show(rows), 100, id="one kind"),
        pytest.param(
            lambda count: [letter(1), mark("6EM8", "1.5")] * (count // 2),
            lambda rows: Tables().show(rows),
            200,
            id="kinds in turn, each under its own title",
        ),
        pytest.param(fills, reports.print_reconciliation, 100, id="reconcile"),
        pytest.param(fills, reports.print_reconciliation_csv, 200, id="reconcile as CSV"),
    ],
)
def test_a_long_table_takes_few_calls_a_row_however_long_it_is(capsys, rows, show, most_a_row):
    def calls(count):
        profile = cProfile.Profile()
        profile.runcall(show, rows(count))
        assert len(capsys.readouterr().out.splitlines()) > count
        return pstats.Stats(profile).total_calls

    short, long = calls(100), calls(1000)
    assert long < 11 * short
    assert long < 1000 * most_a_row
