"""One trade date's volatility matches: each is converted once, and reversed at most once."""

from datetime import date

from msgspec import Struct, field
from msgspec.structs import replace

from pipeline.contracts.catalog import ProductDay
from pipeline.conversion.controls import MarketControls
from pipeline.conversion.corrections import UsedReference, Version, correction_alert, prior_months, values_of
from pipeline.conversion.pricing import Pricing, price_match
from pipeline.conversion.records import bookings, reversal
from pipeline.conversion.underlying import ConversionInputs, basis_quote, conversion_inputs
from pipeline.conversion.valuing import imply_vol, require_priceable, require_time_value
from pipeline.events import Match, Month, OptionPremium, Order, Quote, VolBust, VolTrade
from pipeline.events.origin import ReceivedMessage
from pipeline.events.refusals import conflicting_repeat, unknown_trade
from pipeline.market.midpoints import Midpoints
from pipeline.market.quote_history import QuoteHistory
from pipeline.market.volatilities import Volatilities
from pipeline.reference.store import ReferenceData
from pipeline.state.pages import PagedList, PagedMap
from pipeline.state.registry import SavedPages, SavedState
from schemas import limits
from schemas.config import Staleness
from schemas.decimals import Nanos
from schemas.errors import Reason, Refusal, quoted
from schemas.records import Alert, Record, id_part, record_id
from schemas.timestamps import Timestamp


class _Entry(Struct, frozen=True, array_like=True):
    """A match with its pricing; or, while it awaits reference data, with the book that it saw."""

    match: Match
    basis: Quote | None
    pricing: Pricing | None = None
    busted: bool = False
    # Only a waiting match can still need a dead letter.
    received: ReceivedMessage | None = field(default=None, name="receipt")
    # A match of our own book was announced on `vol-market`, so its bust must be too.
    from_book: bool = False
    # Whether a waiting match's book was far from the market of its moment.
    basis_is_stray: bool = False

    @property
    def key(self) -> str:
        return _key_of(self.match)


_MATCHES = SavedPages("matches", _Entry, compressed=True)


