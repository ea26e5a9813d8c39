"""How each topic must be set up, and what is wrong with one that is not."""

from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple

from schemas.topics import INPUTS, KEYED_INPUTS, Topic

# A topic cannot do without this setting. It is made without any other that the cluster refuses.
REQUIRED_KEY: Final = "cleanup.policy"
# To try where the wanted value is refused, since Kafka's defaults of 1 GiB and a week would put off compaction.
SECOND_CHOICES: Final = {"segment.bytes": str(50 * 1024 * 1024), "segment.ms": str(4 * 3_600_000)}

# Amazon MSK allows unclean elections unless the topic says otherwise.
_CLEAN_ELECTIONS = {"unclean.leader.election.enable": "false"}
_OUTPUT_SETTINGS = {"cleanup.policy": "delete"} | _CLEAN_ELECTIONS
# A message from the future is told by the broker's clock, not by its sender's.
_INPUT_SETTINGS = _OUTPUT_SETTINGS | {"message.timestamp.type": "LogAppendTime"}
_NEVER_EXPIRES = {"retention.ms": "-1", "retention.bytes": "-1"}
# A replica that is away for longer can miss tombstones and transaction markers for good. Recovery reads all that
# are kept, with a marker for every commit, so this is Kafka's default of a day and no more.
_TOMBSTONE_RETENTION_MS = 86_400_000
_FIRST_RELEASE_TOMBSTONE_RETENTION_MS = 600_000
# Small segments, compacted eagerly, keep recovery proportional to the state and not to its history.
_STATE_SETTINGS = {
    "cleanup.policy": "compact",
    "segment.bytes": str(4 * 1024 * 1024),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
    "delete.retention.ms": str(_TOMBSTONE_RETENTION_MS),
} | _CLEAN_ELECTIONS
_RISKS = {
    "retention.ms": "reference data can expire before a new worker has read it",
    "retention.bytes": "reference data can be deleted before a new worker has read it",
    "message.timestamp.type": "a feed's own clock decides what counts as from the future",
    "unclean.leader.election.enable": "a broker's failure can take committed records with it",
}


class Flaw(NamedTuple):
    """Something wrong with a topic or broker, and its remedy. A fatal one stops a worker; any other is warned of."""

    detail: str
    remedy: str
    fatal: bool = True
    # The topic, and the `key=value` that fixes it.
    setting: tuple[str, str] | None = None
    # Whether the value is one that volsettle chose, and so may correct unasked.
    set_by_us: bool = False

    def refused(self, why: str) -> "Flaw":
        """The same flaw, on a cluster that refuses the setting that would fix it."""
        otherwise = ", or create the topic again with the right value" if self.fatal else ""
        remedy = f"Kafka refuses to change that ({why}). Ask whoever runs the cluster to allow it{otherwise}."
        return Flaw(self.detail, remedy, self.fatal)

    def __str__(self) -> str:
        return f"{self.detail} {self.remedy}"


def wanted_settings(topic: Topic) -> dict[str, str]:
    """The settings with which the topic is created, if the cluster accepts them."""
    if topic is Topic.STATE:
        return _STATE_SETTINGS
    if topic is Topic.REFERENCE:
        return _INPUT_SETTINGS | _NEVER_EXPIRES
    return _INPUT_SETTINGS if topic in INPUTS else _OUTPUT_SETTINGS


def partition_flaws(names: Mapping[Topic, str], partitions: Mapping[Topic, int]) -> Iterator[Flaw]:
    """What is wrong with the topics' partition counts."""
    keyed = {names[topic]: partitions[topic] for topic in KEYED_INPUTS if topic in partitions}
    if len(set(keyed.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in keyed.items())
        yield Flaw(
            f"The input topics differ in partition count ({found}), so a trade could miss its quotes.",
            "Create them again with equal counts, or set another `topics.prefix` in the config.",
        )
    if partitions.get(Topic.REFERENCE, 1) != 1:
        yield Flaw(
            f"{names[Topic.REFERENCE]} has {partitions[Topic.REFERENCE]} partitions, so a correction could "
            "overtake what it corrects.",
            "Create it again with one partition.",
        )
    needed = max(keyed.values(), default=0)
    if partitions.get(Topic.STATE, needed) < needed:
        yield Flaw(
            f"{names[Topic.STATE]} has {partitions[Topic.STATE]} partitions and the inputs have {needed}.",
            "Each input partition saves to its own, so create the topics again with equal counts.",
        )


def setting_flaws(topic: Topic, name: str, settings: Mapping[str, str]) -> Iterator[Flaw]:
    """What is wrong with one topic's settings."""
    wanted = wanted_settings(topic)
    harms = {"cleanup.policy": "Kafka would delete records that are still needed"} | _RISKS
    for key, harm in harms.items():
        # A hosted service may keep a setting to itself.
        if key in wanted and settings.get(key, wanted[key]) != wanted[key]:
            setting = f"{key}={wanted[key]}"
            detail = f"{name} has {key}={settings[key]}, so {harm}."
            yield Flaw(detail, f"Set {setting} on it.", key not in _RISKS, (name, setting))
    kept_ms = settings.get("delete.retention.ms") or ""
    if topic is Topic.STATE and kept_ms.isdecimal() and int(kept_ms) < _TOMBSTONE_RETENTION_MS:
        setting = f"delete.retention.ms={_TOMBSTONE_RETENTION_MS}"
        yield Flaw(
            f"{name} has delete.retention.ms={kept_ms}, so a replica that is away for longer can miss tombstones "
            "and transaction markers, and bring back state that was deleted or never committed.",
            f"Set {setting} on it.",
            fatal=False,
            setting=(name, setting),
            set_by_us=int(kept_ms) == _FIRST_RELEASE_TOMBSTONE_RETENTION_MS,
        )
