"""Each way in, and each mistake in it, on the real broker."""

import asyncio
import logging

import pytest

from schemas.access import KafkaCluster
from schemas.errors import VolsettleError
from tests.cluster.secured import KEY_PASSWORD
from transport.kafka.connection import KAFKA_FAULTS, Connection, describe
from transport.kafka.settings import connect

NO_LOGIN = {"mechanism": None, "username": None, "password_file": None}
TLS = NO_LOGIN | {"protocol": "SSL"}
PLAINTEXT = NO_LOGIN | {"protocol": "PLAINTEXT", "ca_file": None}
OPEN_LOGIN = {"protocol": "SASL_PLAINTEXT", "ca_file": None}


async def brokers_through(connection):
    async with connection.admin() as admin:
        return [f"{each['host']}:{each['port']}" for each in (await admin.describe_cluster())["brokers"]]


@pytest.fixture
def enter(secured, monkeypatch):
    monkeypatch.chdir(secured.folder)
    monkeypatch.setenv("VOLSETTLE_KAFKA_KEY_PASSWORD", KEY_PASSWORD)

    def enter(listener, changes):
        settings = secured.login("root", bootstrap=secured.at(listener)) | changes
        return brokers_through(connect(KafkaCluster(**settings)))

    return enter


@pytest.mark.parametrize(
    ("listener", "changes"),
    [
        ("LOGIN", {"mechanism": "PLAIN"}),
        ("LOGIN", {"mechanism": "SCRAM-SHA-256"}),
        ("LOGIN", {"mechanism": "SCRAM-SHA-512"}),
        ("OPENLOGIN", OPEN_LOGIN),
        ("MUTUAL", TLS | {"cert_file": "root.pem", "key_file": "root.key"}),
        ("PLAINTEXT", PLAINTEXT),
    ],
)
async def test_each_way_in(secured, enter, listener, changes):
    assert await enter(listener, changes) == [secured.at(listener)]


@pytest.mark.parametrize(
    ("listener", "changes", "words"),
    [
        ("LOGIN", {"password_file": "wrong"}, "refused the login of root by SCRAM-SHA-512"),
        ("LOGIN", {"password_file": "wrong", "mechanism": "PLAIN"}, "refused the login of root by PLAIN"),
        ("LOGIN", {"username": "nobody"}, "refused the login of nobody"),
        ("LOGIN", {"ca_file": None}, "not trusted.*--kafka-ca"),
        ("LOGIN", {"ca_file": "stranger.pem"}, "not trusted.*--kafka-ca"),
        ("LOGIN", PLAINTEXT, "speaks TLS.*--kafka-protocol"),
        ("LOGIN", OPEN_LOGIN, "speaks TLS"),
        ("LOGIN", TLS, "wants a login, by PLAIN or SCRAM-SHA-256 or SCRAM-SHA-512.*SASL_SSL"),
        ("OPENLOGIN", PLAINTEXT, "wants a login, by SCRAM-SHA-512.*SASL_PLAINTEXT"),
        ("OPENLOGIN", OPEN_LOGIN | {"mechanism": "PLAIN"}, "does not offer PLAIN. Give SCRAM-SHA-512"),
        ("OPENLOGIN", {}, "does not speak TLS"),
        ("PLAINTEXT", TLS, "does not speak TLS"),
        ("PLAINTEXT", OPEN_LOGIN, "takes no login"),
        ("MUTUAL", TLS, "wants a client certificate.*--kafka-cert"),
        ("MUTUAL", PLAINTEXT, "speaks TLS"),
        ("MUTUAL", TLS | {"cert_file": "stranger.pem", "key_file": "stranger.key"}, "wants a client certificate"),
        ("EXPIRED", TLS, "out of date.*Renew it"),
        ("MISNAMED", TLS, "not for localhost.*advertised.listeners"),
    ],
)
async def test_a_mistake_is_named_with_its_remedy(enter, caplog, listener, changes, words):
    caplog.set_level(logging.INFO, "aiokafka")
    with pytest.raises(VolsettleError, match=words) as error:
        await enter(listener, changes)
    assert "horse" not in str(error.value) + caplog.text


async def test_a_bootstrap_name_that_the_certificate_does_not_hold(secured, enter):
    with pytest.raises(VolsettleError, match="not for localhost"):
        await enter("LOGIN", {"bootstrap": f"localhost:{secured.ports['LOGIN']}"})


async def test_an_advertised_address_that_does_not_answer_may_pass_but_is_named(secured):
    with pytest.raises(KAFKA_FAULTS) as fault:
        await brokers_through(Connection(secured.at("LOST")))
    assert "advertised.listeners" in describe(fault.value)


@pytest.mark.parametrize("changes", [{}, PLAINTEXT])
async def test_a_proxy_that_hangs_up_is_an_outage(enter, changes):
    async with await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1") as proxy:
        with pytest.raises(KAFKA_FAULTS):
            await enter("LOGIN", changes | {"bootstrap": f"127.0.0.1:{proxy.sockets[0].getsockname()[1]}"})
