"""A stand-in for an identity provider: a token endpoint after RFC 6749, section 4.4, that issues signed tokens.

It leaves out discovery, other grants and the rotation of keys. When it refuses, it repeats all that it was sent.
"""

import base64
import json
import ssl
import threading
import time
import uuid
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

from joserfc import jwt
from joserfc.jwk import KeySet, RSAKey

ISSUER = "https://login.example.com/"
AUDIENCE = "kafka"
SECRET = "client-horse: +/=&%41ä"


@cache
def _key(owner):
    return RSAKey.generate_key(2048, {"kid": "only", "alg": "RS256", "use": "sig"})


def public_keys():
    return json.dumps(KeySet([_key("provider")]).as_dict(private=False))


def signed(subject="root", seconds=600, by="provider", **claims):
    """A token that expires in `seconds`, or up to one more."""
    now = int(time.time())
    claims = {"iss": ISSUER, "aud": AUDIENCE, "sub": subject, "iat": now - 60, "exp": now + 1 + seconds} | claims
    return jwt.encode({"alg": "RS256", "kid": "only"}, claims | {"jti": uuid.uuid4().hex}, _key(by))


class IdentityProvider(ThreadingHTTPServer):
    """Any client with `secret` gets a token for its own id. The attributes may be changed while it serves."""

    def __init__(self, folder, certificates=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.secret = SECRET
        self.secret_file = folder / "client-secret"
        self.secret_file.write_text(f"{SECRET}\n", "utf-8")
        self.seconds = 600
        # Laid over each token's claims, and over each answer, where None removes a field.
        self.claims, self.fields = {}, {}
        # A status and a body, to answer with instead.
        self.failure = None
        self.clock_ahead = 0
        self.answering = threading.Event()
        self.answering.set()
        self.requests, self.issued = [], []
        self.url = f"http{'s' if certificates else ''}://127.0.0.1:{self.server_port}/token"
        if certificates:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain(certificates / "broker.pem", certificates / "broker.key")
            self.socket = tls.wrap_socket(self.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that has given up is no news."""

    def client(self, client_id="root", **changes):
        """Settings, by their keys in the config."""
        return {"token_url": self.url, "client_id": client_id, "client_secret_file": str(self.secret_file)} | changes

    def leaks_in(self, text):
        """The secrets and tokens that the text shows."""
        sent = [request["basic"] for request in self.requests if "basic" in request]
        return [each for each in ["horse", *sent, *(token[-40:] for token in self.issued)] if each in text]

    def answer(self, request):
        self.requests.append(request)
        self.answering.wait()
        client, secret = request.get("client_id"), request.get("client_secret")
        if "basic" in request:
            client, secret = map(unquote_plus, base64.b64decode(request["basic"]).decode().split(":"))
        echo = {"error_description": f"{secret} {request} {self.issued}"}
        if self.failure:
            status, body = self.failure
            return status, body | echo if isinstance(body, dict) else f"{body} {echo}"
        if secret != self.secret or request["grant_type"] != "client_credentials":
            return 401, {"error": "invalid_client"} | echo
        self.issued.append(signed(client, self.seconds + self.clock_ahead, **self.claims))
        fields = {"access_token": self.issued[-1], "token_type": "Bearer", "expires_in": self.seconds} | self.fields
        return 200, {name: value for name, value in fields.items() if value is not None}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        if authorization := self.headers["Authorization"]:
            request["basic"] = authorization.removeprefix("Basic ")
        status, body = self.server.answer(request)
        content = (json.dumps(body) if isinstance(body, dict) else body).encode()
        self.send_response_only(status, ascii(request))
        self.send_header("Date", self.date_time_string(time.time() + self.server.clock_ahead))
        self.send_header("Location", f"/elsewhere?{request.get('basic')}")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)
