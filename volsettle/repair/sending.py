"""Checks a mended file against the config and the topics, and sends the lines that cannot take effect twice or wrongly.

The engine drops a repeat only while it remembers the id, and only in the same contract and trade date. So a line is
not sent while an earlier sending of it stands on an input topic, whatever has been changed in it since.
"""

import codecs
import time
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import aclosing
from dataclasses import dataclass
from typing import Literal, NamedTuple

from consumers.history.topics import read_history
from pipeline import events
from pipeline.admission import Clock, Refused, Skipped, Validator
from pipeline.contracts.catalog import Catalog
from pipeline.events import EVERY_ROOT, Event
from pipeline.events.batches import RawBatch
from pipeline.events.origin import Origin
from schemas.errors import Reason, VolsettleError
from schemas.timestamps import DAY, Timestamp, format_ts
from schemas.topics import INPUTS, OUTPUTS, Topic
from transport.kafka.connection import KAFKA_FAULTS, Connection, describe
from transport.kafka.sender import Outgoing, open_sender
from transport.kafka.topics import ensure_topics
from volsettle.repair.letters import Letter, Place, Sendings, read_letters
from volsettle.repair.lines import FIELD, Mark, fields_of, mark_of, marked, type_of
from volsettle.repair.listing import NEVER_SENT, SUPPLY, lacks_quotes

# What a later message of the same subject replaces for good; and what one replaces only from its own time on.
_Standing = events.Reference | events.Position | events.ContraryInstruction
_Momentary = events.Quote | events.OtcQuote | events.OptionPremium
_MISPLACED = (Reason.WRONG_TOPIC, Reason.WRONG_PARTITION)


@dataclass
class Line:
    """A line of a mended file, and what became of it. One that is `ready` has its mark and its event."""

    number: int
    result: Literal["ready", "sent", "already_sent", "held"]
    detail: str = ""
    kind: str | None = None
    mark: Mark | None = None
    event: Event | None = None
    raw: bytes = b""

    def hold(self, why: str) -> None:
        self.result, self.detail = "held", why


class _Ready(NamedTuple):
    """A valid line, with the dead letter that it mends."""

    line: Line
    mark: Mark
    event: Event
    letter: Letter


class _Seen(NamedTuple):
    """A message on an input topic, with its own time and Kafka's."""

    place: Place
    ts: Timestamp
    arrived: Timestamp


def validate_lines(texts: Iterable[bytes], catalog: Catalog) -> list[Line]:
    """Each line that is not blank: `ready` if a worker would admit it, and otherwise `held`, with the reason."""
    validator, lines = Validator(catalog), []
    firsts: dict[str, Line] = {}
    for number, text in enumerate(texts, 1):
        if text := text.removeprefix(codecs.BOM_UTF8).strip():
            lines.append(line := _validate(number, text, validator))
            if line.mark and (first := firsts.setdefault(line.mark.id, line)) is not line:
                line.hold(
                    f"Line {first.number} mends the same dead letter. Remove one or, if that held several messages, "
                    f'give each its own "part" (2, 3 and so on) in `{FIELD}`.'
                )
    return lines


def _validate(number: int, text: bytes, validator: Validator) -> Line:
    fields = fields_of(text)
    if fields is None:
        return Line(number, "held", "The line is not one JSON object in UTF-8. Check its quotes, commas and braces.")
    kind, mark = type_of(fields), mark_of(fields)
    if mark is None:
        why = f"The line has no `{FIELD}` as `export` wrote it. Put that back, or send a new message with `feed`."
        return Line(number, "held", why, kind)
    raw = marked(fields, mark)
    line = Line(number, "ready", "", kind, mark, None, raw)
    (result,) = validator.validate(RawBatch(Origin(""), [number], [raw], [time.time_ns()]).decoded())
    if len(fields) == 1:
        line.hold(f"The line has no message yet. Write its fields beside `{FIELD}`, or remove the line.")
    elif kind in NEVER_SENT:
        line.hold(NEVER_SENT[kind])
    elif isinstance(result, Refused):
        line.hold(f"{result.letter.reason}: {result.letter.detail}")
    elif isinstance(result, Skipped):
        line.hold(f"A worker would skip it ({result.name}). Correct it, or give the --config that the workers have.")
    else:
        assert not isinstance(result, Clock)
        line.event = result
    return line


