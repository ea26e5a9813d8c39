"""A token that another program keeps in a file, as Kubernetes does."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from transport.oauth.token import Token, TokenFault, is_token

# A file that is being replaced may be empty or gone for a moment.
_PAUSES_SECONDS = (0.05, 0.15, 0.3, 0.4)
_CHECK_IT = "Check its path, and the program that writes it."


@dataclass(frozen=True)
class TokenFile:
    """The `TokenSource` that reads a file. Errors leave out its path, which may be a token given to the wrong flag."""

    path: str = field(repr=False)
    name = "the token file"

    async def fetch(self) -> Token:
        """The token now in the file, to be read again for the next login. Only the broker judges its expiry."""
        for pause in _PAUSES_SECONDS:
            with suppress(TokenFault):
                return self._read()
            await asyncio.sleep(pause)
        return self._read()

    def _read(self) -> Token:
        try:
            value = Path(self.path).read_text("utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise TokenFault("outage", f"{self.name} cannot be read: {error.strerror}", _CHECK_IT) from None
        if not value:
            raise TokenFault("outage", f"{self.name} is empty", _CHECK_IT)
        if not is_token(value) or value.startswith("{"):
            remedy = "Write only the token into it, in UTF-8, with no JSON around it and no `Bearer` before it."
            raise TokenFault("mistake", f"{self.name} holds something other than one token", remedy)
        return Token(value, refresh_at=0)
