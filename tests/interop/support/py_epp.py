"""A contact, hosts and a domain, from check to delete, through pyepp as it comes."""

import os
from datetime import UTC, date, datetime
from typing import Any
from unittest import mock

import pyepp
from pyepp import Contact, Domain, EppCommunicator, EppResultData, Host, Poll

from .epp import PASSWORDS, Response
from .product import Gateway

DOMAIN, GLUE, OUTSIDE = "iris.example", "ns1.iris.example", "ns.example.net"
DIGEST = "0123456789ABCDEF" * 4


def life_cycle(gateway: Gateway) -> None:
    x, y = log_in(gateway, "ClientX"), log_in(gateway, "ClientY")
    keep_contacts(x)
    register(x)
    change(x)
    transfer(x, y)
    delete_and_restore(y)
    answered(1000, Contact(x).delete("holder-1"))
    answered(2303, Contact(x).info("holder-1"))
    for session in (x, y):
        answered(1500, session.logout())


def log_in(gateway: Gateway, registrar: str) -> EppCommunicator:
    pki = gateway.pki
    session = EppCommunicator(
        "127.0.0.1", gateway.port, pki.client.cert, pki.client.key
    )
    # The only way to give pyepp a CA.
    with mock.patch.dict(os.environ, SSL_CERT_FILE=str(pki.ca.cert)):
        session.connect()
    session.login(registrar, PASSWORDS[registrar])
    return session


def keep_contacts(x: EppCommunicator) -> None:
    contacts = Contact(x)
    address = pyepp.AddressData(
        "1 Voorbeeldstraße", "Zoë", "NL", "2", "3", "EX", "1234"
    )
    local = pyepp.PostalInfoData("Exämple Holder", "Example Org", address, "loc")
    plain_address = pyepp.AddressData("1 Main St", "Town", "NL", "2", "3", "EX", "1234")
    plain = pyepp.PostalInfoData("Example Holder", "Example Org", plain_address, "int")
    details = {
        "email": "a@example.net",
        "phone": "+31.201234567",
        "password": "Auth-c-1",
    }
    for id, postal_info in [("holder-1", plain), ("holder-2", local)]:
        answered(
            1000,
            contacts.create(pyepp.ContactData(id, postal_info=postal_info, **details)),
        )
    assert availability(contacts.check(["holder-1", "holder-3"])) == [False, True]
    holds(contacts.info("holder-1"), postal_info=plain, **details)
    # In 2026-11 a transliteration comes first, and pyepp reads only the first form.
    forms = Response(contacts.info("holder-2").raw_response)
    assert local.name in forms.texts("contact:name")
    assert address.street_1 in forms.texts("contact:street")

    answered(1000, contacts.update(pyepp.ContactData("holder-1", "b@example.net")))
    # pyepp's change of a contact's status is not well-formed, and the session goes on.
    status = {"add_status": "clientDeleteProhibited"}
    answered(2001, contacts.update(pyepp.ContactData("holder-1"), **status))
    holds(contacts.info("holder-1"), email="b@example.net", postal_info=plain)


def register(x: EppCommunicator) -> None:
    domains = Domain(x)
    answered(1000, Host(x).create(pyepp.HostData(OUTSIDE, [])))
    members = {
        "registrant": "holder-1",
        "admin": "holder-1",
        "tech": "holder-2",
        "host": [OUTSIDE],
        "password": "Auth-d-1",
    }
    signer = pyepp.DSRecordData("12345", "13", "2", DIGEST)
    answered(
        1000, domains.create(pyepp.DomainData(DOMAIN, 2, dns_sec=[signer], **members))
    )
    assert availability(domains.check([DOMAIN, "free.example"])) == [False, True]
    holds(domains.info(DOMAIN), status=["ok"], dns_sec=[signer], **members)
    assert years_registered(x) == 2


