"""A settlement or a fixing, step by step."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.symbols import spread_key
from pipeline.market.decision import is_half_tick, round_to_tick
from pipeline.settlement.procedures import Purpose
from pipeline.settlement.tiers import Tiers
from schemas.decimals import NANO, format_fine, format_nanos
from schemas.records import Settlement
from schemas.timestamps import parse_ts
from volsettle.audit.inputs import FileInput, Json, TopicInput
from volsettle.explain.steps import (
    Explanation,
    Step,
    clock,
    computed,
    month_named,
    nanos,
    product_day_of,
    typed,
    unrounded,
    warning_steps,
)
from volsettle.explain.window_input import Evidence
from volsettle.explain.window_steps import closing_range_steps, tier_steps, trades_step, vwap_step

_SUPPLIED = {
    "cash": ("Rule 813.5", "The contract's market gave no price, so the supplied `cash_price` stands, on a tick"),
    "external": ("Rule 813.10", "Another marketplace's price stands, as its `external_price` gave it"),
}


def explain_settlement(asked: Json, related: Sequence[Json], source: FileInput | TopicInput) -> Explanation:
    record = typed(asked, Settlement)
    same_day = [typed(each, Settlement) for each in related]
    revisions = [each for each in same_day if each.symbol == record.symbol]
    working = _Working(record, revisions, source)
    steps = [_window(record), *working.steps()]
    if record.method == "override":
        replaced = f"{record.computed_price} by {record.computed_method}" if record.computed_price else "no price"
        line = f"{record.by} set {record.price} in place of {replaced}. The reason given: {record.reason}"
        steps.append(Step("Override", "Rule 813.9", [line]))
    if len(revisions) > 1:
        steps.append(_revisions(record, revisions))
    outcome = f"{record.price} by {record.method}" if record.price else "no price"
    return Explanation(
        id=record.id,
        summary=f"{record.symbol or record.root} {record.type} of {record.trade_date}, {record.status}: {outcome}.",
        steps=steps + warning_steps(record.warnings),
        disagreements=working.disagreements,
        records=[asked],
    )


class _Working:
    """The steps to the computed price, which under an override is not the published one."""

    def __init__(self, record: Settlement, revisions: list[Settlement], source: FileInput | TopicInput) -> None:
        self._record = record
        self._revisions = revisions
        self._source = source
        self._product_day: ProductDay = product_day_of(record, source.catalog)
        self._method, self._price = computed(record)
        self._prior = None if record.prior is None else nanos(record.prior)
        self.disagreements: list[str] = []

    def steps(self) -> list[Step]:
        record = self._record
        if self._method in ("copy", "bundle"):
            return [self._from_parent()]
        if record.symbol and record.spread and record.lead_symbol and record.lead_price:
            month, lead = (month_named(symbol, self._product_day) for symbol in (record.symbol, record.lead_symbol))
            return self._from_lead(month, lead, nanos(record.lead_price), Fraction(Decimal(record.spread)) * NANO)
        if record.symbol and record.trades is not None:
            return self._from_own_market(month_named(record.symbol, self._product_day))
        if self._method == "cash":
            line = (
                f"{record.symbol} is not the lead month, so its own trades and quotes do not price it. No spread to "
                f"the lead gives a price either, so the supplied `cash_price` stands, on a tick: {self._price}."
            )
            return [Step("Supplied price", "Rule 813.5", [line])]
        line = "No contract is known, or the price that this one derives from is missing, or the spread to it is."
        return [Step("No price", "Rule 813", [line])]

    def _from_own_market(self, month: int) -> list[Step]:
        evidence = self._gather(self._record.type)
        tiers = self._weigh(evidence, month)
        steps = []
        if evidence.procedure.name == "tiered":
            steps = tier_steps(evidence, month, tiers)
        elif self._method not in _SUPPLIED:
            steps = closing_range_steps(evidence, month, tiers)
        if self._method in _SUPPLIED:
            rule, line = _SUPPLIED[self._method]
            return [*steps, Step("Supplied price", rule, [f"{line}: {self._price}."])]
        if tiers.decision is not None:
            return [*steps, self._rounding(tiers.decision.exact)]
        self._check("a price of", self._price, None)
        return [*steps, Step("No price", "Rule 813", ["Nothing above gives a price, and none is invented."])]

    def _from_lead(self, month: int, lead: int, lead_price: int, spread: Fraction) -> list[Step]:
        record = self._record
        line = f"{record.lead_symbol} is at {record.lead_price}. Explain that symbol for its trades and samples."
        steps = [Step("Lead month", "Rule 813.6", [line])]
        if self._method == "final_price":
            evidence = self._gather("final_price")
            steps = [vwap_step(evidence, lead, self._weigh(evidence, lead))]
            steps[0].rule = "CME's final settlement procedure"
            steps[0].lines.append(
                f"These are the next quarterly's trades: {record.lead_symbol} is {record.lead_price}."
            )

        total = f"{record.lead_price} + {record.spread} = {format_fine(lead_price + spread)}."
        if record.lead_prior is not None:
            line = (
                f"In the settlements of {record.prior_date} ({record.prior_source}), {record.symbol} less "
                f"{record.lead_symbol} was {record.prior} − {record.lead_prior} = {record.spread}."
            )
            steps.append(Step("Spread", "Rule 813.6", [line, total]))
        elif self._method == "forward_points":
            quotes = self._gather(record.type).procedure.window.otc_quotes
            rows = [
                (self._product_day.symbol(each), clock(quote.ts), *map(format_fine, (quote.spot, quote.forward_points)))
                for each in (lead, month)
                if (quote := quotes.get(each))
            ]
            lines = [f"Both months' forward points, at the lead month's spot, differ by {record.spread}.", total]
            steps.append(Step("Spread", "CME's later procedure", lines, ("month", "quoted", "spot", "points"), rows))
        else:
            lines = [f"By the VWAP of the calendar spread, {record.symbol} is {record.spread} over the lead.", total]
            keys = {spread_key(month, lead), spread_key(lead, month)}
            steps.append(trades_step("Spread", "Rule 813.4", lines, self._gather(record.type), keys))
        return [*steps, self._rounding(lead_price + spread)]

    def _from_parent(self) -> Step:
        record = self._record
        if not record.components:
            return Step("Copy", "Rule 813.7", [f"It takes the price of {record.lead_symbol}: {record.lead_price}."])
        total, count = sum(map(nanos, record.components)), len(record.components)
        line = (
            f"The mean of {count} quarterly settlements from {record.contract_month} on: "
            f"{format_nanos(total)} ÷ {count} = {unrounded(Fraction(total, count))}, "
            f"to the nearest {record.tick}: {record.price}."
        )
        return Step("Bundle", "Rule 813.7", [line], ("contract", "price"), list(enumerate(record.components, 1)))

    def _rounding(self, exact: Fraction) -> Step:
        record, tick = self._record, nanos(self._record.tick)
        price = format_nanos(round_to_tick(exact, tick, self._prior))
        self._check("a price of", self._price, price)
        line = f"{unrounded(exact)} goes to the nearest tick of {record.tick}: {price}."
        if is_half_tick(exact, tick):
            way = f"toward the prior settlement, {record.prior}" if record.prior else "up, with no prior settlement"
            line = f"{unrounded(exact)} is halfway between ticks of {record.tick}, and goes {way}: {price}."
        return Step("Rounding", "Rule 813; a half as in 813.1 and 813.3", [line])

    def _gather(self, purpose: Purpose) -> Evidence:
        record = self._record
        span = range(parse_ts(record.window_start), parse_ts(record.window_end))
        until = min(span.stop, parse_ts(record.ts))
        # A revision for late input is stamped with the window's end, even if it follows one for a later bust.
        as_of = max(parse_ts(each.ts) for each in (record, *self._revisions[: record.revision]))
        busts_before = as_of + (record.revision > 0 or as_of > span.stop)
        evidence = Evidence(self._product_day, self._source.catalog, purpose, span, until, busts_before)
        self._source.show(evidence)
        return evidence

    def _weigh(self, evidence: Evidence, month: int) -> Tiers:
        tiers = evidence.procedure.weigh(month, evidence.until, self._prior)
        self._check("a trade count of", self._record.trades, tiers.sales.trades)
        if self._record.samples is not None:
            self._check("a sample count of", self._record.samples, tiers.samples)
        return tiers

    def _check(self, what: str, published: object, worked_out: object) -> None:
        if published != worked_out:
            self.disagreements.append(
                f"The record has {what} {published}, but the input gives {worked_out}. Some input came after the "
                "record was published, or is no longer on its topic, or the config differs."
            )


def _window(record: Settlement) -> Step:
    span = f"From {clock(record.window_start)} up to, not including, {clock(record.window_end)}, Chicago time."
    lines = [span, f"The rules are those of profile {record.profile}."]
    if record.status == "indicative":
        lines.append(f"This record shows the window as it stood at {clock(record.ts)}.")
    return Step("Window", "Fixing for European options" if record.type == "fixing" else "Rule 813", lines)


def _revisions(record: Settlement, revisions: list[Settlement]) -> Step:
    rows = [
        (
            *(each.revision, clock(each.ts), each.price, each.method, each.trades, each.id),
            *("this" * (each.id == record.id), ", ".join(each.revision_causes)),
        )
        for each in revisions
    ]
    line = "A bust, late input or an override publishes the next revision. The last one stands."
    return Step(
        "Revisions", "Rule 813", [line], ("revision", "time", "price", "method", "trades", "id", "", "causes"), rows
    )
