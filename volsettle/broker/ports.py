"""Finds and checks free ports on loopback."""

import errno
import socket
from collections.abc import Collection
from contextlib import ExitStack

from schemas.errors import VolsettleError

HOST = "127.0.0.1"


def free_ports(count: int, avoid: Collection[int] = ()) -> list[int]:
    # Holding all the sockets at once is what makes the ports differ.
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count + len(avoid))]
        ports = [server.getsockname()[1] for server in held]
    return [port for port in ports if port not in avoid][:count]


def require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise VolsettleError(
                f"Port {port} is already in use. Stop the program that listens there, or choose another port."
            ) from None
        raise VolsettleError(f"Cannot listen on port {port}: {error}. Choose another port.") from None
