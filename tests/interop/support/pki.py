"""Certificates made by OpenSSL."""

from dataclasses import dataclass
from pathlib import Path

from .process import run


@dataclass(frozen=True)
class Identity:
    cert: Path
    key: Path

    def show(self, *options: str) -> str:
        return run("openssl", "x509", "-noout", "-in", self.cert, *options)

    def joined(self) -> str:
        """The certificate and the key as one file's text."""
        return self.cert.read_text() + self.key.read_text()

    def pin(self) -> str:
        """The fingerprint as an operator would paste it from OpenSSL."""
        return "sha256:" + self.show("-fingerprint", "-sha256").split("=")[1].strip()


class Pki:
    """A CA, with one certificate for servers and one for clients."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.ca = self.self_signed_ca("ca")
        self.server = self.issue("server", "subjectAltName=IP:127.0.0.1")
        self.client = self.issue("client", "extendedKeyUsage=clientAuth")

    def issue(self, name: str, extension: str) -> Identity:
        return self._request(
            name,
            *("-x509", "-CA", self.ca.cert, "-CAkey", self.ca.key),
            *("-addext", "basicConstraints=CA:FALSE", "-addext", extension),
        )

    def self_signed_ca(self, name: str) -> Identity:
        return self._request(
            name,
            *("-x509", "-addext", "basicConstraints=critical,CA:TRUE"),
            *("-addext", "keyUsage=digitalSignature,keyCertSign"),
        )

    def self_signed_v1(self, name: str) -> Identity:
        # OpenSSL 3.2 made version 3 the default, and added a flag for the old way.
        if "-x509v1" in run("openssl", "req", "-help"):
            return self._request(name, "-x509v1", "-config", "/dev/null")
        return self._request(name, "-x509", "-config", "/dev/null")

    def _request(self, name: str, *options: object) -> Identity:
        made = Identity(self.folder / f"{name}.pem", self.folder / f"{name}.key")
        run(
            *("openssl", "req", "-newkey", "rsa:2048", "-noenc", "-days", "90"),
            *("-subj", f"/CN={name}", "-out", made.cert, "-keyout", made.key),
            *options,
        )
        return made
