"""Logging in by OAUTHBEARER, on the real broker, whose own validator checks each token's signature and claims."""

import asyncio
import io
import json
import logging
import traceback

import fastavro
import pytest

from schemas.access import KafkaCluster
from schemas.errors import VolsettleError
from tests.bridge.rig import create_topic, produce
from tests.cluster.identity import IdentityProvider, signed
from tests.cluster.test_acls import MARKET, refusal
from tests.cluster.test_logging_in import brokers_through
from tests.support.messages import trade
from transport.kafka.connection import KAFKA_FAULTS, describe
from transport.kafka.settings import connect

OPEN = {"protocol": "SASL_PLAINTEXT", "ca_file": None}


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    for logger in (None, "aiokafka", "asyncio", "volsettle"):
        caplog.set_level(logging.DEBUG, logger)


@pytest.fixture
def from_file(tmp_path):
    def write(token):
        (tmp_path / "token").write_text(f"{token}\n")
        return {"token_file": str(tmp_path / "token")}

    return write


@pytest.fixture
def connection(secured):
    return lambda source: connect(KafkaCluster(**secured.by_token(**source)))


async def test_an_endpoint_under_a_private_ca(secured, connection, tmp_path, caplog):
    with IdentityProvider(tmp_path, certificates=secured.folder) as provider:
        with pytest.raises(VolsettleError, match=r"token endpoint .* not trusted.*--kafka-token-ca"):
            await brokers_through(connection(provider.client()))
        assert provider.requests == []
        trusting = connection(provider.client(token_ca_file=str(secured.folder / "ca.pem")))
        assert await asyncio.gather(*(brokers_through(trusting) for _ in range(5))) == [[secured.at("TOKENS")]] * 5
    assert len(provider.requests) == 1
    assert "MetadataRequest" in caplog.text and not provider.leaks_in(caplog.text)


async def test_a_password_is_not_in_the_debug_log_either(secured, caplog):
    await brokers_through(connect(KafkaCluster(**secured.login("root", mechanism="PLAIN"))))
    assert "MetadataRequest" in caplog.text and "horse" not in caplog.text


@pytest.mark.parametrize(
    "token",
    [
        pytest.param(lambda: signed(aud="other"), id="for another audience"),
        pytest.param(lambda: signed(iss="other"), id="from another issuer"),
        pytest.param(lambda: signed(by="stranger"), id="signed with another key"),
        pytest.param(lambda: "opaque-horse", id="opaque"),
        pytest.param(lambda: "opaque*horse", id="with a character that Kafka does not take"),
    ],
)
async def test_a_token_that_the_broker_refuses(connection, from_file, caplog, token):
    token = token()
    with pytest.raises(VolsettleError, match=r"broker refused the token from the token file\. Check") as error:
        await brokers_through(connection(from_file(token)))
    assert token[-40:] not in "".join(traceback.format_exception(error.value)) + caplog.text


@pytest.mark.parametrize("seconds", [pytest.param(-5, id="within the broker's allowance for skew"), -3600])
async def test_an_expired_token_file_is_an_outage_until_it_is_replaced(secured, connection, from_file, seconds):
    waiting = connection(from_file(signed(seconds=seconds)))
    with pytest.raises(KAFKA_FAULTS) as fault:
        await brokers_through(waiting)
    assert describe(fault.value).startswith("the token from the token file expired at 20")
    from_file(signed())
    await asyncio.sleep(0.3)
    assert await brokers_through(waiting) == [secured.at("TOKENS")]


async def test_a_refusal_after_the_settings_have_worked_may_pass(connection, from_file):
    """A broker refuses the first tokens of a new signing key until it has fetched that."""
    running = connection(from_file(signed()))
    await brokers_through(running)
    from_file(signed(by="stranger"))
    await asyncio.sleep(0.3)
    with pytest.raises(KAFKA_FAULTS, match="the broker refused the token"):
        await brokers_through(running)


async def test_the_wrong_listener_is_named(secured, connection, provider):
    with pytest.raises(VolsettleError, match="does not offer OAUTHBEARER"):
        await brokers_through(connection(provider.client(bootstrap=secured.at("LOGIN"))))
    with pytest.raises(VolsettleError, match=r"wants a login, by OAUTHBEARER.*the source of a token"):
        await brokers_through(connect(KafkaCluster(secured.at("OPENTOKENS"))))


