"""Makes a `Connection` from a cluster's settings: flags over the environment, and that over the config file."""

import os
from collections.abc import Mapping
from typing import Any, get_args

from msgspec.structs import replace

from schemas.access import ClientAuth, KafkaCluster, Mechanism, Protocol
from schemas.bridge import Bridge
from schemas.errors import VolsettleError
from transport.credentials import (
    OUR_KAFKA,
    Login,
    Service,
    load_password,
    load_tls,
    secret_in_environment,
    warn_of_open_password,
)
from transport.kafka.connection import Connection
from transport.oauth.settings import load_tokens, oauth_keys_in

# Those that have a variable. The others name one.
_KEYS = [key for key in KafkaCluster.__struct_fields__ if not key.endswith("_env")]
_CHOICES = {"protocol": get_args(Protocol), "mechanism": get_args(Mechanism), "client_auth": get_args(ClientAuth)}


def _layered(settings: KafkaCluster, service: Service, flags: Mapping[str, str]) -> KafkaCluster:
    """The config's settings, overridden by environment variables, and those by flags."""
    environment: dict[str, Any] = {key: value for key in _KEYS if (value := os.environ.get(service.variable(key)))}
    for key, choices in _CHOICES.items():
        if key in environment:
            environment[key] = {each.lower(): each for each in choices}.get(environment[key].lower())
            if environment[key] is None and key not in flags:
                raise VolsettleError(f"{service.variable(key)} is not one of {', '.join(choices)}. Correct it.")
    if "extensions" in environment:
        pairs = (pair.partition("=") for pair in environment["extensions"].split(","))
        environment["extensions"] = {name.strip(): value.strip() for name, _, value in pairs}
    if secret_in_environment("password", settings, service):
        settings = replace(settings, password_file=None)
    if secret_in_environment("client_secret", settings, service):
        settings = replace(settings, client_secret_file=None)
    return replace(settings, **environment | dict(flags))


def has_address(settings: KafkaCluster, flags: Mapping[str, str]) -> bool:
    """Whether the flags, the environment or the config name one of our own cluster's brokers."""
    return _layered(settings, OUR_KAFKA, flags).bootstrap is not None


def connect(settings: KafkaCluster, service: Service = OUR_KAFKA, flags: Mapping[str, str] = {}) -> Connection:
    """A `Connection` from the settings, once checked. It reads the files that they name, but opens no socket."""
    settings = _layered(settings, service, flags)
    if settings.bootstrap is None:
        raise VolsettleError(f"No address is given for {service.name}. {service.how_to_give('bootstrap')}")
    uses_tls, uses_sasl = settings.protocol.endswith("SSL"), settings.protocol.startswith("SASL")
    # A setting that would be ignored means that the connection is less safe than its user thinks.
    if not uses_tls and (settings.ca_file or settings.cert_file or settings.key_file):
        raise VolsettleError(
            f"A certificate is given for {service.name}, but {settings.protocol} does not use TLS. "
            + service.how_to_give("protocol", "SSL or SASL_SSL")
        )
    password = load_password(settings, service)
    if not uses_sasl and (settings.username or settings.mechanism or password):
        raise VolsettleError(
            f"A user name, password or mechanism is given for {service.name}, but {settings.protocol} does not log in. "
            + service.how_to_give("protocol", "SASL_SSL")
        )
    uses_tokens = settings.mechanism == "OAUTHBEARER"
    if not uses_tokens and (ignored := oauth_keys_in(settings)):
        raise VolsettleError(
            f"`{ignored[0]}` is given for {service.name}, but only OAUTHBEARER under SASL_SSL uses it. "
            + service.how_to_give("mechanism", "OAUTHBEARER")
        )
    if uses_tokens and (settings.username or password):
        raise VolsettleError(
            f"A user name or password is given for {service.name}, but OAUTHBEARER logs in with a token. "
            "Remove it. An OAuth client has a `client_id` and a secret instead."
        )
    if uses_sasl and not uses_tokens:
        _require_login(settings, password, service)
    login = Login(load_tls(settings, service) if uses_tls else None, settings.username, password)
    tokens = load_tokens(settings, service) if uses_tokens else None
    connection = Connection(settings.bootstrap, login, settings.mechanism, service, tokens=tokens)
    if (uses_tokens or settings.mechanism == "PLAIN") and not uses_tls:
        hosts, what = [host for host, _ in connection.brokers], "token" if uses_tokens else "password"
        warn_of_open_password(hosts, service, "Use SASL_SSL to prevent that.", what)
    return connection


def connect_to_other(name: str, bridge: Bridge) -> Connection:
    """A `Connection` to one of a firm's clusters. It has variables of its own, so our secrets are never sent to it."""
    return connect(bridge.clusters[name], Service(f"the cluster {name}", f"VOLSETTLE_CLUSTER_{name.upper()}"))


def _require_login(settings: KafkaCluster, password: str | None, service: Service) -> None:
    needs = f"{settings.protocol} to {service.name} needs a"
    if settings.mechanism is None:
        choices = " or ".join(_CHOICES["mechanism"])
        raise VolsettleError(f"{needs} mechanism. {service.how_to_give('mechanism', choices)}")
    if settings.username is None:
        raise VolsettleError(f"{needs} user name. {service.how_to_give('username')}")
    if password is None:
        variable = "the variable that `password_env` names" if settings.password_env else service.variable("password")
        raise VolsettleError(f"{needs} password. Put it in {variable}, or in a file that `password_file` names.")
