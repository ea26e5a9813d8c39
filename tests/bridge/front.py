"""A proxy before the real registry, for what that cannot be made to do: faults, TLS, a login, and schemas' GUIDs."""

import base64
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.error import HTTPError
from urllib.request import Request, urlopen

NOT_FOUND = 404, b'{"error_code":40403,"message":"Schema not found"}'
HANGS_UP, SILENT = "hangs up", "silent"


class Front(ThreadingHTTPServer):
    """Set `fault` to a status and a body, `HANGS_UP` or `SILENT`; or to a function that gives one, or None, by path."""

    def __init__(self, registry, tls=None, login=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.registry, self.login = registry, login
        self.fault = None
        self.asked = []
        self.closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        front = self.server
        front.asked.append(self.path)
        answer = (front.fault(self.path) if callable(front.fault) else front.fault) or self._answer()
        if answer == SILENT:
            front.closing.wait()
        elif answer != HANGS_UP:
            self.send_response(answer[0])
            self.send_header("Content-Length", str(len(answer[1])))
            self.end_headers()
            self.wfile.write(answer[1])

    do_POST = do_GET

    def _answer(self):
        given = self.headers.get("Authorization", "")
        if self.server.login and given != f"Basic {base64.b64encode(self.server.login.encode()).decode()}":
            # As a careless proxy might, it repeats what it was sent.
            return 401, b"<html>No entry for %s</html>" % base64.b64decode(given.removeprefix("Basic "))
        path, body = self.path, self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
        # A schema's GUID here is its id, as a 128-bit number.
        if path.startswith("/schemas/guids/"):
            path = f"/schemas/ids/{uuid.UUID(path.split('/')[-1].partition('?')[0]).int}"
        try:
            with urlopen(Request(self.server.registry + path, body, {"Content-Type": "application/json"})) as response:
                answer = json.load(response)
        except HTTPError as error:
            return error.code, error.read()
        if body and "id" in answer:
            answer["guid"] = str(uuid.UUID(int=answer["id"]))
        return 200, json.dumps(answer).encode()

    def log_message(self, *_):
        pass
