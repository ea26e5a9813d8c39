"""Checks a settlement record against the input, by running its month's tiers again on the trades and quotes."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from pipeline.events import Month, PriceKind
from pipeline.reference.store import IndexLevel, Priors, ReferenceData
from pipeline.settlement import derivation as engine
from pipeline.settlement.curve import settle_month
from pipeline.settlement.families.registry import procedure_for
from pipeline.settlement.procedure import SettlementInputs
from pipeline.settlement.records import as_published
from pipeline.settlement.schedule import Schedule
from schemas.decimals import Nanos
from schemas.records import Settlement
from schemas.records.derivation import Derivation
from schemas.timestamps import Timestamp, parse_ts
from schemas.topics import Topic
from volsettle.audit.inputs import FileInput, TopicInput
from volsettle.explain.derivation import deciding
from volsettle.explain.window_input import WindowInput
from volsettle.history.fields import month_named, nanos, product_day_of

_COUNTED = {
    "trades": "a trade count of",
    "samples": "a sample count of",
    "otc_quotes": "an OTC quote count of",
    "last_trade": "a count of last trades of",
    "closing_book": "a count of closing books of",
    "quote_range": "a count of quoted instruments of",
}


class Reworked(NamedTuple):
    """The derivation that the input gives, and the input itself."""

    derivation: Derivation
    input: WindowInput


def rework(
    record: Settlement, role: str, recorded: Derivation, revisions: Sequence[Settlement], source: FileInput | TopicInput
) -> Reworked | None:
    """The record's month, priced again from the input. None if the config has no such price for its product.

    Priors and other months' prices are taken from the record, since they may rest on days that the input lacks.
    """
    product_day = product_day_of(record, source.catalog)
    procedure = procedure_for(product_day, record.type)
    group = next((group for group in procedure.groups if group.role == role), None)
    if group is None or record.symbol is None:
        return None

    span = range(parse_ts(record.window_start), parse_ts(record.window_end))
    cited = [each for attempt in recorded.attempts for each in attempt.evidence]
    spans = Schedule(record.root, source.catalog, {}).windows(record.trade_date) | {group.window: span}
    spans |= {each.window: range(parse_ts(each.start), parse_ts(each.end)) for each in cited}
    # A revision for late input is stamped with the window's end, even if it follows one for a later bust.
    as_of = max(parse_ts(each.ts) for each in (record, *revisions[: record.revision]))
    busts_before = as_of + (record.revision > 0 or as_of > span.stop)
    wanted = {name: (rule, spans[name]) for name, rule in procedure.windows.items()}
    gathered = WindowInput(product_day, source.catalog, wanted, min(span.stop, parse_ts(record.ts)), busts_before)
    source.gather((Topic.REFERENCE, Topic.QUOTES, Topic.TRADES), gathered, root=record.root)

    month = month_named(record.symbol, product_day)
    lead = month_named(recorded.lead_symbol or record.lead_symbol or record.symbol, product_day)
    others = {
        month_named(symbol, product_day): nanos(price)
        for attempt in recorded.attempts
        for symbol, price in attempt.rests_on.items()
    }
    priors = {
        month_named(symbol, product_day): nanos(price)
        for attempt in recorded.attempts
        for symbol, price in attempt.priors.items()
    }
    reference = _RecordedReference(record, month, others, priors, gathered.carry)
    staleness, choice = source.catalog.config.staleness, engine.LeadChoice(lead, "", "")
    inputs = SettlementInputs(
        product_day, staleness, reference, gathered.windows, group.window, gathered.until, lead=choice
    )
    settled = {each: _settled_at(each, others.get(each), group.window) for each in (lead, *others)}

    def derivation() -> Derivation:
        return Derivation(attempts=as_published(settle_month(group, month, inputs, settled), product_day).attempts)

    # Busts of one instant each give a revision, so one that was replaced in that instant saw only the first of them.
    was_replaced_at_once = any(each.ts == record.ts for each in revisions[record.revision + 1 :])
    while (not was_replaced_at_once or disagreements(recorded, derivation())) and gathered.apply_next_bust():
        pass
    return Reworked(derivation(), gathered)


def disagreements(recorded: Derivation, reworked: Derivation) -> list[str]:
    """A sentence for each count, and for the price, that the input does not give as the record has it."""
    counts = {(each.kind, *each.symbols): each.count for attempt in reworked.attempts for each in attempt.evidence}
    compared: dict[object, tuple[str, object, object]] = {
        key: (_COUNTED[each.kind], each.count, counts[key])
        for attempt in recorded.attempts
        for each in attempt.evidence
        if (key := (each.kind, *each.symbols)) in counts
    }
    was, now = deciding(recorded), deciding(reworked)
    # A price from reference data alone cannot be checked against the market.
    if any(each.count for attempt in filter(None, (was, now)) for each in attempt.evidence):
        compared["price"] = "a price of", was and was.price, now and now.price
    return [
        f"The record has {what} {published}, but the input gives {found}. Some input came after the "
        "record was published, or is no longer on its topic, or the config differs."
        for what, published, found in compared.values()
        if published != found
    ]


def _settled_at(month: Month, price: Nanos | None, window: str) -> engine.Derivation:
    """A stand-in derivation of another month, which gives the tiers the price that the record says it had."""
    attempt = engine.Attempt(method="", title="", rule="", finding="", outcome="decided", price=price)
    return engine.Derivation(month, "lead", window, attempts=(attempt,))


class _RecordedReference(NamedTuple):
    """Reference data as far as one record tells it, with the inputs of carry as the log has them."""

    record: Settlement
    month: Month
    others: dict[Month, Nanos]
    # The prior settlements that its derivation names.
    named_priors: dict[Month, Nanos]
    carry: ReferenceData

    def priors(self, months: tuple[Month, ...], trade_date: date, ts: Timestamp) -> Priors | None:
        record = self.record
        if months[0] != self.month:
            # With its own price as its prior, another month's half tick goes the way that it went.
            price = self.others.get(months[0]) if len(months) == 1 else None
            return None if price is None else Priors((price,), trade_date, "own", stale=False)
        prices = [nanos(price) for price in (record.prior, record.lead_prior)[: len(months)] if price is not None]
        if self.named_priors:
            prices = [self.named_priors[month] for month in months if month in self.named_priors]
        if len(prices) < len(months) or record.prior_date is None or record.prior_source is None:
            return None
        return Priors(tuple(prices), record.prior_date, record.prior_source, stale=False)

    def months_with_priors(self, trade_date: date, ts: Timestamp) -> set[Month]:
        return set()

    def supplied(self, kind: PriceKind, trade_date: date) -> dict[Month, Nanos]:
        return {}

    def lead_month(self, trade_date: date, ts: Timestamp) -> Month | None:
        return None

    def index_close(self, trade_date: date) -> IndexLevel | None:
        return self.carry.index_close(trade_date)

    def carry_rates(self, trade_date: date) -> dict[Month, Nanos]:
        return self.carry.carry_rates(trade_date)
