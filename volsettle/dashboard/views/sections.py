"""Which sections a browser gets for what it has chosen, and a cache of their JSON."""

import time
from collections.abc import Callable, Hashable, Iterator
from datetime import date
from functools import partial
from typing import NamedTuple

import orjson

from pipeline.contracts.symbols import root_of_future
from volsettle.dashboard.dead_letters import LettersOfADay, RecentLetters
from volsettle.dashboard.live import LiveState
from volsettle.dashboard.readings import Readings
from volsettle.dashboard.reference import days_behind_today
from volsettle.dashboard.settlements import ProductDetail
from volsettle.dashboard.tape import Search, Tape
from volsettle.dashboard.views.board import board_view
from volsettle.dashboard.views.close import close_view
from volsettle.dashboard.views.curve import curve_view, last_closed, options_view
from volsettle.dashboard.views.day import PresentDay, ShownDay
from volsettle.dashboard.views.figures import date_and_time
from volsettle.dashboard.views.letters import letters_view
from volsettle.dashboard.views.overview import overview
from volsettle.dashboard.views.tape import tape_view
from volsettle.history.fields import Json

_KEPT_SECONDS = 3


class Selection(NamedTuple):
    """What a browser has chosen. With no `day` it follows the current trade date."""

    day: date | None = None
    # A root or a future's symbol, as it was typed.
    product: str = ""
    search: Search = Search()


class Section(NamedTuple):
    """A part of the page: what tells it from others of its name, what tells that it has changed, and its builder."""

    name: str
    key: Hashable
    version: object
    build: Callable[[], Json | None]


class Views:
    """The sections of the page. Each is built again only when what it shows has changed, and once for all browsers."""

    def __init__(self, readings: Readings, live: LiveState | None) -> None:
        self.readings = readings
        self._live = live
        self._catalog = readings.sources.catalog
        self._built: dict[Hashable, tuple[object, bytes, float]] = {}

    def json(self, selection: Selection) -> dict[str, bytes]:
        """Each section's JSON, by name."""
        now, found = time.monotonic(), {}
        self._built = {key: built for key, built in self._built.items() if built[2] > now - _KEPT_SECONDS}
        for name, key, version, build in self.sections(selection):
            built = self._built.get((name, key))
            found[name] = built[1] if built and built[0] == version else orjson.dumps(build())
            self._built[name, key] = version, found[name], now
        return found

    def sections(self, selection: Selection) -> Iterator[Section]:
        """Asking for them starts the readings behind them, and keeps those going."""
        readings, present = self.readings, self._present()
        if present:
            tape, letters = readings.tape(present.date, Search()), readings.recent_letters(present.live.sampler)
            version = present.version, present.live.taken_at, tape.version, letters.version
            yield Section("overview", None, version, partial(overview, present, tape, letters))
        if (day := self._day(selection, present)) is None:
            return
        root = self.chosen_root(day, selection)
        choice = self._choice(day, present, root, selection)
        yield Section("choice", selection, choice, lambda: choice)
        refreshed_at = day.live.taken_at if isinstance(day, PresentDay) else None
        yield Section("board", day.date, (day.version, refreshed_at), partial(board_view, day))
        if root:
            yield from self._of_the_product(day, root)
        tape = self.tape(day, selection.search)
        yield Section("tape", (tape.day, selection.search), tape.version, partial(tape_view, tape))
        shown = self.letters(day)
        yield Section("letters", day.date, shown.version, partial(letters_view, shown, readings.sources))

    def day(self, selection: Selection) -> ShownDay | None:
        """The trade date to show, or None while the latest is still being looked for."""
        return self._day(selection, self._present())

    def chosen_root(self, day: ShownDay, selection: Selection) -> str | None:
        """The product that was asked for in either letter case, or the first if none was. Another never stands in."""
        asked = selection.product.strip().upper()
        if not asked:
            return next(iter(day.roots), None)
        return next((each for each in (asked, root_of_future(asked)) if each in day.roots), None)

    def tape(self, day: ShownDay, search: Search) -> Tape:
        """The day's tape. Until today has a match, that of the last close stays."""
        tape = self.readings.tape(day.date, search)
        if isinstance(day, PresentDay) and day.before:
            whole = self.readings.tape(day.date, Search())
            if not (whole.found or whole.extent.is_reading):
                return self.readings.tape(day.before.day, search)
        return tape

    def letters(self, day: ShownDay) -> RecentLetters | LettersOfADay:
        """Today's are those of the last 24 hours. For history that was fed before then, those of its trade date."""
        if isinstance(day, PresentDay):
            recent = self.readings.recent_letters(day.live.sampler)
            if day.live.wall_clock or recent.extent.is_reading or recent.counts.by_reason:
                return recent
        return self.readings.letters(day.date)

    def _day(self, selection: Selection, present: PresentDay | None) -> ShownDay | None:
        if present and selection.day in (None, present.date):
            return present
        if (day := selection.day or self._latest_stored()) is None:
            return None
        eve = self._catalog.calendar.previous_business_day(day)
        return ShownDay(self.readings, day, self.readings.reference(eve, day))

    def _present(self) -> PresentDay | None:
        if (live := self._live) is None:
            return None
        if (near := self._catalog.calendar.trade_date(live.now) if live.now else self._latest_stored()) is None:
            return None
        reference = self.readings.reference(*days_behind_today(near))
        today = reference.today(live.now) if reference and live.now else None
        self.readings.today = today.trade_date if today else None
        return PresentDay(self.readings, self.readings.today or near, reference, live, today)

    def _latest_stored(self) -> date | None:
        """The last trade date with settlements, or else the wall clock's. None until that is known."""
        last = self.readings.last_close_before(date.max)
        return None if last.extent.is_reading else last.day or self._catalog.calendar.trade_date(time.time_ns())

    def _choice(self, day: ShownDay, present: PresentDay | None, root: str | None, selection: Selection) -> Json:
        calendar = self._catalog.calendar
        last = present.date if present else calendar.trade_date(time.time_ns())
        following, stored = calendar.next_business_day(day.date), self.readings.last_stored()
        stored_until = stored.ts if stored and stored.may_lack_records_of(day.date) else None
        return {
            "date": day.date,
            "is_present": isinstance(day, PresentDay),
            "is_business_day": calendar.is_business_day(day.date),
            "previous": day.before.day if day.before else calendar.previous_business_day(day.date),
            "next": following if following <= last else None,
            "stored_until": date_and_time(stored_until) if stored_until else None,
            "root": root,
            "asked": selection.product,
            "with_options": [
                each for each in self._catalog.engine_roots if self._catalog.product_day(each, day.date).product.options
            ],
        }

    def _of_the_product(self, day: ShownDay, root: str) -> Iterator[Section]:
        key, version = (day.date, root), day.version
        detail = self._detail(day.last_priced(root).day, root)
        yield Section("close", key, (version, detail and detail.version), partial(close_view, day, root, detail))
        yield Section("curve", key, version, partial(curve_view, day, root))
        if options := self._detail(last_closed(day, root).day, root):
            version = options.number, options.option_changes, options.extent
            yield Section("options", key, version, partial(options_view, options))

    def _detail(self, day: date, root: str) -> ProductDetail | None:
        return None if root in self._catalog.parents else self.readings.detail(day, root)
