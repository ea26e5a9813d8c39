"""The table of formats, and the choice of a codec for a topic. A format's libraries are imported only if it is used."""

from collections.abc import Sequence
from importlib import import_module

from producers.codecs.codec import Codec, Part
from producers.codecs.framed import FramedCodec
from producers.codecs.plain_json import JsonCodec
from producers.codecs.schema_files import SchemaFiles
from producers.codecs.schemas import Format, Schemas
from schemas.bridge import Bridge, Feed
from schemas.extras import missing_extra

# Each has a `FORMAT`. The extra that installs its libraries has the format's name.
_MODULES = {"avro": ".avro", "protobuf": ".protobuf", "json-schema": ".json_schema"}


def open_codec(feeds: Sequence[Feed], settings: Bridge, part: Part) -> Codec:
    """The codec of one topic's keys or values. It reads the feed's files, but opens no socket."""
    feed = feeds[0]
    name = feed.key_format if part == "key" else feed.format
    if name == "json":
        return JsonCodec(part, as_list=part == "value" and any(each.split == "*" for each in feeds))
    try:
        written_in: Format = import_module(_MODULES[name], __package__).FORMAT
        return FramedCodec(written_in, _schemas(feed, settings, part, written_in), part, is_framed=feed.framed)
    except ModuleNotFoundError as missing:
        raise missing_extra(f"The feed {feed.name}", missing.name, name) from None


def _schemas(feed: Feed, settings: Bridge, part: Part, written_in: Format) -> Schemas:
    if feed.registry is None:
        return SchemaFiles(feed, written_in)
    from producers.codecs.registered import RegisteredSchemas
    from transport.registry import RegistryClient

    return RegisteredSchemas(RegistryClient(feed.registry, settings), feed, part, written_in)
