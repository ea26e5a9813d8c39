"""A role and a derivation for a settlement record that has none, because the first release published it.

They are put together from the record's other fields, which have ten decimals and do not give the thresholds. This is
the only reader that knows methods by name, and no later method belongs in it.
"""

from decimal import Decimal
from fractions import Fraction

from pipeline.contracts.symbols import root_of_future
from schemas.records import Settlement
from schemas.records.derivation import Attempt, Derivation, Evidence, EvidenceKind, Outcome, Rounding
from schemas.text import plural

# By method: the title, the rule, and the finding with the record's fields in braces.
_UNNUMBERED = {
    "time_and_sales": ("closing range", "Rule 813.1", "the price is the middle of the closing range, {low} to {high}"),
    "last_quote": ("last price", "Rule 813.2", "the last price, as moved by later bids and offers, is {price}"),
    "bid_ask_midpoint": ("bids and offers", "Rule 813.3", "the price is midway between {low} bid and {high} offered"),
    "cash": ("supplied price", "Rule 813.5", "the supplied `cash_price` stands, on a tick: {price}"),
    "external": (
        "supplied price",
        "Rule 813.10",
        "another marketplace's price stands, as its `external_price` gave it: {price}",
    ),
    "copy": ("copy", "Rule 813.7", "it takes the price of {lead_symbol}: {lead_price}"),
    "bundle": ("bundle", "Rule 813.7", "the mean of the quarterly settlements from {contract_month} on is {price}"),
    "spread": ("spread", "Rule 813.6", "{lead_symbol} is at {lead_price}, and the spread to it was {spread}"),
    "traded_spread": ("spread", "Rule 813.4", "{lead_symbol} is at {lead_price}, and the spread traded at {spread}"),
    "forward_points": ("spread", "CME's later procedure", "{lead_symbol} is at {lead_price}, and points add {spread}"),
    "final_price": ("spread", "CME's final settlement procedure", "{lead_symbol} is at {lead_price}, plus {spread}"),
}


def role_of(record: Settlement, lead_symbol: str | None = None) -> str:
    """The record's role. Where several older records show their own markets, `lead_symbol` tells which of them led."""
    if record.role is not None:
        return record.role
    method, _ = _computed(record)
    if method == "final_price":
        return "expiring"
    if record.symbol and root_of_future(record.symbol) != record.root:
        return "derived"
    shows_own_market = record.trades is not None and record.lead_symbol is None
    return "lead" if record.symbol is None or (shows_own_market and lead_symbol in (None, record.symbol)) else "back"


def derivation_of(record: Settlement) -> Derivation:
    """The record's derivation, or as much of one as its other fields tell."""
    if record.derivation is not None:
        return record.derivation
    method, price = _computed(record)
    attempts = []
    if method == "final_price":
        attempts.append(_vwap(record, record.lead_symbol, "used"))
    elif record.samples is not None and method in ("vwap", "midpoint", "synthetic", "cash", None):
        attempts += _three_tiers(record, method)
    if method in _UNNUMBERED:
        attempts.append(_unnumbered(record, method, price))
    for attempt in attempts:
        if attempt.outcome == "decided":
            attempt.price, attempt.roundings = price, _roundings(record, attempt.exact, price)
    return Derivation(attempts=attempts)


def _computed(record: Settlement) -> tuple[str | None, str | None]:
    """The method and price that the market gave, which under an override are not the published ones."""
    overridden = record.method == "override"
    return (record.computed_method, record.computed_price) if overridden else (record.method, record.price)


