"""The sandbox and the gateway, run as an operator runs them."""

import json
import os
import re
import signal
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import tomli_w

from .pki import Pki
from .process import TIMEOUT, Process

BINARY = Path(os.environ["EPP2RPP"]).resolve()
ROOT = Path(__file__).parents[3]
DIALECTS = ["2025-03", "2026-03", "2026-11"]

Settings = dict[str, Any]


class Sandbox(Process):
    def __init__(self, log: Path, dialect: str, *flags: str) -> None:
        command = [BINARY, "sandbox", "--listen", "127.0.0.1:0", "--dialect", dialect]
        super().__init__([*command, *flags], log)
        self.dialect = dialect
        line = self.wait_for("the sandbox listens", self.output)
        self.port = int(re.findall(r":(\d+)/", line)[0])


class Gateway(Process):
    """`settings` are laid over the usual ones, table by table."""

    def __init__(
        self, log: Path, pki: Pki, upstream: int, dialect: str, settings: Settings
    ) -> None:
        self.pki, self.config = pki, log.with_suffix(".toml")
        self.settings: Settings = {
            "listen": {
                "address": "127.0.0.1:0",
                "cert": str(pki.server.cert),
                "key": str(pki.server.key),
                "client_ca": str(pki.ca.cert),
            },
            "upstream": {
                "url": f"http://127.0.0.1:{upstream}/rpp/v1",
                "dialect": dialect,
            },
            "admin": {"address": "127.0.0.1:0"},
            "log": {"format": "json"},
        }
        self._configure(settings)
        command = [BINARY, "serve", "--config", self.config]
        super().__init__(command, log, {"RUST_LOG": "info"})
        [event] = self.wait_for("it listens", lambda: self.events("listening"))
        self.port, self.admin_port = (
            int(event[key].rpartition(":")[2]) for key in ("address", "admin")
        )

    def events(self, beginning: str) -> list[dict[str, Any]]:
        """The log's events whose message begins so."""
        lines = self.output().splitlines()
        return [json.loads(line) for line in lines if f'"message":"{beginning}' in line]

    def admin(self, path: str) -> str:
        address = ("127.0.0.1", self.admin_port)
        with closing(HTTPConnection(*address, timeout=TIMEOUT)) as connection:
            connection.request("GET", path)
            return connection.getresponse().read().decode()

    def metric(self, series: str) -> float:
        pattern = rf"^{re.escape(series)} (\S+)$"
        [value] = re.findall(pattern, self.admin("/metrics"), re.MULTILINE)
        return float(value)

    def reload(self, **settings: Any) -> None:
        def reloads() -> int:
            assert not self.events("reload failed")
            return len(self.events("configuration reloaded"))

        before = reloads()
        self._configure(settings)
        self.child.send_signal(signal.SIGHUP)
        self.wait_for("it reloads", lambda: reloads() > before)

    def _configure(self, settings: Settings) -> None:
        for key, value in settings.items():
            if isinstance(value, dict):
                value = self.settings.get(key, {}) | value
            self.settings[key] = value
        self.config.write_text(tomli_w.dumps(self.settings))
