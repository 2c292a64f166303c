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

from load import Driver, check_of, command, mixed_load
from overload import Storm
from overload import measure as measure_storm
from reloads import compare as compare_ways
from testbed import Testbed

CORES = len(os.sched_getaffinity(0))


@dataclass
class Plan:
    """Where the measurements run, and for how long."""

    testbed: Testbed
    rounds: int
    seconds: float
    soak_minutes: int
    storm_seconds: int

    def sample(self, **probes: Callable[[], float]) -> dict[str, list[float]]:
        """Runs the probes in turn, round after round, so that drift falls on all alike."""
        samples: dict[str, list[float]] = {name: [] for name in probes}
        for _ in range(self.rounds):
            for name, probe in probes.items():
                samples[name].append(probe())
        for name, values in samples.items():
            show_samples(name, values)
        return samples

    def cost(self, driver: Driver, frame: str, options: str) -> Callable[[], float]:
        """A probe of the server's CPU time for each frame, in microseconds."""
        options += f" --seconds {self.seconds}"
        return lambda: driver.repeat(frame, options).cpu_us


def show_samples(name: str, values: list[float]) -> None:
    print(f"  {name}:", *(f"{value:.1f}" for value in values), file=sys.stderr)


def report(measure: str, figures: str, target: str = "", is_met: bool = True) -> None:
    verdict = target and ("met" if is_met else "MISSED")
    print(f"| {measure} | {figures} | {target} | {verdict} |", flush=True)


def compare(
    measure: str,
    values: list[float],
    bases: list[float],
    unit: str,
    limit: float | None,
) -> None:
    """Reports a ratio. It is taken within each round, where the machine's speed is nearly the same."""
    ratios = [value / base for value, base in zip(values, bases, strict=True)]
    low, ratio, high = statistics.quantiles(ratios, n=4)
    figures = f"{statistics.median(values):.1f} against {statistics.median(bases):.1f} {unit}: "
    figures += f"{ratio:.2f}x ({low:.2f} to {high:.2f})"
    if limit is None:
        report(measure, figures)
    else:
        report(measure, figures, f"{limit}x", ratio <= limit)


@contextmanager
def gateway_and_proxy(testbed: Testbed) -> Iterator[tuple[Driver, Driver]]:
    with (
        testbed.nginx() as nginx,
        testbed.gateway(nginx) as gateway,
        testbed.haproxy(nginx) as haproxy,
    ):
        yield Driver(testbed, gateway, "epp"), Driver(testbed, haproxy, "http")


@contextmanager
def gateway_alone(testbed: Testbed) -> Iterator[Driver]:
    """A gateway on which all sessions belong to one registrar."""
    with testbed.nginx() as nginx, testbed.gateway(nginx) as gateway:
        yield Driver(testbed, gateway, "epp", registrar="ClientX")


def cpu(plan: Plan) -> None:
    """What a command costs the gateway, and what its HTTP request costs the proxy."""
    limits = {"check": 0.9, "info": 1.1, "create": 1.2}
    with gateway_and_proxy(plan.testbed) as (gateway, proxy):
        for verb, sessions in product(limits, (32, 1)):
            frame, options = command(verb), f"--sessions {sessions}"
            cost = plan.sample(
                gateway=plan.cost(gateway, frame, options),
                proxy=plan.cost(proxy, frame, options),
            )
            measure = f"CPU per {verb}, {sessions} busy, and HAProxy's"
            compare(measure, cost["gateway"], cost["proxy"], "µs", limits[verb])


def extras(plan: Plan) -> None:
    """What a fee extension and a log line add to a check."""
    testbed, check = plan.testbed, command("check")
    with (
        testbed.nginx() as nginx,
        testbed.gateway(nginx) as quiet,
        testbed.gateway(nginx, "info") as logging,
    ):
        gateway, options = Driver(testbed, quiet, "epp"), "--sessions 32"
        cost = plan.sample(
            fee=plan.cost(gateway, command("fee"), f"{options} --expect >9.10<"),
            plain=plan.cost(gateway, check, options),
            logged=plan.cost(Driver(testbed, logging, "epp"), check, options),
        )
    compare("CPU per check with a fee", cost["fee"], cost["plain"], "µs", 1.3)
    compare(
        "CPU per check with its log line", cost["logged"], cost["plain"], "µs", 1.15
    )


