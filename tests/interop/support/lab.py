"""Starts what one test needs, and ends it."""

import itertools
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

from .echo import Echo
from .epp import Client
from .hop import Hop
from .pki import Pki
from .process import Process
from .product import Gateway, Sandbox

P = TypeVar("P", bound=Process)


class Lab(ExitStack):
    def __init__(self, folder: Path, pki: Pki) -> None:
        super().__init__()
        self.folder, self.pki = folder, pki
        self._serial = itertools.count(1)

    def log(self, name: str) -> Path:
        return self.folder / f"{next(self._serial)}-{name}.log"

    def keep(self, process: P) -> P:
        self.callback(process.kill)
        return process

    def sandbox(self, dialect: str, *flags: str) -> Sandbox:
        """With no add grace period, so that a deleted domain can be restored."""
        log = self.log("sandbox")
        return self.keep(Sandbox(log, dialect, "--add-grace", "0s", *flags))

    def replace(self, used: Sandbox, hop: Hop, *flags: str) -> Sandbox:
        """Puts an empty registry behind `hop`, and ends the one that was there."""
        sandbox = self.sandbox(used.dialect, *flags)
        hop.upstream = sandbox.port
        used.kill()
        return sandbox

    def hop(self, sandbox: Sandbox) -> Hop:
        hop = Hop(sandbox.port)
        self.callback(hop.close)
        return hop

    def gateway(
        self, sandbox: Sandbox | Echo, via: Hop | None = None, **settings: Any
    ) -> Gateway:
        log, port = self.log("gateway"), (via or sandbox).port
        return self.keep(Gateway(log, self.pki, port, sandbox.dialect, settings))

    def connect(self, port: int, **options: Any) -> Client:
        client = Client(port, self.pki, **options)
        self.callback(client.close)
        return client

    def session(self, port: int, registrar: str) -> Client:
        client = self.connect(port)
        client.login(registrar).expect(1000)
        return client
