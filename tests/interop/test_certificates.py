"""Certificates that no CA would issue, and that registrars use all the same."""

from ssl import TLSVersion

import pytest
from support.pki import Pki


@pytest.fixture(scope="module")
def identities(pki):
    v1, ca = pki.self_signed_v1("version-1"), pki.self_signed_ca("own-ca")
    assert "Version: 1 (0x0)" in v1.show("-text")
    assert "CA:TRUE" in ca.show("-text")
    return {"ClientX": v1, "ClientY": ca}


@pytest.fixture
def gateway(lab, identities):
    pins = [{"id": id, "certificates": [own.pin()]} for id, own in identities.items()]
    return lab.gateway(lab.sandbox("2026-03"), registrar=pins)


@pytest.fixture(params=[TLSVersion.TLSv1_2, TLSVersion.TLSv1_3], ids=["1.2", "1.3"])
def version(request):
    return request.param


@pytest.mark.parametrize(
    ("owner", "other"),
    [("ClientX", "ClientY"), ("ClientY", "ClientX")],
    ids=["X.509 v1", "CA:TRUE"],
)
def test_a_pinned_certificate_admits_its_registrar_alone(
    lab, gateway, identities, version, owner, other
):
    client = lab.connect(gateway.port, identity=identities[owner], version=version)
    assert client.socket.version() == version.name.replace("_", ".")
    client.login(other).expect(2200)
    client.login(owner).expect(1000)
    client.command('<poll op="req"/>').expect(1300)


def test_the_same_name_with_another_key_gets_no_greeting(lab, gateway, version):
    lookalike = Pki(lab.folder).self_signed_v1("version-1")
    with pytest.raises(OSError):
        lab.connect(gateway.port, identity=lookalike, version=version)
    gateway.wait_for("it logs why", lambda: gateway.events("connection refused"))
