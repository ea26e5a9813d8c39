"""Gets tokens by the client credentials grant (RFC 6749, section 4.4), with Authlib.

An endpoint may repeat what it was sent, so of its answers only the status and the standard error codes are shown.
"""

import asyncio
import logging
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from math import inf
from typing import Any

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.httpx_client import AsyncOAuth2Client

from schemas.access import OAuthSettings
from schemas.errors import VolsettleError
from transport.credentials import Service, is_this_machine
from transport.oauth.token import Token, TokenFault, is_token, stated_expiry

PATIENCE_SECONDS = 5
# Before a session is renewed, so that the next one has a new token.
_REFRESH_AT = 0.7
_GOOD_UNTIL = 0.95
_UNKNOWN_LIFETIME_REFRESH_SECONDS = 300

# Of the network, of a proxy's settings, and of Authlib on an odd answer.
_FAULTS = (httpx2.HTTPError, httpx2.InvalidURL, AuthlibBaseError, OSError, ValueError, TypeError, OverflowError)
_BUSY_STATUSES = (408, 425, 429)
_BUSY_CODES = ("server_error", "temporarily_unavailable", "slow_down")
_CHECK_CLIENT = "Check `client_id` and the client's secret, and whether the endpoint wants the other `client_auth`."
_ALLOW_GRANT = "Have its admin allow this client the grant client_credentials."
_CHECK_REQUEST = "Check `scope` and `audience`, and that this client may ask for them."
_REMEDIES = {
    "invalid_client": _CHECK_CLIENT,
    "invalid_grant": _CHECK_CLIENT,
    # Keycloak and Auth0 answer a wrong secret with these two.
    "unauthorized_client": f"{_CHECK_CLIENT} Or: {_ALLOW_GRANT}",
    "access_denied": f"{_CHECK_CLIENT} Or: {_CHECK_REQUEST}",
    "unsupported_grant_type": _ALLOW_GRANT,
    "invalid_request": _CHECK_REQUEST,
    "invalid_resource": _CHECK_REQUEST,
    "invalid_scope": _CHECK_REQUEST,
    "invalid_target": _CHECK_REQUEST,
}

# These log the URL's query and the answer's headers. Other users of httpx keep their log.
_asking = ContextVar("asking", default=False)
for _name in ("httpx2", "httpcore2.connection", "httpcore2.http11", "httpcore2.proxy", "httpcore2.socks"):
    logging.getLogger(_name).addFilter(lambda _: not _asking.get())