async def check_against_topics(lines: Sequence[Line], connection: Connection, catalog: Catalog) -> None:
    """Marks the ready lines that were sent before, and holds those that later messages have overtaken."""
    config, sendings = catalog.config, Sendings()
    wanted = {line.mark.made_id for line in lines if line.mark and line.result == "ready"}
    if not wanted:
        return
    letters: dict[str, Letter] = {}
    # By place, the time of each vol trade that was refused for want of its quotes.
    without_quotes: dict[Place, Timestamp] = {}
    async with aclosing(read_letters(connection, config)) as every_letter:
        async for each in every_letter:
            if each.is_final:
                sendings.refused.add(each.place)
            if lacks_quotes(each):
                without_quotes[each.place] = each.ts
            if (made_id := each.mark.made_id) in wanted:
                letters.setdefault(made_id, each)
    ready = []
    for line in lines:
        if line.result == "ready" and line.mark and line.event:
            if letter := letters.get(line.mark.made_id):
                ready.append(_Ready(line, line.mark, line.event, letter))
            else:
                line.hold(f"Kafka holds no such dead letter. Check the --config, and that `{FIELD}` is as exported.")
    if not ready:
        return

    seen = await _scan(ready, sendings, connection, catalog)
    for line, mark, event, letter in ready:
        last_refused_at = sendings.refused_again.get(mark.id, letter.place)
        if sent := sendings.standing.get(mark.id):
            if _same(sent.raw, line.raw):
                line.result, line.detail = "already_sent", f"It is at {sent.place}."
            else:
                line.hold(
                    f"It was sent with other content, at {sent.place}, and has not been refused. "
                    "To change it, send a bust or a correction with `feed`."
                )
        elif isinstance(event, events.VolTrade) and not event.match.supplied:
            if without_quotes.get(last_refused_at) == event.ts:
                line.hold(f"too_late: The quotes of its moment are no longer kept. Add {SUPPLY}.")
        elif why := _overtaken(event, letter, mark, seen.get(_subject(event), ())):
            line.hold(why)
    busts = {_subject(each.event) for each in ready if each.line.result == "ready"}
    for line, _, event, _ in ready:
        if line.result == "ready" and (bust := _bust_of(event)) in seen and bust not in busts:
            line.hold(f"A bust of it came, at {seen[bust][0].place}. Remove the line, or export the bust with it.")


async def _scan(
    ready: Sequence[_Ready], sendings: Sendings, connection: Connection, catalog: Catalog
) -> dict[Hashable, list[_Seen]]:
    """Reads the inputs into `sendings`, and returns by subject the latest messages that bear on the lines."""
    subjects = {key for each in ready for key in (_subject(each.event), _bust_of(each.event)) if key}
    topics, validator = {each.event.topic for each in ready}, Validator(catalog)
    seen: defaultdict[Hashable, list[_Seen]] = defaultdict(list)
    # Quotes are by far the most, so they are read only for a quote, and only from the day before its refusal.
    passes: list[tuple[list[Topic], Timestamp]] = [([topic for topic in INPUTS if topic is not Topic.QUOTES], 0)]
    if Topic.QUOTES in topics:
        passes.append(([Topic.QUOTES], min(each.letter.written for each in ready) - DAY))
    for to_read, since in passes:
        async with aclosing(read_history(connection, catalog.config, to_read, since=since)) as batches:
            async for held, batch in batches:
                sendings.note(batch)
                for index, result in enumerate(validator.validate(batch.decoded()) if held.topic in topics else ()):
                    if isinstance(result, Clock | Refused | Skipped) or (key := _subject(result)) not in subjects:
                        continue
                    place = Place(batch.origin, batch.positions[index])
                    if isinstance(result, events.TradeBust | events.VolBust) or place not in sendings.refused:
                        # Only the latest by each of the two times can matter.
                        known = [*seen[key], _Seen(place, result.ts, batch.times[index])]
                        seen[key] = [max(known, key=lambda each: each.ts), known[-1]]
    return dict(seen)