def _three_tiers(record: Settlement, method: str | None) -> list[Attempt]:
    """The attempts of Rule 813.6's three tiers, with the outcomes that the deciding `method` implies."""
    deciding = {"vwap": 1, "midpoint": 2, "synthetic": 3}.get(method or "", 4)
    outcomes: list[Outcome] = [
        "not_enough" if tier < deciding else "decided" if tier == deciding else "not_needed" for tier in (1, 2, 3)
    ]
    samples, otc = plural(record.samples or 0, "sample"), f"OTC spot of {record.spot} and {record.forward_points}"
    midpoint = Attempt(
        method="midpoint",
        tier=2,
        title="the samples",
        rule="Rule 813.6, Tier 2",
        outcome=outcomes[1],
        finding=f"the book's mean midpoint is {record.midpoint_average}"
        if deciding == 2
        else f"Tier 2 gave no price from {samples}",
        figures={"samples": record.samples or 0},
        evidence=[_evidence(record, "samples", [record.symbol], record.samples)],
        exact=_ratio(record.midpoint_average),
    )
    synthetic = Attempt(
        method="synthetic",
        tier=3,
        title="the OTC market",
        rule="Rule 813.6, Tier 3",
        outcome=outcomes[2],
        finding=f"{otc} forward points give {record.synthetic}" if deciding == 3 else "Tier 3 gave no price",
        figures={"spot": record.spot, "forward_points": record.forward_points or ""} if record.spot else {},
        evidence=[_evidence(record, "otc_quotes", [record.symbol], 1)] if record.spot else [],
        exact=_ratio(record.synthetic),
    )
    return [_vwap(record, record.symbol, outcomes[0]), midpoint, synthetic]


def _vwap(record: Settlement, symbol: str | None, outcome: Outcome) -> Attempt:
    trades, volume = record.trades or 0, record.volume or 0
    return Attempt(
        method="vwap",
        tier=1,
        title="the window's trades",
        rule="Rule 813.6, Tier 1",
        outcome=outcome,
        finding=f"Tier 1 gave no price from {plural(trades, 'trade')}"
        if outcome == "not_enough"
        else f"the volume-weighted average of {plural(volume, 'contract')} is {record.vwap}",
        figures={"trades": trades, "contracts": volume},
        evidence=[_evidence(record, "trades", [symbol], trades)],
        exact=_ratio(record.vwap),
    )


def _unnumbered(record: Settlement, method: str, price: str | None) -> Attempt:
    """The deciding attempt of a method that has no tier number."""
    title, rule, finding = _UNNUMBERED[method]
    attempt = Attempt(
        method=method,
        title=title,
        rule=rule,
        outcome="decided",
        finding=finding.format_map(vars(record) | {"price": price}),
    )
    if record.lead_symbol and record.lead_price:
        attempt.rests_on = {record.lead_symbol: record.lead_price}
    if record.lead_price and record.spread:
        total = Decimal(record.lead_price) + Decimal(record.spread)
        attempt.exact, attempt.working = (
            _ratio(total),
            [f"{record.lead_price} + {record.spread} = {total.normalize():f}."],
        )
    if record.high and record.low:
        attempt.exact = _ratio((Decimal(record.high) + Decimal(record.low)) / 2)
    if record.lead_prior:
        difference = f"{record.prior} − {record.lead_prior} = {record.spread}"
        attempt.working.insert(0, f"In the settlements of {record.prior_date}, the spread was {difference}.")
    if record.components:
        added = sum(map(Decimal, record.components), Decimal())
        attempt.working = [f"{' + '.join(record.components)} = {added:f}, and {added:f} ÷ {len(record.components)}."]
    if rule in ("Rule 813.1", "Rule 813.2", "Rule 813.3"):
        attempt.evidence = [
            _evidence(record, "trades", [record.symbol], record.trades),
            _evidence(record, "samples", [record.symbol], record.samples),
        ]
    return attempt


def _roundings(record: Settlement, exact: str | None, price: str | None) -> list[Rounding]:
    """The rounding from `exact` to the published price, in a list that is empty if either is unknown.

    A figure of ten decimals can look like a half tick without being one. So it is reported as a half only if the price
    lies on the side to which a half would have gone.
    """
    if exact is None or price is None:
        return []
    rounding, above = Rounding(exact=exact, tick=record.tick, price=price, half=None), Fraction(price) - Fraction(exact)
    would_go_up = record.prior is None or Fraction(record.prior) >= Fraction(exact)
    if 2 * abs(above) == Fraction(record.tick) and would_go_up == (above > 0):
        rounding.half, rounding.prior = "up" if record.prior is None else "toward_prior", record.prior
    return [rounding]


def _evidence(record: Settlement, kind: EvidenceKind, symbols: list[str | None], count: int | None) -> Evidence:
    return Evidence(
        kind=kind,
        symbols=[symbol for symbol in symbols if symbol],
        window="final_price" if role_of(record) == "expiring" else record.type,
        start=record.window_start,
        end=record.window_end,
        count=count or 0,
    )


def _ratio(figure: str | Decimal | None) -> str | None:
    return None if figure is None else str(Fraction(figure))
