"""Changes a setting of a topic that exists, or asks whether Kafka would allow that."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.errors import IncompatibleBrokerVersion, UnsupportedVersionError, for_code
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Int8, Int16, Int32, Schema, String

from transport.kafka.aiokafka_internals.clients import send_request
from transport.kafka.connection import KAFKA_FAULTS
from transport.kafka.creation import SETTING_REFUSED
from transport.kafka.topic_rules import Flaw

log = logging.getLogger("volsettle")

# These requests go to the controller, whose absence must not hold up a worker. Unanswered, a flaw stays.
_PATIENCE_SECONDS = 5
_SET = 0
_TEXT = String("utf-8")


class _AlterResponse0(Response):  # type: ignore[misc]
    """IncrementalAlterConfigs version 0."""

    API_KEY, API_VERSION = 44, 0
    _RESULTS = Array(("error_code", Int16), ("error_message", _TEXT), ("resource_type", Int8), ("name", _TEXT))
    SCHEMA = Schema(("throttle_time_ms", Int32), ("results", _RESULTS))


class _AlterRequest0(RequestStruct):  # type: ignore[misc]
    """The request for `_AlterResponse0`."""

    API_KEY, API_VERSION, RESPONSE_TYPE = 44, 0, _AlterResponse0
    _CHANGES = Array(("key", _TEXT), ("operation", Int8), ("value", _TEXT))
    _RESOURCES = Array(("resource_type", Int8), ("name", _TEXT), ("changes", _CHANGES))
    SCHEMA = Schema(("resources", _RESOURCES), ("validate_only", Boolean))


class _AlterRequest(Request[_AlterRequest0]):  # type: ignore[misc]
    """IncrementalAlterConfigs. aiokafka has only AlterConfigs, which resets every setting that it is not given."""

    API_KEY = 44

    def __init__(self, name: str, setting: str, validate_only: bool) -> None:
        key, _, value = setting.partition("=")
        self._fields = [(ConfigResourceType.TOPIC, name, [(key, _SET, value)])], validate_only

    def build(self, version: type[RequestStruct]) -> RequestStruct:
        return version(*self._fields)


async def remaining_flaws(
    admin: AIOKafkaAdminClient, flaws: Sequence[Flaw], refused: Mapping[tuple[str, str], str], *, repair: bool
) -> list[Flaw]:
    """The flaws to report. Where Kafka would refuse the setting that fixes one, its remedy says so instead.

    `refused` has Kafka's reasons for the settings that it has already refused. With `repair`, a value that volsettle
    itself once set is corrected if the ACLs allow, and that flaw is left out.
    """
    reasons, repaired = dict(refused), []
    with suppress(*KAFKA_FAULTS):
        async with asyncio.timeout(_PATIENCE_SECONDS):
            for flaw in flaws:
                if flaw.setting is None or flaw.setting in reasons:
                    continue
                validate_only = not (repair and flaw.set_by_us)
                code, why = await _alter(admin, *flaw.setting, validate_only=validate_only)
                if code in SETTING_REFUSED:
                    reasons[flaw.setting] = why
                elif not code and not validate_only:
                    log.info("%s now has %s, in place of an earlier release's unsafe value.", *flaw.setting)
                    repaired.append(flaw)
    return [
        flaw.refused(reasons[flaw.setting]) if flaw.setting and flaw.setting in reasons else flaw
        for flaw in flaws
        if flaw not in repaired
    ]


async def _alter(admin: AIOKafkaAdminClient, name: str, setting: str, *, validate_only: bool) -> tuple[int, str]:
    """Sets one `key=value` on a topic, and returns Kafka's error code and message."""
    try:
        ((code, message, _, _),) = (await send_request(admin, _AlterRequest(name, setting, validate_only))).results
    except (IncompatibleBrokerVersion, NotImplementedError):
        code, message = UnsupportedVersionError.errno, None
    return code, (message or for_code(code).__name__).rstrip(".")
