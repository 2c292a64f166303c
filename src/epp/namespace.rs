//! The namespaces that the gateway understands, with the prefixes that clients count on.

/// A namespace and its usual prefix. Input is matched by URI alone; output uses the prefix,
/// because Net::EPP and several PHP clients look elements up by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Namespace {
    pub prefix: &'static str,
    pub uri: &'static str,
}

impl Namespace {
    const fn new(prefix: &'static str, uri: &'static str) -> Self {
        Self { prefix, uri }
    }

    pub fn known(uri: &str) -> Option<Self> {
        KNOWN.iter().find(|namespace| namespace.uri == uri).copied()
    }
}

pub const EPP: Namespace = Namespace::new("", "urn:ietf:params:xml:ns:epp-1.0");
/// The envelope of draft-wullink-restful-epp-02, which mirrors EPP's own.
pub const RPP: Namespace = Namespace::new("", "urn:ietf:params:xml:ns:rpp-1.0");
pub const DOMAIN: Namespace = Namespace::new("domain", "urn:ietf:params:xml:ns:domain-1.0");
pub const HOST: Namespace = Namespace::new("host", "urn:ietf:params:xml:ns:host-1.0");
pub const CONTACT: Namespace = Namespace::new("contact", "urn:ietf:params:xml:ns:contact-1.0");
pub const SECDNS: Namespace = Namespace::new("secDNS", "urn:ietf:params:xml:ns:secDNS-1.1");
pub const RGP: Namespace = Namespace::new("rgp", "urn:ietf:params:xml:ns:rgp-1.0");
pub const TTL: Namespace = Namespace::new("ttl", "urn:ietf:params:xml:ns:epp:ttl-1.0");
pub const LOGIN_SEC: Namespace =
    Namespace::new("loginSec", "urn:ietf:params:xml:ns:epp:loginSec-1.0");

/// RFC 9038 signals a practice and defines no elements.
pub const UNHANDLED_NAMESPACES: &str = "urn:ietf:params:xml:ns:epp:unhandled-namespaces-1.0";
/// So does RFC 9154.
pub const SECURE_AUTH_INFO: &str = "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0";

pub const KNOWN: [Namespace; 9] = [EPP, DOMAIN, HOST, CONTACT, SECDNS, RGP, TTL, LOGIN_SEC, RPP];
