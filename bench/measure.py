"""The measurements of docs/performance.md. Run them through bench/run."""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from drive import Target
from load import epp_cost, epp_load
from reloads import compare as compare_ways
from stage import Stage


@dataclass
class Plan:
    stage: Stage
    rounds: int
    seconds: float
    soak_minutes: int

    def sample(self, **probes: Callable[[], float]) -> dict[str, list[float]]:
        """Runs the probes in turn, round after round, so that drift falls on all alike."""
        samples: dict[str, list[float]] = {name: [] for name in probes}
        for _ in range(self.rounds):
            for name, probe in probes.items():
                samples[name].append(probe())
        for name, values in samples.items():
            print(
                f"  {name}: {' '.join(f'{value:.1f}' for value in values)}",
                file=sys.stderr,
            )
        return samples

    def cost(self, target: Target, command: str, options: str) -> Callable[[], float]:
        options += f" --seconds {self.seconds}"
        return lambda: target.repeat(command, options).cpu_us


def report(measure: str, figures: str, reach: str = "", is_met: bool = True) -> None:
    verdict = reach and ("met" if is_met else "MISSED")
    print(f"| {measure} | {figures} | {reach} | {verdict} |", flush=True)


def compare(
    measure: str,
    values: list[float],
    bases: list[float],
    unit: str,
    limit: float | None,
) -> None:
    """The ratio is taken within each round, where the machine's speed is nearly the same."""
    ratios = [value / base for value, base in zip(values, bases, strict=True)]
    low, ratio, high = statistics.quantiles(ratios, n=4)
    figures = f"{statistics.median(values):.1f} against {statistics.median(bases):.1f} {unit}: "
    figures += f"{ratio:.2f}x ({low:.2f} to {high:.2f})"
    if limit is None:
        report(measure, figures)
    else:
        report(measure, figures, f"{limit}x", ratio <= limit)


@contextmanager
def gateway_and_proxy(stage: Stage) -> Iterator[tuple[Target, Target]]:
    with (
        stage.nginx() as nginx,
        stage.gateway(nginx) as gateway,
        stage.haproxy(nginx) as haproxy,
    ):
        yield Target(stage, gateway, "epp"), Target(stage, haproxy, "http")


def cpu(plan: Plan) -> None:
    limits = {"check": 0.9, "info": 1.1, "create": 1.2}
    with gateway_and_proxy(plan.stage) as (gateway, proxy):
        for command, sessions in product(limits, (32, 1)):
            options = f"--sessions {sessions}"
            cost = plan.sample(
                gateway=plan.cost(gateway, command, options),
                proxy=plan.cost(proxy, command, options),
            )
            measure = f"CPU per {command}, {sessions} busy, and HAProxy's"
            compare(measure, cost["gateway"], cost["proxy"], "µs", limits[command])


def extras(plan: Plan) -> None:
    """What a fee extension and a log line add to a check."""
    stage = plan.stage
    with (
        stage.nginx() as nginx,
        stage.gateway(nginx) as quiet,
        stage.gateway(nginx, "info") as logging,
    ):
        gateway, options = Target(stage, quiet, "epp"), "--sessions 32"
        cost = plan.sample(
            fee=plan.cost(gateway, "fee", f"{options} --expect >9.10<"),
            plain=plan.cost(gateway, "check", options),
            logged=plan.cost(Target(stage, logging, "epp"), "check", options),
        )
    compare("CPU per check with a fee", cost["fee"], cost["plain"], "µs", 1.3)
    compare(
        "CPU per check with its log line", cost["logged"], cost["plain"], "µs", 1.15
    )


def half_load(plan: Plan) -> None:
    """Both get infos at the same rate: half of the most that the slower one answers."""
    options = f"--sessions 32 --seconds {plan.seconds}"

    def most(target: Target) -> float:
        counts = (target.repeat("info", options).count for _ in range(5))
        return statistics.median(counts) / plan.seconds

    with gateway_and_proxy(plan.stage) as (gateway, proxy):
        rate = round(min(most(gateway), most(proxy)) / 2)
        paced = f"{options} --rate {rate}"
        rounds = [
            (gateway.repeat("info", paced), proxy.repeat("info", paced))
            for _ in range(plan.rounds)
        ]
    rows = [("p99", "p99_us", 1.1), ("p50", "p50_us", None), ("CPU", "cpu_us", None)]
    for name, field, limit in rows:
        own, base = ([getattr(run, field) for run in side] for side in zip(*rounds))
        measure = f"{name} of an info at {rate:,} a second, and HAProxy's"
        compare(measure, own, base, "µs", limit)


def reconnect(plan: Plan) -> None:
    """A session that is refused fails the run.

    HAProxy reaches nginx without TLS here. It would open an upstream connection for most of the
    sessions, and those handshakes would flatter the gateway.
    """
    stage, sessions = plan.stage, 2000
    with (
        stage.nginx() as nginx,
        stage.gateway(nginx) as own,
        stage.nginx(plain=True) as plain,
        stage.haproxy(plain) as haproxy,
    ):
        gateway, proxy = Target(stage, own, "epp"), Target(stage, haproxy, "http")
        cost = plan.sample(
            gateway=lambda: gateway.open(sessions).cpu_us,
            proxy=lambda: proxy.open(sessions).cpu_us,
        )
    measure = f"CPU per handshake and login, {sessions:,} at once, and HAProxy's"
    compare(measure, cost["gateway"], cost["proxy"], "µs", 1.0)


