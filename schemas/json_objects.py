"""JSON that should be an object, but comes from where anything may."""

from typing import Any

import orjson


def fields_in(json: bytes | str) -> dict[str, Any]:
    """The object's fields, or none if the text is not a JSON object."""
    try:
        parsed = orjson.loads(json)
    except ValueError:
        return {}
    return parsed if isinstance(parsed, dict) else {}
