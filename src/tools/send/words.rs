//! Reads a line of words, and writes its command in the short form.
//!
//! An error says why a line is not understood. None quotes the line, which may hold a password.

use std::fmt::Write;
use std::net::IpAddr;

use super::grammar::{self, Clause, Keyword, OPERATIONS};
use crate::epp::xml::escape;
use crate::epp::{Kind, Name};
use crate::tools::script::Template;
use crate::tools::script::model::{Exchange, Script, Section, SessionRef, Step, StepAction};

/// What a line of input asks for.
#[derive(Debug, PartialEq)]
pub enum ShellLine {
    /// The command's XML, in the short form or as a whole frame.
    Command(String),
    As(String),
    Help,
    Quit,
}

/// Whether a text begins with the name of a command.
pub fn is_command(text: &str) -> bool {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    let word = first.and_then(|line| line.split_whitespace().next()).unwrap_or_default();
    word.parse::<Keyword>().is_ok()
}

/// A script of these lines, numbered as they are given.
pub fn script(name: &str, lines: impl IntoIterator<Item = (usize, ShellLine)>) -> Script {
    let mut session_ref = SessionRef::first();
    let mut sections = Vec::new();
    for (number, line) in lines {
        match line {
            ShellLine::Command(xml) => {
                let action = StepAction::Exchange(Exchange::new(Template::literal(&xml)));
                let session_ref = session_ref.clone();
                sections.push(Section::of(Step { line: number, session_ref, action }));
            }
            ShellLine::As(account) => session_ref = SessionRef::of(account),
            ShellLine::Help => {}
            ShellLine::Quit => break,
        }
    }
    Script { name: name.to_owned(), sections }
}

impl ShellLine {
    /// Splits a line as a shell does. A blank line and a comment give `None`.
    pub fn parse(text: &str) -> Result<Option<Self>, String> {
        let words = shlex::split(text).ok_or("a quote is not closed")?;
        (!words.is_empty()).then(|| Self::of(&words)).transpose()
    }

    pub fn of(words: &[String]) -> Result<Self, String> {
        let words: Vec<_> = words.iter().map(String::as_str).collect();
        let Some((Ok(verb), rest)) = words.split_first().map(|(v, rest)| (v.parse(), rest)) else {
            return Err("there is no such command; help lists them".into());
        };
        let xml = match (verb, rest) {
            (Keyword::Help, _) => return Ok(Self::Help),
            (Keyword::Quit, []) => return Ok(Self::Quit),
            (Keyword::As, [account]) => return Ok(Self::As((*account).to_owned())),
            (Keyword::Hello | Keyword::Logout, []) => format!("<{verb}/>"),
            (Keyword::Poll, [] | ["req"]) => "<poll op=\"req\"/>".to_owned(),
            (Keyword::Poll, ["ack", id]) | (Keyword::Ack, [id]) => {
                format!("<poll op=\"ack\" msgID=\"{}\"/>", escape(id))
            }
            (Keyword::As, _) => return Err(format!("{verb} takes one account")),
            (Keyword::Ack, _) => return Err(format!("{verb} takes the id of one message")),
            _ if verb.kinds().is_empty() => return Err(format!("{verb} takes nothing more")),
            _ => ObjectCommand::read(verb, rest)?.to_xml()?,
        };
        Ok(Self::Command(xml))
    }
}

/// A command on objects.
struct ObjectCommand<'a> {
    verb: Keyword,
    kind: Kind,
    operation: Option<&'a str>,
    ids: Vec<&'a str>,
    fields: Vec<(Clause, &'a str, &'a str)>,
}