def _subject(event: Event) -> Hashable:
    """What the event has in common with another that replaces or repeats it. None if there can be no such other."""
    match event:
        case events.Trade():
            return "trade", event.root, event.instrument, event.ts, event.price, event.size
        case events.ExerciseNotice():
            return "notice", event.account, event.option, event.ts, event.qty
        case events.TradeBust():
            return "bust", event.root, event.instrument, event.trade_id
        case events.VolBust():
            return "vol_bust", event.root, event.trade_id
        case events.Quote():
            return "quote", event.root, event.instrument, event.ts
        case events.OtcQuote():
            return "otc_quote", event.root, event.month, event.ts
        case events.OptionPremium():
            return "premium", event.root, event.option, event.ts
        case events.Position() | events.ContraryInstruction():
            return type(event), event.root, event.account, event.option
        case events.StrikeRequest():
            return None
        case events.Session():
            return "session", event.trade_date
        case events.LeadMonth():
            return "lead_month", event.product, event.trade_date
        case events.Override():
            return "override", event.product, event.trade_date, event.month, event.of or "settlement"
        case _ if isinstance(event, events.Reference):
            kind, month = getattr(event, "kind", type(event)), getattr(event, "month", None)
            return kind, event.product, event.trade_date, month
    return None


def _bust_of(event: Event) -> Hashable:
    """The subject of the bust that would take the event back, if it is a trade."""
    if isinstance(event, events.Trade):
        return "bust", event.root, event.instrument, event.trade_id
    return ("vol_bust", event.root, event.match.trade_id) if isinstance(event, events.VolTrade) else None


def _overtaken(event: Event, letter: Letter, mark: Mark, others: Iterable[_Seen]) -> str | None:
    """Why the event should not be sent after these others of its subject, if there is a reason."""
    for other in others:
        if isinstance(event, events.Trade | events.ExerciseNotice):
            own_id = event.trade_id if isinstance(event, events.Trade) else event.notice_id
            if own_id == mark.id and (other.arrived > letter.written or letter.record.reason in _MISPLACED):
                return (
                    f"It had no id, and one with the same time and figures is at {other.place}. "
                    "Remove the line or, if they are two, give this one an id of your own."
                )
        elif isinstance(event, _Standing | _Momentary):
            if other.place.origin == letter.place.origin:
                came_later = other.place.position > letter.place.position
            else:
                came_later = other.arrived >= letter.written
            is_stamped = not isinstance(event, events.Reference) or event.stamped
            if other.ts > event.ts or (came_later and (other.ts == event.ts or not is_stamped)):
                return (
                    f"A newer message, at {other.place}, has replaced it. "
                    f"Remove the line or, if it should stand, give it a `ts` after {format_ts(other.ts)}."
                )
    return None


def _same(one: bytes, other: bytes) -> bool:
    """Whether two marked messages have the same fields, in any order."""
    ones, others = ({name: bytes(value) for name, value in (fields_of(raw) or {}).items()} for raw in (one, other))
    return ones | {FIELD: b""} == others | {FIELD: b""}


async def send_ready(lines: Sequence[Line], connection: Connection, catalog: Catalog) -> None:
    """Sends the ready lines in time order, reference data first, and marks them `sent`."""
    ready = [(line, line.event) for line in lines if line.result == "ready" and line.event]
    if not ready:
        return
    # A bust follows its trade even if it is stamped no later.
    ready.sort(key=lambda each: (isinstance(each[1], events.TradeBust | events.VolBust), each[1].ts))
    try:
        layout = await ensure_topics(connection, catalog.config, (*INPUTS, *OUTPUTS))
        reference, market = Outgoing(layout), Outgoing(layout)
        for line, event in ready:
            outgoing = reference if event.topic is Topic.REFERENCE else market
            outgoing.add(event.topic, None if event.root == EVERY_ROOT else event.root, line.raw)
        async with open_sender(connection, layout) as sender:
            await sender.send(reference)
            await sender.send(market)
    except KAFKA_FAULTS as fault:
        raise VolsettleError(
            f"Kafka failed while the lines were being sent ({describe(fault)}). "
            "Send the file again: the lines that got there are left out."
        ) from None
    for line, _ in ready:
        line.result = "sent"
