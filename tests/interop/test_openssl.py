"""What OpenSSL writes and prints, given to the gateway as it is."""

import re
import subprocess
from ssl import TLSVersion

import pytest
import tomli_w
from support.pki import Identity
from support.process import run
from support.product import BINARY

SUBJECT = (
    '/C=DE/O=Müller, "Söhne" \\+ Co/OU=a+OU=b;c/CN=日本 epp/emailAddress=a@b.example'
    "/GN=Given/jurisdictionC=DE/organizationIdentifier=VAT-1"
)
NAME_OPTIONS = [
    *("oneline", "compat", "RFC2253", "multiline", "utf8", "oneline,-esc_msb"),
    *("RFC2253,oid", "RFC2253,dump_all", "oneline,show_type", "oneline,lname"),
    "utf8,sep_semi_plus_space",
]
LEAF = "-addext basicConstraints=CA:FALSE"
BY_CA = "-CA ca.pem -CAkey ca.key"


@pytest.fixture
def shell(lab):
    """Runs a command line in a folder that has the CA's files and the server's."""
    for name in ("ca.pem", "ca.key", "server.pem", "server.key"):
        (lab.folder / name).write_bytes((lab.pki.folder / name).read_bytes())
    return lambda line: run("sh", "-ec", f'cd "$0"; {line}', lab.folder)


@pytest.fixture
def issue(lab, shell):
    def issue(name, options, subject=None):
        shell(
            f"openssl req -x509 -nodes -days 9 -utf8 -subj '{subject or '/CN=' + name}' "
            f"-out {name}.pem -keyout {name}.key {options}"
        )
        return Identity(lab.folder / f"{name}.pem", lab.folder / f"{name}.key")

    return issue


