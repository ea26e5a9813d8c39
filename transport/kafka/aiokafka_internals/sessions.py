"""Makes aiokafka's SASL sessions outlast a token. Left to itself, aiokafka:

- ignores the session's lifetime (KIP-368), so the broker ends the connection at the first request after it, which
  costs a worker its assignment and a short command its answer. Here a connection is replaced before then.
- takes the broker's refusal of a token for success, since that comes as a challenge with no error code (RFC 7628).
- opens the socket before it asks for a token, so it would call on the broker many times a second while there is none.
- logs each request and response at debug level, with the token or the password in it.
- logs each failure to update its metadata, which is many times a second while there is no token.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Mapping
from contextlib import suppress
from math import inf
from typing import Any

from aiokafka import conn as aiokafka_conn
from aiokafka.abc import AbstractTokenProvider
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import SaslAuthenticateRequest

from transport.log import ThrottledLog
from transport.oauth.cache import TokenCache
from transport.oauth.token import Token

# The share of a session after which its connection is replaced.
_RENEW_AT = 0.75
# From then on, no request is sent that has less than this long to reach the broker.
_MARGIN_SECONDS = 5
_RETRY_SECONDS = 1
# SCRAM raises ValueError when the broker cannot prove that it knows the password.
_FAULTS = (KafkaError, OSError, ValueError)


def _holds_no_login(record: logging.LogRecord) -> bool:
    return not any(getattr(each, "API_KEY", None) == SaslAuthenticateRequest.API_KEY for each in record.args or ())


def _is_not_a_repeat(record: logging.LogRecord) -> bool:
    return not str(record.msg).startswith("Unable to update metadata") or _throttled.is_due("metadata", "failed")


_throttled = ThrottledLog()
aiokafka_conn.log.addFilter(_holds_no_login)
logging.getLogger("aiokafka").addFilter(_is_not_a_repeat)


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """A `TokenCache` as aiokafka takes it. A `Link` gives it the token that it is to send."""

    def __init__(self, tokens: TokenCache, chosen: Token | None = None) -> None:
        self.tokens = tokens
        self.chosen = chosen

    async def token(self) -> str:
        assert self.chosen
        return self.chosen.value

    def extensions(self) -> Mapping[str, str]:
        return self.tokens.extensions


class Link(AIOKafkaConnection):  # type: ignore[misc]
    """A connection to one broker that knows when its session ends. Any other client in the process works as before."""

    def __init__(self, host: str, port: int, **options: Any) -> None:
        super().__init__(host, port, **options)
        self.options = options
        self.renew_at = self.use_until = inf
        self.renewal: asyncio.Task[None] | None = None
        self._own_provider: TokenProvider | None = None

    async def connect(self) -> Any:
        if isinstance(shared := self.options.get("sasl_oauth_token_provider"), TokenProvider):
            self._own_provider = TokenProvider(shared.tokens, await shared.tokens.get())
            self._sasl_oauth_token_provider = self._own_provider
        return await super().connect()

    def send(self, request: Any, expect_response: bool = True) -> Any:
        answer = super().send(request, expect_response)
        return self._logged_in(answer) if isinstance(request, SaslAuthenticateRequest) else answer

    def close(self, reason: CloseReason | None = None, exc: Exception | None = None) -> Any:
        if self.renewal:
            self.renewal.cancel()
        return super().close(reason, exc)

    async def close_when_answered(self) -> None:
        """Closes the connection, once the requests that were sent on it have their answers or have timed out."""
        try:
            if answers := [answer for _, _, answer in self._requests]:
                await asyncio.wait(answers)
        finally:
            super().close(CloseReason.IDLE_DROP)

    async def _logged_in(self, answering: Awaitable[Any]) -> Any:
        asked_at = time.monotonic()
        answer = await answering
        seconds = getattr(answer, "session_lifetime_ms", 0) / 1000
        if (provider := self._own_provider) and provider.chosen:
            # Not the broker's own words, which may repeat the token.
            if answer.error_code or answer.sasl_auth_bytes:
                await self._acknowledge_refusal()
                raise provider.tokens.refused(provider.chosen)
            provider.tokens.accepted(provider.chosen, seconds)
        if seconds > 0:
            self.renew_at = asked_at + seconds * _RENEW_AT
            self.use_until = max(self.renew_at, asked_at + seconds - _MARGIN_SECONDS)
        return answer

    async def _acknowledge_refusal(self) -> None:
        """Ends the exchange as RFC 7628 asks, so that the broker logs and counts a failed login."""
        with suppress(*_FAULTS):
            await super().send(SaslAuthenticateRequest(b"\x01"))


aiokafka_conn.AIOKafkaConnection = Link


def renew_sessions(client: AIOKafkaClient) -> None:
    """Has the client replace each connection whose session nears its end, while requests go on over the old one."""
    connection_to = client._get_conn
    # The event loop does not keep a task alive.
    renewals: set[asyncio.Task[None]] = set()

    async def renew(key: tuple[int, ConnectionGroup], old: Link) -> None:
        new = Link(old.host, old.port, **old.options | {"on_close": None})
        try:
            await new.connect()
        except _FAULTS:
            old.renew_at = time.monotonic() + _RETRY_SECONDS
        else:
            new._on_close_cb = client._on_connection_closed
            client._conns[key] = new
            keep(asyncio.create_task(old.close_when_answered()))

    def keep(task: "asyncio.Task[None]") -> "asyncio.Task[None]":
        renewals.add(task)
        task.add_done_callback(renewals.discard)
        return task

    async def usable_connection_to(node: int, *, group: ConnectionGroup = ConnectionGroup.DEFAULT) -> Link | None:
        link: Link | None = await connection_to(node, group=group)
        if link is None or (now := time.monotonic()) < min(link.renew_at, link.use_until):
            return link
        if link.renewal is None or link.renewal.done():
            link.renewal = keep(asyncio.create_task(renew((node, group), link)))
        if now < link.use_until:
            return link
        await asyncio.wait([link.renewal])
        # None means a node that is not ready, to which nothing is sent. The old connection stays open meanwhile, since
        # its breaking tells a producer that the broker went away.
        renewed: Link | None = client._conns.get((node, group))
        return None if renewed is link else renewed

    client._get_conn = usable_connection_to
