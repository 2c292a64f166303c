//! A short way to write commands.
//!
//! Each object element declares its namespace as the default, so its content needs no prefixes.

/// `verb` may carry the transfer operation, as in `transfer request`.
pub fn domain(verb: &str, name: &str, content: &str) -> String {
    object("domain", verb, &format!("<name>{name}</name>{content}"))
}

pub fn host(verb: &str, name: &str, content: &str) -> String {
    object("host", verb, &format!("<name>{name}</name>{content}"))
}

pub fn contact(verb: &str, id: &str, content: &str) -> String {
    object("contact", verb, &format!("<id>{id}</id>{content}"))
}

pub fn object(kind: &str, verb: &str, content: &str) -> String {
    let (verb, operation) = match verb.split_once(' ') {
        Some((verb, operation)) => (verb, format!(" op='{operation}'")),
        None => (verb, String::new()),
    };
    let namespace = format!("urn:ietf:params:xml:ns:{kind}-1.0");
    format!("<{verb}{operation}><{verb} xmlns='{namespace}'>{content}</{verb}></{verb}>")
}

/// `command` with one more extension. `tag` is the name and any attributes.
pub fn extend(command: &str, namespace: &str, tag: &str, content: &str) -> String {
    let start = match command.strip_suffix("</extension>") {
        Some(start) => start.to_owned(),
        None => format!("{command}<extension>"),
    };
    let name = tag.split(' ').next().unwrap();
    format!(
        "{start}<{tag} xmlns='urn:ietf:params:xml:ns:{namespace}'>{content}</{name}></extension>"
    )
}

pub trait Extensible: AsRef<str> {
    fn dnssec(&self, tag: &str, content: &str) -> String {
        extend(self.as_ref(), "secDNS-1.1", tag, content)
    }

    fn launch(&self, tag: &str, content: &str) -> String {
        extend(self.as_ref(), "launch-1.0", tag, content)
    }

    fn ttl(&self, tag: &str, content: &str) -> String {
        extend(self.as_ref(), "epp:ttl-1.0", tag, content)
    }
}

impl Extensible for String {}

pub fn restore(name: &str, content: &str) -> String {
    extend(&domain("update", name, "<chg/>"), "rgp-1.0", "update", content)
}

pub fn acknowledge(id: &str) -> String {
    format!("<poll op='ack' msgID='{id}'/>")
}

pub fn password(text: &str) -> String {
    format!("<authInfo><pw>{text}</pw></authInfo>")
}

pub fn host_objects(names: &[&str]) -> String {
    let hosts: String = names.iter().map(|name| format!("<hostObj>{name}</hostObj>")).collect();
    format!("<ns>{hosts}</ns>")
}

/// A SHA-256 DS record that belongs to no key.
pub fn ds(key_tag: u16) -> String {
    let digest = format!("{key_tag:04X}").repeat(16);
    format!(
        "<dsData><keyTag>{key_tag}</keyTag><alg>13</alg><digestType>2</digestType>
         <digest>{digest}</digest></dsData>"
    )
}

pub fn new_domain(name: &str, content: &str) -> String {
    domain("create", name, &(content.to_owned() + PASSWORD))
}

pub fn new_contact(id: &str) -> String {
    contact("create", id, &[INTERNATIONAL, EMAIL, PASSWORD].concat())
}

pub const POLL: &str = "<poll op='req'/>";
pub const PASSWORD: &str = "<authInfo><pw>open-Sesame-1</pw></authInfo>";
pub const EMAIL: &str = "<email>holder@mail.example</email>";

pub const INTERNATIONAL: &str = "<postalInfo type='int'>
    <name>Example Holder</name><org>Example Trading</org>
    <addr><street>1 Sample Street</street><street>Floor 2</street><city>Cologne</city>
    <sp>NW</sp><pc>50667</pc><cc>DE</cc></addr></postalInfo>";

pub const LOCALISED: &str = "<postalInfo type='loc'><name>Beispiel Händler</name>
    <addr><street>Musterstraße 1</street><city>Köln</city><cc>DE</cc></addr></postalInfo>";

pub const KEY: &str = "<keyData><flags>257</flags><protocol>3</protocol><alg>15</alg>
    <pubKey>AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=</pubKey></keyData>";

pub const RESTORE_REQUEST: &str = "<restore op='request'/>";

pub const RESTORE_REPORT: &str = "<restore op='report'><report>
    <preData>As it was.</preData><postData>As it is.</postData>
    <delTime>2026-01-02T03:04:05Z</delTime><resTime>2026-01-03T03:04:05Z</resTime>
    <resReason>Deleted by mistake.</resReason>
    <statement>Not restored for our own use.</statement><statement>This is true.</statement>
    </report></restore>";
