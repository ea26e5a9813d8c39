"""Follows a live stream. What comes out of order is passed on late, since nothing can be read again."""

from collections.abc import Callable, Iterator

from pipeline import events
from pipeline.admission import Clock, Refused, Skipped, ValidationResult
from pipeline.events.ordering import EventQueue, release
from producers.files.merge import OrderedBlock, T, merge
from producers.files.pipes import in_background
from producers.files.stream_time import StreamTime
from producers.files.validation import Validated
from schemas.timestamps import END_OF_TIME, SECOND
from schemas.topics import INPUTS, Topic

_SHORTEST_SILENCE_SECONDS = 0.05
_LONGEST_SILENCE_SECONDS = 1.0


def follow(
    files: list[Iterator[list[T]]],
    stream: Iterator[Validated],
    take: Callable[[Validated], list[T]],
    stream_time: StreamTime,
    max_delay: int,
    *,
    at_once: bool,
) -> Iterator[OrderedBlock[T]]:
    """Merges a live stream with files, in blocks. The stream sets the time, and the files' items join as it passes.

    Time is `max_delay` behind the stream, and catches up in a silence. Unless `at_once`, items wait for it. `take`
    turns a block of the stream into items.
    """
    from_files = EventQueue[T]()
    for ordered in merge(files, hold_all=True):
        from_files.add(ordered.items)
    from_stream = EventQueue[T]()
    watermark = 0
    silence = min(max(max_delay / SECOND, _SHORTEST_SILENCE_SECONDS), _LONGEST_SILENCE_SECONDS)
    for block in in_background(stream, silence):
        if block is None:
            stream_time.see_silence()
        else:
            for result in block.results:
                _observe_time(stream_time, result)
            from_stream.add(take(block))
        reached = stream_time.reached
        watermark = max(watermark, reached if block is None else reached - max_delay)
        due = from_files.take_before((reached if at_once else watermark) + 1)
        due += from_stream.take_before(2 * END_OF_TIME if at_once else watermark + 1)
        yield OrderedBlock(_in_order(due), watermark)
    yield OrderedBlock(_in_order(release([from_files, from_stream], 2 * END_OF_TIME)), None)


def _in_order(items: list[T]) -> list[T]:
    return sorted(items, key=lambda item: (item.ts, INPUTS.index(item.topic)))


def _observe_time(stream_time: StreamTime, result: ValidationResult) -> None:
    if isinstance(result, Clock):
        stream_time.see_clock(result.ts)
    elif isinstance(result, Skipped | events.Reference):
        if result.stamped:
            stream_time.see(result.ts, is_reference=result.topic is Topic.REFERENCE)
    elif not isinstance(result, Refused):
        stream_time.see(result.ts)
