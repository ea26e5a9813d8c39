"""The commands that show how vendors' files are read: `layouts` and `preview`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from volsettle.cli import options
from volsettle.cli.files import say_refused, say_skipped
from volsettle.cli.printing import print_json
from volsettle.cli.streams import require_output
from volsettle.cli.terminal import say

if TYPE_CHECKING:
    from collections.abc import Iterator

    from producers.files import ReadOptions
    from producers.files.layouts.layout import Layout
    from producers.files.validation import Validated


@click.command()
@click.argument("name", required=False)
@options.as_json
def layouts(name: str | None, as_json: bool) -> int:
    """List the layouts of vendors' files, or print one's TOML to start your own from."""
    from producers.files.layouts.library import layout_file, shipped_layouts

    require_output()
    if name:
        sys.stdout.buffer.write(layout_file(name).read_bytes())
    elif as_json:
        print_json(_facts(layout) | {"sources": layout.sources} for layout in shipped_layouts().values())
    else:
        rows = [[*facts.values()] for facts in map(_facts, shipped_layouts().values())]
        rows.insert(0, ["name", "format", "found", "times"])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    return 0


@click.command()
@options.files
@click.option("-n", "--rows", type=click.IntRange(min=1), default=10, show_default=True, help="Messages of each file.")
@options.config
@options.reading
def preview(paths: tuple[Path, ...], rows: int, config: Path | None, reading: "ReadOptions") -> int:
    """Print the messages that each file's oldest rows become, as lines of JSON, and say how it is read.

    A FILE is JSON Lines, CSV, Parquet or Databento DBN, compressed or not, and - is standard input.
    """
    from producers.files.opening import open_inputs
    from producers.files.reader import FileReader
    from volsettle.replay.notes import how_read

    require_output()
    is_clean = True
    with open_inputs(paths) as inputs:
        reader = FileReader(options.load_catalog(config, paths), reading, inputs.files)
        for file in inputs.files:
            is_clean &= _show_first(reader.read(file), rows)
            say(*how_read({file.name: reader.summaries().get(file.name, "JSON: plain messages")}))
    return int(not is_clean)


def _facts(layout: "Layout") -> dict[str, str]:
    if layout.refused_because:
        found, times = "only to be refused", ""
    else:
        found = "by its header, or --layout" if layout.headers else "by its header"
        found = found if layout.recognised_by else "with --layout"
        is_in_utc = str(layout.columns.get("ts")).startswith("UTC")
        times = layout.timezone or ("UTC" if is_in_utc else "by --timezone" if "ts" in layout.columns else "")
    return {"name": layout.name, "description": layout.description, "found": found, "times": times}


def _show_first(blocks: "Iterator[Validated]", wanted: int) -> bool:
    """Prints the first messages that would be used, and the refusals among them. Returns whether all was well."""
    from collections import Counter

    import orjson

    from pipeline.admission import Refused, Skipped

    skipped: Counter[str] = Counter()
    shown = refused = 0
    for block in blocks:
        skipped.update(block.skipped)
        for result, raw in zip(block.results, block.raws, strict=True):
            if isinstance(result, Skipped):
                skipped[result.name] += 1
            elif isinstance(result, Refused) and refused < wanted:
                refused += 1
                say_refused(result.letter)
            elif not isinstance(result, Refused) and shown < wanted:
                shown += 1
                print_json([orjson.loads(raw)])
        if wanted in (shown, refused):
            break
    say_skipped(skipped)
    return shown > 0 and not refused
