"""The one token that all the connections to a cluster share, and its refreshing."""

import asyncio
import logging
import time
from collections.abc import Mapping
from typing import Protocol

from transport.log import ThrottledLog, log_event
from transport.oauth.token import Token, TokenFault

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 3
# How long a login waits for a new token while the old one is still good.
_REFRESH_WAIT_SECONDS = 1
# A session this much shorter than a token's first shows that the token nears its end by the broker's clock.
_NEAR_THE_END = 0.3


class TokenSource(Protocol):
    """Where tokens come from."""

    @property
    def name(self) -> str:
        """A phrase for messages, with no secret in it."""

    async def fetch(self) -> Token:
        """The source's present token. Raises TokenFault."""


class TokenCache:
    """Gives each login the present token, and fetches the next when that is due, one request at a time.

    While the source fails, the old token is used for as long as it is good.
    """

    def __init__(self, source: TokenSource, extensions: Mapping[str, str] = {}) -> None:
        self.source = source
        # SASL extensions, which go to the broker with each token.
        self.extensions = extensions
        self._token: Token | None = None
        self._fault: TokenFault | None = None
        self._has_worked = False
        self._fetching: asyncio.Task[None] | None = None
        self._fetching_since = 0.0
        self._next_try = 0.0
        self._pause = _FIRST_PAUSE_SECONDS
        self._throttled = ThrottledLog()
        self._warned = False

    @property
    def fault(self) -> TokenFault | None:
        """Why there is no good token, if that is so and one has been asked for."""
        return None if self._good_token() else self._fault

    def is_final(self, fault: TokenFault) -> bool:
        """Whether only a person can mend the fault, so that it is not waited for."""
        return fault.kind == "refusal" or (fault.kind == "mistake" and not self._has_worked)

    async def get(self) -> Token:
        """A token to log in with. Raises TokenFault if there is none that is good."""
        token, now = self._good_token(), time.monotonic()
        if token and now < token.refresh_at:
            return token
        is_pausing = now < self._next_try and (token or self._fault)
        if (self._fetching is None or self._fetching.done()) and not is_pausing:
            self._fetching, self._fetching_since = asyncio.create_task(self._fetch()), now
        if (fetching := self._fetching) and not fetching.done():
            await asyncio.wait([fetching], timeout=max(0, self._fetching_since + _REFRESH_WAIT_SECONDS - now))
            if not self._good_token():
                await asyncio.shield(fetching)
        if token := self._good_token():
            return token
        cause = f"the token from {self.source.name} expired on its way"
        raise (self._fault or TokenFault("outage", cause, "Have longer ones issued.")).with_traceback(None)

    def accepted(self, token: Token, session_seconds: float) -> None:
        """Notes that a broker granted a session for the token. One of 0 seconds has no end, or is already over."""
        if not session_seconds and (token.first_session or token.looks_expired):
            raise self.refused(token)
        self._has_worked = True
        token.first_session = token.first_session or session_seconds
        if session_seconds < token.first_session * _NEAR_THE_END:
            token.refresh_at = 0
        if self._fault is None:
            self._pause = _FIRST_PAUSE_SECONDS
            if self._warned:
                log_event(logging.INFO, "token_renewed", f"Logged in with a new token from {self.source.name}.")
            self._warned = False

    def refused(self, token: Token) -> TokenFault:
        """Notes that a broker refused the token, so that the next login has another, and returns the fault."""
        token.good_until = 0
        name = self.source.name
        if token.looks_expired:
            remedy = "Renew it, or correct the clock of its issuer or of this machine."
            fault = TokenFault("outage", f"the token from {name} expired at {token.expiry}", remedy)
        else:
            remedy = (
                "Check that its audience, issuer and scope are those that the broker expects, any `extensions`, and "
                "the broker's clock. `volsettle doctor` shows the token's claims, and the broker's log has the reason."
            )
            fault = TokenFault("mistake", f"the broker refused the token from {name}", remedy)
        if token is self._token:
            self._note(fault)
        return fault

    def _good_token(self) -> Token | None:
        return self._token if self._token and time.monotonic() < self._token.good_until else None

    async def _fetch(self) -> None:
        try:
            self._token, self._fault = await self.source.fetch(), None
        except TokenFault as fault:
            self._note(fault)
        self._next_try = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)

    def _note(self, fault: TokenFault) -> None:
        """Keeps the fault, and logs it unless the command is only starting, and so will tell of it itself."""
        self._fault = fault
        if self._has_worked and self._throttled.is_due("token_not_renewed", fault.cause):
            meanwhile = (
                "The last token is used while it is good." if self._good_token() else "New connections must wait."
            )
            text = f"Cannot renew the login: {fault.cause}. {meanwhile} {fault.remedy}"
            log_event(logging.WARNING, "token_not_renewed", text, cause=fault.cause)
            self._warned = True
