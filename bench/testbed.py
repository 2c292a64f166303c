"""The servers of a benchmark, on loopback, and what they cost."""

import ctypes
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

HERE = Path(__file__).resolve().parent


@dataclass
class Server:
    """A running process, and the port on which it listens."""

    process: subprocess.Popen[bytes]
    port: int
    has_http2: bool = False

    def cpu_seconds(self) -> float:
        """The user and system time of all its threads, which /proc rounds to 10 ms."""
        clock = ctypes.c_int()
        if ctypes.CDLL(None).clock_getcpuclockid(self.process.pid, ctypes.byref(clock)):
            raise SystemExit(f"{self.process.args[0]} has ended")
        return time.clock_gettime(clock.value)

    def resident_kib(self) -> int:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") // 1024


class Testbed:
    """A folder with certificates, in which servers are started and stopped."""

    def __init__(self, folder: Path, binary: Path, driver: Path, http2: bool) -> None:
        self.folder = folder
        self.binary = str(binary.resolve())
        self.driver = str(driver.resolve())
        self.http2 = http2
        self._certificate("ca")
        leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
        for name in ("server", "client"):
            self._certificate(name, f"{leaf} -addext subjectAltName=IP:127.0.0.1")

    @contextmanager
    def nginx(self, plain: bool = False) -> Iterator[Server]:
        port, http2 = free_port(), self.http2 and not plain
        self._fill(
            "nginx.conf",
            port=port,
            protocols="ssl http2" if http2 else "",
            domain=compact((HERE / "domain.json").read_text()),
            fee=compact((HERE / "fee.json").read_text()),
        )
        with self._serve(self._nginx_command("nginx.conf"), port) as server:
            yield replace(server, has_http2=http2)

    @contextmanager
    def reloadable_nginx(self) -> Iterator[Server]:
        port, config = free_port(), "nginx-reloads.conf"
        self._fill(config, port=port, inner=free_port())
        with self._serve(self._nginx_command(config), port) as server:
            yield server

    @contextmanager
    def haproxy(self, upstream: Server) -> Iterator[Server]:
        port = free_port()
        tls = "ssl ca-file ca.pem verify required alpn h2" if upstream.has_http2 else ""
        self._fill("haproxy.cfg", port=port, upstream=upstream.port, tls=tls)
        with self._serve(["haproxy", "-db", "-f", "haproxy.cfg"], port) as server:
            yield server

    @contextmanager
    def gateway(
        self,
        upstream: Server,
        log_level: str = "warn",
        timeout: int = 20,
        upstream_calls: int = 512,
    ) -> Iterator[Server]:
        port = free_port()
        scheme = "https" if upstream.has_http2 else "http"
        self._fill(
            "gateway.toml",
            port=port,
            upstream=upstream.port,
            scheme=scheme,
            timeout=timeout,
            upstream_calls=upstream_calls,
        )
        command = [self.binary, "serve", "--config", "gateway.toml"]
        with self._serve(command, port, RUST_LOG=log_level) as server:
            yield server

    @contextmanager
    def sandbox(self) -> Iterator[Server]:
        port = free_port()
        command = [self.binary, "sandbox", "--listen", f"127.0.0.1:{port}"]
        with self._serve(command, port) as server:
            yield server

    @contextmanager
    def slow_upstream(self, seconds: float, workers: int = 10_000) -> Iterator[Server]:
        port, script = free_port(), HERE / "slow_upstream.py"
        command = [sys.executable, str(script), str(port), str(seconds), str(workers)]
        with self._serve(command, port) as server:
            yield server

    @contextmanager
    def _serve(
        self, command: list[str], port: int, **environment: str
    ) -> Iterator[Server]:
        log = self.folder / f"{port}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=os.environ | environment,
                stdout=output,
                stderr=output,
            )
        try:
            deadline = time.monotonic() + 10
            while not accepts(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit(f"{command[0]} did not start:\n{log.read_text()}")
                time.sleep(0.05)
            yield Server(process, port)
        finally:
            process.terminate()
            process.wait()
            log.unlink()

    def _nginx_command(self, config: str) -> list[str]:
        return ["nginx", "-p", str(self.folder), "-e", "stderr", "-c", config]

    def _fill(self, name: str, **values: object) -> None:
        """Copies a template into the folder, with each @key@ replaced by its value."""
        text = (HERE / name).read_text()
        for key, value in values.items():
            text = text.replace(f"@{key}@", str(value))
        (self.folder / name).write_text(text)

    def _certificate(self, name: str, options: str = "") -> None:
        """Writes NAME.pem and NAME.key, and both together as NAME.bundle."""
        command = f"""openssl req -x509 -nodes -days 2 -subj /CN={name} {options}
            -newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout {name}.key -out {name}.pem"""
        subprocess.run(
            command.split(), cwd=self.folder, check=True, capture_output=True
        )
        parts = [(self.folder / f"{name}.{end}").read_text() for end in ("pem", "key")]
        (self.folder / f"{name}.bundle").write_text("".join(parts))


def compact(text: str) -> str:
    return json.dumps(json.loads(text), separators=(",", ":"))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
