"""A program on a terminal, and someone who types at it."""

import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import termios
from collections.abc import Mapping, Sequence

from .process import TIMEOUT

CONTROL_SEQUENCE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")


class Terminal:
    def __init__(
        self, command: Sequence[object], environment: Mapping[str, str]
    ) -> None:
        self._keyboard, screen = pty.openpty()
        fcntl.ioctl(screen, termios.TIOCSWINSZ, struct.pack("4H", 50, 200, 0, 0))
        self.child = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
            stdin=screen,
            stdout=screen,
            stderr=screen,
            env=os.environ | {"TERM": "xterm"} | dict(environment),
        )
        os.close(screen)

    def type(self, keys: str, until: str) -> str:
        """What appears after the keys, up to a match of the pattern `until`."""
        os.write(self._keyboard, keys.encode())
        shown = b""
        while True:
            text = CONTROL_SEQUENCE.sub("", shown.decode(errors="replace"))
            if re.search(until, text, re.DOTALL):
                return text
            ready, _, _ = select.select([self._keyboard], [], [], TIMEOUT)
            assert ready, f"no {until!r} after {keys!r} in:\n{text}"
            shown += os.read(self._keyboard, 65536)

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        os.close(self._keyboard)
