"""The config's `[bridge]` tables."""

import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import combinations
from typing import Annotated, Final, Literal

from msgspec import Meta, field

from schemas.access import Credentials, KafkaCluster, Text
from schemas.errors import quoted
from schemas.fields import doc
from schemas.table import ConfigTable
from schemas.topics import OUTPUTS, Topic

Scalar = str | int | bool

# A name is part of the environment variables of its cluster or registry.
TableName = Annotated[str, Meta(pattern=r"^[a-z][a-z0-9]{0,39}\Z")]

# The first steps of the paths that lead outside a message.
OUTER_NAMES: Final = frozenset("$key $headers $timestamp $topic $payload $parent $record $schema_id".split())

_MOST_PATH_STEPS = 8
_URL = re.compile(r"https?://(?:[\w.-]+|\[[\w:.]+\])(?::\d{1,5})?(?:/[!$-+\--9:=A-~]*)?", re.ASCII)
# All the feeds of a topic read the same payloads.
_OF_THE_TOPIC = "cluster start format key_format registry trust_registry schema message framed".split()


class Mqtt(Credentials, frozen=True):
    """How to reach the MQTT broker."""

    url: Annotated[str | None, doc("`mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS.")] = None


class Registry(Credentials, frozen=True):
    """How to reach a schema registry that needs a login or certificates."""

    url: Annotated[str, doc("`https://HOST:PORT`, with any path, or several with commas.")]

    def __post_init__(self) -> None:
        _require_registry_url(self.url)


class Results(ConfigTable, frozen=True):
    """What goes out to MQTT, and under which topic."""

    prefix: Annotated[str, doc("The MQTT topic under which results go. Nothing under it is read as a feed.")] = (
        "volsettle/out"
    )
    topics: Annotated[tuple[Topic, ...], doc('The outputs that go out, such as `["settlements"]`.')] = OUTPUTS

    def __post_init__(self) -> None:
        if not _is_filter(self.prefix) or {"+", "#", ""} & set(self.prefix.split("/")):
            raise ValueError("`prefix` must be an MQTT topic with no wildcard or empty level, like volsettle/out")
        if not set(self.topics) <= set(OUTPUTS):
            raise ValueError(f"`topics` takes only outputs: {', '.join(OUTPUTS)}")


