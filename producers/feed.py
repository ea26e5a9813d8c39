"""Sends files of messages to the input topics, in time order and correctly keyed."""

import asyncio
import time
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from logging import WARNING
from pathlib import Path

import orjson
from msgspec import Struct

from pipeline import events
from pipeline.admission import Clock, Refused, Skipped
from pipeline.admission.input_progress import end_of_input, product_in_use
from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT
from pipeline.events.ordering import time_of
from pipeline.settlement.schedule import Schedule
from producers.files import ReadOptions
from producers.files.chunks import OnRead, no_progress
from producers.files.merge import OrderedBlock, OutOfOrder, merge
from producers.files.opening import InputFiles, open_inputs
from producers.files.reader import FileReader
from producers.files.stream_time import StreamTime
from producers.files.streaming import follow
from producers.files.validation import Validated
from schemas.errors import VolsettleError
from schemas.records import DeadLetter
from schemas.timestamps import END_OF_TIME, MILLISECOND, SECOND, format_ts
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka.connection import KAFKA_FAULTS, Connection, describe
from transport.kafka.sender import Outgoing, Sender, open_sender
from transport.kafka.topics import TopicLayout, ensure_topics
from transport.log import log_event

_MESSAGES_AT_A_TIME = 5000
_PACING_SECONDS = 0.1


class _RoutedMessage(Struct, gc=False):
    """A message with its topic and key. It is not `stamped` if it came without a `ts` of its own."""

    ts: int
    topic: Topic
    root: str
    raw: bytes
    stamped: bool = True


@dataclass
class Fed:
    """How many messages a feed sent, refused and skipped."""

    sent: int = 0
    refused: int = 0
    # Rows and records that stand for no message, by name.
    skipped: Counter[str] = field(default_factory=Counter)
    # With `history`: by root, the trade date and end of a window that the input stopped short of.
    open_windows: dict[str, tuple[date, int]] = field(default_factory=dict)
    # By file, how it was read.
    readings: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class FeedOptions:
    """How to feed. With `history` the files are the whole market, so clocks are sent. `speed` multiplies real time."""

    history: bool = False
    speed: float | None = None
    on_read: OnRead = no_progress
    on_refusal: Callable[[DeadLetter], object] = lambda _: None
    reading: ReadOptions = field(default_factory=ReadOptions)
    # Whether time runs on even to a last message that looks misdated.
    trusts_stamps: bool = False


async def feed(paths: Sequence[Path], connection: Connection, catalog: Catalog, options: FeedOptions) -> Fed:
    """Sends the files' messages to the input topics, and creates those if they are missing."""
    with open_inputs(paths) as inputs:
        return await feed_inputs(inputs, connection, catalog, options)


async def feed_inputs(inputs: InputFiles, connection: Connection, catalog: Catalog, options: FeedOptions) -> Fed:
    """Does what `feed` does, for inputs that are already open."""
    reader = FileReader(catalog, options.reading, inputs.files)
    router = _Router(catalog)
    fed = Fed(skipped=router.skipped)
    files = router.route_files(reader, inputs, options.on_read)
    if inputs.live:
        # Sent at once: a worker waits out `max_delay` itself, and would find late what had waited here too.
        max_delay = catalog.config.max_delay_ms * MILLISECOND
        blocks = follow(files, reader.read(inputs.live), router.route, router.time, max_delay, at_once=True)
    else:
        # What is sent cannot be taken back, so the files' order is found out first.
        blocks = merge(files, hold_all=not await asyncio.to_thread(_in_order, reader, inputs, catalog))
    try:
        layout = await ensure_topics(connection, catalog.config, (*INPUTS, *OUTPUTS))
        async with open_sender(connection, layout) as sender:
            await _Feed(sender, layout, options, fed).run(router, blocks, live=inputs.live is not None)
    except KAFKA_FAULTS as fault:
        if not fed.sent:
            raise connection.unreachable(fault) from None
        raise VolsettleError(
            f"Kafka failed after taking {fed.sent:,} messages ({describe(fault)}). Feed the files again: "
            "trades with an id are not counted twice, but trades without one are."
        ) from None
    except OutOfOrder:
        raise VolsettleError("A file changed while it was being sent. Feed a copy that stays as it is.") from None
    fed.readings = reader.summaries()
    return fed


