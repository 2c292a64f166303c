"""Two gateways with Redis, behind HAProxy as config/haproxy.cfg sets it up."""

from collections.abc import Callable
from typing import Any

from .epp import Client
from .lab import Lab
from .process import eventually, free_port
from .product import Gateway, Sandbox, Settings
from .proxy import LoadBalancer
from .redis import Redis


class Cluster:
    """`cluster` is laid over the nodes' `[cluster]`; if it names no Redis, one is started.

    `upstream` gives a node's `[upstream]`, from its number and the sandbox.
    """

    def __init__(
        self,
        lab: Lab,
        cluster: Settings | None = None,
        upstream: Callable[[int, Sandbox], Settings] = lambda _number, _sandbox: {},
        drain_time: str = "0s",
        **limits: Any,
    ) -> None:
        self.lab = lab
        cluster = cluster or {}
        if "redis" not in cluster:
            self.redis = Redis(lab)
            cluster = cluster | {"redis": self.redis.url}
        # Without ETags, nothing but the lock keeps one update from undoing another.
        self.sandbox = lab.sandbox("2026-03", "--no-etags")
        token = lab.folder / "admin.token"
        token.write_text("a-token-for-both-nodes\n")
        self._settings = [
            {
                "listen": {
                    "address": f"127.0.0.1:{free_port()}",
                    "proxy_protocol": ["127.0.0.1/32"],
                    "drain_time": drain_time,
                },
                "admin": {
                    "address": f"127.0.0.1:{free_port()}",
                    "token_file": str(token),
                },
                "greeting": {"server_id": f"node-{number}"},
                "upstream": upstream(number, self.sandbox),
                "cluster": cluster,
                "limits": limits,
            }
            for number in (1, 2)
        ]
        self.nodes = [lab.gateway(self.sandbox, **each) for each in self._settings]
        self.haproxy = LoadBalancer(lab, [(n.port, n.admin_port) for n in self.nodes])
        self.port = self.haproxy.port

    def start_redis(self) -> None:
        """An empty one, in place of the one that has ended."""
        self.redis = Redis(self.lab, port=self.redis.port)

    def restart(self, index: int) -> None:
        """Stops a node, starts it again, and waits until HAProxy uses it."""
        assert self.nodes[index].terminate() == 0
        self.nodes[index] = self.lab.gateway(self.sandbox, **self._settings[index])
        self.connect(self.nodes[index]).close()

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
