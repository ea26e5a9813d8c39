"""Dead letters by reason, each example in full, with the commands that repair them."""

from datetime import date

from pipeline.contracts.calendar import calendar_day
from schemas.errors import Reason
from volsettle.dashboard.dead_letters import Example, LettersOfADay, RecentLetters
from volsettle.dashboard.sources import Sources
from volsettle.dashboard.views.figures import extent_view
from volsettle.history.fields import Json, clock

_FILE = "mend.jsonl"


def letters_view(letters: RecentLetters | LettersOfADay, sources: Sources) -> Json:
    reasons = [
        _reason(reason, number, letters.counts.examples(reason), sources)
        # By name, so that rows do not change places under the reader.
        for reason, number in sorted(letters.counts.by_reason.items())
    ]
    return extent_view(letters.extent) | {"is_recent": isinstance(letters, RecentLetters), "reasons": reasons}


def _reason(reason: str, number: int, examples: list[Example], sources: Sources) -> Json:
    days = sorted({sources.catalog.calendar.trade_date(each.at) for each in examples})
    commands = [_repair(reason, day, sources) for day in days]
    if reason not in (Reason.AWAITING_REFERENCE, Reason.INPUT_LOST):
        commands.append(sources.command_on_kafka("repair", "send", _FILE))
    return {"reason": reason, "count": number, "commands": commands, "examples": list(map(_example, examples))}


def _repair(reason: str, day: date, sources: Sources) -> str:
    """The command that writes the messages out for mending, or lists those that cannot be mended."""
    verb = ("list",) if reason in (Reason.AWAITING_REFERENCE, Reason.INPUT_LOST) else ("export", _FILE)
    return sources.command_on_kafka("repair", *verb, "--date", day, "--reason", reason)


def _example(example: Example) -> Json:
    letter = example.letter
    return {
        "key": example.number,
        "time": f"{calendar_day(example.at)} {clock(example.at)[:8]}",
        "root": letter.root,
        "source": ", ".join(f"{name} {value}" for name, value in letter.source.items()),
        "detail": letter.detail,
        "raw": letter.raw,
        "raw_is": letter.raw_is,
    }
