"""Works out which column of a table holds which field."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Final

from schemas.errors import VolsettleError, quoted
from schemas.messages import TYPES

FIELDS_OF: Final = {str(name): kind.__struct_fields__ for name, kind in TYPES.items()}
# Beside the messages' own: the day of a time that has none, and a price that is a settlement.
_FIELDS = sorted({"type", "date", "settle"}.union(*FIELDS_OF.values()))

# A field's own name comes first, then its usual aliases, and last those that may mean something else.
_ALIASES = {
    "type": ("messagetype msgtype eventtype recordtype ticktype", ""),
    "ts": ("timestamp datetime time tsevent eventtime tradetime transacttime exchangetime", "tsrecv"),
    "date": ("", "day"),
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
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)[)\]]?\s*\Z", re.IGNORECASE)
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")


def plain(name: str) -> str:
    """The name in lower case, without spaces or punctuation."""
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFKC", name).lower())


TYPE_NAMES: Final = {plain(name): name for name in FIELDS_OF} | {"t": "trade", "q": "quote"}


def says_utc(name: str) -> bool:
    """Whether a column's name ends with UTC or GMT, like `Time (UTC)`."""
    return _IN_UTC.search(name) is not None


def require_known_fields(maps: Mapping[str, str]) -> None:
    """Refuses a --map for a field that no message has."""
    for field in maps:
        if field not in _FIELDS:
            (nearest,) = get_close_matches(field, _FIELDS, n=1, cutoff=0)
            raise VolsettleError(f"--map names the field {quoted(field)}, which no message has. Is it {nearest}?")


def names_a_type(field: str, column: str) -> bool:
    """Whether a --map gives every row's type, like `--map type=trade`, and so needs no column."""
    return field == "type" and column in FIELDS_OF


def maps_for(header: Sequence[str], maps: Mapping[str, str]) -> dict[str, str]:
    """The maps that apply under this header. The others are meant for another input."""
    present = {
        field: column for field, column in maps.items() if names_a_type(field, column) or find_column(column, header)
    }
    # A column's number, or a tape's type, would fit any table, and so must spare the official prices beside the tape.
    by_name = {
        field: column
        for field, column in present.items()
        if (column in header or not column.isdecimal())
        and not (names_a_type(field, column) and "ts" in FIELDS_OF[column] and "trade_date" not in FIELDS_OF[column])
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
        # In Databento's own CSV, only the action T is a trade.
        loose = "action" if field == "type" and "rtype" in names else loose
        claims = (
            [index for index, name in enumerate(names) if name in aliases]
            for aliases in ([plain(field)], usual.split(), loose.split())
        )
        if indexes := mapped.get(field) or next(filter(None, claims), None):
            found[field] = indexes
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
