"""Reads the passwords and certificates that settings name. No error here repeats a secret."""

import logging
import os
import ssl
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final, Literal, NamedTuple

from schemas.access import Credentials
from schemas.errors import VolsettleError

log = logging.getLogger("volsettle")

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
# The flags that are shorter than their keys.
_FLAGS = {"ca_file": "ca", "cert_file": "cert", "token_ca_file": "token-ca"}

# Each has a variable, and the keys NAME_file and NAME_env.
Secret = Literal["password", "client_secret"]


class Service(NamedTuple):
    """A broker as a user knows it: its name in errors, and how its environment variables begin."""

    name: str
    env_prefix: str

    def variable(self, key: str) -> str:
        """The name of the environment variable for the setting `key`."""
        return f"{self.env_prefix}_{key.upper()}"

    def how_to_give(self, key: str, what: str = "it") -> str:
        """A sentence for an error message, which says by what flag, variable or config key to give a setting."""
        flag = "--bootstrap, " if key == "bootstrap" else f"--kafka-{_FLAGS.get(key, key)}, ".replace("_", "-")
        return f"Give {what} by {flag * (self == OUR_KAFKA)}{self.variable(key)} or `{key}` in the config."


OUR_KAFKA: Final = Service("Kafka", "VOLSETTLE_KAFKA")


@dataclass(frozen=True)
class Login:
    """The TLS context, user name and password with which a client connects. Each is optional."""

    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)


def load_secret(secret: Secret, settings: Credentials, service: Service) -> str | None:
    """The secret from the file that the settings name, or else from the environment, or None."""
    if (path := getattr(settings, f"{secret}_file")) is None:
        return secret_in_environment(secret, settings, service)
    noun = secret.replace("_", " ")
    try:
        value = Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        # Not even the path, which may be a secret given to the wrong flag.
        raise VolsettleError(
            f"Cannot read the {noun} file for {service.name}: {cause}. Check its path and content."
        ) from None
    if not value:
        raise VolsettleError(f"The {noun} file for {service.name} is empty. Write the {noun} into it.")
    return value


def load_password(settings: Credentials, service: Service) -> str | None:
    return load_secret("password", settings, service)


def secret_in_environment(secret: Secret, settings: Credentials, service: Service) -> str | None:
    value = os.environ.get(getattr(settings, f"{secret}_env") or service.variable(secret)) or None
    try:
        return value and value.encode().decode()
    except UnicodeError:
        raise VolsettleError(f"The {secret.replace('_', ' ')} for {service.name} is not UTF-8. Set it again.") from None


def trusting(ca_file: str | None) -> ssl.SSLContext:
    """A TLS context that trusts the file's certificates, or else the system's."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise VolsettleError(
            f"Cannot use the CA file {ca_file}: {_why(error)}. Give a PEM file of certificates."
        ) from None


def load_tls(settings: Credentials, service: Service) -> ssl.SSLContext:
    """A TLS context with the settings' certificates. It always checks the broker's certificate and name."""
    if settings.key_file and not settings.cert_file:
        raise VolsettleError(f"{service.name} has a client key but no certificate. Give the `cert_file` too.")
    if any("-----BEGIN" in (path or "") for path in (settings.ca_file, settings.cert_file, settings.key_file)):
        raise VolsettleError(f"A certificate or key for {service.name} is given as text. Give its file's path instead.")
    context = trusting(settings.ca_file)
    if settings.cert_file is not None:
        variable = settings.key_password_env or service.variable("key_password")
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, os.fsencode(os.environ.get(variable, "")))
        except (OSError, ValueError) as error:
            where = "the variable that `key_password_env` names" if settings.key_password_env else variable
            raise VolsettleError(
                f"Cannot use the client certificate {settings.cert_file} and its key: {_why(error)}. "
                f"Give both as PEM files, and the password of an encrypted key in {where}."
            ) from None
    return context


def is_this_machine(host: str) -> bool:
    return host in _LOOPBACK


def warn_of_open_password(hosts: Iterable[str], service: Service, remedy: str, what: str = "password") -> None:
    """Logs a warning that the password, or `what` stands for it, is sent unencrypted beyond this machine."""
    if not all(map(is_this_machine, hosts)):
        log.warning("The %s for %s will cross the network unencrypted. %s", what, service.name, remedy)


def _why(error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        return error.reason.replace("_", " ").lower() if error.reason else "not PEM, or a wrong password"
    return getattr(error, "strerror", None) or str(error)
