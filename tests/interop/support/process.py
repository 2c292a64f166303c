"""Child processes that end with the test, and waiting for what they do."""

import os
import random
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# Seconds. Generous, since only a failing test waits this long.
TIMEOUT = 60


class Process:
    """A program in the background, with all of its output in `log`."""

    def __init__(
        self,
        command: Sequence[object],
        log: Path,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.log = log
        # The parent-death signal covers the one case in which no clean-up runs: SIGKILL.
        with log.open("wb") as output:
            self.child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | dict(environment or {}),
            )

    def output(self) -> str:
        """The lines that are complete."""
        return self.log.read_bytes().rpartition(b"\n")[0].decode()

    def wait_for(self, what: str, probe: Callable[[], T]) -> T:
        """Like `eventually`, but gives up as soon as the process ends."""

        def probe_while_alive() -> T:
            assert self.child.poll() is None, f"ended before {what}:\n{self.output()}"
            return probe()

        return eventually(what, probe_while_alive)

    def terminate(self) -> int:
        self.child.terminate()
        return self.child.wait(TIMEOUT)

    def kill(self) -> None:
        self.child.kill()
        self.child.communicate()


def eventually(what: str, probe: Callable[[], T]) -> T:
    """The first true value of `probe`."""
    deadline, pause = time.monotonic() + TIMEOUT, 0.002
    while not (value := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def run(*command: object, environment: Mapping[str, str] | None = None) -> str:
    """The output of a program that must succeed."""
    done = subprocess.run(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | dict(environment or {}),
        text=True,
        timeout=3 * TIMEOUT,
        check=False,
    )
    assert done.returncode == 0, f"{command[0]} failed:\n{done.stdout}"
    return done.stdout


def free_port() -> int:
    """A port below Linux's ephemeral range, so that no connection takes it meanwhile."""
    for port in random.sample(range(20000, 32000), 100):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    raise AssertionError("no port is free")