class Feed(ConfigTable, frozen=True):
    """An MQTT topic filter or a Kafka topic, and how its messages become ours."""

    mqtt: Annotated[str | None, doc("An MQTT topic filter. Filters may not overlap.")] = None
    kafka: Annotated[
        Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,249}\Z")] | None, doc("A Kafka topic, in place of `mqtt`.")
    ] = None
    cluster: Annotated[
        str | None, doc("The table in `bridge.clusters` that reaches it. By default, the bridge's own cluster.")
    ] = None
    start: Annotated[
        Literal["earliest", "latest"], doc("Where to begin, the first time that the Kafka topic is read.")
    ] = "earliest"
    format: Annotated[Literal["json", "avro", "protobuf", "json-schema"], doc("What its payloads are.")] = "json"
    key_format: Annotated[
        Literal["text", "json", "avro", "protobuf", "json-schema"], doc("What its Kafka keys are, for `$key`.")
    ] = "text"
    registry: Annotated[Text | None, doc("Its schema registry's URL, or the table in `bridge.registries`.")] = None
    trust_registry: Annotated[
        bool, doc("Refuse unknown schema ids even before the registry has known one, and do not wait.")
    ] = False
    schema: Annotated[
        Text | dict[str, Text] | None, doc("With no registry: a schema's file, or a table of ids and their files.")
    ] = None
    framed: Annotated[bool, doc("Whether payloads carry a schema id, as Confluent's serializers write it.")] = True
    message: Annotated[Text | None, doc("The Protobuf message that payloads are, if they are not framed.")] = None
    split: Annotated[str | None, doc("The path to each of a payload's messages, like `entries.*`.")] = None
    only: Annotated[
        dict[str, tuple[Scalar, ...]], doc("Your fields, each with the values that a message must have.")
    ] = field(default_factory=dict)
    fields: Annotated[dict[str, str], doc("Our field, and the path to yours. If yours is absent, so is ours.")] = field(
        default_factory=dict
    )
    zeros: Annotated[
        tuple[str, ...], doc("Our fields in which Protobuf's 0, false or first enum value is meant, and not unset.")
    ] = ()
    exponents: Annotated[
        dict[str, str], doc("Our field, and the path to its power of ten. With `-` before it, to its decimal places.")
    ] = field(default_factory=dict)
    constants: Annotated[
        dict[str, Scalar], doc("Our field, and its value in every message. It is neither translated nor scaled.")
    ] = field(default_factory=dict)
    values: Annotated[
        dict[str, dict[str, Scalar]], doc("For one of our field names, at any depth: your values and ours.")
    ] = field(default_factory=dict)
    symbols: Annotated[dict[str, str], doc("Your symbols and ours, for `symbol` and `underlying`.")] = field(
        default_factory=dict
    )
    vendor: Annotated[Text | None, doc("Whose symbols the others are, like `bloomberg`.")] = None
    timezone: Annotated[Text | None, doc("The zone of times with no offset, like `America/Chicago`.")] = None
    price_scale: Annotated[
        Decimal | None, doc("Multiplies `bid`, `ask`, `price`, `strike` and `premium`, exactly.")
    ] = None
    product_price_scales: Annotated[dict[str, Decimal], doc("The same by product root, in place of `price_scale`.")] = (
        field(default_factory=dict)
    )
    scales: Annotated[
        dict[str, Decimal], doc("The same by our field name, such as `vol`, `spot` or `ts`, in place of both.")
    ] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if (self.mqtt is None) == (self.kafka is None):
            raise ValueError("a feed needs either `mqtt`, a topic filter, or `kafka`, a topic")
        if self.mqtt is not None and not _is_filter(self.mqtt):
            raise ValueError(f"{quoted(self.mqtt)} is not an MQTT topic filter like feed/+/quotes or feed/#")
        if self.mqtt is not None and (self.cluster or self.start != "earliest"):
            raise ValueError("`cluster` and `start` go with `kafka`, not with `mqtt`")
        for scale in (self.price_scale, *self.product_price_scales.values(), *self.scales.values()):
            if scale is not None and not (scale.is_finite() and Decimal("1e-18") <= scale <= Decimal("1e18")):
                raise ValueError('a scale must be from 1e-18 to 1e18, like "0.0001"')
        self._require_paths()
        self._require_schemas()

    @property
    def name(self) -> str:
        """Its MQTT filter or Kafka topic."""
        return self.mqtt or self.kafka or ""

    @property
    def their_paths(self) -> tuple[str, ...]:
        """Every path that it reads a value from."""
        return (*self.only, *self.fields.values(), *(path.removeprefix("-") for path in self.exponents.values()))

    def reads(self, *names: str) -> bool:
        """Whether one of its paths starts with one of these names."""
        return any(path.partition(".")[0] in names for path in self.their_paths)

    def _require_schemas(self) -> None:
        keys_have_schemas = self.key_format not in ("text", "json")
        if self.format != "json" and (self.registry is None) == (self.schema is None):
            raise ValueError(f'a feed of "{self.format}" needs either `registry`, a URL, or `schema`, a file')
        if self.format == "json" and (self.schema or (self.registry and not keys_have_schemas)):
            raise ValueError('`registry` and `schema` need a `format`: "avro", "protobuf" or "json-schema"')
        if keys_have_schemas and self.registry is None:
            raise ValueError(f'keys of "{self.key_format}" need a `registry`')
        if not self.framed and not isinstance(self.schema, str):
            raise ValueError("payloads that are not `framed` name no schema, so `schema` must be one file")
        if (self.format == "protobuf" and not self.framed) != (self.message is not None):
            raise ValueError("`message` is for Protobuf that is not `framed`, which needs it")
        if self.trust_registry and self.registry is None:
            raise ValueError("`trust_registry` goes with `registry`")
        if self.zeros and "protobuf" not in (self.format, self.key_format):
            raise ValueError('`zeros` goes with the format "protobuf"')

    def _require_paths(self) -> None:
        if self.split is not None and self.split.split(".")[-1] != "*":
            raise ValueError("`split` must end in `*`, like entries.*, or be * for a payload that is a list")
        if self.split is None and self.reads("$parent"):
            raise ValueError("`$parent` goes with `split`")
        if self.mqtt is not None and self.key_format != "text":
            raise ValueError("`key_format` goes with `kafka`, not with `mqtt`")
        for path in (*self.their_paths, *self.fields, *self.exponents, *self.constants, *filter(None, [self.split])):
            if "" in (steps := path.split(".")) or len(steps) > _MOST_PATH_STEPS:
                raise ValueError(f"{quoted(path)} is not a field's path like book.bids.0.price")
        for ours, theirs in self.fields.items():
            if ours.split(".").count("*") != theirs.split(".").count("*"):
                raise ValueError(f"{quoted(ours)} and {quoted(theirs)} must have as many `*` as each other")
        for name in (*self.values, *self.scales, *self.zeros):
            if "." in name:
                raise ValueError(
                    f"`values`, `scales` and `zeros` take a field's own name, like side, not {quoted(name)}"
                )


