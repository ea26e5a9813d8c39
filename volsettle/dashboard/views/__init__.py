"""What has been read, as the JSON sections that the page draws. Prices stay strings, and times are milliseconds."""

from volsettle.dashboard.views.sections import Selection, Views

__all__ = ["Selection", "Views"]