def half_load(plan: Plan) -> None:
    """Both get infos at the same rate: half of the most that the slower one answers."""
    info, options = command("info"), f"--sessions 32 --seconds {plan.seconds}"

    def most(driver: Driver) -> float:
        counts = (driver.repeat(info, options).count for _ in range(5))
        return statistics.median(counts) / plan.seconds

    with gateway_and_proxy(plan.testbed) as (gateway, proxy):
        rate = round(min(most(gateway), most(proxy)) / 2)
        paced = f"{options} --rate {rate}"
        rounds = [
            (gateway.repeat(info, paced), proxy.repeat(info, paced))
            for _ in range(plan.rounds)
        ]
    rows = [("p99", "p99_us", 1.1), ("p50", "p50_us", None), ("CPU", "cpu_us", None)]
    for name, field, limit in rows:
        own, base = ([getattr(run, field) for run in side] for side in zip(*rounds))
        measure = f"{name} of an info at {rate:,} a second, and HAProxy's"
        compare(measure, own, base, "µs", limit)


def reconnect(plan: Plan) -> None:
    """What it costs when every registrar connects at once. A refused session fails the run.

    HAProxy reaches nginx without TLS here. It would open an upstream connection for most of the
    sessions, and those handshakes would flatter the gateway.
    """
    testbed, sessions = plan.testbed, 2000
    with (
        testbed.nginx() as nginx,
        testbed.gateway(nginx) as own,
        testbed.nginx(plain=True) as plain,
        testbed.haproxy(plain) as haproxy,
    ):
        gateway, proxy = Driver(testbed, own, "epp"), Driver(testbed, haproxy, "http")
        cost = plan.sample(
            gateway=lambda: gateway.open(sessions).cpu_us,
            proxy=lambda: proxy.open(sessions).cpu_us,
        )
    measure = f"CPU per handshake and login, {sessions:,} at once, and HAProxy's"
    compare(measure, cost["gateway"], cost["proxy"], "µs", 1.0)


def neighbours(plan: Plan) -> None:
    """The latency of sessions that send little, while other sessions keep every core busy."""
    testbed, check = plan.testbed, command("check")
    # 30,000 comments nearly fill a frame, and take milliseconds to parse.
    heavy = check + "<!---->" * 30_000
    with testbed.nginx() as nginx, testbed.gateway(nginx) as server:
        gateway = Driver(testbed, server, "epp")

        def latency() -> float:
            options = f"--sessions 4 --rate 200 --seconds {plan.seconds}"
            return gateway.repeat(check, options).p50_us

        def latency_in_flood() -> float:
            options = f"--sessions {CORES * 2} --seconds {plan.seconds + 0.5}"
            with gateway.busy(heavy, options):
                return latency()

        took = plan.sample(flooded=latency_in_flood, alone=latency)
    measure = "p50 of a check beside a flood of heavy frames, and alone"
    compare(measure, took["flooded"], took["alone"], "µs", None)


def memory(plan: Plan) -> None:
    """What a logged-in session that sends nothing adds to the gateway's resident memory."""
    sessions = 10_000
    with gateway_alone(plan.testbed) as gateway:
        before = gateway.server.resident_kib()
        with gateway.idle(sessions):
            each = (gateway.server.resident_kib() - before) / sessions
    measure = f"Memory per idle session, at {sessions:,}"
    report(measure, f"{each:.1f} KiB", "32 KiB", each <= 32)


def fan_out(plan: Plan) -> None:
    """Whether the calls for the names of one check run side by side."""
    testbed = plan.testbed
    with testbed.slow_upstream(0.02) as slow, testbed.gateway(slow) as server:
        gateway = Driver(testbed, server, "epp")

        def latency(names: int) -> float:
            return gateway.repeat(check_of(names), "--sessions 1").p50_us / 1000

        took = plan.sample(one=lambda: latency(1), fifty=lambda: latency(50))
    measure = "A check of 50 names and of one, at 20 ms a call"
    compare(measure, took["fifty"], took["one"], "ms", 3)


