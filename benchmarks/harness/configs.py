"""The releases and configs between which fixed costs are compared."""

from statistics import median
from typing import Any, NamedTuple

from benchmarks.harness import report
from benchmarks.harness.releases import Release
from benchmarks.market import ROOTS

# The Eurodollar stays, since its prior settlement is the options' interest rate.
_ONLY_THE_MARKET = {"only": [*ROOTS, "GE"]}


class Configured(NamedTuple):
    release: Release
    config: dict[str, Any]


def like_for_like(ours: Release, earlier: Release | None = None) -> dict[str, Configured]:
    """Ours with all shipped products and with the market's alone, then the earlier release as it was shipped.

    A fixed cost can grow with the products that are shipped, even if no message names them.
    """
    entrants = {"All products": Configured(ours, {}), "`only` six currencies": Configured(ours, _ONLY_THE_MARKET)}
    return entrants | {earlier.title: Configured(earlier, {})} if earlier else entrants


def compared(figures: list[list[float]], decimals: int) -> list[str]:
    """Cells for the runs of each of `like_for_like`, where ours are followed by their ratio to the earlier release."""
    ours, earlier = figures[:2], figures[2:]
    cells = [report.spread(each, decimals) for each in figures]
    if earlier:
        for number, each in enumerate(ours):
            cells[number] += f", {report.times(median(each) / median(earlier[0]))}"
    return cells