async def test_extensions_reach_the_broker_as_rfc_7628_has_them(secured, connection, from_file):
    sent = bytearray()

    async def carry(reader, writer, seen):
        while data := await reader.read(65536):
            seen += data
            writer.write(data)
        writer.close()

    async def relay(reader, writer):
        answers, requests = await asyncio.open_connection("127.0.0.1", secured.ports["OPENTOKENS"])
        await asyncio.gather(carry(reader, requests, sent), carry(answers, writer, bytearray()))

    token, extensions = signed(), {"logicalCluster": "lkc-1", "identityPoolId": "pool-2"}
    async with await asyncio.start_server(relay, "127.0.0.1") as server:
        address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        assert await brokers_through(
            connection(from_file(token) | OPEN | {"bootstrap": address, "extensions": extensions})
        )
    assert f"n,,\1auth=Bearer {token}\1logicalCluster=lkc-1\1identityPoolId=pool-2\1\1".encode() in sent


@pytest.mark.parametrize(
    ("arguments", "failure", "words"),
    [
        (["run"], (401, {"error": "invalid_client"}), "refused the client root (invalid_client)"),
        (["bridge", "--database", "sqlite:///history.db"], (400, {"error": "invalid_scope"}), "Check `scope`"),
        (["feed", MARKET], (503, "<html>"), "is not serving (HTTP 503). Try again"),
        (["tail", "settlements"], (503, "<html>"), "is not serving"),
        (["history", "settlements"], (404, "<html>"), "Check that `token_url`"),
        (["doctor"], (401, {"error": "invalid_client"}), "Check `client_id` and the client's secret"),
    ],
)
def test_a_command_without_a_token_ends_at_the_first_no(
    secured, provider, config, monkeypatch, tmp_path, arguments, failure, words
):
    monkeypatch.chdir(tmp_path)
    provider.failure = failure
    line = refusal(*arguments, *config(secured.by_token(**provider.client())))
    assert f"Cannot log in to Kafka at {secured.at('TOKENS')}: the token endpoint {provider.url}" in line
    assert words in line and len(provider.requests) == 1 and not provider.leaks_in(line)


def test_a_dry_run_reads_avro_from_a_cluster_that_wants_a_token(secured, provider, config, command, tmp_path):
    message, payload = trade("13:59:31", "1.5753"), io.BytesIO()
    fields = [{"name": name, "type": ["string", "long"]} for name in message]
    schema = {"type": "record", "name": "Trade", "fields": fields}
    (tmp_path / "trade.avsc").write_text(json.dumps(schema))
    fastavro.schemaless_writer(payload, schema, message)
    create_topic(secured.address, "avro-prints", 1)
    produce(secured.address, "avro-prints", [payload.getvalue()])
    feed = {"kafka": "avro-prints", "cluster": "firm", "format": "avro", "schema": str(tmp_path / "trade.avsc")}
    bridge = {"clusters": {"firm": secured.by_token(**provider.client())}, "feeds": [feed | {"framed": False}]}
    assert json.loads(command("bridge", "--dry-run", *config({}, bridge=bridge)).stdout) == message


def test_the_doctor_shows_each_clusters_token_and_whom_to_grant_the_acls(secured, provider, from_file, config, doctor):
    firm = secured.by_token(**from_file(signed("stranger", exp=4102444800)))
    bridge = {"clusters": {"firm": firm}, "feeds": [{"kafka": "unseen", "cluster": "firm"}]}
    findings = doctor("--role", "bridge", *config(secured.by_token(**provider.client()), bridge=bridge))
    ours, theirs = findings.of("finding", check="token", status="ok").show("detail")
    assert ours.startswith(f"Got a token from the token endpoint {provider.url}, with subject 'root', issuer")
    assert theirs.endswith("audience 'kafka', expiry 2100-01-01T00:00:00Z.")
    assert "by SASL_SSL with a token (OAUTHBEARER)" in findings[1]["detail"]
    (denied,) = findings.of("finding", check="permissions", status="problem")
    assert "NAME is the token's subject" in denied["remedy"] and not provider.leaks_in(str(findings))


def test_the_doctor_shows_the_claims_of_a_token_that_is_then_refused(secured, provider, config, start):
    provider.claims = {"aud": "other"}
    flags = ["--kafka-token-url", provider.url, "--kafka-client-id", "root", "--kafka-scope", "kafka"]
    doctor = start(
        "doctor", "--json", *flags, "--kafka-client-secret-file", provider.secret_file, *config(secured.by_token())
    )
    assert doctor.wait(90) == 2 and "audience 'other'" in doctor.log and "broker refused the token" in doctor.log
    assert provider.requests[0]["scope"] == "kafka"
