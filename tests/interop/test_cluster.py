"""Two gateways behind HAProxy act as one, with Redis, and go on without it."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.cluster import Cluster
from support.process import TIMEOUT, eventually
from support.workload import PASSWORD, is_declined, signer

NAME = "<domain:name>contested.example</domain:name>"
POLL = '<poll op="req"/>'
WRITERS, UPDATES_EACH = 8, 12


def test_concurrent_updates_of_one_domain_are_all_kept(lab):
    cluster = Cluster(lab)
    contend(cluster)
    for node in cluster.nodes:
        node.wait_for(
            "its share is logged",
            lambda node=node: updates(node) == WRITERS * UPDATES_EACH / 2,
        )


def test_no_update_is_lost_when_a_gateway_stops_in_mid_run(lab):
    cluster = Cluster(lab)
    leaving, staying = cluster.nodes
    contend(cluster, midway=lambda: leaving.child.send_signal(signal.SIGTERM))
    assert leaving.child.wait(TIMEOUT) == 0
    cluster.haproxy.wait_for(
        "the health check fails",
        lambda: "gateway-1 is DOWN" in cluster.haproxy.output(),
    )
    assert staying.terminate() == 0
    assert 0 < updates(leaving) < updates(staying)
    assert updates(leaving) + updates(staying) == WRITERS * UPDATES_EACH


@pytest.mark.parametrize(
    ("holder", "sender", "code"),
    [
        ("1f:7:clienty", "ClientX", 1000),
        ("1f:7:clientx", "ClientX", 2400),
        # Without ETags, a login that may share the sponsor's right waits for it.
        ("1f:7:clientx", "ClientY", 2400),
        # An earlier version does not say whose command holds the lock.
        ("1f:7", "ClientX", 2400),
    ],
)
def test_a_lock_in_another_registrars_name_does_not_keep_the_sponsor_waiting(
    lab, holder, sender, code
):
    cluster = Cluster(lab, upstream=lambda _number, _sandbox: {"timeout": "4s"})
    node = cluster.nodes[0]
    create_domain(cluster.session(node))
    add_signer(cluster.session(node), 1).expect(1000)
    lock = "epp2rpp:lock:domain:contested.example"
    assert cluster.redis.ask("zadd", lock, "inf", holder) == "1"
    add_signer(cluster.session(node, sender), 2).expect(code)


def test_a_session_cap_counts_both_nodes(lab):
    cluster = Cluster(lab, sessions_per_registrar=2)
    first, second = cluster.nodes
    held = [cluster.session(node) for node in cluster.nodes]
    assert [login_code(cluster, node) for node in cluster.nodes] == [2502, 2502]
    cluster.session(first, "ClientY")

    # A logout frees its place at once, for either node.
    held[0].command("<logout/>").expect(1500)
    cluster.session(second)


def test_a_lockout_counts_both_nodes_and_binds_only_the_clients_address(lab):
    cluster = Cluster(lab, login_failures=4)
    for node in cluster.nodes * 2:
        cluster.connect(node, source="127.0.0.2").login("ClientX", "mistyped").expect(
            2200
        )
    for node in cluster.nodes:
        cluster.connect(node, source="127.0.0.2").login("ClientX").expect(2501)
        # All come from HAProxy's address: only the PROXY header tells them apart.
        cluster.connect(node, source="127.0.0.3").login("ClientX").expect(1000)


def test_a_command_rate_counts_both_nodes(lab):
    cluster = Cluster(lab, commands_per_second=10, command_burst=1)
    sessions = [cluster.session(node) for node in cluster.nodes]

    def work(session):
        return [session.command(POLL).code for _ in range(15)]

    started = time.monotonic()
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(work, sessions)) == [[1300] * 15] * 2
    # A lower bound, which load cannot break. With a rate for each node it would be 1.4 s.
    assert time.monotonic() - started > 2.8


def test_a_killed_nodes_share_expires_and_a_living_nodes_does_not(lab):
    cluster = Cluster(lab, {"lease": "4s"}, sessions_per_registrar=3)
    doomed, survivor = cluster.nodes
    for node in (survivor, doomed, doomed):
        cluster.session(node)
    # The lease is the subject here: only its renewal keeps these three counted for longer.
    time.sleep(5)
    assert login_code(cluster, survivor) == 2502

    doomed.kill()
    for _ in range(2):
        eventually("a place is free", lambda: login_code(cluster, survivor) == 1000)
    assert login_code(cluster, survivor) == 2502


@pytest.mark.parametrize("outage", ["stopped", "frozen"])
def test_nodes_go_on_without_redis_and_share_again_when_it_is_back(lab, outage):
    cluster = Cluster(lab, sessions_per_registrar=2, commands_per_second=1000)
    first, second = cluster.nodes
    earlier = cluster.session(first)
    await_degraded(cluster, 0)

    if outage == "stopped":
        cluster.redis.terminate()
    else:
        cluster.redis.child.send_signal(signal.SIGSTOP)
    earlier.command(POLL).expect(1300)
    await_degraded(cluster, 1, "Redis is lost")
    # Each node now goes by its own count, and still takes updates.
    during = [cluster.session(second) for _ in range(2)]
    assert login_code(cluster, second) == 2502
    create_domain(earlier)
    add_signer(during[0], 1).expect(1000)

    if outage == "stopped":
        cluster.start_redis()
    else:
        cluster.redis.child.send_signal(signal.SIGCONT)
    await_degraded(cluster, 0, "Redis is back")
    # The first node has room by its own count, so Redis has learnt of the second's sessions.
    assert login_code(cluster, first) == 2502
    for session in during:
        session.command("<logout/>").expect(1500)
    cluster.session(first)


def contend(cluster, midway=lambda: None):
    """Adds DS records to one domain from sessions on both nodes, and finds them all."""
    sessions = [cluster.session(node) for node in cluster.nodes * (WRITERS // 2)]
    create_domain(sessions[0])
    tags = range(WRITERS * UPDATES_EACH)

    def write(writer):
        session = sessions[writer]
        for tag in tags[writer::WRITERS]:
            if (writer, tag // WRITERS) == (0, UPDATES_EACH // 3):
                midway()
            if not try_add_signer(session, tag):
                # Had the stopping gateway carried it out after all, this would be 2306.
                session = eventually("a new session", lambda: try_session(cluster))
                add_signer(session, tag).expect(1000)

    with ThreadPoolExecutor(WRITERS) as pool:
        list(pool.map(write, range(WRITERS)))
    domain = cluster.session(cluster.nodes[1]).act("info", "domain", NAME)
    assert sorted(map(int, domain.texts("secDNS:keyTag"))) == list(tags)


def try_add_signer(session, tag):
    """False if the gateway is stopping."""
    response = add_signer(session, tag)
    if is_declined(response):
        return False
    response.expect(1000)
    return True


def try_session(cluster):
    try:
        session = cluster.lab.connect(cluster.port)
        return session if session.login("ClientX").code == 1000 else None
    except OSError:
        return None


def create_domain(session):
    session.act("create", "domain", NAME + PASSWORD).expect(1000)


def add_signer(session, tag):
    return session.act("update", "domain", NAME, signer("add", tag))


def updates(node):
    outcomes = [(event["command"], event["result"]) for event in node.events("command")]
    return outcomes.count(("update", 1000))


def login_code(cluster, node):
    return cluster.connect(node).login("ClientX").code


def await_degraded(cluster, value, message="listening"):
    for node in cluster.nodes:
        node.wait_for(
            f"epp2rpp_cluster_degraded is {value} and the log says {message!r}",
            lambda node=node: (
                node.metric("epp2rpp_cluster_degraded") == value
                and node.events(message)
            ),
        )
