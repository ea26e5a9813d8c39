import hashlib
import os
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from volsettle.broker import download, maven
from volsettle.broker.pins import Pin


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        reply = self.server.script.pop(0) if self.server.script else self.server.usual_reply
        with suppress(ConnectionError, ssl.SSLError):
            if callable(reply):
                reply(self)
            elif isinstance(reply, int):
                self.answer(reply)
            elif isinstance(reply, str):
                self.answer(302, Location=reply)
            else:
                self.answer(200, reply)

    do_CONNECT = do_GET

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def jar():
    return b"the bytes of a jar " * 100


@pytest.fixture
def pin(jar):
    return Pin(hashlib.sha256(jar).hexdigest(), len(jar), "org/kafka_2.13/4.0.0/kafka_2.13-4.0.0.jar")


@pytest.fixture
def serve(jar):
    """Start a repository or proxy that follows a script and then answers every request with the jar.

    A step is a body, a status, an address to redirect to, or a function of the handler.
    As a proxy it answers for itself and forwards nothing.
    """
    servers = []

    def start(*script, tls=None):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.script, server.usual_reply, server.requests = list(script), jar, []
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def central(serve, monkeypatch, tmp_path):
    """A stand-in for Maven Central, seen by a user with no settings and no proxies."""
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("VOLSETTLE_"):
            monkeypatch.delenv(name)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setattr(download, "RETRIES", download.RETRIES.new(backoff_factor=0))
    server = serve()
    monkeypatch.setattr(maven, "CENTRAL", server.url)
    return server
