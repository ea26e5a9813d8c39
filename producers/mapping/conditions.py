"""Warnings of trade conditions that are none of ours. Such a trade counts as a sale, though it may be a block."""

from collections.abc import Iterator

from pipeline.admission.futures import NOT_GLOBEX_SALES, as_condition
from schemas.bridge import Feed
from schemas.errors import quoted

_KNOWN = NOT_GLOBEX_SALES | {"", "regular"}
_CHOICES = f"`regular`, or to one of {', '.join(sorted(NOT_GLOBEX_SALES))}"


def is_unknown(condition: object) -> bool:
    """Whether this is a condition's text, and none of ours. Any other value is refused later."""
    return isinstance(condition, str) and as_condition(condition) not in _KNOWN


def counted_as_sales(feed_name: str, condition: str) -> str:
    """The warning of a feed's trades that have this unknown condition."""
    return (
        f"Trades of {feed_name} with the condition {quoted(condition)} count as sales. "
        f"Translate it in `values.condition` to {_CHOICES}."
    )


def unknown_translations(feed: Feed) -> Iterator[str]:
    """A fault for each unknown condition that the feed's own mapping gives."""
    given = {
        "values.condition": feed.values.get("condition", {}).values(),
        "constants": [feed.constants.get("condition")],
    }
    for key, conditions in given.items():
        for condition in dict.fromkeys(str(each) for each in conditions if is_unknown(each)):
            yield f"`{key}` gives the condition {quoted(condition)}, which counts as a sale. Change it to {_CHOICES}."
