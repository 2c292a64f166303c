"""A registry's day: no reload, restart or failover costs a change, a lock or an answer."""

import pytest
from support.cluster import Cluster
from support.proxy import Nginx, RppHaproxy
from support.redis import Sentinel
from support.workload import Workload


@pytest.mark.parametrize("http", ["1.1", "2"])
def test_every_answer_holds_through_a_day_of_ordinary_events(lab, http):
    proxies = []

    def through_a_proxy(number, sandbox):
        proxies.append((Nginx, RppHaproxy)[number - 1](lab, sandbox.port))
        return proxies[-1].upstream(lab, http=http)

    sentinel = Sentinel(lab)
    cluster = Cluster(lab, sentinel.settings, through_a_proxy, drain_time="3s")
    gateways = list(cluster.nodes)
    workload = Workload(lambda: lab.connect(cluster.port))

    def bring_about(event, times=1):
        for _ in range(times):
            event()
            workload.await_progress()

    with workload.running():
        for proxy in proxies:
            bring_about(proxy.reload, 10)
        bring_about(cluster.haproxy.reload, 2)
        bring_about(lambda: sentinel.master().drop_connections(), 5)
        bring_about(sentinel.fail_over)
        # Both nodes have met all of the above with writers of their own.
        assert all(node.events("connected to Redis anew") for node in cluster.nodes)
        assert all(updated(node) for node in cluster.nodes)
        for index in range(2):
            bring_about(lambda index=index: cluster.restart(index))

    workload.verify(lab.session(lab.gateway(cluster.sandbox).port, "ClientX"))
    assert workload.declined
    for gateway in gateways + cluster.nodes:
        assert not gateway.events("outcome unknown")
        assert not gateway.events("Redis is lost")


def updated(node):
    return any(event["command"] == "update" for event in node.events("command"))
