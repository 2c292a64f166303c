//! The frames of a session file, written whole or in the short form.
//!
//! The short form leaves out the envelope and the namespace declarations, and an element without
//! a prefix takes its parent's: `<domain:info><name>a.example</name></domain:info>`.

use crate::diff::NodeName;
use crate::epp::Kind;
use crate::epp::namespace::{EPP, KNOWN, Namespace};
use crate::epp::xml::{self, Element, Fragment, Malformed, TreeLimits, Writer};

/// A command as it goes on the wire.
#[derive(Debug)]
pub struct Outgoing {
    pub xml: String,
    /// The clTRID offered to [`Outgoing::new`], if the frame was given it.
    pub own_trid: Option<String>,
}

impl Outgoing {
    pub fn new(text: &str, client_trid: &str) -> Result<Self, Malformed> {
        if is_whole(text) {
            return Ok(Self { xml: as_utf8(text.trim_ascii()), own_trid: None });
        }
        let mut own_trid = None;
        let xml = expand(text, "hello", "command", |items, w| {
            let (core, extensions): (Vec<_>, Vec<_>) = items.iter().partition(|item| is_core(item));
            core.iter().for_each(|item| write_command(item, w));
            w.unless_empty("extension", |w| extensions.iter().for_each(|item| write(item, w)));
            w.leaf("clTRID", client_trid);
            own_trid = Some(client_trid.to_owned());
        })?;
        Ok(Self { xml, own_trid })
    }

    /// What the frame asks for, such as `domain:renew a.example` or `login`.
    pub fn title(&self) -> String {
        let Ok(root) = xml::parse(&self.xml, TreeLimits::default()) else {
            return "malformed frame".to_owned();
        };
        let (verb, object) = parts(&root);
        let label = NodeName::of(object.unwrap_or(verb)).label();
        let id = object.and_then(|object| ids(object).next());
        let words = [Some(&*label), verb.attribute("op"), id];
        words.into_iter().flatten().flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }

    /// Whether it is a check or an info.
    pub fn is_query(&self) -> bool {
        let root = xml::parse(&self.xml, TreeLimits::default());
        root.is_ok_and(|root| matches!(parts(&root).0.name, "check" | "info"))
    }

    /// The name or id of the object that the frame is about, if there is just one.
    pub fn object(&self) -> Option<String> {
        let root = xml::parse(&self.xml, TreeLimits::default()).ok()?;
        let mut ids = ids(parts(&root).1?);
        ids.next().filter(|_| ids.next().is_none()).map(str::to_owned)
    }
}

/// A command's verb, and the object's element within it.
fn parts<'e, 'a>(root: &'e Element<'a>) -> (&'e Element<'a>, Option<&'e Element<'a>>) {
    let is_verb = |child: &&Element<'_>| !matches!(child.name, "extension" | "clTRID");
    let verb = root.first("command").unwrap_or(root).children.iter().find(is_verb).unwrap_or(root);
    (verb, verb.children.iter().find(|child| child.namespace != verb.namespace))
}

fn ids<'e>(object: &'e Element<'_>) -> impl Iterator<Item = &'e str> {
    object.all("name").chain(object.all("id")).map(|id| id.text.trim_ascii())
}

/// Makes a whole document from the short form of a response or a greeting.
pub fn expand_response(text: &str) -> Result<String, Malformed> {
    expand(text, "greeting", "response", |items, w| items.iter().for_each(|item| write(item, w)))
}

/// Whether `text` begins with a declaration, a comment or the like, or with `<epp>`.
pub fn is_whole(text: &str) -> bool {
    first_tag(text).is_some_and(|tag| tag.starts_with(['?', '!']) || local_name(tag) == "epp")
}

/// Whether `text` begins with one of EPP's commands, as the short form does.
pub fn is_short_command(text: &str) -> bool {
    first_tag(text).is_some_and(|tag| COMMANDS.contains(&local_name(tag)))
}

fn first_tag(text: &str) -> Option<&str> {
    let tag = text.trim_ascii_start().strip_prefix('<')?;
    tag.split(|c: char| c.is_whitespace() || matches!(c, '>' | '/')).next()
}

fn local_name(tag: &str) -> &str {
    tag.rsplit(':').next().unwrap_or(tag)
}

