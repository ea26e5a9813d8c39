"""Validates what one partition has fetched, and sorts it into waiting events, clocks, dead letters and skips."""

from collections.abc import Callable
from typing import cast, get_args

from consumers.worker.findings import Finding
from consumers.worker.input_cursor import InputCursor, is_ahead_of_arrival
from pipeline import events
from pipeline.admission import Clock, Refused, Skipped, ValidationResult, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.engine.group import EngineGroup
from pipeline.events import EVERY_ROOT, Event
from pipeline.events.batches import RawBatch
from pipeline.events.origin import ReceivedMessage
from pipeline.reference.store import LOOKBACK_DAYS
from schemas import limits
from schemas.errors import Reason, Refusal
from schemas.records import DeadLetter
from schemas.timestamps import AGE_OF_HISTORY, DAY, format_ts
from schemas.topics import INPUTS, Topic
from transport.kafka.topics import TopicLayout, partition_of

_EVENTS_OF = {topic: frozenset(kind for kind in get_args(Event) if kind.topic is topic) for topic in INPUTS}

# For each message of a batch, its event, or None if it has none to apply.
_Accepted = list[Event | None]


class Intake:
    """Validates one partition's fetched messages, queues their events, and publishes dead letters for the refused."""

    def __init__(
        self,
        number: int,
        catalog: Catalog,
        layout: TopicLayout,
        engines: EngineGroup,
        publish: Callable[[DeadLetter], object],
    ) -> None:
        # Set if the state was saved under another config, by which a message that was waiting may now be refused.
        self.config_changed = False
        # By kind, the latest of what the operator should hear of.
        self.findings: dict[str, Finding] = {}
        self._number = number
        self._layout = layout
        self._validator = Validator(catalog)
        self._calendar = catalog.calendar
        self._engines = engines
        self._publish = publish
        self._addresses = frozenset([*engines.by_root, EVERY_ROOT])

    def take_new(
        self, topic: Topic, cursor: InputCursor, raw_batch: RawBatch, watermark: int, *, wall_clock: bool
    ) -> None:
        """Takes in messages that no owner has read before, and advances the input's time by them."""
        accepted, clocks = self._accept(topic, cursor, raw_batch, watermark, again=False)
        if topic is Topic.REFERENCE:
            cursor.waiting.add(raw_batch, accepted)
            return
        overtaken = cursor.time.see(accepted, clocks, watermark)
        cursor.arrived = raw_batch.times[-1]
        if cursor.is_full and not self._refuse_those_ahead(cursor, raw_batch, accepted):
            cursor.make_room(wall_clock=wall_clock)
            self._find("input_full", cursor, cursor.time.usual(), watermark)
        if batch := cursor.waiting.add(raw_batch, accepted):
            if is_ahead_of_arrival(batch.newest_ts, cursor.arrived):
                self._find("stamped_ahead", cursor, batch.newest_ts, cursor.arrived)
            elif overtaken:
                self._find("stamped_ahead", cursor, overtaken, cursor.time.latest)
            if not wall_clock and self._has_time_jumped(topic, cursor, batch.newest_ts, watermark):
                self._find("time_jumped", cursor, batch.newest_ts, watermark)
            elif wall_clock and cursor.arrived - batch.newest_ts > AGE_OF_HISTORY:
                self._find("history", cursor, batch.newest_ts, watermark)

    def take_again(self, topic: Topic, cursor: InputCursor, raw_batch: RawBatch, watermark: int) -> None:
        """Takes in messages that the last owner had read, and keeps only those that it had not applied."""
        found, _ = self._accept(topic, cursor, raw_batch, watermark, again=True)
        kept = [
            event if event and cursor.still_waited(offset, event.ts, arrived, watermark) else None
            for event, offset, arrived in zip(found, raw_batch.positions, raw_batch.times, strict=True)
        ]
        cursor.waiting.add(raw_batch, kept)

    def take_saved(self, topic: Topic, cursor: InputCursor, raw_batch: RawBatch, watermark: int) -> None:
        """Takes in the waiting messages that the last owner saved whole."""
        accepted, _ = self._accept(topic, cursor, raw_batch, watermark, again=True)
        cursor.waiting.add(raw_batch, accepted, from_state=True)

    def _accept(
        self, topic: Topic, cursor: InputCursor, raw_batch: RawBatch, watermark: int, *, again: bool
    ) -> tuple[_Accepted, dict[int, Clock]]:
        """Returns the batch's events, and its clocks by their index. Other messages are skipped or refused here."""
        results = self._validator.validate(raw_batch.decoded(), watermark)
        accepted = cast(_Accepted, results)
        clocks = {}
        expected, addresses = _EVENTS_OF[topic], self._addresses
        for index, result in enumerate(results):
            if type(result) in expected and result.root in addresses:  # type: ignore[union-attr]
                continue
            trade = result.trade if isinstance(result, Refused) and topic is Topic.TRADES else None
            accepted[index] = trade if trade and trade.root in addresses else None
            if isinstance(result, Clock) and topic is not Topic.REFERENCE:
                clocks[index] = result
                cursor.time.clock = max(cursor.time.clock, result.ts)
            elif self.config_changed or not again:
                self._skip_or_refuse(topic, result, raw_batch.received(index))
        if topic is Topic.REFERENCE:
            accepted = [
                each if isinstance(each, events.Reference) and self._engines.needs(each) else None for each in accepted
            ]
        return accepted, clocks

    def _refuse_those_ahead(self, cursor: InputCursor, raw_batch: RawBatch, accepted: _Accepted) -> bool:
        """Makes dead letters of a full input's messages that are stamped ahead, and says whether there were any."""
        after, found = cursor.too_far_ahead(), False
        for index, event in enumerate(accepted):
            if event and (event.ts > after or is_ahead_of_arrival(event.ts, raw_batch.times[index])):
                if not isinstance(event, events.RefusedTrade):
                    self._publish(raw_batch.received(index).dead_letter(_no_room(event), event.ts, event.root))
                accepted[index], found = None, True
        if found:
            cursor.note_refused(raw_batch, after)
        return found

    def _has_time_jumped(self, topic: Topic, cursor: InputCursor, newest_ts: int, watermark: int) -> bool:
        """Whether the input is far behind, or keeps to a trade date that is over. A position is of use for a week."""
        if watermark - newest_ts > LOOKBACK_DAYS * DAY:
            return True
        if topic is Topic.POSITIONS or watermark - newest_ts <= AGE_OF_HISTORY:
            return False
        return cursor.time.stays_before(self._calendar.span(self._calendar.trade_date(watermark))[0])

    def _find(self, kind: str, cursor: InputCursor, ts: int, against: int) -> None:
        self.findings[kind] = Finding(kind, cursor.origin.name, ts, against)

    def _skip_or_refuse(self, topic: Topic, result: ValidationResult, received: ReceivedMessage) -> None:
        if isinstance(result, events.DerivedQuoted | events.DerivedTraded) and result.topic is topic:
            # A feed of the whole exchange keys a micro by its own root, and has done nothing wrong.
            self._engines.count_skipped(
                f"{result.product} (to settle it, key it as {result.root} or list it in `settle`)"
            )
            return
        if isinstance(result, Skipped):
            if topic is not Topic.REFERENCE or self._owns(result.root):
                self._engines.count_skipped(result.name)
            return
        if isinstance(result, Refused):
            letter = result.letter
        else:
            root = None if isinstance(result, Clock | events.Reference) else result.root
            letter = received.dead_letter(self._misplaced(topic, result), result.ts, root)
        if topic is not Topic.REFERENCE or self._owns(letter.root):
            self._publish(letter)

    def _misplaced(self, topic: Topic, message: Event | Clock) -> Refusal:
        if isinstance(message, Clock):
            return Refusal(Reason.WRONG_TOPIC, "A clock means nothing here. Send it to every keyed input instead.")
        if message.topic is not topic:
            return Refusal(
                Reason.WRONG_TOPIC,
                f"The message is on the wrong topic. Send it to {self._layout.names[message.topic]}.",
            )
        return Refusal(
            Reason.WRONG_PARTITION,
            f"{message.root} belongs on partition {partition_of(message.root, self._layout.keyed_partitions)}, with "
            f"its quotes and trades, but this came on {self._number}. Key it by its root and use Kafka's Java "
            "partitioner: with librdkafka, kcat or confluent-kafka, set partitioner=murmur2_random.",
        )

    def _owns(self, root: str | None) -> bool:
        return self._number == (0 if root is None else partition_of(root, self._layout.keyed_partitions))


def _no_room(event: Event) -> Refusal:
    return Refusal(
        Reason.FROM_THE_FUTURE,
        f"The message is stamped {format_ts(event.ts)}, ahead of its input, of which {limits.WAITING_BYTES >> 20} MB "
        "already wait for their time. Correct the feed's clock, and send it again.",
    )
