"""A storm of checks against a server of fixed capacity, beside creates and a quiet registrar.

The commands are due at fixed times, whatever becomes of the earlier ones, and a refusal is an
outcome to count. The driver does neither, so this file has a small client of its own.
"""

import asyncio
import http.client
import json
import re
import ssl
import statistics
import time
from dataclasses import dataclass
from itertools import cycle

from load import check_of, command
from testbed import Server, Testbed

WORKERS, SECONDS_PER_CALL = 8, 0.08
CAPACITY = WORKERS / SECONDS_PER_CALL
TIMEOUT = 2
CREATES_PER_SECOND, QUIET_CHECKS_PER_SECOND = 4, 2


@dataclass(frozen=True)
class Storm:
    """The checks of the greedy registrars, and the gateway's limit."""

    upstream_calls: int
    registrars: int
    names: int
    times_capacity: int

    def __str__(self) -> str:
        return (
            f"{self.times_capacity}x capacity, {self.registrars} greedy, "
            f"checks of {self.names}, upstream_calls {self.upstream_calls}"
        )


@dataclass
class Outcome:
    # The calls for checks that the server has served, and those that ended in an answer.
    served: int
    answered: int
    creates: int
    refused_creates: int
    # The quiet registrar's longest wait, in replies. It is infinite if a check was refused.
    quiet_wait: float


class Registrar:
    """Sends each command on a session that is free."""

    def __init__(self) -> None:
        self.free: asyncio.Queue[tuple[asyncio.StreamReader, asyncio.StreamWriter]]
        self.free = asyncio.Queue()

    async def log_in(self, name: str, sessions: int, port: int, tls: ssl.SSLContext):
        for _ in range(sessions):
            session = await asyncio.open_connection("127.0.0.1", port, ssl=tls)
            await read_frame(session[0])
            self.free.put_nowait(session)
        login = command("login").replace("@registrar@", name)
        for _ in range(0, sessions, WORKERS):
            logins = (self.send(login) for _ in range(WORKERS))
            await asyncio.gather(*logins)

    async def send(self, frame: str) -> tuple[int, float]:
        """Gives the result code, and the seconds since the command was due."""
        due = time.monotonic()
        reader, writer = await self.free.get()
        data = frame.encode()
        writer.write((len(data) + 4).to_bytes(4) + data)
        code = int(re.findall(rb'result code="(\d+)"', await read_frame(reader))[0])
        if code == 2002:
            raise SystemExit("a session is not logged in")
        if code < 2500:
            self.free.put_nowait((reader, writer))
        return code, time.monotonic() - due


async def read_frame(reader: asyncio.StreamReader) -> bytes:
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)) - 4)


async def at_rate(
    registrars: list[Registrar], frame: str, rate: float, seconds: float
) -> list[tuple[int, float]]:
    """Has the registrars send the frame in turn, so many times a second in all."""
    began, sent = time.monotonic(), []
    for number, registrar in zip(range(int(rate * seconds)), cycle(registrars)):
        await asyncio.sleep(began + number / rate - time.monotonic())
        sent.append(asyncio.create_task(registrar.send(frame)))
    return await asyncio.gather(*sent)


def measure(testbed: Testbed, storm: Storm, seconds: float) -> Outcome:
    tls = ssl.create_default_context(cafile=testbed.folder / "ca.pem")
    tls.load_cert_chain(testbed.folder / "client.bundle")
    with (
        testbed.slow_upstream(SECONDS_PER_CALL, WORKERS) as server,
        testbed.gateway(
            server, "error", timeout=TIMEOUT, upstream_calls=storm.upstream_calls
        ) as gateway,
    ):
        checks, creates, quiet = asyncio.run(play(storm, seconds, gateway, tls))
        connection = http.client.HTTPConnection("127.0.0.1", server.port)
        connection.request("GET", "/served")
        replies = json.load(connection.getresponse())
    longest = max(wait if code == 1000 else float("inf") for code, wait in quiet)
    return Outcome(
        served=len(replies),
        answered=count(checks, 1000) * storm.names + count(quiet, 1000),
        creates=len(creates),
        refused_creates=len(creates) - count(creates, 2302),
        quiet_wait=longest / statistics.median(replies),
    )


async def play(
    storm: Storm, seconds: float, gateway: Server, tls: ssl.SSLContext
) -> list[list[tuple[int, float]]]:
    async def registrar(name: str, sessions: float) -> Registrar:
        new = Registrar()
        rounded = (int(sessions) // WORKERS + 1) * WORKERS
        await new.log_in(name, rounded, gateway.port, tls)
        return new

    # There are sessions for four time-outs' worth of the server's work, so none is the bottleneck.
    sessions = 4 * TIMEOUT * CAPACITY / storm.names / storm.registrars
    names = [f"Greedy{number}" for number in range(storm.registrars)]
    checkers = [await registrar(name, sessions) for name in names]
    creators = [await registrar(name, 1) for name in names]
    quiet = await registrar("Quiet", 1)
    rate = storm.times_capacity * CAPACITY / storm.names
    return await asyncio.gather(
        at_rate(checkers, check_of(storm.names), rate, seconds),
        at_rate(creators, command("create"), CREATES_PER_SECOND, seconds),
        at_rate([quiet], check_of(1), QUIET_CHECKS_PER_SECOND, seconds),
    )


def count(results: list[tuple[int, float]], code: int) -> int:
    return sum(got == code for got, _ in results)
