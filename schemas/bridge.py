"""The config's `[bridge]` tables."""

from decimal import Decimal
from itertools import combinations
from typing import Annotated, Literal

from msgspec import Meta, field

from schemas.access import Credentials, KafkaCluster
from schemas.errors import quoted
from schemas.table import ConfigTable
from schemas.topics import OUTPUTS, Topic

Scalar = str | int | bool

_MOST_PATH_STEPS = 8


class Mqtt(Credentials, frozen=True):
    url: str | None = None


class Results(ConfigTable, frozen=True):
    """What goes out to MQTT, and under which topic."""

    prefix: str = "volsettle/out"
    topics: tuple[Topic, ...] = OUTPUTS

    def __post_init__(self) -> None:
        if not _is_filter(self.prefix) or {"+", "#", ""} & set(self.prefix.split("/")):
            raise ValueError("`prefix` must be an MQTT topic with no wildcard or empty level, like volsettle/out")
        if not set(self.topics) <= set(OUTPUTS):
            raise ValueError(f"`topics` takes only outputs: {', '.join(OUTPUTS)}")


class Feed(ConfigTable, frozen=True):
    """An MQTT topic filter or a Kafka topic, and how its messages become ours."""

    mqtt: str | None = None
    kafka: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,249}\Z")] | None = None
    cluster: str | None = None
    start: Literal["earliest", "latest"] = "earliest"
    only: dict[str, tuple[Scalar, ...]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    constants: dict[str, Scalar] = field(default_factory=dict)
    values: dict[str, dict[str, Scalar]] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)
    price_scale: Decimal | None = None
    product_price_scales: dict[str, Decimal] = field(default_factory=dict)
    scales: dict[str, Decimal] = field(default_factory=dict)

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

    def _require_paths(self) -> None:
        for path in (*self.only, *self.fields, *self.fields.values(), *self.constants):
            if "" in (steps := path.split(".")) or len(steps) > _MOST_PATH_STEPS:
                raise ValueError(f"{quoted(path)} is not a field's path like book.bids.0.price")
        for ours, theirs in self.fields.items():
            if ours.split(".").count("*") != theirs.split(".").count("*"):
                raise ValueError(f"{quoted(ours)} and {quoted(theirs)} must have as many `*` as each other")
        for name in (*self.values, *self.scales):
            if "." in name:
                raise ValueError(f"`values` and `scales` take a field's own name, like side, not {quoted(name)}")


class Bridge(ConfigTable, frozen=True):
    """`name` tells this bridge's MQTT session and Kafka offsets from another's."""

    name: Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}\Z")] = "bridge"
    direction: Literal["both", "in", "out"] = "both"
    mqtt: Mqtt = Mqtt()
    results: Results = field(default_factory=Results)
    feeds: tuple[Feed, ...] = ()
    # A name is part of that cluster's environment variables.
    clusters: dict[Annotated[str, Meta(pattern=r"^[a-z][a-z0-9]{0,39}\Z")], KafkaCluster] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for feed in self.feeds:
            if feed.cluster is not None and feed.cluster not in self.clusters:
                raise ValueError(
                    f"the cluster {quoted(feed.cluster)} needs a table [bridge.clusters.NAME] of that name"
                )
        for one, other in combinations(self.feeds, 2):
            if (one.mqtt, one.kafka) == (other.mqtt, other.kafka):
                name = quoted(one.mqtt or one.kafka)
                if not one.only:
                    raise ValueError(f"{name} has several feeds, so each but the last needs `only`")
                if (one.cluster, one.start) != (other.cluster, other.start):
                    raise ValueError(f"the feeds of {name} must agree in `cluster` and `start`")
            elif one.mqtt and other.mqtt and filters_overlap(one.mqtt, other.mqtt):
                raise ValueError(
                    f"the filters {quoted(one.mqtt)} and {quoted(other.mqtt)} overlap, so a message would come twice"
                )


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