def change(x: EppCommunicator) -> None:
    domains, hosts = Domain(x), Host(x)
    v4 = pyepp.IPAddressData("192.0.2.1", "v4")
    v6 = pyepp.IPAddressData("2001:db8::1", "v6")
    draft = f"draft.{DOMAIN}"
    answered(1000, hosts.create(pyepp.HostData(draft, [v4])))
    answered(1000, hosts.update(draft, [v6], [v4], new_host_name=GLUE))
    assert availability(hosts.check([draft, GLUE])) == [True, False]
    holds(hosts.info(GLUE), host_name=GLUE, address=[v6])

    update = domains.update(
        DOMAIN,
        registrant="holder-2",
        password="Auth-d-2",
        add_billings=["holder-2"],
        remove_admins=["holder-1"],
        add_statuses=[("clientTransferProhibited", "At the holder's wish")],
        add_hosts=[GLUE],
        remove_hosts=[OUTSIDE],
    )
    answered(1000, update)
    holds(
        domains.info(DOMAIN),
        registrant="holder-2",
        password="Auth-d-2",
        billing=["holder-2"],
        admin=None,
        status=["clientTransferProhibited"],
        host=[GLUE],
    )

    expiry = date.fromisoformat(domains.info(DOMAIN).result_data.expiry_date[:10])
    answered(1000, domains.renew(DOMAIN, expiry, 3))
    answered(2306, domains.renew(DOMAIN, expiry, 3))
    assert years_registered(x) == 5


def transfer(x: EppCommunicator, y: EppCommunicator) -> None:
    answered(2304, Domain(y).transfer(DOMAIN, "Auth-d-2"))
    answered(
        1000, Domain(x).update(DOMAIN, remove_statuses=["clientTransferProhibited"])
    )
    answered(2202, Domain(y).transfer(DOMAIN, "Auth-d-1"))
    answered(1001, Domain(y).transfer(DOMAIN, "Auth-d-2", 1))
    holds(Domain(x).info(DOMAIN), status=["pendingTransfer"])
    assert next_transfer_message(x) == "pending"

    # pyepp has no call for an approval: its users send the XML.
    approval = x.execute(
        '<epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><command><transfer op="approve">'
        f'<transfer xmlns="urn:ietf:params:xml:ns:domain-1.0"><name>{DOMAIN}</name>'
        "</transfer></transfer></command></epp>"
    )
    answered(1000, approval)
    for session in (x, y):
        assert next_transfer_message(session) == "clientApproved"
        answered(1300, Poll(session).request())
    holds(Domain(y).info(DOMAIN), sponsoring_client_id="ClientY", status=["ok"])
    assert years_registered(y) == 6


def delete_and_restore(y: EppCommunicator) -> None:
    domains = Domain(y)
    answered(1000, domains.update(DOMAIN, add_hosts=[OUTSIDE], remove_hosts=[GLUE]))
    answered(1000, Host(y).delete(GLUE))
    answered(1001, domains.delete(DOMAIN))
    holds(domains.info(DOMAIN), status=["pendingDelete"])

    answered(1000, domains.restore(DOMAIN))
    now, statements = datetime.now(UTC), ["Not for our own use.", "This is true."]
    report = ["Before", "After", now, now, "A mistake", *statements]
    answered(1000, domains.restore_report(DOMAIN, *report))
    restored = holds(domains.info(DOMAIN), status=["ok"], host=[OUTSIDE])
    assert [signer.digest for signer in restored.dns_sec] == [DIGEST]


def next_transfer_message(session: EppCommunicator) -> str:
    """Acknowledges the only message, and gives the transfer's status in it."""
    message = Poll(session).request()
    queue = answered(1301, message)
    assert queue.message_count == 1
    holds(Poll(session).acknowledge(queue.message_id), message_count=0)
    [status] = Response(message.raw_response).texts("domain:trStatus")
    return status


def years_registered(session: EppCommunicator) -> int:
    domain = answered(1000, Domain(session).info(DOMAIN))
    return int(domain.expiry_date[:4]) - int(domain.create_date[:4])


def availability(result: EppResultData) -> list[bool]:
    return [entry["avail"] for entry in answered(1000, result).values()]


def holds(result: EppResultData, **expected: object) -> Any:
    data = answered(1000, result)
    assert {name: getattr(data, name) for name in expected} == expected
    return data


def answered(code: int, result: EppResultData) -> Any:
    assert result.code == code, result.raw_response.decode()
    return result.result_data
