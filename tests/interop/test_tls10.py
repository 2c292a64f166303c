"""A client that speaks only TLS 1.0, through HAProxy as config/haproxy-tls10.cfg sets it up."""

import shutil
from ssl import TLSVersion

import pytest
from support.pki import Identity
from support.process import run
from support.proxy import OldTlsProxy

pytestmark = pytest.mark.filterwarnings(
    "ignore:ssl.TLSVersion.TLSv1:DeprecationWarning"
)


@pytest.fixture(scope="module")
def identities(pki):
    return {
        "ClientX": pki.issue("old-x", "extendedKeyUsage=clientAuth"),
        "ClientY": pki.self_signed_v1("old-y"),
    }


@pytest.fixture
def server(pki):
    return pki.issue("named", "subjectAltName=IP:127.0.0.1,DNS:epp.example")


@pytest.fixture
def gateway(lab, server):
    registrars = []
    for id in ("ClientX", "ClientY"):
        own = lab.folder / f"proxy-{id}.pem"
        run(
            *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", 825),
            *("-subj", f"/CN=proxy-{id}", "-keyout", own, "-out", own),
        )
        pins = [Identity(own, own).pin()]
        registrars.append({"id": id, "certificates": pins, "networks": ["127.0.0.7"]})
    listen = {
        "cert": str(server.cert),
        "key": str(server.key),
        "proxy_protocol": ["127.0.0.1"],
    }
    return lab.gateway(lab.sandbox("2026-03"), listen=listen, registrar=registrars)


@pytest.fixture
def connect(lab, gateway, server, identities):
    issuers = lab.pki.ca.cert.read_text() + identities["ClientY"].cert.read_text()
    (lab.folder / "registrars.pem").write_text(issuers)
    (lab.folder / "server.pem").write_text(server.joined())
    shutil.copy(lab.pki.ca.cert, lab.folder / "gateway-ca.pem")
    proxy = OldTlsProxy(lab, gateway.port, identities)
    return lambda identity: lab.connect(
        proxy.port, identity=identity, version=TLSVersion.TLSv1, source="127.0.0.7"
    )


@pytest.mark.parametrize(
    ("owner", "other"), [("ClientX", "ClientY"), ("ClientY", "ClientX")]
)
def test_a_certificate_admits_its_registrar_alone(connect, identities, owner, other):
    client = connect(identities[owner])
    assert client.socket.version() == "TLSv1"
    client.login(other).expect(2200)
    client.login(owner).expect(1000)
    client.command('<poll op="req"/>').expect(1300)


def test_any_other_certificate_gets_no_greeting(lab, connect, identities):
    from_the_same_ca = lab.pki.client
    the_proxys_own = Identity(*[lab.folder / "proxy-ClientX.pem"] * 2)
    for identity in (from_the_same_ca, the_proxys_own):
        with pytest.raises(OSError):
            connect(identity)
    connect(identities["ClientX"]).login("ClientX").expect(1000)


def test_without_the_proxy_the_log_points_to_it(lab):
    gateway = lab.gateway(lab.sandbox("2026-03"))
    with pytest.raises(OSError):
        lab.connect(gateway.port, version=TLSVersion.TLSv1)
    [event] = gateway.wait_for("it logs", lambda: gateway.events("connection refused"))
    assert "haproxy-tls10.cfg" in event["detail"]
