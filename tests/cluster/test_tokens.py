"""OAuth's settings, and getting and refreshing tokens, with no broker."""

import asyncio
import logging
import sys
import time
import traceback
from math import inf
from types import SimpleNamespace

import pytest

from schemas.access import KafkaCluster
from schemas.errors import VolsettleError
from tests.bridge.mosquitto import free_port
from tests.cluster.identity import SECRET, signed
from tests.support.running import EXAMPLES, catalog
from transport.kafka.settings import connect, connect_to_other
from transport.oauth import cache, endpoint, file
from transport.oauth.token import TokenFault

OAUTH = {"bootstrap": "127.0.0.1:1", "protocol": "SASL_SSL", "mechanism": "OAUTHBEARER"}
NO_ENDPOINT = {"token_url": None, "client_id": None, "client_secret_file": None}


def tokens_of(source):
    return connect(KafkaCluster(**OAUTH | source)).tokens


async def fault_of(tokens):
    with pytest.raises(TokenFault) as raised:
        await tokens.get()
    return raised.value


@pytest.fixture(autouse=True)
def _no_long_wait_for_a_file(monkeypatch):
    monkeypatch.setattr(file, "_PAUSES_SECONDS", [0.01])


@pytest.fixture
def clock(monkeypatch):
    """The tokens' monotonic clock, which stands still but for the test."""
    clock = SimpleNamespace(now=1000, monotonic=lambda: clock.now, time=time.time)
    monkeypatch.setattr(cache, "time", clock)
    monkeypatch.setattr(endpoint, "time", clock)
    monkeypatch.setattr(cache, "_REFRESH_WAIT_SECONDS", 60)
    return clock


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (NO_ENDPOINT, "token endpoint or a token file.*--kafka-token-url.*--kafka-token-file"),
        ({"client_id": None}, "needs a client id.*--kafka-client-id, VOLSETTLE_KAFKA_CLIENT_ID"),
        ({"client_secret_file": None}, "Put it in VOLSETTLE_KAFKA_CLIENT_SECRET"),
        ({"client_secret_file": None, "client_secret_env": "horse"}, "that `client_secret_env` names"),
        ({"client_secret_file": "horse"}, "Cannot read the client secret file"),
        ({"token_file": "horse"}, "both a `token_file` and `token_url`"),
        ({"token_url": "https://desk:horse@127.0.0.1/token"}, "holds credentials"),
        ({"token_url": "127.0.0.1/token?horse"}, "is not a URL"),
        ({"token_url": "https://127.0.0.1:horse/token"}, "is not a URL"),
        ({"token_url": "https://127.0.0.999/token?horse"}, "is not a URL"),
        ({"token_ca_file": "ca.pem"}, "does not use TLS"),
        ({"token_url": "https://127.0.0.1/token", "token_ca_file": "absent.pem"}, "Cannot use the CA file"),
        ({"username": "desk"}, "logs in with a token"),
        ({"mechanism": "PLAIN", "username": "desk"}, "`token_url` is given.*only OAUTHBEARER"),
        ({"mechanism": None, "protocol": "SSL"}, "only OAUTHBEARER under SASL_SSL"),
        ({"protocol": "SSL"}, "SSL does not log in"),
        ({"extensions": {"auth": "horse"}}, "are not valid"),
        ({"extensions": {"logical_cluster": "horse"}}, "are not valid"),
        ({"extensions": {"pool": "horse\x01auth=x"}}, "are not valid"),
    ],
)
def test_a_mistake_in_the_settings_is_named_without_the_secret(provider, changes, words):
    with pytest.raises(VolsettleError, match=words) as error:
        tokens_of(provider.client() | changes)
    assert "horse" not in str(error.value)


def test_a_token_endpoint_names_the_extra_that_it_needs_and_a_file_needs_none(provider, monkeypatch):
    monkeypatch.setitem(sys.modules, "transport.oauth.endpoint", None)
    with pytest.raises(VolsettleError, match=r"volsettle\[oauth\]"):
        tokens_of(provider.client())
    assert tokens_of({"token_file": "token"}).source.name == "the token file"


