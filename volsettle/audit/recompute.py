"""Replays the input topics in time order, and compares the result with what was published."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Literal

import msgspec
import orjson

from consumers.history.topics import Batch, PartitionRange
from pipeline import events
from pipeline.admission import Clock, Validator
from pipeline.engine.group import EngineGroup
from pipeline.events import EVERY_ROOT, Event
from schemas.errors import Reason, Refusal
from schemas.records import LATER_FIELDS, DeadLetter, Record, encode
from schemas.records.derivation import Derivation
from schemas.timestamps import END_OF_TIME, Timestamp, format_ts, parse_ts
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka.topics import partition_of
from volsettle.audit.disk_sort import Pair, Scratch
from volsettle.audit.inputs import TopicInput, accepted
from volsettle.audit.lateness import Lateness
from volsettle.history.fields import Json, has_other_settings

Cause = Literal["settings_changed", "late_input", "input_removed", "output_removed", "worker_behind"]


@dataclass(kw_only=True)
class Difference:
    """A record on which the output topics and the recomputation disagree.

    `missing` was recomputed but not published; `extra` is the reverse. `fields` holds those that changed.
    """

    type: Literal["difference"] = "difference"
    kind: Literal["missing", "extra", "changed"]
    id: str
    fields: dict[str, dict[str, object]]
    possible_causes: list[Cause]


@dataclass(kw_only=True)
class Summary:
    """The totals of a recomputation, and the facts that may account for its differences."""

    type: Literal["replay_summary"] = "replay_summary"
    trade_date: date | None
    published: int = 0
    recomputed: int = 0
    missing: int = 0
    extra: int = 0
    changed: int = 0
    # Messages that a worker may have applied out of time order.
    late_messages: int = 0
    # Topics that have lost their oldest records.
    trimmed_topics: list[str]
    # Set when the workers' time went on past the last input, which only a wall clock can do.
    input_ends_at: str | None = None
    wall_clock_until: str | None = None
    # Products whose window neither the input nor any published record has passed.
    open_windows: list[str]
    # Products of which some records were published under other settings than this config's.
    other_settings: list[str]


class Recomputation:
    """One replay of the input topics, compared with the output topics for one trade date or for all.

    Dead letters are not compared: they depend on when a message came, and `feed` writes some itself.
    """

    def __init__(self, source: TopicInput, trade_date: date | None, scratch: Scratch) -> None:
        self._source = source
        self._calendar = source.catalog.calendar
        self._trade_date = trade_date
        self._scratch = scratch
        self._validator = Validator(source.catalog)
        self._lateness = Lateness(source.catalog)
        self._late: Counter[tuple[str, date]] = Counter()
        # Earlier days leave priors and positions behind, and later ones can bring an override.
        self._market_matters_until = self._calendar.span(trade_date)[1] if trade_date else END_OF_TIME
        self._input_end = self._published_end = 0
        self._last_published: dict[str, str] = {}
        self._other_settings: set[tuple[str, date]] = set()
        self._trimmed: set[tuple[Topic, int, int]] = set()
        self.summary = Summary(trade_date=trade_date, trimmed_topics=[], open_windows=[], other_settings=[])

    def differences(self) -> Iterator[Difference]:
        """Reads the topics, replays the input and yields each difference. `summary` is complete after the last."""
        self._source.read((*INPUTS, *OUTPUTS), self._take)
        self._lateness.end_partition()
        self._late = self._lateness.counts()
        late = [count for (_, day), count in self._late.items() if self._trade_date in (None, day)]
        self.summary.late_messages = sum(late) if self._trade_date else self._lateness.total
        self.summary.other_settings = sorted({root for root, _ in self._other_settings})
        self._recompute()
        for pair in self._scratch.unequal_pairs():
            if difference := self._describe(pair):
                setattr(self.summary, difference.kind, getattr(self.summary, difference.kind) + 1)
                yield difference

    def _take(self, batch: Batch) -> None:
        self._note_trimming(batch.partition_range)
        if batch.partition_range.topic in INPUTS:
            self._take_input(batch)
        else:
            self._take_published(batch)

    def _note_trimming(self, partition_range: PartitionRange) -> None:
        if partition_range.offsets.start and partition_range.topic is not Topic.DEAD_LETTERS:
            self._trimmed.add((partition_range.topic, partition_range.partition, partition_range.partitions))
            if partition_range.name not in self.summary.trimmed_topics:
                self.summary.trimmed_topics.append(partition_range.name)

    def _take_input(self, batch: Batch) -> None:
        topic, kept = batch.partition_range.topic, []
        is_futures = topic in (Topic.QUOTES, Topic.TRADES)
        for arrived, event in accepted(batch, self._validator):
            if isinstance(event, events.Reference):
                self._lateness.see_reference(arrived, event)
            else:
                self._lateness.see_market(batch.partition_range, arrived, event)
            if isinstance(event, Clock):
                self._input_end = max(self._input_end, event.ts)
                continue
            if event.stamped if isinstance(event, events.Reference) else event.moves_time:
                self._input_end = max(self._input_end, event.ts + 1)
            if not (is_futures and event.ts >= self._market_matters_until):
                kept.append(event)
        self._scratch.add_events(topic, kept)

    def _take_published(self, batch: Batch) -> None:
        kept = []
        for value in batch.raw_batch.raws:
            record = _as_record(value)
            if record is None or (ts := _time_of(record)) is None:
                continue
            if record["type"] == "dead_letter":
                if record.get("reason") == Reason.TOO_LATE and isinstance(record.get("root"), str):
                    self._lateness.see_too_late(record["root"], ts)
                continue
            root = str(record.get("root"))
            self._published_end = max(self._published_end, ts)
            self._last_published[root] = max(self._last_published.get(root, ""), record["ts"])
            if self._trade_date in (None, day := self._day_of(record.get("trade_date"), ts)):
                kept.append((record["id"], value))
                if has_other_settings(record, day, self._source.catalog):
                    self._other_settings.add((root, day))
        self.summary.published += len(kept)
        self._scratch.add_published(kept)

    def _recompute(self) -> None:
        catalog, summary = self._source.catalog, self.summary
        engines = EngineGroup(catalog, catalog.config.products, {}, in_order=True)
        until = max(self._input_end, self._published_end + 1)
        for due in self._scratch.events_in_order():
            self._keep(engines.apply([event for event in due if _is_due(event, until)]))
        self._keep(engines.advance(until) if engines.now else [])
        if 0 < self._input_end < min(self._published_end, self._market_matters_until):
            summary.input_ends_at, summary.wall_clock_until = format_ts(self._input_end), format_ts(self._published_end)
        for root, engine in engines.by_root.items():
            if (window := engine.window_still_open()) and self._trade_date in (None, window[0]):
                summary.open_windows.append(root)

    def _keep(self, records: list[Record]) -> None:
        kept = [
            (record.id, encode(record))
            for record in records
            if not isinstance(record, DeadLetter)
            and (
                self._trade_date is None
                or self._trade_date == self._day_of(getattr(record, "trade_date", None), parse_ts(record.ts))
            )
        ]
        self.summary.recomputed += len(kept)
        self._scratch.add_recomputed(kept)

    def _day_of(self, trade_date: object, ts: Timestamp) -> date:
        """A record's trade date: the one that it states, or else the one in which `ts` falls."""
        with suppress(ValueError):
            return date.fromisoformat(str(trade_date))
        return self._calendar.trade_date(ts)

    def _describe(self, pair: Pair) -> Difference | None:
        """The difference between a pair's records, with its possible causes.

        None if the figures agree, and the published record only has other settings or wording, or lacks a later field.
        """
        published, recomputed = (orjson.loads(body or b"{}") for body in pair)
        record = published or recomputed
        root, day = str(record.get("root")), self._day_of(record.get("trade_date"), parse_ts(record["ts"]))
        trimmed = {topic for topic, partition, count in self._trimmed if partition == partition_of(root, count)}
        causes: dict[Cause, object] = {
            "settings_changed": (root, day) in self._other_settings,
            "late_input": self._late[root, day] or self._late[EVERY_ROOT, day],
            "input_removed": trimmed & {*INPUTS},
            "output_removed": not published and trimmed - {*INPUTS},
            "worker_behind": not published and record["ts"] > self._last_published.get(root, ""),
        }
        fields = {
            name: {"published": published.get(name), "recomputed": recomputed.get(name)}
            for name in (published | recomputed if published and recomputed else ())
            if published.get(name, ...) != recomputed.get(name, ...)
        }
        excused = {"settings"} | (LATER_FIELDS - published.keys())
        if "derivation" in fields and _findings(published) == _findings(recomputed):
            excused |= {"derivation"}
        if fields and fields.keys() <= excused:
            return None
        return Difference(
            kind="changed" if published and recomputed else "extra" if published else "missing",
            id=record["id"],
            fields=fields,
            possible_causes=[cause for cause, applies in causes.items() if applies],
        )


def _as_record(value: bytes) -> Json | None:
    """A Kafka value as a parsed record, or None unless it has a type, id and time. A topic can hold anything."""
    try:
        record = orjson.loads(value)
    except ValueError:
        return None
    is_record = isinstance(record, dict) and all(isinstance(record.get(name), str) for name in ("type", "id", "ts"))
    return record if is_record else None


def _is_due(event: Event, until: Timestamp) -> bool:
    """Whether to apply the event in a replay that ends at `until`. Only later reference data is left out.

    Such data has no time of its own, so it does not show that the market went on until the time given to it.
    """
    return event.ts < until or not isinstance(event, events.Reference)


def _findings(record: Json) -> object:
    """The findings of a record's derivation, or None if it has none that can be read."""
    try:
        return msgspec.convert(record.get("derivation"), Derivation).findings()
    except msgspec.ValidationError:
        return None


def _time_of(record: Json) -> Timestamp | None:
    try:
        return parse_ts(record["ts"])
    except Refusal:
        return None
