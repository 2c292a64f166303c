"""`sandbox --policy icann` behind a gateway, held against ICANN's Registry System Testing."""

import json
import re
import string
import tomllib
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.icann import VALID, Examiner
from support.process import run
from support.product import BINARY, DIALECTS, ROOT
from support.schemas import SHARED

# A refusal of the values, as opposed to one of the command or a failure of the server.
REFUSALS = {2001, 2003, 2004, 2005, 2201, 2303, 2304, 2305, 2306}
# Only a registry of the "maximum" data model needs a registrant.
OPTIONAL_REGISTRANT = "EPP_DOMAIN_CREATE_SERVER_ACCEPTS_MISSING_REGISTRANT"

IETF = "urn:ietf:params:xml:ns:"
REQUIRED = {"secDNS-1.1", "rgp-1.0", "launch-1.0"}
PRACTICES = {"epp:secure-authinfo-transfer-1.0", "epp:unhandled-namespaces-1.0"}
RECOMMENDED = PRACTICES | {"epp:loginSec-1.0", "changePoll-1.0"}


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    "choices", [("objects", "dsData"), ("attributes", "keyData")], ids="-".join
)
def test_every_vector_gets_the_result_that_icann_expects(lab, dialect, choices):
    results = list(examiner(lab, dialect, "icann", *choices).run())
    assert len(results) >= 290
    assert wrong(results) == []


def test_the_vectors_tell_the_default_policy_from_icanns(lab):
    results = list(examiner(lab, "2026-03", "rfc").run())
    faults = wrong(results)
    print(f"\n  {len(faults)} vectors are not refused without the policy")
    assert len(faults) >= 25
    assert wrong(each for each in results if each[1]["passOrFail"] == "pass") == []


def test_the_countries_are_those_of_iso_3166(lab):
    listing = json.loads(Path("/usr/share/iso-codes/json/iso_3166-1.json").read_text())
    create = examiner(lab, "2026-03", "icann").create_contact
    codes = map("".join, product(string.ascii_uppercase, repeat=2))
    accepted = {
        code
        for code in codes
        if create(VALID | {"id": f"in-{code}", "cc": code}).code == 1000
    }
    assert accepted == {country["alpha_2"] for country in listing["3166-1"]}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_greeting_offers_what_icann_asks_for(lab, dialect):
    sandbox = lab.sandbox(dialect, "--policy", "icann")
    # Only in 2025-03 does a gateway take its offer from the server.
    settings = {} if dialect == "2025-03" else documented_settings()
    greeting = lab.connect(lab.gateway(sandbox, **settings).port).greeting

    extensions = set(greeting.texts("epp:extURI"))
    assert {IETF + name for name in REQUIRED | RECOMMENDED} <= extensions
    assert extensions | set(greeting.texts("epp:objURI")) <= registered_namespaces()
    assert greeting.texts("epp:version") == ["1.0"]
    assert "en" in greeting.texts("epp:lang")
    [date] = map(datetime.fromisoformat, greeting.texts("epp:svDate"))
    assert abs(datetime.now(UTC) - date) < timedelta(seconds=30)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_built_in_suite_passes_under_the_policy(lab, pki, dialect):
    sandbox = lab.sandbox(dialect, "--policy", "icann")
    gateway = lab.gateway(sandbox, **documented_settings())
    report = run(
        *(
            BINARY,
            "replay",
            "--server",
            f"127.0.0.1:{gateway.port}",
            "--ca",
            pki.ca.cert,
        ),
        *("--cert", pki.client.cert, "--key", pki.client.key),
        *("--account", "ClientX:secret-x", "--account", "ClientY:secret-y"),
    )
    assert int(re.search(r"(\d+) passed", report)[1]) >= 50


def examiner(lab, dialect, policy, host_model="objects", interface="dsData"):
    sandbox = lab.sandbox(dialect, "--policy", policy)
    gateway = lab.gateway(sandbox, **documented_settings())
    x, y = (lab.session(gateway.port, id) for id in ("ClientX", "ClientY"))
    return Examiner(x, y, host_model, interface)


def wrong(results):
    def is_right(row, code):
        if row["passOrFail"] == "pass" or row["errorCode"] == OPTIONAL_REGISTRANT:
            return code == 1000
        return code in REFUSALS

    return [
        (table, row["row"], row["errorCode"], response.code)
        for table, row, response in results
        if not is_right(row, response.code)
    ]


def documented_settings():
    section = (ROOT / "docs/sandbox.md").read_text().split("\n## ICANN's policy\n")[1]
    return tomllib.loads(re.search("```toml\n(.*?)```", section, re.DOTALL)[1])


def registered_namespaces():
    schemas = (ElementTree.parse(path) for path in SHARED.glob("xsd/**/*.xsd"))
    namespaces = {schema.getroot().get("targetNamespace") for schema in schemas}
    return namespaces | {IETF + name for name in PRACTICES}
