"""The address of a repository or a proxy, with its secrets kept out of sight."""

import base64
import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urljoin

from urllib3.util import parse_url

from schemas.errors import VolsettleError

DEFAULT_PORTS = {"http": 80, "https": 443}


def basic_authorization(user: str, password: str) -> str:
    """The value of an HTTP Basic authorization header."""
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


@dataclass(frozen=True)
class Endpoint:
    """A parsed http or https URL. `target` is its path and query, and `authorization` its login as a header."""

    scheme: str
    host: str
    port: int
    # Some repositories put a token in the path, so only the origin is ever shown.
    target: str = field(default="", repr=False)
    authorization: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str, named_by: str, relative_to: str = "") -> Self:
        """Parses the URL. An error names `named_by`, where it came from, and never quotes the URL itself."""
        refusal = VolsettleError(
            f"The address in {named_by} is not a valid http or https URL. "
            "Correct it, and percent-encode any punctuation in a password."
        )
        try:
            parts = parse_url(urljoin(relative_to, url.strip()))
        except ValueError:
            raise refusal from None
        # An unescaped "/", "?" or "#" in a password would make part of the login look like the host.
        split_login = parts.auth is None and parts.port is not None and "@" in url and not relative_to
        host = (parts.host or "").strip("[]")
        if parts.scheme not in DEFAULT_PORTS or not re.fullmatch(r"[\w.:-]+", host) or split_login:
            raise refusal
        user, _, password = (parts.auth or "").partition(":")
        login = basic_authorization(unquote(user), unquote(password)) if user else None
        return cls(parts.scheme, host, parts.port or DEFAULT_PORTS[parts.scheme], parts.request_uri, login)

    @property
    def url(self) -> str:
        """The whole address but for the login. It is for requests, never for messages."""
        return self.origin + self.target

    @property
    def origin(self) -> str:
        """The scheme, host and port, which are safe to show."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = "" if self.port == DEFAULT_PORTS[self.scheme] else f":{self.port}"
        return f"{self.scheme}://{host}{port}"
