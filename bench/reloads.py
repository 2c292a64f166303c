"""Compares three ways to send a change over HTTP/1.1 while nginx is reloaded.

It has a small HTTP client of its own, because the gateway offers only two of the three ways.
"""

import signal
import socket
import ssl
import statistics
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from testbed import Server, Testbed

WAYS = ["pooled", "expect", "fresh"]
RELOADS, CLIENTS = 50, 8
BODY = b'{"@type":"domainName","name":"bench.example"}'


class Client:
    """Sends changes to nginx in one of the ways."""

    def __init__(self, testbed: Testbed, port: int, way: str) -> None:
        self.port, self.way = port, way
        self.context = ssl.create_default_context(cafile=testbed.folder / "ca.pem")
        self.socket: ssl.SSLSocket | None = None
        self.session: ssl.SSLSession | None = None

    def change(self, method: str) -> str:
        """Gives "answered", "unsent" or "unknown"."""
        body = BODY if method == "POST" else b""
        # RFC 9110, section 10.1.1: a request without content must not expect a 100.
        expects = self.way == "expect" and bool(body)
        head = f"{method} /rpp/v1/domains/bench.example HTTP/1.1\r\nHost: rpp\r\n"
        head += f"Content-Length: {len(body)}\r\n"
        head += "Expect: 100-continue\r\n" * expects
        head += "Connection: close\r\n" * (self.way == "fresh") + "\r\n"

        outcome, keeps = "unsent", False
        with suppress(OSError):
            peer = self._connection()
            if expects:
                peer.sendall(head.encode())
                self._read_head()
            outcome = "unknown"
            peer.sendall(body if expects else head.encode() + body)
            keeps = b"Connection: close" not in self._read_head()
            outcome, self.session = "answered", peer.session
        if self.socket and not keeps:
            self.socket.close()
            self.socket = None
        return outcome

    def _connection(self) -> ssl.SSLSocket:
        """Like the gateway, it does not use a kept connection that it knows to be closed."""
        if self.socket:
            self.socket.setblocking(False)
            with suppress(ssl.SSLWantReadError):
                self.socket.recv(1)
                raise ConnectionError
        else:
            plain = socket.create_connection(("127.0.0.1", self.port))
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.socket = self.context.wrap_socket(
                plain, server_hostname="127.0.0.1", session=self.session
            )
        self.socket.settimeout(10)
        return self.socket

    def _read_head(self) -> bytes:
        head = b""
        while not head.endswith(b"\r\n\r\n"):
            if not (self.socket and (more := self.socket.recv(4096))):
                raise ConnectionError
            head += more
        return head


def outcomes_under_reloads(
    testbed: Testbed, proxy: Server, way: str
) -> Counter[tuple[str, str]]:
    ending = threading.Event()

    def work(_: int) -> Counter[tuple[str, str]]:
        client, outcomes = Client(testbed, proxy.port, way), Counter()
        while not ending.is_set():
            outcomes.update((m, client.change(m)) for m in ("POST", "DELETE"))
        return outcomes

    with ThreadPoolExecutor(CLIENTS) as pool:
        counts = pool.map(work, range(CLIENTS))
        for _ in range(RELOADS):
            time.sleep(0.3)
            proxy.process.send_signal(signal.SIGHUP)
        time.sleep(0.3)
        ending.set()
        return sum(counts, Counter())


def median_microseconds(testbed: Testbed, proxy: Server, way: str) -> float:
    client = Client(testbed, proxy.port, way)

    def one() -> float:
        started = time.perf_counter()
        client.change("POST")
        return (time.perf_counter() - started) * 1e6

    return statistics.median(one() for _ in range(2000))


def compare(testbed: Testbed) -> Iterator[tuple[str, str, int]]:
    """Gives the name, the figures and the number of unknown outcomes of each way."""
    with testbed.reloadable_nginx() as proxy:
        for way in WAYS:
            cost = median_microseconds(testbed, proxy, way)
            outcomes = outcomes_under_reloads(testbed, proxy, way)
            posts, deletes = outcomes["POST", "unknown"], outcomes["DELETE", "unknown"]
            unknown = f"{posts} POST and {deletes} DELETE unknown of {outcomes.total()}"
            yield way, f"{cost:.0f} µs a POST; {unknown}", posts + deletes
