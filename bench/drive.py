"""Load from the driver, which treats the gateway and the baseline proxy alike."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from stage import HERE, Server, Stage, compact


@dataclass
class Outcome:
    count: int
    p50_us: int
    p99_us: int
    # The server's CPU time, divided by the count.
    cpu_us: float


@dataclass
class Target:
    """The gateway, which takes "epp", or the proxy, which takes "http"."""

    stage: Stage
    server: Server
    protocol: str

    def repeat(self, command: str, options: str) -> Outcome:
        """Sends one of bench/commands again and again. Logins are not counted."""
        return self._measure(f"--repeat {self._message(command)} {options}")

    @contextmanager
    def flooded(self, sessions: int, seconds: float) -> Iterator[None]:
        """By checks that take milliseconds to parse: 30,000 comments nearly fill a frame."""
        message = self._message("check", padding="<!---->" * 30_000)
        options = f"--repeat {message} --sessions {sessions} --seconds {seconds}"
        with self._driver(options) as driver:
            print(file=driver.stdin, flush=True)
            yield
            read_line(driver)

    def open(self, sessions: int) -> Outcome:
        """Connects and logs in, all at once."""
        return self._measure(f"--sessions {sessions}")

    def _measure(self, options: str) -> Outcome:
        with self._driver(options) as driver:
            before = self.server.cpu_seconds()
            print(file=driver.stdin, flush=True)
            results = json.loads(read_line(driver))
            spent = self.server.cpu_seconds() - before
        return Outcome(**results, cpu_us=spent * 1e6 / results["count"])

    @contextmanager
    def _driver(self, options: str) -> Iterator[subprocess.Popen[str]]:
        command = [self.stage.driver, "--port", str(self.server.port)]
        command += ["--protocol", self.protocol, "--first", self._message("login")]
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command + options.split(),
            cwd=self.stage.folder,
            stdin=pipe,
            stdout=pipe,
            text=True,
        ) as driver:
            read_line(driver)
            yield driver

    def _message(self, command: str, padding: str = "") -> str:
        """The name of a file in the stage's folder."""
        frame = (HERE / "commands" / f"{command}.xml").read_text() + padding
        is_epp = self.protocol == "epp"
        name = f"{command}-{len(padding)}.{self.protocol}"
        message = frame if is_epp else http_request(self.stage.binary, frame)
        (self.stage.folder / name).write_text(message)
        return name


def read_line(driver: subprocess.Popen[str]) -> str:
    if line := driver.stdout.readline():
        return line
    raise SystemExit(f"the load failed: {' '.join(driver.args)}")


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
