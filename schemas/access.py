"""How to reach a broker. A secret is only ever named here, by its file or its environment variable."""

from typing import Annotated, Literal

from msgspec import Meta

from schemas.fields import doc
from schemas.table import ConfigTable

Text = Annotated[str, Meta(min_length=1)]
Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]


class Credentials(ConfigTable, frozen=True, kw_only=True):
    """How each side proves itself to the other, on Kafka and MQTT alike."""

    username: Annotated[Text | None, doc("The name to log in with.")] = None
    password_file: Annotated[Text | None, doc("A file that holds the password. A last newline is dropped.")] = None
    password_env: Annotated[Text | None, doc("Another name for the variable that holds the password.")] = None
    ca_file: Annotated[Text | None, doc("Certificates to trust, in PEM, in place of the system's.")] = None
    cert_file: Annotated[Text | None, doc("A client certificate, in PEM.")] = None
    key_file: Annotated[Text | None, doc("Its key, if that is in a file of its own.")] = None
    key_password_env: Annotated[
        Text | None, doc("Another name for the variable that holds an encrypted key's password.")
    ] = None


class KafkaCluster(Credentials, frozen=True):
    """How to reach one Kafka cluster.

    Its keys are checked against each other only after the environment and the flags have overridden them.
    """

    bootstrap: Annotated[Text | None, doc("`HOST:PORT`, or several with commas.")] = None
    protocol: Annotated[Protocol, doc("How to connect.")] = "PLAINTEXT"
    mechanism: Annotated[Mechanism | None, doc("How to log in under SASL.")] = None
