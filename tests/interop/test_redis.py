"""What a restart, a loss or a failover of Redis does to locks and lockouts."""

import signal
import ssl
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.cluster import Cluster
from support.process import eventually, free_port, run
from support.product import BINARY
from support.redis import Redis, Sentinel
from support.workload import PASSWORD, element, signer

NAME = element("wren.example")


def test_without_redis_only_what_needs_a_lock_is_refused(lab):
    cluster = Cluster(lab, {"on_loss": "refuse"})
    node = cluster.nodes[0]
    cluster.redis.kill()
    session = cluster.session(node)
    session.act("create", "domain", NAME + PASSWORD).expect(1000)
    answer = session.act("update", "domain", NAME, signer("add", 1)).expect(2400)
    assert b"nothing was changed" in answer.xml
    assert not session.act("info", "domain", NAME).expect(1000).texts("secDNS:keyTag")
    assert node.metric('epp2rpp_refusals_total{cause="cluster_lost"}') == 1

    cluster.start_redis()
    node.wait_for("Redis is back", lambda: node.events("Redis is back"))
    session.act("update", "domain", NAME, signer("add", 1)).expect(1000)


@pytest.mark.parametrize("event", ["restart", "crash under Sentinel"])
def test_a_lock_that_is_held_outlasts_its_server(lab, event):
    hops = []

    def through_a_hop(_number, sandbox):
        hops.append(lab.hop(sandbox))
        return {"url": f"http://127.0.0.1:{hops[-1].port}/rpp/v1", "timeout": "60s"}

    sentinel = Sentinel(lab) if "Sentinel" in event else None
    cluster = Cluster(lab, sentinel and sentinel.settings, through_a_hop)
    slow, quick = cluster.nodes
    sessions = [cluster.session(node) for node in cluster.nodes]
    sessions[0].act("create", "domain", NAME + PASSWORD).expect(1000)

    def update(index):
        return sessions[index].act("update", "domain", NAME, signer("add", index)).code

    with ThreadPoolExecutor() as pool:
        hops[0].gate.clear()
        first = pool.submit(update, 0)
        eventually("the first update has read the domain", lambda: hops[0].held)
        # The node with the lock is the last to find the new server.
        slow.child.send_signal(signal.SIGSTOP)
        if sentinel:
            sentinel.master().kill()
            sentinel.await_switch()
            # As if the lock had not been replicated in time.
            sentinel.master().ask("flushall")
        else:
            cluster.redis.kill()
            cluster.start_redis()
        quick.wait_for("it reconnects", lambda: quick.events("connected to Redis anew"))
        second = pool.submit(update, 1)
        time.sleep(0.2)
        slow.child.send_signal(signal.SIGCONT)
        # Past the time for which a new server grants no lock at all.
        time.sleep(2.5)
        hops[0].gate.set()
        assert (first.result(), second.result()) == (1000, 1000)
    shown = sessions[0].act("info", "domain", NAME)
    assert sorted(shown.texts("secDNS:keyTag")) == ["0", "1"]


def test_the_master_holds_while_no_sentinel_answers(lab):
    sentinel = Sentinel(lab)
    cluster = Cluster(lab, sentinel.settings | {"on_loss": "refuse"})
    session, master = cluster.session(cluster.nodes[0]), sentinel.master()
    session.act("create", "domain", NAME + PASSWORD).expect(1000)
    sentinel.process.kill()
    master.drop_connections()
    session.act("update", "domain", NAME, signer("add", 1)).expect(1000)


def test_a_lockout_outlasts_a_restart_and_reaches_the_other_node(lab):
    cluster = Cluster(lab, login_failures=2)
    first, second = cluster.nodes
    assert [login(cluster, first, "mistyped") for _ in range(2)] == [2200, 2200]
    cluster.redis.kill()
    assert login(cluster, first) == 2501
    cluster.start_redis()
    eventually("it is entered", lambda: cluster.redis.ask("keys", "*:failures:*"))
    assert [login(cluster, node) for node in (second, first)] == [2501, 2501]


def test_a_count_that_one_node_has_cleared_does_not_come_back_from_another(lab):
    cluster = Cluster(lab, login_failures=2)
    first, second = cluster.nodes
    for _ in range(3):
        assert (login(cluster, first, "mistyped"), login(cluster, second)) == (
            2200,
            1000,
        )

    assert [login(cluster, node, "mistyped") for node in cluster.nodes] == [2200, 2200]
    assert [login(cluster, node) for node in cluster.nodes] == [2501, 2501]
    said = run(BINARY, "unlock", "clientx", "--config", second.config)
    assert "127.0.0.1" in said
    # Each node looks at its copies once a second. Then not even an empty Redis revives them.
    time.sleep(3)
    cluster.redis.ask("flushall")
    assert login(cluster, first) == 1000


