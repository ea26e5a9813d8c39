"""When options are exercised: early on notice, and at expiry by the price that decides it."""

from collections.abc import Iterable
from datetime import date
from typing import Protocol

from pipeline.contracts.calendar import ONE_DAY, calendar_day, instant
from pipeline.contracts.catalog import Catalog
from pipeline.events import ContraryInstruction, ExerciseNotice, Month, Option, Position, PositionEvent
from pipeline.exercise.assignment import assign, seed_for
from pipeline.exercise.holdings import ExerciseNotices, Instruction, Round, SeriesHoldings, is_in_the_money
from pipeline.exercise.positions import Positions, notice_key
from pipeline.exercise.records import bookings, reversal, summary
from schemas.config import ROLL, ExerciseRule
from schemas.decimals import Nanos
from schemas.errors import Reason, Refusal
from schemas.records import DecidedBy, Record
from schemas.timestamps import END_OF_TIME, Timestamp, format_ts


class DecidingPrices(Protocol):
    """What exercise needs to know of a product's trade dates: when their windows end, and at what prices."""

    def first_business_day_from(self, day: date) -> date: ...
    def window_ends(self, day: date) -> tuple[Timestamp, Timestamp]:
        """The ends of the day's settlement window and fixing window, or 0 where there is none."""

    def deciding_price(self, day: date, month: Month, *, by_fixing: bool) -> tuple[Nanos, DecidedBy] | None:
        """The month's settlement or fixing, and whose it is, or None if there is none."""


