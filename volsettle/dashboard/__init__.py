"""A live, read-only page of the topics.

`poller` keeps a `Picture` of them while a browser is connected, `views` turn it into JSON, and `routes` send that.
"""

from volsettle.dashboard.routes import dashboard, serve_alone

__all__ = ["dashboard", "serve_alone"]
