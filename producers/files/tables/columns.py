"""Works out which column of a table holds which field."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain
from typing import Final

from schemas.errors import VolsettleError, quoted
from schemas.messages import TYPES

Row = list[str]
Fields = dict[str, object]

EMPTY: Final = frozenset({"", "null", "NULL", "None", "nan", "NaN", "NaT", "NA", "N/A", "n/a", "\\N"})
SIDES: Final = {"bid": "bid_size", "ask": "ask_size"}
FIELDS_OF: Final = {str(name): kind.__struct_fields__ for name, kind in TYPES.items()}
# What else a table may say of a row's contract. Where several columns fit one of these, the first is taken.
_OF_THE_CONTRACT = frozenset({"month", "year", "exchange", "description", "last_day"})
# Beside the messages' own: the day of a time that has none, a time since midnight, and a price that is a settlement.
_FIELDS = sorted({"type", "date", "milliseconds", "settle"}.union(_OF_THE_CONTRACT, *FIELDS_OF.values()))
# A column with one of these names more often holds a part of the row's time.
_NOT_BY_OWN_NAME = frozenset({"month", "year", "milliseconds"})

# A field's own name comes first, then its usual aliases, and last those that may mean something else.
_ALIASES = {
    "type": ("messagetype msgtype eventtype recordtype ticktype", ""),
    "ts": (
        "timestamp datetime time tsevent eventtime tradetime transacttime exchangetime",
        "tsrecv dateandtime timeanddate utctime utcdatetime utctimestamp",
    ),
    "date": ("", "day utcdate"),
    "milliseconds": ("msofday mssincemidnight millisecondssincemidnight", ""),
    "month": ("contractmonth contractdelivery deliverymonth mmy", ""),
    "year": ("contractyear deliveryyear", ""),
    "exchange": ("exch exchangecode mic", ""),
    "description": ("productdescription productname desc", ""),
    "trade_date": ("businessdate bizdt settlementdate settledate", "date"),
    "symbol": ("ticker sym rawsymbol contractsymbol globexsymbol", "contract instrument security"),
    "price": ("px tradeprice tradepx lastprice lastpx", "last"),
    "size": ("qty quantity tradesize tradeqty tradevolume lastsize lastqty sz", "volume vol lots contracts"),
    "bid": ("bidprice bidpx bestbid bidpx00", ""),
    "ask": ("askprice askpx bestask askpx00 offer offerprice offerpx bestoffer", ""),
    "bid_size": ("bidqty bidquantity bidsz bidvolume bidvol bidsz00", ""),
    "ask_size": ("askqty askquantity asksz askvolume askvol asksz00 offersize offerqty", ""),
    "trade_id": ("execid matchid", ""),
    "condition": ("tradecondition salecondition cond", ""),
    "forward_points": ("fwdpoints fwdpts", "points"),
    "settle": ("settlement settleprice settlementprice settlepx", ""),
}
_REMARK = re.compile(r"\(.*\)|\[.*\]|(?<![a-z])(utc|gmt)\Z")
_IN_UTC = re.compile(r"\Autc[ _]?[dt]|(?<![a-z])(utc|gmt)[)\]]?\s*\Z", re.IGNORECASE)
_PRODUCT_CODES = ("productsymbol", "productcode")
_BAR = frozenset({"open", "high", "low"})
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")


def plain(name: str) -> str:
    """The name in lower case, without spaces or punctuation."""
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFKC", name).lower())


TYPE_NAMES: Final = {plain(name): name for name in FIELDS_OF} | {"t": "trade", "q": "quote"}


def value_in(cell: str) -> str:
    """The cell's text, or "" if it holds no value."""
    return "" if cell in EMPTY else cell


def says_utc(name: str) -> bool:
    """Whether a column's name gives its zone as UTC, like `Time (UTC)` or `UTCTime`."""
    return _IN_UTC.search(name) is not None


def are_bars(header: Sequence[str]) -> bool:
    """Whether the header has an open, a high and a low."""
    return {plain(name).removesuffix("price") for name in header} >= _BAR


