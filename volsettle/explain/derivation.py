"""Puts any derivation into words, for `explain` and the dashboard alike. It knows no tier by name."""

from fractions import Fraction

from schemas.decimals import NANO, format_unrounded
from schemas.records import Settlement
from schemas.records.derivation import Attempt, Derivation, Rounding


def reasons(record: Settlement, derivation: Derivation) -> list[str]:
    """Why the record has its price, in a sentence or two for each tier up to the one that decides."""
    lines = [
        " ".join([conclusion(attempt, record), *_roundings_in_words(attempt.roundings)])
        for attempt in derivation.attempts
        if attempt.outcome != "not_needed"
    ]
    if deciding(derivation) is None:
        lines.append(no_price(record))
    return [*lines, override_in_words(record)] if record.method == "override" else lines


def deciding(derivation: Derivation) -> Attempt | None:
    """The attempt that gave the price, or None if none did."""
    return next((attempt for attempt in derivation.attempts if attempt.outcome == "decided"), None)


def heading(attempt: Attempt) -> str:
    """An attempt's title, like "Tier 1: the window's trades" or "Spread"."""
    return f"Tier {attempt.tier}: {attempt.title}" if attempt.tier else _capitalized(attempt.title)


def conclusion(attempt: Attempt, record: Settlement) -> str:
    """What came of an attempt, in one sentence."""
    if attempt.outcome == "not_needed":
        return "A higher tier decides."
    if attempt.outcome != "decided":
        return f"{_capitalized(attempt.finding)}."
    name = f"Tier {attempt.tier}" if attempt.tier else attempt.rule
    return f"So {name} {'leads' if record.status == 'indicative' else 'decides'}: {attempt.finding}."


def outcome_label(attempt: Attempt, record: Settlement) -> str:
    """What came of an attempt, in a word or two."""
    if attempt.outcome != "decided":
        return _capitalized(attempt.outcome.replace("_", " "))
    return "Overridden" if record.method == "override" else "Leading" if record.status == "indicative" else "Decides"


def figures_in_words(attempt: Attempt) -> str:
    """An attempt's inputs and thresholds, like "trades 2, contracts 4, trades needed 3"."""
    return ", ".join(
        f"{name.replace('_', ' ')} {value}" for name, value in (attempt.figures | attempt.thresholds).items()
    )


def rounding_in_words(rounding: Rounding) -> str:
    """One rounding to the tick as a sentence, which for a half tick says which way it went."""
    if rounding.half is None:
        return f"To the nearest tick, that is {rounding.price}."
    way = "up" if rounding.prior is None else f"toward the prior settlement, {rounding.prior}"
    if rounding.of and rounding.prior:
        way = f"toward what {rounding.of} was at the prior settlement, {rounding.prior}"
    return f"That is halfway between ticks, and goes {way}: {rounding.price}."


def no_price(record: Settlement) -> str:
    """The sentences for a record that no tier could price."""
    if record.method == "override":
        return "No tier gave a price."
    ending = (
        "There is no price yet." if record.status == "indicative" else "No tier gives a price, and none is invented."
    )
    return f"{ending} Late input or an `override` message can still give one."


def override_in_words(record: Settlement) -> str:
    """Who overrode the price, what it replaced and why, as a sentence."""
    who = f"{record.by}, with the approval of {record.approved_by}," if record.approved_by else record.by
    replaced = f" in place of {record.computed_price} by {record.computed_method}"
    instead = replaced if record.computed_price else " for the unresolved price"
    return f"{who} set {record.price}{instead}, saying: {record.reason}"


def as_decimal(ratio: str | None) -> str | None:
    """An exact fraction to ten decimals."""
    return None if ratio is None else format_unrounded(Fraction(ratio) * NANO)


def _roundings_in_words(roundings: list[Rounding]) -> list[str]:
    """A sentence for the rounding to the tick, after one for each rounding that came before it."""
    earlier = [f"First, {each.of or 'that'} goes to the nearest {each.tick}: {each.price}." for each in roundings[:-1]]
    return [*earlier, *map(rounding_in_words, roundings[-1:])]


def _capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]
