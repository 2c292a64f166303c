//! The request bodies of `2026-11`.

use super::shape::BodyShape::{self, Any, Flag, Keyed, List, Object, OneOf, Pattern, Text, Time};
use super::shape::MemberRule::{self, AllOf, Optional, Required, Type};
use super::shape::{self, CONTACT_LABEL, DOMAIN_LABEL, HOST_LABEL, LINKS, PERIOD, RESTORE_REPORT};
use crate::rpp::Kind;
use crate::rpp::process::TransferStep;

pub fn create(kind: Kind) -> BodyShape {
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
pub fn writable(kind: Kind) -> BodyShape {
    match kind {
        Kind::Domain => Object(&[DOMAIN]),
        Kind::Host => Object(&[HOST]),
        Kind::Contact => Object(&[CONTACT]),
    }
}

pub fn transfer(kind: Kind, step: TransferStep) -> BodyShape {
    const PARTIES: MemberRule = AllOf(&[
        Optional("transferDir", OneOf(&["pull", "push"])),
        Optional("gainingClientId", Text),
    ]);
    match kind {
        _ if step != TransferStep::Request => DECISION,
        Kind::Domain => {
            Object(&[Type("domainTransferProcess"), PARTIES, Optional("transferPeriod", PERIOD)])
        }
        Kind::Host | Kind::Contact => Object(&[Type("transferProcess"), PARTIES]),
    }
}

/// The body of an approval or a rejection. The EPP profile has no room for a reason.
const DECISION: BodyShape =
    Object(&[Optional("@type", OneOf(&["domainTransferProcess", "transferProcess"]))]);

pub const PATCH: BodyShape = List(&Object(&[
    Required("op", OneOf(&["add", "remove", "replace"])),
    Required("path", Text),
    Optional("value", Any),
    Optional("match", Keyed(&Any)),
]));

pub const RENEW: BodyShape = Object(&[
    Type("renewProcess"),
    Optional("expiryDate", Time),
    Optional("renewalPeriod", PERIOD),
]);

pub const RESTORE: BodyShape =
    Object(&[Type("restoreProcess"), Optional("restoreReport", RESTORE_REPORT)]);

const DOMAIN: MemberRule = AllOf(&[
    Type("domainName"),
    Optional("status", List(&DOMAIN_STATUS)),
    Optional("registrant", shape::CONTACT_REFERENCE),
    LINKS,
    DNS,
    PASSWORD,
]);

const HOST: MemberRule =
    AllOf(&[Type("host"), Required("hostName", Text), Optional("status", List(&HOST_STATUS)), DNS]);

const CONTACT: MemberRule = AllOf(&[
    Type("contact"),
    Optional("status", List(&CONTACT_STATUS)),
    Required("contactInfo", CARD),
    Optional("disclose", Object(&[Type("disclose")])),
    Optional("epp2rpp.disclose", shape::DISCLOSE),
    PASSWORD,
]);

const DOMAIN_STATUS: BodyShape =
    Object(&[Type("domainStatus"), Required("label", DOMAIN_LABEL), REASON, Optional("due", Time)]);
const HOST_STATUS: BodyShape = Object(&[Type("hostStatus"), Required("label", HOST_LABEL), REASON]);
const CONTACT_STATUS: BodyShape =
    Object(&[Type("contactStatus"), Required("label", CONTACT_LABEL), REASON]);

const REASON: MemberRule = Optional("reason", Text);

const PASSWORD: MemberRule = Optional("authInfo", Object(&[Type("authInfo"), shape::PASSWORD]));

const PROCESSES: BodyShape = Object(&[Type("processes"), Optional("createProcess", List(&CREATE))]);

const CREATE: BodyShape = Object(&[Type("domainCreateProcess"), Optional("period", PERIOD)]);

const DNS: MemberRule = Optional("dns", shape::DNS_OBJECT);

/// A JSContact card, as far as draft-wullink-rpp-jscontact-profile-02 allows one.
const CARD: BodyShape = Object(&[
    Type("Card"),
    Required("version", Text),
    Optional("kind", OneOf(&["individual", "org"])),
    Optional("language", Text),
    POSTAL,
    Optional("phones", Keyed(&PHONE)),
    Optional("emails", Keyed(&Object(&[Required("address", Text)]))),
    Optional("links", Keyed(&Keyed(&Any))),
    Optional("localizations", Keyed(&Object(&[POSTAL]))),
]);

const POSTAL: MemberRule = AllOf(&[
    Optional("name", Object(&[Required("full", Text), Optional("components", COMPONENTS)])),
    Optional("organizations", Keyed(&Object(&[Required("name", Text)]))),
    Optional("addresses", Keyed(&ADDRESS)),
]);

const ADDRESS: BodyShape =
    Object(&[Required("countryCode", shape::COUNTRY), Optional("components", COMPONENTS)]);

const COMPONENTS: BodyShape = List(&Object(&[Required("kind", Text), Required("value", Text)]));

const PHONE: BodyShape = Object(&[Required("number", TEL_URI), Optional("features", Keyed(&Flag))]);

const TEL_URI: BodyShape = Pattern(
    |uri| uri.strip_prefix("tel:").is_some_and(|number| shape::is_phone(number, ";ext=")),
    "like tel:+1.5550100;ext=9",
);
