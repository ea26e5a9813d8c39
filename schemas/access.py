"""How to reach a broker. A secret is only ever named here, by its file or its environment variable."""

from typing import Annotated, Literal

from msgspec import Meta

from schemas.table import ConfigTable

Text = Annotated[str, Meta(min_length=1)]
Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]


class Credentials(ConfigTable, frozen=True, kw_only=True):
    """How each side proves itself to the other, on Kafka and MQTT alike."""

    username: Text | None = None
    password_file: Text | None = None
    password_env: Text | None = None
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None
    key_password_env: Text | None = None


class KafkaCluster(Credentials, frozen=True):
    """Its keys are checked against each other only once the environment and the flags have been laid over them."""

    bootstrap: Text | None = None
    protocol: Protocol = "PLAINTEXT"
    mechanism: Mechanism | None = None
