"""Turns the rows of ICANN's test vectors into commands. Each table begins with new objects."""

import json
import random
import re
import string
from collections.abc import Callable, Iterator
from xml.sax.saxutils import escape

from .epp import Client, Response
from .schemas import SHARED

Row = dict[str, str]

TABLES = json.loads((SHARED / "specs/epp/icann-vectors.json").read_text())["providers"]
ZONE = "example"
ALPHABETS = {
    "RANDCHARS": string.ascii_lowercase + string.digits,
    "RANDASCII": string.ascii_lowercase,
    "RANDHEX": "0123456789ABCDEF",
}
# What a cell that says {AUTO} holds, unless it names an object.
VALID = {
    "postalInfoType": "int",
    "name": "Example Holder",
    "org": "Example Trading",
    "street1": "1 Sample Street",
    "street2": "",
    "street3": "",
    "city": "Exampleton",
    "sp": "NH",
    "pc": "1000 AA",
    "cc": "NL",
    "voice": "+31.201234567",
    "voiceExt": "12",
    "fax": "+31.207654321",
    "faxExt": "34",
    "email": "holder@example.net",
    "authInfo": "open-Sesame-1",
    "keyTag": "12345",
}


class Examiner:
    """`host_model` and `interface` are for the rows that leave the choice to the registry."""

    def __init__(self, x: Client, y: Client, host_model: str, interface: str) -> None:
        self.client = x
        self.random = random.Random(host_model + interface)
        self.choices = {"hostModel": host_model, "secDNSInterface": interface}
        self.registrant = self.new_contact()
        self.reserved = self.new_domain(y)

    def run(self) -> Iterator[tuple[str, Row, Response]]:
        commands: dict[str, Callable[[Row], Response]] = {
            "epp-07-data": self.create_contact,
            "epp-09-other-data": lambda row: self.change_contact(phones_and_email(row)),
            "epp-09-postalinfo-data": lambda row: self.change_contact(postal_info(row)),
            "epp-09-status-data": lambda row: self.edit_status("contact", row),
            "epp-11-data": self.create_host,
            "epp-13-addr-data": self.edit_address,
            "epp-13-status-data": lambda row: self.edit_status("host", row),
            "epp-14-data": self.create_domain,
            "epp-16-dnssec-data": self.edit_dnssec,
            "epp-16-ns-data": self.edit_name_server,
            "epp-16-status-data": lambda row: self.edit_status("domain", row),
            "epp-23-data": self.rename_host,
        }
        for table, rows in TABLES.items():
            self.subjects = {
                "contact": self.new_contact(),
                "domain": self.new_domain(self.client),
                "host": self.new_host(has_glue=table != "epp-23-data"),
            }
            row: Row = {}
            for cells in rows:
                row = self.fill(cells, previous=row)
                yield table, row, commands[table](row)

    def create_contact(self, row: Row) -> Response:
        content = tag("id", row["id"]) + postal_info(row) + phones_and_email(row)
        return act(self.client, "create", "contact", content + password(row))

    def change_contact(self, content: str) -> Response:
        return self.update("contact", f"<chg>{content}</chg>")

    def edit_status(self, kind: str, row: Row) -> Response:
        return self.update(kind, edit(row, f'<status s="{row["status"]}"/>'))

    def create_host(self, row: Row) -> Response:
        self.create_parent(row)
        content = tag("name", row["name"]) + address("addr", row["ip"], row["addr"])
        return act(self.client, "create", "host", content)

    def edit_address(self, row: Row) -> Response:
        return self.update("host", edit(row, address("addr", row["ip"], row["addr"])))

    def rename_host(self, row: Row) -> Response:
        self.create_parent(row)
        response = self.update("host", f"<chg>{tag('name', row['name'])}</chg>")
        if response.code == 1000:
            self.subjects["host"] = row["name"]
        return response

    def create_domain(self, row: Row) -> Response:
        servers = ""
        for column in filter(row.get, ["ns1", "ns2"]):
            glue = [(ip, row[f"{column}ip{ip}"]) for ip in ("v4", "v6")]
            glue = "".join(address("hostAddr", *pair) for pair in glue if pair[1])
            servers += self.name_server(row, row[column], glue, creates=True)
        content = (
            tag("name", row["name"])
            + f'<period unit="{row["periodUnit"]}">{row["period"]}</period>'
            + f"<ns>{servers}</ns>"
            + (row["registrant"] and tag("registrant", row["registrant"]))
            + password(VALID)
        )
        extension = qualify("secDNS", f"<create>{dnssec(row)}</create>")
        return act(self.client, "create", "domain", content, extension)

    def edit_dnssec(self, row: Row) -> Response:
        extension = qualify("secDNS", f"<update>{edit(row, dnssec(row))}</update>")
        return self.update("domain", "", extension)

    def edit_name_server(self, row: Row) -> Response:
        glue = address("hostAddr", row["ipType"], row["ip"])
        creates = row["createIfNeeded"] == "true"
        server = self.name_server(row, row["hostname"], glue, creates)
        return self.update("domain", edit(row, f"<ns>{server}</ns>"))

    def name_server(self, row: Row, name: str, glue: str, creates: bool) -> str:
        if row["hostModel"] == "attributes":
            return f"<hostAttr>{tag('hostName', name)}{glue}</hostAttr>"
        if creates:
            self.ensure("host", name, "")
        return tag("hostObj", name)

    def create_parent(self, row: Row) -> None:
        if row["createParentFirst"] == "true":
            parent = ".".join(row["name"].split(".")[-2:])
            self.ensure("domain", parent, password(VALID))

    def ensure(self, kind: str, name: str, content: str) -> None:
        response = act(self.client, "create", kind, tag("name", name) + content)
        assert response.code in (1000, 2302), response.xml

    def update(self, kind: str, content: str, extension: str = "") -> Response:
        subject = tag("id" if kind == "contact" else "name", self.subjects[kind])
        return act(self.client, "update", kind, subject + content, extension)

    def new_contact(self) -> str:
        id = self.term("RANDCHARS(12)")
        self.create_contact(VALID | {"id": id}).expect(1000)
        return id

    def new_domain(self, sponsor: Client) -> str:
        name = f"{self.term('RANDCHARS(18)')}.{ZONE}"
        content = tag("name", name) + password(VALID)
        act(sponsor, "create", "domain", content).expect(1000)
        return name

    def new_host(self, has_glue: bool) -> str:
        if has_glue:
            name = f"ns1.{self.new_domain(self.client)}"
        else:
            name = f"ns1.{self.term('RANDCHARS(18)')}.invalid"
        self.ensure("host", name, address("addr", "v4", "192.0.2.1") * has_glue)
        return name

    def fill(self, cells: dict[str, object], previous: Row) -> Row:
        """The row with a value in place of each placeholder."""
        valid = VALID | {"id": self.term("RANDCHARS(12)")}
        valid["registrant"] = self.registrant
        row: Row = {}
        for column, cell in cells.items():
            variables = {
                "AUTO": valid.get(column),
                "EMPTY": "",
                "PREVIOUS": previous.get(column),
                "$PREFIX": "rst",
                "$TLD": ZONE,
                "$DOMAIN": self.subjects["domain"],
                "$RESERVEDNAME": self.reserved,
                "$name": row.get("name"),
            }
            row[column] = self.choices[column] if cell == "either" else str(cell)
            if formula := re.fullmatch(r"\{(.*)\}", row[column]):
                terms = formula[1].split(" & ")
                row[column] = "".join(
                    variables[term] if term in variables else self.term(term)
                    for term in terms
                )
        return row

    def term(self, text: str) -> str:
        if not (call := re.fullmatch(r"(\w+)\((\d+)\)", text)):
            return json.loads(text)
        length = int(call[2]) * (2 if call[1] == "RANDHEX" else 1)
        return "".join(self.random.choices(ALPHABETS[call[1]], k=length))


