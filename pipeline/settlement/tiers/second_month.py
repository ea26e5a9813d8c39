"""The second month of an equity index or Treasury future, from its spread to the lead; and Treasuries' back months."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import count

from msgspec.structs import replace

from pipeline.contracts.calendar import time_of_day
from pipeline.events import Month
from pipeline.settlement.derivation import Attempt, Curve, Rounding
from pipeline.settlement.markets import CalendarSpread, Market, clamped, own_market, plus_spread
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick_from_others
from pipeline.settlement.tiers.inside_book import LAST_TRADE_IS_LOST
from pipeline.settlement.tiers.net_change import by_net_change, previous_months
from schemas.decimals import Nanos


def second_month(inputs: SettlementInputs) -> Month:
    """The month after the lead if that is the nearest to expire, and otherwise the nearest."""
    product_day = inputs.product_day
    nearest = product_day.front_month(product_day.end)
    return product_day.next_in_cycle(nearest) if nearest == inputs.lead_month else nearest


@dataclass(frozen=True, kw_only=True)
class SpreadVwap(Tier):
    """The lead month's price plus the VWAP of the spread to it, which is first rounded to `spread_tick`."""

    method = "traded_spread"
    title = "the spread's trades"
    spread_tick: Nanos | None

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        lead = settled[inputs.lead_month]
        spread = CalendarSpread(month, lead.month, inputs)
        if lead.price is None:
            attempt = self.found("the lead month has no price to add a spread to")
            return replace(attempt, rests_on={lead.month: None}, ends_the_search=spread.last_sale is not None)
        attempt = replace(self.found(spread.trades_in_words()), evidence=spread.evidence("trades"))
        if (difference := spread.vwap) is None:
            return attempt

        attempt = replace(attempt, figures={"contracts": spread.sales.volume})
        if self.spread_tick:
            priors = inputs.priors(month, lead.month)
            prior = spread.sign * (priors.prices[0] - priors.prices[1]) if priors else None
            rounding = Rounding(spread.sign * difference, self.spread_tick, prior, of="the spread")
            attempt, difference = replace(attempt, roundings=(rounding,)), Fraction(spread.sign * rounding.price)
            if priors and rounding.is_half:
                attempt = attempt.with_priors((month, lead.month), priors)
        attempt = plus_spread(attempt, lead.month, lead.price, difference, inputs)
        return on_tick_from_others(attempt, month, inputs, settled)


@dataclass(frozen=True, kw_only=True)
class LastSpread(Tier):
    """The lead month's price plus the last trade of the spread to it, clamped to the spread's closing book."""

    method = "last_spread"
    title = "the spread's last trade"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt | None:
        lead = settled[inputs.lead_month]
        if lead.price is None:
            return None
        spread = CalendarSpread(month, lead.month, inputs)
        if sale := spread.last_sale:
            finding = f"{spread.symbol} last traded at {spread.quoted(sale.price)}, at {time_of_day(sale.ts)}"
            attempt = replace(self.found(finding), evidence=spread.evidence("last_trade"))
            attempt = plus_spread(attempt, lead.month, lead.price, Fraction(sale.price), inputs)
        elif spread.last_sale_is_lost:
            return replace(self.found(f"of {spread.symbol}, {LAST_TRADE_IS_LOST}"), ends_the_search=True)
        else:
            attempt = self._without_a_trade(spread, month, inputs, settled)
        if attempt.exact is None:
            return attempt
        attempt = clamped(attempt, *self._markets(spread, month, lead.price, inputs))
        return on_tick_from_others(attempt, month, inputs, settled)

    def _without_a_trade(
        self, spread: CalendarSpread, month: Month, inputs: SettlementInputs, settled: Curve
    ) -> Attempt:
        return self.found(f"{spread.symbol} has not traded on this trade date")

    def _markets(
        self, spread: CalendarSpread, month: Month, lead_price: Nanos, inputs: SettlementInputs
    ) -> list[Market | None]:
        return [spread.implied_market(lead_price)]


@dataclass(frozen=True, kw_only=True)
class LastOrPriorSpread(LastSpread):
    """As `LastSpread`, or else by the prior spread. It is clamped to the range of the spread's quotes and its own."""

    title = "the last or the prior spread"

    def _without_a_trade(
        self, spread: CalendarSpread, month: Month, inputs: SettlementInputs, settled: Curve
    ) -> Attempt:
        return replace(by_net_change(self, month, [spread.base], inputs, settled), method="spread")

    def _markets(
        self, spread: CalendarSpread, month: Month, lead_price: Nanos, inputs: SettlementInputs
    ) -> list[Market | None]:
        return [spread.implied_market(lead_price, "quote_range"), own_market(month, inputs, "quote_range")]


@dataclass(frozen=True, kw_only=True)
class SecondMonthsChange(Tier):
    """The prior plus the second month's net change, clamped like that month but by the spread to the month before."""

    method = "net_change"
    title = "the second month's net change"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        to_follow = [second_month(inputs), *previous_months(month, inputs, settled)]
        attempt = by_net_change(self, month, to_follow, inputs, settled)
        if attempt.exact is None:
            return attempt
        before = next(filter(inputs.product_day.is_in_cycle, count(month - 1, -1)))
        price = inputs.settled_legs(month, settled).get(before)
        implied = None if price is None else CalendarSpread(month, before, inputs).implied_market(price, "quote_range")
        attempt = clamped(attempt, implied, own_market(month, inputs, "quote_range"))
        return on_tick_from_others(attempt, month, inputs, settled)
