"""Sorts what one partition has fetched into events that wait, clocks, dead letters and counts."""

from collections.abc import Callable
from typing import cast, get_args

from consumers.worker.findings import Finding
from consumers.worker.input_cursor import InputCursor, is_ahead_of_arrival
from pipeline import events
from pipeline.admission import Clock, Refused, Skipped, ValidationResult, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.engine.group import EngineGroup
from pipeline.events import EVERY_ROOT, Event
from pipeline.events.origin import RawBatch, ReceivedMessage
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
    def __init__(
        self,
        number: int,
        catalog: Catalog,
        layout: TopicLayout,
        engines: EngineGroup,
        publish: Callable[[DeadLetter], object],
    ) -> None:
        # Set if the state was saved under another config, by which a message that was waiting may now be refused.
        self.judges_again = False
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
        self, topic: Topic, stream: InputCursor, arrivals: RawBatch, watermark: int, *, wall_clock: bool
    ) -> None:
        accepted, clocks = self._accept(topic, stream, arrivals, watermark, again=False)
        if topic is Topic.REFERENCE:
            stream.waiting.add(arrivals, accepted)
            return
        overtaken = stream.time.see(accepted, clocks, watermark)
        stream.arrived = arrivals.times[-1]
        if stream.is_full and not self._refuse_those_ahead(stream, arrivals, accepted):
            stream.make_room(wall_clock=wall_clock)
            self._find("input_full", stream, stream.time.usual(), watermark)
        if batch := stream.waiting.add(arrivals, accepted):
            if is_ahead_of_arrival(batch.newest_ts, stream.arrived):
                self._find("stamped_ahead", stream, batch.newest_ts, stream.arrived)
            elif overtaken:
                self._find("stamped_ahead", stream, overtaken, stream.time.latest)
            if not wall_clock and self._has_time_jumped(topic, stream, batch.newest_ts, watermark):
                self._find("time_jumped", stream, batch.newest_ts, watermark)
            elif wall_clock and stream.arrived - batch.newest_ts > AGE_OF_HISTORY:
                self._find("history", stream, batch.newest_ts, watermark)

    def take_again(self, topic: Topic, stream: InputCursor, arrivals: RawBatch, watermark: int) -> None:
        """Messages that the last owner had read, of which only those that it had not applied are kept."""
        found, _ = self._accept(topic, stream, arrivals, watermark, again=True)
        kept = [
            event if event and stream.still_waited(offset, event.ts, arrived, watermark) else None
            for event, offset, arrived in zip(found, arrivals.positions, arrivals.times, strict=True)
        ]
        stream.waiting.add(arrivals, kept)

    def take_saved(self, topic: Topic, stream: InputCursor, arrivals: RawBatch, watermark: int) -> None:
        """Waiting messages that the last owner saved whole."""
        accepted, _ = self._accept(topic, stream, arrivals, watermark, again=True)
        stream.waiting.add(arrivals, accepted, from_state=True)

    def _accept(
        self, topic: Topic, stream: InputCursor, arrivals: RawBatch, watermark: int, *, again: bool
    ) -> tuple[_Accepted, dict[int, Clock]]:
        """The batch's events, and its clocks by their place in it. All else is dealt with here."""
        verdicts = self._validator.validate(arrivals, watermark)
        accepted = cast(_Accepted, verdicts)
        clocks = {}
        expected, addresses = _EVENTS_OF[topic], self._addresses
        for index, verdict in enumerate(verdicts):
            if type(verdict) in expected and verdict.root in addresses:  # type: ignore[union-attr]
                continue
            accepted[index] = None
            if isinstance(verdict, Clock) and topic is not Topic.REFERENCE:
                clocks[index] = verdict
                stream.time.clock = max(stream.time.clock, verdict.ts)
            elif self.judges_again or not again:
                self._set_aside(topic, verdict, arrivals.received(index))
        if topic is Topic.REFERENCE:
            accepted = [
                each if isinstance(each, events.Reference) and self._engines.needs(each) else None for each in accepted
            ]
        return accepted, clocks

    def _refuse_those_ahead(self, stream: InputCursor, arrivals: RawBatch, accepted: _Accepted) -> bool:
        """Makes dead letters of a full input's messages that are stamped ahead, and says whether there were any."""
        after, found = stream.too_far_ahead(), False
        for index, event in enumerate(accepted):
            if event and (event.ts > after or is_ahead_of_arrival(event.ts, arrivals.times[index])):
                self._publish(arrivals.received(index).dead_letter(_no_room(event), event.ts, event.root))
                accepted[index], found = None, True
        if found:
            stream.note_refused(arrivals, after)
        return found

    def _has_time_jumped(self, topic: Topic, stream: InputCursor, newest_ts: int, watermark: int) -> bool:
        """Whether the input is far behind, or keeps to a trade date that is over. A position is of use for a week."""
        if watermark - newest_ts > LOOKBACK_DAYS * DAY:
            return True
        if topic is Topic.POSITIONS or watermark - newest_ts <= AGE_OF_HISTORY:
            return False
        return stream.time.stays_before(self._calendar.span(self._calendar.trade_date(watermark))[0])

    def _find(self, kind: str, stream: InputCursor, ts: int, against: int) -> None:
        self.findings[kind] = Finding(kind, stream.source.name, ts, against)

    def _set_aside(self, topic: Topic, verdict: ValidationResult, received: ReceivedMessage) -> None:
        if isinstance(verdict, Skipped):
            if topic is not Topic.REFERENCE or self._owns(verdict.root):
                self._engines.count_skipped(verdict.name)
            return
        if isinstance(verdict, Refused):
            letter = verdict.letter
        else:
            root = None if isinstance(verdict, Clock | events.Reference) else verdict.root
            letter = received.dead_letter(self._misplaced(topic, verdict), verdict.ts, root)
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
