"""A schema registry, through confluent-kafka's client. Every fault is an `Outage`, and none repeats a secret."""

import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from confluent_kafka.schema_registry import AsyncSchemaRegistryClient, Schema, SchemaRegistryError

from schemas.bridge import Bridge, Registry
from schemas.errors import VolsettleError
from transport.credentials import Service, load_password, load_tls, warn_of_open_password
from transport.kafka.connection import DEADLINE_SECONDS, deadline
from transport.retry import Outage

_SCHEMA_NOT_FOUND = 40403
_REFUSED = (401, 403)
_NOT_A_REGISTRY = "its answer is not a schema registry's; check the address, its path and any proxy"


class Registered(NamedTuple):
    """A schema's text, and by name all that it refers to, each after those that it needs."""

    schema_type: str
    text: str
    references: dict[str, str]
    is_encrypted: bool


class RegistryClient:
    """Reads one registry. It opens no socket until it is asked something."""

    def __init__(self, registry: str, bridge: Bridge) -> None:
        """`registry` is a feed's: a URL, or the name of a table. Raises VolsettleError if its settings are at fault."""
        settings = bridge.registries.get(registry) or Registry(registry)
        self._url = settings.url
        self._login = f"[bridge.registries.{registry if registry in bridge.registries else 'NAME'}]"
        options: dict[str, Any] = {"url": settings.url, "max.retries": 0} | _system_certificates()
        if registry in bridge.registries:
            options |= _credentials(
                settings, Service(f"the registry {registry}", f"VOLSETTLE_REGISTRY_{registry.upper()}")
            )
        self._client = AsyncSchemaRegistryClient(options)

    def __str__(self) -> str:
        return f"the registry at {self._url}"

    async def aclose(self) -> None:
        await self._client.aclose()

    async def schema(self, schema_id: int | str, expected_type: str) -> Registered | None:
        """The schema of an id or a GUID, or None if the registry says that it has none."""
        # Confluent's then gives Protobuf compiled. Others may give the text all the same.
        form = "serialized" if expected_type == "PROTOBUF" else None
        async with self._asking():
            try:
                if isinstance(schema_id, str):
                    schema = await self._client.get_schema_by_guid(schema_id, fmt=form)
                else:
                    schema = await self._client.get_schema(schema_id, fmt=form)
            except SchemaRegistryError as error:
                if error.error_code == _SCHEMA_NOT_FOUND:
                    return None
                raise
            references: dict[str, str] = {}
            await self._add_references(schema, form, references)
            text = await self._text_of(schema)
            return Registered(schema.schema_type or "AVRO", text, references, _is_encrypted(schema))

    async def has_subject_for(self, topic: str | None) -> bool:
        """Whether a subject is named after the Kafka topic, as by default it is. With None, whether there is any."""
        return any(topic is None or subject.startswith(f"{topic}-") for subject in await self.subjects())

    async def subjects(self) -> list[str]:
        async with self._asking():
            subjects = await self._client.get_subjects()
            if not isinstance(subjects, list):
                raise TypeError
            return list(map(str, subjects))

    async def latest_type(self, subject: str) -> str:
        """AVRO, PROTOBUF or JSON, for the subject's latest schema."""
        async with self._asking():
            return (await self._client.get_latest_version(subject)).schema.schema_type or "AVRO"

    async def _add_references(self, schema: Schema, form: str | None, references: dict[str, str]) -> None:
        for each in schema.references or ():
            if each.name and each.subject and each.version and each.name not in references:
                # A version that was deleted is still part of the schemas that refer to it.
                inner = (await self._client.get_version(each.subject, each.version, deleted=True, fmt=form)).schema
                await self._add_references(inner, form, references)
                references[each.name] = await self._text_of(inner)

    async def _text_of(self, schema: Schema) -> str:
        if not isinstance(schema.schema_str, str):
            # The client has kept this answer, and would not ask again.
            await self._client.clear_caches()  # type: ignore[no-untyped-call]
            raise TypeError
        return schema.schema_str

    @asynccontextmanager
    async def _asking(self) -> AsyncIterator[None]:
        try:
            async with deadline():
                yield
        except SchemaRegistryError as error:
            raise Outage(str(self), self._refusal(error), refusal=error.http_status_code) from None
        except TimeoutError:
            raise Outage(str(self), f"no answer in {DEADLINE_SECONDS} seconds") from None
        except (ValueError, TypeError, AttributeError, KeyError, RecursionError):
            raise Outage(str(self), _NOT_A_REGISTRY) from None
        # The client's HTTP library depends on its version, and so do the types of its errors.
        except Exception as fault:
            raise Outage(str(self), self._no_connection(fault)) from None

    def _refusal(self, error: SchemaRegistryError) -> str:
        """The cause by its codes alone, since a proxy's page may repeat the request's login."""
        status, code = error.http_status_code, error.error_code
        if status in _REFUSED:
            return f"it refused the login with HTTP {status}; check `username` and the password of {self._login}"
        if isinstance(code, int) and code >= 10_000:
            return f"HTTP {status}, with the registry's error {code}"
        return f"HTTP {status}" if status >= 500 or status in (408, 429) else f"HTTP {status}: {_NOT_A_REGISTRY}"

    def _no_connection(self, fault: BaseException | None) -> str:
        while fault and not isinstance(fault, ssl.SSLError):
            fault = fault.__cause__ or fault.__context__
        if isinstance(fault, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted: {fault.verify_message}; give `ca_file` in {self._login}"
        if isinstance(fault, ssl.SSLError) and fault.reason:
            return f"TLS failed: {fault.reason.replace('_', ' ').lower()}; check the address and `cert_file`"
        return "no connection"


def _credentials(settings: Registry, service: Service) -> dict[str, Any]:
    """The client's options for TLS and the login."""
    addresses = [urlsplit(url.strip()) for url in settings.url.split(",")]
    in_the_open = [address.hostname or "" for address in addresses if address.scheme == "http"]
    if in_the_open and (settings.ca_file or settings.cert_file or settings.key_file):
        raise VolsettleError(f"A certificate is given for {service.name}, but http:// does not use TLS. Use https://.")
    # The client makes a context of its own. This one only finds the mistakes.
    load_tls(settings, service)
    password = load_password(settings, service)
    if (password is None) != (settings.username is None):
        variable = "the variable that `password_env` names" if settings.password_env else service.variable("password")
        raise VolsettleError(f"A login to {service.name} needs both `username`, and `password_file` or {variable}.")
    if password:
        warn_of_open_password(in_the_open, service, "Use https:// to prevent that.")
    key_password = os.environ.get(settings.key_password_env or service.variable("key_password"))
    options = {
        "basic.auth.user.info": password and f"{settings.username}:{password}",
        "ssl.ca.location": settings.ca_file,
        "ssl.certificate.location": settings.cert_file,
        "ssl.key.location": settings.key_file,
        "ssl.key.password": settings.cert_file and key_password,
    }
    return {name: value for name, value in options.items() if value}


def _system_certificates() -> dict[str, str]:
    """The client would otherwise trust only the public authorities that it ships with, and not a firm's own."""
    paths = ssl.get_default_verify_paths()
    return {"ssl.ca.location": location} if (location := paths.cafile or paths.capath) else {}


def _is_encrypted(schema: Schema) -> bool:
    rules = schema.rule_set and [*(schema.rule_set.domain_rules or ()), *(schema.rule_set.encoding_rules or ())]
    return any(str(rule.type).startswith("ENCRYPT") and not rule.disabled for rule in rules or ())
