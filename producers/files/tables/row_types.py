"""Works out what each row is, in a table that has no layout to say so."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from producers.files.columnar import Column, Key, Rows
from producers.files.options import NeedsFlag, Unrecognised
from producers.files.tables.columns import EMPTY, FIELDS_OF, SIDES, TYPE_NAMES, plain, value_in
from producers.files.values.conventions import ValueConventions
from schemas.errors import Reason, Refusal, quoted

_BOOK_WORDS = {
    f"{kind}{word}": side
    for kind in ("", "best", "quote")
    for word, side in (("bid", "bid"), ("ask", "ask"), ("offer", "ask"))
}
_SIDE_WORDS = _BOOK_WORDS | {"b": "bid", "buy": "bid", "a": "ask", "s": "ask", "sell": "ask"}
_TYPE_WORDS = TYPE_NAMES | _BOOK_WORDS | {"b": "bid", "a": "ask", "last": "trade"}
_DEPTH = frozenset({"level", "depth", "position", "operation", "action", "orderid", "booklevel", "pricelevel"})
_TAKES_BACK = re.compile(r"(?!.*(?:time|date|fee|qty|size|count))(?:.*(?:cancel|exclu|bust|delet|void).*|can)")
_TAKEN_BACK = frozenset({"cancel", "canceled", "cancelled", "bust", "busted", "deleted", "excluded", "void", "voided"})
_ORDER_ACTIONS = frozenset({"a", "c", "m", "r", "f", "n", "add", "modify", "clear", "fill"})
_NO = EMPTY | {"0", "0.0", "n", "no", "f", "false", "-"}
# The fields that show a row's type by having a value, whatever it is.
_TELLING = ("settle", "price", "size", *SIDES, *SIDES.values(), "rate", "level", "root", "spot")

# What a row's type depends on. By field, its cell or only whether it has a value, and by index, each marking cell.
_Traits = Mapping[Key, Any]


class InferredTypes:
    """Gives each row the type that its `type` column names, or else the one that its values show.

    Beside the messages' types there are `bid` and `ask`, for a row that holds one side of the book.
    """

    def __init__(
        self, header: Sequence[str], columns: Mapping[str, int], fixed: str | None, conventions: ValueConventions
    ) -> None:
        self._header = header
        self._columns = dict(columns)
        self._fixed = fixed
        self._conventions = conventions
        used = {columns.get(field) for field in ("type", *FIELDS_OF["trade"]) if field != "condition"}
        self.unused = [index for index in range(len(header)) if index not in used]
        self._depth = next((title for title in header if plain(title) in _DEPTH), None)
        if "type" in columns and header[columns["type"]] == self._depth:
            self._depth = None
        # A column that speaks of bids or offers, and so may be all that tells a bid's price from a trade's.
        self._names_sides: str | None = None
        # By column, the words with which it marks a row as no trade. None stands for any that does not mean no.
        self._marks: dict[int, frozenset[str] | None] = {
            index: None for index in self.unused if _TAKES_BACK.fullmatch(plain(header[index]))
        }

    def learn(self, rows: Rows) -> None:
        """Looks through the other columns for words that tell trades from quotes, or that take a trade back."""
        for index in self.unused:
            if not (words := {plain(cell) for cell in rows.distinct(index) if not cell[:1].isdigit()} - {""}):
                continue
            # Such a column may also give the aggressor, by A and B or by B and S.
            is_of_orders = plain(self._header[index]) == "action" and not words <= _SIDE_WORDS.keys()
            marks = _TAKEN_BACK | (_ORDER_ACTIONS if is_of_orders else set())
            if not marks.isdisjoint(words) and (known := self._marks.get(index, marks)) is not None:
                self._marks[index] = marks | known
            if self._fixed or "type" in self._columns or words.isdisjoint({"quote", *_BOOK_WORDS}):
                continue
            if "trade" in words and words <= _TYPE_WORDS.keys():
                self._columns["type"] = index
            else:
                self._names_sides = self._header[index]

    def read(self, rows: Rows) -> Rows:
        """Adds each row's type as the column `kind`, and returns the rows that have one."""
        traits = self._traits(rows)
        return rows.read_alike(
            "kind", lambda row: self._type_of(dict(zip(traits, row, strict=True))), [*traits.values()]
        )

    def _traits(self, rows: Rows) -> dict[Key, Column]:
        columns = self._columns
        traits: dict[Key, Column] = {index: rows[index] for index in self._marks}
        if "side" in columns:
            traits["side"] = rows[columns["side"]]
        if self._fixed:
            return traits
        if "type" in columns:
            traits["type"] = rows.each(columns["type"], value_in)
            if EMPTY.isdisjoint(rows.distinct(columns["type"])):
                return traits
        for field in (*_TELLING, "ts") if "settle" in columns else _TELLING:
            if field in columns:
                traits[field] = rows.holds_none_of(columns[field], EMPTY)
        for field, beside in (("date", "settle"), ("symbol", "rate")):
            if field in columns and beside in columns:
                traits[field] = rows.each(columns[field], value_in)
        return traits

    def _type_of(self, row: _Traits) -> str:
        kind = self._fixed or self._named_type(row) or self._shown_type(row)
        if kind == "trade" and self._marks:
            self._require_unmarked(row)
        if kind == "quote" and SIDES.keys().isdisjoint(self._columns):
            kind = _SIDE_WORDS.get(plain(row.get("side", "")), "") if "price" in self._columns else ""
            if not kind:
                raise NeedsFlag(Reason.MALFORMED, "The quote has no column for its bid. Name it with --map bid=COLUMN.")
        if kind in SIDES and self._depth:
            raise NeedsFlag(
                Reason.MALFORMED,
                f"With its column {quoted(self._depth)}, the table may hold more of the book than its top. Keep only "
                "the best bid and ask and remove that column, or say which rows they are with --layout FILE.",
            )
        return kind

    def _named_type(self, row: _Traits) -> str:
        named: str = row.get("type", "")
        if not named or named in FIELDS_OF:
            return named
        if (word := plain(named)) not in _TYPE_WORDS:
            raise Unrecognised(
                Reason.UNKNOWN_TYPE,
                f"{quoted(named)} is not a type of message, like trade, quote, bid or ask. Say what such a row is "
                "with --layout FILE or, if every row of the file is a trade, add --map type=trade.",
            )
        return _TYPE_WORDS[word]

    def _shown_type(self, row: _Traits) -> str:
        # A table of settlements often has each day's last price and volume too, which are no trade.
        if row.get("settle") or ("settle" in self._columns and not self._has_a_time(row)):
            return "official_settlement"
        is_trade = row.get("price") or row.get("size")
        if is_trade and (row.get("bid_size") or row.get("ask_size")):
            # The price may be a trade's, or the last one's carried forward, which must not count again.
            raise NeedsFlag(
                Reason.MALFORMED,
                "The row holds both a trade and a quote. Say which it is with --map type=trade or --map type=quote.",
            )
        if is_trade and self._names_sides is not None:
            raise NeedsFlag(
                Reason.MALFORMED,
                f"The column {quoted(self._names_sides)} speaks of bids or offers, so the rows may not all be trades. "
                "If they are, add --map type=trade. If that column tells them apart, add --map type=COLUMN.",
            )
        if is_trade and "price" in self._columns:
            return "trade"
        if row.get("rate") and self._conventions.names_a_carried_future(row.get("symbol", "")):
            return "carry_rate"
        if row.get("level") and row.get("root"):
            return "index_close"
        for field, kind in (("spot", "otc_quote"), ("rate", "rate")):
            if row.get(field):
                return kind
        has_side = any(row.get(side) for side in SIDES)
        if has_side or ("type" not in self._columns and SIDES.keys() & self._columns.keys()):
            return "quote"
        if "settle" in self._columns:
            return "official_settlement"
        raise Refusal(
            Reason.MALFORMED, "The row has no `type`, and its values do not show one. Add it, or --map type=COLUMN."
        )

    def _has_a_time(self, row: _Traits) -> bool:
        """Whether a row with no settlement may be something else: a trade or quote with a time of day, or a rate."""
        is_timed = row.get("ts") or ":" in row.get("date", "").removesuffix("00:00:00")
        is_bar = "high" in map(plain, self._header)
        return bool((is_timed and not is_bar) or row.get("rate") or row.get("level"))

    def _require_unmarked(self, row: _Traits) -> None:
        for index, marks in self._marks.items():
            cell = row[index]
            if (cell not in _NO and cell.lower() not in _NO) if marks is None else plain(cell) in marks:
                raise NeedsFlag(
                    Reason.MALFORMED,
                    f"The column {quoted(self._header[index])} holds {quoted(cell)}, so the row may not be a trade "
                    "that stands. Remove such rows, or say what they are with --layout FILE.",
                )
