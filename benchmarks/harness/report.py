"""Markdown on standard output, and progress on standard error."""

import os
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import median

from benchmarks.harness.processes import Cost
from volsettle import __version__
from volsettle.broker.pins import kafka_version, load_pins


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def paragraph(text: str) -> None:
    print(f"{text}\n", flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    paragraph("\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]]))


def describe_machine() -> None:
    processor = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    libraries = ", ".join(f"{name} {version(name)}" for name in ("aiokafka", "msgspec", "numpy"))
    paragraph(
        f"{processor[1] if processor else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{gigabytes:.0f} GB, Linux, with a load average of {os.getloadavg()[0]:.1f} at the start.\n"
        f"volsettle {__version__} on Python {platform.python_version()}, with {libraries}; "
        f"Apache Kafka {kafka_version(load_pins())}."
    )


def spread(values: Sequence[float], decimals: int = 0) -> str:
    """The median, and the least and greatest."""
    middle, low, high = (f"{value:,.{decimals}f}" for value in (median(values), min(values), max(values)))
    return f"{middle} ({low}–{high})"


def typical(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs, strict=True)))


def rates(count: int, costs: Sequence[Cost]) -> str:
    return spread([three_digits(count / cost.wall) for cost in costs])


def three_digits(value: float) -> float:
    return float(f"{value:.3g}")


def microseconds(seconds: float, count: int) -> str:
    return f"{seconds / count * 1e6:,.2f}"


def cpu_each(count: int, costs: Sequence[Cost]) -> str:
    """The spread of the CPU microseconds that each of `count` messages took."""
    return spread([cost.cpu / count * 1e6 for cost in costs], 2)


def beside_earlier(count: int, ours: Sequence[Cost], earlier: Sequence[Cost] = ()) -> list[str]:
    """Cells for our CPU microseconds a message and, if an earlier release ran, for its own and our speed against it."""
    if not earlier:
        return [cpu_each(count, ours)]
    return [cpu_each(count, ours), cpu_each(count, earlier), times(typical(earlier).cpu / typical(ours).cpu)]


def beside_earlier_header(ours: str, earlier: str | None = None) -> list[str]:
    return [ours, earlier, "Our speed against it"] if earlier else [ours]


def times(ratio: float) -> str:
    return f"{ratio:.2f}×"
