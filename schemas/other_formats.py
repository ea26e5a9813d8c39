"""Names the format of a value that is no JSON object, such as FIX or Avro, so that its refusal has a remedy."""

import re

from schemas.errors import Reason, Refusal

_HEAD_BYTES = 256
_DECODE_IT = "Decode it first, and send one JSON object in UTF-8."
_BRIDGE_IT = "Have `volsettle bridge` read its topic, as a feed with that `format`: see docs/guide/feeds.md."
_UNPACK_IT = "Send it unpacked. To compress, set the Kafka producer's `compression.type`."
# How a value that is no JSON object begins, what it then is, and the remedy. The first that matches counts.
_OTHER_FORMATS = tuple(
    (re.compile(start, re.DOTALL), what, remedy)
    for start, what, remedy in (
        (rb"\s*\Z", "empty", "Send one JSON object. A tombstone deletes nothing here: use a bust or a correction."),
        (
            # A log puts a time before each message, and CME's own files leave out the first tag.
            rb'(?:[^{["]*[\s:|])?\s*"?(?:8=FIXT?\.\d|1128=\d)',
            "FIX, which volsettle does not read",
            "Have your FIX engine send each as one JSON object, which `volsettle bridge` can map.",
        ),
        (rb"Obj\x01", "an Avro object container", "Decode it first, and send each of its records as one JSON object."),
        (
            rb'\x00\x00...\{\s*"',
            "JSON behind the 5-byte header of Confluent's Schema Registry",
            'Send the JSON alone, or have `volsettle bridge` read its topic with format = "json-schema".',
        ),
        (rb"\xff\xfe|\xfe\xff|\{\x00|\x00\{\x00|\x00\x00\x00\{\x00\x00\x00", "UTF-16 or UTF-32", "Send it in UTF-8."),
        (
            rb"\x00\x00.{4}",
            "in the wire format of Confluent's Schema Registry, and so Avro or Protobuf",
            _BRIDGE_IT,
        ),
        (rb"\xc3\x01", "Avro, in its single-object encoding", _DECODE_IT),
        (rb"\x1f\x8b", "compressed with gzip", _UNPACK_IT),
        (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK_IT),
        (rb"\xef\xbb\xbf", "UTF-8 behind a byte order mark", "Send it without the mark."),
        (
            rb"(?!\s*\{).*[\x00-\x08\x0e-\x1a\x1c-\x1f]",
            "binary, such as Protobuf, SBE or Avro with no header",
            "Decode it first. `volsettle bridge` can, if it is Protobuf or Avro: see docs/guide/feeds.md.",
        ),
        (
            rb'\s*\[\s*(?:[][{"]|[-\d.]+\s*[],]|null|true|false)',
            "a JSON array",
            "Send each of its messages as a JSON object, in a Kafka record or on a line of its own. A bridge's feed "
            "can `split` it.",
        ),
        (
            rb'\s*"\s*\{',
            "a JSON string that holds an object, so it was encoded twice",
            "Serialize it once.",
        ),
        (
            rb'\s*(?:-?\d[\d.eE+-]*|"[^"]*"|null|true|false)\s*\Z',
            "a bare JSON value, with no field names",
            "Send one JSON object, with a `type`.",
        ),
        (rb"\s*<[?A-Za-z]", "XML, such as FIXML", _DECODE_IT),
        (
            rb"[^{]*?[,;\t|][^{]*?[,;\t|][^{]*\Z",
            "delimited text, such as a row of CSV",
            "Send it as one JSON object, or give `volsettle feed` a .csv file of such rows, with their header.",
        ),
    )
)
_OBJECT_START = re.compile(rb'\s*\{\s*["}]')


def other_format(raw: bytes) -> Refusal | None:
    """The refusal of a value that is not a JSON object at all, which names what it is. None if it may be one.

    A decoder blames the first thing that it meets, such as the number 8 at the start of a FIX message.
    """
    if _OBJECT_START.match(raw):
        return None
    head = raw.lstrip(b" ")[:_HEAD_BYTES]
    for start, what, remedy in _OTHER_FORMATS:
        if start.match(head):
            return Refusal(Reason.MALFORMED, f"The message is {what}. {remedy}")
    return None
