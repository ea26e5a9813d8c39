"""Prints `bridge --dry-run`: messages on stdout, and refusals and counts on stderr."""

import asyncio
from collections import Counter

import msgspec

from pipeline.contracts.catalog import Catalog
from producers.mapping.conditions import counted_as_sales, is_unknown
from producers.mapping.names import idle_keys
from producers.sampling import Outcome
from schemas.bridge import Bridge
from schemas.text import plural
from volsettle.cli.files import say_skipped
from volsettle.cli.options import KafkaFlags
from volsettle.cli.printing import printer
from volsettle.cli.terminal import say
from volsettle.dry_run import dry_run


def show_dry_run(settings: Bridge, kafka: KafkaFlags, catalog: Catalog, count: int) -> int:
    """Returns the exit status, which is 1 if a message would be refused or a topic gives none."""
    for feed in settings.feeds:
        for warning in idle_keys(feed, catalog):
            say(f"Warning: {warning}")

    async def show_all() -> bool:
        topics = dry_run(settings, lambda: kafka.connect(catalog.config), catalog, count)
        return all([_show(name, payloads) async for name, payloads in topics])

    # As for the bridge itself, since aiomqtt needs this loop on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return int(not runner.run(show_all()))


def _show(name: str, payloads: list[list[Outcome]]) -> bool:
    """Prints one topic's outcomes, and returns whether all was well."""
    outcomes = [outcome for payload in payloads for outcome in payload]
    messages = [outcome.message for outcome in outcomes if outcome.message]
    letters = [outcome.letter for outcome in outcomes if outcome.letter]
    printer(as_json=True)(messages)
    for letter in letters:
        place = ", ".join(f"{key} {value}" for key, value in letter.source.items())
        say(f"{place}: {letter.reason}: {letter.detail}")
        say(f"  {letter.raw}")
    for condition in dict.fromkeys(filter(is_unknown, map(_condition_of, messages))):
        say(f"Warning: {counted_as_sales(name, condition)}")
    counts = f"{plural(len(messages), 'message')} and {plural(len(letters), 'dead letter')}"
    say(f"{name}: {plural(len(payloads), 'payload')} would give {counts}. Nothing was written.")
    say_skipped(Counter(outcome.skipped for outcome in outcomes if outcome.skipped))
    return bool(messages) and not letters


def _condition_of(message: bytes) -> str:
    """A trade's condition, or nothing."""
    fields = msgspec.json.decode(message)
    return (fields.get("condition") or "") if fields.get("type") == "trade" else ""
