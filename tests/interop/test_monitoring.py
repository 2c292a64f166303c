"""The alerting rules and the dashboard, held against a Prometheus that scrapes a real gateway."""

import json
import re
import signal
import time
from functools import partial
from pathlib import Path

import pytest
from support.lab import Lab
from support.process import run
from support.product import ROOT
from support.prometheus import ALERTS, Prometheus

RULE_TESTS = Path(__file__).with_name("alerts.test.yml")
DASHBOARD = json.loads((ALERTS.parent / "dashboard.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
MANUAL = (ROOT / "docs/monitoring.md").read_text()
CHECK = "<domain:name>a.example</domain:name>"


def test_promtool_passes_the_rules_and_each_has_a_firing_and_a_quiet_case():
    run("promtool", "check", "rules", "--lint-fatal", ALERTS)
    run("promtool", "test", "rules", RULE_TESTS)
    alerts = set(re.findall(r"alert: (\w+)", ALERTS.read_text()))
    cases = RULE_TESTS.read_text()
    assert set(re.findall(r"alertname: (\w+)\n", cases)) == alerts
    assert set(re.findall(r"alertname: (\w+),.* exp_alerts: \[\]", cases)) == alerts
    assert set(re.findall(r"`(Epp2rpp\w+)`", MANUAL)) == alerts


def test_the_alerts_name_only_what_the_gateway_exports(prometheus):
    rules = prometheus.rules()
    assert rules
    for rule in rules:
        assert not rule.get("lastError")
        shown = re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        assert_exported(prometheus, rule["query"], shown)


def test_real_faults_fire_their_alerts(prometheus):
    def firing():
        alerts = prometheus.query('ALERTS{alertstate="firing"}')
        return {alert["alertname"] for alert in alerts}

    expected = {"Epp2rppUnknownOutcome", "Epp2rppReloadFailed"}
    prometheus.wait_for("the alerts fire", lambda: firing() >= expected)
    assert firing() == expected


@pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])
def test_a_panel_has_data(prometheus, panel):
    assert panel["datasource"] == {"type": "prometheus", "uid": "${datasource}"}
    for target in panel["targets"]:
        query = with_variables(target["expr"])
        legend = re.findall(r"\{\{(\w+)\}\}", target["legendFormat"])
        assert_exported(prometheus, query, legend)
        result = prometheus.query(query)
        assert result, query
        assert all(set(legend) <= set(labels) for labels in result), query


def test_the_dashboards_variables_have_values(prometheus):
    source, *variables = DASHBOARD["templating"]["list"]
    assert (source["name"], source["type"]) == ("datasource", "datasource")
    assert [variable["name"] for variable in variables] == ["job", "instance"]
    for variable in variables:
        call = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"])
        assert_exported(prometheus, with_variables(call[1]), [call[2]])


def test_the_manual_lists_every_metric(prometheus):
    def families():
        return prometheus.api("metadata")

    for name in prometheus.wait_for("it has the metadata", families):
        assert re.search(rf"`{name.removeprefix('epp2rpp_')}(_total)?`", MANUAL), name


def assert_exported(prometheus, query, further_labels):
    """Each selector finds a series, for each of its alternatives, and each label is there."""
    prometheus.query(query)
    labels = set()
    selectors = re.findall(r"\b((?:epp2rpp|process)_\w+|up\b)(?:\{(.*?)\})?", query)
    assert selectors, query
    for name, matchers in selectors:
        series = prometheus.query(f"{name}{{{matchers}}}")
        assert series, (name, matchers)
        labels.update(*series)
        for label, values in re.findall(r'(\w+)[=!~]+"(.*?)"', matchers):
            for value in values.split("|"):
                assert prometheus.query(f'{name}{{{label}=~"{value}"}}'), (name, value)
    grouped = ", ".join(re.findall(r"\b(?:by|on) ?\((.*?)\)", query))
    assert {*re.findall(r"\w+", grouped), *further_labels} <= labels, query


def with_variables(query):
    values = {"job": "epp2rpp", "instance": ".+", "__rate_interval": "5m"}
    values["__range"] = "1h"
    return re.sub(r"\$(\w+)", lambda variable: values[variable[1]], query)


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory, pki):
    """It has scraped a gateway that is migrating, and that has met some faults."""
    with Lab(tmp_path_factory.mktemp("monitoring"), pki) as lab:
        sandbox = lab.sandbox("2026-03")
        gateway = lab.gateway(
            sandbox,
            listen={"client_crl": str(revocation_list(lab))},
            upstream={"timeout": "2s"},
            registrar=[{"id": "ClientX"}],
            legacy={
                "address": f"127.0.0.1:{lab.gateway(sandbox).port}",
                "ca": str(pki.ca.cert),
                "cert": str(pki.client.cert),
                "key": str(pki.client.key),
            },
            route=[{"to": "shadow", "commands": ["check"]}],
        )
        prometheus = Prometheus(lab, gateway)
        # A rate needs a sample from before the events.
        await_scrape(prometheus)
        provoke(lab, gateway, sandbox)
        await_scrape(prometheus)
        yield prometheus


def provoke(lab, gateway, sandbox):
    client = lab.session(gateway.port, "ClientX")
    lab.connect(gateway.port).login("ClientY").expect(2200)
    client.send(b'<epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><hello/></epp>')
    client.act("check", "domain", CHECK).expect(1000)
    gateway.wait_for(
        "it compares", lambda: "shadowed_total{" in gateway.admin("/metrics")
    )

    doomed = lab.session(gateway.port, "ClientX")
    sandbox.child.send_signal(signal.SIGSTOP)
    doomed.act("info", "domain", CHECK).expect(2400)
    doomed.act("delete", "domain", CHECK).expect(2500)
    sandbox.child.send_signal(signal.SIGCONT)

    gateway.config.write_text("not a configuration")
    gateway.child.send_signal(signal.SIGHUP)
    gateway.wait_for("the reload fails", lambda: gateway.events("reload failed"))


def revocation_list(lab):
    config, index, made = (lab.folder / name for name in ("ca.cnf", "index", "ca.crl"))
    index.touch()
    config.write_text(f"[ca]\ndatabase = {index}\ncrlnumber = {index}.number\n")
    index.with_suffix(".number").write_text("01")
    run(
        *(
            "openssl",
            "ca",
            "-gencrl",
            "-config",
            config,
            "-name",
            "ca",
            "-md",
            "sha256",
        ),
        *("-cert", lab.pki.ca.cert, "-keyfile", lab.pki.ca.key),
        *("-crldays", "7", "-out", made),
    )
    return made


def await_scrape(prometheus):
    """Waits for two scrapes that begin after now."""
    for _ in range(2):
        query = f"timestamp(up) > {time.time()} and up == 1"
        prometheus.wait_for("it scrapes", partial(prometheus.query, query))
