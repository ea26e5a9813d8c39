"""Where to listen, and whom to let in."""

import errno
import ipaddress
import os
import socket
from dataclasses import dataclass, field

from schemas.errors import VolsettleError, quoted

_SHORTEST_TOKEN = 16
_MAKE_A_TOKEN = "`openssl rand -hex 24` makes a good one."


@dataclass(frozen=True)
class Site:
    """The HTTP server's address and token. Any host but a loopback one needs a token."""

    port: int
    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.token is None:
            if not is_loopback(self.host):
                raise VolsettleError(
                    f"Other machines could read accounts and prices at {quoted(self.host)}, so it needs a token. "
                    f"Set VOLSETTLE_HTTP_TOKEN or give --http-token-file. {_MAKE_A_TOKEN}"
                )
        elif len(self.token) < _SHORTEST_TOKEN or not all("!" <= char <= "~" for char in self.token):
            raise VolsettleError(
                f"The HTTP token must be {_SHORTEST_TOKEN} or more ASCII characters, with no spaces. {_MAKE_A_TOKEN}"
            )

    def bind(self) -> socket.socket:
        """Opens a single listening socket, so that port 0 is one port even if the host has several addresses."""
        try:
            found = socket.getaddrinfo(self.host.strip("[]"), self.port, type=socket.SOCK_STREAM)
            family, *_, address = min(found, key=lambda candidate: candidate[0] != socket.AF_INET)
            both = address[0] == "::" and socket.has_dualstack_ipv6()
            return socket.create_server(address, family=family, dualstack_ipv6=both)
        except (socket.gaierror, UnicodeError):
            raise VolsettleError(
                f"{quoted(self.host)} is not a host. Give --http-host an address of this machine, with no port."
            ) from None
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise VolsettleError(
                    f"Port {self.port} is in use. Stop what has it, or give another --http-port; 0 picks a free one."
                ) from None
            raise VolsettleError(
                f"Cannot listen on port {self.port} of {quoted(self.host)}: {os.strerror(error.errno or 0)}. "
                "Give another --http-host or --http-port."
            ) from None


def is_loopback(host: str) -> bool:
    """Whether the host is this machine, by its spelling alone: what a name resolves to is up to the name's owner."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