async def test_every_setting_has_a_variable_and_another_cluster_has_its_own(provider, monkeypatch):
    given = OAUTH | {"token_url": provider.url, "client_id": "firm", "client_auth": "POST", "scope": "read write"}
    for key, value in (given | {"audience": "feeds", "extensions": "logicalCluster=lkc-1, identityPoolId=p"}).items():
        monkeypatch.setenv(f"VOLSETTLE_CLUSTER_FIRM_{key.upper()}", value)
    monkeypatch.setenv("VOLSETTLE_KAFKA_CLIENT_SECRET", "our horse")
    bridge = catalog("[bridge.clusters.firm]").config.bridge
    with pytest.raises(VolsettleError, match="Put it in VOLSETTLE_CLUSTER_FIRM_CLIENT_SECRET"):
        connect_to_other("firm", bridge)

    monkeypatch.setenv("VOLSETTLE_CLUSTER_FIRM_CLIENT_SECRET", SECRET)
    tokens = connect_to_other("firm", bridge).tokens
    assert (await tokens.get()).value == provider.issued[0]
    assert tokens.extensions == {"logicalCluster": "lkc-1", "identityPoolId": "p"}
    asked = {"grant_type": "client_credentials", "scope": "read write", "audience": "feeds"}
    assert provider.requests == [asked | {"client_id": "firm", "client_secret": SECRET}]


async def test_by_default_the_secret_goes_by_http_basic_and_nothing_else_is_asked_for(provider):
    assert (await tokens_of(provider.client()).get()).value == provider.issued[0]
    assert provider.requests[0].keys() == {"grant_type", "basic"}


def test_a_secret_or_a_token_in_the_open_is_warned_of_beyond_loopback(provider, caplog):
    tokens_of(provider.client(protocol="SASL_PLAINTEXT"))
    assert caplog.text == ""
    far = {"bootstrap": "kafka.example.com:9092", "token_url": "http://login.example.com/token"}
    tokens_of(provider.client(protocol="SASL_PLAINTEXT") | far)
    assert "The client's secret for Kafka will cross" in caplog.text and "The token for Kafka will cross" in caplog.text


async def test_neither_is_in_a_repr_or_a_printed_config_and_the_digest_stays(provider, config, command):
    settings = OAUTH | provider.client(scope="kafka", extensions={"logicalCluster": "lkc-1"})
    connection = connect(KafkaCluster(**settings))
    token = await connection.tokens.get()
    printed = command("replay", EXAMPLES / "day.jsonl", "--print-config", *config(settings)).stdout
    assert not provider.leaks_in(f"{printed} {connection} {token} {vars(connection.tokens)}")
    assert "lkc-1" in printed and catalog(printed).digest == catalog().digest


@pytest.mark.parametrize("key", ["client_secret", "token"])
def test_no_key_takes_either(key):
    with pytest.raises(VolsettleError, match="may not hold a secret") as error:
        catalog(f'[bridge.clusters.firm]\n{key} = "horse"')
    assert "horse" not in str(error.value)


@pytest.mark.parametrize(
    ("fields", "clock_ahead", "refresh_after", "good_for"),
    [
        pytest.param({}, 0, 420, 570, id="a number"),
        pytest.param({"expires_in": "100"}, 0, 70, 95, id="a string"),
        pytest.param({"expires_in": "100.0"}, 0, 70, 95, id="a string with decimals"),
        pytest.param({"expires_in": None}, 0, 420, 570, id="missing, so the token's own"),
        pytest.param({"expires_in": "soon"}, 0, 420, 570, id="not a number"),
        pytest.param({"expires_in": 0}, 0, 420, 570, id="zero"),
        pytest.param({}, -7200, 420, 570, id="the provider's clock is behind"),
        pytest.param({"expires_in": None}, 7200, 420, 570, id="missing, and its clock is ahead"),
        pytest.param({"expires_in": None}, -7200, 420, 570, id="missing, and its clock is behind"),
        pytest.param({"access_token": "opaque", "scope": "other"}, 0, 420, 570, id="opaque"),
        pytest.param({"access_token": "a.b.c", "expires_in": None}, 0, 300, inf, id="opaque, with no lifetime"),
    ],
)
async def test_a_tokens_lifetime(provider, clock, fields, clock_ahead, refresh_after, good_for):
    provider.fields, provider.clock_ahead = fields, clock_ahead
    token = await tokens_of(provider.client()).get()
    assert (token.refresh_at - 1000, token.good_until - 1000) == pytest.approx((refresh_after, good_for), abs=10)


