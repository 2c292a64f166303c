//! Whether the reason for a refusal may go into the log. It is logged as it is, or not at all.
//!
//! A server's words about a contact, a login or an unknown object may quote what it has stored, so
//! they are withheld. So is any reason that quotes a secret or a private value of the command, or
//! that holds an e-mail address, a telephone number or HTTP credentials.

use std::sync::LazyLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use regex::Regex;

use crate::epp::namespace::EPP;
use crate::epp::secret::{hides_nothing, is_secret_attribute};
use crate::epp::value::Secret;
use crate::epp::xml::{self, Element};
use crate::epp::{Kind, Outline, Response, Verb};

/// A command that was refused.
pub struct RefusedCommand<'a> {
    /// This is `None` for a frame in which no command could be made out.
    pub outline: Option<&'a Outline>,
    pub frame: &'a [u8],
    /// What proves the session's identity to a server.
    pub credentials: Vec<Secret>,
    pub may_be_servers_words: bool,
}

impl RefusedCommand<'_> {
    pub fn loggable_reason(&self, response: &Response) -> Option<String> {
        let reasons = response.details.iter().map(|detail| detail.reason.trim());
        let reasons =
            reasons.filter(|reason| !reason.is_empty() && *reason != response.code.text());
        let text = Vec::from_iter(reasons).join("; ");
        let cut = |length| &text[..text.floor_char_boundary(length)];
        // The search goes beyond what is shown, where a quote may end.
        let shown = || if self.is_safe(cut(4 * MAX_LENGTH)) { cut(MAX_LENGTH) } else { WITHHELD };
        (!text.is_empty()).then(|| shown().to_owned())
    }

    fn is_safe(&self, reason: &str) -> bool {
        // In a frame that is no command, an unescaped password can be anywhere.
        let Some(outline) = self.outline else { return false };
        let is_impersonal = matches!(outline.kind(), Some(Kind::Domain | Kind::Host))
            || matches!(outline.verb, Verb::Poll { .. });
        if (self.may_be_servers_words && !is_impersonal) || PERSONAL.is_match(reason) {
            return false;
        }
        let reason = Letters::of(reason);
        !self.credentials.iter().any(|secret| reason.quote_secret(secret.expose()))
            && xml::inspect(self.frame, |root| Some(reason.quote_from(root, false))) == Some(false)
    }
}

/// A text's letters and digits in lower case, so that a quote is found however it is punctuated.
struct Letters(String);

impl Letters {
    fn of(text: &str) -> Self {
        Self(text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect())
    }

    fn quote_from(&self, element: &Element<'_>, in_secret: bool) -> bool {
        // Markup within a secret is a part of it that the client has not escaped.
        if in_secret && !matches!(element.name, "pw" | "ext" | "null") {
            return true;
        }
        let in_secret = in_secret || element.is_secret();
        let is_private = !is_public(element);
        let quotes = |value: &str, is_secret| match is_secret {
            true => self.quote_secret(value),
            false => is_private && value.trim().len() >= MIN_PRIVATE && self.quote(value),
        };
        let mut attributes = element.attributes.iter().filter(|a| a.name != "schemaLocation");
        quotes(&element.text, in_secret)
            || attributes.any(|a| quotes(&a.value, is_secret_attribute(a.name, in_secret)))
            || element.children.iter().any(|child| self.quote_from(child, in_secret))
    }

    /// A server may quote the XML or the header that it was sent.
    fn quote_secret(&self, secret: &str) -> bool {
        let spellings = [secret, &xml::escape(secret), &BASE64_STANDARD.encode(secret.trim())];
        !hides_nothing(secret) && spellings.iter().any(|spelling| self.quote(spelling))
    }

    /// The start of a value is enough, because a server may cut a quote short.
    fn quote(&self, value: &str) -> bool {
        let Self(value) = Self::of(value);
        self.0.contains(&value[..value.ceil_char_boundary(QUOTE_LENGTH)])
    }
}

/// Whether an element is known to say nothing about a person.
fn is_public(element: &Element<'_>) -> bool {
    match Kind::of(&element.namespace) {
        Some(Kind::Domain | Kind::Host) => true,
        Some(Kind::Contact) => matches!(element.name, "id" | "status"),
        None => {
            let is_technical = |name| element.namespace.contains(name);
            *element.namespace == *EPP.uri
                || element.name == "phase"
                || [":fee-", ":secDNS-", ":ttl-"].into_iter().any(is_technical)
        }
    }
}