def bars(name: str) -> VolsettleError:
    """The error for a table of bars."""
    return VolsettleError(
        f"{name} has an open, a high and a low, so its rows seem to be bars, which cannot give a settlement. Export "
        "each trade instead. If each row is one trade, add --map type=trade, or if it holds a day's official "
        "settlement, --map settle=COLUMN."
    )


def require_known_fields(fields: Iterable[str], where: str = "--map") -> None:
    """Refuses a --map, or a layout's column, for a field that no message has."""
    for field in fields:
        if field not in _FIELDS:
            (nearest,) = get_close_matches(field, _FIELDS, n=1, cutoff=0)
            raise VolsettleError(f"{where} names the field {quoted(field)}, which no message has. Is it {nearest}?")


def is_a_value(field: str, column: str) -> bool:
    """Whether a --map needs no column, since it gives every row's type or date, like `--map type=trade`."""
    return (field == "type" and column in FIELDS_OF) or (field == "date" and _ISO_DATE.fullmatch(column) is not None)


def maps_for(header: Sequence[str], maps: Mapping[str, str]) -> dict[str, str]:
    """The maps that apply under this header. The others are meant for another input."""
    present = {
        field: column for field, column in maps.items() if is_a_value(field, column) or find_column(column, header)
    }
    # A column's number, or a tape's type, would fit any table, and so must spare the official prices beside the tape.
    by_name = {
        field: column
        for field, column in present.items()
        if (column in header or not column.isdecimal())
        and not (is_a_value(field, column) and "trade_date" not in FIELDS_OF.get(column, ()))
    }
    own = candidates(header, by_name).keys()
    is_reference = "trade_date" in own and ("settle" in own or ("type" in own and not own & {"ts", "date"}))
    is_tape = "ts" in own and own & {"size", "bid_size"}
    return by_name if is_reference and not is_tape else present


def no_column(name: str, column: str) -> VolsettleError:
    """The error for a --map whose column is not in the input."""
    return VolsettleError(f"There is no column {quoted(column)}, which --map names, in {name}. Check the spelling.")


def candidates(header: Sequence[str], maps: Mapping[str, str]) -> dict[str, list[int]]:
    """By field, the indexes of the columns that match it best. More than one means that it is ambiguous."""
    mapped = {field: find_column(column, header) for field, column in maps.items()}
    taken = {index for indexes in mapped.values() for index in indexes}
    names = ["" if index in taken else plain(_REMARK.sub("", name.lower())) for index, name in enumerate(header)]
    found = {}
    for field in _FIELDS:
        usual, loose = _ALIASES.get(field, ("", ""))
        own = [] if field in _NOT_BY_OWN_NAME else [plain(field)]
        claims: Iterator[list[int]] = (
            [index for index, name in enumerate(names) if name in aliases]
            for aliases in (own, usual.split(), loose.split())
        )
        if field == "symbol" and "contractmonth" in names:
            claims = chain(claims, [[index for index, name in enumerate(names) if name in _PRODUCT_CODES]])
        if indexes := mapped.get(field) or next(filter(None, claims), None):
            found[field] = indexes[:1] if field in _OF_THE_CONTRACT else indexes
    return found


def one_each(name: str, header: Sequence[str], found: dict[str, list[int]]) -> dict[str, int]:
    """By field, the index of its one column. Refuses a field that has several candidates."""
    for field, (first, *others) in found.items():
        if others and header[first] == header[others[0]]:
            raise VolsettleError(f"{name} has two columns named {quoted(header[first])}. Keep one.")
        if others:
            raise VolsettleError(
                f"In {name}, both {quoted(header[first])} and {quoted(header[others[0]])} could be `{field}`. "
                f"Say which with --map {field}=COLUMN."
            )
    return {field: indexes[0] for field, indexes in found.items()}


def find_column(column: str, header: Sequence[str]) -> list[int]:
    """The indexes of the columns that a --map names: exactly, or else loosely, or else by number."""
    exact = [index for index, name in enumerate(header) if name == column]
    loosely = [index for index, name in enumerate(header) if plain(name) == plain(column) != ""]
    by_number = [int(column) - 1] if column.isdecimal() and 1 <= int(column) <= len(header) else []
    return exact or loosely or by_number
