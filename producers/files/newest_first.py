"""Detects files that are newest first, and reverses them."""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from tempfile import TemporaryFile

from pipeline.admission import Clock, Refused, ValidationResult
from producers.files.lines import Lines
from schemas.topics import KEYED_INPUTS, Topic

# A live stream that is taken for newest first would be waited on for ever, so it takes more to show that.
_STEPS_BACK_IN_A_STREAM = 20


def is_newest_first(results: Sequence[ValidationResult], *, live: bool) -> bool | None:
    """Whether the messages' times run backwards, or None if they do not show it yet.

    Real market data steps the wrong way now and then, so the majority of steps decides.
    """
    timed = [(result.ts, _topic(result)) for result in results if not isinstance(result, Refused)]
    steps: Counter[bool] = Counter()
    for topic in KEYED_INPUTS:
        steps += _steps_back(ts for ts, each in timed if each is topic)
    if steps or live:
        return steps[True] > 2 * steps[False] + (_STEPS_BACK_IN_A_STREAM if live else 0)
    if steps := _steps_back(ts for ts, topic in timed if topic is not Topic.REFERENCE):
        return not steps[False]
    # Reference data is often in no order at all, so one step shows nothing.
    steps = _steps_back(ts for ts, topic in timed if topic is Topic.REFERENCE)
    return steps[True] > 1 and not steps[False] if steps else None


def reversed_lines(blocks: Iterable[Lines]) -> Iterator[Lines]:
    """Reverses the lines, by way of a temporary file. Sorting would leave equal timestamps backwards."""
    with TemporaryFile() as file:
        starts = []
        for numbers, texts, refused_rows, skipped, _ in blocks:
            if refused_rows or skipped:
                yield Lines((), [], refused_rows, skipped)
            starts.append(file.tell())
            pickle.dump((numbers[::-1], texts[::-1]), file)
        for start in reversed(starts):
            file.seek(start)
            yield Lines(*pickle.load(file))


def _topic(result: ValidationResult) -> Topic | None:
    return None if isinstance(result, Clock) else result.topic


def _steps_back(times: Iterable[int]) -> Counter[bool]:
    return Counter(later < earlier for earlier, later in pairwise(times) if later != earlier)