/// An e-mail address, a telephone number, or the value of an `Authorization` header.
static PERSONAL: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"[^ ]@[^ ]|\+[0-9][0-9 .()-]{6}|(Basic|[Bb]earer) [a-z]*[!-`][!-~]{5}")
        .expect("the pattern is valid")
});

const WITHHELD: &str = "(withheld)";
const MAX_LENGTH: usize = 300;
const QUOTE_LENGTH: usize = 12;
/// A shorter value, such as a country code or a flag, is in most sentences by chance.
const MIN_PRIVATE: usize = 4;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::epp::{Request, ResultCode};

    const DOMAIN: &str = "<renew><d:renew><d:name>rose.example</d:name>\
        <d:authInfo><d:pw>Open&amp;Sesame-1-and-more</d:pw></d:authInfo></d:renew></renew>\
        <extension><fee xmlns='urn:ietf:params:xml:ns:epp:fee-1.0'>12.00</fee>\
        <owner xmlns='urn:x' born='1970-05-06'>Ada Byron</owner></extension>";
    const CONTACT: &str =
        "<update><c:update><c:id>holder</c:id><c:name>Ada Byron</c:name></c:update></update>";

    fn logged(content: &str, may_be_servers_words: bool, reason: &str) -> String {
        let frame = format!(
            "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0' \
             xmlns:d='urn:ietf:params:xml:ns:domain-1.0' \
             xmlns:c='urn:ietf:params:xml:ns:contact-1.0'><command>{content}</command></epp>"
        );
        let frame = frame.as_bytes();
        let request = Request::parse(frame, Default::default(), Default::default());
        let outline = if let Request::Command(c) = &request { Some(&c.outline) } else { None };
        let credentials = vec![Secret::new("secret-x"), Secret::new("eyJhbGciOi.token")];
        let refused = RefusedCommand { outline, frame, credentials, may_be_servers_words };
        refused.loggable_reason(&Response::new(ResultCode::ValuePolicy).because(reason)).unwrap()
    }

    #[test]
    fn a_reason_that_quotes_nothing_private_is_logged() {
        for reason in [
            "rose.example expires on 2030-01-02T00:00:00+01:00",
            "the fee is 20.00, not 12.00",
            "the basic subscription covers no renewal",
        ] {
            assert_eq!(logged(DOMAIN, true, reason), reason);
        }
        assert_eq!(logged(CONTACT, false, "holder is locked"), "holder is locked");
        assert_eq!(logged("<poll op='ack' msgID='7'/>", true, "7 is gone"), "7 is gone");
        assert_eq!(logged(DOMAIN, true, &"é".repeat(9000)).len(), MAX_LENGTH);
    }

    #[test]
    fn a_reason_that_may_hold_a_secret_or_contact_data_is_withheld() {
        for reason in [
            "Open&Sesame-1-and-more is wrong",
            "OPEN&SESAME-1-AND… is wrong",
            "<pw>Open&amp;Sesame-1-and-more</pw>",
            &format!("authinfo value={}", BASE64_STANDARD.encode("Open&Sesame-1-and-more")),
            &format!("{} Open&Sesame-1-and-more", "x".repeat(MAX_LENGTH - 8)),
            "secret-x has expired",
            "eyJhbGciOi.token lacks the scope",
            "Basic Q2xpZW50WDpzZWNyZXQteA==",
            "Bearer mF_9.B5f-4.1JqM",
            "Byron, or ada byron, is not eligible",
            "born on 1970-05-06",
            "the registrant Grace (grace@mail.example) is not verified",
            "call +31.201234567",
        ] {
            assert_eq!(logged(DOMAIN, true, reason), WITHHELD, "{reason}");
        }
        assert_eq!(logged(CONTACT, true, "Grace Hopper is verified"), WITHHELD);
        assert_eq!(logged(CONTACT, false, "Ada Byron is too short"), WITHHELD);
        assert_eq!(logged("<login><pw>a<b/></pw></login>", false, "<b> is not allowed"), WITHHELD);
        assert_eq!(logged("<login><pw>a<b</pw></login>", false, "<b is not closed"), WITHHELD);
    }
}
