"""A read-only web page of any trade date, and of whether the feeds and workers are well now.

While a browser is connected, `poller` keeps a `LiveState` current, with the `Readings` that the browsers look at.
`views` turn them into JSON, and `routes` send that.
"""

from volsettle.dashboard.routes import dashboard, serve_alone
from volsettle.dashboard.sources import Sources

__all__ = ["Sources", "dashboard", "serve_alone"]
