//! The request bodies of `2026-11`.

use crate::rpp::Kind;
use crate::tools::sandbox::frontend::shape::Member::{self, AllOf, Optional, Required, Type};
use crate::tools::sandbox::frontend::shape::Shape::{
    self, Any, Flag, Keyed, List, Object, OneOf, Pattern, Text, Time,
};
use crate::tools::sandbox::frontend::shape::{
    self, CONTACT_LABEL, CONTACT_REFERENCE, COUNTRY, DOMAIN_LABEL, HOST_LABEL, LINKS, PERIOD,
    RESTORE_REPORT,
};

pub fn create(kind: Kind) -> Shape {
    match kind {
        Kind::Domain => Object(&[
            DOMAIN,
            Required("name", Text),
            Optional("uName", Text),
            Optional("lgr", Text),
            Optional("processes", PROCESSES),
        ]),
        Kind::Host => Object(&[HOST]),
        Kind::Contact => Object(&[CONTACT, Required("id", Text)]),
    }
}

/// The body of a PUT, and what a PATCH must leave behind.
pub fn writable(kind: Kind) -> Shape {
    match kind {
        Kind::Domain => Object(&[DOMAIN]),
        Kind::Host => Object(&[HOST]),
        Kind::Contact => Object(&[CONTACT]),
    }
}

pub fn transfer(kind: Kind) -> Shape {
    const PARTIES: Member = AllOf(&[
        Optional("transferDir", OneOf(&["pull", "push"])),
        Optional("gainingClientId", Text),
    ]);
    match kind {
        Kind::Domain => {
            Object(&[Type("domainTransferProcess"), PARTIES, Optional("transferPeriod", PERIOD)])
        }
        Kind::Host | Kind::Contact => Object(&[Type("transferProcess"), PARTIES]),
    }
}

/// Of an approval or a rejection. The EPP profile has no room for a reason.
pub const DECISION: Shape =
    Object(&[Optional("@type", OneOf(&["domainTransferProcess", "transferProcess"]))]);

pub const PATCH: Shape = List(&Object(&[
    Required("op", OneOf(&["add", "remove", "replace"])),
    Required("path", Text),
    Optional("value", Any),
    Optional("match", Keyed(&Any)),
]));

pub const RENEW: Shape = Object(&[
    Type("renewProcess"),
    Optional("expiryDate", Time),
    Optional("renewalPeriod", PERIOD),
]);

pub const RESTORE: Shape =
    Object(&[Type("restoreProcess"), Optional("restoreReport", RESTORE_REPORT)]);

const DOMAIN: Member = AllOf(&[
    Type("domainName"),
    Optional(
        "status",
        List(&Object(&[
            Type("domainStatus"),
            Required("label", DOMAIN_LABEL),
            REASON,
            Optional("due", Time),
        ])),
    ),
    Optional("registrant", CONTACT_REFERENCE),
    LINKS,
    DNS,
    PASSWORD,
]);

const HOST: Member = AllOf(&[
    Type("host"),
    Required("hostName", Text),
    Optional("status", List(&Object(&[Type("hostStatus"), Required("label", HOST_LABEL), REASON]))),
    DNS,
]);

const CONTACT: Member = AllOf(&[
    Type("contact"),
    Optional(
        "status",
        List(&Object(&[Type("contactStatus"), Required("label", CONTACT_LABEL), REASON])),
    ),
    Required("contactInfo", CARD),
    Optional("disclose", Object(&[Type("disclose")])),
    Optional("epp2rpp.disclose", shape::DISCLOSE),
    PASSWORD,
]);

const REASON: Member = Optional("reason", Text);

const PASSWORD: Member = Optional("authInfo", Object(&[Type("authInfo"), shape::PASSWORD]));

const PROCESSES: Shape = Object(&[
    Type("processes"),
    Optional(
        "createProcess",
        List(&Object(&[Type("domainCreateProcess"), Optional("period", PERIOD)])),
    ),
]);

const DNS: Member = Optional("dns", shape::DNS_OBJECT);

/// As far as draft-wullink-rpp-jscontact-profile-02 allows JSContact.
const CARD: Shape = Object(&[
    Type("Card"),
    Required("version", Text),
    Optional("kind", OneOf(&["individual", "org"])),
    Optional("language", Text),
    POSTAL,
    Optional(
        "phones",
        Keyed(&Object(&[Required("number", PHONE), Optional("features", Keyed(&Flag))])),
    ),
    Optional("emails", Keyed(&Object(&[Required("address", Text)]))),
    Optional("links", Keyed(&Keyed(&Any))),
    Optional("localizations", Keyed(&Object(&[POSTAL]))),
]);

const POSTAL: Member = AllOf(&[
    Optional("name", Object(&[Required("full", Text), Optional("components", COMPONENTS)])),
    Optional("organizations", Keyed(&Object(&[Required("name", Text)]))),
    Optional(
        "addresses",
        Keyed(&Object(&[Required("countryCode", COUNTRY), Optional("components", COMPONENTS)])),
    ),
]);

const COMPONENTS: Shape = List(&Object(&[Required("kind", Text), Required("value", Text)]));

const PHONE: Shape = Pattern(
    |uri| uri.strip_prefix("tel:").is_some_and(|number| shape::is_phone(number, ";ext=")),
    "like tel:+1.5550100;ext=9",
);