impl<'a> ObjectCommand<'a> {
    fn read(verb: Keyword, words: &[&'a str]) -> Result<Self, String> {
        let mut command =
            Self { verb, kind: Kind::Domain, operation: None, ids: Vec::new(), fields: Vec::new() };
        let mut part = Clause::Main;
        let mut has_kind = false;
        for &word in words {
            let is_leading = command.ids.is_empty();
            if let Some((key, value)) = word.split_once('=') {
                let keys = verb.keys(command.kind, part);
                if !keys.contains(&key) {
                    return Err(command.unknown_key(key, keys));
                }
                command.fields.push((part, key, value));
            } else if let Some(kind) = grammar::kind(word).filter(|_| is_leading && !has_kind) {
                command.kind = kind;
                has_kind = true;
            } else if verb == Keyword::Transfer && is_leading && OPERATIONS.contains(&word) {
                command.operation = Some(word);
            } else if let (Keyword::Update, false, Ok(next)) = (verb, is_leading, word.parse()) {
                part = next;
            } else {
                command.ids.push(word);
            }
        }
        command.verify().map(|()| command)
    }

    fn verify(&self) -> Result<(), String> {
        let Self { verb, kind, .. } = *self;
        let takes = |what| Err(format!("{verb} takes {what}"));
        match (verb, self.ids.len()) {
            _ if !verb.kinds().contains(&kind) => Err(format!("EPP has no {verb} for a {kind}")),
            (Keyword::Transfer, _) if self.operation.is_none() => {
                takes("request, query, approve, reject or cancel before the name")
            }
            (_, 0) => takes("a name or an id"),
            (Keyword::Check, _) => Ok(()),
            (_, 2..) => takes("one name or id, and then key=value, with quotes around spaces"),
            (Keyword::Update, _) if self.fields.is_empty() => takes("something to add, rem or chg"),
            // The date is what keeps a renewal from being made, and billed, twice.
            (Keyword::Renew, _) if self.values(Clause::Main, "expiry").next().is_none() => {
                takes("the date on which the domain now expires, as expiry=2030-01-31")
            }
            _ => Ok(()),
        }
    }

    fn unknown_key(&self, key: &str, keys: &[&str]) -> String {
        let Self { verb, kind, .. } = *self;
        let is_listed = verb == Keyword::Update && verb.keys(kind, Clause::Add).contains(&key);
        match keys {
            _ if is_listed => format!("put add or rem before {key}="),
            [] => format!("{verb} takes no key=value for this object"),
            _ => format!("the keys here are {}=", keys.join("=, ")),
        }
    }

    fn to_xml(&self) -> Result<String, String> {
        let Self { verb, kind, .. } = *self;
        let id = |id: &str| if kind == Kind::Contact { id.to_owned() } else { a_label(id) };
        let ids: String = self.ids.iter().map(|typed| leaf(kind.key(), &id(typed))).collect();
        let content = match verb {
            Keyword::Restore => {
                let restore = "<rgp:update><restore op=\"request\"/></rgp:update>";
                return Ok(format!("<domain:update>{ids}<chg/></domain:update>{restore}"));
            }
            Keyword::Update => {
                let clause = |name, part| self.elements(part).map(|xml| unless_empty(name, &xml));
                let (add, rem) = (clause("add", Clause::Add)?, clause("rem", Clause::Rem)?);
                add + &rem + &clause("chg", Clause::Main)?
            }
            _ => self.elements(Clause::Main)?,
        };
        let operation = self.operation.map(|op| format!(" op=\"{op}\"")).unwrap_or_default();
        Ok(format!("<{kind}:{verb}{operation}>{ids}{content}</{kind}:{verb}>"))
    }

    /// A clause's elements, in an order that serves every command of RFC 5731 to 5733.
    fn elements(&self, part: Clause) -> Result<String, String> {
        let leaves = |key, name| self.values(part, key).map(|v| leaf(name, v)).collect::<String>();
        let list = |key| self.values(part, key).flat_map(|values| values.split(','));

        let mut xml = leaves("expiry", "curExpDate");
        for period in self.values(part, "period") {
            let unit = if period.ends_with('m') { 'm' } else { 'y' };
            let count = escape(period.trim_end_matches(unit));
            let _ = write!(xml, "<period unit=\"{unit}\">{count}</period>");
        }
        let hosts: String = list("ns").map(|host| leaf("hostObj", &a_label(host))).collect();
        xml += &unless_empty("ns", &hosts);
        for address in list("addr") {
            let address: IpAddr = address.parse().or(Err("addr= takes IPv4 and IPv6 addresses"))?;
            let version = if address.is_ipv4() { "v4" } else { "v6" };
            let _ = write!(xml, "<addr ip=\"{version}\">{address}</addr>");
        }
        xml.extend(self.values(part, "rename").map(|name| leaf("name", &a_label(name))));
        xml += &leaves("registrant", "registrant");
        for role in ["admin", "tech", "billing"] {
            let contact = |id| format!("<contact type=\"{role}\">{}</contact>", escape(id));
            xml.extend(list(role).map(contact));
        }

        let address = ["street", "city", "sp", "pc", "cc"].map(|key| leaves(key, key)).concat();
        let postal =
            leaves("name", "name") + &leaves("org", "org") + &unless_empty("addr", &address);
        if !postal.is_empty() {
            let form = if postal.is_ascii() { "int" } else { "loc" };
            let _ = write!(xml, "<postalInfo type=\"{form}\">{postal}</postalInfo>");
        }
        xml.extend(["voice", "fax", "email"].map(|key| leaves(key, key)));
        xml.extend(list("status").map(|status| format!("<status s=\"{}\"/>", escape(status))));

        // A create must have one, and RFC 9154 lets it be empty.
        let needs_password = self.verb == Keyword::Create && self.kind != Kind::Host;
        let password = Some(leaves("auth", "pw")).filter(|password| !password.is_empty());
        let password = password.or(needs_password.then(|| leaf("pw", "")));
        Ok(xml + &unless_empty("authInfo", &password.unwrap_or_default()))
    }

    fn values(&self, part: Clause, key: &'static str) -> impl Iterator<Item = &'a str> {
        let fields = self.fields.iter().filter(move |field| (field.0, field.1) == (part, key));
        fields.map(|field| field.2)
    }
}

fn leaf(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", escape(text))
}

fn unless_empty(name: &str, content: &str) -> String {
    if content.is_empty() { String::new() } else { format!("<{name}>{content}</{name}>") }
}

/// EPP takes an internationalised name in its ASCII form. Any other name is sent as typed.
fn a_label(name: &str) -> String {
    let converted = Name::requested(name).ok().filter(|_| !name.is_ascii());
    converted.map_or_else(|| name.to_owned(), |name| name.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_become_the_elements_of_the_schemas_in_their_order() {
        for (words, xml) in [
            ("delete wren™.example", "<domain:delete><name>wren™.example</name></domain:delete>"),
            (
                "check a.example bücher.example",
                "<domain:check><name>a.example</name><name>xn--bcher-kva.example</name></domain:check>",
            ),
            (
                "INFO contact host auth='a <b>'",
                "<contact:info><id>host</id><authInfo><pw>a &lt;b&gt;</pw></authInfo></contact:info>",
            ),
            (
                "create a.example tech=t ns=x.test,y.test period=18m",
                "<domain:create><name>a.example</name><period unit=\"m\">18</period>\
                 <ns><hostObj>x.test</hostObj><hostObj>y.test</hostObj></ns>\
                 <contact type=\"tech\">t</contact><authInfo><pw></pw></authInfo></domain:create>",
            ),
            (
                "update host x.test rename=y.test rem status=clientHold add addr=::1",
                "<host:update><name>x.test</name><add><addr ip=\"v6\">::1</addr></add>\
                 <rem><status s=\"clientHold\"/></rem><chg><name>y.test</name></chg></host:update>",
            ),
            (
                "transfer domain query a.example",
                "<domain:transfer op=\"query\"><name>a.example</name></domain:transfer>",
            ),
            ("poll ack 7", "<poll op=\"ack\" msgID=\"7\"/>"),
        ] {
            assert_eq!(ShellLine::parse(words), Ok(Some(ShellLine::Command(xml.to_owned()))));
        }
    }

    #[test]
    fn a_mistake_is_named_and_nothing_is_guessed() {
        for (words, message) in [
            ("chekc a.example", "no such command"),
            ("info", "takes a name"),
            ("delete a.example b.example", "takes one name"),
            ("renew a.example period=1", "expiry="),
            ("renew host a.example", "no renew for a host"),
            ("transfer a.example", "request, query"),
            ("update a.example ns=x.test", "add or rem before ns="),
            ("update a.example add", "something to add"),
            ("info a.example pw=x", "are auth="),
            ("create host x.test addr=1.2.3", "IPv4 and IPv6"),
            ("info 'a.example", "not closed"),
        ] {
            let error = ShellLine::parse(words).unwrap_err();
            assert!(error.contains(message), "{words}: {error}");
        }
    }
}
