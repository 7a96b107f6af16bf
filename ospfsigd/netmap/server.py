"""The page's HTTP server. It listens on loopback, takes only GET, and answers only under its own URL."""

import json
import secrets
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qs

from ospfsigd.netmap import Row

LOOPBACK = "127.0.0.1"
LONGEST_TARGET = 4096
MOST_CONNECTIONS = 32

Query = Mapping[str, list[str]]
Question = Callable[[Query], Row]

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Allow": "GET",
}


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class MapServer(socketserver.ThreadingTCPServer):
    """Not `http.server`'s, which looks its own name up in the DNS."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, port: int, questions: Mapping[str, Question]) -> None:
        # Read now, since an upgrade replaces them.
        page = (each for each in (files("ospfsigd.netmap") / "page").iterdir() if _type_of(each.name))
        self.files = {each.name: each.read_bytes() for each in page}
        self.questions = questions
        self._places = threading.BoundedSemaphore(MOST_CONNECTIONS)
        super().__init__((LOOPBACK, port), _Handler)
        self.port: int = self.server_address[1]
        self.host = LOOPBACK if self.port == 80 else f"{LOOPBACK}:{self.port}"
        self.token = secrets.token_urlsafe(24)
        self.url = f"http://{self.host}/{self.token}/"

    def verify_request(self, request: Any, client_address: Any) -> bool:
        if self._places.acquire(blocking=False):
            return True
        with suppress(OSError):
            request.send(b"HTTP/1.0 503 Busy\r\n\r\ntoo many connections are open\n", socket.MSG_DONTWAIT)
        return False

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()


class _Handler(BaseHTTPRequestHandler):
    server: MapServer
    timeout = 10
    default_request_version = "HTTP/1.0"  # or a malformed request is answered with no status

    def handle(self) -> None:
        with suppress(ConnectionError):  # the page was closed
            super().handle()

    def do_GET(self) -> None:
        try:
            self._send(HTTPStatus.OK, *self._answer(*self._wanted()))
        except Refusal as refusal:
            self.send_error(refusal.status, str(refusal))
        except (ConnectionError, TimeoutError):
            raise
        except Exception:
            self.send_error(HTTPStatus.INTERNAL_SERVER_ERROR, "`ospfsigctl map` failed, and has printed why")
            raise

    def _wanted(self) -> tuple[str, str]:
        """The name under our URL, and the query. The exact Host defeats DNS rebinding."""
        if self.headers.get_all("Host") != [self.server.host]:
            hint = (
                f"open the URL that `ospfsigctl map` printed, at {self.server.host}; ssh -L needs that port"
            )
            raise Refusal(HTTPStatus.FORBIDDEN, f"{hint} at both ends")
        path, _, query = self.path.partition("?")
        token, slash, name = path.removeprefix("/").partition("/")
        if not (secrets.compare_digest(token.encode(), self.server.token.encode()) and slash):
            raise Refusal(HTTPStatus.FORBIDDEN, "open the whole URL that `ospfsigctl map` printed")
        if len(self.path) > LONGEST_TARGET:
            raise Refusal(HTTPStatus.REQUEST_URI_TOO_LONG, f"a URL may have {LONGEST_TARGET} characters")
        return name or "index.html", query

    def _answer(self, name: str, query: str) -> tuple[str, bytes]:
        if name in self.server.files:
            return _type_of(name), self.server.files[name]
        if name in self.server.questions:
            return "application/json", json.dumps(self.server.questions[name](parse_qs(query))).encode()
        raise Refusal(HTTPStatus.NOT_FOUND, "the map has no such page")

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        if code == HTTPStatus.NOT_IMPLEMENTED:
            code, message = HTTPStatus.METHOD_NOT_ALLOWED, "the map changes nothing, and takes only GET"
        text = f"{message or HTTPStatus(code).phrase}\n"
        self._send(code, "text/plain", text.encode(errors="replace"))

    def _send(self, status: int, kind: str, body: bytes) -> None:
        self.send_response_only(status)
        for name, value in {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": len(body),
            **_HEADERS,
        }.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A request's line holds the token."""


def _type_of(name: str) -> str:
    return _TYPES.get(name.rpartition(".")[2], "")
