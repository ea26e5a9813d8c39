"""Explains a match's conversion under Rule 584. Its premium legs hold every input, so no message is read again."""

from collections.abc import Sequence
from fractions import Fraction

from pipeline.contracts.catalog import Catalog, ProductDay
from pipeline.conversion.hedge import WHOLE_DELTA, allocate_futures, format_delta
from pipeline.conversion.pricing import Pricing, price_match
from pipeline.conversion.records import Booking
from pipeline.conversion.underlying import ConversionInputs, midpoint_on_tick
from pipeline.conversion.valuing import value_exactly
from pipeline.events import Leg, Match, Month, OptionInstrument, Party, Quote
from pipeline.reference.store import InterestRate
from schemas.decimals import NANO, PAR, format_exact_half, format_nanos, format_unrounded
from schemas.errors import VolsettleError, quoted
from schemas.records import HedgeAllocation, PremiumLeg
from schemas.timestamps import Timestamp, parse_ts
from volsettle.explain.steps import Explanation, Step, warning_steps
from volsettle.history.fields import clock, month_named, nanos, product_day_of

_MODELS = {"black": "Black (1976)", "whaley": "Barone-Adesi and Whaley (1987)", "intrinsic": "intrinsic value"}
_FILINGS_COLUMNS = ("Delta", "Delta x QTY", "Rounding Down", "Residual", "Total Assigned Futures Contracts")


def explain_match(asked: Booking | None, related: Sequence[Booking], catalog: Catalog) -> Explanation:
    """Explains the premium leg or hedge `asked`, or with None the whole match. `related` holds the match's records.

    The match is priced again under the catalog's config, and a premium that comes out otherwise is a disagreement.
    """
    booked = [record for record in related if not record.reverses]
    legs = [record for record in booked if isinstance(record, PremiumLeg)]
    hedges = [record for record in booked if isinstance(record, HedgeAllocation)]
    by_order: dict[str, list[PremiumLeg]] = {}
    for leg in legs:
        by_order.setdefault(leg.order_id, []).append(leg)
    own = by_order.get(asked.order_id) if asked else next(iter(by_order.values()), None)
    product_day = product_day_of(own[0], catalog) if own else None
    if own is None or product_day is None or product_day.product.options is None:
        raise VolsettleError(
            f"The match of {quoted(related[0].id)} cannot be rebuilt: its premium legs are no longer on the topic, "
            "or the product has no `options`. Give the workers' --config, or explain it from the feed's files."
        )

    first, match = own[0], _rebuilt(own, product_day)
    pricing = price_match(match, _market(first), product_day, catalog.config.staleness)
    steps = [_underlying(first, product_day), _rate(first), _model(own, match, pricing, product_day)]
    steps += [_net_delta(own, pricing)]
    if first.fill is None:
        steps.append(_allocation_table([order[0] for order in by_order.values()][1:], pricing.net_delta))
    else:
        futures = {hedge.order_id: hedge for hedge in hedges}
        orders = [own] if asked else by_order.values()
        steps += [_one_party(order[0], futures.get(order[0].order_id), pricing.net_delta) for order in orders]
    steps += [_bookings(legs, hedges, pricing.net_delta)]
    if reversal := next((record for record in related if record.reverses), None):
        line = f"The match was busted at {clock(reversal.ts)}. Each record has a twin on the other side, `:bust`."
        steps.append(Step("Bust", "Reversal at the published figures", [line]))
    steps += warning_steps(code for record in booked for code in record.warnings)

    disagreements = [
        f"Leg {leg.leg} was published at {leg.premium}, but this config gives {format_nanos(priced.premium)}."
        for leg, priced in zip(own, pricing.legs, strict=True)
        if priced.premium != nanos(leg.premium)
    ]
    return Explanation(
        id=asked.id if asked else first.trade_id,
        summary=_summary(asked, first),
        steps=steps,
        disagreements=disagreements,
    )


def _summary(asked: Booking | None, leg: PremiumLeg) -> str:
    match = f"{leg.trade_id}: {leg.underlying} {leg.strategy} at {leg.vol}%, {leg.trade_date} {clock(leg.ts)} Chicago."
    if asked is None:
        return f"Match {match}"
    what = "{underlying} {strike} {right} at {premium}" if asked.type == "premium_leg" else "{symbol} at {price}"
    return f"{{account}} {{side}}s {{qty}} {what}".format_map(vars(asked)) + f", from match {match}"


