"""Reads JSON that is not one object a line: an array, or objects that are indented over many lines."""

import re
from collections.abc import Iterator

from producers.files.chunks import Chunks, damaged
from producers.files.lines import Lines, endless
from schemas import limits

_DOCUMENT_START = re.compile(rb"\s*(\[\s*(\{|\]?\s*\Z)|\{[ \t\r]*\n)")
# A string (perhaps cut off by the chunk's end), or a brace outside one.
_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+(?:"|\\?\Z)|[{}]', re.DOTALL)
_BETWEEN_OBJECTS = b"[], \t\r\n"


def spans_lines(head: bytes) -> bool:
    """Whether the text starts as a JSON array or an indented object, and so cannot be read line by line."""
    return _DOCUMENT_START.match(head) is not None


def read_objects(name: str, chunks: Chunks) -> Iterator[Lines]:
    """Each outermost object as it is written, numbered by the line on which it starts."""
    pending, line = b"", 1
    for chunk in chunks:
        pending += chunk
        numbers, texts = [], []
        depth = start = done = 0
        for token in _TOKEN.finditer(pending):
            if token[0] == b"{":
                start = start if depth else token.start()
                depth += 1
            elif token[0] == b"}" and depth and not (depth := depth - 1):
                gap, text = pending[done:start], pending[start : token.end()]
                line += gap.count(b"\n")
                # Whatever strays between objects goes on too, to be refused.
                for piece in filter(None, (gap.strip(_BETWEEN_OBJECTS), text)):
                    numbers.append(line)
                    texts.append(piece)
                line += text.count(b"\n")
                done = token.end()
        pending = pending[done:]
        if len(pending) > 4 * limits.MESSAGE_BYTES:
            raise endless(name, line, 4 * limits.MESSAGE_BYTES)
        yield Lines(numbers, texts)
    if pending.strip(_BETWEEN_OBJECTS):
        raise damaged(name, f"the JSON after line {line:,} is not a whole object")
