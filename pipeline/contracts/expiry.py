"""When a future stops trading. Each kind of rule is one class."""

from datetime import date
from typing import NamedTuple, Protocol

from pipeline.contracts.calendar import ONE_DAY, Calendar, is_bank_holiday, is_london_business_day, third_wednesday
from pipeline.contracts.symbols import year_and_month
from pipeline.events import Month
from schemas.config import ExpiryRule


class LastTradeRule(Protocol):
    """Gives the last trading day of any contract month."""

    def last_trade_date(self, month: Month, calendar: Calendar) -> date: ...


class BeforeThirdWednesday(NamedTuple):
    """Some business days before a third Wednesday, as for FX and short-term rate futures."""

    settings: ExpiryRule

    def last_trade_date(self, month: Month, calendar: Calendar) -> date:
        rule = self.settings
        is_business_day = is_london_business_day if rule.calendar == "london" else calendar.is_business_day
        day, days_to_go = third_wednesday(*year_and_month(month + rule.months_after)), rule.business_days_before
        while days_to_go:
            day -= ONE_DAY
            days_to_go -= is_business_day(day)
        while not is_business_day(day) or (rule.calendar == "bank" and is_bank_holiday(day)):
            day -= ONE_DAY
        return day


def last_trade_rule(settings: ExpiryRule | None) -> LastTradeRule | None:
    """The rule that a product's `expiry` table describes, if it has one."""
    return None if settings is None else BeforeThirdWednesday(settings)
