"""One real Kafka with the authorizer on, and a listener for each way in."""

import os
import subprocess
from unittest import mock

from confluent_kafka.admin import AdminClient, ScramCredentialInfo, ScramMechanism, UserScramCredentialUpsertion

from tests.bridge.mosquitto import program
from tests.cluster.identity import AUDIENCE, ISSUER, public_keys
from tests.support.pipeline import PATIENCE_SECONDS
from volsettle.broker import EmbeddedBroker
from volsettle.broker.config import Quorum, new_cluster_id
from volsettle.broker.ports import HOST, free_ports

PASSWORD = "right-horse=bättery"
KEY_PASSWORD = "key-horse"
SCRAM_USERS = ("volsettle-worker", "volsettle-feed", "volsettle-reader", "bridge", "firm", "root")
# MISNAMED is advertised as localhost, which its certificate does not hold. LOST is advertised at a closed port.
# BRIEF ends each session after 2 seconds, and the two that take tokens end it when the token expires.
_PROTOCOLS = {
    "PLAINTEXT": "PLAINTEXT",
    "MUTUAL": "SSL",
    "LOGIN": "SASL_SSL",
    "OPENLOGIN": "SASL_PLAINTEXT",
    "BRIEF": "SASL_PLAINTEXT",
    "TOKENS": "SASL_SSL",
    "OPENTOKENS": "SASL_PLAINTEXT",
    "MISNAMED": "SSL",
    "EXPIRED": "SSL",
    "LOST": "PLAINTEXT",
    "CONTROLLER": "PLAINTEXT",
}
_SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
_PLAIN = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_root="{PASSWORD}";'
_OAUTH = "org.apache.kafka.common.security.oauthbearer"


class SecuredBroker(EmbeddedBroker):
    """`root`, by password or certificate, and anonymous clients may do anything. Others need ACLs."""

    def __init__(self, folder):
        self.folder = folder
        _make_certificates(folder)
        *ports, closed = free_ports(len(_PROTOCOLS) + 1)
        self.ports = dict(zip(_PROTOCOLS, ports, strict=True))
        super().__init__(self.ports["PLAINTEXT"])
        self._cluster = Quorum(new_cluster_id(), (self.ports["CONTROLLER"],))
        advertised = {name: self.at(name) for name in _PROTOCOLS if name != "CONTROLLER"}
        advertised |= {"MISNAMED": f"localhost:{self.ports['MISNAMED']}", "LOST": f"{HOST}:{closed}"}
        self._settings = {
            "listeners": ",".join(f"{name}://{self.at(name)}" for name in _PROTOCOLS),
            "advertised.listeners": ",".join(f"{name}://{address}" for name, address in advertised.items()),
            "listener.security.protocol.map": ",".join(map(":".join, _PROTOCOLS.items())),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:root;User:CN=root",
            # As on a stock broker, so that a topic made by merely asking for it would be noticed.
            "auto.create.topics.enable": "true",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(folder / "broker.keystore"),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": str(folder / "ca.pem"),
            "listener.name.expired.ssl.keystore.location": str(folder / "expired.keystore"),
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.login.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.login.plain.sasl.jaas.config": _PLAIN,
            "listener.name.login.scram-sha-256.sasl.jaas.config": _SCRAM,
            "listener.name.login.scram-sha-512.sasl.jaas.config": _SCRAM,
            "listener.name.openlogin.scram-sha-512.sasl.jaas.config": _SCRAM,
            "listener.name.brief.scram-sha-512.sasl.jaas.config": _SCRAM,
            "listener.name.brief.scram-sha-512.connections.max.reauth.ms": "2000",
        }
        self._keys = folder / "jwks.json"
        self._keys.write_text(public_keys())
        for listener in ("listener.name.tokens", "listener.name.opentokens"):
            self._settings |= {
                f"{listener}.sasl.enabled.mechanisms": "OAUTHBEARER",
                f"{listener}.oauthbearer.sasl.jaas.config": f"{_OAUTH}.OAuthBearerLoginModule required;",
                f"{listener}.oauthbearer.sasl.server.callback.handler.class": (
                    f"{_OAUTH}.OAuthBearerValidatorCallbackHandler"
                ),
                f"{listener}.oauthbearer.connections.max.reauth.ms": "3600000",
                f"{listener}.sasl.oauthbearer.jwks.endpoint.url": self._keys.as_uri(),
                f"{listener}.sasl.oauthbearer.expected.audience": AUDIENCE,
                f"{listener}.sasl.oauthbearer.expected.issuer": ISSUER,
            }

    def start(self):
        # Kafka reads keys only from the URLs that this property lists.
        allowed = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={self._keys.as_uri()}"
        with mock.patch.dict(os.environ, JAVA_TOOL_OPTIONS=allowed):
            super().start()

    def at(self, listener):
        return f"{HOST}:{self.ports[listener]}"

    def add_users(self):
        self.admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        for name in SCRAM_USERS:
            self.set_password(name, PASSWORD)
        self.set_password("root", PASSWORD, ScramMechanism.SCRAM_SHA_256)

    def set_password(self, name, password, mechanism=ScramMechanism.SCRAM_SHA_512):
        change = UserScramCredentialUpsertion(name, ScramCredentialInfo(mechanism, 4096), password.encode())
        results(self.admin.alter_user_scram_credentials([change]))

    def login(self, username, **changes):
        """Settings, by their keys in the config."""
        return {
            "bootstrap": self.at("LOGIN"),
            "protocol": "SASL_SSL",
            "mechanism": "SCRAM-SHA-512",
            "username": username,
            "password_file": str(self.folder / "password"),
            "ca_file": str(self.folder / "ca.pem"),
        } | changes

    def by_token(self, **source):
        """Settings for OAUTHBEARER, with those of the token's source."""
        protocol = {"bootstrap": self.at("TOKENS"), "protocol": "SASL_SSL", "ca_file": str(self.folder / "ca.pem")}
        return protocol | {"mechanism": "OAUTHBEARER"} | source


def results(futures):
    return [future.result(PATIENCE_SECONDS) for future in futures.values()]


def _make_certificates(folder):
    def openssl(*arguments):
        subprocess.run([program("openssl"), *arguments], check=True, capture_output=True, cwd=folder)

    def make(name, *options, subject=None):
        request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-days", "2"]
        openssl(*request, "-subj", f"/CN={subject or name}", "-keyout", f"{name}.key", "-out", f"{name}.pem", *options)

    by_ca = ["-CA", "ca.pem", "-CAkey", "ca.key"]
    leaf = [*by_ca, "-addext", "basicConstraints=CA:FALSE"]
    named = ["-addext", f"subjectAltName=IP:{HOST}"]
    make("ca", "-nodes", "-addext", "keyUsage=keyCertSign")
    make("broker", "-nodes", *leaf, *named)
    make("root", "-passout", f"pass:{KEY_PASSWORD}", *leaf)
    make("stranger", "-nodes", subject="root")
    openssl("req", "-new", "-key", "broker.key", "-subj", "/CN=expired", *named, "-out", "expired.csr")
    openssl(
        "x509", "-req", "-in", "expired.csr", *by_ca, "-copy_extensions", "copy", "-days", "0", "-out", "expired.pem"
    )
    for name in ("broker", "expired"):
        parts = [(folder / file).read_text() for file in ("broker.key", f"{name}.pem")]
        (folder / f"{name}.keystore").write_text("".join(parts))
    (folder / "password").write_text(f"{PASSWORD}\n", "utf-8")
    (folder / "wrong").write_text("wrong-horse")
