"""Why a price is what it is, in plain words. It all comes from the record, so no input is read again."""

from decimal import Decimal

from schemas.config import Product
from schemas.records import Settlement
from volsettle.audit.inputs import Json
from volsettle.explain.steps import clock, computed, warning_steps
from volsettle.formatting import plural

_OTHER_METHODS = {
    "time_and_sales": "It is the middle of the closing range, {low} to {high} (Rule 813.1).",
    "last_quote": "It is the last price, as moved by later bids and offers (Rule 813.2).",
    "bid_ask_midpoint": "It is midway between the lowest bid, {low}, and the highest offer, {high} (Rule 813.3).",
    "cash": "The contract's own market gave no price, so the supplied cash price stands (Rule 813.5).",
    "external": "Another marketplace's price stands (Rule 813.10).",
}


def tiers(record: Settlement, product: Product) -> list[Json]:
    """The three side by side, each with its figure and its evidence."""
    unit, counted = _tier_1_count(record, product)
    found = [
        (record.vwap, f"{plural(counted, unit)}; needs {product.min_trades}"),
        (record.midpoint_average, f"{plural(record.samples or 0, 'sample')}; needs {product.min_samples}"),
        (record.synthetic, f"spot {record.spot}, points {record.forward_points}" if record.spot else "no OTC quote"),
    ]
    deciding = _deciding_tier(record)
    return [
        {"value": value, "evidence": evidence, "verdict": _verdict(tier, deciding, record, product)}
        for tier, (value, evidence) in enumerate(found, 1)
    ]


def why(record: Settlement, product: Product) -> list[str]:
    method, price = computed(record)
    lines = _why_this_tier(record, product) if product.procedure == "tiered" else []
    if method in _OTHER_METHODS:
        lines.append(_OTHER_METHODS[method].format(low=record.low, high=record.high))
    elif price is None:
        ending = "There is no price yet." if record.status == "indicative" else "No price is invented."
        lines.append(f"{ending} Late input or an `override` message can still give one.")
    if record.method == "override":
        lines.append(f"{record.by} then set {record.price} in place of {price or 'none'}, saying: {record.reason}")
    return lines


def warnings(record: Settlement) -> list[str]:
    return [line for step in warning_steps(record.warnings) for line in step.lines]


def _why_this_tier(record: Settlement, product: Product) -> list[str]:
    (unit, counted), tier = _tier_1_count(record, product), _deciding_tier(record)
    had, decides = ("has had", "leads") if record.status == "indicative" else ("had", "decides")
    if tier == 1:
        return [
            f"The window {had} {plural(counted, unit)}, and Tier 1 needs {product.min_trades}.",
            f"So Tier 1 {decides}: the volume-weighted average of {plural(record.volume or 0, 'contract')} "
            f"is {record.vwap}. {_rounding(record, record.vwap)}",
        ]
    few = f"only {plural(counted, unit)}" if counted else "no trades"
    lines = [f"The window {had} {few}, and Tier 1 needs {product.min_trades}."]
    samples = plural(record.samples or 0, "sample")
    if tier == 2:
        by_time = product.tier_2 == "time_weighted"
        mean = "the time-weighted midpoint of the book" if by_time else f"the mean of {samples} of the book's midpoint"
        rounding = _rounding(record, record.midpoint_average)
        return [*lines, f"So Tier 2 {decides}: {mean} is {record.midpoint_average}. {rounding}"]
    last_quote = f"the last quote was at {clock(record.last_quote_ts)}" if record.last_quote_ts else "no quote came"
    needed = plural(product.min_samples, "sample")
    lines.append(f"Tier 2 needs {needed} of a two-sided book, and {had} {record.samples or 'none'}: {last_quote}.")
    if tier != 3:
        return [*lines, "Tier 3 has no usable OTC quote."]
    return [
        *lines,
        f"So Tier 3 {decides}: OTC spot of {record.spot} and {record.forward_points} forward points give "
        f"{record.synthetic}. {_rounding(record, record.synthetic)}",
    ]


def _rounding(record: Settlement, exact: str | None) -> str:
    _, price = computed(record)
    if exact and price and 2 * abs(Decimal(exact) - Decimal(price)) == Decimal(record.tick):
        way = f"toward the prior settlement, {record.prior}" if record.prior else "up, for want of a prior settlement"
        return f"That is halfway between ticks, and goes {way}: {price}."
    return f"To the nearest tick, that is {price}."


def _verdict(tier: int, deciding: int | None, record: Settlement, product: Product) -> str:
    if product.procedure != "tiered":
        return "Not used"
    if tier == deciding:
        return (
            "Overridden" if record.method == "override" else "Leading" if record.status == "indicative" else "Decides"
        )
    return "Not needed" if deciding and deciding < tier else "Not enough"


def _tier_1_count(record: Settlement, product: Product) -> tuple[str, int]:
    return ("contract", record.volume or 0) if product.tier_1_counts == "contracts" else ("trade", record.trades or 0)


def _deciding_tier(record: Settlement) -> int | None:
    return {"vwap": 1, "midpoint": 2, "synthetic": 3}.get(computed(record)[0] or "")