def _rebuilt(own: list[PremiumLeg], product_day: ProductDay) -> Match:
    """The match as far as one order's premium legs tell it, which is enough to price it again."""
    first = own[0]
    legs = tuple(Leg(leg.right, nanos(leg.strike), leg.ratio) for leg in own)
    instrument = OptionInstrument(month_named(first.underlying, product_day), first.expiry, first.style, legs)
    party = Party(first.order_id, first.account, _order_qty(first))
    return Match(first.trade_id, parse_ts(first.ts), nanos(first.vol), instrument, first.side, party, ())


def _market(leg: PremiumLeg) -> ConversionInputs:
    """The underlying price and the interest rate that the leg was priced with."""
    return ConversionInputs(
        nanos(leg.underlying_price), None, None, InterestRate(nanos(leg.rate), leg.rate_source, leg.rate_date)
    )


def _order_qty(leg: PremiumLeg) -> int:
    return leg.qty // abs(leg.ratio)


def _underlying(leg: PremiumLeg, product_day: ProductDay) -> Step:
    if leg.supplied_by is not None:
        line = f"{leg.supplied_by} supplied {leg.underlying_price} for {leg.underlying}, saying: {leg.supplied_reason}"
        return Step("Underlying price", "Supplied with the trade", [line])
    priors = f"of {leg.prior_date} ({leg.prior_source})"
    if not (leg.basis_symbol and leg.quote_ts and leg.basis_bid and leg.basis_ask):
        lines = [
            "No two-sided, uncrossed quote could serve on this trade date.",
            f"{leg.underlying} is taken at its prior settlement {priors}: {leg.underlying_price}.",
        ]
        return Step("Underlying price", "Rule 584, step 1, Tier 2", lines)

    bid, ask, basis = nanos(leg.basis_bid), nanos(leg.basis_ask), month_named(leg.basis_symbol, product_day)
    quote = Quote(parse_ts(leg.quote_ts), leg.root, basis, bid, leg.basis_bid_size or 0, ask, leg.basis_ask_size or 0)
    tick = product_day.tick_of(basis)
    on_tick = midpoint_on_tick(quote, tick)
    direction = "up" if 2 * on_tick > bid + ask else "down"
    why = "as the sizes are equal" if quote.bid_size == quote.ask_size else "toward the side with the smaller size"
    rounding = f", off the tick of {format_nanos(tick)}. It goes {direction}, {why}: {format_nanos(on_tick)}."
    lines = [
        f"The basis is {leg.basis_symbol}, {_why_basis(basis, parse_ts(leg.ts), product_day)}.",
        f"Its latest two-sided, uncrossed quote, at {clock(quote.ts)}: "
        f"{leg.basis_bid} bid for {quote.bid_size}, {quote.ask_size} offered at {leg.basis_ask}.",
        f"The midpoint is {format_exact_half(bid + ask)}{', on a tick.' if 2 * on_tick == bid + ask else rounding}",
    ]
    if leg.basis_prior is not None:
        lines.append(
            f"{leg.underlying} adds its spread over {leg.basis_symbol} in the settlements {priors}: "
            f"{format_nanos(on_tick)} + {leg.underlying_prior} − {leg.basis_prior} = {leg.underlying_price}."
        )
    return Step("Underlying price", "Rule 584, step 1, Tier 1", lines)


def _why_basis(basis: Month, ts: Timestamp, product_day: ProductDay) -> str:
    """Why this future's quote gave the underlying price, as a clause."""
    if product_day.product.options and product_day.product.options.basis == "own":
        return "the option's own future"
    front = product_day.front_month(ts)
    if basis != front:
        return f"since {product_day.symbol(front)} is in its expiration week, with a wider market or none"
    if product_day.in_expiration_week(front):
        return "the front month: it is in its expiration week, but the next quarterly was not tighter"
    return "the front month"


def _rate(leg: PremiumLeg) -> Step:
    line = f"{leg.rate}%, from the `rate` message for {leg.rate_date}."
    if leg.rate_source != "rate":
        settled = format_nanos(PAR - nanos(leg.rate))
        line = f"{leg.rate_source}, the nearest rate future, settled at {settled} on {leg.rate_date}: "
        line += f"100 − {settled} = {leg.rate}%."
    return Step("Interest rate", "Rule 584, step 1", [line])


