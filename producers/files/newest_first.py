"""Detects files that are newest first, and reverses them."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from tempfile import TemporaryFile

from pipeline.admission import Clock, Refused, Skipped, ValidationResult
from pipeline.events import Event, Trade, TradeBust
from producers.files.blocks import Block
from schemas.topics import KEYED_INPUTS, Topic

# A live stream that is taken for newest first would be waited on for ever, so it takes more to show that.
_STEPS_BACK_IN_A_STREAM = 20
_CONTRACT = ("root", "instrument")

_Timed = Event | Clock | Skipped


def is_newest_first(results: Sequence[ValidationResult], *, live: bool) -> bool | None:
    """Whether the messages' times run backwards, or None if they do not show it yet.

    Real market data steps back now and then, and from one contract to the next, so one such step shows nothing.
    """
    timed = [result for result in results if not isinstance(result, Refused)]
    market = [result for result in timed if _topic(result) in KEYED_INPUTS]
    of_topic = _steps_back(market, _topic)
    if not live and of_topic[True] and not of_topic[False]:
        is_before = _is_a_bust_before_its_trade(market)
        if is_before is not None:
            return is_before
    of_contract = _steps_back(market, lambda each: (_topic(each), *(getattr(each, key, "") for key in _CONTRACT)))
    for steps in (of_contract, of_topic):
        if steps[False] or steps[True] > 1 or live:
            return steps[True] > 2 * steps[False] + (_STEPS_BACK_IN_A_STREAM if live else 0)
    steps = _steps_back([each for each in timed if _topic(each) is not Topic.REFERENCE] or timed, lambda _: None)
    return False if steps[False] else steps[True] > 1 or None


def reversed_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Reverses the messages, by way of a temporary file. Sorting would leave equal timestamps backwards."""
    with TemporaryFile() as file:
        starts = []
        for block in blocks:
            if block.refused_rows or block.skipped:
                yield Block((), [], block.refused_rows, block.skipped)
            starts.append(file.tell())
            pickle.dump(
                Block(block.numbers[::-1], block.messages[::-1], one_sided=block.one_sided, json=block.json), file
            )
        for start in reversed(starts):
            file.seek(start)
            yield pickle.load(file)


def _topic(result: ValidationResult) -> Topic | None:
    return None if isinstance(result, Clock) else result.topic


def _steps_back(results: Iterable[_Timed], series_of: Callable[[_Timed], object]) -> Counter[bool]:
    """How often time steps back, under True, and forward, under False, within each series."""
    steps: Counter[bool] = Counter()
    last: dict[object, int] = {}
    for result in results:
        series = series_of(result)
        if (earlier := last.get(series, result.ts)) != result.ts:
            steps[result.ts < earlier] += 1
        last[series] = result.ts
    return steps


def _is_a_bust_before_its_trade(results: Iterable[_Timed]) -> bool | None:
    """Whether the first bust whose trade is in the file comes before that, or None if there is no such bust."""
    first: dict[object, bool] = {}
    for result in results:
        if isinstance(result, Trade | TradeBust) and result.trade_id:
            is_bust = isinstance(result, TradeBust)
            if first.setdefault((result.root, result.instrument, result.trade_id), is_bust) != is_bust:
                return not is_bust
    return None