class Converter:
    """Converts one product's vol trades of one trade date, and keeps each for repeats and busts."""

    def __init__(
        self,
        product_day: ProductDay,
        volatilities: Volatilities,
        midpoints: Midpoints,
        reference: ReferenceData,
        staleness: Staleness,
        saved: SavedState,
    ) -> None:
        self._product_day = product_day
        self._volatilities = volatilities
        self._reference = reference
        self._staleness = staleness
        self._controls = MarketControls(product_day, midpoints, reference)
        self._used = UsedReference(product_day, reference, saved)
        self.quotes = QuoteHistory(self._product_day, saved)
        self._matches = PagedMap(PagedList(_MATCHES, saved), page_size=32, compact=True)
        self._waiting: dict[str, _Entry] = {}
        # By trade id, the keys of its one-party fills: a firm can have several orders in one match.
        self._fills: dict[str, set[str]] = {}
        for entry in self._matches:
            self._note_fill(entry.match)
            if entry.received is not None:
                self._waiting[entry.key] = entry
            elif entry.pricing:
                self._used.note(entry.match, entry.pricing.market)

    @property
    def waiting(self) -> int:
        """How many matches await reference data."""
        return len(self._waiting)

    def is_repeat(self, message: VolTrade | VolBust) -> bool:
        """Whether the message has already taken effect. Refuses one that never can."""
        if isinstance(message, VolTrade):
            return self._is_repeated(message.match)
        entries = self._entries_of(message.trade_id)
        if not entries:
            raise unknown_trade(message.trade_id)
        return entries[0].busted

    def convert(self, trade: VolTrade, now: Timestamp) -> list[Record]:
        """The premium legs and hedges of a vol trade.

        One that lacks reference data is refused as `AWAITING_REFERENCE`, and kept for `convert_waiting`.
        """
        match = trade.match
        require_time_value(match.instrument.expiry, self._product_day.trade_date)
        basis = None if match.supplied else self._basis(match.instrument.month, match.instrument.expiry, match.ts, now)
        is_stray = self._controls.is_stray(basis, match.ts)
        if match.supplied:
            is_stray = self._controls.is_stray_price(match.instrument.month, match.supplied.price, now)
        try:
            return self._book(match, self._price(match, basis, now, is_stray), now)
        except Refusal as refusal:
            if refusal.reason is not Reason.MISSING_REFERENCE:
                raise
            # One byte more than a dead letter shows, so that it can still tell that the message was cut.
            received = replace(trade.received, raw=trade.received.raw[: limits.RAW_BYTES_IN_DEAD_LETTER + 1])
            entry = self._waiting[_key_of(match)] = _Entry(match, basis, received=received, basis_is_stray=is_stray)
            self._matches.put(entry)
            self._note_fill(match)
            remedy = "Send that within the trade date and the trade is converted; it need not be sent again."
            raise Refusal(Reason.AWAITING_REFERENCE, f"{refusal.detail} {remedy}") from None

    def convert_own(self, order: Order, matches: list[Match], now: Timestamp) -> list[Record]:
        """The legs and hedges of all the matches that an order makes in our own book, or a refusal of them all.

        An order cannot wait for reference data, so one that cannot be priced is refused even if it matches nothing.
        """
        instrument = order.instrument
        basis = self._basis(instrument.month, instrument.expiry, order.ts, now)
        for match in matches:
            self._require_unused(match.trade_id)
        inputs = self._inputs_at_once(instrument.month, basis, order.ts, now)
        require_priceable(self._product_day, instrument, inputs.price, order.vol, inputs.rate.percent)
        if not matches:
            return []
        is_stray = self._controls.is_stray(basis, order.ts)
        doubts = self._controls.warnings(instrument.month, inputs, order.ts, is_stray=is_stray)
        pricings = [price_match(match, inputs, self._product_day, self._staleness, doubts) for match in matches]
        records: list[Record] = []
        for match, pricing in zip(matches, pricings, strict=True):
            records += self._book(match, pricing, now, from_book=True)
        return records

    def convert_waiting(self, now: Timestamp) -> list[Record]:
        """The records of the waiting matches that can be priced by now, and dead letters for any that never can."""
        records: list[Record] = []
        for entry in list(self._waiting.values()):
            assert entry.received is not None
            try:
                records += self._book(
                    entry.match, self._price(entry.match, entry.basis, now, entry.basis_is_stray), now
                )
            except Refusal as refusal:
                if refusal.reason is Reason.MISSING_REFERENCE:
                    continue
                records.append(entry.received.dead_letter(refusal, entry.match.ts, self._product_day.root))
                self._matches.put(replace(entry, received=None))
            del self._waiting[entry.key]
        return records

    def alert_to_corrections(self, ts: Timestamp, now: Timestamp) -> list[Record]:
        """An alert for each converted match whose priors or rate the reference data of the time `ts` has changed."""
        replaced = self._used.corrected(ts, now)
        alerts: list[Record] = []
        for entry in self._matches if replaced else ():
            if (
                entry.pricing
                and not entry.busted
                and (old := replaced.get(prior_months(entry.match, entry.pricing.market)))
            ):
                version = self._used.note(entry.match, entry.pricing.market)
                # One that had an alert before gets another even if it is right again.
                if values_of(entry.pricing.market) != version.values or entry.match.ts < old.corrected_at:
                    alerts.append(self._alert(entry.match, entry.pricing, version, now))
        return alerts

    def bust(self, bust: VolBust) -> list[Record]:
        """Busts every fill with the trade id, and returns the reversals of the legs and hedges that were published."""
        return [record for entry in self._entries_of(bust.trade_id) for record in self._reverse(entry, bust)]

    def book_match(self, trade_id: str) -> Match | None:
        """The match with this id, if our own order book made it."""
        entry = self._matches.get(id_part(trade_id))
        return entry.match if entry and entry.from_book else None

    def imply(self, message: OptionPremium, now: Timestamp) -> None:
        """Rule 813.8: notes the premium's volatility, at the underlying price and rate of its own moment."""
        option, volatilities = message.option, self._volatilities
        if len(volatilities) >= limits.OPTIONS_WITH_PREMIUMS and option not in volatilities:
            raise Refusal(
                Reason.OVER_LIMIT,
                f"{limits.OPTIONS_WITH_PREMIUMS:,} options already have a volatility today. Send fewer strikes.",
            )
        basis = self._basis(option.month, option.expiry, message.ts, now)
        inputs = self._inputs_at_once(option.month, basis, message.ts, now)
        vol = imply_vol(self._product_day, option, inputs.price, message.premium, inputs.rate.percent)
        volatilities.set_implied(option, message.ts, vol)

    def save(self) -> dict[str, bytes]:
        return self.quotes.save() | self._matches.save() | self._used.save()

    def _reverse(self, entry: _Entry, bust: VolBust) -> list[Record]:
        self._matches.put(replace(entry, busted=True, received=None))
        self._waiting.pop(entry.key, None)
        if entry.pricing is None:
            return []
        self._volatilities.remove_trade(entry.match)
        return [reversal(each, bust.ts) for each in bookings(entry.match, entry.pricing, self._product_day)]

    def _entries_of(self, trade_id: str) -> list[_Entry]:
        whole = self._matches.get(id_part(trade_id))
        fills = map(self._matches.get, sorted(self._fills[trade_id])) if trade_id in self._fills else ()
        return list(filter(None, (whole, *fills)))

    def _note_fill(self, match: Match) -> None:
        if match.only_party:
            self._fills.setdefault(match.trade_id, set()).add(_key_of(match))

    def _is_repeated(self, match: Match) -> bool:
        # One that waited and then proved unpriceable is not remembered.
        known = [each for each in self._entries_of(match.trade_id) if each.pricing or each.received or each.busted]
        if match in [entry.match for entry in known]:
            return True
        for entry in known:
            if entry.busted or not _is_another_fill(match, entry.match):
                raise conflicting_repeat(match.trade_id)
        if len(known) >= limits.FILLS_IN_A_MATCH:
            raise Refusal(
                Reason.OVER_LIMIT,
                f"The trade id {quoted(match.trade_id)} already has {limits.FILLS_IN_A_MATCH} fills. "
                "Give each match an id of its own, or send it whole as a `vol_trade`.",
            )
        self._require_room()
        return False

    def _basis(self, month: Month, expiry: date, ts: Timestamp, now: Timestamp) -> Quote | None:
        # A session message can have moved the trade date since the message was validated.
        require_time_value(expiry, self._product_day.trade_date)
        return basis_quote(month, self.quotes, self._product_day, self._staleness, ts, now)

    def _inputs(
        self, month: Month, basis: Quote | None, ts: Timestamp, now: Timestamp, supplied: Nanos | None = None
    ) -> ConversionInputs:
        """The underlying price and rate, by the reference data known at `ts` if that is enough, or else at `now`."""
        try:
            return conversion_inputs(month, basis, self._product_day, self._reference, ts, supplied)
        except Refusal:
            return conversion_inputs(month, basis, self._product_day, self._reference, now, supplied)

    def _inputs_at_once(self, month: Month, basis: Quote | None, ts: Timestamp, now: Timestamp) -> ConversionInputs:
        """As `_inputs`, for a message that cannot wait for missing reference data, and so must be sent again."""
        try:
            return self._inputs(month, basis, ts, now)
        except Refusal as refusal:
            if refusal.reason is Reason.MISSING_REFERENCE:
                raise Refusal(refusal.reason, f"{refusal.detail} Send that, and then this message again.") from None
            raise

    def _price(self, match: Match, basis: Quote | None, now: Timestamp, is_stray: bool) -> Pricing:
        month = match.instrument.month
        inputs = self._inputs(month, basis, match.ts, now, match.supplied.price if match.supplied else None)
        doubts = self._controls.warnings(month, inputs, match.ts, is_stray=is_stray)
        return price_match(match, inputs, self._product_day, self._staleness, doubts)

    def _alert(self, match: Match, pricing: Pricing, version: Version, now: Timestamp) -> Alert:
        try:
            supplied = match.supplied.price if match.supplied else None
            inputs = self._inputs(match.instrument.month, pricing.market.basis, now, now, supplied)
            would_be = price_match(match, inputs, self._product_day, self._staleness)
        except Refusal:
            would_be = None
        return correction_alert(match, pricing, would_be, version, self._product_day)

    def _book(self, match: Match, pricing: Pricing, now: Timestamp, *, from_book: bool = False) -> list[Record]:
        """Keeps the match, and returns its records. A late one may already need an alert of a correction."""
        self._matches.put(_Entry(match, None, pricing, from_book=from_book))
        self._note_fill(match)
        self._volatilities.add_trade(match)
        records: list[Record] = [*bookings(match, pricing, self._product_day)]
        if corrected := self._used.note_booking(match, pricing.market, now):
            records.append(self._alert(match, pricing, corrected, now))
        return records

    def _require_unused(self, trade_id: str) -> None:
        if self._entries_of(trade_id):
            raise Refusal(
                Reason.CONFLICTING_REPEAT,
                f"The order's match would have the trade id {quoted(trade_id)}, which a `vol_trade` of this trade "
                "date already has. Send the order under another id.",
            )
        self._require_room()

    def _require_room(self) -> None:
        if self._matches.sealed_bytes >= limits.VOL_TRADE_BYTES:
            raise Refusal(
                Reason.OVER_LIMIT,
                f"{self._product_day.root} has reached the limit of {limits.VOL_TRADE_BYTES >> 20} MB of vol trades "
                "on one trade date. Check whether the feed repeats trades under new ids.",
            )


def _key_of(match: Match) -> str:
    party = match.only_party
    return record_id(match.trade_id, party.order_id) if party else id_part(match.trade_id)


def _is_another_fill(match: Match, known: Match) -> bool:
    """Whether both are one-party fills, of different orders in the same match."""
    party, known_party = match.only_party, known.only_party
    if party is None or known_party is None or party.order_id == known_party.order_id:
        return False
    return (match.vol, match.instrument, match.aggressor_side) == (known.vol, known.instrument, known.aggressor_side)
