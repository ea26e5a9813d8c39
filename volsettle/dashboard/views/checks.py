"""A fixed list of checks on the present, each with what is wrong and what to do about it.

A check that finds nothing wrong is green only if all that it rests on has been read.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.settlement.readiness import Readiness
from schemas import limits
from schemas.records import IMPROBABLE, OptionSettlement, Settlement
from schemas.text import plural
from schemas.timestamps import MILLISECOND, SECOND
from schemas.topics import Topic
from volsettle.dashboard.activity import WIDEST_ZONES, Stamps
from volsettle.dashboard.dead_letters import RecentLetters
from volsettle.dashboard.reading import Extent
from volsettle.dashboard.tape import Tape
from volsettle.dashboard.views import health
from volsettle.dashboard.views.day import PresentDay
from volsettle.dashboard.views.health import Level
from volsettle.formatting import some_of
from volsettle.history.fields import clock

# For how long after its last message a feed's wrong times, and its late ones, are still reported.
_WRONG_TIMES_FOR = 600 * SECOND
_LATE_TIMES_FOR = 10 * SECOND
_MOST_NAMED = 4
_FEED_WITHOUT_FAULT = {
    "Closed": "The market is closed",
    "Opening": "The market has just opened",
    "Ended": "The history has ended",
}


@dataclass
class Check:
    """One check's result: how serious it is, what was found and what to do.

    The summary holds no running age, since a screen reader announces each change to it.
    """

    name: str
    level: Level
    summary: str
    remedy: str = ""

    def resting_on(self, extent: Extent) -> "Check":
        """The same result, unless it is green for want of records that have not been read."""
        if self.level != "ok" or extent.is_whole:
            return self
        if extent.is_reading:
            return Check(self.name, "note", "Still reading")
        return Check(self.name, "note", f"{self.summary}, of what could be read", " ".join(extent.gaps))


def checks(day: PresentDay, tape: Tape, letters: RecentLetters) -> list[Check]:
    """Every check's result, in the page's order."""
    known = day.today.readiness if day.today else {}
    needs = {root: known[root] for root in day.fed_roots if root in known}
    reference = [_priors(needs), _rate(needs)]
    if day.reference and day.reference.extent.is_reading:
        reference = [Check(each.name, "note", "Still reading") for each in reference]
    return [
        _quote_feed(day),
        _trade_feed(day),
        _timestamps(day),
        _workers(day),
        _books(day),
        *reference,
        _settlements(day).resting_on(day.extent),
        _improbable(day, tape).resting_on(day.extent | tape.extent),
        _dead_letters(letters).resting_on(letters.extent),
    ]


def _quote_feed(day: PresentDay) -> Check:
    level, word, since = health.quote_feed(day)
    if level == "ok" or word in _FEED_WITHOUT_FAULT:
        return Check("Quote feed", level, _FEED_WITHOUT_FAULT.get(word, "Quotes are arriving"))
    remedy = "Check the program that writes to the quotes topic."
    if since is None:
        return Check("Quote feed", level, "No quote is among the topic's latest messages", remedy)
    state = "The quote feed has stopped" if level == "alarm" else "The quote feed is quiet"
    return Check("Quote feed", level, f"{state}: nothing has arrived since {clock(since)[:8]}", remedy)


def _trade_feed(day: PresentDay) -> Check:
    level, word, since = health.trade_feed(day)
    remedy = "Check the program that writes to the trades topic. Without trades, a price falls to a lower tier."
    if level == "warning":
        found = f"no trade has since {clock(since)[:8]}" if since else "no trade is among the topic's latest messages"
        return Check("Trade feed", level, f"Quotes are arriving, but {found}", remedy)
    if level == "note":
        return Check("Trade feed", level, _FEED_WITHOUT_FAULT.get(word, "Not judged while no quotes arrive"))
    silences = {root: health.trades_are_silent(day, root) for root in day.fed_roots}
    if silent := [root for root, is_silent in silences.items() if is_silent]:
        limit = _duration(day.catalog.config.staleness.trade_feed_seconds * SECOND)
        return Check("Trade feed", "warning", f"No trade for {limit} in {some_of(silent)}", remedy)
    if unknown := [root for root, is_silent in silences.items() if is_silent is None]:
        return Check("Trade feed", "note", f"Trades are arriving. Too few have been read to tell of {some_of(unknown)}")
    return Check("Trade feed", "ok", "Trades are arriving")


def _timestamps(day: PresentDay) -> Check:
    """Whether the feeds' times are those at which their messages arrive, or else why they need not be."""
    live = day.live
    if not live.wall_clock:
        return _timestamps_of_history(day)
    feeds = [
        (topic, root, stamps)
        for root, product in live.market.products.items()
        for topic, stamps in product.stamps.items()
        if live.taken_at - stamps.arrived < _WRONG_TIMES_FOR
    ]
    # One old trade may be a repair, but no quote is ever meant to be old.
    if wrong := [
        (topic, root, stamps)
        for topic, root, stamps in feeds
        if abs(stamps.delay) > limits.AHEAD_SECONDS * SECOND
        and (topic is Topic.QUOTES or stamps.delay < 0 or stamps.looks_like_a_time_zone)
    ]:
        in_a_zone = any(stamps.looks_like_a_time_zone for _, _, stamps in wrong)
        remedy = "Check the feed's time zone." if in_a_zone else "Check the feed's clock, and whether it has a backlog."
        hint = " If this is history, give the dashboard `--clock events`." * (live.told_wall_clock is None)
        return Check("Timestamps", "alarm", _offsets(wrong), remedy + hint)
    recent = (each for each in feeds if live.taken_at - each[2].arrived < _LATE_TIMES_FOR)
    if late := [each for each in recent if each[2].delay > day.catalog.config.max_delay_ms * MILLISECOND]:
        remedy = "That is over `max_delay_ms`, so prices are published without them, and then revised."
        return Check("Timestamps", "warning", _offsets(late), remedy)
    return (
        Check("Timestamps", "ok", "Input arrives on time") if feeds else Check("Timestamps", "note", "No recent input")
    )


