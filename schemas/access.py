"""How to reach a broker. A secret is only ever named here, by its file or its environment variable."""

from typing import Annotated, Literal

from msgspec import Meta, field

from schemas.fields import doc
from schemas.table import ConfigTable

Text = Annotated[str, Meta(min_length=1)]
Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
ClientAuth = Literal["basic", "post"]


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


class OAuthSettings(Credentials, frozen=True, kw_only=True):
    """Where OAUTHBEARER's tokens come from: a token endpoint, by client credentials, or a file."""

    token_url: Annotated[Text | None, doc("For OAUTHBEARER, the identity provider's token endpoint.")] = None
    token_ca_file: Annotated[Text | None, doc("Certificates to trust for it, in PEM, in place of the system's.")] = None
    client_id: Annotated[Text | None, doc("The OAuth client that asks it for tokens.")] = None
    client_secret_file: Annotated[Text | None, doc("A file that holds that client's secret.")] = None
    client_secret_env: Annotated[Text | None, doc("Another name for the variable that holds the secret.")] = None
    client_auth: Annotated[
        ClientAuth | None, doc("How the secret is sent: by HTTP Basic, which is the default, or in the request's body.")
    ] = None
    scope: Annotated[Text | None, doc("The scopes to ask for, with spaces between them.")] = None
    audience: Annotated[Text | None, doc("The audience to ask for.")] = None
    token_file: Annotated[
        Text | None, doc("In place of `token_url`, a file in which another program keeps a token.")
    ] = None
    extensions: Annotated[
        dict[str, str], doc("SASL extensions to send with a token, such as `logicalCluster` and `identityPoolId`.")
    ] = field(default_factory=dict)


class KafkaCluster(OAuthSettings, frozen=True):
    """How to reach one Kafka cluster.

    Its keys are checked against each other only after the environment and the flags have overridden them.
    """

    bootstrap: Annotated[Text | None, doc("`HOST:PORT`, or several with commas.")] = None
    protocol: Annotated[Protocol, doc("How to connect.")] = "PLAINTEXT"
    mechanism: Annotated[Mechanism | None, doc("How to log in under SASL.")] = None
