"""Dead letters by reason, each example in full, with the commands that repair them."""

from datetime import date

from schemas.errors import Reason
from volsettle.dashboard.dead_letters import Example, LettersOfADay, RecentLetters
from volsettle.dashboard.sources import Sources
from volsettle.dashboard.views.figures import date_and_time, extent_view
from volsettle.history.fields import Json


def letters_view(letters: RecentLetters | LettersOfADay, sources: Sources) -> Json:
    reasons = [
        _reason(reason, number, letters.counts.examples(reason), sources)
        # By name, so that rows do not change places under the reader.
        for reason, number in sorted(letters.counts.by_reason.items())
    ]
    return extent_view(letters.extent) | {"is_recent": isinstance(letters, RecentLetters), "reasons": reasons}


def _reason(reason: str, number: int, examples: list[Example], sources: Sources) -> Json:
    days = sorted({sources.catalog.calendar.trade_date(each.at) for each in examples})
    commands = [command for day in days for command in _repair(reason, day, sources)]
    return {"reason": reason, "count": number, "commands": commands, "examples": list(map(_example, examples))}


def _repair(reason: str, day: date, sources: Sources) -> list[str]:
    """The commands that write the messages out for mending and send them, or that list those that cannot be mended."""
    which, file = ("--date", day, "--reason", reason), f"{day}-{reason}.jsonl"
    if reason in (Reason.AWAITING_REFERENCE, Reason.INPUT_LOST):
        return [sources.command_on_kafka("repair", "list", *which)]
    return [sources.command_on_kafka("repair", *words) for words in (("export", file, *which), ("send", file))]


def _example(example: Example) -> Json:
    letter = example.letter
    return {
        "key": example.number,
        "time": date_and_time(example.at),
        "root": letter.root,
        "source": ", ".join(f"{name} {value}" for name, value in letter.source.items()),
        "detail": letter.detail,
        "raw": letter.raw,
        "raw_is": letter.raw_is,
    }
