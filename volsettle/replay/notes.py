"""Notes on how a run read its files, and why it gave less than its user may expect.

`until_option` is how that user writes the option `until`: as a flag, or as an argument in Python.
"""

from collections.abc import Mapping
from datetime import date

from pipeline.contracts.calendar import CHICAGO
from schemas.timestamps import SECOND, to_datetime
from volsettle.formatting import some_of
from volsettle.replay.runner import Outcome


def how_read(readings: Mapping[str, str]) -> list[str]:
    """A line for each way in which files were read: their layout, zone and scale."""
    files: dict[str, list[str]] = {}
    for name, summary in readings.items():
        files.setdefault(summary, []).append(name)
    return [f"Read {some_of(names)} as {summary}." for summary, names in files.items()]


def unfinished_windows(open_windows: Mapping[str, tuple[date, int]], until_option: str) -> list[str]:
    """A note for each settlement window whose end the input did not reach."""
    notes = []
    for trade_date, end in sorted(set(open_windows.values())):
        roots = ", ".join(root for root, window in open_windows.items() if window == (trade_date, end))
        notes.append(
            f"Not settled: {roots} on {trade_date}, since the input stops short of the window's end. "
            f"If nothing is missing, add {until_option}{_in_chicago(end)}"
        )
    return notes


def unapplied_reference(outcome: Outcome, until_option: str) -> list[str]:
    """A note if some reference data takes effect only after the input's end."""
    if outcome.reference_left_until is None:
        return []
    after = _in_chicago(outcome.reference_left_until + SECOND)
    return [
        f"Some reference data has no `ts` and counts from after the input's end. To apply it, use {until_option}{after}"
    ]


def unknown_products(outcome: Outcome) -> list[str]:
    """A note if messages were skipped because their product is not in the config, or is a namesake of ours."""
    unknown = [name.partition(" (")[0] for name in outcome.dropped if name.endswith("(not configured)")]
    notes = [f"Skipped {some_of(unknown)}. To use a product, name it in a config."] if unknown else []
    # As in "ZC of another exchange than CBOT". Other names that have the word do not start with a root.
    namesakes = [name for name in outcome.dropped if " another " in name and name.split()[0].isupper()]
    return notes + [f"Skipped {some_of(namesakes)}."] * bool(namesakes)


def _in_chicago(ts: int) -> str:
    return to_datetime(ts).astimezone(CHICAGO).isoformat()