def _timestamps_of_history(day: PresentDay) -> Check:
    live = day.live
    if live.told_wall_clock is not None:
        return Check("Timestamps", "note", "Not held against the wall clock, since this is history")
    lag = live.market.lag_of_event_time
    summary = f"Taken for history: the input is stamped {_duration(lag)} before it arrives"
    remedy = "If the feed is live, check its clock and give the dashboard `--clock wall`."
    return Check("Timestamps", "warning" if lag < WIDEST_ZONES else "note", summary, remedy)


def _offsets(feeds: list[tuple[Topic, str, Stamps]]) -> str:
    """Like "Quotes of 6B, 6E are stamped 6 hours before they arrive", for each topic and offset."""
    groups: dict[tuple[Topic, str], list[str]] = {}
    for topic, root, stamps in feeds:
        offset = f"{_duration(abs(stamps.delay))} {'before' if stamps.delay > 0 else 'after'}"
        groups.setdefault((topic, offset), []).append(root)
    found = [
        f"{topic.capitalize()} of {some_of(roots)} are stamped {offset} they arrive"
        for (topic, offset), roots in groups.items()
    ]
    return ". ".join(found[:3])


def _duration(nanoseconds: int) -> str:
    """Like "0.4 seconds", "5 minutes", "5 hours 30 minutes" or "3 days"."""
    seconds = nanoseconds / SECOND
    if seconds < 90:
        return f"{seconds:.1f} seconds" if seconds < 1 else plural(round(seconds), "second")
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return plural(hours // 24, "day")
    return " ".join(plural(number, unit) for number, unit in ((hours, "hour"), (minutes, "minute")) if number)


def _workers(day: PresentDay) -> Check:
    group, name = day.live.group, day.catalog.config.group
    if group is not None and not group.members:
        return Check(
            "Workers", "alarm", "No worker is running, so the prices are old", "Start one with `volsettle run`."
        )
    if group is not None and (orphans := [root for root in day.fed_roots if day.live.owner(root) is None]):
        return Check("Workers", "warning", f"No worker has {some_of(orphans)}", "A rebalance ends within seconds.")
    if behind := [root for root in day.fed_roots if health.why_old(day, root)]:
        remedy = "Their input is waiting, or gives no records. Read the workers' logs, and check their config."
        return Check("Workers", "warning", f"The workers are behind with {some_of(behind)}", remedy)
    if group is None:
        return Check("Workers", "note", "Unknown", f"This login needs Describe on the group {name}.")
    return Check("Workers", "ok", f"{plural(len(group.members), 'worker')} running")


def _books(day: PresentDay) -> Check:
    books = {root: health.book(day, root) for root in day.fed_roots}
    if bad := [root for root, book in books.items() if book.level == "alarm"]:
        limit = day.catalog.config.staleness.book_seconds
        remedy = f"Their lead months have no quote of the last {limit} seconds, so Tier 2 would be weak or absent."
        return Check("Books", "alarm", f"Stale or missing books: {some_of(bad)}", remedy)
    by_word: dict[str, list[str]] = {}
    for root, book in books.items():
        if book.level != "ok":
            by_word.setdefault(book.word, []).append(root)
    found = ". ".join(f"{word}: {some_of(roots)}" for word, roots in by_word.items())
    if any(book.is_faulty for book in books.values()):
        remedy = "Tier 2 needs two-sided, uncrossed quotes that come within `max_delay_ms`. Check the feed."
        return Check("Books", "warning", found, remedy)
    if found:
        return Check("Books", "note", f"None is stale. {found}")
    return Check("Books", "ok", "None is stale") if books else Check("Books", "note", "No product has been heard of")


def _priors(needs: dict[str, Readiness]) -> Check:
    remedy = "Send the last trade date's `official_settlement` for each. Until then our own stands in, if there is one."
    if missing := [symbol for product in needs.values() for symbol in product.missing_priors]:
        return Check("Priors", "warning", f"Missing for {some_of(missing)}", remedy)
    if stale := [symbol for product in needs.values() for symbol in product.stale_priors]:
        return Check("Priors", "warning", f"Old for {some_of(stale)}", remedy)
    if not needs:
        return Check("Priors", "note", "None is needed yet")
    return Check("Priors", "ok", f"Official for {plural(len(needs), 'product')}")


def _rate(needs: dict[str, Readiness]) -> Check:
    if missing := [root for root, product in needs.items() if product.missing_rate]:
        remedy = "Vol trades wait for it. Send a `rate`, or a rate future's `official_settlement`."
        return Check("Rate", "warning", f"Missing for {some_of(missing)}", remedy)
    if rate := next((product.rate_in_words for product in needs.values() if product.rate), None):
        return Check("Rate", "ok", rate)
    return Check("Rate", "note", "None is needed")


def _settlements(day: PresentDay) -> Check:
    if overdue := [root for root in day.fed_roots if health.is_overdue(day, root)]:
        remedy = "The window has ended. Check the workers, their lag and their --clock."
        return Check("Settlements", "alarm", f"No settlement has come for {some_of(overdue)}", remedy)
    products = [(prices, root, each) for prices in day.both_days for root, each in prices.products.items()]
    if names := [_name(each) for _, _, product in products for each in product.standing if each.price is None]:
        return Check("Settlements", "alarm", f"Unresolved: {some_of(names)}", "Send the late input, or an `override`.")
    if missed := [f"{root} on {each}" for root in day.fed_roots for each in day.missed_closes(root)]:
        remedy = "Each had one at an earlier close. Check its feed, and the workers' config."
        return Check("Settlements", "warning", f"No settlement of {some_of(missed)}", remedy)
    if roots := sorted({root for prices in day.both_days for root in prices.unknown_roots}):
        remedy = "Give the dashboard the --config that the workers run with."
        return Check("Settlements", "warning", f"Those of {some_of(roots)} cannot be shown", remedy)
    if options := [
        f"{plural(number, 'option')} of {root} on {prices.day}"
        for prices, root, product in products
        if (number := sum(each.price is None for each in product.doubtful_options.values()))
    ]:
        remedy = "An option needs a volatility, a rate and its future's settlement."
        return Check("Settlements", "warning", f"Unresolved: {some_of(options)}", remedy)
    if differing := [root for root in day.roots if day.differences(root)]:
        remedy = "Each product's curve shows which months, and by how much."
        return Check("Settlements", "warning", f"Not the official prices: {some_of(differing)}", remedy)
    return Check("Settlements", "ok", "None is unresolved or overdue")


def _improbable(day: PresentDay, tape: Tape) -> Check:
    """The standing prices of both days, and today's matches that are not busted, which may rest on a slip."""
    prices, options = [], []
    for of_day in day.both_days:
        for root, product in of_day.products.items():
            # A derived product repeats its parent's warnings.
            if _codes(of_day.of(day.catalog.parents.get(root, "")).standing):
                continue
            if months := [each for each in product.standing if _codes([each])]:
                others = f" and {len(months) - 1} more of {root}" * (len(months) > 1)
                prices.append(f"{_name(months[0])}{others} ({_codes(months)})")
            if warned := [each for each in product.doubtful_options.values() if _codes([each])]:
                options.append(
                    f"{plural(len(warned), 'option settlement')} of {root} on {of_day.day} ({_codes(warned)})"
                )
    matches = {key: ", ".join(codes) for key, codes in tape.warned.items()}
    matches |= {key: "corrected_reference" for key in tape.corrections if key not in tape.busted}
    trades = [f"{root} vol trade {trade_id} ({codes})" for (root, trade_id), codes in matches.items()]
    if found := [some_of(names, _MOST_NAMED) for names in (prices, options, trades) if names]:
        remedy = "Unless the market really moved: bust the trade, correct the prior or rate, or send an `override`."
        return Check("Improbable", "warning", "; ".join(found), remedy)
    return Check("Improbable", "ok", "No standing price or leg")


def _name(record: Settlement) -> str:
    return f"{record.symbol or record.root} {record.type} of {record.trade_date}"


def _codes(records: Iterable[Settlement | OptionSettlement]) -> str:
    """The records' distinct improbable warnings, with commas."""
    return ", ".join(dict.fromkeys(code for record in records for code in record.warnings if code in IMPROBABLE))


def _dead_letters(letters: RecentLetters) -> Check:
    if total := letters.counts.by_reason.total():
        at_least = "" if letters.extent.is_whole else "At least "
        return Check("Dead letters", "warning", f"{at_least}{total:,} in the last 24 hours")
    return Check("Dead letters", "ok", "None in the last 24 hours")
