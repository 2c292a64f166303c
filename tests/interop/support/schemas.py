"""Judges what went over the wire by other people's schemas."""

import csv
import json
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from jsonschema import Draft202012Validator

from .hop import Call
from .process import run

SHARED = Path(os.environ["SHARED"])
UNDEFINED = "no definition"

# "METHOD path" as a pattern, then the definitions of the request's body and of a success's. `{}`
# stands for the type of the collection. A body that is not provided for here fails the test.
DEFINITIONS = {
    "2026-03": [
        (r"POST /\w+", "{}.create", "{}.read"),
        (r"GET /\w+/[^/]+", None, "{}.read"),
        (r"PATCH /\w+/[^/]+", "{}.update", "{}.read"),
        (r"DELETE /\w+/[^/]+", None, "{}.read"),
        (r"POST .*/renewals", "renew.request", "renew.response"),
        (r"POST .*/transfers", "transfer.request", "transferData"),
        (r"\w+ .*/transfers/\w+", None, "transferData"),
        (r"POST .*/restores(/latest/report)?", "restore.request", "restoreData"),
        (r"GET (.*/availability|/messages)", None, UNDEFINED),
    ],
    "2026-11": [
        (r"POST /\w+", "{}.create", "{}.read"),
        (r"GET /\w+/[^/]+", None, "{}.read"),
        (r"PATCH /\w+/[^/]+", UNDEFINED, "{}.read"),
        (r"DELETE /\w+/[^/]+", None, "{}.read"),
        (r"POST .*/renewProcesses", "renewProcess.create", "renewProcess.read"),
        (
            r"\w+ /domainNames/.*/transferProcesses.*",
            "domainTransferProcess.create",
            "domainTransferProcess.read",
        ),
        (
            r"\w+ .*/transferProcesses.*",
            "transferProcess.create",
            "transferProcess.read",
        ),
        (r"POST .*/restoreProcesses", "restoreProcess.create", "restoreProcess.read"),
        (
            r"PUT .*/restoreProcesses/latest",
            "restoreProcess.update",
            "restoreProcess.read",
        ),
        (r"GET .*/availability", None, "{}Availability.read"),
        (r"GET /messages", None, "message.query"),
    ],
}
TYPES = {
    "domains": "domainName",
    "domainNames": "domainName",
    "hosts": "host",
    "entities": "contact",
    "contacts": "contact",
}


def frame_index() -> list[dict[str, str]]:
    """One row for each of the reference frames."""
    with (SHARED / "frames/index.tsv").open() as index:
        return list(csv.DictReader(index, delimiter="\t", quoting=csv.QUOTE_NONE))


def assert_valid_xml(documents: Iterable[tuple[str, bytes]], *schemas: Path) -> None:
    """Each document comes with a name for xmllint to call it by."""
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for number, (name, document) in enumerate(documents):
            files.append(Path(folder, re.sub(r"[^\w.]", "-", f"{number} {name}"[:100])))
            files[-1].write_bytes(document)
        for schema in schemas:
            run("xmllint", "--nonet", "--noout", "--quiet", "--schema", schema, *files)


def assert_valid_bodies(
    dialect: str, calls: Iterable[Call]
) -> Counter[tuple[str, str]]:
    """Gives the number of bodies by direction and definition."""
    bodies = list(_bodies(calls))
    if dialect == "2025-03":
        documents = [
            (f"{way} {call.method} {call.path}", body) for call, way, body in bodies
        ]
        assert_valid_xml(documents, SHARED / "xsd/all.xsd")
        return Counter((way, "rpp-1.0.xsd") for _, way, _ in bodies)

    counts: Counter[tuple[str, str]] = Counter()
    faults = []
    for call, way, body in bodies:
        definition, value = _definition(dialect, call, way), json.loads(body)
        counts[way, definition] += 1
        if definition != UNDEFINED:
            faults += [
                f"{way} of {call.method} {call.path}, {error.json_path}: {error.message}"
                for error in _validator(dialect, definition).iter_errors(value)
            ]
    assert not faults, "\n".join(sorted(set(faults)))
    return counts


def _bodies(calls: Iterable[Call]) -> Iterator[tuple[Call, str, bytes]]:
    for call in calls:
        for way, body in (("request", call.request), ("reply", call.reply)):
            if body:
                yield call, way, body


def _definition(dialect: str, call: Call, way: str) -> str:
    if way == "reply" and call.reply_type.startswith("application/problem+json"):
        return UNDEFINED
    for pattern, request, reply in DEFINITIONS[dialect]:
        name = request if way == "request" else reply
        if name and re.fullmatch(pattern, f"{call.method} {call.path}"):
            return name.format(TYPES.get(call.path.split("/")[1]))
    raise AssertionError(f"an unexpected {way} body in {call}")


@cache
def _validator(dialect: str, definition: str) -> Draft202012Validator:
    schema = json.loads((SHARED / f"specs/rpp/{dialect}.schema.json").read_text())
    return Draft202012Validator(schema | {"$ref": f"#/$defs/{definition}"})
