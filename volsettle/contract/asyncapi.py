"""The AsyncAPI document of a worker: it receives the inputs and sends the outputs."""

from schemas.config import Config
from schemas.topics import INPUTS, OUTPUTS, Topic
from volsettle import __version__
from volsettle.contract.payloads import Payload, payloads
from volsettle.contract.shapes import Json

_BINDINGS = {"bindingVersion": "0.5.0"}
_KEY = {"type": ["string", "null"], "description": "The product's root, like 6E. What has no product has no key."}
_ABOUT = (
    "Premium legs, delta hedges and settlement prices from exchange feeds. Key each message by its product's root, "
    "with the Java client's partitioner (murmur2). Read records with `isolation.level=read_committed`. "
    "Later releases may add topics, types, fields and codes."
)


def asyncapi(config: Config) -> Json:
    """The AsyncAPI 3 document, with the config's topic names and partition counts."""
    every = payloads()
    topics = (*INPUTS, *OUTPUTS)
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "volsettle", "version": __version__, "description": _ABOUT},
        "defaultContentType": "application/json",
        "servers": {
            "kafka": {
                "host": "{bootstrap}",
                "protocol": "kafka",
                "variables": {"bootstrap": {"description": "A broker's HOST:PORT.", "default": "127.0.0.1:9092"}},
            }
        },
        "channels": {topic.value: _channel(topic, config, every) for topic in topics},
        "operations": dict(map(_operation, topics)),
        "components": {
            "messages": {payload.title: _message(payload) for payload in every},
            "schemas": {payload.title: payload.schema for payload in every},
        },
    }


def _channel(topic: Topic, config: Config, every: list[Payload]) -> Json:
    carried = [payload for payload in every if topic in payload.topics]
    partitions = 1 if topic is Topic.REFERENCE else config.topics.partitions
    return {
        "address": config.topic_name(topic),
        "messages": {payload.type: {"$ref": f"#/components/messages/{payload.title}"} for payload in carried},
        "bindings": {"kafka": {"partitions": partitions} | _BINDINGS},
    }


def _operation(topic: Topic) -> tuple[str, Json]:
    action = "receive" if topic in INPUTS else "send"
    return f"{action}-{topic}", {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}


def _message(payload: Payload) -> Json:
    return {
        "name": payload.type,
        "summary": payload.schema["description"],
        "payload": {"$ref": f"#/components/schemas/{payload.title}"},
        "bindings": {"kafka": {"key": _KEY} | _BINDINGS},
    }
