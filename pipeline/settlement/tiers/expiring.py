"""The final price of an energy, grain or FX future, where its own trades do not give it."""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from msgspec.structs import replace

from pipeline.contracts.calendar import time_of_day
from pipeline.events import Month
from pipeline.market.books import Book
from pipeline.settlement.derivation import Attempt, Curve, Evidence
from pipeline.settlement.markets import CalendarSpread, Market, citing, own_market, plus_spread, taken_from
from pipeline.settlement.procedure import SettlementInputs, Tier
from pipeline.settlement.rounding import on_tick_from_others
from pipeline.settlement.tiers.inside_book import LAST_TRADE_IS_LOST
from pipeline.settlement.tiers.outright import Vwap
from pipeline.settlement.tiers.spreads import LeadPlusSpread
from schemas.decimals import Nanos, format_figure, format_nanos, format_unrounded


@dataclass(frozen=True, kw_only=True)
class SpreadToNextMonth(Tier):
    """Energy: the next month's settlement plus the VWAP of the spread to it."""

    method = "traded_spread"
    title = "the spread's trades"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        spread = _spread_to_next(month, inputs)
        attempt = replace(self.found(spread.trades_in_words()), evidence=spread.evidence("trades"))
        if (vwap := spread.vwap) is None:
            return attempt
        if (price := _price_of(spread.base, settled)) is None:
            finding = f"{inputs.product_day.symbol(spread.base)} has no price to add the spread to"
            return replace(attempt, finding=finding, ends_the_search=True)
        attempt = plus_spread(attempt, spread.base, price, vwap, inputs)
        return on_tick_from_others(attempt, month, inputs, settled)