@pytest.mark.parametrize(
    ("failure", "kind", "words"),
    [
        ((401, {"error": "invalid_client"}), "refusal", "refused the client root (invalid_client). Check `client_id`"),
        ((401, "<html>"), "refusal", "(HTTP 401). Check `client_id`"),
        ((400, {"error": "invalid_scope"}), "refusal", "(invalid_scope). Check `scope`"),
        ((200, {"error": "unauthorized_client"}), "refusal", "allow this client the grant"),
        ((400, {"error": SECRET}), "mistake", "no token (HTTP 400)"),
        ((404, "<html>"), "mistake", "no token (HTTP 404). Check that `token_url`"),
        ((307, ""), "mistake", "Redirects are not followed"),
        ((200, "<html>"), "mistake", "no token (HTTP 200)"),
        ((200, {"access_token": "horse\x01auth=x"}), "mistake", "no token"),
        ((200, {"access_token": 7}), "mistake", "no token"),
        ((503, "<html>"), "outage", "not serving (HTTP 503)"),
        ((500, {"error": "invalid_client"}), "outage", "not serving (HTTP 500)"),
        ((429, {}), "outage", "not serving (HTTP 429)"),
        ((400, {"error": "temporarily_unavailable"}), "outage", "not serving"),
    ],
)
@pytest.mark.parametrize("client_auth", ["basic", "post"])
async def test_an_endpoints_no_is_named_without_what_it_repeats(provider, caplog, client_auth, failure, kind, words):
    caplog.set_level(logging.DEBUG)
    provider.failure = failure
    fault = await fault_of(tokens_of(provider.client(client_auth=client_auth, token_url=f"{provider.url}?key=horse")))
    assert fault.kind == kind and words in f"{fault.cause}. {fault.remedy}" and provider.url in fault.cause
    assert not provider.leaks_in("".join(traceback.format_exception(fault)) + fault.remedy + caplog.text)
    assert len(provider.requests) == 1


async def test_an_endpoint_that_is_absent_or_silent_is_an_outage(provider, monkeypatch):
    absent = await fault_of(tokens_of(provider.client(token_url=f"http://127.0.0.1:{free_port()}/token")))
    assert absent.kind == "outage" and absent.cause.endswith("cannot be reached")
    monkeypatch.setattr(endpoint, "PATIENCE_SECONDS", 0.2)
    provider.answering.clear()
    silent = await fault_of(tokens_of(provider.client()))
    assert silent.kind == "outage" and silent.cause.endswith("gave no answer in 0.2 seconds")


