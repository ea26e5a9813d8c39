"""volsettle's own settlements, read back: they are priors, and are never official."""

from datetime import date

import pytest

from consumers.sinks.settlement_file import write_days
from pipeline.admission import Validator
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from pipeline.settlement.readiness import readiness
from schemas.timestamps import END_OF_TIME
from tests.files.reading import messages_of, replayed_files, saved
from tests.support import week
from tests.support.commands import in_process
from tests.support.messages import clock, official, quote, vol_trade
from tests.support.options import option, override, positions
from tests.support.running import Records, as_line, as_they_come, catalog, json_lines, replayed, write_messages
from tests.tables.days import (
    CLOSE,
    FIRST_DAY,
    MONDAY,
    PRIORS,
    SECOND_DAY,
    TRADES,
    TUESDAY,
    WEDNESDAY,
    decoded,
    file_of,
    own,
)

OURS = [own("6EM8", "1.5753"), own("6EU8", "1.5687")]


def of_wednesday(records):
    return Records(each for each in records if each["ts"] >= f"{TUESDAY}T22")


@pytest.mark.parametrize("priors", [PRIORS, []], ids=["with Monday's official prices", "with none, and so stale"])
def test_day_two_from_day_ones_file_gives_the_records_of_both_days_together(tmp_path, priors):
    first_day = [*priors, *TRADES, override("14:30:00", "1.5687", symbol="6EU8"), CLOSE]
    path = file_of(tmp_path, *first_day)
    records = replayed_files(path, write_messages(tmp_path / "two.jsonl", [*priors, *SECOND_DAY]))
    assert records == of_wednesday(replayed(*first_day, *SECOND_DAY))
    assert records.finals.show("price", "prior", "prior_source") == [
        ("1.58", "1.5753", "own"),
        ("1.5734", "1.5687", "own"),
    ]
    assert set(records.legs.show("underlying_price", "prior_source")) == {("1.5725", "own")}
    assert ("stale_prior" in records.finals[1]["warnings"]) == (not priors)


def test_each_day_of_a_week_settles_alike_from_the_files_of_the_days_before(tmp_path):
    market = [each for each in week.week() if each["type"] in ("quote", "trade", "otc_quote", "trade_bust")]
    reference = [each for each in week.week() if "ts" not in each or each["type"] == "session"]
    together = replayed(*reference, *market, clock(week.END), config=week.CONFIG).finals
    for day in (week.MONDAY, week.TUESDAY, week.WEDNESDAY, week.THURSDAY, week.FRIDAY):
        close = week.moment(day, "16:00:00")
        today = [each for each in market if week.moment(day, "00:00:00") < each["ts"] < close]
        known = [each for each in reference if each["trade_date"] in (day, "2008-06-13")]
        inputs = [*tmp_path.glob("*.csv"), write_messages(tmp_path / "day.jsonl", [*known, *today, clock(close)])]
        records = replayed_files(*inputs, products=catalog(week.CONFIG))
        assert records.finals == together.of("settlement", trade_date=day)
        write_days(tmp_path, catalog(week.CONFIG), decoded(records))
    assert "own" in records.finals.show("prior_source")


@pytest.mark.parametrize("order", [1, -1])
def test_an_official_price_outranks_ours_whichever_comes_first(order):
    given = [*OURS, official("6EM8", "1.5760", TUESDAY)][::order]
    finals = replayed(*given, *SECOND_DAY).finals
    assert finals.show("price", "prior", "prior_source") == [
        ("1.58", "1.576", "official"),
        ("1.5727", "1.5687", "mixed"),
    ]


def test_what_this_run_has_published_outranks_a_file():
    records = replayed(*FIRST_DAY, own("6EM8", "1.5"), own("6EZ8", "1.56"), *SECOND_DAY)
    assert of_wednesday(records).finals.show("prior") == ["1.5753", "1.5687", "1.56"]


def test_they_change_no_price_of_their_own_day():
    given = [own("6EM8", "1.5", time="10:00:00"), own("6BM8", "1.96", time="10:00:00")]
    assert replayed(*given, *FIRST_DAY) == replayed(*FIRST_DAY)


def test_a_revised_file_revises_the_prices_that_rest_on_it_across_restarts():
    revised = [own("6EU8", "1.5690", time=f"{WEDNESDAY} 15:10:00"), clock(f"{WEDNESDAY} 15:11:00")]
    records = as_they_come(*OURS, *SECOND_DAY, *revised, restart=True, roots=["6E"])
    september = records.finals.of("settlement", symbol="6EU8")
    assert september.show("price", "revision_causes") == [("1.5734", []), ("1.5737", ["reference_data"])]
    assert set(records.legs.show("underlying_prior")) == {"1.5687"}


