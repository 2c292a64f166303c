"""A bare EPP client, for tests that must choose the bytes or the connection."""

import socket
import ssl
from dataclasses import dataclass
from xml.etree import ElementTree

from .pki import Identity, Pki
from .process import TIMEOUT

NAMESPACES = {
    prefix: f"urn:ietf:params:xml:ns:{prefix}-{'1.1' if prefix == 'secDNS' else '1.0'}"
    for prefix in ("epp", "domain", "host", "contact", "secDNS", "rgp")
}
PASSWORDS = {"ClientX": "secret-x", "ClientY": "secret-y"}


@dataclass(frozen=True)
class Response:
    xml: bytes

    @property
    def code(self) -> int | None:
        """`None` for a greeting."""
        result = ElementTree.fromstring(self.xml).find(".//epp:result", NAMESPACES)
        return None if result is None else int(result.attrib["code"])

    def texts(self, name: str) -> list[str]:
        found = ElementTree.fromstring(self.xml).iterfind(f".//{name}", NAMESPACES)
        return [element.text or "" for element in found]

    def expect(self, code: int) -> "Response":
        assert self.code == code, self.xml.decode()
        return self


class Client:
    """A connection whose greeting is read. Its loss is an `OSError`."""

    def __init__(
        self,
        port: int,
        pki: Pki,
        identity: Identity | None = None,
        version: ssl.TLSVersion | None = None,
        source: str = "127.0.0.1",
    ) -> None:
        context = ssl.create_default_context(cafile=pki.ca.cert)
        # So that it is the server that refuses an old version or a weak certificate.
        context.set_ciphers("DEFAULT:@SECLEVEL=0")
        identity = identity or pki.client
        context.load_cert_chain(identity.cert, identity.key)
        if version:
            context.minimum_version = context.maximum_version = version
        plain = socket.create_connection(("127.0.0.1", port), TIMEOUT, (source, 0))
        self.socket = context.wrap_socket(plain, server_hostname="127.0.0.1")
        self.greeting = self._receive()

    def login(self, registrar: str, password: str | None = None) -> Response:
        """Asks for all that the greeting offers."""
        objects, extensions = (
            "".join(
                f"<{tag}>{uri}</{tag}>" for uri in self.greeting.texts(f"epp:{tag}")
            )
            for tag in ("objURI", "extURI")
        )
        return self.command(
            f"<login><clID>{registrar}</clID><pw>{password or PASSWORDS[registrar]}</pw>"
            "<options><version>1.0</version><lang>en</lang></options>"
            f"<svcs>{objects}<svcExtension>{extensions}</svcExtension></svcs></login>"
        )

    def act(self, verb: str, kind: str, content: str, extension: str = "") -> Response:
        """A command on an object. `verb` may bring attributes: `transfer op="query"`."""
        name = verb.split()[0]
        return self.command(
            f"<{verb}><{kind}:{name}>{content}</{kind}:{name}></{name}>"
            + (extension and f"<extension>{extension}</extension>")
        )

    def command(self, content: str) -> Response:
        prefixes = " ".join(f'xmlns:{key}="{uri}"' for key, uri in NAMESPACES.items())
        root = f'<epp xmlns="{NAMESPACES["epp"]}" {prefixes}>'
        return self.send(f"{root}<command>{content}</command></epp>".encode())

    def send(self, frame: bytes) -> Response:
        self.socket.sendall((len(frame) + 4).to_bytes(4, "big") + frame)
        return self._receive()

    def close(self) -> None:
        self.socket.close()

    def _receive(self) -> Response:
        return Response(self._read(int.from_bytes(self._read(4), "big") - 4))

    def _read(self, length: int) -> bytes:
        data = b""
        while len(data) < length:
            if not (more := self.socket.recv(length - len(data))):
                raise ConnectionError("the server closed the connection")
            data += more
        return data