async def test_a_proxy_is_used_but_not_for_this_machine(provider, monkeypatch):
    asked = []

    async def refuse(reader, writer):
        asked.append(await reader.readline())
        writer.write(b"HTTP/1.1 407 horse\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(refuse, "127.0.0.1") as proxy:
        for name in ("http_proxy", "https_proxy"):
            monkeypatch.setenv(name, f"http://desk:horse@127.0.0.1:{proxy.sockets[0].getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        assert (await tokens_of(provider.client()).get()).value == provider.issued[0]
        fault = await fault_of(tokens_of(provider.client(token_url="https://login.invalid/token")))
    assert asked == [b"CONNECT login.invalid:443 HTTP/1.1\r\n"]
    assert fault.cause == "the token endpoint https://login.invalid/token cannot be reached through the proxy"


async def test_many_logins_share_one_request_until_the_token_is_due(provider, clock):
    tokens = tokens_of(provider.client())

    async def many():
        return {token.value for token in await asyncio.gather(*(tokens.get() for _ in range(50)))}

    assert await many() == {provider.issued[0]}
    clock.now += 419
    assert await many() == {provider.issued[0]}
    clock.now += 2
    assert await many() == {provider.issued[1]} and len(provider.requests) == 2


async def test_the_old_token_is_used_through_an_outage_while_it_is_good(provider, clock, caplog):
    caplog.set_level(logging.INFO, "volsettle")
    tokens = tokens_of(provider.client())
    tokens.accepted(first := await tokens.get(), 600)
    provider.failure = 503, "<html>"
    clock.now += 500
    assert [await tokens.get() for _ in range(20)] == [first] * 20 and tokens.fault is None
    assert len(provider.requests) == 2

    clock.now += 71
    assert not tokens.is_final(await fault_of(tokens))
    provider.failure = None
    clock.now += 5
    tokens.accepted(second := await tokens.get(), 600)
    assert second.value == provider.issued[1]
    assert [record.event for record in caplog.records] == ["token_not_renewed", "token_renewed"]


async def test_a_silent_endpoint_does_not_hold_up_a_login_whose_token_is_good(provider, clock, monkeypatch):
    tokens = tokens_of(provider.client())
    first = await tokens.get()
    monkeypatch.setattr(cache, "_REFRESH_WAIT_SECONDS", 0)
    provider.answering.clear()
    clock.now += 500
    assert await tokens.get() is first
    provider.answering.set()
    clock.now += 100
    assert (await tokens.get()).value == provider.issued[1]


async def test_a_secret_may_be_replaced_while_a_command_runs(provider, clock):
    tokens = tokens_of(provider.client())
    tokens.accepted(await tokens.get(), 600)
    provider.secret_file.write_text("")
    clock.now += 600
    assert not tokens.is_final(await fault_of(tokens))
    provider.secret = "next horse"
    provider.secret_file.write_text(provider.secret)
    clock.now += 5
    assert (await tokens.get()).value == provider.issued[1]


async def test_a_short_session_shows_that_a_token_ends_sooner_by_the_brokers_clock(provider, clock):
    tokens = tokens_of(provider.client())
    tokens.accepted(first := await tokens.get(), 100)
    clock.now += 75
    # As under connections.max.reauth.ms.
    tokens.accepted(first, 100)
    assert await tokens.get() is first
    tokens.accepted(first, 25)
    assert (await tokens.get()).value == provider.issued[1]


@pytest.mark.parametrize("content", ["{}", "{}\n", "\ufeff{}\r\n", " {} \n\n"])
async def test_a_token_file_as_programs_write_it(tmp_path, content):
    token, path = signed(), tmp_path / "token"
    path.write_bytes(content.format(token).encode())
    assert (await tokens_of({"token_file": str(path)}).get()).value == token


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [
        (None, "outage", "cannot be read: No such file"),
        (b"\n", "outage", "is empty"),
        (b"Bearer horse", "mistake", "other than one token"),
        (b'{"access_token":"horse"}', "mistake", "other than one token"),
        (b"horse\nhorse", "mistake", "other than one token"),
        ("horse".encode("utf-16"), "mistake", "other than one token"),
    ],
)
async def test_a_token_file_without_a_token(tmp_path, content, kind, words):
    path = tmp_path / "horse"
    if content is not None:
        path.write_bytes(content)
    fault = await fault_of(tokens_of({"token_file": str(path)}))
    assert fault.kind == kind and words in fault.cause
    assert "horse" not in "".join(traceback.format_exception(fault))


async def test_a_token_file_that_is_empty_at_the_start_is_read_again(tmp_path):
    path = tmp_path / "token"
    path.touch()
    getting = tokens_of({"token_file": str(path)}).source.fetch()
    asyncio.get_running_loop().call_soon(path.write_text, "first")
    assert (await getting).value == "first"


async def test_a_token_file_may_be_empty_or_gone_while_it_is_replaced(tmp_path, clock):
    path = tmp_path / "token"
    tokens, seen = tokens_of({"token_file": str(path)}), []
    for content in ("first", "", None, "second"):
        path.unlink() if content is None else path.write_text(content)
        clock.now += 5
        seen.append((await tokens.get()).value)
    assert seen == ["first", "first", "first", "second"]
