"""The `doctor` command."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from schemas.text import plural
from volsettle.cli import options
from volsettle.cli.answers import on_date, trade_date_of
from volsettle.cli.printing import print_json
from volsettle.cli.terminal import say, start_logging
from volsettle.formatting import printable

if TYPE_CHECKING:
    from volsettle.doctor.findings import Finding

_COLOURS = {"ok": "green", "warning": "yellow", "problem": "red"}
_MARGIN = " " * 24


@options.kafka_command
@click.option(
    "--role",
    type=click.Choice(["worker", "feed", "reader", "bridge", "history"]),
    default="worker",
    show_default=True,
    help="Whose ACLs and topics to check.",
)
@on_date
@options.config
@options.as_json
def doctor(kafka: options.KafkaFlags, role: str, on: datetime | None, config: Path | None, as_json: bool) -> int:
    """Check the login, connection, ACLs, topics, retention, brokers, clock and reference data.

    It changes nothing, and is safe beside running workers.
    """
    import asyncio
    from collections import Counter

    from volsettle.doctor.examination import examine

    start_logging()
    catalog = options.load_catalog(config)
    findings = examine(kafka.connect(catalog.config), catalog, role, trade_date_of(on, catalog))
    counts: Counter[str] = Counter()

    async def report() -> None:
        async for finding in findings:
            counts[finding.status] += 1
            if as_json:
                print_json([{"type": "finding"} | vars(finding)])
            else:
                _print(finding)

    asyncio.run(report())
    unchecked = f" Not checked: {counts['unchecked']}." if counts["unchecked"] else ""
    say(f"{plural(counts['problem'], 'problem')}, {plural(counts['warning'], 'warning')}.{unchecked}")
    return int(counts["problem"] > 0)


def _print(finding: "Finding") -> None:
    import shutil
    import textwrap

    width = max(shutil.get_terminal_size((120, 24)).columns - len(_MARGIN), 40)
    paragraphs = [printable(text) for text in (finding.detail, finding.remedy) if text]
    lines = [line for text in paragraphs for line in textwrap.wrap(text, width, break_on_hyphens=False)]
    status = click.style(f"{finding.status:<11}", fg=_COLOURS.get(finding.status))
    # Commands are not wrapped, so that they can be pasted.
    click.echo(f"{status}{finding.check:<13}" + f"\n{_MARGIN}".join([*lines, *map(printable, finding.commands)]))
