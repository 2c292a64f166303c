"""nginx and HAProxy, set up by the files in config/ or left at their defaults."""

import grp
import os
import pwd
import signal
import socket
from pathlib import Path
from typing import Any

from .lab import Lab
from .pki import Identity
from .process import Process, free_port
from .product import ROOT

USER = pwd.getpwuid(os.getuid()).pw_name
GROUP = grp.getgrgid(os.getgid()).gr_name


class Proxy(Process):
    """A master process, whose workers are replaced by a reload."""

    RELOAD: signal.Signals
    port: int

    def start(self, lab: Lab, command: list[Any], **environment: str) -> None:
        super().__init__(command, lab.log(command[0]), environment)
        lab.keep(self)
        # The master must end its workers, which SIGKILL would leave behind.
        lab.callback(self.terminate)
        self.wait_for("it listens", lambda: self._workers() and self._is_listening())

    def reload(self) -> None:
        before = self._workers()
        # A master that is still busy with the last reload ignores the signal.
        self.wait_for("the master is ready", self._is_ready)
        self.child.send_signal(self.RELOAD)
        self.wait_for("a new worker runs", lambda: self._workers() - before)

    def upstream(self, lab: Lab, **more: Any) -> dict[str, Any]:
        """The `[upstream]` of a gateway that calls this proxy."""
        url = f"https://127.0.0.1:{self.port}/rpp/v1"
        return {"url": url, "ca": str(lab.pki.ca.cert), **more}

    def _workers(self) -> set[str]:
        pid = self.child.pid
        return set(Path(f"/proc/{pid}/task/{pid}/children").read_text().split())

    def _is_ready(self) -> bool:
        status = Path(f"/proc/{self.child.pid}/status").read_text()
        caught = int(status.split("SigCgt:")[1].split()[0], 16)
        return bool(caught >> (self.RELOAD - 1) & 1)

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Nginx(Proxy):
    """`shared` is added to the http block, and `server` to the server block."""

    RELOAD = signal.SIGHUP
    CONFIG = (ROOT / "config/nginx-rpp.conf").read_text()

    def __init__(self, lab: Lab, rpp: int, shared: str = "", server: str = "") -> None:
        self.port = free_port()
        text = self.CONFIG
        for shipped, ours in {
            "127.0.0.1:8080": f"127.0.0.1:{rpp}",
            "listen 443": f"{server} listen 127.0.0.1:{self.port}",
            "/etc/nginx/rpp.pem": lab.pki.server.cert,
            "/etc/nginx/rpp.key": lab.pki.server.key,
        }.items():
            assert shipped in text
            text = text.replace(shipped, str(ours))
        folder = lab.log("nginx").with_suffix("")
        folder.mkdir()
        temporary = "".join(
            f"{kind}_temp_path {folder}/{kind};"
            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (folder / "nginx.conf").write_text(
            f"daemon off; user {USER} {GROUP}; pid {folder}/pid; events {{}}\n"
            f"http {{ access_log off; {temporary} {shared}\n{text} }}"
        )
        self.start(lab, ["nginx", "-e", "stderr", "-c", folder / "nginx.conf"])


class StockNginx(Nginx):
    CONFIG = """
        server {
            listen 443 ssl http2;
            ssl_certificate /etc/nginx/rpp.pem;
            ssl_certificate_key /etc/nginx/rpp.key;
            location / { proxy_pass http://127.0.0.1:8080; }
        }
    """


class RppHaproxy(Proxy):
    RELOAD = signal.SIGUSR2
    CONFIG = (ROOT / "config/haproxy-rpp.cfg").read_text()

    def __init__(self, lab: Lab, rpp: int) -> None:
        self.port = free_port()
        config = lab.log("haproxy").with_suffix(".cfg")
        config.write_text(self.CONFIG)
        both = lab.log("identity").with_suffix(".pem")
        both.write_text(lab.pki.server.joined())
        self.start(
            lab,
            ["haproxy", "-W", "-db", "-f", config],
            RPP_BIND=f"127.0.0.1:{self.port}",
            RPP_CERTIFICATE=str(both),
            RPP_SERVER=f"127.0.0.1:{rpp}",
            RPP_PROXY_USER=USER,
            RPP_PROXY_GROUP=GROUP,
        )


class StockHaproxy(RppHaproxy):
    CONFIG = """
        global
            maxconn 500
        listen rpp
            mode http
            timeout connect 5s
            timeout client 50s
            timeout server 50s
            bind "$RPP_BIND" ssl crt "$RPP_CERTIFICATE" alpn h2,http/1.1
            server rpp "$RPP_SERVER"\n"""


class LoadBalancer(Proxy):
    """`nodes` has each gateway's port and admin port."""

    RELOAD = signal.SIGUSR2

    def __init__(self, lab: Lab, nodes: list[tuple[int, int]]) -> None:
        self.port = free_port()
        environment = {}
        for number, (port, admin_port) in enumerate(nodes, 1):
            environment[f"EPP_GATEWAY_{number}"] = f"127.0.0.1:{port}"
            environment[f"EPP_GATEWAY_{number}_ADMIN_PORT"] = str(admin_port)
        self.start(
            lab,
            ["haproxy", "-W", "-db", "-f", ROOT / "config/haproxy.cfg"],
            EPP_BIND=f"127.0.0.1:{self.port}",
            EPP_PROXY_USER=USER,
            EPP_PROXY_GROUP=GROUP,
            **environment,
        )


class OldTlsProxy(Proxy):
    """Finds its certificates in the lab's folder. `clients` has each registrar's own."""

    RELOAD = signal.SIGUSR2

    def __init__(self, lab: Lab, gateway: int, clients: dict[str, Identity]) -> None:
        self.port = free_port()
        text = (ROOT / "config/haproxy-tls10.cfg").read_text()
        for id, identity in clients.items():
            digits = identity.pin().removeprefix("sha256:").replace(":", "").lower()
            text = text.replace(f"FINGERPRINT-OF-{id.upper()}", digits)
        config = lab.log("haproxy").with_suffix(".cfg")
        config.write_text(text)
        self.start(
            lab,
            ["haproxy", "-W", "-db", "-f", config],
            EPP_BIND=f"127.0.0.1:{self.port}",
            EPP_GATEWAY=f"127.0.0.1:{gateway}",
            EPP_FILES=str(lab.folder),
            EPP_PROXY_USER=USER,
            EPP_PROXY_GROUP=GROUP,
        )
