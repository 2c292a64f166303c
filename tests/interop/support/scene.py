"""Sets up in an empty registry what a frame of ClientX's takes for granted.

Without it nearly every frame would end at "does not exist", before any body is written. This is
done as far as the registry allows: a frame may well name what cannot exist.
"""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from .epp import NAMESPACES, Client

ZONES = ["com", "example", "foo", "net", "org", "tld", "xyz"]


def set_scene(frame: bytes, x: Client, y: Client) -> None:
    try:
        root = ElementTree.fromstring(frame.strip())
    except ElementTree.ParseError:
        return
    for kind in ("domain", "host", "contact"):
        for verb in root.iterfind("epp:command/*", NAMESPACES):
            if (command := verb.find(f"{kind}:*", NAMESPACES)) is not None:
                Scene(root, verb, kind, command).set(x, y)


class Scene:
    def __init__(
        self, root: Element, verb: Element, kind: str, command: Element
    ) -> None:
        self.root, self.kind = root, kind
        self.verb, self.operation = verb.tag.rpartition("}")[2], verb.get("op")
        self.name = escape(command.findtext("*", "").strip())
        self.password = (self._texts(f"{kind}:pw") or ["Auth-1"])[0]
        tag = f"{kind}:{'id' if kind == 'contact' else 'name'}"
        self.identifier = f"<{tag}>{self.name}</{tag}>"

    def set(self, x: Client, y: Client) -> None:
        is_gaining = self.operation in ("request", "query", "cancel")
        sponsor, other = (y, x) if is_gaining else (x, y)
        for id in {*self._texts("domain:registrant"), *self._texts("domain:contact")}:
            self._create(sponsor, "contact", id)
        if self.kind == "host":
            for name in self._texts("host:name"):
                self._create_parent(sponsor, name)
        if self.verb != "create":
            self._create(sponsor, self.kind, self.name)
        for name in self._texts("domain:hostObj"):
            self._create_parent(sponsor, name)
            self._create(sponsor, "host", name)

        if self.verb == "transfer" and self.operation != "request":
            other.act(
                'transfer op="request"',
                self.kind,
                self.identifier + self._auth(self.kind),
            )
        if self.verb == "update":
            self._add_what_is_removed(sponsor)
        if (restore := self.root.find(".//rgp:restore", NAMESPACES)) is not None:
            sponsor.act("delete", "domain", self.identifier)
            if restore.get("op") == "report":
                request = '<rgp:update><rgp:restore op="request"/></rgp:update>'
                sponsor.act("update", "domain", self.identifier, request)

    def _create_parent(self, sponsor: Client, host: str) -> None:
        parent = ".".join(host.split(".")[-2:])
        if (self.verb, self.name) != ("create", parent):
            self._create(sponsor, "domain", parent)

    def _create(self, sponsor: Client, kind: str, name: str) -> None:
        if kind == "contact":
            content = f"<contact:id>{name}</contact:id>{CONTACT}{self._auth(kind)}"
        elif kind == "domain":
            content = f"<domain:name>{name}</domain:name>{self._auth(kind)}"
        else:
            content = f"<host:name>{name}</host:name>"
            if name.rpartition(".")[2] in ZONES:
                content += "<host:addr>192.0.2.200</host:addr>"
        sponsor.act("create", kind, content)

    def _add_what_is_removed(self, sponsor: Client) -> None:
        if members := self._children(f"{self.kind}:rem/*"):
            addition = f"<{self.kind}:add>{members}</{self.kind}:add>"
            sponsor.act("update", self.kind, self.identifier + addition)
        if keys := self._children("secDNS:rem/*[secDNS:alg]"):
            addition = f"<secDNS:update><secDNS:add>{keys}</secDNS:add></secDNS:update>"
            sponsor.act("update", "domain", self.identifier, addition)

    def _auth(self, kind: str) -> str:
        return (
            f"<{kind}:authInfo><{kind}:pw>{self.password}</{kind}:pw></{kind}:authInfo>"
        )

    def _texts(self, name: str) -> list[str]:
        found = self.root.iterfind(f".//{name}", NAMESPACES)
        return [escape(element.text.strip()) for element in found if element.text]

    def _children(self, path: str) -> str:
        found = self.root.iterfind(f".//{path}", NAMESPACES)
        return "".join(ElementTree.tostring(element, "unicode") for element in found)


CONTACT = (
    '<contact:postalInfo type="int"><contact:name>Example Holder</contact:name>'
    "<contact:addr><contact:city>Exampleton</contact:city><contact:cc>NL</contact:cc>"
    "</contact:addr></contact:postalInfo><contact:email>a@example.net</contact:email>"
)
