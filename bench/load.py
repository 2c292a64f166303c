"""Load from `epp2rpp bench`, for the measurements of the gateway alone."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from stage import Server, Stage


@dataclass
class Run:
    """A run of `epp2rpp bench`. Its results are there once it has ended."""

    process: subprocess.Popen[str]
    results: dict[str, Any] = field(default_factory=dict)


@contextmanager
def epp_load(
    stage: Stage, gateway: Server, seconds: float, options: str
) -> Iterator[Run]:
    """Enters once every session has logged in, and leaves when the run is over."""
    command = [stage.binary, "bench", "--json", "--server", f"127.0.0.1:{gateway.port}"]
    command += ["--ca", "ca.pem", "--cert", "client.pem", "--key", "client.key"]
    command += [
        "--account",
        "ClientX:secret-x",
        "--duration",
        f"{round(seconds * 1000)}ms",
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


def epp_cost(stage: Stage, gateway: Server, seconds: float, options: str) -> float:
    """Microseconds of the gateway's CPU for each command, without logins."""
    with epp_load(stage, gateway, seconds, options) as run:
        before = gateway.cpu_seconds()
    return (gateway.cpu_seconds() - before) * 1e6 / run.results["commands"]
