//! What a JSON body may look like. The dialects' readers are lenient, as a client's must be; a
//! server refuses unknown, read-only and ill-typed members before they see them.

use jiff::Timestamp;
use serde_json::{Map, Value};

use self::BodyShape::{Any, Integer, Keyed, List, Object, OneOf, Open, Text, Time};
use self::MemberRule::{AllOf, Optional, Required, Type};
use crate::epp::Refusal;
use crate::tools::sandbox::refusal::{bad_value, missing, out_of_range, syntax_error};

#[derive(Clone, Copy)]
pub enum BodyShape {
    Any,
    Flag,
    Text,
    Time,
    /// A string that passes a test, and what the test asks for.
    Pattern(fn(&str) -> bool, &'static str),
    OneOf(&'static [&'static str]),
    Integer(u64, u64),
    List(&'static BodyShape),
    /// The first shape for an array, and the second for anything else.
    ListOr(&'static BodyShape, &'static BodyShape),
    /// An object with keys of the client's choosing.
    Keyed(&'static BodyShape),
    Object(&'static [MemberRule]),
    /// An object that may have further members.
    Open(&'static [MemberRule]),
}

#[derive(Clone, Copy)]
pub enum MemberRule {
    /// The required `@type`.
    Type(&'static str),
    Required(&'static str, BodyShape),
    Optional(&'static str, BodyShape),
    AllOf(&'static [MemberRule]),
}

impl BodyShape {
    /// Checks that `value` has this shape. A refusal names it by `path`, its JSONPath.
    pub fn verify(self, value: &Value, path: &str) -> Result<(), Refusal> {
        let expected = match (self, value) {
            (Any, _) | (Self::Flag, Value::Bool(_)) | (Text, Value::String(_)) => return Ok(()),
            (Time, Value::String(text)) if text.parse::<Timestamp>().is_ok() => return Ok(()),
            (Self::Pattern(test, _), Value::String(text)) if test(text) => return Ok(()),
            (OneOf(words), Value::String(text)) if words.contains(&text.as_str()) => return Ok(()),
            (Integer(least, most), Value::Number(number)) if !number.is_f64() => {
                if number.as_u64().is_some_and(|number| (least..=most).contains(&number)) {
                    return Ok(());
                }
                return Err(out_of_range(format!("{path} must be from {least} to {most}")));
            }
            (Self::ListOr(shape, _), Value::Array(_)) | (Self::ListOr(_, shape), _) => {
                return shape.verify(value, path);
            }
            (List(shape), Value::Array(items)) => {
                let mut items = items.iter().enumerate();
                return items.try_for_each(|(i, item)| shape.verify(item, &format!("{path}[{i}]")));
            }
            (Keyed(_), Value::Object(object)) => return self.verify_members(object, path),
            (Object(members) | Open(members), Value::Object(object)) => {
                verify_required(members, object, path)?;
                return self.verify_members(object, path);
            }
            (Self::Flag, _) => "true or false",
            (Text, _) => "a string",
            (Time, _) => "a time in RFC 3339 form",
            (Self::Pattern(_, description), _) => description,
            (OneOf(words), _) => &words.join(" or "),
            (Integer(..), _) => "an integer",
            (List(_), _) => "an array",
            (Keyed(_) | Object(_) | Open(_), _) => "an object",
        };
        Err(bad_value(format!("{path} must be {expected}")))
    }

    /// The shape of the member `name`, if an object of this shape may have one.
    pub fn member(self, name: &str) -> Option<Self> {
        match self {
            Any => Some(Any),
            Keyed(shape) => Some(*shape),
            Object(members) => find(members, name),
            Open(members) => find(members, name).or(Some(Any)),
            _ => None,
        }
    }

    fn verify_members(self, object: &Map<String, Value>, path: &str) -> Result<(), Refusal> {
        object.iter().try_for_each(|(name, value)| {
            let path = format!("{path}.{name}");
            self.member(name).ok_or_else(|| not_writable(&path))?.verify(value, &path)
        })
    }
}

pub fn not_writable(path: &str) -> Refusal {
    syntax_error(format!("{path} is unknown, or cannot be written here"))
}

fn find(members: &[MemberRule], wanted: &str) -> Option<BodyShape> {
    members.iter().find_map(|member| match *member {
        Type(_) => (wanted == "@type").then_some(Text),
        Required(name, shape) | Optional(name, shape) => (name == wanted).then_some(shape),
        AllOf(members) => find(members, wanted),
    })
}

fn verify_required(
    members: &[MemberRule],
    object: &Map<String, Value>,
    path: &str,
) -> Result<(), Refusal> {
    let present = |name| object.get(name).ok_or_else(|| missing(format!("{path} needs {name}")));
    members.iter().try_for_each(|member| match *member {
        Type(name) if present("@type")? != name => {
            Err(bad_value(format!("{path}.@type must be {name}")))
        }
        Required(name, _) => present(name).map(drop),
        AllOf(members) => verify_required(members, object, path),
        Type(_) | Optional(..) => Ok(()),
    })
}

pub const PERIOD: BodyShape = Object(&[
    Type("period"),
    Required("value", Integer(1, 99)),
    Required("unit", OneOf(&["y", "m"])),
]);

pub const PASSWORD: MemberRule =
    AllOf(&[Required("method", OneOf(&["authinfo"])), Required("authdata", Text)]);

/// A disclosure preference in the gateway's shape, since the drafts leave it open.
pub const DISCLOSE: BodyShape =
    Object(&[Required("flag", BodyShape::Flag), Optional("elements", List(&Text))]);

pub const CONTACT_REFERENCE: BodyShape = Open(&[Type("contact"), Required("id", Text)]);

/// A domain's `contacts` and `nameservers`.
pub const LINKS: MemberRule =
    AllOf(&[Optional("contacts", List(&CONTACT)), Optional("nameservers", List(&NAMESERVER))]);

const CONTACT: BodyShape =
    Object(&[Required("label", Text), Required("object", CONTACT_REFERENCE)]);
const NAMESERVER: BodyShape = Open(&[Type("host"), Required("hostName", Text)]);

/// The `dns` member in the form `{records, controls}`.
pub const DNS_OBJECT: BodyShape =
    Object(&[Type("dnsData"), Optional("records", List(&RECORD)), Optional("controls", CONTROLS)]);

const RECORD: BodyShape = Object(&[
    Type("dnsRecord"),
    Required("name", Text),
    Optional("class", Text),
    Required("type", Text),
    Required("rdata", Keyed(&Text)),
]);

const CONTROLS: BodyShape =
    Object(&[Type("dnsControls"), Optional("ttl", SECONDS), Optional("maxSigLifetime", SECONDS)]);

const SECONDS: BodyShape = Keyed(&Integer(1, u32::MAX as u64));

pub const RESTORE_REPORT: BodyShape = Object(&[
    Type("restoreReport"),
    Optional("preData", Text),
    Optional("postData", Text),
    Optional("deleteTime", Time),
    Optional("restoreTime", Time),
    Optional("restoreReason", Text),
    Required("statements", List(&Text)),
    Optional("other", Text),
]);

/// The status labels that a registrar may write.
pub const DOMAIN_LABEL: BodyShape = OneOf(&[
    "clientDeleteProhibited",
    "clientHold",
    "clientRenewProhibited",
    "clientTransferProhibited",
    "clientUpdateProhibited",
]);
pub const HOST_LABEL: BodyShape = OneOf(&["clientDeleteProhibited", "clientUpdateProhibited"]);
pub const CONTACT_LABEL: BodyShape =
    OneOf(&["clientDeleteProhibited", "clientTransferProhibited", "clientUpdateProhibited"]);

pub const COUNTRY: BodyShape = BodyShape::Pattern(
    |text| text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_uppercase()),
    "two capital letters",
);

/// Whether it is a number in EPP's form, then perhaps `separator` and an extension's digits.
pub fn is_phone(text: &str, separator: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (number, extension) = text.split_once(separator).unzip();
    let parts = number.unwrap_or(text).strip_prefix('+').and_then(|rest| rest.split_once('.'));
    parts.is_some_and(|(country, rest)| is_digits(country) && is_digits(rest))
        && extension.is_none_or(is_digits)
}