def scaling(plan: Plan) -> None:
    """Whether ten times the sessions, names or bytes cost about ten times as much."""
    check = command("check")
    with gateway_alone(plan.testbed) as gateway:

        def per_unit(frame: str, sessions: int, units: int) -> Callable[[], float]:
            probe = plan.cost(gateway, frame, f"--sessions {sessions}")
            return lambda: probe() / units

        cost = plan.sample(
            few=per_unit(check, 100, 1),
            many=per_unit(check, 1000, 1),
            short=per_unit(check_of(20), 8, 20),
            long=per_unit(check_of(200), 8, 200),
            small=per_unit(f"{check}<!--{'x' * 20 * 1024}-->", 32, 20),
            large=per_unit(f"{check}<!--{'x' * 200 * 1024}-->", 32, 200),
        )
    for measure, more, less in [
        ("CPU per check at 1,000 sessions and at 100", "many", "few"),
        ("CPU per name at 200 names and at 20", "long", "short"),
        ("CPU per KiB in a frame of 200 KiB and of 20", "large", "small"),
    ]:
        compare(measure, cost[more], cost[less], "µs", 1.5)


def overload(plan: Plan) -> None:
    """Whether the work of a server that is full ends in answers, and others still get a turn."""
    for shape in product((8, 32), (1, 10), (1, 20, 50), (3, 10)):
        storm = Storm(*shape)
        got = measure_storm(plan.testbed, storm, plan.storm_seconds)
        share = got.answered / got.served
        figures = f"{share:.1%} of {got.served:,} calls answered; "
        figures += f"{got.refused_creates} of {got.creates} creates refused; "
        figures += f"a quiet registrar waits {got.quiet_wait:.1f} replies"
        is_met = share >= 0.9 and got.refused_creates == 0 and got.quiet_wait <= 4
        report(str(storm), figures, "90%; 0; 4", is_met)


def reloads(plan: Plan) -> None:
    """How many changes end with an unknown outcome while nginx is reloaded."""
    for way, figures, unknown in compare_ways(plan.testbed):
        report(f"HTTP/1.1 changes in 50 reloads: {way}", figures, "0", unknown == 0)


def soak(plan: Plan) -> None:
    """A long run of every kind of command, which any error fails.

    Memory is flat if it ends within 10% of where it was after a tenth of the run.
    """
    seconds = plan.soak_minutes * 60
    with (
        plan.testbed.sandbox() as sandbox,
        plan.testbed.gateway(sandbox) as gateway,
        mixed_load(plan.testbed, gateway, seconds) as summary,
    ):
        resident = []
        for _ in range(10):
            time.sleep(seconds / 10 - 0.1)
            resident.append(gateway.resident_kib() / 1024)
    show_samples("MiB", resident)
    figures = f"{summary['commands']:,} commands, {summary['errors']} errors; "
    figures += f"{resident[0]:.1f} MiB after a tenth, {resident[-1]:.1f} at the end"
    measure = f"A mixed run of {plan.soak_minutes} minutes on the sandbox"
    report(measure, figures, "no error, flat", resident[-1] <= resident[0] * 1.1)


BESIDE_HAPROXY = (cpu, half_load, reconnect)
ALONE = (extras, neighbours, memory, fan_out, scaling, overload, reloads, soak)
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
    parser.add_argument("--storm-seconds", type=int, default=15)
    arguments = parser.parse_args()
    if arguments.rounds < 2:
        parser.error("--rounds must be 2 or more")

    print(f"{CORES} cores; medians (and quartiles) of {arguments.rounds} rounds\n")
    print("| Measure | Result | Target | |\n|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        programs = arguments.binary, arguments.driver
        testbed = Testbed(Path(folder), *programs, http2=not arguments.http1)
        plan = Plan(
            testbed,
            arguments.rounds,
            arguments.seconds,
            arguments.soak_minutes,
            arguments.storm_seconds,
        )
        for name in arguments.only or MEASUREMENTS:
            MEASUREMENTS[name](plan)


if __name__ == "__main__":
    main()
