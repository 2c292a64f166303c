"""Redis, alone or as a master and a replica under a Sentinel."""

from pathlib import Path

from .lab import Lab
from .process import Process, free_port, run


class Redis(Process):
    """An empty server. `options` are those of its command line."""

    def __init__(
        self, lab: Lab, *options: object, port: int = 0, config: Path | None = None
    ) -> None:
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        log = lab.log("redis")
        command = ["redis-server", *([config] if config else [])]
        command += ["--bind", "127.0.0.1", "--port", self.port, "--dir", lab.folder]
        if not config:
            command += ["--save", "", "--dbfilename", f"{log.stem}.rdb"]
            command += ["--repl-diskless-sync-delay", 0]
        super().__init__([*command, *options], log)
        lab.keep(self)
        ready = "Sentinel ID is" if config else "Ready to accept"
        self.wait_for("Redis listens", lambda: ready in self.output())

    def ask(self, *words: object) -> str:
        return run("redis-cli", "-h", "127.0.0.1", "-p", self.port, *words).strip()

    def drop_connections(self) -> None:
        self.ask("client", "kill", "type", "normal")


class Sentinel:
    NAME = "Registry_1"

    def __init__(self, lab: Lab) -> None:
        first = Redis(lab)
        second = Redis(lab, "--replicaof", "127.0.0.1", first.port)
        self.servers = {server.port: server for server in (first, second)}
        second.wait_for("it replicates", lambda: "link_status:up" in second.ask("info"))
        config = lab.log("sentinel").with_suffix(".conf")
        config.write_text(
            f"sentinel monitor {self.NAME} 127.0.0.1 {first.port} 1\n"
            f"sentinel down-after-milliseconds {self.NAME} 2000\n"
        )
        self.process = Redis(lab, "--sentinel", config=config)
        self.process.wait_for(
            "the replica is known", lambda: "+slave" in self.process.output()
        )
        self.settings = {
            "redis": f"redis://{self.NAME}",
            # The first is down, which must not matter.
            "sentinels": [f"redis://127.0.0.1:{free_port()}", self.process.url],
        }

    def master(self) -> Redis:
        _, port = self.process.ask(
            "sentinel", "get-master-addr-by-name", self.NAME
        ).split()
        return self.servers[int(port)]

    def fail_over(self) -> None:
        """As an operator does it: the old master lives on, and takes writes for a while."""
        self.process.wait_for(
            "the failover begins",
            lambda: self.process.ask("sentinel", "failover", self.NAME) == "OK",
        )
        self.await_switch()

    def await_switch(self) -> None:
        self.process.wait_for(
            "the master changes", lambda: "+switch-master" in self.process.output()
        )
