"""Finds the records that an id, a trade id or a symbol means, in bounded memory."""

import difflib
import heapq
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import orjson

from consumers.history.store import Published, Query, RecordStore, standing
from pipeline.contracts.catalog import Catalog
from pipeline.contracts.symbols import is_future
from schemas.errors import VolsettleError, quoted
from schemas.records import HedgeAllocation, PremiumLeg, Settlement, record_id
from schemas.records.decoding import RECORD_TYPES
from volsettle.history.fields import BOOKINGS, PRICES
from volsettle.history.question import Question
from volsettle.history.reading import found, read

_CANDIDATES_KEPT = 50
_SUGGESTED = 5
_LISTED = 10
# A database can hold years, which are too many to read for the sake of a suggestion.
_READ_FOR_SUGGESTIONS = 50_000


class Found(NamedTuple):
    """The result of a search. With no `asked`, a whole match is meant.

    `related` holds the records of the same match, or the revisions of the same price.
    """

    asked: Published | None
    related: list[Published]


def find(wanted: str, store: RecordStore, catalog: Catalog, day: date | None) -> Found:
    """What an id means, or a trade id or a symbol on `day` or on any.

    Raises `VolsettleError`, with candidates, if the name is unknown or ambiguous.
    """
    kind, days = wanted.partition(":")[0], (day, day) if day else None
    if kind in RECORD_TYPES and (exact := found(store, Query((kind,), id=wanted))):
        return Found(exact[-1], _related(exact[-1], store))

    of_trade = found(store, Query(BOOKINGS, trade_dates=days, trade_id=wanted))
    # A trade id names one match of each root and trade date, which follow the type in an id.
    matches = {tuple(each.record.id.split(":")[1:3]): each for each in reversed(of_trade)}
    revisions = _prices_of(wanted, store, catalog, days)
    if len(meanings := [*reversed(matches.values()), *standing(revisions)]) > 1:
        more = f" (and {len(meanings) - _LISTED:,} earlier)" if len(meanings) > _LISTED else ""
        ids = ", ".join(each.record.id for each in meanings[-_LISTED:])
        raise VolsettleError(f"{quoted(wanted)} could mean several records. Give --date, or one id: {ids}{more}")
    if meanings:
        return Found(None, of_trade) if matches else Found(meanings[0], revisions)

    letters = Query(("dead_letter",), trade_dates=days)
    if refusals := found(store, letters, lambda letter: _refused_trade_id(letter) == wanted):
        return Found(refusals[-1], [])
    near = _Suggestions(wanted).among(store, days)
    example = record_id("settlement", "6E", "2008-04-15", "6EM8", "final", 0)
    remedy = f"The nearest are: {', '.join(near)}" if near else f"Give a trade id, a symbol or an id like {example}"
    raise VolsettleError(f"No record{f' of {day}' if day else ''} is known as {quoted(wanted)}. {remedy}")


def _related(asked: Published, store: RecordStore) -> list[Published]:
    record = asked.record
    if not isinstance(record, PremiumLeg | HedgeAllocation | Settlement):
        return []
    of_the_day = Query(root=record.root, trade_dates=(record.trade_date, record.trade_date), indicative=False)
    if isinstance(record, Settlement):
        return found(store, of_the_day._replace(types=(record.type,), symbol=record.symbol))
    return found(store, of_the_day._replace(types=BOOKINGS, trade_id=record.trade_id))


def _prices_of(symbol: str, store: RecordStore, catalog: Catalog, days: tuple[date, date] | None) -> list[Published]:
    """Every revision of a contract's settlements, or of its fixings if it has none."""
    for kind in PRICES if is_future(symbol.upper()) else ():
        question = Question((kind,), catalog, days, symbol=symbol)
        if prices := found(store, question.query, question.wants):
            return prices
    return []


class _Suggestions:
    """Finds the ids, trade ids and symbols that are most like one that is unknown."""

    def __init__(self, wanted: str) -> None:
        self._wanted = wanted
        self._pairs = _letter_pairs(wanted)
        self._likeness: dict[str, float] = {}

    def among(self, store: RecordStore, days: tuple[date, date] | None) -> list[str]:
        # Midpoints outnumber all else, and are read only when one is asked for.
        types = tuple(name for name in RECORD_TYPES if name != "midpoint" or self._wanted.startswith("midpoint:"))
        read(store, Query(types, trade_dates=days, indicative=False), self._consider, most=_READ_FOR_SUGGESTIONS)
        return difflib.get_close_matches(self._wanted, self._likeness, _SUGGESTED, cutoff=0.3)

    def _consider(self, published: Sequence[Published]) -> None:
        """Keeps the names most like the wanted one. difflib is slow, so shared pairs of letters pick what it ranks."""
        for record, _ in published:
            symbol = record.symbol if isinstance(record, Settlement) else None
            for name in (record.id, getattr(record, "trade_id", None), symbol):
                if name and name not in self._likeness:
                    pairs = _letter_pairs(name)
                    self._likeness[name] = len(pairs & self._pairs) / len(pairs | self._pairs)
        self._likeness = dict(heapq.nlargest(_CANDIDATES_KEPT, self._likeness.items(), key=lambda item: item[1]))


def _letter_pairs(text: str) -> set[tuple[str, str]]:
    return set(zip(f" {text.lower()}", f"{text.lower()} ", strict=True))


def _refused_trade_id(letter: Any) -> str | None:
    try:
        return str(orjson.loads(letter.raw)["trade_id"])
    except (ValueError, LookupError, TypeError):
        return None
