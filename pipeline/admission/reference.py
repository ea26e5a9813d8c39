"""Admits reference data."""

from datetime import date, time
from typing import cast

from pipeline import events
from pipeline.admission.resolver import Contract, OfDerivedProduct, PriceParser, Resolver
from pipeline.contracts.calendar import Calendar, instant
from pipeline.contracts.catalog import ProductDay
from pipeline.contracts.symbols import month_of
from pipeline.events import EVERY_ROOT
from pipeline.events.origin import ReceivedMessage
from pipeline.settlement.families.registry import procedure_for
from schemas import limits, messages
from schemas.config import Config, require_early_close
from schemas.decimals import NANO, PAR, Nanos, format_nanos, parse_as_given, parse_nanos, to_nanos
from schemas.errors import Reason, Refusal, quoted
from schemas.timestamps import DAY, FIRST_YEAR, LAST_YEAR, Timestamp, format_ts

_AfterTheClose = messages.OfficialSettlement | messages.OwnSettlement | messages.OfficialFixing | messages.AlternateMark
_PUBLISHED_BY = time(16)
_SESSIONS_KNOWN_AHEAD = 7 * DAY


def known_from(message: messages.Message, calendar: Calendar, arrived: Timestamp) -> Timestamp:
    """The time from which a message without `ts` counts as known.

    That is 16:00 on its trade date for a settlement, a fixing or an alternate mark, a week before its trade date starts
    for a session, and otherwise the start of its trade date.
    """
    assert isinstance(message, messages.Reference) and not isinstance(message, messages.StrikeRequest)
    _require_near(message.trade_date, arrived)
    if isinstance(message, _AfterTheClose):
        return instant(message.trade_date, _PUBLISHED_BY)
    start, _ = calendar.span(message.trade_date)
    return start - _SESSIONS_KNOWN_AHEAD if isinstance(message, messages.Session) else start


def admit_reference(
    message: messages.Reference, ts: Timestamp, resolver: Resolver, received: ReceivedMessage, arrived: Timestamp
) -> events.Reference:
    """The event for a reference message that counts from `ts`. `arrived` is when it came, by the wall clock."""
    if isinstance(message, messages.StrikeRequest):
        return _strike_request(message, ts, resolver, received)
    _require_near(message.trade_date, arrived)
    heading = (ts, EVERY_ROOT, message.ts is not None, message.trade_date)
    match message:
        case messages.Rate():
            return events.Rate(*heading, None, received, _rate(message.rate, resolver.catalog.config))
        case messages.Session():
            _require_a_change(message)
            product = None if message.root is None else resolver.configured(message.root)
            return events.Session(*heading, product, received, message.open, message.early_close)
        case messages.LeadMonth():
            future = resolver.on(message.symbol, message.trade_date)
            return events.LeadMonth(*heading, future.root, received, future.instrument)
        case messages.IndexClose():
            product_day = resolver.catalog.product_day(resolver.configured(message.root), message.trade_date)
            _require_carry(product_day)
            _require_begun(product_day, ts)
            if (level := parse_as_given(message.level, "level")) <= 0:
                raise Refusal(Reason.BAD_PRICE, f"The level {message.level} is not above zero. Correct it.")
            if product_day.price_range:
                product_day.price_range.require(level, "level")
            basis = None if message.basis is None else parse_as_given(message.basis, "basis")
            return events.IndexClose(*heading, product_day.root, received, level, basis)
        case messages.CarryRate():
            future = resolver.on(message.symbol, message.trade_date)
            _require_carry(future.product_day)
            rate = _rate(message.rate, resolver.catalog.config)
            return events.CarryRate(*heading, future.root, received, future.instrument, rate)
        case messages.OfficialSettlement() if derived := resolver.derived_on(message.symbol, message.trade_date):
            parent, price = resolver.catalog.parents[derived.root], derived.prices.as_given(message.price)
            return events.DerivedOfficial(*heading, derived.root, received, parent, derived.instrument, price)

    future = _priced_contract(message, resolver)
    is_external = procedure_for(future.product_day, "settlement").supplied == "external_price"
    _require_begun(future.product_day, ts)
    if isinstance(message, messages.Override):
        terms = (message.of, future.instrument, _overriding_price(message, future, is_external), message.by)
        approval = (_approver(message, resolver.catalog.config), bool(message.confirmed))
        return events.Override(*heading, future.root, received, *terms, message.reason, *approval)
    if isinstance(message, messages.CashPrice) and is_external:
        raise Refusal(
            Reason.INELIGIBLE, f"{future.root} is settled by another marketplace. Send an `external_price` instead."
        )
    if isinstance(message, messages.ExternalPrice) and not is_external:
        raise Refusal(
            Reason.INELIGIBLE,
            f"{future.root} is not settled by another marketplace. "
            'Set its `procedure = "external"`, or send an override.',
        )
    if isinstance(message, messages.FinalPrice) and not future.product_day.stops_today(future.instrument):
        last_day = future.product_day.last_trade_date(future.instrument) or "a day that the config does not give"
        raise Refusal(
            Reason.INELIGIBLE,
            f"On {message.trade_date}, {message.symbol} is a contract that stops on {last_day}. "
            "Give a final price with the future's last trading day as its `trade_date`.",
        )
    config = resolver.catalog.config
    is_rate_future = future.root in config.rate_futures
    if is_rate_future and (implied := PAR - parse_as_given(message.price, "price")) < PAR:
        _require_within_limit(implied)
    price = future.prices.as_given(message.price)
    if is_rate_future:
        _require_plausible(PAR - price, config)
    kind = cast(events.PriceKind, message.__struct_config__.tag)
    return events.SuppliedPrice(*heading, future.root, received, kind, future.instrument, price)