class ExerciseProcessor:
    """Exercises and assigns one product's options. All its state is in `positions`."""

    def __init__(self, root: str, catalog: Catalog, prices: DecidingPrices, positions: Positions) -> None:
        self._root = root
        self._catalog = catalog
        self._prices = prices
        self._positions = positions

    def next_moment(self, now: Timestamp) -> Timestamp:
        """The first time after `now` at which an expiry or an early exercise is due, or `END_OF_TIME`."""
        every = self._positions.all()
        # Series of one expiry and style are decided together, so one of each is enough to ask.
        options = {(series.option.expiry, series.option.style): series.option for series in every}.values()
        return self._first_after(now, options, {day for series in every for day in series.notices})

    def next_moment_of(self, option: Option, now: Timestamp) -> Timestamp:
        """As `next_moment`, for one option."""
        return self._first_after(now, [option], self._positions.series(option).notices)

    def require_timely(self, event: PositionEvent) -> None:
        """Refuses a position stamped at or after its series' expiry, and a notice on a day that is no business day."""
        day = calendar_day(event.ts)
        # A position taken after exercise would show the options gone, and so undo it.
        if isinstance(event, Position) and event.ts >= (decided_at := self._decided_at(event.option)):
            raise Refusal(
                Reason.EXPIRED,
                f"The series expired at {format_ts(decided_at)}. To correct a position, stamp it before that time.",
            )
        if isinstance(event, ExerciseNotice) and self._prices.first_business_day_from(day) != day:
            raise Refusal(Reason.INELIGIBLE, f"{day} is not a business day. Give notice on the next one.")

    def apply(self, event: PositionEvent, now: Timestamp) -> list[Record]:
        """Records a notice or instruction, and returns any exercises now due. The caller stores positions first.

        A late event leaves its series' expiry to the next `review`, so that many reverse and book it only once.
        """
        series = self._positions.to_change(event.option)
        if isinstance(event, ContraryInstruction):
            asked = series.instructions.setdefault(event.account, Instruction())
            if event.ts >= asked.contrary_ts:
                asked.contrary, asked.contrary_ts, asked.contrary_means = event.qty, event.ts, None
                asked.approved_by = event.approved_by or asked.approved_by
        elif isinstance(event, ExerciseNotice):
            self._give_notice(series, event)
        return self._book_notices(series, now) if event.ts < now else self._review(series, event.ts, now)

    def review(self, ts: Timestamp, now: Timestamp) -> list[Record]:
        """Returns the exercises that are due by `now`, and the corrections of any expiry whose outcome has changed."""
        if not self._positions.all():
            return []
        # An evening window decides an expiry on the calendar day before it.
        tomorrow = calendar_day(now) + ONE_DAY
        due = [series for series in self._positions.all() if series.notices or series.option.expiry <= tomorrow]
        return [
            record
            for series in sorted(due, key=lambda series: series.option)
            for record in self._review(series, ts, now)
        ]

    def _first_after(self, now: Timestamp, options: Iterable[Option], notice_days: Iterable[date]) -> Timestamp:
        # A notice's moment is not kept with it, since a session can still move that day's window.
        window_ends = (self._prices.window_ends(day)[0] for day in notice_days)
        moments = (*map(self._decided_at, options), *window_ends)
        return min((moment for moment in moments if moment > now), default=END_OF_TIME)

    def _give_notice(self, series: SeriesHoldings, notice: ExerciseNotice) -> None:
        day = calendar_day(notice.ts)
        if notice.notice_id is not None:
            series.name_notice(day, notice_key(notice), notice.qty)
        if day >= series.option.expiry:
            asked = series.instructions.setdefault(notice.account, Instruction())
            asked.noticed += notice.qty
            asked.approved_by = notice.approved_by or asked.approved_by
        else:
            series.notices.setdefault(day, ExerciseNotices()).add(notice)

    def _review(self, series: SeriesHoldings, ts: Timestamp, now: Timestamp) -> list[Record]:
        records = self._book_notices(series, now)
        if now >= (decided_at := self._decided_at(series.option)) and (series.is_open() or series.expiry):
            records += self._expire(series, max(ts, decided_at))
        return records

    def _book_notices(self, series: SeriesHoldings, now: Timestamp) -> list[Record]:
        records: list[Record] = []
        for day in sorted(series.notices):
            booked_from = self._prices.window_ends(day)[0]
            if booked_from <= now:
                records += self._exercise_early(series, day, booked_from)
        return records

    def _exercise_early(self, series: SeriesHoldings, day: date, booked_from: Timestamp) -> list[Record]:
        option, notices = series.option, series.notices.pop(day)
        ts = max(booked_from, notices.last_ts)
        round_ = self._new_round(series, day, self._prices.deciding_price(day, option.month, by_fixing=False))
        round_.approvals = notices.approvals
        for account, noticed in notices.qty.items():
            if qty := min(noticed, series.long(account)):
                self._positions.book_early(series, account, ts, -qty)
                round_.exercised[account] = qty
        round_.assigned = assign(series.shorts(), sum(round_.exercised.values()), round_.seed)
        for account, qty in round_.assigned.items():
            self._positions.book_early(series, account, ts, qty)
        product_day = self._catalog.product_day(self._root, day)
        return [summary(product_day, option, round_, "early", ts), *bookings(product_day, option, round_, "early", ts)]

    def _expire(self, series: SeriesHoldings, ts: Timestamp) -> list[Record]:
        """Books the expiry, or reverses and books it again if a price or a correction has changed it."""
        option, last = series.option, series.expiry
        day = self._prices.first_business_day_from(option.expiry)
        decided = self._prices.deciding_price(day, option.month, by_fixing=self._by_fixing(option, day))
        if decided is None and last is not None:
            return []
        in_the_money, exercised = None, {}
        if decided is not None:
            in_the_money = is_in_the_money(option, decided[0], at_the_money_calls=self._rule(option).at_the_money_calls)
            exercised = series.exercised_at_expiry(in_the_money=in_the_money)
        # One seed for the whole expiry, so that an account is assigned differently only if the facts differ.
        seed = self._seed(option, day, "expiry")
        shorts = series.shorts() if exercised else {}
        if last is not None and (last.in_the_money, last.exercised, last.shorts) == (in_the_money, exercised, shorts):
            return []
        round_ = series.expiry = self._new_round(series, day, decided)
        round_.seed, round_.in_the_money, round_.exercised, round_.shorts = seed, in_the_money, exercised, shorts
        round_.assigned = assign(shorts, sum(exercised.values()), seed)
        round_.approvals = {
            account: asked.approved_by for account, asked in series.instructions.items() if asked.approved_by
        }
        product_day = self._catalog.product_day(self._root, option.expiry)
        undone = map(reversal, bookings(product_day, option, last, "expiry", ts)) if last else ()
        return [
            *undone,
            summary(product_day, option, round_, "expiry", ts),
            *bookings(product_day, option, round_, "expiry", ts),
        ]

    def _new_round(self, series: SeriesHoldings, day: date, decided: tuple[Nanos, DecidedBy] | None) -> Round:
        self._positions.to_change(series.option).rounds += 1
        number = series.rounds - 1
        price, source = decided or (None, None)
        seed = self._seed(series.option, day, number)
        return Round(number, day, seed, price, source, series.open_long, series.open_short)

    def _seed(self, option: Option, day: date, occasion: object) -> str:
        code = self._catalog.product_day(self._root, day).option_code(option)
        return seed_for(self._catalog.config.assignment_seed, code, day, occasion)

    def _decided_at(self, option: Option) -> Timestamp:
        """When the option's expiry is decided: at the deadline for contrary instructions, or else with its price."""
        day, rule = self._prices.first_business_day_from(option.expiry), self._rule(option)
        settled_at, fixed_at = self._prices.window_ends(day)
        if rule.contrary_instructions:
            return instant(day, rule.deadline)
        return fixed_at if self._by_fixing(option, day) else settled_at or instant(day, ROLL)

    def _by_fixing(self, option: Option, day: date) -> bool:
        return option.style == "european" and self._prices.window_ends(day)[1] > 0

    def _rule(self, option: Option) -> ExerciseRule:
        return self._catalog.product_day(self._root, option.expiry).product.exercise or ExerciseRule()
