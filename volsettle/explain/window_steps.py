"""Rule 813's procedures, step by step, from one month's own market."""

from collections.abc import Container
from fractions import Fraction

from pipeline.settlement.tiers import Tiers
from schemas.config import TierRule
from schemas.decimals import format_exact_half, format_fine, format_nanos, format_optional
from volsettle.explain.steps import Step, clock, unrounded
from volsettle.explain.window_input import Evidence, TapeLine

_TIERS = "Rule 813.6"


def tier_steps(evidence: Evidence, month: int, tiers: Tiers) -> list[Step]:
    """All three tiers, as they are computed side by side."""
    steps = [vwap_step(evidence, month, tiers), _midpoint_step(evidence, month, tiers), _otc_step(evidence, tiers)]
    deciding = tiers.decision.tier if tiers.decision else None
    for tier, step in enumerate(steps, 1):
        if tier == deciding:
            step.lines.append("This tier decides.")
        else:
            step.lines.append("A higher tier decides." if deciding and deciding < tier else "That is not enough.")
    return steps


def vwap_step(evidence: Evidence, month: int, tiers: Tiers) -> Step:
    product, sales, rule = evidence.product_day.product, tiers.sales, _own_rule(evidence)
    needed = f"{rule.min_trades}, in trades" if rule else f"{product.min_trades}, in {product.tier_1_counts}"
    lines = [f"Trades that count: {sales.trades}. Contracts: {sales.volume}. The minimum is {needed}."]
    if sales.volume:
        vwap = unrounded(Fraction(sales.notional, sales.volume))
        lines.append(f"VWAP = {format_nanos(sales.notional)} ÷ {sales.volume} = {vwap}.")
    return trades_step("Tier 1: the window's trades", f"{_TIERS}, Tier 1", lines, evidence, {month})


def trades_step(title: str, rule: str, lines: list[str], evidence: Evidence, months: Container[int]) -> Step:
    tape = sorted((line for line in evidence.trades if line.trade.month in months), key=lambda line: line.trade.ts)
    rows = [
        (clock(line.trade.ts), format_nanos(line.trade.price), line.trade.size, line.trade.trade_id, _note(line))
        for line in tape
    ]
    return Step(title, rule, lines, ("time", "price", "size", "trade id", "note"), rows)


def closing_range_steps(evidence: Evidence, month: int, tiers: Tiers) -> list[Step]:
    """Rules 813.1 to 813.3."""
    decision = tiers.decision
    steps = [
        trades_step(
            "The window's trades", "Rule 813", [f"Trades that count: {tiers.sales.trades}."], evidence, {month}
        ),
        _samples("The book, each second", "Rule 813", ["Quotes between these moments count too."], evidence, month),
    ]
    if decision is None:
        return steps
    result = unrounded(decision.exact)
    midway = f"({format_optional(decision.high)} + {format_optional(decision.low)}) ÷ 2 = {result}."
    start = "the prior settlement" if decision.rests_on_prior else "the day's last trade"
    title, rule, line = {
        "time_and_sales": (
            "Closing range",
            "Rule 813.1",
            f"The high and low of the first trade and each later trade, higher bid and lower offer: {midway}",
        ),
        "last_quote": (
            "Last price",
            "Rule 813.2",
            f"From {start}, each later bid above or offer below moves the price. It ends at {result}.",
        ),
        "bid_ask_midpoint": ("Bids and offers", "Rule 813.3", f"The highest offer and the lowest bid: {midway}"),
    }[decision.method]
    return [*steps, Step(title, rule, [line])]


def _midpoint_step(evidence: Evidence, month: int, tiers: Tiers) -> Step:
    product, rule = evidence.product_day.product, _own_rule(evidence)
    lines = [
        "A sample is the book in force just before each second ends. "
        f"Usable: {tiers.samples}. The minimum is {(rule or product).min_samples}."
    ]
    if tiers.midpoint_average is not None:
        by_time = rule is None and product.tier_2 == "time_weighted"
        mean = "Every midpoint, weighted by how long it stood, gives" if by_time else "The mean of their midpoints is"
        lines.append(f"{mean} {unrounded(tiers.midpoint_average)}.")
    return _samples("Tier 2: the samples", f"{_TIERS}, Tier 2", lines, evidence, month)


def _samples(title: str, rule: str, lines: list[str], evidence: Evidence, month: int) -> Step:
    rows = []
    for sample in evidence.procedure.window.samples(month, evidence.until):
        quote, doubled_mid = sample.quote, sample.quote.doubled_mid
        book = (format_optional(quote.bid), format_optional(quote.ask))
        mid = None if doubled_mid is None else format_exact_half(doubled_mid)
        fault = "one-sided" if None in book else "crossed" if mid is None else "too wide, or stale"
        note = None if evidence.is_usable(sample) else f"not used: {fault}"
        rows.append((clock(sample.taken_at), clock(quote.ts), *book, mid, note))
    return Step(title, rule, lines, ("sample", "quoted", "bid", "ask", "midpoint", "note"), rows)


def _otc_step(evidence: Evidence, tiers: Tiers) -> Step:
    quote, rule = tiers.otc_quote, evidence.product_day.product.otc
    line = "No usable OTC quote came before the window's end."
    if quote and rule:
        outright = f"{format_fine(quote.spot)} + {format_fine(quote.forward_points)} × {rule.point:f}"
        formula = f"1 ÷ ({outright})" if rule.inverted else outright
        line = f"Spot and forward points at {clock(quote.ts)}: {formula} = {unrounded(quote.synthetic)}."
    return Step("Tier 3: the OTC market", f"{_TIERS}, Tier 3", [line])


def _own_rule(evidence: Evidence) -> TierRule | None:
    product = evidence.product_day.product
    return {"settlement": None, "fixing": product.fixing, "final_price": product.final_price}[evidence.purpose]


def _note(line: TapeLine) -> str | None:
    if not line.trade.is_sale:
        return "not counted: not a Globex sale"
    if line.busted_at is None:
        return None
    busted = f"busted at {clock(line.busted_at)}"
    return f"counted: {busted}, after this record" if line.counts else f"not counted: {busted}"