@dataclass(frozen=True, kw_only=True)
class NearerSide(Tier):
    """Energy: the closing bid or ask, whichever is nearer the last trade.

    On a tie, or with no trade all day, it is the one nearer the prior settlement. A tie that remains goes to the ask.
    """

    method = "bid_or_ask"
    title = "the closing bid or ask"
    lacking: ClassVar[str] = "its closing book is not two-sided"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        window, market, priors = inputs.window, self._market(month, inputs, settled), inputs.priors(month)
        if market is None or market.book.bid is None or market.book.ask is None:
            return self.found(self.lacking)
        if window.last_sale_is_lost(month):
            return replace(self.found(LAST_TRADE_IS_LOST), ends_the_search=True)
        marks = {"last_trade": sale.price} if (sale := window.last_sale(month)) else {}
        marks |= {"prior": priors.prices[0]} if priors else {}
        if not marks:
            return self.found("it has neither a last trade nor a prior by which to choose between the bid and the ask")

        bid, ask = market.book.bid, market.book.ask
        price = min(ask, bid, key=lambda side: [abs(side - mark) for mark in marks.values()])
        name, side = ("ask", Book(ask=ask)) if price == ask else ("bid", Book(bid=bid))
        chosen_by = next((each for each, mark in marks.items() if 2 * mark != bid + ask), None)
        why = (
            f"is nearer the {chosen_by.replace('_', ' ')}, {format_nanos(marks[chosen_by])}"
            if chosen_by
            else "wins a tie"
        )
        attempt = replace(
            self.found(f"the {name}, {format_nanos(price)}, {why}"),
            figures={each: format_nanos(mark) for each, mark in marks.items()},
            evidence=(Evidence("last_trade", window, (month,), int(sale is not None)),),
        )
        attempt = attempt.with_priors((month,), priors) if priors and chosen_by == "prior" else attempt
        attempt = taken_from(citing(attempt, [market]), Fraction(price), side, [market])
        return on_tick_from_others(attempt, month, inputs, settled)

    def _market(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Market | None:
        return own_market(month, inputs)


@dataclass(frozen=True, kw_only=True)
class NearerImpliedSide(NearerSide):
    """Energy: as `NearerSide`, of the bid and ask that the spread to the next month implies."""

    method = "implied_bid_or_ask"
    title = "the implied bid or ask"
    lacking = "the spread to the next month implies no two-sided market"

    def _market(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Market | None:
        spread = _spread_to_next(month, inputs)
        return None if (price := _price_of(spread.base, settled)) is None else spread.implied_market(price)


@dataclass(frozen=True, kw_only=True)
class NextMonthsLastTrade(Tier):
    """Grains: the next month's last trade plus the VWAP of the spread to it."""

    method = "traded_spread"
    title = "the spread's trades"

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        spread = _spread_to_next(month, inputs)
        symbol, sale = inputs.product_day.symbol(spread.base), inputs.window.last_sale(spread.base)
        if sale is None:
            is_lost = inputs.window.last_sale_is_lost(spread.base)
            return replace(self.found(f"{symbol} has no last trade to add a spread to"), ends_the_search=is_lost)
        last_trade = replace(
            self.found(""),
            working=(f"{symbol} last traded at {format_nanos(sale.price)}, at {time_of_day(sale.ts)}.",),
            evidence=(Evidence("last_trade", inputs.window, (spread.base,), 1),),
        )
        attempt = self._from_last_trade(last_trade, spread, sale.price, inputs)
        # It starts from a trade of the next month, and so takes nothing from that month's settlement.
        return attempt if attempt.exact is None else on_tick_from_others(attempt, month, inputs, {})

    def _from_last_trade(
        self, attempt: Attempt, spread: CalendarSpread, price: Nanos, inputs: SettlementInputs
    ) -> Attempt:
        if (vwap := spread.vwap) is None:
            return self.found(spread.trades_in_words())
        attempt = replace(
            attempt, finding=spread.trades_in_words(), evidence=attempt.evidence + spread.evidence("trades")
        )
        return plus_spread(attempt, spread.base, price, vwap, inputs)


@dataclass(frozen=True, kw_only=True)
class NextMonthsLastTradeByQuote(NextMonthsLastTrade):
    """Grains: the next month's last trade plus the midpoint of the spread's closing book."""

    method = "quoted_spread"
    title = "the spread's quotes"

    def _from_last_trade(
        self, attempt: Attempt, spread: CalendarSpread, price: Nanos, inputs: SettlementInputs
    ) -> Attempt:
        market = spread.implied_market(price)
        if market is None or (midpoint := market.book.midpoint) is None:
            return self.found(f"the closing book of {spread.symbol} is not two-sided")
        attempt = replace(attempt, finding=f"the midpoint of {spread.symbol} gives {format_figure(midpoint)}")
        return taken_from(citing(attempt, [market]), midpoint, market.book, [market])


@dataclass(frozen=True, kw_only=True)
class NextMonthVwap(Vwap):
    """FX, the first step: the next quarterly's VWAP in the final window."""

    # Whether it is rounded before the spread is added.
    is_rounded: bool = True

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt:
        following = inputs.product_day.next_in_cycle(month)
        attempt = super().attempt(following, inputs, settled)
        whose = f"These are the trades of the next quarterly, {inputs.product_day.symbol(following)}."
        attempt = replace(
            attempt,
            outcome="not_enough" if attempt.price is None else "used",
            working=(whose, *attempt.working),
            rests_on={following: None},
        )
        return attempt if self.is_rounded else replace(attempt, roundings=(), price=None, warnings=())


@dataclass(frozen=True, kw_only=True)
class NextMonthPlusSpread(LeadPlusSpread):
    """FX, the second step: what `vwap` gives, plus the spread between the two months."""

    vwap: NextMonthVwap

    def attempt(self, month: Month, inputs: SettlementInputs, settled: Curve) -> Attempt | None:
        following, base = inputs.product_day.next_in_cycle(month), self.vwap.attempt(month, inputs, settled)
        if base.outcome != "used" or base.exact is None:
            return None
        price = base.exact if base.price is None else base.price
        attempt = self._add_spread(month, following, price, base.warnings, inputs)
        sales = inputs.window.of(following).sales
        of_base = {"vwap": format_unrounded(base.exact), "trades": sales.trades, "volume": sales.volume}
        return replace(attempt, method="final_price", figures={**attempt.figures, **of_base})


def _spread_to_next(month: Month, inputs: SettlementInputs) -> CalendarSpread:
    return CalendarSpread(month, inputs.product_day.next_in_cycle(month), inputs)


def _price_of(month: Month, settled: Curve) -> Nanos | None:
    return settled[month].price if month in settled else None
