"""A worker's peak memory with every limit on state full, and after ten times as much input."""

from collections.abc import Iterator, Sequence

import orjson

from benchmarks.harness import report
from benchmarks.harness.processes import Failure, Program
from benchmarks.harness.race import Plan
from benchmarks.harness.topics import Topics, quiet_broker
from benchmarks.market import ROOTS
from benchmarks.streams import full_state
from schemas.topics import Topic


def run(plan: Plan) -> None:
    roots = ["6E", *sorted(set(ROOTS) - {"6E"})][: plan.full_products]
    with (
        quiet_broker() as broker,
        Topics(broker, config=full_state.config(roots)) as topics,
        topics.worker(plan.folder) as worker,
        topics.follow([Topic.DEAD_LETTERS], [worker]) as dead_letters,
    ):
        worker.wait_for("Ready.")
        stages = [_stage("Ready, with no input", 0, worker)]

        report.progress("  filling the limits")
        messages = topics.send(full_state.filling(roots)).total()
        letters = _read_until(dead_letters, "END-FULL", roots)
        topics.send(full_state.late_premiums(roots))
        letters += _read_until(dead_letters, "option_premium", roots)
        stages.append(_stage(f"Limits full for {', '.join(roots)}", messages, worker))
        full = worker.megabytes()
        settlements = list(map(orjson.loads, topics.read_all([Topic.SETTLEMENTS])))
        filled = require_full(letters, settlements, roots)

        report.progress("  nine times as much again")
        messages += topics.send(full_state.more_input(roots, 9 * messages)).total()
        refused = [letter for letter in _read_until(dead_letters, "END-MORE", roots) if "END-" not in letter["raw"]]
        if stray := [letter for letter in refused if letter["reason"] != "over_limit"]:
            raise Failure(f"The benchmark's own input was refused: {stray[0]['detail']}")
        stages.append(_stage("After ten times the input", messages, worker))
        growth = worker.megabytes() / full - 1
    report.table(["Stage", "Messages so far", "Resident", "Peak so far"], stages)
    report.paragraph(f"The peak grew by {growth:.1%}. Shown to be full, for each such product: {'; '.join(filled)}.")


def require_full(letters: list[dict], settlements: list[dict], roots: Sequence[str]) -> list[str]:
    """Returns the limits' names. It fails unless the records show each of them to be full for each root."""
    for root in roots:
        own = [letter for letter in letters if letter["root"] == root]
        for limit, reason, text in full_state.PROOFS:
            if not any(letter["reason"] == reason and text in letter["raw"] for letter in own):
                raise Failure(f"{root} did not reach its limit of {limit}.")
        if not any(record["root"] == root and "not_time_weighted" in record["warnings"] for record in settlements):
            raise Failure(f"{root} did not reach its limit of {full_state.WINDOW_QUOTES}.")
    return [*(proof.limit for proof in full_state.PROOFS), full_state.WINDOW_QUOTES]


def _read_until(dead_letters: Iterator[bytes], text: str, roots: Sequence[str]) -> list[dict]:
    """Until each product has had a message refused that holds the text."""
    letters, waiting = [], set(roots)
    while waiting:
        letters.append(letter := orjson.loads(next(dead_letters)))
        if text in letter["raw"]:
            waiting.discard(letter["root"])
    return letters


def _stage(name: str, messages: int, worker: Program) -> list[str]:
    return [name, f"{messages:,}", f"{worker.megabytes('VmRSS'):.0f} MB", f"{worker.megabytes():.0f} MB"]
