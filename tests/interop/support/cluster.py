"""Two gateways with Redis, behind HAProxy as config/haproxy.cfg sets it up."""

import grp
import os
import pwd
import socket
from typing import Any

from .epp import Client
from .lab import Lab
from .process import Process, eventually, free_port
from .product import ROOT, Gateway, Sandbox


class Cluster:
    def __init__(self, lab: Lab, lease: str = "10s", **limits: Any) -> None:
        self.lab, self.redis_port = lab, free_port()
        self.start_redis()
        # Without ETags, nothing but the lock keeps one update from undoing another.
        sandbox = lab.sandbox("2026-03", "--no-etags")
        self.nodes = [self._start_node(sandbox, n, lease, limits) for n in (1, 2)]
        self.port = free_port()
        self.haproxy = self._start_haproxy()

    def start_redis(self) -> None:
        """An empty one, always on the same port."""
        command = ["redis-server", "--bind", "127.0.0.1", "--port", self.redis_port]
        command += ["--save", "", "--dir", self.lab.folder]
        redis = self.redis = self.lab.keep(Process(command, self.lab.log("redis")))
        redis.wait_for("Redis listens", lambda: "Ready to accept" in redis.output())

    def connect(self, node: Gateway, **options: Any) -> Client:
        """A connection through HAProxy that ended up on `node`."""
        # Those that miss stay open meanwhile, which makes `node` the less busy one.
        missed = []

        def attempt() -> Client | None:
            client = self.lab.connect(self.port, **options)
            if self.node_of(client) is node:
                return client
            missed.append(client)
            return None

        client = eventually("HAProxy chooses the node", attempt)
        for other in missed:
            other.close()
        return client

    def session(self, node: Gateway, registrar: str = "ClientX") -> Client:
        client = self.connect(node)
        client.login(registrar).expect(1000)
        return client

    def node_of(self, client: Client) -> Gateway:
        [name] = client.greeting.texts("epp:svID")
        return self.nodes[int(name.removeprefix("node-")) - 1]

    def _start_node(
        self, sandbox: Sandbox, number: int, lease: str, limits: dict[str, Any]
    ) -> Gateway:
        return self.lab.gateway(
            sandbox,
            listen={"proxy_protocol": ["127.0.0.1/32"]},
            greeting={"server_id": f"node-{number}"},
            cluster={"redis": f"redis://127.0.0.1:{self.redis_port}", "lease": lease},
            limits=limits,
        )

    def _start_haproxy(self) -> Process:
        environment = {
            "EPP_BIND": f"127.0.0.1:{self.port}",
            "EPP_PROXY_USER": pwd.getpwuid(os.getuid()).pw_name,
            "EPP_PROXY_GROUP": grp.getgrgid(os.getgid()).gr_name,
        }
        for number, node in enumerate(self.nodes, 1):
            environment[f"EPP_GATEWAY_{number}"] = f"127.0.0.1:{node.port}"
            environment[f"EPP_GATEWAY_{number}_ADMIN_PORT"] = str(node.admin_port)
        command = ["haproxy", "-db", "-f", ROOT / "config/haproxy.cfg"]
        haproxy = self.lab.keep(Process(command, self.lab.log("haproxy"), environment))
        haproxy.wait_for("HAProxy listens", self._is_listening)
        return haproxy

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