def check(lab, sandbox, settings):
    """The exit status of `epp2rpp check` and its errors. `settings` has dotted names."""
    config = {
        "listen": {"client_ca": "ca.pem"},
        "upstream": {"url": f"http://127.0.0.1:{sandbox.port}/rpp/v1"},
    }
    for name, value in settings.items():
        *sections, key = name.split(".")
        table = config
        for section in sections:
            table = table.setdefault(section, {})
        table[key] = value
    path = lab.folder / "checked.toml"
    path.write_text(tomli_w.dumps(config))
    command = [BINARY, "check", "--config", path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.returncode, done.stderr


def test_a_registrar_is_tied_by_whatever_openssl_prints(lab, shell, issue):
    options = f"-newkey rsa:2048 {BY_CA} {LEAF} -addext subjectAltName="
    own = issue("own", options + "DNS:a.example,IP:::1", SUBJECT)
    other = issue("other", options + "DNS:a.example", SUBJECT.replace("OU=a+", ""))
    key = "openssl x509 -in own.pem -noout -pubkey | openssl pkey -pubin -outform der"
    rules = [
        *({"subject": own.show("-subject", "-nameopt", o)} for o in NAME_OPTIONS),
        {"subject": own.show("-subject")},
        {"subject": re.findall("Subject: .*", own.show("-text"))[0]},
        {"san": own.show("-ext", "subjectAltName")},
        {"certificates": [own.show("-fingerprint", "-sha256")]},
        {"certificates": [shell("openssl x509 -in own.pem -outform der | sha256sum")]},
        {"public_keys": [shell(f"{key} | openssl dgst -sha256")]},
        {"public_keys": [shell(f"{key} | openssl dgst -sha256 -binary | base64")]},
    ]
    gateway = lab.gateway(lab.sandbox("2026-03"))
    for rule in rules:
        gateway.reload(registrar=[{"id": "ClientX", **rule}])
        codes = [
            lab.connect(gateway.port, identity=identity).login("ClientX").code
            for identity in (own, other)
        ]
        assert codes == [1000, 2200], rule


@pytest.mark.parametrize("algorithm", ["rsa:2048", "ec -pkeyopt group:P-256"])
def test_the_server_may_have_its_files_in_any_readable_form(
    lab, shell, issue, algorithm
):
    issue(
        "own", f"-newkey {algorithm} {BY_CA} {LEAF} -addext subjectAltName=IP:127.0.0.1"
    )
    shell(
        """openssl x509 -in own.pem -outform der -out own.cer
        openssl x509 -in ca.pem -addtrust clientAuth -setalias CA -out trusted.pem
        openssl pkcs8 -topk8 -nocrypt -in own.key -outform der -out pkcs8.der
        openssl pkey -in own.key -traditional -outform der -out traditional.der
        (openssl ecparam -name P-256; openssl pkey -in own.key -traditional) > parameters.key
        openssl pkcs12 -export -in own.pem -inkey own.key -certfile ca.pem -passout pass: |
            openssl pkcs12 -nodes -passin pass: -out bags.pem"""
    )
    gateway = lab.gateway(lab.sandbox("2026-03"))
    for cert, key in [
        ("own.cer", "pkcs8.der"),
        ("own.cer", "traditional.der"),
        ("own.pem", "parameters.key"),
        ("bags.pem", "bags.pem"),
    ]:
        gateway.reload(listen={"cert": cert, "key": key, "client_ca": "trusted.pem"})
        lab.session(gateway.port, "ClientX")


PKCS12 = "openssl pkcs12 -export -in server.pem -inkey server.key -passout pass:hush"
PKCS7 = "openssl crl2pkcs7 -nocrl -certfile server.pem"
PKCS8 = "openssl pkcs8 -topk8 -in server.key -passout pass:hush"


@pytest.mark.parametrize(
    ("setting", "format", "writer"),
    [
        ("listen.cert", "PKCS#12", PKCS12),
        ("listen.key", "PKCS#12", PKCS12),
        ("listen.client_ca", "PKCS#12", PKCS12),
        ("listen.cert", "PKCS#7", PKCS7),
        ("listen.cert", "PKCS#7", f"{PKCS7} -outform der"),
        ("listen.client_ca", "PKCS#7", f"{PKCS7} | sed s/PKCS7/CERTIFICATE/"),
        ("listen.key", "encrypted", PKCS8),
        ("listen.key", "encrypted", f"{PKCS8} -outform der"),
        ("listen.key", "encrypted", f"{PKCS8} -outform der -v1 PBE-SHA1-3DES"),
        (
            "listen.key",
            "encrypted",
            "openssl rsa -in server.key -traditional -aes128 -passout pass:hush",
        ),
    ],
)
def test_the_command_in_the_error_converts_the_file(
    lab, shell, setting, format, writer
):
    shell(f"{writer} > 'my file'")
    sandbox = lab.sandbox("2026-03")
    status, error = check(lab, sandbox, {setting: "my file"})
    assert status == 2 and f"{setting}: " in error and format in error, error

    [command] = re.findall("`(.*)`", error)
    shell(command if format == "PKCS#7" else f"{command} -passin pass:hush")
    [converted] = lab.folder.glob("my file.converted.*")
    assert check(lab, sandbox, {setting: converted.name}) == (0, "")


def test_an_error_stands_under_the_name_of_its_own_setting(lab, shell):
    shell(f"{PKCS12} > a.pfx; {PKCS8} > locked.key; {PKCS7} > a.p7b")
    sandbox = lab.sandbox("2026-03")
    https = f"https://127.0.0.1:{sandbox.port}"
    sections = {
        "upstream": {"upstream.url": https},
        "legacy": {"legacy.address": f"127.0.0.1:{sandbox.port}"},
        "cluster": {"cluster.redis": f"rediss://127.0.0.1:{sandbox.port}"},
    }
    registrar = {"id": "ClientX", "legacy_cert": "server.pem"}
    cases = {
        "listen.client_crl": {"listen.client_crl": "a.p7b"},
        "upstream.oauth.ca": {
            "upstream.oauth.token_url": https,
            "upstream.oauth.ca": "a.pfx",
        },
        "registrar.legacy_key": sections["legacy"]
        | {"registrar": [registrar | {"legacy_key": "locked.key"}]},
    }
    for name, base in sections.items():
        cases[f"{name}.ca"] = base | {f"{name}.ca": "a.p7b"}
        cases[f"{name}.cert"] = base | {f"{name}.cert": "a.pfx"}
        files = {f"{name}.cert": "server.pem", f"{name}.key": "locked.key"}
        cases[f"{name}.key"] = base | files
    for setting, settings in cases.items():
        status, error = check(lab, sandbox, settings)
        assert status == 2 and f"{setting}: " in error and "`openssl " in error, error


def test_a_ca_that_is_marked_as_rejected_is_not_trusted(lab, shell):
    shell("openssl x509 -in ca.pem -addreject clientAuth -out rejected.pem")
    settings = {"listen.client_ca": "rejected.pem"}
    status, error = check(lab, lab.sandbox("2026-03"), settings)
    assert status == 2 and "marked as rejected" in error, error


@pytest.mark.parametrize(
    "version", [TLSVersion.TLSv1_2, TLSVersion.TLSv1_3], ids=["1.2", "1.3"]
)
def test_a_refused_certificate_is_logged_with_its_real_cause(
    lab, shell, issue, version
):
    weak_ca = issue("weak-ca", "-newkey rsa:1024")
    issue("middle", f"-newkey rsa:2048 {BY_CA}")
    shell(f"cat ca.pem {weak_ca.cert} > both.pem")
    usual = f"-newkey rsa:2048 {BY_CA} {LEAF}"
    v1 = "-x509v1" if "-x509v1" in run("openssl", "req", "-help") else ""
    cases = {
        "short": (f"-newkey rsa:1024 {BY_CA} {LEAF}", "its key is RSA of 1024 bits"),
        "odd": (f"-newkey rsa:2047 {BY_CA} {LEAF}", "its key is RSA of 2047 bits"),
        "sha1": (f"{usual} -sha1", "signed with SHA-1"),
        "v1": (f"-newkey rsa:2048 {BY_CA} {v1} -config /dev/null", "X.509 v1"),
        "ca-true": (f"-newkey rsa:2048 {BY_CA}", "CA:TRUE"),
        "mail": (f"{usual} -addext extendedKeyUsage=emailProtection", "neither client"),
        "web": (f"{usual} -addext extendedKeyUsage=serverAuth", "allow_server_usage"),
        "own": (f"-newkey rsa:2048 {LEAF}", "self-signed CN=own"),
        "orphan": (
            f"-newkey rsa:2048 -CA middle.pem -CAkey middle.key {LEAF}",
            "the issuer CN=middle is unknown",
        ),
        "heir": (
            f"-newkey rsa:2048 -CA weak-ca.pem -CAkey weak-ca.key {LEAF}",
            "its CA CN=weak-ca is RSA of 1024 bits",
        ),
    }
    gateway = lab.gateway(lab.sandbox("2026-03"), listen={"client_ca": "both.pem"})
    for name, (options, cause) in cases.items():
        with pytest.raises(OSError):
            lab.connect(gateway.port, identity=issue(name, options), version=version)
        gateway.wait_for(name, lambda name=name: f'"CN={name}"' in gateway.output())
        event = gateway.events("a client certificate was refused")[-1]
        assert event["subject"] == f"CN={name}" and cause in event["error"], event