def test_they_never_give_rule_584s_rate():
    market = [quote("10:15:00", "1.5752", "1.5753"), vol_trade("10:15:02")]
    assert set(replayed(official("GEJ8", "97.5"), official("GEM8", "97.5"), *market).legs.show("rate")) == {"2.5"}
    records = replayed(own("GEJ8", "97.5", MONDAY), own("GEM8", "97.5", MONDAY), *market)
    assert (records.legs, records.reasons) == ([], ["awaiting_reference"])


def test_they_never_decide_an_exercise():
    held = [*positions("08:00:00", option(expiry=TUESDAY), LONG=2, SHORT=-2), clock(f"{WEDNESDAY} 08:00:00")]
    assert replayed(official("6EM8", "1.6", TUESDAY), *held).of("expiry").show("status")[-1] == "exercised"
    assert replayed(own("6EM8", "1.6"), *held).of("expiry").show("status") == ["unresolved"]


def test_they_do_not_make_a_product_ready():
    lines = [as_line(each) for each in OURS]
    events = Validator(catalog()).validate(RawBatch(Origin("in"), [1, 2], lines, [END_OF_TIME] * 2).decoded())
    assert readiness(events, date(2008, 4, 16), catalog())["6E"].missing_priors == ("6EM8",)


def test_reconcile_leaves_them_out_and_says_so(tmp_path):
    day = write_messages(tmp_path / "day.jsonl", [*FIRST_DAY, clock("16:30:00")])
    result = in_process("reconcile", day, file_of(tmp_path, *FIRST_DAY), "--json")
    rows = json_lines(result.stdout).of("price_comparison", trade_date=TUESDAY)
    assert (result.returncode, rows.show("official", "result")) == (1, [(None, "only_ours")] * 2)
    assert "Left out: the input's settlements that are volsettle's own" in result.stderr


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda text: text.replace(",", ";").replace("1.5", "1,5").replace("2008-04-15;", "15.04.2008;"), {}),
        (lambda text: "\ufeff" + text.upper().replace("\n", "\r\n"), {}),
        (lambda text: text.replace(",200806,", ",200806.0,").replace(",200809,", ',"200,809",'), {}),
        (lambda text: text, {"layout": "cme-settlements"}),
        (lambda text: text.replace("SecTyp", "Kind").replace("Source", "Price source"), {}),
        (lambda text: text.replace("SecTyp", "Kind"), {"maps": {"type": "official_settlement"}}),
    ],
    ids=[
        "a German spreadsheet",
        "capitals",
        "months as numbers",
        "CME's layout by name",
        "renamed columns",
        "a type by flag",
    ],
)
def test_the_mark_holds_however_the_file_is_saved_or_read(tmp_path, change, options):
    path = saved(tmp_path, change(file_of(tmp_path, *FIRST_DAY).read_text()))
    assert messages_of(path, **options).show("type", "symbol", "trade_date", "price") == [
        ("own_settlement", "6EM08", TUESDAY, "1.5753"),
        ("own_settlement", "6EU08", TUESDAY, "1.5687"),
    ]


def test_only_the_marked_rows_of_a_mixed_table_are_ours(tmp_path):
    rows = ["date,symbol,settle,source", f"{TUESDAY},6EM8,1.5753,volsettle", f"{TUESDAY},6EU8,1.5687,CME"]
    assert messages_of(saved(tmp_path, "\n".join(rows))).show("type") == ["own_settlement", "official_settlement"]


def test_they_are_still_ours_after_kafka(new_pipeline, tmp_path):
    pipeline = new_pipeline()
    paths = [file_of(tmp_path, *FIRST_DAY), write_messages(tmp_path / "two.jsonl", SECOND_DAY)]
    pipeline.start_worker()
    assert "volsettle's own settlements" in pipeline.feed(*paths).stderr
    pipeline.assert_publishes_as_replay(*paths)
    assert set(pipeline.records_until(len).finals.show("prior_source")) == {"own"}
    result = pipeline.command("reconcile", "--json")
    assert set(json_lines(result.stdout).show("official")) == {None}
    assert "Left out: the input's settlements that are volsettle's own" in result.stderr
