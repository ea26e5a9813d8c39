"""A scripted MQTT 5 server on loopback, for the answers that Mosquitto cannot be made to give.

It follows the specification's packet formats, and shares no code with the bridge or with paho. It leaves out
delivery to subscribers, sessions, retained messages, QoS 0 and 2, and properties on a PUBLISH.
"""

import socket
import socketserver
import threading
from contextlib import suppress
from typing import NamedTuple

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGREQ, PINGRESP, DISCONNECT = 1, 2, 3, 4, 8, 9, 12, 13, 14
HANG_UP = object()


class Published(NamedTuple):
    payload: bytes
    retain: bool


class Reply(NamedTuple):
    """A reason code and a reason string, in the usual answer or else in a DISCONNECT."""

    code: int
    text: str = ""
    disconnects: bool = False


def session_expiry(seconds):
    return b"\x11" + seconds.to_bytes(4)


def server_keep_alive(seconds):
    return b"\x13" + seconds.to_bytes(2)


def receive_maximum(count):
    return b"\x21" + count.to_bytes(2)


NO_WILDCARDS = b"\x28\x00"


class StandIn(socketserver.ThreadingTCPServer):
    """`on_connect`, `on_subscribe` and `on_publish` give a Reply, HANG_UP, or None to accept."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Conversation)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.limits = b""
        self.on_connect = self.on_subscribe = self.on_publish = lambda *_: None
        self.accepted = []
        self.pings = 0
        self.most_unanswered = 0
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    @property
    def payloads(self):
        return [each.payload for each in self.accepted]


class _Conversation(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        unread, going_on = b"", True
        with suppress(OSError):
            # It reads to the end even after its last word, since a close with unread bytes could discard that word.
            while received := self.request.recv(1 << 20):
                packets, unread = _split(unread + received)
                unanswered = sum(header >> 4 == PUBLISH for header, _ in packets)
                self.server.most_unanswered = max(self.server.most_unanswered, unanswered)
                if going_on and not all(self._answer(*each) for each in packets):
                    going_on = False
                    self.request.shutdown(socket.SHUT_WR)

    def _answer(self, header, body):
        """Returns whether the connection goes on."""
        server, kind = self.server, header >> 4
        if kind == CONNECT:
            reply = server.on_connect() or Reply(0)
            self._send(CONNACK, bytes([0, reply.code]) + _properties(reply, server.limits))
            return not reply.code
        if kind == PINGREQ:
            server.pings += 1
            self._send(PINGRESP, b"")
            return True
        if kind == SUBSCRIBE:
            reply = server.on_subscribe() or Reply(1)
            answer = SUBACK, body[:2] + _properties(reply) + bytes([reply.code])
        elif kind == PUBLISH:
            topic_end = 2 + int.from_bytes(body[:2])
            published = Published(body[topic_end + 3 :], bool(header & 1))
            reply = server.on_publish(published) or Reply(0)
            if reply is HANG_UP:
                return False
            if not reply.code:
                server.accepted.append(published)
            answer = PUBACK, body[topic_end : topic_end + 2] + bytes([reply.code]) + _properties(reply)
        else:
            return False
        self._send(*((DISCONNECT, bytes([reply.code]) + _properties(reply)) if reply.disconnects else answer))
        return not reply.disconnects

    def _send(self, kind, body):
        self.request.sendall(bytes([kind << 4]) + _sized(body))


def _properties(reply, others=b""):
    text = reply.text.encode()
    return _sized(others + (b"\x1f" + len(text).to_bytes(2) + text if text else b""))


def _sized(body):
    assert len(body) < 128, "the stand-in writes only lengths of one byte"
    return bytes([len(body)]) + body


def _split(data):
    """The whole packets in `data`, each as its first byte and its body, and the bytes left over."""
    packets = []
    while start := next((at + 1 for at in range(1, len(data)) if data[at] < 128), 0):
        end = start + sum((byte & 127) << 7 * place for place, byte in enumerate(data[1:start]))
        if end > len(data):
            break
        packets.append((data[0], data[start:end]))
        data = data[end:]
    return packets, data
