"""The model as the JSON sections that the page draws. Prices stay strings, and times are milliseconds."""

from collections.abc import Callable
from functools import partial

import orjson

from volsettle.dashboard.model import DashboardModel
from volsettle.dashboard.views.close import close_view
from volsettle.dashboard.views.overview import overview
from volsettle.dashboard.views.tape import tape_view


class Sections:
    """A cache of the page's JSON sections. Each is built again only when what it shows has changed."""

    def __init__(self) -> None:
        self._built: dict[str, tuple[object, bytes]] = {}

    def of(self, model: DashboardModel) -> dict[str, bytes]:
        """Every section's JSON by name: `overview`, `tape`, and `close:ROOT` for each product with a window."""
        self._build("overview", model.taken_at, partial(overview, model))
        self._build("tape", model.matches.changes, partial(tape_view, model.matches))
        for root, window in model.windows.items():
            if day := model.settlements.latest(root):
                version = (day.product_day.trade_date, day.changes, window.changes)
                self._build(f"close:{root}", version, partial(close_view, day, window))
        return {name: json for name, (_, json) in self._built.items()}

    def _build(self, name: str, version: object, view: Callable[[], object]) -> None:
        if name not in self._built or self._built[name][0] != version:
            self._built[name] = version, orjson.dumps(view())
