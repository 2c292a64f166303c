//! The request bodies of `2026-03`.

use super::shape::BodyShape::{
    self, Flag, Integer, List, ListOr, Object, OneOf, Pattern, Text, Time,
};
use super::shape::MemberRule::{self, AllOf, Optional, Required, Type};
use super::shape::{self, CONTACT_LABEL, DOMAIN_LABEL, HOST_LABEL, LINKS, PERIOD, RESTORE_REPORT};
use crate::rpp::Kind;
use crate::rpp::process::TransferStep;

pub fn create(kind: Kind) -> BodyShape {
    match kind {
        Kind::Domain => Object(&[DOMAIN, Required("name", Text), Optional("period", PERIOD)]),
        Kind::Host => Object(&[Type("host"), Required("hostName", Text), DNS]),
        Kind::Contact => Object(&[CONTACT, Required("id", Text), Required("postalInfo", FORMS)]),
    }
}

pub fn update(kind: Kind) -> BodyShape {
    match kind {
        Kind::Domain => Object(&[
            DOMAIN,
            Optional("urgent", Flag),
            Optional("status", List(&Object(&[STATUS, Required("label", DOMAIN_LABEL)]))),
        ]),
        Kind::Host => Object(&[
            Type("host"),
            Optional("hostName", Text),
            DNS,
            Optional("status", List(&Object(&[STATUS, Required("label", HOST_LABEL)]))),
        ]),
        Kind::Contact => Object(&[
            CONTACT,
            Optional("postalInfo", FORMS),
            Optional("status", List(&Object(&[STATUS, Required("label", CONTACT_LABEL)]))),
        ]),
    }
}

pub fn transfer(kind: Kind, step: TransferStep) -> BodyShape {
    const DIRECTION: MemberRule = Optional("transferDirection", OneOf(&["pull", "push"]));
    match kind {
        _ if step != TransferStep::Request => Object(&[]),
        Kind::Domain => Object(&[DIRECTION, Optional("transferPeriod", PERIOD)]),
        Kind::Host | Kind::Contact => Object(&[DIRECTION]),
    }
}

pub const RENEW: BodyShape =
    Object(&[Required("currentExpiryDate", Time), Optional("renewalPeriod", PERIOD)]);

pub const RESTORE: BodyShape =
    Object(&[Optional("@type", OneOf(&["domainName"])), Optional("restoreReport", RESTORE_REPORT)]);

const DOMAIN: MemberRule =
    AllOf(&[Type("domainName"), Optional("registrant", Text), LINKS, DNS, PASSWORD]);

const CONTACT: MemberRule = AllOf(&[
    Type("contact"),
    Optional("voice", PHONES),
    Optional("fax", PHONES),
    Optional("email", List(&Text)),
    Optional("disclose", shape::DISCLOSE),
    PASSWORD,
]);

const STATUS: MemberRule =
    AllOf(&[Type("status"), Optional("reason", Text), Optional("due", Time)]);

const PASSWORD: MemberRule = Optional(
    "authorisationInformation",
    Object(&[Type("authorisationInformation"), shape::PASSWORD]),
);

/// DNS data as the draft's own array, or as the object of data-objects-03 §5.6.
const DNS: MemberRule = Optional("dns", ListOr(&RECORDS, &shape::DNS_OBJECT));

const RECORDS: BodyShape = List(&Object(&[
    Type("dnsResourceRecord"),
    Required("hostNameLabel", Text),
    Required("type", Text),
    Required("data", Text),
    Required("ttl", Integer(0, u32::MAX as u64)),
]));

const FORMS: BodyShape = Object(&[Optional("int", POSTAL), Optional("loc", POSTAL)]);

const POSTAL: BodyShape = Object(&[
    Type("postalInfo"),
    Optional("type", OneOf(&["PERSON", "ORG"])),
    Optional("name", Text),
    Optional("org", Text),
    Optional("addr", ADDRESS),
]);

const ADDRESS: BodyShape = Object(&[
    Type("postalAddress"),
    Optional("street", List(&Text)),
    Optional("city", Text),
    Optional("sp", Text),
    Optional("pc", Text),
    Optional("cc", shape::COUNTRY),
]);

const PHONES: BodyShape = List(&Pattern(|text| shape::is_phone(text, " x"), "like +1.5550100 x9"));
