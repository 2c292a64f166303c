"""What a real client did on one dialect can be played again on another."""

from base64 import b64encode

import pytest
from support import net_epp
from support.epp import PASSWORDS
from support.process import run
from support.product import BINARY, DIALECTS


@pytest.mark.parametrize(
    ("recorded_on", "replayed_on"), list(zip(DIALECTS, DIALECTS[1:] + DIALECTS[:1]))
)
def test_a_recording_holds_no_secret_and_replays(lab, recorded_on, replayed_on):
    folder = lab.folder / "recordings"
    record = {"directory": str(folder), "registrars": list(PASSWORDS)}
    recorder = lab.gateway(lab.sandbox(recorded_on), record=record)
    net_epp.life_cycle(recorder)
    assert recorder.terminate() == 0

    [recording] = folder.iterdir()
    assert recording.stat().st_mode & 0o777 == 0o600
    text = recording.read_text()
    assert "tulip.example" in text
    accounts = [f"{id}:{password}" for id, password in PASSWORDS.items()]
    secrets = [*PASSWORDS.values(), *accounts]
    secrets += ["Auth-contact-1", "Auth-domain-1", "Auth-domain-2"]
    for secret in secrets:
        for spelling in (secret, b64encode(secret.encode()).decode()):
            assert spelling not in text
            assert spelling not in recorder.output()

    player, pki = lab.gateway(lab.sandbox(replayed_on)), lab.pki
    run(
        *(BINARY, "replay", "--server", f"127.0.0.1:{player.port}"),
        *("--ca", pki.ca.cert, "--cert", pki.client.cert, "--key", pki.client.key),
        *(f"--account={account}" for account in accounts),
        recording,
    )
    assert player.terminate() == 0
    assert work_of(player) == work_of(recorder)


def work_of(gateway):
    return [
        [event.get(key) for key in ("registrar", "command", "name", "result")]
        for event in gateway.events("command")
        if event["command"] not in ("login", "logout")
    ]
