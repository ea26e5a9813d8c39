"""Finds the records that an id, a trade id or a symbol means, in bounded memory."""

import difflib
import heapq
from typing import NamedTuple

import orjson

from schemas.errors import VolsettleError, quoted
from schemas.records import record_id
from schemas.topics import OUTPUTS, Topic
from volsettle.audit.inputs import Json, Observer

BOOKINGS = ("premium_leg", "hedge_allocation")
PRICES = ("settlement", "fixing")

_CANDIDATES_KEPT = 50
_SUGGESTED = 5
_LISTED = 10


class Found(NamedTuple):
    """The result of a search. With no `record`, a whole match is meant.

    `related` holds the records of the same match, or prices of the same product and trade date.
    """

    record: Json | None
    related: list[Json]


class Finder(Observer):
    """Searches the published records for an id, a trade id or a symbol, and keeps similar names to suggest."""

    def __init__(self, wanted: str) -> None:
        self._wanted = wanted
        self._family = _family(wanted)
        self._pairs = _letter_pairs(wanted)
        # Midpoints outnumber all else, and are read only when one is asked for.
        self.topics = [topic for topic in OUTPUTS if topic is not Topic.MIDPOINTS or wanted.startswith("midpoint:")]

    def start(self) -> None:
        self._exact: Json | None = None
        self._related: list[Json] = []
        self._of_trade: list[Json] = []
        self._of_symbol: list[Json] = []
        self._refusal: Json | None = None
        self._likeness: dict[str, float] = {}

    def see_record(self, record: Json) -> None:
        kind, wanted = record["type"], self._wanted
        is_price = kind in PRICES and record.get("status") != "indicative"
        if record["id"] == wanted:
            self._exact = record
        if (kind in BOOKINGS or is_price) and _family(record["id"]) == self._family:
            self._related.append(record)
        elif kind in BOOKINGS and record.get("trade_id") == wanted:
            self._of_trade.append(record)
        elif is_price and record.get("symbol") == wanted.upper():
            self._of_symbol.append(record)
        elif kind == "dead_letter" and _refused_trade_id(record) == wanted:
            self._refusal = record
        if self._exact is None and record.get("status") != "indicative":
            self._consider(record["id"], record.get("trade_id"), record.get("symbol") if is_price else None)

    def found(self) -> Found:
        """What the search found. Raises `VolsettleError`, with candidates, if the name is unknown or ambiguous."""
        if self._exact is not None:
            return Found(self._exact, self._related)
        matches = {(each["root"], each["trade_date"]): each for each in reversed(self._of_trade)}
        prices = [each for each in self._of_symbol if each["type"] == "settlement"] or self._of_symbol
        latest = {each["trade_date"]: each for each in prices}
        if len(meanings := [*matches.values(), *latest.values()]) > 1:
            more = f" (and {len(meanings) - _LISTED:,} earlier)" if len(meanings) > _LISTED else ""
            ids = ", ".join(each["id"] for each in meanings[-_LISTED:])
            raise VolsettleError(f"{quoted(self._wanted)} could mean several records. Give one id: {ids}{more}")
        if matches:
            return Found(None, self._of_trade)
        if latest:
            return Found(prices[-1], prices)
        if self._refusal is not None:
            return Found(self._refusal, [])
        near = difflib.get_close_matches(self._wanted, self._likeness, _SUGGESTED, cutoff=0.3)
        example = record_id("settlement", "6E", "2008-04-15", "6EM8", "final", 0)
        remedy = f"The nearest are: {', '.join(near)}" if near else f"Give a trade id, a symbol or an id like {example}"
        raise VolsettleError(f"No record is known as {quoted(self._wanted)}. {remedy}")

    def _consider(self, *names: object) -> None:
        """Keeps the names most like the wanted one, as suggestions in case it is not found.

        difflib is too slow for every id, so shared pairs of letters pick the few that it will rank.
        """
        for name in names:
            if isinstance(name, str) and name not in self._likeness:
                pairs = _letter_pairs(name)
                self._likeness[name] = len(pairs & self._pairs) / len(pairs | self._pairs)
        if len(self._likeness) > 4 * _CANDIDATES_KEPT:
            self._likeness = dict(heapq.nlargest(_CANDIDATES_KEPT, self._likeness.items(), key=lambda item: item[1]))


def _family(id_: str) -> list[str]:
    """What the ids of one match share, or those of one product's prices of a day."""
    parts = id_.split(":")
    return ["match", *parts[1:4]] if parts[0] in BOOKINGS else parts[:3]


def _letter_pairs(text: str) -> set[tuple[str, str]]:
    return set(zip(f" {text.lower()}", f"{text.lower()} ", strict=True))


def _refused_trade_id(letter: Json) -> str | None:
    try:
        return str(orjson.loads(letter["raw"])["trade_id"])
    except (ValueError, LookupError, TypeError):
        return None