def act(
    client: Client, verb: str, kind: str, content: str, extension: str = ""
) -> Response:
    return client.act(verb, kind, qualify(kind, content), extension)


def qualify(prefix: str, xml: str) -> str:
    return re.sub("</?", rf"\g<0>{prefix}:", xml)


def tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def edit(row: Row, content: str) -> str:
    return f"<{row['action']}>{content}</{row['action']}>"


def address(name: str, version: str, text: str) -> str:
    return version and f'<{name} ip="{version}">{text}</{name}>'


def password(row: Row) -> str:
    return f"<authInfo>{tag('pw', row['authInfo'])}</authInfo>"


def postal_info(row: Row) -> str:
    streets = filter(None, (row[f"street{number}"] for number in (1, 2, 3)))
    lines = [tag("street", street) for street in streets]
    lines += [tag(name, row[name]) for name in ("city", "sp", "pc", "cc")]
    return (
        f'<postalInfo type="{row["postalInfoType"]}">'
        f"{tag('name', row['name'])}{tag('org', row['org'])}"
        f"<addr>{''.join(lines)}</addr></postalInfo>"
    )


def phones_and_email(row: Row) -> str:
    phones = (
        row[name] and f'<{name} x="{row[f"{name}Ext"]}">{row[name]}</{name}>'
        for name in ("voice", "fax")
    )
    return "".join(phones) + tag("email", row["email"])


def dnssec(row: Row) -> str:
    interface = row["secDNSInterface"]
    if interface == "dsData":
        names = ["keyTag", "alg", "digestType", "digest"]
    else:
        names = ["flags", "protocol", "alg", "pubKey"]
    values = row | {"alg": row[f"{interface}Alg"]}
    return f"<{interface}>{''.join(tag(n, values[n]) for n in names)}</{interface}>"
