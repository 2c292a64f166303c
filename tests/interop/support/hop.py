"""An HTTP hop between gateway and sandbox that keeps all that passes."""

import threading
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from .process import TIMEOUT


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    """Beneath the base path, and without the query."""
    request: bytes
    status: int
    reply_type: str
    reply: bytes
    extensions: str = ""
    """The query and the header in which they travel without a body."""


class Hop(ThreadingHTTPServer):
    """Forwards to the port `upstream`, which may be changed between calls."""

    request_queue_size = 256

    def __init__(self, upstream: int) -> None:
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.upstream, self.port = upstream, self.server_port
        self.calls: list[Call] = []
        # While `gate` is clear, a PATCH waits here, and its path is in `held`.
        self.gate, self.held = threading.Event(), []
        self.gate.set()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class Forwarder(BaseHTTPRequestHandler):
    server: Hop
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def forward(self) -> None:
        request = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command == "PATCH" and not self.server.gate.is_set():
            self.server.held.append(self.path)
            self.server.gate.wait(TIMEOUT)
        address = ("127.0.0.1", self.server.upstream)
        with closing(HTTPConnection(*address, timeout=TIMEOUT)) as upstream:
            upstream.request(self.command, self.path, request, dict(self.headers))
            response = upstream.getresponse()
            reply = response.read()

        path = self.path.partition("?")[0].removeprefix("/rpp/v1")
        reply_type = response.getheader("Content-Type", "")
        extensions = self.path.partition("?")[2] + self.headers.get("RPP-Extension", "")
        call = Call(
            self.command, path, request, response.status, reply_type, reply, extensions
        )
        self.server.calls.append(call)

        self.send_response_only(response.status)
        for name, value in response.getheaders():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply)

    do_DELETE = do_GET = do_HEAD = do_OPTIONS = do_PATCH = do_POST = do_PUT = forward
