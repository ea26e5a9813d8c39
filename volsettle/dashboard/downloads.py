"""The page's tables as CSV. Prices are decimals, and the tape and the dead letters have all of their records."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from typing import NamedTuple

from pipeline.conversion.records import Booking
from schemas.records import DeadLetter, HedgeAllocation, PremiumLeg
from volsettle.dashboard.dead_letters import LettersOfADay, RecentLetters
from volsettle.dashboard.tape import Tape
from volsettle.dashboard.views import Selection, Views
from volsettle.export import spreadsheet
from volsettle.history.fields import Json

_PRICE = (
    *("trade_date", "symbol", "contract_month", "type", "status", "revision", "price", "prior", "change"),
    *("method", "tier", "official", "ticks", "warnings", "note", "id"),
)
_OPTION = (
    *("trade_date", "underlying", "expiry", "style", "strike", "right", "status", "revision"),
    *("price", "vol", "vol_source", "delta", "underlying_price", "warnings"),
)
# By table, the section that has its rows.
SECTIONS = {"products": "board", "curve": "curve", "options": "options", "trades": "close", "seconds": "close"}
SECTIONS |= {"vol-trades": "tape", "dead-letters": "letters"}
_WAIT_SECONDS = 0.1


class Download(NamedTuple):
    file_name: str
    content: AsyncIterator[bytes]


async def download(views: Views, selection: Selection, table: str) -> Download | None:
    """The table once it has been read, or None if the page has none such. A file that may lack rows is named so."""
    while True:
        section = next((each for each in views.sections(selection) if each.name == SECTIONS[table]), None)
        day, view, stored = views.day(selection), section and section.build(), views.readings.last_stored()
        is_reading = (view and view["is_reading"]) or (stored and stored.extent.is_reading)
        if day and not (day.extent.is_reading or is_reading):
            break
        await asyncio.sleep(_WAIT_SECONDS)
    if not view:
        return None
    if table == "vol-trades":
        content = _bookings(views.tape(day, selection.search))
    elif table == "dead-letters":
        content = _letters(views.letters(day))
    else:
        content = _table(*_columns_and_rows(table, view))
    product = views.chosen_root(day, selection) if SECTIONS[table] in ("curve", "options", "close") else None
    may_be_outdated = stored and stored.may_lack_records_of(day.date)
    is_partial = view["gaps"] or may_be_outdated or (table == "trades" and view["caption"])
    of = view["lead"]["trade_date"] if "lead" in view else view.get("trade_date") or day.date
    name = "-".join(filter(None, (table, product, str(of), "incomplete" if is_partial else None)))
    return Download(f"{name}.csv", content)


def _columns_and_rows(table: str, view: Json) -> tuple[Sequence[str], Iterable[Mapping[str, object]]]:
    match table:
        case "products":
            rows = [
                {"product": row["root"], "attention": "; ".join(text for _, text in row["concerns"]), **price}
                for row in view["rows"]
                for price in (row["price"] or {}, *row["earlier"])
            ]
            return ("product", *_PRICE, "attention"), rows
        case "curve":
            return _PRICE, [*view["months"], *view["earlier"]]
        case "options":
            return _OPTION, view["rows"]
        case "trades":
            return ("ts", "price", "size", "trade_id", "busted", "stray"), view["trades"]
    tiers = [f"figure_{number}" for number, _ in enumerate(view["tiers"], 1)]
    titles = dict(zip(tiers, (each["title"] for each in view["tiers"]), strict=True))
    rows = [row | {name: row["figures"].get(title) for name, title in titles.items()} for row in view["seconds"]]
    return ("ts", "sample", *tiers, "tier", "price"), rows


async def _table(names: Sequence[str], rows: Iterable[Mapping[str, object]]) -> AsyncIterator[bytes]:
    yield spreadsheet.header(names) + spreadsheet.lines(names, rows)


async def _bookings(tape: Tape) -> AsyncIterator[bytes]:
    sheet = spreadsheet.RecordsAsCsv([PremiumLeg, HedgeAllocation])
    yield sheet.header
    async for batch in tape.read_again():
        yield sheet.lines(each for each, _ in batch if isinstance(each, Booking) and tape.search.finds(each))


async def _letters(letters: RecentLetters | LettersOfADay) -> AsyncIterator[bytes]:
    sheet = spreadsheet.RecordsAsCsv([DeadLetter])
    yield sheet.header
    async for batch in letters.all_letters():
        yield sheet.lines(batch)
