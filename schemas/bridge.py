"""The config's `[bridge]` tables."""

from decimal import Decimal
from itertools import combinations
from typing import Annotated, Literal

from msgspec import Meta, field

from schemas.access import Credentials, KafkaCluster
from schemas.errors import quoted
from schemas.fields import doc
from schemas.table import ConfigTable
from schemas.topics import OUTPUTS, Topic

Scalar = str | int | bool

_MOST_PATH_STEPS = 8


class Mqtt(Credentials, frozen=True):
    """How to reach the MQTT broker."""

    url: Annotated[str | None, doc("`mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS.")] = None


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
    only: Annotated[
        dict[str, tuple[Scalar, ...]], doc("Your fields, each with the values that a message must have.")
    ] = field(default_factory=dict)
    fields: Annotated[dict[str, str], doc("Our field, and the path to yours. If yours is absent, so is ours.")] = field(
        default_factory=dict
    )
    constants: Annotated[
        dict[str, Scalar], doc("Our field, and its value in every message. It is neither translated nor scaled.")
    ] = field(default_factory=dict)
    values: Annotated[
        dict[str, dict[str, Scalar]], doc("For one of our field names, at any depth: your values and ours.")
    ] = field(default_factory=dict)
    symbols: Annotated[dict[str, str], doc("Your symbols and ours, for `symbol` and `underlying`.")] = field(
        default_factory=dict
    )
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

    @property
    def carries_feeds(self) -> bool:
        return self.direction in ("both", "in")

    @property
    def publishes_results(self) -> bool:
        """Whether results go to MQTT, given a broker."""
        return self.direction in ("both", "out") and bool(self.results.topics)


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
