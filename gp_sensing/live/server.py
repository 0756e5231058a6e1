"""The live page's HTTP server. Each request has a thread, so no browser can hold up the mission."""

import hmac
import json
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.live.address import Listening, is_own_name

PATIENCE = 10.0  # seconds for which a browser may be silent, or take nothing
MAX_CONNECTIONS = 64
MAX_COMMAND = 1000  # bytes
SPARE_PORTS = 9  # tried after a port that is taken, and then any
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
JSON, HTML = "application/json", "text/html; charset=utf-8"


class Server(socketserver.ThreadingTCPServer):
    """Serves `pages`, each a path with its media type and a function that gives its bytes.

    `obey` takes a command, a robot's name, and the `time.monotonic` after which the command is
    stale. It returns an answer, or raises InputError.
    """

    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(
        self,
        listening: Listening,
        token: str,
        pages: Mapping[str, tuple[str, Callable[[], bytes]]],
        obey: Callable[[str, str, float], str],
    ) -> None:
        self.host, self.token, self.pages, self.obey = listening.host, token, pages, obey
        listening.check()
        self.address_family = listening.family
        self._slots, first = threading.BoundedSemaphore(MAX_CONNECTIONS), listening.port
        for port in [*range(first, min(first + SPARE_PORTS, 65535) + 1), 0]:
            try:
                super().__init__((self.host, port), _Handler)
                break
            except OSError as error:
                if not port:
                    raise InputError(f"cannot listen on {self.host!r:.80}: {error}") from None
        self.open_requests: set[Any] = set()
        self.port: int = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.2], daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._slots.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            self.open_requests.add(request)
            super().process_request_thread(request, client_address)
        finally:
            self.open_requests.discard(request)
            self._slots.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser that has gone is no fault
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = PATIENCE

    def do_GET(self) -> None:
        if not self._to_own_name():
            return None
        if not (page := self.server.pages.get(self.path.partition("?")[0])):
            return self._say(HTTPStatus.NOT_FOUND, "there is no such page")
        try:
            return self._send(HTTPStatus.OK, page[0], page[1]())
        except InputError as error:
            return self._say(HTTPStatus.NOT_FOUND, str(error))

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        fits = length.isdecimal() and len(length) < 9 and int(length) <= MAX_COMMAND
        body = self.rfile.read(int(length) if fits else 0)
        if not self._to_own_name():
            return None
        own, given = f"http://{self.headers['Host']}", self.headers.get("Authorization", "")
        if self.headers.get("Origin", own) != own:
            return self._say(HTTPStatus.FORBIDDEN, "commands from another site are refused")
        if not hmac.compare_digest(given.encode(), f"Bearer {self.server.token}".encode()):
            text = "commands need the token that was printed at start-up"
            return self._say(HTTPStatus.UNAUTHORIZED, text)
        if self.path == "/token":
            return self._say(HTTPStatus.OK, "that is the token")
        if self.path != "/command":
            return self._say(HTTPStatus.NOT_FOUND, "commands go to /command")
        try:
            return self._say(
                HTTPStatus.OK, self.server.obey(*_read_command(body), self._deadline())
            )
        except InputError as error:
            return self._say(HTTPStatus.BAD_REQUEST, str(error))

    def log_message(self, format: str, *args: Any) -> None:  # noqa: A002
        """Requests come twice a second, and are not worth a line each."""

    def _deadline(self) -> float:
        """The page states it by our clock, so that a command that was held up on its way lapses."""
        latest = time.monotonic() + PATIENCE
        try:
            return min(latest, float(self.headers.get("X-Deadline", latest)))
        except ValueError:
            raise InputError("X-Deadline must be a number") from None

    def _to_own_name(self) -> bool:
        if not (own := is_own_name(self.headers.get("Host", ""), self.server.host)):
            text = "that is not this machine's name; use its address in numbers"
            self._say(HTTPStatus.FORBIDDEN, text)
        return own

    def _say(self, status: HTTPStatus, text: str) -> None:
        self._send(status, JSON, json.dumps({"message": text}).encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in (HEADERS | {"Content-Type": kind, "Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        for start in range(0, len(body), 2**16):  # each part has its own time, for a slow radio
            self.wfile.write(body[start : start + 2**16])


def _read_command(body: bytes) -> tuple[str, str]:
    """The command, and the robot's name, which is empty for the team."""
    try:
        values = json.loads(body)
    except (ValueError, RecursionError):
        values = None
    match values:
        case {"command": str(command)} if len(values) == 1:
            return command, ""
        case {"command": str(command), "robot": str(robot)} if len(values) == 2 and robot:
            return command, robot
    raise InputError('expected JSON like {"command": "pause", "robot": "robot1"}')