def _priced_contract(message: messages.SuppliedPrice | messages.Override, resolver: Resolver) -> Contract:
    try:
        is_official = isinstance(message, messages.OfficialSettlement)
        return resolver.on(message.symbol, message.trade_date, may_give_the_rate=is_official)
    except OfDerivedProduct as derived:
        if not isinstance(message, messages.Override | messages.FinalPrice):
            raise
        # Whoever sent it expects a price to change, so it is not skipped in silence.
        raise Refusal(
            Reason.INELIGIBLE,
            f"{derived.derived} takes its price from {derived.root}. Send this for that product's contract.",
        ) from None


def _strike_request(
    request: messages.StrikeRequest, ts: Timestamp, resolver: Resolver, received: ReceivedMessage
) -> events.StrikeRequest:
    product_day = resolver.catalog.product_day_at(resolver.configured(request.root), ts)
    year, month_of_year = map(int, request.month.split("-"))
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise Refusal(Reason.BAD_TIMESTAMP, f"The month {request.month} is out of range. Correct it.")
    series = (month_of(date(year, month_of_year, 1)), request.mid_curve, request.week)
    strike = parse_as_given(request.strike, "strike", product_day.tick)
    return events.StrikeRequest(
        ts, EVERY_ROOT, True, product_day.trade_date, product_day.root, received, *series, strike
    )


def _overriding_price(override: messages.Override, future: Contract, is_external: bool) -> Nanos:
    """The override's price. A person may set any, so it is not held to the product's range: it only warns."""
    product_day = future.product_day
    prices = PriceParser(product_day.finest_tick, product_day.product.allow_nonpositive)
    # Neither a final price nor another marketplace's need be on the tick that the future traded in.
    any_step = is_external or product_day.stops_today(future.instrument)
    return prices.as_given(override.price) if any_step else prices.on_tick[override.price]


def _approver(override: messages.Override, config: Config) -> str | None:
    """Who approved the override. Where the config requires approval, refuses one that lacks a second name."""
    name = "" if override.approved_by is None else str(override.approved_by).strip()[: limits.NAME_CHARACTERS]
    if config.overrides.require_approval and name.casefold() in ("", override.by.strip().casefold()):
        raise Refusal(
            Reason.NOT_APPROVED,
            f"An override needs a second person's approval here. Send it again with an `approved_by` that is not "
            f"{quoted(override.by)}.",
        )
    return name or None


def _require_carry(product_day: ProductDay) -> None:
    if not procedure_for(product_day, "settlement").reads_carry:
        raise Refusal(
            Reason.INELIGIBLE,
            f"{product_day.root} is not settled by carry. Check the symbol, and that the config does not redefine it.",
        )


def _require_begun(product_day: ProductDay, ts: Timestamp) -> None:
    if ts < product_day.start:
        raise Refusal(
            Reason.FROM_THE_FUTURE,
            f"A price for {product_day.trade_date} cannot be known at {format_ts(ts)}. Check both.",
        )


def _require_a_change(session: messages.Session) -> None:
    try:
        if session.early_close is not None:
            require_early_close(session.early_close)
        elif session.open is None:
            raise ValueError("it has neither `open` nor `early_close`")
    except ValueError as error:
        raise Refusal(Reason.MALFORMED, f"The session cannot be used: {error}. Correct it.") from None


def _rate(value: messages.Number, config: Config) -> Nanos:
    rate = round(parse_nanos(value, "rate"))
    _require_within_limit(rate)
    _require_plausible(rate, config)
    return rate


def _require_plausible(rate: Nanos, config: Config) -> None:
    lowest, highest = map(to_nanos, config.plausible_rates)
    if not lowest <= rate <= highest:
        slip = "It may be in basis points."
        if lowest <= PAR - rate <= highest:
            slip = (
                f"It may be a rate future's price, which would mean {format_nanos(PAR - rate)}%, or be in basis points."
            )
        raise Refusal(
            Reason.BAD_PRICE,
            f"That means a rate of {format_nanos(rate)}%, outside {format_nanos(lowest)}% to {format_nanos(highest)}%. "
            f"{slip} Correct it or, if it is real, widen `plausible_rates` in the config.",
        )


def _require_within_limit(rate: Nanos) -> None:
    if abs(rate) >= limits.RATE_PERCENT * NANO:
        raise Refusal(
            Reason.OVER_LIMIT,
            f"That means a rate of {limits.RATE_PERCENT}% or more, up or down. Rates are in percent: check the scale.",
        )


def _require_near(trade_date: date, arrived: Timestamp) -> None:
    if not FIRST_YEAR <= trade_date.year <= LAST_YEAR:
        raise Refusal(
            Reason.BAD_TIMESTAMP,
            f"The trade date {trade_date} is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct it.",
        )
    if instant(trade_date, time()) - arrived > limits.REFERENCE_AHEAD_DAYS * DAY:
        raise Refusal(
            Reason.FROM_THE_FUTURE, f"The trade date {trade_date} is over a year away. Send it nearer the day."
        )
