"""What replay makes of an input, and the checks that hold everyone else to it."""

from collections import Counter
from collections.abc import Iterable
from math import isclose
from pathlib import Path

import orjson

from benchmarks.harness.processes import Failure
from pipeline.contracts.catalog import Catalog
from schemas.records import Record, encode
from schemas.timestamps import SECOND, parse_ts
from tests.faults.comparison import compare
from volsettle.replay import replay

# A symbol, "mid" or "vwap", and the second since 1970 at which its span ends.
Question = tuple[str, str, int]


class Answers:
    """The records that a replay makes of a file. It fails if any message is refused."""

    def __init__(self, path: Path, catalog: Catalog) -> None:
        records: list[Record] = []
        replay([path], catalog, records)
        self.topics = {record.topic for record in records}
        self.lines = list(map(encode, records))
        if refusal := next((record for record in records if record.type == "dead_letter"), None):
            raise Failure(f"The benchmark's own input was refused: {refusal.detail}")

    def for_peers(self) -> dict[Question, float]:
        """Each second's last midpoint, and the closing window's VWAP."""
        answers: dict[Question, float] = {}
        newest = {}
        for record in map(orjson.loads, self.lines):
            if record["type"] == "midpoint":
                question = newest[record["symbol"]] = record["symbol"], "mid", parse_ts(record["ts"]) // SECOND
                answers[question] = float(record["mid"])
            elif record["type"] == "settlement" and record["status"] == "final" and record["vwap"]:
                answers[record["symbol"], "vwap", parse_ts(record["window_end"]) // SECOND] = float(record["vwap"])
        # A peer has no clock, so nothing ends a symbol's last second.
        for question in newest.values():
            del answers[question]
        return answers


def require_same(published: list[bytes], replayed: list[bytes]) -> None:
    if any(differences := compare(published, replayed)):
        examples = b"\n".join(sorted(set(published) ^ set(replayed))[:2]).decode()
        raise Failure(f"The records are not replay's: {differences}. For example:\n{examples}")


def require_same_figures(earlier: list[bytes], replayed: list[bytes]) -> None:
    """Fails unless an earlier release's records are replay's in every field that they have. Ours may have more."""
    theirs, ours = ([orjson.loads(line) for line in lines] for lines in (earlier, replayed))
    fields = {record["type"]: list(record) for record in theirs}

    def as_theirs(record: dict[str, object]) -> bytes:
        return orjson.dumps({name: record.get(name) for name in fields.get(record["type"], record)})

    require_same(list(map(as_theirs, theirs)), list(map(as_theirs, ours)))


def read_answer(line: bytes) -> tuple[Question, float]:
    answer = orjson.loads(line)
    return (answer["symbol"], answer["of"], answer["end"]), answer["value"]


def require_right(peer: str, lines: Iterable[bytes], expected: dict[Question, float]) -> None:
    given = list(map(read_answer, lines))
    found, counts = dict(given), Counter(question for question, _ in given)
    for question, value in expected.items():
        if counts[question] != 1:
            raise Failure(f"{peer} answered {question} {counts[question]} times.")
        # Ours are rounded to ten decimals.
        if not isclose(found[question], value, rel_tol=0, abs_tol=1e-10):
            raise Failure(f"{peer} gave {found[question]} for {question}, where volsettle has {value}.")


def require_count(peer: str, said: str, expected: int) -> None:
    if int(said) != expected:
        raise Failure(f"{peer} read {said} of {expected} messages.")
