"""Frames written by others go in, and schemas written by others judge what comes out."""

import json
import os
import re
import subprocess
from collections import Counter

import pytest
from support import net_epp, py_epp
from support.hop import Call
from support.product import BINARY, DIALECTS, ROOT
from support.scene import ZONES, set_scene
from support.schemas import SHARED, assert_valid_bodies, assert_valid_xml, frame_index

# The most that each dialect can do with <disclose>, so that such frames get through.
DISCLOSE = {"2025-03": "refuse", "2026-03": "forward", "2026-11": "forward"}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_body_of_the_clients_life_cycles_is_valid(lab, dialect):
    calls = []
    for client in (net_epp, py_epp):
        sandbox = lab.sandbox(dialect)
        hop = lab.hop(sandbox)
        client.life_cycle(lab.gateway(sandbox, via=hop))
        calls += hop.calls
    show_bodies(assert_valid_bodies(dialect, calls))


@pytest.mark.parametrize("number", [3915, 5730, 5731, 5732, 5733, 5910])
def test_every_command_in_the_text_of_an_rfc_is_found(number):
    rfc = SHARED / f"specs/epp/rfc{number}.txt"
    lines = enumerate(rfc.read_text().split("\n"), 1)
    starts = [str(n) for n, line in lines if line.startswith("   C:<epp ")]
    done = subprocess.run(
        [BINARY, "translate", rfc], capture_output=True, text=True, check=False
    )
    assert re.findall(r"^# .*\.txt:(\d+)\)$", done.stdout, re.MULTILINE) == starts
    assert starts and "malformed" not in done.stdout


def test_every_body_of_the_end_to_end_and_property_tests_is_valid(tmp_path):
    command = "cargo test --locked --test suite -- lifecycle:: property:: dialects::"
    environment = os.environ | {"EPP2RPP_TEST_CALLS": str(tmp_path)}
    subprocess.run(command.split(), cwd=ROOT, env=environment, check=True)
    for dialect in DIALECTS:
        calls = []
        for line in (tmp_path / dialect).read_bytes().splitlines():
            call = json.loads(line)
            call["path"] = call["path"].partition("?")[0].removeprefix("/rpp/v1")
            call |= {body: call[body].encode() for body in ("request", "reply")}
            calls.append(Call(**call))
        show_bodies(assert_valid_bodies(dialect, calls))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_reference_frame_gets_a_valid_answer(lab, dialect):
    rows = frame_index()
    assert len(rows) >= 298

    zones = [f"--zone={zone}" for zone in ZONES]
    sandbox = lab.sandbox(dialect, *zones)
    hop = lab.hop(sandbox)
    gateway = lab.gateway(
        sandbox,
        via=hop,
        upstream={"disclose": DISCLOSE[dialect]},
        limits={"login_failures": len(rows)},
    )
    x, y = (lab.session(gateway.port, id) for id in ("ClientX", "ClientY"))
    responses, with_body = {}, 0
    for row in rows:
        # Each frame meets a registry of its own, so that none depends on another.
        sandbox = lab.replace(sandbox, hop, *zones)
        frame = (SHARED / "frames" / row["path"]).read_bytes()
        set_scene(frame, x, y)

        client = x
        if row["command"] == "login":
            client = lab.connect(gateway.port)
        elif row["command"] == "logout":
            client = lab.session(gateway.port, "ClientX")
        start = len(hop.calls)
        response = responses[row["path"]] = client.send(frame)
        with_body += any(call.request for call in hop.calls[start:])
        # The sandbox is sound, so a failure of the server can only be our own.
        assert response.code not in (2400, 2500), (row["path"], response.xml)

    assert gateway.terminate() == 0
    assert "panicked" not in gateway.output()
    codes = Counter(response.code or "greeting" for response in responses.values())
    print(f"\n  {len(rows)} frames, {with_body} as far as a request body")
    print("  results:", listing(codes))
    print("  with the commands that set the scene:", end="")

    valid = [row["path"] for row in rows if row["valid"] == "yes"]
    assert [path for path in valid if responses[path].code == 2001] == []
    documents = [(path, response.xml) for path, response in responses.items()]
    assert_valid_xml(documents, ROOT / "xsd/all.xsd", SHARED / "xsd/all.xsd")
    show_bodies(assert_valid_bodies(dialect, hop.calls))
    # Many frames carry no body, or an extension that the sandbox does not offer.
    assert with_body >= 50
    assert codes[1000] >= 100


def show_bodies(counts):
    for direction in ("request", "reply"):
        own = Counter(
            {name: n for (way, name), n in counts.items() if way == direction}
        )
        assert own
        print(f"\n  {own.total()} {direction} bodies:", listing(own), end=" ")


def listing(counts):
    return ", ".join(f"{name} ({count})" for name, count in counts.most_common())
