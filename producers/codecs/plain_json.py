"""JSON with no schema. No figure passes through a float."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import msgspec

from producers.codecs.codec import Decoded, Part
from producers.source import Payload
from schemas.errors import Reason, Refusal
from schemas.other_formats import other_format

decode_json = msgspec.json.Decoder(float_hook=Decimal).decode
NOT_JSON = (ValueError, ArithmeticError, RecursionError)


class JsonCodec:
    """Decodes JSON. With `as_list`, the document is always a list: of an array's items, or of each line's value."""

    def __init__(self, part: Part, *, as_list: bool) -> None:
        self._part = part
        self._decode = _as_list if as_list else decode_json

    async def decode(self, payloads: Sequence[Payload]) -> list[Decoded]:
        return [self._decoded(getattr(payload, self._part)) for payload in payloads]

    async def aclose(self) -> None:
        pass

    def _decoded(self, raw: bytes) -> Decoded:
        try:
            return Decoded(self._decode(raw))
        except NOT_JSON as error:
            detail = f"The message cannot be read as JSON ({error}). Send one JSON object in UTF-8."
            return Decoded(None, refusal=other_format(raw) or Refusal(Reason.MALFORMED, detail))


def _as_list(raw: bytes) -> list[Any]:
    try:
        document = decode_json(raw)
    except NOT_JSON:
        lines = [line for line in raw.splitlines() if line.strip()]
        # Some lines of an indented array that was cut off are whole objects too, but not the first or the last.
        if not lines or not any(isinstance(_line(line), dict) and line[:1] == b"{" for line in (lines[0], lines[-1])):
            raise
        return list(map(_line, lines))
    return document if isinstance(document, list) else [document]


def _line(line: bytes) -> Any:
    """The line's value, or its text if it is not JSON, which is then refused without the other lines."""
    try:
        return decode_json(line)
    except NOT_JSON:
        return line.decode(errors="backslashreplace")
