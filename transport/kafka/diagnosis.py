"""Finds out why Kafka cannot be reached. aiokafka only logs the cause, and raises the same fault for them all.

A refusal needs positive proof, such as a TLS alert or an error code. Silence and resets may be an outage.
"""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.admin import SaslHandShakeRequest
from aiokafka.protocol.metadata import MetadataRequest

from transport.kafka.aiokafka_internals.sessions import Link
from transport.oauth.token import TokenFault

if TYPE_CHECKING:
    from transport.kafka.connection import Connection

_PATIENCE_SECONDS = 4
# SCRAM raises ValueError when the broker cannot prove that it knows the password.
_FAULTS = (KafkaError, OSError, ValueError)
_OPENSSL_WRONG_NAME = (62, 64)
_OPENSSL_WRONG_TIME = (9, 10)

Address = tuple[str, int]


class Diagnosis(NamedTuple):
    """What trying the brokers showed: a refusal, the cause of an outage, the brokers' addresses, or nothing."""

    # What only a person can fix, with the remedy.
    refusal: str | None = None
    # A cause that may pass.
    outage: str | None = None
    # Those that the broker names, if it let us in.
    brokers: Sequence[Address] = ()


async def diagnose(connection: "Connection") -> Diagnosis:
    """Tries the bootstrap addresses and then the brokers that they name, as a client would, and says what failed."""
    first = await asyncio.gather(*(_visit(connection, address) for address in connection.brokers))
    if not (brokers := next((each.brokers for each in first if each.brokers), ())):
        return max(first, key=lambda each: (bool(each.refusal), bool(each.outage)))
    named = await asyncio.gather(*(_visit(connection, address) for address in brokers))
    if refusal := next((each.refusal for each in named if each.refusal), None):
        return Diagnosis(refusal)
    if any(each.brokers for each in named) or set(brokers) & set(connection.brokers):
        return Diagnosis(brokers=brokers)
    host, port = brokers[0]
    return Diagnosis(outage=f"it sends clients on to {host}:{port}, which does not answer; check advertised.listeners")


async def _visit(connection: "Connection", address: Address) -> Diagnosis:
    try:
        async with _link(address, **connection.security_options()) as link:
            metadata = await link.send(MetadataRequest([]))
        return Diagnosis(brokers=[(host, port) for _, host, port, *_ in metadata.brokers])
    except TokenFault as fault:
        is_final = connection.tokens and connection.tokens.is_final(fault)
        return Diagnosis(str(connection.unreachable(fault))) if is_final else Diagnosis(outage=fault.cause)
    except socket.gaierror:
        return Diagnosis(outage=f"the name {address[0]} is not known")
    except (TimeoutError, ConnectionRefusedError):
        return Diagnosis()
    except _FAULTS as fault:
        why = _stated(fault, connection, address) or await _mismatch(connection, address)
        return Diagnosis(why and f"Kafka at {address[0]}:{address[1]} {why}")


def _stated(fault: BaseException, connection: "Connection", address: Address) -> str | None:
    give = connection.service.how_to_give
    match fault.__cause__ or fault:
        case ssl.SSLCertVerificationError(verify_code=code) if code in _OPENSSL_WRONG_NAME:
            return (
                f"has a certificate that is not for {address[0]}. Use a name that the certificate holds, "
                "both in the address and in the broker's advertised.listeners, or issue one for this name."
            )
        case ssl.SSLCertVerificationError(verify_code=code, verify_message=words) if code in _OPENSSL_WRONG_TIME:
            return f"has a certificate that is out of date ({words}). Renew it, or correct this machine's clock."
        case ssl.SSLCertVerificationError(verify_message=words):
            return f"has a certificate that is not trusted ({words}). {give('ca_file', 'the CA that signed it')}"
        case ssl.SSLError(reason=str(alert)) if "ALERT" in alert and "INTERNAL_ERROR" not in alert:
            words = alert.partition("ALERT_")[2].replace("_", " ").lower()
            if "protocol" in words or "security" in words:
                return f"shares no TLS version or cipher with this client ({words}). Allow TLS 1.2 or 1.3 on it."
            return (
                f"wants a client certificate that it trusts ({words}). "
                f"{give('cert_file', 'a current one, signed by a CA in its truststore,')}"
            )
        case SaslAuthenticationFailed():
            # Not the broker's own words, which may repeat what it was sent.
            return (
                f"refused the login of {connection.login.username} by {connection.mechanism}. "
                "Check the user name and the password, and that the user is set up for that mechanism."
            )
    return None


async def _mismatch(connection: "Connection", address: Address) -> str | None:
    """Tries what else the port may speak, sending no credentials."""
    give, tls = connection.service.how_to_give, connection.login.tls
    mechanisms = await _mechanisms(address, tls)
    if mechanisms is None:
        if tls is None and await _speaks_tls(address):
            return f"speaks TLS. {give('protocol', 'SSL or SASL_SSL')}"
        if tls is not None and await _mechanisms(address, None) is not None:
            return "does not speak TLS. Use the port of its TLS listener, or a `protocol` without SSL."
    elif mechanisms and connection.mechanism is None:
        login = "the source of a token" if mechanisms == ["OAUTHBEARER"] else "a user name and password"
        protocol = f"SASL_{connection.protocol}, with {login},"
        return f"wants a login, by {' or '.join(mechanisms)}. {give('protocol', protocol)}"
    elif mechanisms and connection.mechanism not in mechanisms:
        return f"does not offer {connection.mechanism}. {give('mechanism', ' or '.join(mechanisms))}"
    elif not mechanisms and connection.mechanism:
        return "takes no login on that port. Use the port of its SASL listener, or a `protocol` without SASL."
    return None


async def _mechanisms(address: Address, tls: ssl.SSLContext | None) -> list[str] | None:
    """Those that the listener offers, or None if it does not answer as Kafka would."""
    with suppress(*_FAULTS):
        async with _link(address, security_protocol="SSL" if tls else "PLAINTEXT", ssl_context=tls) as link:
            answer = await link.send(SaslHandShakeRequest("NONE"))
        if answer.error_code in (UnsupportedSaslMechanismError.errno, IllegalSaslStateError.errno):
            return sorted(answer.enabled_mechanisms)
    return None


async def _speaks_tls(address: Address) -> bool:
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            # It trusts nobody, so the handshake ends at the broker's certificate.
            await asyncio.open_connection(*address, ssl=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    except OSError as fault:
        return isinstance(fault, ssl.SSLCertVerificationError)
    return True


@asynccontextmanager
async def _link(address: Address, **security: Any) -> AsyncIterator[Link]:
    link = Link(*address, client_id="volsettle", **security)
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await link.connect()
            yield link
    finally:
        link.close()
