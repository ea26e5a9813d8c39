"""Makes `getmany` return a bounded share of what was fetched, divided fairly among the partitions.

aiokafka still sends the fetches. Left to itself it would unpack all that they bring at once, and raise on records that
the broker accepts.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from math import ceil
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer import fetcher as aiokafka_fetcher
from aiokafka.consumer.fetcher import READ_COMMITTED, FetchError, FetchResult
from aiokafka.record.memory_records import MemoryRecords

from schemas import limits
from schemas.errors import Refusal
from transport.kafka.aiokafka_internals.batches import Aborted, Batches
from transport.kafka.records import RecordColumns
from transport.log import ThrottledLog

Polled = dict[TopicPartition, RecordColumns]

_BUSY_WAIT_MS = 10


class _KeptRecords(MemoryRecords):  # type: ignore[misc]
    """aiokafka's `MemoryRecords`, with the fetched bytes exposed. Any other consumer in the process works as before."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.data = data


aiokafka_fetcher.MemoryRecords = _KeptRecords


def bound_polls(
    consumer: AIOKafkaConsumer, check: Callable[[], None], with_envelopes: bool = False, with_markers: bool = False
) -> None:
    """Makes the consumer's `getmany` return `RecordColumns`, within `limits.POLL_RECORDS` and `limits.POLL_BYTES`.

    Only a poll's last record may pass the bytes. `position` is always just past what has been returned. A poll that
    finds nothing calls `check`, which may raise, since aiokafka retries a fetch for ever.
    """
    consumer._fetcher.fetched_records = _Polls(consumer._fetcher, check, with_envelopes, with_markers).poll


class _Polls:
    """The replacement for the `fetched_records` method of one consumer's fetcher."""

    def __init__(self, fetcher: Any, check: Callable[[], None], with_envelopes: bool, with_markers: bool) -> None:
        self._with_envelopes = with_envelopes
        self._with_markers = with_markers
        self._fetcher = fetcher
        self._check = check
        self._idle_wait_ms = fetcher._fetch_max_wait_ms
        self._bad_checksums: dict[TopicPartition, int] = {}
        self._throttled = ThrottledLog()

    async def poll(
        self, topic_partitions: Collection[TopicPartition], seconds: float, max_records: int | None
    ) -> Polled:
        """The next records of these partitions, or of all if none is named. It waits up to `seconds` for some."""
        fetcher, until = self._fetcher, time.monotonic() + seconds
        # One fetch can last many polls, and other partitions' fetches must get their turn meanwhile.
        await asyncio.sleep(0)
        while True:
            if fetcher._subscriptions.reassignment_in_progress:
                await fetcher._subscriptions.wait_for_assignment()
            ready = self._ready(topic_partitions)
            polled = self._share(ready, min(max_records or limits.POLL_RECORDS, limits.POLL_RECORDS))
            # A broker gets one fetch at a time, so a long wait on idle partitions would hold up a backlog's next.
            is_busy = any(tp in fetcher._records for tp in ready)
            fetcher._fetch_max_wait_ms = min(self._idle_wait_ms, _BUSY_WAIT_MS) if is_busy else self._idle_wait_ms
            if not polled:
                self._check()
            if polled or fetcher._closed or (left := until - time.monotonic()) <= 0:
                return polled
            arrival = fetcher._create_fetch_waiter()
            try:
                if not (await asyncio.wait([arrival], timeout=left))[0]:
                    return {}
            finally:
                arrival.cancel()
            # The group's coordinator passes its faults this way.
            arrival.result()

    def _ready(self, topic_partitions: Collection[TopicPartition]) -> list[TopicPartition]:
        """The partitions that can hand over now, the longest waiting first. It raises a fetch's error."""
        ready = []
        for tp, fetch in list(self._fetcher._records.items()):
            is_wanted = not topic_partitions or tp in topic_partitions
            if isinstance(fetch, FetchError):
                if is_wanted:
                    self._drop(tp)
                    fetch.check_raise()
            elif not fetch._assignment.active:
                self._drop(tp)
            elif is_wanted and not fetch._assignment.state_value(tp).paused:
                ready.append(tp)
            elif fetch._backoff:
                # It is kept, so as not to unpack it again, but other fetches need no longer wait for it to be read.
                fetch._backoff = 0
                self._fetcher._notify(self._fetcher._wait_consume_future)
        return ready

    def _share(self, ready: list[TopicPartition], records_left: int) -> Polled:
        """Takes records from the ready partitions. Each gets an equal share of what those before it have left."""
        polled, bytes_left = {}, limits.POLL_BYTES
        for sharers, tp in zip(range(len(ready), 0, -1), ready, strict=True):
            if records_left <= 0 or bytes_left <= 0:
                break
            most_records = min(ceil(records_left / sharers), limits.POLL_RECORDS_A_PARTITION)
            records, size = self._take(tp, most_records, ceil(bytes_left / sharers))
            records_left, bytes_left = records_left - len(records), bytes_left - size
            if records:
                polled[tp] = records
        return polled

    def _take(self, tp: TopicPartition, most_records: int, most_bytes: int) -> tuple[RecordColumns, int]:
        fetch = self._fetcher._records[tp]
        state, batches = fetch._assignment.state_value(tp), self._batches_of(tp, fetch)
        records, size = batches.take(most_records, most_bytes)
        state.consumed_to(batches.position)
        while batches.unread:
            self._log_unreadable(tp, batches.unread.pop(0))
        if batches.failed_checksum:
            self._bad_checksums[tp] = batches.position
        if batches.exhausted:
            self._drop(tp)
        else:
            self._fetcher._records.move_to_end(tp)
        return records, size

    def _batches_of(self, tp: TopicPartition, fetch: FetchResult) -> Batches:
        theirs = fetch._partition_records
        if isinstance(theirs, Batches):
            return theirs
        aborted = theirs._aborted_transactions if theirs._isolation_level == READ_COMMITTED else ()
        fetch._partition_records = batches = Batches(
            theirs._records.data,
            theirs.next_fetch_offset,
            fetch._assignment.state_value(tp).highwater,
            map(Aborted._make, aborted),
            refetched=self._bad_checksums.pop(tp, None) == theirs.next_fetch_offset,
            with_envelopes=self._with_envelopes,
            with_markers=self._with_markers,
        )
        # It refers to itself through this generator, and so would hold the bytes until the collector came.
        theirs._records_iterator = None
        return batches

    def _drop(self, tp: TopicPartition) -> None:
        """Discards a partition's fetch, so that it is fetched again from its position."""
        del self._fetcher._records[tp]
        self._fetcher._notify(self._fetcher._wait_consume_future)

    def _log_unreadable(self, tp: TopicPartition, refusal: Refusal) -> None:
        """Logs records that cannot be read, since not every reader writes dead letters."""
        text = f"{tp.topic} partition {tp.partition}: {refusal.detail}"
        fields = {"topic": tp.topic, "partition": tp.partition}
        self._throttled.log_event(logging.ERROR, "unreadable_records", refusal.reason, text, **fields)
