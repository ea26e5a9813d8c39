"""A settlement or a fixing, step by step: its derivation in words, beside the input's trades and samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from schemas.records import Settlement
from schemas.records.derivation import Attempt, Derivation
from schemas.text import plural
from volsettle.audit.inputs import FileInput, TopicInput
from volsettle.explain import derivation as words
from volsettle.explain.reworking import disagreements, rework
from volsettle.explain.steps import Explanation, Step, warning_steps
from volsettle.explain.window_input import WindowInput
from volsettle.history.fields import clock, moment
from volsettle.history.older_records import derivation_of, role_of

_ROUNDING_RULE = "Rule 813; a half as in 813.1 and 813.3"
_NO_INPUT = (
    "Not checked: the window's trades and quotes, since a database holds no market input. The figures are the record's "
    "own. To list and check them, name that day's files too, or give --bootstrap."
)


def explain_settlement(
    record: Settlement, related: Sequence[Settlement], source: FileInput | TopicInput | None
) -> Explanation:
    """Explains the record, and checks it against the input if there is any. `related` holds its revisions."""
    revisions = [each for each in related if each.symbol == record.symbol]
    derivation, gathered, faults = _checked(record, revisions, source)

    steps = [_window(record), *_lead_month(record, derivation)]
    for attempt in derivation.attempts:
        steps += _attempt(attempt, record, gathered)
    if decided := words.deciding(derivation):
        for rounding in decided.roundings:
            what = (rounding.of or "the figure").capitalize()
            figure = f"{what} is {words.as_decimal(rounding.exact)}, and the tick is {rounding.tick}."
            steps.append(Step("Rounding", _ROUNDING_RULE, [figure, words.rounding_in_words(rounding)]))
    else:
        steps.append(Step("No price", "Rule 813", [words.no_price(record)]))
    if record.method == "override":
        steps.append(Step("Override", "Rule 813.9", [words.override_in_words(record)]))
    steps += _controls(record)
    if len(revisions) > 1:
        steps.append(_revisions(record, revisions))

    outcome = f"{record.price} by {record.method}" if record.price else "no price"
    return Explanation(
        id=record.id,
        summary=f"{record.symbol or record.root} {record.type} of {record.trade_date}, {record.status}: {outcome}.",
        steps=steps + warning_steps(record.warnings),
        disagreements=faults,
        unchecked=[_NO_INPUT] if source is None and _reads_the_market(record) else [],
    )


def _reads_the_market(record: Settlement) -> bool:
    # An older record does not say which trades or quotes gave its spread, unless that came from the priors.
    has_older_spread = record.derivation is None and record.spread is not None and record.lead_prior is None
    return has_older_spread or any(each.evidence for each in derivation_of(record).attempts)


def _checked(
    record: Settlement, revisions: list[Settlement], source: FileInput | TopicInput | None
) -> tuple[Derivation, WindowInput | None, list[str]]:
    """The derivation to show, the input behind it, and where the two disagree."""
    recorded = derivation_of(record)
    if source is None or not _reads_the_market(record):
        return recorded, None, []
    reworked = rework(record, role_of(record), recorded, revisions, source)
    if reworked is None:
        return recorded, None, []
    faults = disagreements(recorded, reworked.derivation)
    # An older record tells only part of its working. Where the input agrees with it, the input can tell the rest.
    if record.derivation is None and not faults and _result(recorded) == _result(reworked.derivation):
        return reworked.derivation, reworked.input, []
    return recorded, reworked.input, faults


def _result(derivation: Derivation) -> tuple[str, str | None] | None:
    decided = words.deciding(derivation)
    return (decided.method, decided.price) if decided else None


def _lead_month(record: Settlement, derivation: Derivation) -> list[Step]:
    lines = [derivation.lead_reason] if derivation.lead_reason else []
    if (lead := derivation.lead_symbol) and lead != record.symbol:
        lines.append(f"{record.symbol} is not the lead month. Explain {lead} for the lead's trades and samples.")
    if record.role == "derived" and record.lead_symbol:
        return [Step("Parent", "", [f"Explain {record.lead_symbol} for the market behind this price."])]
    return [Step("Lead month", "", lines)] if lines else []


def _attempt(attempt: Attempt, record: Settlement, gathered: WindowInput | None) -> Iterator[Step]:
    """Yields an attempt's steps. A single table of evidence goes inside its step, and several go before it."""
    figures = words.figures_in_words(attempt)
    lines = [*(attempt.working or [f"Figures: {figures}."] * bool(figures)), words.conclusion(attempt, record)]
    if attempt.outcome == "not_needed" and not attempt.working and attempt.finding:
        lines[:-1] = [f"It finds that {attempt.finding}."]
    if attempt.outcome == "used":
        lines += map(words.rounding_in_words, attempt.roundings)
    step = Step(words.heading(attempt), attempt.rule, lines)
    tables = _joined(gathered.table(each, record.symbol or "") for each in attempt.evidence) if gathered else []
    if len(attempt.rests_on) > 1:
        tables.append(Step("Other months", "", [], ("contract", "price"), list(attempt.rests_on.items())))
    if len(tables) == 1:
        yield replace(step, columns=tables[0].columns, rows=tables[0].rows)
    else:
        yield from (*(replace(table, rule=f"for {step.title}") for table in tables), step)


def _joined(tables: Iterable[Step]) -> list[Step]:
    """The tables, with those of one title and the same columns made into one."""
    joined: dict[object, Step] = {}
    for table in tables:
        if (first := joined.setdefault((table.title, table.columns), table)) is not table:
            first.rows = [*first.rows, *table.rows]
    return list(joined.values())


def _window(record: Settlement) -> Step:
    span = f"From {clock(record.window_start)} up to, not including, {clock(record.window_end)}, Chicago time."
    rules = {"2008": "those of the filings of 2007 and 2008", "earliest": "the earliest that volsettle has"}
    lines = [span, f"The rules are {rules.get(record.profile, f'as they have stood since {record.profile}')}."]
    if record.status == "indicative":
        lines.append(f"This record shows the window as it stood at {clock(record.ts)}.")
    return Step("Window", "Fixing for European options" if record.type == "fixing" else "Rule 813", lines)


def _controls(record: Settlement) -> Iterator[Step]:
    """Yields a step for the trades that counted though they are improbable, and one for those that were refused."""
    if record.stray_trades:
        rows = [
            (each.symbol, each.ts and clock(each.ts), each.price, each.size, each.trade_id)
            for each in record.stray_trades
        ]
        line = "These are far from the rest of their window. Each counts until it is busted."
        yield Step("Stray trades", "", [line], ("symbol", "time", "price", "size", "trade id"), rows)
    if record.refused_trades:
        refused = plural(record.refused_trades, "trade")
        line = (
            f"The price leaves out {refused} of the window with a faulty price or size. `volsettle repair` lists them."
        )
        yield Step("Refused trades", "", [line])


def _revisions(record: Settlement, revisions: list[Settlement]) -> Step:
    rows = [
        (
            *(each.revision, moment(each), each.price, each.method, each.trades, each.id),
            *("this" * (each.id == record.id), ", ".join(each.revision_causes)),
        )
        for each in revisions
    ]
    line = "A bust, late input or an override publishes the next revision. The last one stands."
    return Step(
        "Revisions",
        "Rule 813",
        [line],
        ("revision", "time", "price", "method", "trades", "id", "shown", "causes"),
        rows,
    )
