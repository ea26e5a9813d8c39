"""One access token with its lifetime, and the fault of having none."""

import base64
import re
import time
from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal

from schemas.json_objects import fields_in
from schemas.timestamps import format_second

# Visible ASCII. A space or a control character would change the meaning of the SASL message.
_TOKEN = re.compile(r"[!-~]+")
_LATEST_EXPIRY = 2**32


class TokenFault(ConnectionError):
    """There is no token to log in with. To a Kafka client it is one more way of failing to connect.

    An `outage` is waited for, and a `refusal` ends the command. A `mistake`, such as a wrong URL, is a refusal at the
    start, and an outage once the same settings have worked.
    """

    def __init__(self, kind: Literal["outage", "mistake", "refusal"], cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.kind = kind
        self.cause = cause
        self.remedy = remedy


@dataclass(eq=False)
class Token:
    """An access token. Its times are by the monotonic clock, so that this machine's wall clock may be wrong."""

    value: str = field(repr=False)
    refresh_at: float
    good_until: float = inf
    # In seconds, the first session that a broker granted for it.
    first_session: float = 0

    @property
    def expiry(self) -> str | None:
        """The time at which it says that it expires, for a message."""
        seconds = stated_expiry(self.value)
        return None if seconds is None else f"{format_second(int(seconds))}Z"

    @property
    def looks_expired(self) -> bool:
        """Whether this machine's wall clock is past that time."""
        seconds = stated_expiry(self.value)
        return seconds is not None and seconds <= time.time()


def is_token(value: object) -> bool:
    return isinstance(value, str) and _TOKEN.fullmatch(value) is not None


def claims_of(token: str) -> dict[str, Any]:
    """What a JSON Web Token says of itself, unverified: checking it is the broker's job. An opaque token has none."""
    try:
        _, payload, _ = token.split(".")
        return fields_in(base64.urlsafe_b64decode(f"{payload}=="))
    except ValueError:
        return {}


def stated_expiry(token: str) -> float | None:
    """The token's `exp` claim, in seconds since 1970, or None."""
    expiry = claims_of(token).get("exp")
    return expiry if isinstance(expiry, int | float) and 0 <= expiry < _LATEST_EXPIRY else None