@pytest.mark.parametrize("with_sentinel", [False, True])
def test_redis_may_want_tls_a_certificate_and_a_password(lab, with_sentinel):
    pki = lab.pki

    def secure(*options, **more):
        port = free_port()
        Redis(
            lab,
            *options,
            *("--tls-port", port, "--tls-replication", "yes"),
            *("--tls-cert-file", pki.server.cert, "--tls-key-file", pki.server.key),
            *("--tls-ca-cert-file", pki.ca.cert),
            **more,
        )
        return port

    port = secure("--requirepass", "hush")
    settings = {"redis": f"rediss://:hush@127.0.0.1:{port}/2", "ca": str(pki.ca.cert)}
    if with_sentinel:
        config = lab.folder / "sentinel.conf"
        config.write_text(
            f"sentinel monitor main 127.0.0.1 {port} 1\nsentinel auth-pass main hush\n"
        )
        port = secure("--sentinel", "--requirepass", "still", config=config)
        settings["redis"] = "rediss://:hush@main/2"
        settings["sentinels"] = [f"rediss://:still@127.0.0.1:{port}"]

    status, finding = check(lab, settings)
    assert status == 1 and "hush" not in finding, finding
    identity = {"cert": str(pki.client.cert), "key": str(pki.client.key)}
    eventually("check passes", lambda: check(lab, settings | identity)[0] == 0)

    ca, both = lab.folder / "ca.cer", lab.folder / "both.pem"
    ca.write_bytes(ssl.PEM_cert_to_DER_cert(pki.ca.cert.read_text()))
    both.write_text(pki.client.joined(), encoding="utf-16")
    assert check(lab, settings | {"ca": str(ca), "cert": str(both)})[0] == 0


@pytest.mark.parametrize(
    ("hindrance", "named"),
    [
        ("config set min-replicas-to-write 1", "NOREPLICAS"),
        ("config set maxmemory 1", "OOM"),
        ("acl setuser default -eval", "eval"),
        ("acl setuser default -zscore", "script"),
        ("acl setuser default -scan", "scan"),
        ("acl setuser default resetkeys ~epp2rpp:probe", "keys"),
    ],
)
def test_check_finds_a_redis_that_cannot_do_its_work(lab, hindrance, named):
    redis = Redis(lab)
    assert check(lab, {"redis": redis.url})[0] == 0
    assert redis.ask(*hindrance.split()) == "OK"
    status, finding = check(lab, {"redis": redis.url})
    assert status == 1 and named.lower() in finding.partition(";")[0].lower(), finding


@pytest.mark.parametrize(
    ("options", "verdict", "named"),
    [
        ("--maxmemory 64mb --maxmemory-policy noeviction", "ok", "Redis answers"),
        ("--maxmemory 64mb --maxmemory-policy volatile-ttl", "FAIL", "to noeviction"),
        ("--maxmemory 64mb --maxmemory-policy allkeys-lfu", "FAIL", "to noeviction"),
        ("--maxmemory-policy allkeys-lru", "warn", "once maxmemory is set"),
        ("--user default on nopass ~* +@all -info", "warn", "cannot tell"),
    ],
)
def test_check_tells_whether_redis_evicts_without_config(lab, options, verdict, named):
    redis = Redis(lab, "--rename-command", "CONFIG", "", *options.split())
    status, finding = check(lab, {"redis": redis.url})
    assert status == (verdict == "FAIL")
    assert finding.startswith(verdict) and named in finding, finding


@pytest.mark.parametrize("event", ["reconnection", "failover"])
def test_a_node_warns_of_each_server_that_evicts(lab, event):
    sentinel = Sentinel(lab)
    node = lab.gateway(lab.sandbox("2026-03"), cluster=sentinel.settings)
    assert not node.events("Redis evicts")
    for server in sentinel.servers.values():
        server.ask("config", "set", "maxmemory", "64mb")
        server.ask("config", "set", "maxmemory-policy", "volatile-lru")
    if event == "failover":
        sentinel.fail_over()
    else:
        sentinel.master().drop_connections()
    warnings = node.wait_for("it warns", lambda: node.events("Redis evicts"))
    assert warnings[-1]["level"] == "WARN"
    newcomer = lab.gateway(lab.sandbox("2026-03"), cluster=sentinel.settings)
    assert newcomer.events("Redis evicts")


def test_a_full_redis_that_evicts_nothing_counts_as_lost(lab):
    cluster = Cluster(lab, {"on_loss": "refuse"})
    node = cluster.nodes[0]
    session = cluster.session(node)
    session.act("create", "domain", NAME + PASSWORD).expect(1000)
    cluster.redis.ask("config", "set", "maxmemory", 1)
    [event] = node.wait_for("it notices", lambda: node.events("Redis is lost"))
    assert "OOM" in event["error"]
    session.act("update", "domain", NAME, signer("add", 1)).expect(2400)
    cluster.redis.ask("config", "set", "maxmemory", 0)
    node.wait_for("Redis is back", lambda: node.events("Redis is back"))
    session.act("update", "domain", NAME, signer("add", 1)).expect(1000)


def login(cluster, node, password=None):
    return cluster.connect(node).login("ClientX", password).code


def check(lab, cluster):
    """The exit status of `epp2rpp check`, and its finding on Redis."""
    gateway = lab.gateway(lab.sandbox("2026-03"), cluster=cluster)
    command = [BINARY, "check", "--config", gateway.config]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    [finding] = [line for line in done.stdout.splitlines() if " cluster: " in line]
    return done.returncode, finding
