"""A Prometheus server that scrapes one gateway and has the shipped alerting rules."""

import json
from contextlib import closing
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlencode

from .lab import Lab
from .process import TIMEOUT, Process, free_port
from .product import ROOT, Gateway

ALERTS = ROOT / "config/monitoring/alerts.yml"


class Prometheus(Process):
    def __init__(self, lab: Lab, gateway: Gateway) -> None:
        self.port = free_port()
        target = {"targets": [f"127.0.0.1:{gateway.admin_port}"]}
        settings = {
            "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
            "rule_files": [str(ALERTS)],
            "scrape_configs": [{"job_name": "epp2rpp", "static_configs": [target]}],
        }
        config = lab.folder / "prometheus.yml"
        config.write_text(json.dumps(settings))
        command = [
            "prometheus",
            f"--config.file={config}",
            f"--storage.tsdb.path={lab.folder / 'prometheus'}",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]
        super().__init__(command, lab.log("prometheus"))
        lab.keep(self)
        self.wait_for("it is ready", lambda: "Server is ready" in self.output())

    def query(self, expression: str) -> list[dict[str, str]]:
        """The labels of each series in the result."""
        result = self.api(f"query?{urlencode({'query': expression})}")["result"]
        return [series["metric"] for series in result]

    def rules(self) -> list[dict[str, Any]]:
        groups = self.api("rules")["groups"]
        return [rule for group in groups for rule in group["rules"]]

    def api(self, path: str) -> Any:
        address = ("127.0.0.1", self.port)
        with closing(HTTPConnection(*address, timeout=TIMEOUT)) as connection:
            connection.request("GET", f"/api/v1/{path}")
            reply = json.load(connection.getresponse())
        assert reply["status"] == "success", (path, reply)
        return reply["data"]
