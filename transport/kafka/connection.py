"""How to reach Kafka, and the options of every client, so that aiokafka's unsafe defaults are overridden once."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from typing import Any, Final

from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, KafkaError, NodeNotReadyError, ProducerFenced, RequestTimedOutError

from schemas.access import Mechanism
from schemas.errors import VolsettleError, quoted
from transport.credentials import OUR_KAFKA, Login, Service
from transport.kafka.acls import Acl, denied_resource, in_words, lacking
from transport.kafka.aiokafka_internals.clients import client_of, close_fetcher, refuse_requests
from transport.kafka.aiokafka_internals.fetching import bound_polls
from transport.kafka.aiokafka_internals.sessions import TokenProvider, renew_sessions
from transport.kafka.diagnosis import diagnose
from transport.oauth.cache import TokenCache
from transport.oauth.token import TokenFault
from transport.tasks import close_quietly

# aiokafka retries many calls for ever, so each one gets this deadline. It is below the request
# timeout, so that we give up on a commit before the client would silently send it again.
DEADLINE_SECONDS: Final = 15
_REQUEST_TIMEOUT_MS = 20_000
_HOST = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[\w:.%]+\]", re.ASCII)

# What a call raises when the broker is away or says no.
KAFKA_FAULTS: Final = (KafkaError, TimeoutError, OSError)
_NO_CONTACT = (KafkaConnectionError, NodeNotReadyError, RequestTimedOutError, OSError)


class _ExplainedOutage(KafkaError):  # type: ignore[misc]
    """An outage of which the cause is known."""


@dataclass(frozen=True)
class Connection:
    """A cluster's address and login, from which clients are opened. With only an address, it is plain and anonymous."""

    bootstrap: str
    login: Login = field(default_factory=Login)
    mechanism: Mechanism | None = None
    service: Service = OUR_KAFKA
    # ACLs for `ensure_topics` to check, beyond those that the topics imply.
    acls: tuple[Acl, ...] = ()
    # For OAUTHBEARER. Every client that is opened shares them.
    tokens: TokenCache | None = None

    def __post_init__(self) -> None:
        if "@" in self.bootstrap:
            raise VolsettleError(
                "Kafka's address holds credentials, which others can read in a list of processes. "
                "Write only HOST:PORT, and see docs/operating/security.md for logging in."
            )
        for address in self.bootstrap.split(","):
            host, _, port = address.strip().rpartition(":")
            if not (_HOST.fullmatch(host) and port.isdecimal() and 0 < int(port) < 65_536):
                raise VolsettleError(f"{quoted(address)} is not a broker's address. Write HOST:PORT.")

    @property
    def brokers(self) -> list[tuple[str, int]]:
        """The host and port of each bootstrap address."""
        parts = (address.strip().rpartition(":") for address in self.bootstrap.split(","))
        return [(host.strip("[]"), int(port)) for host, _, port in parts]

    @property
    def protocol(self) -> str:
        """Kafka's name for the security protocol, such as SASL_SSL."""
        return ("SASL_" if self.mechanism else "") + ("SSL" if self.login.tls else "PLAINTEXT")

    def security_options(self) -> dict[str, Any]:
        return {
            "security_protocol": self.protocol,
            "ssl_context": self.login.tls,
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.login.username,
            "sasl_plain_password": self.login.password,
            "sasl_oauth_token_provider": self.tokens and TokenProvider(self.tokens),
        }

    def client_options(self) -> dict[str, Any]:
        return self.security_options() | {
            "bootstrap_servers": [address.strip() for address in self.bootstrap.split(",")],
            "client_id": "volsettle",
            "request_timeout_ms": _REQUEST_TIMEOUT_MS,
            "retry_backoff_ms": 20,
        }

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        """Opens an admin client for the length of the block."""
        admin = AIOKafkaAdminClient(**self.client_options())
        renew_sessions(client_of(admin))
        try:
            async with self._explaining():
                async with deadline():
                    await admin.start()
                yield admin
        finally:
            await close_quietly(admin.close())

    @asynccontextmanager
    async def consumer(
        self, *, with_envelopes: bool = False, with_markers: bool = False, **options: Any
    ) -> AsyncIterator[AIOKafkaConsumer]:
        """Opens a consumer for the length of the block. Its `getmany` gives `RecordColumns`, of a bounded size.

        Unless `options` say otherwise, it reads committed records only, commits no offsets by itself, and raises
        instead of skipping deleted records. `with_markers`, it gives transactions' markers as records, and envelopes.
        """
        safe = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "fetch_max_wait_ms": 100,
            "max_partition_fetch_bytes": 512 * 1024,
            "fetch_max_bytes": 4 * 1024 * 1024,
        }
        consumer = AIOKafkaConsumer(**self.client_options() | safe | options)
        renew_sessions(client_of(consumer))
        try:
            async with self._explaining():
                async with deadline():
                    await consumer.start()
                bound_polls(consumer, self._raise_if_refused_a_token, with_envelopes, with_markers)
                yield consumer
        finally:
            await close_quietly(consumer.stop())
            # A stop that ran out of time leaves fetches and heartbeats going, and its sockets open.
            client = client_of(consumer)
            refuse_requests(client)
            if closing := close_fetcher(consumer):
                await close_quietly(closing)
            await close_quietly(client.close())

    async def require(self, admin: AIOKafkaAdminClient, acls: Sequence[Acl]) -> None:
        """Raises VolsettleError, naming what is missing, unless this client has all these ACLs."""
        if missing := await lacking(admin, acls):
            raise self._denial(in_words(missing))

    def unreachable(self, fault: BaseException) -> VolsettleError:
        """The error that tells a user of a Kafka fault, for a command that does not retry."""
        if resource := denied_resource(fault):
            return self._denial(f"the use of {resource}")
        if isinstance(fault, TokenFault):
            return VolsettleError(f"Cannot log in to Kafka at {self.bootstrap}: {fault.cause}. {fault.remedy}")
        return VolsettleError(
            f"Kafka at {self.bootstrap} did not serve: {describe(fault)}. "
            "Check the address and the broker, or start one with `volsettle broker`."
        )

    @contextmanager
    def blaming_the_token(self) -> Iterator[None]:
        """Turns a failure to connect into the lack of a token, if there is none. aiokafka only logs that cause."""
        try:
            yield
        except _NO_CONTACT:
            self._raise_if_refused_a_token()
            if self.tokens and (fault := self.tokens.fault):
                raise fault.with_traceback(None) from None
            raise

    def _raise_if_refused_a_token(self) -> None:
        if self.tokens and (fault := self.tokens.fault) and self.tokens.is_final(fault):
            raise self.unreachable(fault) from None

    @asynccontextmanager
    async def _explaining(self) -> AsyncIterator[None]:
        """Turns a fault that only a person can fix into a VolsettleError, so that nothing waits for it to pass."""
        try:
            with self.blaming_the_token():
                yield
        except TokenFault:
            raise
        except KAFKA_FAULTS as fault:
            if denied_resource(fault):
                raise self.unreachable(fault) from None
            if isinstance(fault, _NO_CONTACT):
                refusal, outage, _ = await diagnose(self)
                if refusal:
                    raise VolsettleError(refusal) from None
                if outage:
                    raise _ExplainedOutage(outage) from fault
            raise

    def _denial(self, what: str) -> VolsettleError:
        return VolsettleError(
            f"Kafka at {self.bootstrap} does not allow {self.login.username or 'this client'} {what}. "
            "Grant the ACLs in docs/operating/security.md. `volsettle doctor` prints the commands."
        )


def deadline() -> asyncio.Timeout:
    """A timeout to put around one call to Kafka, since aiokafka retries many calls for ever."""
    return asyncio.timeout(DEADLINE_SECONDS)


def describe(fault: BaseException) -> str:
    """A Kafka fault's cause as a short phrase for a message."""
    if isinstance(fault, _ExplainedOutage):
        return str(fault.args[0])
    if resource := denied_resource(fault):
        return f"an ACL for {resource} is missing, which `volsettle doctor` names"
    if isinstance(fault, TimeoutError):
        return f"no answer in {DEADLINE_SECONDS} seconds"
    if isinstance(fault, KafkaConnectionError | NodeNotReadyError):
        return "no connection"
    if isinstance(fault, ProducerFenced):
        return "this worker was fenced, by a partition's new owner or for a transaction left open too long"
    return str(fault) or type(fault).__name__
