"""A migration under a real client that notices nothing, and its evidence in Redis."""

import json
import re
import signal
from collections import Counter

from support import net_epp
from support.process import TIMEOUT, Process
from support.redis import Redis
from support.workload import PASSWORD, element

LEGACY, SHADOW, RPP = {"to": "legacy"}, {"to": "shadow"}, {"to": "rpp"}
HALF = RPP | {"objects": ["domain"], "percent": 50}

# The routes, the counts that must rise under them, and those that must stand still.
STEPS = [
    ([LEGACY], {"legacy"}, {"rpp", "shadow"}),
    ([SHADOW], {"shadow", "agreed"}, {"rpp"}),
    ([HALF, LEGACY], {"rpp", "legacy"}, {"shadow"}),
    ([RPP], {"rpp"}, {"legacy", "shadow"}),
    ([LEGACY], {"legacy"}, {"rpp", "shadow"}),
]


def test_one_session_outlives_a_migration_and_its_rollback(lab):
    sandbox = lab.sandbox("2026-03")
    old_hop, new_hop = lab.hop(sandbox), lab.hop(sandbox)
    old = lab.gateway(sandbox, via=old_hop)
    legacy = legacy_section(lab, old)
    gateway = lab.gateway(sandbox, via=new_hop, legacy=legacy, route=[LEGACY])
    command = net_epp.command("steady-work.pl", gateway)
    client = lab.keep(Process(command, lab.log("net-epp")))

    for routes, rising, still in STEPS:
        # The client works on, so the signal meets its commands in flight.
        gateway.reload(route=routes)
        await_domains(client, 2)
        before = traffic(gateway)
        await_domains(client, 3)
        client.wait_for(
            f"{rising} rise under {routes}",
            lambda before=before, rising=rising: (
                rising <= set(traffic(gateway) - before)
            ),
        )
        assert not still & set(traffic(gateway) - before), routes

    client.child.communicate(timeout=TIMEOUT)
    assert client.child.returncode == 0, client.output()
    print(f"\n{len(finished(client))} domains: {dict(traffic(gateway))}")
    assert traffic(gateway)["failed"] == 0
    assert [event["command"] for event in gateway.events("command")].count("login") == 1

    # Each side carried changes, and between them they carried each change once.
    by_old, by_new = changes(old_hop), changes(new_hop)
    assert by_old and by_new
    assert by_old + by_new == Counter(
        (change, name)
        for name in finished(client)
        for change in ("create", "update", "renew")
    )


def finished(client):
    return re.findall(r"^# finished (\S+)$", client.output(), re.MULTILINE)


def await_domains(client, count):
    goal = len(finished(client)) + count
    client.wait_for(f"{goal} domains are done", lambda: len(finished(client)) >= goal)


def traffic(gateway):
    slices = json.loads(gateway.admin("/migration.json"))["slices"]
    keys = ("legacy", "shadow", "rpp", "agreed", "differed", "failed")
    domains = [slice for slice in slices if slice["object"] == "domain"]
    return Counter({key: sum(slice[key] for slice in domains) for key in keys})


def changes(hop):
    def change(call):
        if call.path == "/domains":
            return "create", json.loads(call.request)["name"]
        return "update" if call.method == "PATCH" else "renew", call.path.split("/")[2]

    return Counter(change(call) for call in hop.calls if call.method != "GET")


def test_the_evidence_covers_all_nodes_and_outlasts_them_and_redis(lab):
    sandbox, redis = lab.sandbox("2026-03"), Redis(lab)
    old = lab.gateway(sandbox)
    settings = {
        "legacy": legacy_section(lab, old) | {"evidence": 4},
        "route": [SHADOW],
        "cluster": {"redis": redis.url},
    }
    hop = lab.hop(sandbox)
    nodes = [lab.gateway(sandbox, via=hop, **settings) for _ in range(2)]

    def ask(node, number):
        session = lab.session(node.port, "ClientX")
        for name in (f"d{number}.example", f"free{number}.example"):
            session.act("check", "domain", element(name)).expect(1000)

    def await_checks(node, **expected):
        node.wait_for(
            f"the page shows {expected}",
            lambda: expected.items() <= checks(node).items(),
        )

    owner = lab.session(old.port, "ClientX")
    for number in range(5):
        owner.act("create", "domain", element(f"d{number}.example") + PASSWORD)
    for number in range(4):
        ask(nodes[number % 2], number)
    for node in nodes:
        await_checks(node, verdict="ready", agreed=8)

    # One node alone meets an RPP database that lacks a name.
    hop.upstream = lab.sandbox("2026-03").port
    ask(nodes[0], 4)
    await_checks(nodes[1], verdict="not_ready", differed=1, agreed=9)
    hop.upstream = sandbox.port
    for node in nodes:
        node.kill()
    node = lab.gateway(sandbox, via=hop, **settings)
    for number in range(4):
        ask(node, number)
    await_checks(node, verdict="not_ready", differed=1, agreed=17)

    # What is seen without Redis is kept, but is not enough.
    redis.kill()
    ask(node, 4)
    lost = "Redis is out of reach, so what other nodes see is unknown."
    await_checks(node, verdict="collecting", missing=[lost], agreed=19)
    restarted = Redis(lab, port=redis.port)
    await_checks(node, verdict="ready", agreed=19)
    node.kill()
    node = lab.gateway(sandbox, via=hop, **settings)
    await_checks(node, verdict="ready", agreed=19)

    # A new node begins a record in an empty Redis, before the old node can enter its own.
    node.child.send_signal(signal.SIGSTOP)
    restarted.ask("flushall")
    newcomer = lab.gateway(sandbox, via=hop, **settings)
    hop.upstream = lab.sandbox("2026-03").port
    ask(newcomer, 0)
    await_checks(newcomer, differed=1, agreed=1)
    node.child.send_signal(signal.SIGCONT)
    for each in (node, newcomer):
        await_checks(each, verdict="not_ready", differed=2, agreed=20)


def checks(gateway):
    slices = json.loads(gateway.admin("/migration.json"))["slices"]
    return next((slice for slice in slices if slice["command"] == "check"), {})


def legacy_section(lab, old):
    return {
        "address": f"127.0.0.1:{old.port}",
        "ca": str(lab.pki.ca.cert),
        "cert": str(lab.pki.client.cert),
        "key": str(lab.pki.client.key),
    }