def _model(own: list[PremiumLeg], match: Match, pricing: Pricing, product_day: ProductDay) -> Step:
    first, market, product = own[0], pricing.market, product_day.product
    assert product.options is not None
    rows = []
    for leg, option in zip(own, match.instrument.options(), strict=True):
        exact, _, _ = value_exactly(product_day, option, market.price, match.vol, market.rate.percent)
        figures = (format_unrounded(exact), leg.premium, leg.premium_usd, leg.delta)
        rows.append((leg.leg, leg.ratio, leg.right, leg.strike, _MODELS[leg.model], *figures))
    by_class = product.series and product.series.ticks
    tick = "its tick under Rule 452A01.C" if by_class else f"the nearest {product.options.premium_tick:f}"
    lines = [
        f"{first.style.capitalize()} style; underlying {first.underlying_price}, volatility {first.vol}%, "
        f"rate {first.rate}%, time {first.days} ÷ 365 years ({first.trade_date} to {first.expiry}).",
        f"Each premium is rounded by itself to {tick}; a half goes up.",
    ]
    if product.options.quoted_on_rate:
        lines.append("The volatility is that of the rate, 100 − price, so a call is priced as a put on the rate.")
    columns = ("leg", "ratio", "right", "strike", "model", "unrounded", "premium", "USD", "delta")
    return Step("Premium and delta", "Rule 584, steps 1 and 2; Appendix A", lines, columns, rows)


def _net_delta(own: list[PremiumLeg], pricing: Pricing) -> Step:
    terms = " + ".join(f"{leg.ratio} × {leg.delta}" for leg in own)
    line = f"{terms} = {format_delta(pricing.net_delta)}, summed before it is rounded to 8 decimals."
    return Step("Net delta", "Rule 584, step 3", [line])


def _allocation_table(resting: list[PremiumLeg], net_delta: int) -> Step:
    """The step that shares the hedge's futures among the resting orders, with the columns of the filing's table."""
    quantities, delta = [_order_qty(leg) for leg in resting], _delta_times(net_delta, 1)
    futures = allocate_futures(net_delta, quantities)
    floors = [abs(net_delta) * qty // WHOLE_DELTA for qty in quantities]
    whole, total = sum(quantities), sum(futures)
    rows: list[Sequence[object]] = [
        (leg.order_id, qty, delta, _delta_times(net_delta, qty), floor, "1*" if given > floor else 0, given)
        for leg, qty, floor, given in zip(resting, quantities, floors, futures, strict=True)
    ]
    rows.append(("Subtotals", None, None, None, sum(floors), total - sum(floors), total))
    rows.append(("Incoming", whole, delta, _delta_times(net_delta, whole), total, "Na", total))
    lines = [
        f"The incoming order gets {delta} × {whole} = {_delta_times(net_delta, whole)}, to the nearest: {total}.",
        "Each resting order is rounded down. What is left (*) goes to the largest remainders, oldest first on a tie.",
    ]
    are_bids = bool(resting) and (resting[0].side == "buy") == (resting[0].ratio > 0)
    columns = ("Order", f"{'Bid' if are_bids else 'Ask'} Side QTY", *_FILINGS_COLUMNS)
    return Step("Allocation of futures", "Rule 584, step 3", lines, columns, rows)


def _one_party(leg: PremiumLeg, hedge: HedgeAllocation | None, net_delta: int) -> Step:
    """The step that gives one order's futures, for a fill whose other parties are unknown."""
    # Fills of one match that are stamped apart can see different quotes.
    qty, net_delta = _order_qty(leg), int(Fraction(hedge.net_delta) * WHOLE_DELTA) if hedge else net_delta
    product = f"{_delta_times(net_delta, 1)} × {qty} = {_delta_times(net_delta, qty)}"
    lines = [f"Only this party's side is known: {product}, to the nearest: {hedge.qty if hedge else 0}."]
    if leg.fill == "resting":
        lines.append(
            "Among several resting orders the exchange rounds each down, and may add one by the others' remainders."
        )
    return Step(f"Futures of the {leg.fill} order {leg.order_id}", "Rule 584, step 3", lines)


def _delta_times(net_delta: int, qty: int) -> str:
    """The unsigned net delta times `qty`, as a decimal number of futures."""
    return format_nanos(int(Fraction(abs(net_delta) * qty, WHOLE_DELTA) * NANO))


def _bookings(legs: list[PremiumLeg], hedges: list[HedgeAllocation], net_delta: int) -> Step:
    rows = [(each.account, each.side, each.qty, f"{each.strike} {each.right}", each.premium, each.id) for each in legs]
    rows += [(each.account, each.side, each.qty, each.symbol, each.price, each.id) for each in hedges]
    sign, action = ("positive", "sells") if net_delta > 0 else ("negative", "buys")
    line = f"The net delta is {sign}, so the instrument's buyer {action} futures, at the underlying price."
    lines = [line if hedges else "No party gets a whole future."]
    return Step("Booked", "Rule 584, step 3", lines, ("account", "side", "qty", "what", "price", "id"), rows)