@dataclass(frozen=True)
class TokenEndpoint:
    """The `TokenSource` that asks an identity provider."""

    url: httpx2.URL = field(repr=False)
    settings: OAuthSettings = field(repr=False)
    service: Service
    tls: ssl.SSLContext
    # Called for every request, so that a secret may be replaced while a command runs.
    read_secret: Callable[[], str | None] = field(repr=False)

    @property
    def name(self) -> str:
        return f"the token endpoint {self.url.copy_with(query=None, fragment=None)}"

    async def fetch(self) -> Token:
        """A new token. Raises TokenFault."""
        asked_at = time.monotonic()
        answer = await self._ask()
        # Raised out here, it has no library's error as its context, which would hold the request.
        if isinstance(answer, TokenFault):
            raise answer
        fields = _fields_of(answer)
        if not (answer.is_success and is_token(value := fields.get("access_token", ""))):
            raise self._denial(answer.status_code, str(fields.get("error")))
        if (lifetime := _lifetime(value, fields, answer)) is None:
            return Token(value, asked_at + _UNKNOWN_LIFETIME_REFRESH_SECONDS)
        return Token(value, asked_at + lifetime * _REFRESH_AT, asked_at + lifetime * _GOOD_UNTIL)

    async def _ask(self) -> httpx2.Response | TokenFault:
        settings, answers = self.settings, list[httpx2.Response]()

        def keep(answer: httpx2.Response) -> httpx2.Response:
            answers.append(answer)
            return answer

        asking = _asking.set(True)
        try:
            async with asyncio.timeout(PATIENCE_SECONDS), self._client() as client:
                client.register_compliance_hook("access_token_response", keep)
                await client.fetch_token(str(self.url), grant_type="client_credentials", audience=settings.audience)
        except VolsettleError as error:
            return TokenFault("mistake", "the client's secret cannot be read", str(error))
        except _FAULTS as error:
            # Authlib's error for an answer that it dislikes leaves out the status, so `fetch` judges every answer.
            if not answers:
                return self._no_answer(error)
        finally:
            _asking.reset(asking)
        return answers[0]

    def _client(self) -> AsyncOAuth2Client:
        return AsyncOAuth2Client(
            self.settings.client_id,
            self.read_secret(),
            "client_secret_post" if self.settings.client_auth == "post" else "client_secret_basic",
            scope=self.settings.scope,
            verify=self.tls,
            timeout=None,
            # HTTPS_PROXY and NO_PROXY apply, but a proxy cannot reach a sidecar on this machine.
            trust_env=not is_this_machine(self.url.host),
        )

    def _no_answer(self, error: BaseException) -> TokenFault:
        cause = "gave no answer in HTTP"
        for each in _causes(error):
            if isinstance(each, ssl.SSLCertVerificationError):
                cause = f"{self.name} has a certificate that is not trusted ({each.verify_message})"
                return TokenFault("mistake", cause, self.service.how_to_give("token_ca_file", "the CA that signed it"))
            if isinstance(each, httpx2.ProxyError):
                cause = "cannot be reached through the proxy"
            elif isinstance(each, httpx2.ConnectError):
                cause = "cannot be reached"
        if isinstance(error, TimeoutError):
            cause = f"gave no answer in {PATIENCE_SECONDS} seconds"
        return TokenFault("outage", f"{self.name} {cause}", "Check `token_url`, the network and any HTTPS_PROXY.")

    def _denial(self, status: int, code: str) -> TokenFault:
        if status >= 500 or status in _BUSY_STATUSES or code in _BUSY_CODES:
            return TokenFault("outage", f"{self.name} is not serving (HTTP {status})", "Try again when it is back.")
        if code in _REMEDIES or status == 401:
            why = code if code in _REMEDIES else "HTTP 401"
            cause = f"{self.name} refused the client {self.settings.client_id} ({why})"
            return TokenFault("refusal", cause, _REMEDIES.get(code, _CHECK_CLIENT))
        remedy = "Check that `token_url` is the provider's `token_endpoint`. Redirects are not followed."
        return TokenFault("mistake", f"{self.name} answered with no token (HTTP {status})", remedy)


def parse_url(text: str, service: Service) -> httpx2.URL:
    """The `token_url`, once checked. The errors leave it out, since it may hold a secret."""
    with suppress(httpx2.InvalidURL, ValueError):
        url = httpx2.URL(text)
        if url.userinfo:
            raise VolsettleError(
                f"The `token_url` of {service.name} holds credentials. Write the URL alone, and give a `client_id`."
            )
        if url.scheme in ("http", "https") and url.host and 0 < (url.port or 443) < 65_536:
            return url
    raise VolsettleError(
        f"The `token_url` of {service.name} is not a URL. Write it like https://login.example.com/oauth2/token."
    )


def _fields_of(answer: httpx2.Response) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(fields := answer.json(), dict):
            return fields
    return {}


def _lifetime(token: str, fields: dict[str, Any], answer: httpx2.Response) -> float | None:
    """The seconds that the token has left, by `expires_in`, or else by its own expiry and the endpoint's clock."""
    with suppress(KeyError, ValueError, TypeError):
        if 0 < (seconds := float(fields["expires_in"])) < inf:
            return seconds
    now = time.time()
    with suppress(KeyError, ValueError):
        now = parsedate_to_datetime(answer.headers["Date"]).timestamp()
    expiry = stated_expiry(token)
    return expiry - now if expiry is not None and expiry > now else None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__
