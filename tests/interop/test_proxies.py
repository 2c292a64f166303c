"""nginx and HAProxy, as shipped here and with their defaults, between gateway and server."""

import threading
from socketserver import BaseRequestHandler, ThreadingTCPServer

import pytest
from support.proxy import Nginx, RppHaproxy, StockHaproxy, StockNginx
from support.workload import PASSWORD, Workload, element

NAME = element("wren.example")
each_proxy = pytest.mark.parametrize("kind", [Nginx, RppHaproxy])
each_setup = pytest.mark.parametrize(
    "kind", [Nginx, RppHaproxy, StockNginx, StockHaproxy]
)
each_version = pytest.mark.parametrize("http", ["1.1", "2"])


@each_proxy
def test_a_server_that_is_down_costs_no_session(lab, kind):
    sandbox = lab.sandbox("2026-03")
    gateway = lab.gateway(sandbox, upstream=kind(lab, sandbox.port).upstream(lab))
    session = lab.session(gateway.port, "ClientX")
    sandbox.kill()
    for verb, more in [("create", PASSWORD), ("delete", "")]:
        answer = session.act(verb, "domain", NAME + more).expect(2400)
        assert b"HTTP 429" in answer.xml


@each_setup
@each_version
def test_a_reload_leaves_no_outcome_unknown(lab, kind, http):
    sandbox = lab.sandbox("2026-03")
    proxy = kind(lab, sandbox.port)
    gateway = lab.gateway(sandbox, upstream=proxy.upstream(lab, http=http))
    workload = Workload(lambda: lab.connect(gateway.port))
    with workload.running():
        for _ in range(10):
            proxy.reload()
            workload.await_progress()
    workload.verify(lab.session(gateway.port, "ClientX"))
    assert gateway.metric("epp2rpp_unknown_outcomes_total") == 0


@each_setup
@each_version
def test_a_delete_that_got_no_reply_is_not_repeated_and_is_unknown(lab, kind, http):
    server = lab.enter_context(ThreadingTCPServer(("127.0.0.1", 0), DropsDeletes))
    server.deletes, server.daemon_threads = [], True
    threading.Thread(target=server.serve_forever, args=[0.05]).start()
    lab.callback(server.shutdown)

    upstream = kind(lab, server.server_address[1]).upstream(lab, http=http)
    gateway = lab.gateway(lab.sandbox("2026-03"), upstream=upstream)
    answer = lab.session(gateway.port, "ClientX").act("delete", "domain", NAME)
    assert len(server.deletes) == 1
    assert b"outcome unknown" in answer.expect(2500).xml


def test_a_rate_limit_in_nginx_costs_no_session(lab):
    sandbox = lab.sandbox("2026-03")
    zone = "limit_req_zone $request_method zone=slow:1m rate=1r/m;"
    nginx = Nginx(lab, sandbox.port, zone, "limit_req zone=slow;")
    session = lab.session(
        lab.gateway(sandbox, upstream=nginx.upstream(lab)).port, "ClientX"
    )
    for code in (1000, 2400, 2400):
        session.act("create", "domain", NAME + PASSWORD).expect(code)


@each_proxy
def test_no_text_of_one_registrar_disturbs_another(lab, kind):
    sandbox = lab.sandbox("2026-03", "--no-etags")
    gateway = lab.gateway(sandbox, upstream=kind(lab, sandbox.port).upstream(lab))
    other = lab.session(gateway.port, "ClientY")
    workload = Workload(lambda: lab.connect(gateway.port))
    with workload.running():
        for length, code in [(1500, 2303), (1600, 2306), (9000, 2306), (99000, 2306)]:
            password = PASSWORD.replace("Auth-1", "~" * length)
            other.act("info", "domain", NAME + password).expect(code)
        for length, code in [(2000, 2303), (99000, 2306)]:
            other.command(f'<poll op="ack" msgID="{"9" * length}"/>').expect(code)
        workload.await_progress()
    assert gateway.metric("epp2rpp_upstream_unanswered_total") == 0


class DropsDeletes(BaseRequestHandler):
    """Keeps its connection alive, answers a query, and hangs up on a DELETE."""

    def handle(self):
        while request := self.request.recv(65536):
            if request.startswith(b"DELETE"):
                return self.server.deletes.append(request)
            self.request.sendall(
                b"HTTP/1.1 200 OK\r\nRPP-Code: 01300\r\nContent-Length: 0\r\n\r\n"
            )