def _in_order(reader: FileReader, inputs: InputFiles, catalog: Catalog) -> bool:
    router = _Router(catalog)
    try:
        for _ in merge(router.route_files(reader, inputs, no_progress), hold_all=False):
            router.refused.clear()
    except OutOfOrder:
        return False
    return True


class _Router:
    """Gives each validated message its topic and key, and tracks how far in time the input has gone."""

    def __init__(self, catalog: Catalog) -> None:
        self.refused: deque[tuple[Refused, bytes]] = deque()
        self.skipped: Counter[str] = Counter()
        self._catalog = catalog
        self.time = StreamTime(catalog)
        self._last_line_ts: dict[int, int] = {}
        self._unstamped: set[tuple[date, int]] = set()
        # By product in use, the time of its latest message.
        self._in_use: dict[str | None, int] = {}

    def shown_end(self) -> int:
        """How far the stamped messages have gone."""
        return self.time.end(max(self._last_line_ts.values(), default=END_OF_TIME))

    def end(self) -> int:
        """How far time may go once the input has ended, counting reference data that has no `ts`."""
        return end_of_input(self._catalog, self._in_use, self.shown_end(), self._unstamped)

    def open_windows(self) -> dict[str, tuple[date, int]]:
        """By root, the trade date and end of the window of its latest message, if time stops short of that."""
        catalog, found = self._catalog, {}
        for root in filter(self._in_use.__contains__, catalog.engine_roots):
            day = catalog.calendar.trade_date(self._in_use[root])
            if (end := Schedule(root, catalog, {}).window(day, "settlement").stop) > self.end():
                found[root] = day, end
        return found

    def show_time(self, in_order: list[_RoutedMessage]) -> None:
        """Advances the input's time by these messages."""
        for routed in in_order:
            if routed.root == EVERY_ROOT and routed.topic is not Topic.REFERENCE:
                self.time.see_clock(routed.ts)
            elif routed.stamped:
                self.time.see(routed.ts, is_reference=routed.topic is Topic.REFERENCE)

    def route_files(
        self, reader: FileReader, inputs: InputFiles, on_read: OnRead
    ) -> list[Iterator[list[_RoutedMessage]]]:
        """For each file, an iterator over its blocks of routed messages."""

        def route_block(number: int, block: Validated) -> list[_RoutedMessage]:
            messages = self.route(block)
            if not inputs.live and (last := next((each for each in reversed(messages) if each.stamped), None)):
                self._last_line_ts[number] = last.ts
            return messages

        return [
            map(partial(route_block, number), reader.read(file, on_read)) for number, file in enumerate(inputs.files)
        ]

    def route(self, block: Validated) -> list[_RoutedMessage]:
        """A block's messages with their topics and keys. Those that were refused go to `refused` instead."""
        messages = []
        for result, raw in zip(block.results, block.raws, strict=True):
            if isinstance(result, Refused):
                self.refused.append((result, raw))
            elif isinstance(result, Clock):
                messages.append(_RoutedMessage(result.ts, Topic.QUOTES, EVERY_ROOT, raw))
            else:
                stamped = not isinstance(result, _MAY_LACK_A_TIME) or result.stamped
                messages.append(_RoutedMessage(result.ts, result.topic, result.root, raw, stamped))
                if not isinstance(result, Skipped):
                    root = product_in_use(result) if result.root == EVERY_ROOT else result.root
                    if result.ts > self._in_use.get(root, 0):
                        self._in_use[root] = result.ts
                if not stamped and isinstance(result, events.Reference):
                    self._unstamped.add((result.trade_date, result.ts))
        self.skipped.update(block.skipped)
        return messages


_MAY_LACK_A_TIME = Skipped | events.Reference


