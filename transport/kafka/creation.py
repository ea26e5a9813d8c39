"""Creates topics with as many of the wanted settings as the cluster accepts.

Managed services each refuse different settings, in words of their own, so Kafka is asked and its text is not parsed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidRequestError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    for_code,
)

from schemas.config import Config
from schemas.topics import Topic
from transport.kafka.topic_rules import REQUIRED_KEY, SECOND_CHOICES, wanted_settings

# The error codes with which a cluster refuses a setting.
SETTING_REFUSED: Final = (PolicyViolationError.errno, InvalidConfigurationError.errno, InvalidRequestError.errno)


class Refused(NamedTuple):
    """A topic that Kafka would not create."""

    name: str
    code: int
    why: str

    @property
    def lacks_acl(self) -> bool:
        """Whether an admin could still create the topic as it was asked for."""
        return bool(self.code == TopicAuthorizationFailedError.errno)

    @property
    def detail(self) -> str:
        """What went wrong, as a sentence."""
        why = "there is no ACL to create it" if self.lacks_acl else self.why
        return f"Kafka has no topic {self.name}, and would not create it: {why}."

    @property
    def remedy(self) -> str:
        """What the user can do about it, as a sentence."""
        if self.lacks_acl:
            return (
                "Mend that, or have the topics created as in docs/operating/kafka.md. "
                "`volsettle doctor` prints the commands."
            )
        return (
            "Set `topics.prefix`, `topics.partitions` and `topics.replication` in the config to what the cluster "
            "allows, or ask whoever runs it to allow this topic."
        )


@dataclass
class Outcome:
    """What came of an attempt to create topics."""

    refused: Refused | None = None
    # Kafka's reason for each wanted setting that a topic goes without, by the topic's name and `key=value`.
    refused_settings: dict[tuple[str, str], str] = field(default_factory=dict)

    def settings_in_words(self) -> str:
        """The refused settings as a list for a message."""
        return ", ".join(sorted({setting for _, setting in self.refused_settings}))


async def planned(
    admin: AIOKafkaAdminClient, names: Mapping[Topic, str], partitions: int, config: Config
) -> list[NewTopic]:
    """The topics to create, with every wanted setting."""
    replication = config.topics.replication or min(3, len((await admin.describe_cluster())["brokers"]))
    durable = {"min.insync.replicas": "2"} if replication >= 3 else {}
    return [
        NewTopic(
            name, 1 if topic is Topic.REFERENCE else partitions, replication, None, wanted_settings(topic) | durable
        )
        for topic, name in names.items()
    ]


async def create(admin: AIOKafkaAdminClient, topics: Sequence[NewTopic], *, validate_only: bool = False) -> Outcome:
    """Creates the topics, up to the first that Kafka refuses whatever its optional settings."""
    outcome = Outcome()
    refusals = await _request(admin, topics, validate_only=validate_only)
    while refusals:
        waiting = [topic for topic in topics if topic.name in refusals]
        first = waiting[0]
        refused = refusals[first.name]
        found = await _accepted_settings(admin, first) if refused.code in SETTING_REFUSED else refused
        if isinstance(found, Refused):
            outcome.refused = found
            break
        settings, reasons = found
        alike = [_with(topic, settings) for topic in waiting if topic.topic_configs == first.topic_configs]
        again = await _request(admin, alike, validate_only=validate_only)
        for topic in alike:
            if topic.name not in again:
                del refusals[topic.name]
                outcome.refused_settings |= {(topic.name, setting): why for setting, why in reasons.items()}
        if first.name in again:
            outcome.refused = again[first.name]
            break
    return outcome


async def _accepted_settings(
    admin: AIOKafkaAdminClient, topic: NewTopic
) -> tuple[dict[str, str], dict[str, str]] | Refused:
    """The settings that Kafka accepts for the topic, and its reason for each wanted `key=value` that it does not."""

    async def refusal_of(settings: dict[str, str]) -> Refused | None:
        return (await _request(admin, [_with(topic, settings)], validate_only=True)).get(topic.name)

    wanted: dict[str, str] = topic.topic_configs
    settings = {REQUIRED_KEY: wanted[REQUIRED_KEY]}
    if refused := await refusal_of(settings):
        # A policy may insist on a setting, such as min.insync.replicas.
        for key, value in wanted.items():
            if key not in settings and not await refusal_of(settings | {key: value}):
                settings[key] = value
                break
        else:
            return refused
    reasons = {}
    for key in [key for key in wanted if key not in settings]:
        if not (refused := await refusal_of(settings | {key: wanted[key]})):
            settings[key] = wanted[key]
            continue
        reasons[f"{key}={wanted[key]}"] = refused.why
        if key in SECOND_CHOICES and not await refusal_of(settings | {key: SECOND_CHOICES[key]}):
            settings[key] = SECOND_CHOICES[key]
    return settings, reasons


def _with(topic: NewTopic, settings: Mapping[str, str]) -> NewTopic:
    return NewTopic(topic.name, topic.num_partitions, topic.replication_factor, None, dict(settings))


async def _request(
    admin: AIOKafkaAdminClient, topics: Sequence[NewTopic], *, validate_only: bool
) -> dict[str, Refused]:
    """Sends one CreateTopics request, and returns the refusals by topic name. It raises an error that is retriable."""
    refusals = {}
    for name, code, message in (await admin.create_topics(topics, validate_only=validate_only)).topic_errors:
        error = for_code(code)
        if not code or error is TopicAlreadyExistsError:
            continue
        if error.retriable:
            raise error(message)
        refusals[name] = Refused(name, code, (message or error.__name__).rstrip("."))
    return refusals
