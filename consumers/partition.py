"""One partition of a worker, without its I/O: fetched records in, commits out."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Final, get_args

from consumers.inputs import Fetched, Input, arrivals_of
from consumers.state import FORMAT, SAVED_CHECKPOINT, Bookmark, Checkpoint, StateStore, size_of, take_checkpoint
from pipeline import events
from pipeline.admission import Clock, Gate, Refused, Skipped, Verdict
from pipeline.catalog import Catalog
from pipeline.desk import Desk
from pipeline.events import EVERY_ROOT, Event
from pipeline.ordering import release
from pipeline.receipts import Receipt, Source
from pipeline.state.registry import UnreadableState, require_readable
from producers.topics import Layout, partition_of
from producers.transactions import Commit
from schemas.errors import Reason, Refusal, VolsettleError
from schemas.records import Record
from schemas.timestamps import AGE_OF_HISTORY, END_OF_TIME, MILLISECOND, end_of_second
from schemas.topics import INPUTS, KEYED_INPUTS, Topic

RECORDS_IN_A_COMMIT: Final = 2000
_MATCHES_AT_A_TIME = 16
_SHORTEST_REST, _LONGEST_REST = 10 * MILLISECOND, 20 * MILLISECOND
# Quotes and trades give records only when their second ends.
_ANSWERED_AT_ONCE = (Topic.REFERENCE, Topic.VOL_TRADES, Topic.POSITIONS)
_EVENTS_OF = {topic: frozenset(kind for kind in get_args(Event) if kind.topic is topic) for topic in INPUTS}


class Partition:
    def __init__(
        self, number: int, catalog: Catalog, layout: Layout, parts: Mapping[str, bytes], earliest: Mapping[Topic, int]
    ) -> None:
        """`parts` is the saved state. An input of which it says nothing is read from `earliest`."""
        self.number = number
        self._count = layout.keyed_partitions
        self._max_delay = catalog.config.max_delay_ms * MILLISECOND
        self._gate = Gate(catalog)
        self._config_digest = catalog.digest
        roots = [root for root in catalog.engine_roots if self._owns(root)]
        self._addresses = frozenset([*roots, EVERY_ROOT])
        try:
            self._store = StateStore(parts, max(256, layout.max_message_bytes[Topic.STATE] // 16))
            pieces = self._store.pieces()
            fresh = Checkpoint(FORMAT, self._count, self._config_digest, 0, {}, 0)
            checkpoint = take_checkpoint(pieces) if pieces else fresh
            require_readable(pieces)
            self.desk = Desk(catalog, roots, pieces)
        except UnreadableState as error:
            raise VolsettleError(
                f"Partition {number} of {layout.names[Topic.STATE]} does not hold volsettle's saved state, or not all "
                f"of it ({error}). Restore the topic, and check that nothing else writes to it or deletes from it."
            ) from None
        _require_same_layout(checkpoint, layout)
        self._previous_digest = checkpoint.config_digest
        self.watermark = checkpoint.watermark
        starts = {topic: Bookmark(layout.names[topic], offset, offset, 0) for topic, offset in earliest.items()}
        self.inputs = {topic: Input(checkpoint.bookmarks.get(topic, starts[topic])) for topic in INPUTS}
        self.outbox: list[Record] = []
        self.saw_history = False
        self._stopped_early = False
        # A new partition saves at once where it starts, so that input lost from then on is noticed.
        self.unsaved = not parts

    def take(self, topic: Topic, records: Sequence[Fetched], position: int) -> None:
        """Take in what was fetched below `position`. Offsets have gaps, so that is not the last one plus 1."""
        stream = self.inputs[topic]
        if position <= stream.position:
            return
        first, first_new = (
            bisect_left(records, offset, key=attrgetter("offset"))
            for offset in (stream.position, max(stream.position, stream.read_before))
        )
        self._admit(topic, records[first:first_new], again=True)
        self._admit(topic, records[first_new:], again=False)
        stream.position = position
        self.unsaved = True

    def read_to_end(self, topic: Topic, wall_clock: int) -> None:
        """Everything that the input held at that time has been taken."""
        self.inputs[topic].reach(wall_clock - self._max_delay)

    @property
    def has_work(self) -> bool:
        """Whether there is something to do even if nothing is fetched."""
        return bool(self.outbox) or self._stopped_early

    def time_to_spare(self, wall_clock: int) -> int:
        """Until a `step` may give a record; and short enough that a message is read before its time has come."""
        second_end = end_of_second(self.watermark)
        waiting = (self.inputs[topic].lane.time_of_item(0) + 1 for topic in _ANSWERED_AT_ONCE)
        longest = min(max(self._max_delay // 4, _SHORTEST_REST), _LONGEST_REST)
        return min(min(second_end, *waiting) + self._max_delay - wall_clock, longest)

    def step(self, wall_clock: int | None) -> None:
        """Move the watermark as far as every input allows, and apply all that is before it.

        A backlog of matches makes many times its own size in records, so it stops early once a commit's worth waits.
        """
        allowed = self.watermark
        if not self.inputs[Topic.REFERENCE].rereading:
            ceiling = END_OF_TIME if wall_clock is None else wall_clock - self._max_delay
            allowed = min(ceiling, *(self.inputs[topic].reached for topic in KEYED_INPUTS))
        matches = self.inputs[Topic.VOL_TRADES].lane
        while True:
            self.watermark = max(self.watermark, min(allowed, matches.time_of_item(_MATCHES_AT_A_TIME) + 1))
            if due := release((stream.lane for stream in self.inputs.values()), self.watermark):
                self.outbox += self.desk.apply(due)
                self.unsaved = True
            if self.watermark >= allowed or len(self.outbox) >= RECORDS_IN_A_COMMIT:
                break
        self._stopped_early = self.watermark < allowed
        for stream in self.inputs.values():
            stream.release_before(self.watermark)
        self.outbox += self.desk.advance(self.watermark)

    def skip_lost(self, topic: Topic, earliest: int) -> None:
        """Go on past input that Kafka has deleted, leaving a dead letter in its place."""
        stream = self.inputs[topic]
        refusal = Refusal(
            Reason.INPUT_LOST,
            f"Kafka deleted offsets {stream.position} to {earliest - 1} before they were processed. "
            "Figures from that time may be wrong: check them with `volsettle replay` on the feed's own files.",
        )
        receipt = Receipt(self._source(topic), stream.position, b"")
        self.outbox.append(receipt.dead_letter(refusal, self.watermark, None))
        stream.position = earliest

    def commit(self) -> Commit:
        """All that changed since the last commit. Call it after a `step`."""
        bookmarks = {topic: stream.bookmark() for topic, stream in self.inputs.items()}
        rereading = any(stream.rereading for stream in self.inputs.values())
        digest = self._previous_digest if rereading else self._config_digest
        pieces = self.desk.save()
        checkpoint = Checkpoint(FORMAT, self._count, digest, self.watermark, bookmarks, size_of(pieces))
        changes = self._store.changes_to(pieces | SAVED_CHECKPOINT.pack(checkpoint))
        records, self.outbox, self.unsaved = self.outbox, [], False
        return Commit(records, changes, {topic: bookmarks[topic].resume for topic in KEYED_INPUTS})

    def _admit(self, topic: Topic, records: Sequence[Fetched], *, again: bool) -> None:
        if not records:
            return
        arrivals = arrivals_of(self._source(topic), records)
        verdicts = self._gate.admit(arrivals, self.watermark)
        expected, addresses = _EVENTS_OF[topic], self._addresses
        accepted: list[Event] = []
        for index, verdict in enumerate(verdicts):
            if type(verdict) in expected and verdict.root in addresses:  # type: ignore[union-attr]
                accepted.append(verdict)  # type: ignore[arg-type]
            else:
                self._set_aside(topic, verdict, arrivals.receipt(index), again=again)
        if topic is Topic.REFERENCE:
            accepted = [event for event in accepted if isinstance(event, events.Reference) and self.desk.needs(event)]
        elif accepted and arrivals.times[-1] - accepted[-1].ts > AGE_OF_HISTORY:
            self.saw_history = True
        if again:
            accepted = [event for event in accepted if event.ts >= self.watermark]
        self.inputs[topic].hold(accepted, records[0].offset, sum(map(len, arrivals.raws)), self._max_delay)

    def _set_aside(self, topic: Topic, verdict: Verdict, receipt: Receipt, *, again: bool) -> None:
        if isinstance(verdict, Clock) and topic is not Topic.REFERENCE:
            self.inputs[topic].reach(verdict.ts)
            return
        # Under another config a message that was waiting may now be refused, and must not vanish.
        if again and self._previous_digest == self._config_digest:
            return
        if isinstance(verdict, Skipped):
            if topic is not Topic.REFERENCE or self._owns(verdict.root):
                self.desk.count_skipped(verdict.name)
            return
        if isinstance(verdict, Refused):
            letter = verdict.letter
        else:
            root = None if isinstance(verdict, Clock | events.Reference) else verdict.root
            letter = receipt.dead_letter(self._misplaced(topic, verdict), verdict.ts, root)
        if topic is not Topic.REFERENCE or self._owns(letter.root):
            self.outbox.append(letter)

    def _misplaced(self, topic: Topic, message: Event | Clock) -> Refusal:
        if isinstance(message, Clock):
            return Refusal(Reason.WRONG_TOPIC, "A clock means nothing here. Send it to every keyed input instead.")
        if message.topic is not topic:
            return Refusal(
                Reason.WRONG_TOPIC,
                f"The message is on the wrong topic. Send it to {self.inputs[message.topic].topic_name}.",
            )
        return Refusal(
            Reason.WRONG_PARTITION,
            f"{message.root} belongs on partition {partition_of(message.root, self._count)}, with its quotes and "
            f"trades, but this came on {self.number}. Key it by its root and use Kafka's Java partitioner: "
            "with librdkafka, kcat or confluent-kafka, set partitioner=murmur2_random.",
        )

    def _owns(self, root: str | None) -> bool:
        return self.number == (0 if root is None else partition_of(root, self._count))

    def _source(self, topic: Topic) -> Source:
        return Source(self.inputs[topic].topic_name, 0 if topic is Topic.REFERENCE else self.number)


def _require_same_layout(checkpoint: Checkpoint, layout: Layout) -> None:
    remedy = "or start afresh under another `topics.prefix`."
    if checkpoint.partitions != layout.keyed_partitions:
        raise VolsettleError(
            f"The state was saved with {checkpoint.partitions} partitions and the inputs now have "
            f"{layout.keyed_partitions}, which parts products from their state. Go back to the old topics, {remedy}"
        )
    for topic, bookmark in checkpoint.bookmarks.items():
        if bookmark.topic_name != layout.names[topic]:
            raise VolsettleError(
                f"The saved offsets are those of {bookmark.topic_name}, not of {layout.names[topic]}. "
                f"Put the old name back in the config, {remedy}"
            )
