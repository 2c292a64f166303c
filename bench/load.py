"""Load on a server, and the CPU time that it spends on each request."""

import json
import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from stage import Server, Stage

DOMAIN = "tulip.example"

# What the gateway sends upstream, so that HAProxy passes on the same call.
HEADERS = [
    "Accept: application/rpp+json",
    "RPP-Profile: profile=urn:ietf:params:rpp:profile:epp-compatibility;version=1.0",
    "RPP-Cltrid: bench-0000000001",
    "Authorization: Basic Q2xpZW50WDpzZWNyZXQteA==",
    "Forwarded: for=127.0.0.1",
]


@dataclass
class Run:
    """A run of `epp2rpp bench`. Its results are there once it has ended."""

    process: subprocess.Popen[str]
    results: dict[str, Any] = field(default_factory=dict)


@contextmanager
def epp_load(
    stage: Stage, gateway: Server, seconds: int, options: str
) -> Iterator[Run]:
    """Enters once every session has logged in, and leaves when the run is over."""
    command = [stage.binary, "bench", "--json", "--server", f"127.0.0.1:{gateway.port}"]
    command += ["--ca", "ca.pem", "--cert", "client.pem", "--key", "client.key"]
    command += [
        "--account",
        "ClientX:secret-x",
        "--duration",
        f"{seconds}s",
        *options.split(),
    ]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, cwd=stage.folder, stdout=pipe, stderr=pipe, text=True
    ) as load:
        said = ""
        while (line := load.stderr.readline()) not in ("started\n", ""):
            said += line
        run = Run(load)
        yield run
        output, progress = load.communicate()
    if load.returncode != 0:
        raise SystemExit(f"the load failed:\n{said}{progress}{output}")
    run.results = json.loads(output)


def epp_cost(stage: Stage, gateway: Server, seconds: int, options: str) -> float:
    """Microseconds of the gateway's CPU for each command, without logins."""
    with epp_load(stage, gateway, seconds, options) as run:
        before = gateway.cpu_seconds()
    return (gateway.cpu_seconds() - before) * 1e6 / run.results["commands"]


def http_cost(stage: Stage, proxy: Server, seconds: int, path: str) -> float:
    """Microseconds of the proxy's CPU for each request, without handshakes."""
    opening, _ = http_run(stage, proxy, path, "-n 32")
    spent, requests = http_run(stage, proxy, path, f"-t {seconds} -n 5000000")
    return (spent - opening) * 1e6 / (requests - 32)


def http_run(stage: Stage, proxy: Server, path: str, extent: str) -> tuple[float, int]:
    """The proxy's CPU seconds and its requests, in a run on 32 kept connections."""
    command = ["ab", "-q", "-k", "-c", "32", *extent.split()]
    command += [
        "-E",
        "client.bundle",
        *(part for header in HEADERS for part in ("-H", header)),
    ]
    command += [f"https://127.0.0.1:{proxy.port}/rpp/v1/domains/{path}"]
    before = proxy.cpu_seconds()
    run = subprocess.run(
        command, cwd=stage.folder, check=True, capture_output=True, text=True
    )
    spent = proxy.cpu_seconds() - before

    counts = dict(
        re.findall(r"^(\S+) (?:requests|responses): +(\d+)$", run.stdout, re.MULTILINE)
    )
    if (
        counts["Failed"] != "0"
        or "Non-2xx" in counts
        or counts["Keep-Alive"] != counts["Complete"]
    ):
        raise SystemExit(f"the baseline's run is not valid:\n{run.stdout}")
    return spent, int(counts["Complete"])