class Bridge(ConfigTable, frozen=True):
    """The settings of `volsettle bridge`. `name` tells its MQTT session and Kafka offsets from another bridge's."""

    name: Annotated[
        str,
        Meta(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}\Z"),
        doc("Names the bridge's MQTT session and its offsets. A new name starts afresh."),
    ] = "bridge"
    direction: Annotated[
        Literal["both", "in", "out", "history"],
        doc("Whether it carries feeds `in`, results `out`, or `both`. With `history`, results go only to `[history]`."),
    ] = "both"
    mqtt: Mqtt = Mqtt()
    results: Results = field(default_factory=Results)
    feeds: tuple[Feed, ...] = ()
    clusters: dict[TableName, KafkaCluster] = field(default_factory=dict)
    registries: dict[TableName, Registry] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for feed in self.feeds:
            if feed.cluster is not None and feed.cluster not in self.clusters:
                raise ValueError(
                    f"the cluster {quoted(feed.cluster)} needs a table [bridge.clusters.NAME] of that name"
                )
            if feed.registry is not None and feed.registry not in self.registries:
                _require_registry_url(feed.registry)
        for one, other in combinations(self.feeds, 2):
            if (one.mqtt, one.kafka) == (other.mqtt, other.kafka):
                name = quoted(one.mqtt or one.kafka)
                if not one.only and one.split == other.split:
                    raise ValueError(f"{name} has several feeds, so each but the last needs `only`")
                for key in _OF_THE_TOPIC:
                    if getattr(one, key) != getattr(other, key):
                        raise ValueError(f"the feeds of {name} must agree in `{key}`")
            elif one.mqtt and other.mqtt and filters_overlap(one.mqtt, other.mqtt):
                raise ValueError(
                    f"the filters {quoted(one.mqtt)} and {quoted(other.mqtt)} overlap, so a message would come twice"
                )

    @property
    def carries_feeds(self) -> bool:
        return self.direction in ("both", "in")

    @property
    def carries_kafka_feeds(self) -> bool:
        return self.carries_feeds and any(feed.kafka for feed in self.feeds)

    @property
    def publishes_results(self) -> bool:
        """Whether results go to MQTT, given a broker."""
        return self.direction in ("both", "out") and bool(self.results.topics)


def by_name(feeds: Iterable[Feed]) -> dict[str, list[Feed]]:
    """The feeds of each topic or filter, in order."""
    named: dict[str, list[Feed]] = {}
    for feed in feeds:
        named.setdefault(feed.name, []).append(feed)
    return named


def filters_overlap(one: str, other: str) -> bool:
    """Whether some MQTT topic matches both. A topic is itself a filter that only it matches."""
    ones, others = one.split("/"), other.split("/")
    for left, right in zip(ones, others, strict=False):
        if "#" in (left, right):
            return True
        if left != right and "+" not in (left, right):
            return False
    # "feed/#" matches "feed" too.
    return ones[len(others) :] + others[len(ones) :] in ([], ["#"])


def _require_registry_url(urls: str) -> None:
    """Its errors do not repeat the text, which may hold a password."""
    if "@" in urls:
        raise ValueError("a registry's URL may not hold a login: give that in a table [bridge.registries.NAME]")
    if not all(_URL.fullmatch(url.strip()) for url in urls.split(",")):
        raise ValueError("a registry is a URL like https://HOST:PORT, or the NAME of a table [bridge.registries.NAME]")


def _is_filter(text: str) -> bool:
    levels = text.split("/")
    wildcards_stand_alone = all(level in ("+", "#") or not {"+", "#"} & set(level) for level in levels)
    return (
        0 < len(text) <= 1024
        and text.isprintable()
        and not text.startswith("$")
        and wildcards_stand_alone
        and "#" not in levels[:-1]
    )
