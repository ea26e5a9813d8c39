"""A live, read-only web page of the topics.

`poller` keeps a `DashboardModel` current while a browser is connected, `views` turn it into JSON, and `routes` send
that.
"""

from volsettle.dashboard.routes import dashboard, serve_alone

__all__ = ["dashboard", "serve_alone"]
