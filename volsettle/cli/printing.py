"""Prints results: objects as lines of JSON, and records as they come from Kafka."""

import sys
from collections.abc import Callable, Iterable

from volsettle.cli.streams import require_output


def print_bytes(content: bytes) -> None:
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def print_json(results: Iterable[object]) -> None:
    import orjson

    _write_lines(map(orjson.dumps, results))


def printer(*, as_json: bool) -> Callable[[list[bytes]], None]:
    """A function that prints batches of encoded records, as lines of JSON or as tables."""
    require_output()
    if as_json:
        return lambda values: _write_lines(map(_one_line, values))
    from volsettle.cli.tables import Tables

    return Tables().show


def _write_lines(lines: Iterable[bytes]) -> None:
    print_bytes(b"".join([line + b"\n" for line in lines]))


def _one_line(value: bytes) -> bytes:
    """The value as one line of JSON. A record passes unchanged, and what is not JSON becomes a string."""
    import orjson

    try:
        orjson.loads(value)
    except ValueError:
        return orjson.dumps(value.decode(errors="replace"))
    return value.replace(b"\n", b" ").replace(b"\r", b" ")
