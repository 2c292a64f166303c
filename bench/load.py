"""The load of a benchmark.

The driver sends all that is timed, so that every figure has the same client, pacing and clock.
It only repeats one message, so the soak's mix of commands comes from `epp2rpp bench`.
"""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from subprocess import PIPE
from typing import Any

from testbed import HERE, Server, Testbed, compact


@dataclass
class Figures:
    """What one run of the driver measured."""

    count: int
    p50_us: int
    p99_us: int
    # The server's CPU time, divided by the count.
    cpu_us: float


@dataclass
class Driver:
    """Runs the driver against the gateway, which takes "epp", or the proxy, which takes "http"."""

    testbed: Testbed
    server: Server
    protocol: str
    # The id in each login. By default, each session is a registrar of its own.
    registrar: str = "Client@session@"

    def repeat(self, frame: str, options: str) -> Figures:
        """Sends the frame again and again. Logins are not counted."""
        return self._measure(f"--repeat {self._file(frame)} {options}")

    def open(self, sessions: int) -> Figures:
        """Connects and logs in, all at once."""
        return self._measure(f"--sessions {sessions}")

    @contextmanager
    def busy(self, frame: str, options: str) -> Iterator[None]:
        """Repeats the frame while the block runs."""
        with self._start(f"--repeat {self._file(frame)} {options}") as process:
            print(file=process.stdin, flush=True)
            yield
            read_line(process)

    @contextmanager
    def idle(self, sessions: int) -> Iterator[None]:
        """Holds logged-in sessions while the block runs, and then sends hellos on them."""
        options = f"--repeat {self._file(command('hello'))} --sessions {sessions}"
        with self._start(options) as process:
            yield
            print(file=process.stdin, flush=True)
            read_line(process)

    def _measure(self, options: str) -> Figures:
        with self._start(options) as process:
            before = self.server.cpu_seconds()
            print(file=process.stdin, flush=True)
            results = json.loads(read_line(process))
            spent = self.server.cpu_seconds() - before
        return Figures(**results, cpu_us=spent * 1e6 / results["count"])

    @contextmanager
    def _start(self, options: str) -> Iterator[subprocess.Popen[str]]:
        """Enters when the driver is ready. A line on its input then starts the measurement."""
        login = self._file(command("login").replace("@registrar@", self.registrar))
        options += f" --port {self.server.port} --protocol {self.protocol}"
        arguments = [self.testbed.driver, "--first", login, *options.split()]
        with subprocess.Popen(
            arguments, cwd=self.testbed.folder, stdin=PIPE, stdout=PIPE, text=True
        ) as process:
            read_line(process)
            yield process

    def _file(self, frame: str) -> str:
        """Writes the frame, or its HTTP request, into the testbed's folder, and gives the name."""
        is_epp = self.protocol == "epp"
        message = frame if is_epp else http_request(self.testbed.binary, frame)
        name = f"message{hash(message):x}"
        (self.testbed.folder / name).write_text(message)
        return name


def command(name: str) -> str:
    return (HERE / "commands" / f"{name}.xml").read_text()


def check_of(names: int) -> str:
    """A check of that many different names."""
    one = "<domain:name>tulip.example</domain:name>"
    many = (one.replace("tulip", f"tulip-{number}") for number in range(names))
    return command("check").replace(one, "".join(many))


def read_line(process: subprocess.Popen[str]) -> str:
    if line := process.stdout.readline():
        return line
    raise SystemExit(f"the load failed: {' '.join(process.args)}")


@cache
def http_request(binary: str, frame: str) -> str:
    """The call that the gateway makes for a frame, so that the proxy relays the same."""
    call = subprocess.check_output([binary, "translate"], input=frame, text=True)
    head, _, body = call.partition("\n\n")
    head = head.replace("<clID and password>", "Q2xpZW50WDpzZWNyZXQteA==")
    head = head.replace("<the client's address>", "127.0.0.1")
    start, *headers = head.strip().splitlines()
    headers += ["host: 127.0.0.1", "accept-encoding: identity"]
    if body := body.strip():
        body = compact(body)
        headers.append(f"content-length: {len(body)}")
    return "\r\n".join([f"{start} HTTP/1.1", *headers, "", body])


@contextmanager
def mixed_load(
    testbed: Testbed, gateway: Server, seconds: int
) -> Iterator[dict[str, Any]]:
    """Runs `epp2rpp bench` beside the block. The summary is filled in when both have ended."""
    options = f"""--json --server 127.0.0.1:{gateway.port} --account ClientX:secret-x
        --ca ca.pem --cert client.pem --key client.key --sessions 32 --duration {seconds}s
        --mix check=50,info=25,create=5,update=8,renew=2,delete=5,poll=3,hello=2"""
    arguments = [testbed.binary, "bench", *options.split()]
    with subprocess.Popen(
        arguments, cwd=testbed.folder, stdout=PIPE, stderr=PIPE, text=True
    ) as process:
        said, summary = "", {}
        while (line := process.stderr.readline()) not in ("started\n", ""):
            said += line
        yield summary
        output, progress = process.communicate()
    if process.returncode != 0:
        raise SystemExit(f"the load failed:\n{said}{progress}{output}")
    summary.update(json.loads(output))