class _Feed:
    """Sends routed messages to Kafka, with the pacing and the clocks that the options ask for."""

    def __init__(self, sender: Sender, layout: TopicLayout, options: FeedOptions, fed: Fed) -> None:
        self._sender = sender
        self._layout = layout
        self._options = options
        self._fed = fed
        self._last_clock = 0
        # The event time and the wall time at which pacing began.
        self._began: tuple[int, float] | None = None

    async def run(self, router: _Router, blocks: Iterator[OrderedBlock[_RoutedMessage]], *, live: bool) -> None:
        """Sends every block: first what was refused, then reference data, then the rest."""
        # In a thread, so that the connection is kept up while a live stream is silent.
        while block := await asyncio.to_thread(next, blocks, None):
            due, watermark = block
            await self._send_refused(router.refused)
            # Reference data is acknowledged first, so that no worker can get to its time without it.
            await self._send([routed for routed in due if routed.topic is Topic.REFERENCE], 0)
            market = [routed for routed in due if routed.topic is not Topic.REFERENCE]
            # A live stream has shown its own time as it came. What is left when it ends is from the files beside it.
            if not live or watermark is None:
                router.show_time(due)
            if self._options.trusts_stamps:
                router.time.trust_every_stamp()
            end = router.shown_end()
            await self._send_market(market, router.end() if watermark is None else min(watermark, end), end)
        if self._options.history:
            self._fed.open_windows = router.open_windows()
        if self._options.history and router.time.furthest >= router.shown_end() > 0:
            text = (
                f"A message is stamped {format_ts(router.time.furthest)}, far from those around it. It was sent, but "
                f"time stays at {format_ts(self._last_clock)}. If its stamp is right, feed a `clock` that is past it."
            )
            log_event(WARNING, "stamped_ahead", text)

    async def _send_market(self, market: list[_RoutedMessage], end: int, paced_until: int) -> None:
        """Sends market messages, with no clock past `end`. Pacing does not wait for one past `paced_until`."""
        sent = 0
        while sent < len(market):
            is_paced = self._options.speed and market[sent].ts <= paced_until
            now = await self._paced_time(market[0].ts) if is_paced else max(end, market[-1].ts)
            stop = min(bisect_left(market, now + 1, lo=sent, key=time_of), sent + _MESSAGES_AT_A_TIME)
            await self._send(market[sent:stop], min(now, end, market[stop].ts if stop < len(market) else end))
            sent = stop
        await self._send([], end)

    async def _paced_time(self, first_ts: int) -> int:
        assert self._options.speed is not None
        if self._began is None:
            self._began = first_ts, time.monotonic()
        await asyncio.sleep(_PACING_SECONDS)
        return self._began[0] + int((time.monotonic() - self._began[1]) * self._options.speed * SECOND)

    async def _send(self, messages: list[_RoutedMessage], clock: int) -> None:
        outgoing = Outgoing(self._layout)
        for routed in messages:
            if routed.root != EVERY_ROOT:
                outgoing.add(routed.topic, routed.root, routed.raw)
            elif routed.topic is Topic.REFERENCE:
                outgoing.add(routed.topic, None, routed.raw)
            else:
                outgoing.add_clock(routed.raw)
        await self._sender.send(outgoing)
        self._fed.sent += len(messages)
        # Only now, so that no input's clock can get to a worker before another input's messages.
        if self._options.history and clock > self._last_clock:
            self._last_clock, outgoing = clock, Outgoing(self._layout)
            outgoing.add_clock(orjson.dumps({"type": "clock", "ts": format_ts(clock)}))
            await self._sender.send(outgoing)

    async def _send_refused(self, refused: deque[tuple[Refused, bytes]]) -> None:
        """Sends refused lines: to their topic if it is known, for the worker to refuse, or else as dead letters."""
        outgoing = Outgoing(self._layout)
        while refused:
            result, raw = refused.popleft()
            if result.topic is None:
                outgoing.add_records([result.letter])
            else:
                outgoing.add(result.topic, result.letter.root, raw)
            self._fed.refused += 1
            self._options.on_refusal(result.letter)
        await self._sender.send(outgoing)