/// Writes `content` inside `container`, unless the text is just the element named `standalone`.
fn expand(
    text: &str,
    standalone: &str,
    container: &str,
    content: impl FnOnce(&[Element<'_>], &mut Writer),
) -> Result<String, Malformed> {
    let prefixed = KNOWN.iter().filter(|namespace| !namespace.prefix.is_empty());
    let declarations: String =
        prefixed.map(|n| format!(" xmlns:{}='{}'", n.prefix, n.uri)).collect();
    let wrapped = format!("<epp xmlns='{}'{declarations}>{}</epp>", EPP.uri, text.trim_end());
    let root = xml::parse(&wrapped, TreeLimits::default())?;
    if !root.text.trim_ascii().is_empty() {
        return Err(Malformed { problem: "text outside any element".into(), line: 1 });
    }
    Ok(Writer::document(EPP, "epp", |w| match &root.children[..] {
        [only] if only.name == standalone => write(only, w),
        items => w.element(container).children(|w| content(items, w)),
    }))
}

fn is_core(element: &Element<'_>) -> bool {
    element.prefix.is_empty() || Kind::of(&element.namespace).is_some()
}

/// An object's element goes inside EPP's own of the same name, which takes its `op`.
fn write_command(item: &Element<'_>, w: &mut Writer) {
    let Some(kind) = Kind::of(&item.namespace) else { return write(item, w) };
    w.element(item.name).optional("op", item.attribute("op")).children(|w| {
        w.within(kind.namespace(), item.name).children(|w| write_content(item, w));
    });
}

fn write(element: &Element<'_>, w: &mut Writer) {
    let mut tag = match Namespace::known(&element.namespace) {
        Some(EPP) => w.element(element.name),
        Some(namespace) => w.within(namespace, element.name),
        None => return w.verbatim(Fragment::from(element).as_str()),
    };
    for attribute in &element.attributes {
        tag = tag.attribute(attribute.name, &attribute.value);
    }
    tag.children(|w| write_content(element, w));
}

fn write_content(element: &Element<'_>, w: &mut Writer) {
    w.verbatim(&xml::escape(element.text.trim_ascii()));
    element.children.iter().for_each(|child| write(child, w));
}

/// A file is sent as UTF-8 however it was saved, so its declaration must not say otherwise.
fn as_utf8(text: &str) -> String {
    let declared = text.split_once("?>").filter(|(start, _)| start.starts_with("<?xml "));
    let encoding = declared.and_then(|(declaration, _)| declaration.split_once("encoding"));
    let name = encoding.and_then(|(_, rest)| rest.split(['"', '\'']).nth(1)).unwrap_or_default();
    let is_utf8 = name.is_empty() || name.eq_ignore_ascii_case("UTF-8");
    if is_utf8 { text.to_owned() } else { text.replacen(name, "UTF-8", 1) }
}

#[rustfmt::skip]
const COMMANDS: [&str; 11] = [
    "hello", "login", "logout", "check", "info", "poll", "transfer", "create", "delete", "renew",
    "update",
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_form_gains_its_envelope_prefixes_and_transaction_id() {
        let short = "<domain:transfer op='query'><name>a.example</name></domain:transfer><rgp:x/>";
        let command = Outgoing::new(short, "ABC-1").unwrap();
        let expected = "<command><transfer op=\"query\">\
            <domain:transfer xmlns:domain=\"urn:ietf:params:xml:ns:domain-1.0\">\
            <domain:name>a.example</domain:name></domain:transfer></transfer><extension>\
            <rgp:x xmlns:rgp=\"urn:ietf:params:xml:ns:rgp-1.0\"></rgp:x></extension>\
            <clTRID>ABC-1</clTRID></command></epp>";
        assert!(command.xml.ends_with(expected), "{}", command.xml);
        assert_eq!(command.title(), "domain:transfer query a.example");
    }

    #[test]
    fn a_whole_frame_changes_only_in_its_declared_encoding() {
        let command = Outgoing::new("<?xml version='1.0' encoding='ISO-8859-1'?><epp>é</epp>", "");
        assert_eq!(command.unwrap().xml, "<?xml version='1.0' encoding='UTF-8'?><epp>é</epp>");
    }
}
