"""Mistakes that are found before anything is connected."""

import asyncio
import logging
import sys

import pytest
from aiokafka.client import AIOKafkaClient

from schemas.bridge import Bridge, Mqtt, filters_overlap
from schemas.errors import VolsettleError
from tests.support.running import catalog
from transport.kafka.aiokafka_internals import sessions
from transport.kafka.connection import Connection
from transport.log import ThrottledLog
from transport.mqtt.settings import load_access
from volsettle import bridge


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("a/#", "a", True),
        ("a/#", "a/b/c", True),
        ("a/+", "+/b", True),
        ("a/+", "a", False),
        ("a/+", "a/b/c", False),
        ("a/b/#", "a/c/#", False),
    ],
)
def test_filters_overlap(one, other, expected):
    assert filters_overlap(one, other) == filters_overlap(other, one) == expected


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("feeds = [{}]", "either `mqtt`"),
        ('feeds = [{mqtt = "a/#/b"}]', "not an MQTT topic filter"),
        ('feeds = [{mqtt = "a/#"}, {mqtt = "a/b"}]', "overlap"),
        ('feeds = [{kafka = "a"}, {kafka = "a"}]', "needs `only`"),
        ('feeds = [{kafka = "a", price_scale = "0"}]', "a scale must be"),
        ('feeds = [{kafka = "a", pricescale = "1"}]', "pricescale"),
        ('feeds = [{kafka = "a", fields = {"legs.*.right" = "cp"}}]', "as many"),
        ('results.prefix = "out/#"', "no wildcard"),
        ('results.topics = ["quotes"]', "only outputs"),
        ('mqtt.password = "hunter2"', "may not hold a secret"),
        ('clusters.firm.password = "hunter2"', "may not hold a secret"),
        ('clusters.firm.user = "a"', "nearest known one is 'username'"),
        ('feeds = [{kafka = "a", cluster = "firm"}]', "needs a table"),
    ],
)
def test_a_mistake_in_the_config_is_named(table, words):
    with pytest.raises(VolsettleError, match=words) as error:
        catalog(f"[bridge]\n{table}")
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (Mqtt("mqtt://desk:secret@127.0.0.1"), "holds credentials"),
        (Mqtt("mqtt://127.0.0.1:secret"), "cannot be read"),
        (Mqtt("ws://127.0.0.1"), "cannot be read"),
        (Mqtt("mqtt://127.0.0.1", username="desk", password_file="secret"), "password file"),
        (Mqtt("mqtt://127.0.0.1", ca_file="ca.pem"), "mqtts://"),
        (Mqtt("mqtts://127.0.0.1", ca_file="missing.pem"), "CA file"),
        (Mqtt("mqtts://127.0.0.1", cert_file=__file__), "client certificate"),
    ],
)
def test_a_mistake_in_reaching_mqtt_is_named_without_the_secret(settings, words):
    with pytest.raises(VolsettleError, match=words) as error:
        load_access(settings)
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(("url", "words"), [(None, "--mqtt"), ("mqtt://127.0.0.1:1", r"volsettle\[mqtt\]")])
def test_a_missing_broker_or_extra_is_named(monkeypatch, url, words):
    monkeypatch.setitem(sys.modules, "aiomqtt", None)
    with pytest.raises(VolsettleError, match=words):
        bridge._directions(Bridge(mqtt=Mqtt(url)), Connection("127.0.0.1:1"), catalog(), asyncio.Event())


async def test_aiokafkas_failure_to_update_metadata_is_not_logged_at_every_try(caplog, monkeypatch):
    monkeypatch.setattr(sessions, "_throttled", ThrottledLog())
    caplog.set_level(logging.ERROR, "aiokafka")
    client = AIOKafkaClient(bootstrap_servers="127.0.0.1:1")
    for _ in range(3):
        # It knows of no broker, so it opens no socket.
        assert not await client._metadata_update(client.cluster, None)
    assert caplog.text.count("Unable to update metadata") == 1
