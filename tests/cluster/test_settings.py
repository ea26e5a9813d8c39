"""Where settings come from, and mistakes that are found before anything is connected."""

import click
import pytest

from schemas.access import KafkaCluster
from schemas.errors import VolsettleError
from tests.support.running import EXAMPLES, catalog
from transport.kafka.settings import connect, connect_to_other

LOGIN = {"bootstrap": "127.0.0.1:1", "protocol": "SASL_SSL", "mechanism": "PLAIN", "username": "desk"}
DAY = EXAMPLES / "day.jsonl"


@pytest.fixture(autouse=True)
def _passwords(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("file", "variable", "flag"):
        (tmp_path / name).write_text(f"horse of the {name}\r\n")
    (tmp_path / "empty").write_text("\n")


def test_a_flag_comes_before_the_environment_and_that_before_the_file(monkeypatch):
    settings = KafkaCluster(**LOGIN, password_file="file")

    def chosen(**flags):
        connection = connect(settings, flags=flags)
        return connection.bootstrap, connection.login.password

    monkeypatch.setenv("VOLSETTLE_KAFKA_BOOTSTRAP", "")
    assert chosen() == ("127.0.0.1:1", "horse of the file")
    monkeypatch.setenv("VOLSETTLE_KAFKA_BOOTSTRAP", "127.0.0.1:2")
    monkeypatch.setenv("VOLSETTLE_KAFKA_PASSWORD", "horse itself")
    assert chosen() == ("127.0.0.1:2", "horse itself")
    monkeypatch.setenv("VOLSETTLE_KAFKA_PASSWORD_FILE", "variable")
    assert chosen() == ("127.0.0.1:2", "horse of the variable")
    assert chosen(bootstrap="127.0.0.1:3", password_file="flag") == ("127.0.0.1:3", "horse of the flag")


def test_another_cluster_is_never_given_our_password(monkeypatch):
    monkeypatch.setenv("VOLSETTLE_KAFKA_PASSWORD", "our horse")
    table = "\n".join(f'{key} = "{value}"' for key, value in LOGIN.items())
    bridge = catalog(f"[bridge.clusters.firm]\n{table}").config.bridge
    with pytest.raises(VolsettleError, match="Put it in VOLSETTLE_CLUSTER_FIRM_PASSWORD"):
        connect_to_other("firm", bridge)
    monkeypatch.setenv("VOLSETTLE_CLUSTER_FIRM_PASSWORD", "their horse")
    assert connect_to_other("firm", bridge).login.password == "their horse"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bootstrap": None}, "--bootstrap, VOLSETTLE_KAFKA_BOOTSTRAP"),
        ({"bootstrap": "desk:horse@127.0.0.1:1"}, "holds credentials"),
        ({"bootstrap": "a..b:1"}, "Write HOST:PORT"),
        ({"bootstrap": "SASL_SSL://127.0.0.1:1"}, "Write HOST:PORT"),
        ({"protocol": "SSL"}, "SSL does not log in"),
        ({"protocol": "SASL_PLAINTEXT", "ca_file": "ca.pem"}, "does not use TLS"),
        ({"mechanism": None}, "needs a mechanism"),
        ({"username": None}, "needs a user name"),
        ({"password_file": None}, "Put it in VOLSETTLE_KAFKA_PASSWORD"),
        ({"password_file": None, "password_env": "horse"}, "needs a password"),
        ({"password_file": "horse"}, "Cannot read the password file"),
        ({"password_file": "empty"}, "is empty"),
        ({"ca_file": "file"}, "Cannot use the CA file"),
        ({"key_file": "file"}, "no certificate"),
        ({"cert_file": "file"}, "VOLSETTLE_KAFKA_KEY_PASSWORD"),
        ({"cert_file": "file", "key_file": "-----BEGIN PRIVATE KEY-----\nhorse"}, "given as text"),
    ],
)
def test_a_mistake_is_named_without_the_secret(changes, words):
    with pytest.raises(VolsettleError, match=words) as error:
        connect(KafkaCluster(**LOGIN | {"password_file": "file"} | changes))
    assert "horse" not in str(error.value)


def test_a_variable_is_checked_as_its_key_is(monkeypatch):
    monkeypatch.setenv("VOLSETTLE_KAFKA_PROTOCOL", "ssl")
    assert connect(KafkaCluster("127.0.0.1:1")).protocol == "SSL"
    monkeypatch.setenv("VOLSETTLE_KAFKA_PROTOCOL", "TLS")
    with pytest.raises(VolsettleError, match="VOLSETTLE_KAFKA_PROTOCOL is not one of PLAINTEXT, SSL"):
        connect(KafkaCluster("127.0.0.1:1"))


def test_a_password_in_the_open_is_warned_of_beyond_loopback(caplog):
    settings = LOGIN | {"protocol": "SASL_PLAINTEXT", "password_file": "file"}
    connect(KafkaCluster(**settings))
    assert caplog.text == ""
    connect(KafkaCluster(**settings | {"bootstrap": "kafka.example.com:9092"}))
    assert "unencrypted" in caplog.text


def test_a_password_is_in_no_repr_printed_config_or_digest(config, command, monkeypatch):
    monkeypatch.setenv("VOLSETTLE_KAFKA_PASSWORD", "horse")
    printed = command("replay", DAY, "--print-config", *config(LOGIN)).stdout
    assert "desk" in printed and "horse" not in printed + repr(connect(KafkaCluster(**LOGIN)))
    assert catalog(printed).digest == catalog().digest


def test_no_flag_or_key_takes_a_password(config, command):
    with pytest.raises(click.NoSuchOption) as error:
        command("run", "--kafka-password=horse")
    assert "horse" not in error.value.format_message()
    with pytest.raises(VolsettleError, match="may not hold a secret") as error:
        command("replay", DAY, "--print-config", *config({"password": "horse"}))
    assert "horse" not in str(error.value)


def test_files_are_read_although_the_environment_names_a_broker(command, monkeypatch):
    monkeypatch.setenv("VOLSETTLE_KAFKA_BOOTSTRAP", "127.0.0.1:1")
    assert "final: 1.575 by vwap" in command("explain", "6EM8", DAY).stdout
    with pytest.raises(click.UsageError, match="either files or Kafka's settings"):
        command("explain", "6EM8", DAY, "--kafka-protocol", "SSL")
