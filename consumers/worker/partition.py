"""One partition of a worker, without its I/O: fetched records in, commits out.

A partition holds the engines of the products that are keyed to its number. It reads that partition of each keyed
input (quotes, trades, vol trades and positions), and all of `reference`. Kafka orders each of these, but not one
against another, so the partition merges them by event time. The worker calls three methods, over and over:

1. `take` validates fetched records. Each event waits in its input's queue, and a refusal becomes a dead letter.
2. `step` asks each keyed input how far its time has come. It applies every waiting event from before the least of
   those times, in time order, and the engines' records collect in `outbox`. The watermark is the furthest that this
   has ever got. Under the wall clock, an input that is read to its end counts as having reached the present less
   `max_delay`, so that a silent market still settles. A step stops early when a commit's worth of records waits or
   its time is up, so that a backlog never holds up commits or heartbeats.
3. `commit` returns the outbox, with the state that changed and a checkpoint. The caller writes them in one
   transaction.

An event from before the watermark is late. It is applied in its turn like any other, but the prices that it changes
are revised only once late input has paused, or once a second while it keeps coming. So a feed's backlog gives one
revision, and not one for each message. A late vol trade waits for the quotes that Kafka held when it was read. No more
vol trades are fetched meanwhile, or the wait would begin again with each and time would stand still.

Waiting events are not saved, except the few that are stamped far ahead. Instead the checkpoint holds, for each input,
the offset of the oldest that waits and how far the input had been read. A new owner reads that range again. It keeps
the events from the watermark on, and those that the checkpoint lists as not yet applied. It writes none of the range's
dead letters again, unless the config has changed. Time stands still until the range has been read.

Nothing here reads a clock or a socket: the caller passes the time in. So tests can run thousands of schedules of
batches and crashes without a broker, and compare the records with those of a replay.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from typing import Final, Literal

from consumers.worker.checkpoint import AHEAD, SAVED_CHECKPOINT, Checkpoint, InputPosition, open_state, size_of
from consumers.worker.findings import Finding
from consumers.worker.input_cursor import InputCursor
from consumers.worker.intake import Intake
from pipeline.contracts.catalog import Catalog
from pipeline.engine.state import WEEK
from pipeline.events.batches import RawBatch
from pipeline.events.ordering import release
from pipeline.events.origin import Origin, ReceivedMessage
from pipeline.state.migrations import FORMAT
from schemas import limits
from schemas.errors import Reason, Refusal
from schemas.records import Record
from schemas.timestamps import DAY, END_OF_TIME, MILLISECOND, SECOND, end_of_second
from schemas.topics import INPUTS, KEYED_INPUTS, Topic
from transport.kafka.records import RecordColumns
from transport.kafka.topics import TopicLayout
from transport.kafka.transactions import Commit

RECORDS_IN_A_COMMIT: Final = 2000
_EVENTS_AT_A_TIME = 4096
_SHORTEST_REST, _LONGEST_REST = 10 * MILLISECOND, 35 * MILLISECOND
# Late input is revised for once it has paused for this long; and while it keeps coming, this often.
_PAUSE_IN_LATE_INPUT, _BETWEEN_REVISIONS = 100 * MILLISECOND, SECOND
_LONGEST_UNLOGGED_WAIT = 5 * SECOND
# Quotes and trades give records only when their second ends.
_ANSWERED_AT_ONCE = (Topic.REFERENCE, Topic.VOL_TRADES, Topic.POSITIONS)

# What `--clock` said. None is the wall clock too, but one that does not cut history short.
ClockFlag = Literal["wall", "events"] | None


class Partition:
    """The engines of the products on one partition number, with their inputs, their watermark and their outbox."""

    def __init__(
        self,
        number: int,
        catalog: Catalog,
        layout: TopicLayout,
        chunks: Mapping[str, bytes],
        earliest: Mapping[Topic, int],
        clock: ClockFlag = "events",
    ) -> None:
        """`chunks` is the saved state. An input of which it says nothing is read from `earliest`."""
        self.number = number
        self._store, self._restored, ahead, self.engines = open_state(number, catalog, layout, chunks)
        self.state_id = self._restored.state_id
        self.watermark = self._restored.watermark
        self.outbox: list[Record] = []
        # A new partition saves at once where it starts, so that input lost from then on is noticed.
        self.unsaved = not chunks
        self.wall_clock = clock != "events"
        self.waits_for_live_input = False
        self._clock = clock
        self._catalog = catalog
        self._max_delay = catalog.config.max_delay_ms * MILLISECOND
        self._intake = Intake(number, catalog, layout, self.engines, lambda letter: self.outbox.append(letter))
        self._intake.config_changed = self._restored.config_digest != catalog.digest
        self.findings = self._intake.findings

        self.inputs: dict[Topic, InputCursor] = {}
        for topic in INPUTS:
            origin = Origin(layout.names[topic], 0 if topic is Topic.REFERENCE else number)
            position = self._restored.positions.get(topic) or InputPosition(
                origin.name, earliest[topic], earliest[topic], 0
            )
            self.inputs[topic] = InputCursor(position, origin, self._max_delay)
        for topic, messages in ahead.items():
            raw_batch = RawBatch(self.inputs[topic].origin, *zip(*messages, strict=True))
            self._intake.take_saved(topic, self.inputs[topic], raw_batch, self.watermark)
        self._queues = [cursor.waiting.queue for cursor in self.inputs.values()]

        # The keyed inputs that are not to be read for now, since they are ahead and much of them waits.
        self.paused: set[Topic] = set()
        # While another thread is in `step`, nothing may look at the engines.
        self.in_step = False
        self._stopped_early = False
        # These are by the wall clock, and decide only when something is done or said.
        self._late_since: int | None = None
        self._owed_since: int | None = None
        self._last_late_at = self._revised_at = self._moved_at = 0
        # None from when vol trades are taken in until the next step.
        self._vol_trades_read_at: int | None = None

    def begin(self, now: int) -> None:
        """Decides whether a worker on the wall clock may take this partition to the present yet."""
        calendar, saved = self._catalog.calendar, self._restored
        if not self.wall_clock or not self.watermark or saved.clock == "wall":
            return
        stands_on, today = calendar.trade_date(self.watermark), calendar.trade_date(now)
        # Format 1 did not save its clock.
        if saved.clock is None and today <= stands_on + WEEK:
            return
        windows = (engine.window_still_open() for engine in self.engines.by_root.values())
        ends_a_window = any(window and window[1] <= now for window in windows)
        if self._clock is None and (ends_a_window or today > stands_on):
            self.wall_clock, self.waits_for_live_input = False, True
        elif ends_a_window:
            self.findings["history_cut_short"] = Finding("history_cut_short", "", now, self.watermark)

    def go_live(self) -> None:
        """Switches from event time to the wall clock."""
        self.wall_clock, self.waits_for_live_input, self.unsaved = True, False, True

    def take(self, topic: Topic, records: RecordColumns, position: int) -> None:
        """Takes in what was fetched below `position`. Offsets have gaps, so that is not the last one plus 1."""
        cursor = self.inputs[topic]
        if position <= cursor.position:
            return
        first = bisect_left(records.offsets, cursor.position)
        first_new = bisect_left(records.offsets, cursor.read_before, first)
        if first < first_new:
            self._intake.take_again(topic, cursor, records[first:first_new].raw_batch(cursor.origin), self.watermark)
        if first_new < len(records):
            raw_batch = (records[first_new:] if first_new else records).raw_batch(cursor.origin)
            self._intake.take_new(topic, cursor, raw_batch, self.watermark, wall_clock=self.wall_clock)
        cursor.position = position
        self.unsaved = True
        if topic is Topic.VOL_TRADES:
            self._vol_trades_read_at = None

    @property
    def has_work(self) -> bool:
        """Whether there is something to do even if nothing is fetched."""
        return bool(self.outbox) or self._stopped_early

    @property
    def unread(self) -> int:
        """How many offsets are still to be read of the keyed input that is furthest behind, and is not paused."""
        return max((self.inputs[topic].unread for topic in KEYED_INPUTS if topic not in self.paused), default=0)

    @property
    def has_late_input(self) -> bool:
        """Whether late messages wait to be applied, or to be revised for."""
        return self._late_since is not None or self.engines.owes_revision

    def time_to_spare(self, wall_clock: int) -> int:
        """Nanoseconds until a `step` may give a record, capped so that a message is read before its time has come."""
        if self._stopped_early:
            return 0
        second_end = end_of_second(self.watermark)
        waiting = (self.inputs[topic].waiting.queue.time_of_item(0) + 1 for topic in _ANSWERED_AT_ONCE)
        longest = min(max(self._max_delay // 4, _SHORTEST_REST), _LONGEST_REST)
        return min(min(second_end, *waiting) + self._max_delay - wall_clock, longest)

    def step(self, now: int, out_of_time: Callable[[], bool] = lambda: False) -> None:
        """Applies all that every input allows, or stops early once a commit's worth of records waits or time is up.

        `now` is the wall clock, as it was given to each input's `note_end`.
        """
        began_at = self.watermark
        self._late_since = (self._late_since or now) if self._next_ts() < self.watermark else None
        wall_clock = now if self.wall_clock else None
        reached = {
            topic: self.inputs[topic].reached(self.watermark, wall_clock, self._late_since) for topic in KEYED_INPUTS
        }
        self._hold_for_late_quotes(reached, now)
        self._hold_at_gaps(reached)
        ceiling = max(self.watermark, now - self._max_delay) if self.wall_clock else END_OF_TIME
        allowed = 0 if self.inputs[Topic.REFERENCE].rereading else min(ceiling, *reached.values())

        if self._late_since and self._next_ts() < allowed:
            self._last_late_at = now
        self._apply_before(allowed, out_of_time)
        next_ts = self._next_ts()
        self._stopped_early = next_ts < allowed
        if not self._stopped_early:
            self.watermark = max(self.watermark, allowed)
        if self.watermark <= min(allowed, next_ts):
            self._late_since = None
            self._revise_if_due(now)
            self.outbox += self.engines.advance(self.watermark)
        for cursor in self.inputs.values():
            cursor.waiting.forget_applied(self.watermark)
        self.paused = {topic for topic, ts in reached.items() if ts > min(allowed, next_ts) and self._may_pause(topic)}
        if not self.wall_clock:
            self.unsaved |= self.watermark > began_at
            self._look_at_waiting(now, reached, moved=self.watermark > began_at)

    def revise(self) -> None:
        """Publishes what the late input so far has changed, without waiting to see whether more comes."""
        if self.engines.owes_revision:
            self.outbox += self.engines.revise()
            self.unsaved = True

    def note_lost(self, topic: Topic, what: str) -> None:
        """Leaves a dead letter in the place of input that is gone."""
        cursor = self.inputs[topic]
        remedy = "Figures from that time may be wrong: check them with `volsettle replay` on the feed's own files."
        received = ReceivedMessage(cursor.origin, cursor.position, b"")
        self.outbox.append(received.dead_letter(Refusal(Reason.INPUT_LOST, f"{what} {remedy}"), self.watermark, None))

    def commit(self) -> Commit:
        """Returns the outbox and the changes since the last commit, and counts them as saved. Call it after `step`."""
        ahead = {topic: saved for topic in KEYED_INPUTS if (saved := self.inputs[topic].to_save(self.watermark))}
        positions = {topic: cursor.input_position(self.watermark) for topic, cursor in self.inputs.items()}
        rereading = any(cursor.rereading for cursor in self.inputs.values())
        entries = self.engines.save() | (AHEAD.pack(ahead) if ahead else {})
        checkpoint = Checkpoint(
            format=FORMAT,
            partitions=self._restored.partitions,
            config_digest=self._restored.config_digest if rereading else self._catalog.digest,
            watermark=self.watermark,
            positions=positions,
            state_bytes=size_of(entries),
            clock="wall" if self.wall_clock else "events",
            state_id=self.state_id,
            unfinished=self._stopped_early or self.has_late_input,
        )
        changes = self._store.changes_to(entries | SAVED_CHECKPOINT.pack(checkpoint))
        records, self.outbox, self.unsaved = self.outbox, [], False
        return Commit(records, changes, {topic: positions[topic].resume for topic in KEYED_INPUTS})

    def restored_offsets(self) -> dict[Topic, int]:
        """The group's offsets as of the restored state. A new partition has none."""
        return {topic: each.resume for topic, each in self._restored.positions.items() if topic in KEYED_INPUTS}

    def _next_ts(self) -> int:
        return min(queue.time_of_item(0) for queue in self._queues)

    def _may_pause(self, topic: Topic) -> bool:
        cursor = self.inputs[topic]
        return cursor.may_pause or (topic is Topic.VOL_TRADES and cursor.holds_late(self.watermark))

    def _hold_for_late_quotes(self, reached: dict[Topic, int], now: int) -> None:
        """Holds late vol trades back while the quotes on which they are to be priced may be unread."""
        read_at = self._vol_trades_read_at = self._vol_trades_read_at or now
        if self.inputs[Topic.VOL_TRADES].holds_late(self.watermark):
            allowed = self.inputs[Topic.QUOTES].reached_for_late_vol_trades(self.watermark, read_at)
            reached[Topic.QUOTES] = min(reached[Topic.QUOTES], allowed)

    def _hold_at_gaps(self, reached: dict[Topic, int]) -> None:
        """Holds time for an input that skips a day on which the others go on, since its dates may be wrong."""
        least = min(reached.values())
        for topic, ts in reached.items():
            cursor = self.inputs[topic]
            if least <= self.watermark or not cursor.unread or ts <= least + DAY:
                continue
            if (resumes_at := cursor.waiting.queue.first_time_from(least)) <= least + DAY:
                continue
            if cursor.waiting.size <= limits.BYTES_READ_PAST_A_GAP:
                reached[topic] = self.watermark
            else:
                self.findings["input_paused"] = Finding("input_paused", cursor.origin.name, resumes_at, least)

    def _apply_before(self, allowed: int, out_of_time: Callable[[], bool]) -> None:
        while self._next_ts() < allowed:
            until = min(allowed, *(queue.time_of_item(_EVENTS_AT_A_TIME) + 1 for queue in self._queues))
            due, done, is_enough = release(self._queues, until), 0, False
            for done, records in self.engines.apply_in_steps(due):  # noqa: B007
                self.outbox += records
                if is_enough := len(self.outbox) >= RECORDS_IN_A_COMMIT or out_of_time():
                    break
            self.watermark, self.unsaved = max(self.watermark, due[done - 1].ts + 1), True
            if is_enough:
                for topic, cursor in self.inputs.items():
                    cursor.waiting.queue.put_back([event for event in due[done:] if event.topic is topic])
                return

    def _revise_if_due(self, now: int) -> None:
        if not self.engines.owes_revision:
            self._owed_since = None
            return
        since = self._owed_since = self._owed_since or now
        has_paused = now - self._last_late_at >= _PAUSE_IN_LATE_INPUT or now - since >= _BETWEEN_REVISIONS
        if (
            has_paused
            and abs(now - self._revised_at) >= _BETWEEN_REVISIONS
            and not any(self.inputs[topic].has_more_late(self.watermark, since) for topic in KEYED_INPUTS)
        ):
            self.revise()
            self._owed_since, self._revised_at = None, now

    def _look_at_waiting(self, now: int, reached: Mapping[Topic, int], *, moved: bool) -> None:
        """Under event time, finds the inputs that have been silent for a while although others have gone on."""
        if self.waits_for_live_input and self.engines.by_root:
            self.findings["not_live_yet"] = Finding("not_live_yet", "", now, self.watermark)
        furthest = max(reached.values())
        if moved or furthest <= self.watermark:
            self._moved_at = now
        self._moved_at = self._moved_at or now
        silent = [self.inputs[topic] for topic, ts in reached.items() if ts <= self.watermark]
        if now - self._moved_at > _LONGEST_UNLOGGED_WAIT and silent and not any(cursor.unread for cursor in silent):
            names = ", ".join(cursor.origin.name for cursor in silent)
            self.findings["waiting_for_input"] = Finding("waiting_for_input", names, furthest, self.watermark)
