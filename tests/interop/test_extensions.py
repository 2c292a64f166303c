"""Published extension schemas go in, and xmllint and a JSON Schema validator judge."""

import json
import re
import subprocess
from contextlib import closing
from xml.etree import ElementTree

import pytest
from jsonschema import Draft202012Validator
from support.echo import Echo
from support.product import BINARY, DIALECTS, ROOT
from support.scene import ZONES, set_scene
from support.schemas import SHARED, assert_valid_xml, frame_index

XSD = SHARED / "xsd"
BUILT_IN = {
    "fee": XSD / "fee-1.0.xsd",
    "launch": XSD / "launch-1.0.xsd",
    "allocationToken": XSD / "allocationToken-1.0.xsd",
    "changePoll": XSD / "changePoll-1.0.xsd",
    "idn": XSD / "registered/idn-1.0.xsd",
}
SAMPLES = 6
DOMAIN = "<domain:name>a.example</domain:name>"


def schema(*arguments):
    command = [BINARY, "schema", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def samples(*arguments, count=SAMPLES):
    lines = schema(*arguments, "--samples", str(count)).splitlines()
    return [json.loads(line) for line in lines]


def meaning(element):
    """Booleans have two spellings, and JSON keeps no order between different names."""

    def spell(text):
        return {"true": "1", "false": "0"}.get(text, text or "")

    children = sorted(element, key=lambda child: child.tag)
    attributes = {name: spell(value) for name, value in element.attrib.items()}
    return element.tag, attributes, spell(element.text), list(map(meaning, children))


def judge_of(path, folder):
    """A schema that knows the core, and this extension."""
    namespace = ElementTree.parse(path).getroot().get("targetNamespace")
    judge = folder / "judge.xsd"
    judge.write_text(
        '<schema xmlns="http://www.w3.org/2001/XMLSchema">'
        + "".join(
            f'<import namespace="{core.get("namespace")}"'
            f' schemaLocation="{XSD / core.get("schemaLocation")}"/>'
            for core in ElementTree.parse(XSD / "all.xsd").iterfind("{*}import")
        )
        + f'<import namespace="{namespace}" schemaLocation="{path}"/></schema>'
    )
    return judge


def round_trip(echo, client, instance):
    """Gives the JSON that the server got, the response, and the element in it."""
    response = client.act("create", "domain", DOMAIN, instance["xml"]).expect(1000)
    [element] = ElementTree.fromstring(response.xml).find(".//{*}response/{*}extension")
    return echo.last_body, response, element


def test_every_top_element_of_every_registered_schema_makes_the_round_trip(lab):
    paths = sorted((XSD / "registered").glob("*.xsd"))
    assert len(paths) >= 56
    paths += [
        XSD / f"{name}-1.0.xsd" for name in ("fee", "launch", "mark", "signedMark")
    ]
    paths += [ROOT / "tests/schemas/every-construct.xsd"]
    declared = [
        {"schema": str(path), "member": f"x.{path.stem}", "imports": [str(XSD)]}
        for path in paths
    ]
    echo = lab.enter_context(closing(Echo()))
    client = lab.session(lab.gateway(echo, extension=declared).port, "ClientX")

    tops = 0
    for path in paths:
        json_schema = json.loads(schema(path, "--imports", XSD))
        Draft202012Validator.check_schema(json_schema)
        validator = Draft202012Validator(json_schema)
        instances = samples(path, "--imports", XSD)
        declarations = ElementTree.parse(path).iterfind("{*}element")
        names = {top.get("name") for top in declarations if not top.get("abstract")}
        assert {instance["json"]["@type"] for instance in instances} == names
        tops += len(names)

        documents = []
        for instance in instances:
            body, response, element = round_trip(echo, client, instance)
            sent = body[f"x.{path.stem}"]
            validator.validate(sent)
            assert not validator.is_valid(sent | {"surplus": 1})
            assert meaning(element) == meaning(ElementTree.fromstring(instance["xml"]))
            documents += [
                (path.name, instance["xml"].encode()),
                (path.name, response.xml),
            ]
        assert_valid_xml(documents, judge_of(path, lab.folder))
    print(
        f"\n  {len(paths)} schemas, {tops} top elements, {SAMPLES} instances each",
        end="",
    )


def resolved(value, definitions):
    """A JSON Schema without the names of its types, and with sorted enumerations."""
    if isinstance(value, list):
        return [resolved(item, definitions) for item in value]
    if not isinstance(value, dict):
        return value
    if "$ref" in value:
        return resolved(
            definitions[value["$ref"].removeprefix("#/$defs/")], definitions
        )
    return {
        key: sorted(own, key=str) if key == "enum" else resolved(own, definitions)
        for key, own in value.items()
    }


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_schema_gives_the_same_json_as_the_published_one(lab, name):
    published = (BUILT_IN[name], "--imports", XSD)
    tops = []
    for arguments in ((name,), published):
        own = json.loads(schema(*arguments))
        shapes = resolved(own["anyOf"][:-1], own["$defs"])
        tops.append({shape["properties"]["@type"]["const"]: shape for shape in shapes})
    assert tops[0] == tops[1]

    echo = lab.enter_context(closing(Echo()))
    gateway = lab.gateway(echo, extension=[{"name": name}])
    client = lab.session(gateway.port, "ClientX")
    for instance in samples(*published, count=20):
        body, _, _ = round_trip(echo, client, instance)
        assert body[f"epp2rpp.{name}"] == instance["json"]


def test_the_schemas_that_the_gateway_maps_by_itself_load_too():
    for name in ("rgp-1.0", "secDNS-1.1", "ttl-1.0", "loginSec-1.0"):
        instances = samples(XSD / f"{name}.xsd")
        documents = [(name, instance["xml"].encode()) for instance in instances]
        assert_valid_xml(documents, XSD / "all.xsd")


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_valid_frame_with_a_built_in_extension_reaches_the_sandbox(lab, dialect):
    members = {
        "fee-1.0": "fee",
        "launch-1.0": "launch",
        "allocationToken": "allocationToken",
    }

    def used_in(row):
        return [
            name for uri, name in members.items() if uri in row["extension_namespaces"]
        ]

    rows = [row for row in frame_index() if row["valid"] == "yes" and used_in(row)]
    assert len(rows) >= 50
    flags = ["--extensions", *(f"--zone={zone}" for zone in ZONES)]
    sandbox = lab.sandbox(dialect, *flags)
    hop = lab.hop(sandbox)
    gateway = lab.gateway(
        sandbox, via=hop, extension=[{"name": name} for name in BUILT_IN]
    )
    x, y = (lab.session(gateway.port, id) for id in ("ClientX", "ClientY"))

    responses, missed = [], []
    for row in rows:
        sandbox = lab.replace(sandbox, hop, *flags)
        frame = (SHARED / "frames" / row["path"]).read_bytes()
        set_scene(frame, x, y)
        if row["command"] == "renew":
            frame = with_true_expiry(frame, x)
        start = len(hop.calls)
        response = x.send(frame)
        responses.append((row["path"], response.xml))
        assert response.code not in (2400, 2500), (row["path"], response.xml)
        sent = "".join(
            call.extensions + call.request.decode() for call in hop.calls[start:]
        )
        if not all(name in sent for name in used_in(row)):
            missed.append((row["path"], response.code, response.texts("epp:reason")))
    assert not missed, "\n".join(map(str, missed))
    assert_valid_xml(responses, XSD / "all.xsd")
    print(f"\n  {len(rows)} frames", end="")


def with_true_expiry(frame, client):
    """The gateway refuses a renewal with another date, whatever its extension."""
    name = ElementTree.fromstring(frame).findtext(".//{*}name")
    info = client.act("info", "domain", f"<domain:name>{name}</domain:name>")
    day = info.texts("domain:exDate")[0][:10].encode()
    return re.sub(rb"(?<=curExpDate>)[\d-]{10}", day, frame)