def neighbours(plan: Plan) -> None:
    """Sessions that send little, while another registrar keeps every core busy."""
    stage, cores = plan.stage, len(os.sched_getaffinity(0))
    with stage.nginx() as nginx, stage.gateway(nginx) as server:
        gateway = Target(stage, server, "epp")

        def latency() -> float:
            options = f"--sessions 4 --rate 200 --seconds {plan.seconds}"
            return gateway.repeat("check", options).p50_us

        def latency_in_flood() -> float:
            with gateway.flooded(cores * 2, plan.seconds + 0.5):
                return latency()

        took = plan.sample(flooded=latency_in_flood, alone=latency)
    measure = "p50 of a check beside a flood of heavy frames, and alone"
    compare(measure, took["flooded"], took["alone"], "µs", None)


def memory(plan: Plan) -> None:
    sessions = 10_000
    with plan.stage.nginx() as nginx, plan.stage.gateway(nginx) as gateway:
        before = gateway.resident_kib()
        with epp_load(plan.stage, gateway, 2, f"--idle --sessions {sessions}"):
            each = (gateway.resident_kib() - before) / sessions
    report(
        "Memory per idle session, at 10,000", f"{each:.1f} KiB", "32 KiB", each <= 32
    )


def fan_out(plan: Plan) -> None:
    with plan.stage.slow_upstream(0.02) as slow, plan.stage.gateway(slow) as gateway:

        def latency(names: int) -> float:
            with epp_load(
                plan.stage, gateway, 1, f"--sessions 1 --names {names}"
            ) as run:
                pass
            return run.results["latency_ms"]["p50"]

        took = plan.sample(one=lambda: latency(1), fifty=lambda: latency(50))
    compare(
        "A check of 50 names and of one, at 20 ms a call",
        took["fifty"],
        took["one"],
        "ms",
        3,
    )


def scaling(plan: Plan) -> None:
    with plan.stage.nginx() as nginx, plan.stage.gateway(nginx) as gateway:

        def per_unit(options: str, units: int = 1) -> Callable[[], float]:
            # The logouts are counted too, and would weigh on a shorter run.
            seconds = max(plan.seconds, 1)
            return lambda: epp_cost(plan.stage, gateway, seconds, options) / units

        cost = plan.sample(
            few=per_unit("--sessions 100"),
            many=per_unit("--sessions 1000"),
            short=per_unit("--sessions 8 --names 20", 20),
            long=per_unit("--sessions 8 --names 200", 200),
            small=per_unit(f"--sessions 32 --pad {20 << 10}", 20),
            large=per_unit(f"--sessions 32 --pad {200 << 10}", 200),
        )
    compare(
        "CPU per check at 1,000 sessions and at 100",
        cost["many"],
        cost["few"],
        "µs",
        1.5,
    )
    compare(
        "CPU per name at 200 names and at 20", cost["long"], cost["short"], "µs", 1.5
    )
    compare(
        "CPU per KiB in a frame of 200 KiB and of 20",
        cost["large"],
        cost["small"],
        "µs",
        1.5,
    )


def reloads(plan: Plan) -> None:
    for way, figures, unknown in compare_ways(plan.stage):
        report(f"HTTP/1.1 changes in 50 reloads: {way}", figures, "0", unknown == 0)


def soak(plan: Plan) -> None:
    """Any error fails the run. Memory is flat if it ends within 10% of where it was after a tenth."""
    mix = "--sessions 32 --mix check=50,info=25,create=5,update=8,renew=2,delete=5,poll=3,hello=2"
    seconds = plan.soak_minutes * 60
    with (
        plan.stage.sandbox() as sandbox,
        plan.stage.gateway(sandbox) as gateway,
        epp_load(plan.stage, gateway, seconds, mix) as run,
    ):
        resident = []
        for _ in range(10):
            time.sleep(seconds / 10 - 0.1)
            resident.append(gateway.resident_kib() / 1024)
    print(f"  MiB: {' '.join(f'{size:.1f}' for size in resident)}", file=sys.stderr)
    figures = f"{run.results['commands']:,} commands, {run.results['errors']} errors; "
    figures += f"{resident[0]:.1f} MiB after a tenth, {resident[-1]:.1f} at the end"
    measure = f"A mixed run of {plan.soak_minutes} minutes on the sandbox"
    report(measure, figures, "no error, flat", resident[-1] <= resident[0] * 1.1)


BESIDE_HAPROXY = (cpu, half_load, reconnect)
ALONE = (extras, neighbours, memory, fan_out, scaling, reloads, soak)
MEASUREMENTS = {run.__name__: run for run in BESIDE_HAPROXY + ALONE}
# Earlier names, which --only still takes.
ALIASES = {"paced": "half_load"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("--binary", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--driver", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument(
        "--http1", action="store_true", help="reach nginx without TLS and HTTP/2"
    )
    parser.add_argument(
        "--only",
        action="append",
        type=lambda name: ALIASES.get(name, name),
        choices=MEASUREMENTS,
        help="default: all",
    )
    parser.add_argument("--rounds", type=int, default=41)
    parser.add_argument(
        "--seconds", type=float, default=0.5, help="of each run in a round"
    )
    parser.add_argument("--soak-minutes", type=int, default=10)
    arguments = parser.parse_args()
    if arguments.rounds < 2:
        parser.error("--rounds must be 2 or more")

    print(
        f"{len(os.sched_getaffinity(0))} cores; medians (and quartiles) of {arguments.rounds} rounds\n"
    )
    print("| Measure | Result | Reach | |\n|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        programs = arguments.binary, arguments.driver
        stage = Stage(Path(folder), *programs, http2=not arguments.http1)
        plan = Plan(stage, arguments.rounds, arguments.seconds, arguments.soak_minutes)
        for name in arguments.only or MEASUREMENTS:
            MEASUREMENTS[name](plan)


if __name__ == "__main__":
    main()
