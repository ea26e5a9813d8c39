"""The picture as the JSON sections that the page draws. Prices stay strings, and times are milliseconds."""

from collections.abc import Callable
from functools import partial

import orjson

from volsettle.dashboard.model import DashboardModel
from volsettle.dashboard.views.close import close_view
from volsettle.dashboard.views.overview import overview
from volsettle.dashboard.views.tape import tape_view


class Sections:
    """Builds a large section again only when what it shows has changed."""

    def __init__(self) -> None:
        self._built: dict[str, tuple[object, bytes]] = {}

    def of(self, model: DashboardModel) -> dict[str, bytes]:
        self._build("overview", model.taken_at, partial(overview, model))
        self._build("tape", model.matches.changes, partial(tape_view, model.matches))
        for root, window in model.windows.items():
            if close := model.closes.latest(root):
                version = (close.product_day.trade_date, close.changes, window.changes)
                self._build(f"close:{root}", version, partial(close_view, close, window))
        return {name: json for name, (_, json) in self._built.items()}

    def _build(self, name: str, version: object, view: Callable[[], object]) -> None:
        if name not in self._built or self._built[name][0] != version:
            self._built[name] = version, orjson.dumps(view())
