"""Runs files through the engines, with no broker."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Protocol, cast, get_args

from pipeline import events
from pipeline.admission import Clock, Refused, Skipped
from pipeline.admission.input_progress import end_of_input, product_in_use
from pipeline.contracts.catalog import Catalog
from pipeline.engine.group import EngineGroup
from pipeline.events import EVERY_ROOT, Event
from pipeline.events.ordering import time_of
from producers.files import ReadOptions
from producers.files.chunks import OnRead, no_progress
from producers.files.merge import OrderedBlock, OutOfOrder, merge
from producers.files.opening import InputFiles, open_inputs
from producers.files.reader import FileReader
from producers.files.stream_time import StreamTime
from producers.files.streaming import follow
from producers.files.validation import Validated
from schemas.records import Record
from schemas.timestamps import MILLISECOND

OnEvents = Callable[[list[Event]], object]

_OF_THE_FUTURES_MARKET = frozenset(get_args(events.FuturesEvent))


class ReplayOutput(Protocol):
    """Where a replay puts its records, such as a list. `clear` is called when the replay has to start again."""

    def extend(self, records: list[Record], /) -> None: ...
    def clear(self) -> None: ...


@dataclass(frozen=True)
class Outcome:
    """A summary of a replay: how many messages it used, what it dropped, by name, and what it left unfinished."""

    messages_used: int
    dropped: Counter[str]
    # By root, the trade date and end of a window that the input stopped short of.
    open_windows: dict[str, tuple[date, int]]
    # Messages of a live stream that came after their time had passed.
    late: int = 0
    # The time from which the last reference message counts, if that is after the input's end.
    reference_left_until: int | None = None
    # By file, how it was read.
    readings: Mapping[str, str] = field(default_factory=dict)


def replay(
    paths: Sequence[Path],
    catalog: Catalog,
    output: ReplayOutput,
    until: int | None = None,
    on_read: OnRead = no_progress,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> Outcome:
    """Runs the files through the engines, up to `until` if given, and adds their records to `output`.

    Files that prove to be out of order are read again and sorted in memory, after `output.clear()`.
    """
    with open_inputs(paths) as inputs:
        return replay_inputs(inputs, catalog, output, until, on_read, options)


def replay_inputs(
    inputs: InputFiles,
    catalog: Catalog,
    output: ReplayOutput,
    until: int | None,
    on_read: OnRead,
    options: ReadOptions,
    on_events: OnEvents | None = None,
) -> Outcome:
    """`replay` for inputs that are already open.

    With a live input, `output` gets the records as they are made and is never cleared. `on_events` is given each block
    of events just before it is applied, and the same again after a `clear`.
    """
    reader = FileReader(catalog, options, inputs.files)
    try:
        return _Replay(catalog, inputs, output, until, on_events).run(reader, on_read, hold_all=False)
    except OutOfOrder:
        output.clear()
    return _Replay(catalog, inputs, output, until, on_events).run(reader, on_read, hold_all=True)


class _Replay:
    """One pass over the inputs, with fresh engines."""

    def __init__(
        self, catalog: Catalog, inputs: InputFiles, output: ReplayOutput, until: int | None, on_events: OnEvents | None
    ) -> None:
        self._catalog = catalog
        self._engines = EngineGroup(catalog, catalog.config.products, {}, in_order=not inputs.live)
        self._inputs = inputs
        self._max_delay = catalog.config.max_delay_ms * MILLISECOND
        self._output = output
        self._until = until
        self._on_events = on_events
        self._messages_used = 0
        self._late = 0
        self._reference_left: list[events.Reference] = []
        self._in_use: set[str | None] = set()
        # How far the input goes, as shown by messages that no engine may see.
        self._shown_end = 0

    def run(self, reader: FileReader, on_read: OnRead, *, hold_all: bool) -> Outcome:
        engines, inputs = self._engines, self._inputs
        files: list[Iterator[list[Event]]] = [map(self._events, reader.read(file, on_read)) for file in inputs.files]
        if inputs.live:
            stream, stream_time = reader.read(inputs.live), StreamTime(self._catalog)
            self._follow(follow(files, stream, self._events, stream_time, self._max_delay, at_once=False))
        else:
            for block in merge(files, hold_all=hold_all):
                self._apply(*block)
        self._output.extend(engines.advance(self._until or self._finish()))
        open_windows = {
            root: window for root, engine in engines.by_root.items() if (window := engine.window_still_open())
        }
        left_until = self._reference_left[-1].ts if self._reference_left else None
        return Outcome(self._messages_used, engines.dropped, open_windows, self._late, left_until, reader.summaries())

    def _finish(self) -> int:
        """Applies the reference data that the input has come near enough to, and says where the input ends."""
        engines, left = self._engines, self._reference_left
        shown_end = max(self._shown_end, engines.now and engines.now + 1)
        in_use = self._in_use | engines.with_a_market
        end = end_of_input(self._catalog, in_use, shown_end, ((event.trade_date, event.ts) for event in left))
        self._output.extend(engines.apply([event for event in left if event.ts < end]))
        self._reference_left = [event for event in left if event.ts >= end]
        return end

    def _follow(self, blocks: Iterator[OrderedBlock[Event]]) -> None:
        for due, watermark in blocks:
            late = due[: bisect_left(due, self._engines.now, key=time_of)]
            self._late += sum(not isinstance(event, events.Reference | events.RefusedTrade) for event in late)
            self._apply(due, watermark)
            if watermark and self._until and watermark >= self._until:
                return
            if watermark and self._shown_end:
                self._output.extend(self._engines.advance(min(watermark, self._shown_end)))

    def _apply(self, due: list[Event], watermark: int | None) -> None:
        if self._until:
            del due[bisect_left(due, self._until, key=time_of) :]
        if self._on_events:
            self._on_events(due)
        for in_order in [due] if watermark or self._until else self._as_far_as_shown(due):
            self._output.extend([record for _, some in self._engines.apply_in_steps(in_order) for record in some])
        self._output.extend(self._engines.revise())

    def _as_far_as_shown(self, last: list[Event]) -> Iterator[list[Event]]:
        """The last block's events, without trailing reference data, which is kept for `_finish`.

        Reference data without a time of its own does not show that the market went on until then. Nor does an event
        that is refused, so each list must be applied before the next is asked for.
        """
        ready: list[Event] = []
        held: list[events.Reference] = []
        for event in last:
            if event.root == EVERY_ROOT and event.ts >= self._shown_end:
                held.append(cast(events.Reference, event))
                continue
            if held:
                yield ready
                ready, held = ([], held) if self._engines.would_refuse(event) else ([*held], [])
            ready.append(event)
        yield ready
        self._reference_left = held

    def _events(self, block: Validated) -> list[Event]:
        """The block's events. Dead letters go to the output, and clocks and skipped messages are noted."""
        accepted: list[Event] = []
        letters: list[Record] = []
        result: Any
        for result in block.results:
            if type(result) in _OF_THE_FUTURES_MARKET:
                accepted.append(result)
            elif isinstance(result, Refused):
                letters.append(result.letter)
                if result.trade:
                    accepted.append(result.trade)
                    self._messages_used -= 1
            elif isinstance(result, Clock):
                self._shown_end = max(self._shown_end, result.ts)
            else:
                if isinstance(result, Skipped | events.Reference) and result.stamped:
                    self._shown_end = max(self._shown_end, result.ts + 1)
                if isinstance(result, Skipped):
                    self._engines.count_skipped(result.name)
                else:
                    accepted.append(result)
                    self._in_use.add(product_in_use(result))
        self._output.extend(letters)
        self._engines.dropped.update(block.skipped)
        self._messages_used += len(accepted)
        return accepted
