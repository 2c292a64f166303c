//! Builds the tree, with the well-formedness checks that quick-xml leaves to its caller.

use std::borrow::Cow;
use std::io::BufRead;
use std::sync::Arc;

use quick_xml::events::attributes::Attributes;
use quick_xml::events::{BytesRef, Event};
use quick_xml::{Reader, XmlVersion};

use super::{
    Attribute, Binding, Element, Malformed, SCHEMA_INSTANCE, Scope, XML, bindings, escape,
    is_xml_char,
};

/// Bounds on a document's tree. Work is linear in the text up to them.
#[derive(Clone, Copy, Debug)]
pub struct TreeLimits {
    pub depth: usize,
    pub elements: usize,
}

impl Default for TreeLimits {
    /// The limits are high enough for any response, and safe for the recursion that walks a tree.
    fn default() -> Self {
        Self { depth: 128, elements: 100_000 }
    }
}

/// The depth from `<epp>` down to a field of the object.
const USUAL_DEPTH: usize = 6;

pub fn parse(text: &str, limits: TreeLimits) -> Result<Element<'_>, Malformed> {
    TreeBuilder::new(text, limits).build()
}

/// Parses a document. If it exceeds a limit, it is parsed without the content of the elements that
/// are `dispensable`, and the limit comes with the tree.
pub fn parse_or_prune<'a>(
    text: &'a str,
    dispensable: &'a [&'a str],
) -> Result<(Element<'a>, Option<Malformed>), Malformed> {
    let mut builder = TreeBuilder::new(text, TreeLimits::default());
    match builder.build() {
        Err(excess) if builder.is_over_limit => {
            builder =
                TreeBuilder { skipped: dispensable, ..TreeBuilder::new(text, builder.limits) };
            Ok((builder.build()?, Some(excess)))
        }
        built => Ok((built?, None)),
    }
}

type ParseProblem = Cow<'static, str>;

struct TreeBuilder<'a> {
    text: &'a str,
    limits: TreeLimits,
    open: Vec<Element<'a>>,
    root: Option<Element<'a>>,
    count: usize,
    /// Where the current event begins.
    offset: usize,
    /// The names of the elements whose content is passed over.
    skipped: &'a [&'a str],
    is_over_limit: bool,
    /// What [`Self::count_inherited`] has counted, and up to which offset.
    inherited: usize,
    inherited_until: usize,
}

impl<'a> TreeBuilder<'a> {
    fn new(text: &'a str, limits: TreeLimits) -> Self {
        Self {
            text,
            limits,
            open: Vec::with_capacity(USUAL_DEPTH),
            root: None,
            count: 0,
            offset: 0,
            skipped: &[],
            is_over_limit: false,
            inherited: 0,
            inherited_until: 0,
        }
    }

    fn build(&mut self) -> Result<Element<'a>, Malformed> {
        self.run().map_err(|problem| Malformed::at(&self.text.as_bytes()[..self.offset], problem))
    }

    fn run(&mut self) -> Result<Element<'a>, ParseProblem> {
        self.verify_characters()?;
        let mut reader = Reader::from_str(self.text);
        reader.config_mut().check_comments = true;
        loop {
            reader.stream().consume(self.take_plain_text()?);
            let event = reader.read_event().map_err(describe)?;
            let mut end = reader.buffer_position() as usize;
            match event {
                Event::Start(tag) => {
                    self.open(end, ">")?;
                    if self.open.last().is_some_and(|new| self.skipped.contains(&new.name)) {
                        reader.read_to_end(tag.name()).map_err(describe)?;
                        end = reader.buffer_position() as usize;
                        self.inherited_until = end;
                        self.close(end)?;
                    }
                }
                Event::Empty(_) => {
                    self.open(end, "/>")?;
                    self.close(end)?;
                }
                Event::End(_) => self.close(end)?,
                Event::Text(text) if text.contains("]]>") => return Err("]]> in text".into()),
                Event::Text(text) => self.append(text.xml10_content())?,
                Event::CData(text) => self.append(text.xml10_content())?,
                Event::GeneralRef(reference) => self.append(resolve(&reference)?)?,
                Event::DocType(_) => return Err("a DOCTYPE is not allowed".into()),
                Event::Decl(_) if self.count > 0 => return Err("a misplaced declaration".into()),
                Event::PI(_) if !self.names_its_target(end) => return Err(BAD_NAME.into()),
                Event::Decl(_) | Event::PI(_) | Event::Comment(_) => {}
                Event::Eof => break,
            }
            self.offset = end;
        }
        match self.open.last() {
            Some(element) => Err(format!("<{}> is not closed", element.name).into()),
            None => self.root.take().ok_or("there is no root element".into()),
        }
    }

    /// Appends plain text without the reader, and gives its length. Half of a frame's events would
    /// be indentation or a simple value, and the reader takes as long over each as over a tag.
    fn take_plain_text(&mut self) -> Result<usize, ParseProblem> {
        let rest = &self.text[self.offset..];
        let end = rest.bytes().position(|byte| matches!(byte, b'<' | b'&' | b']' | b'\r'));
        let Some(end) = end.filter(|end| *end > 0 && rest.as_bytes()[*end] == b'<') else {
            return Ok(0);
        };
        self.append(rest[..end].into())?;
        self.offset += end;
        Ok(end)
    }

    fn verify_characters(&mut self) -> Result<(), ParseProblem> {
        // quick-xml skips a leading mark without counting it, which would shift every offset.
        if self.text.starts_with('\u{FEFF}') {
            return Err("a second byte order mark".into());
        }
        let plain = |byte: u8| (b' '..0xEF).contains(&byte) | matches!(byte, b'\t' | b'\n' | b'\r');
        if self.text.bytes().fold(true, |all, byte| all & plain(byte)) {
            return Ok(());
        }
        let Some(offset) = self.text.find(|c| !is_xml_char(c)) else {
            return Ok(());
        };
        self.offset = offset;
        Err(BAD_CHARACTER.into())
    }

    fn names_its_target(&self, end: usize) -> bool {
        let content = self.text.get(self.offset + 2..end - 2).unwrap_or_default();
        let target = content.split(is_space).next().unwrap_or_default();
        is_name(target) && !target.eq_ignore_ascii_case("xml")
    }

    fn open(&mut self, end: usize, terminator: &str) -> Result<(), ParseProblem> {
        self.count += 1;
        if self.root.is_some() {
            return Err("a second root element".into());
        }
        if self.open.len() >= self.limits.depth {
            return self.exceed(format!("elements nest deeper than {}", self.limits.depth));
        }
        if self.count > self.limits.elements {
            return self.exceed(format!("there are more than {} elements", self.limits.elements));
        }

        let source = &self.text[self.offset..end];
        let tag = &source[1..source.len() - terminator.len()];
        let qualified = &tag[..tag.bytes().take_while(|byte| !byte.is_ascii_whitespace()).count()];
        let (prefix, name) = split_name(qualified)?;
        let mut scope = self.open.last().and_then(|parent| parent.scope.clone());
        let attributes = self.attributes(tag, qualified.len(), &mut scope)?;
        self.open.push(Element {
            namespace: namespace_of(prefix, &scope)?,
            prefix,
            name,
            attributes,
            children: Vec::new(),
            text: Cow::Borrowed(""),
            source,
            offset: self.offset,
            start_tag: source.len(),
            scope,
        });
        self.count_inherited(end, prefix.is_empty())
    }

    /// An element that is cut out as a [`super::Fragment`] gets a copy of each declaration that it
    /// may use. This bounds those copies, by counting one for each use of a prefix up to `end`.
    fn count_inherited(&mut self, end: usize, uses_default: bool) -> Result<(), ParseProblem> {
        let Some(element) = self.open.last().filter(|_| self.text.len() > LARGE) else {
            return Ok(());
        };
        let size_of = |is_used: &dyn Fn(&str) -> bool| -> usize {
            let used = bindings(&element.scope).filter(|binding| is_used(binding.prefix));
            used.map(|binding| binding.prefix.len() + escape(&binding.uri).len()).sum()
        };
        self.inherited += size_of(&|prefix| uses_default && prefix.is_empty());
        let source = self.text.get(self.inherited_until..end).unwrap_or_default();
        self.inherited_until = self.inherited_until.max(end);
        for before in source.rsplit(':').skip(1).filter(|before| !before.is_empty()) {
            self.inherited += size_of(&|prefix| !prefix.is_empty() && before.ends_with(prefix));
            if self.inherited > MAX_INHERITED {
                break;
            }
        }
        if self.inherited > MAX_INHERITED {
            return self.exceed("long namespace URIs are used too often".to_owned());
        }
        Ok(())
    }

    fn exceed<T>(&mut self, limit: String) -> Result<T, ParseProblem> {
        self.is_over_limit = true;
        Err(limit.into())
    }

    /// Reads a tag's attributes, moving its namespace declarations into `scope`.
    fn attributes(
        &mut self,
        tag: &'a str,
        start: usize,
        scope: &mut Scope<'a>,
    ) -> Result<Vec<Attribute<'a>>, ParseProblem> {
        let mut attributes = Vec::new();
        if start == tag.len() {
            return Ok(attributes);
        }
        for (index, attribute) in Attributes::new(tag, start).enumerate() {
            let attribute = attribute.map_err(|_| BAD_ATTRIBUTE)?;
            if index >= MAX_ATTRIBUTES {
                return self.exceed(format!("more than {MAX_ATTRIBUTES} attributes on an element"));
            }
            let name = attribute.key.into_inner();
            let before = &tag[..name.as_ptr().addr() - tag.as_ptr().addr()];
            if attribute.value.contains('<') || !before.ends_with(is_space) {
                return Err(BAD_ATTRIBUTE.into());
            }
            let value =
                attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|_| BAD_REFERENCE)?;
            if matches!(&value, Cow::Owned(resolved) if !resolved.chars().all(is_xml_char)) {
                return Err(BAD_CHARACTER.into());
            }
            match split_name(name)? {
                ("", "xmlns") => self.declare("", &value, scope)?,
                ("xmlns", prefix) => self.declare(prefix, &value, scope)?,
                _ => attributes.push(Attribute { name, value }),
            }
        }

        let mut kept = Vec::new();
        for attribute in attributes {
            let is_hint = match attribute.name.split_once(':') {
                None | Some(("xml", _)) => false,
                Some((prefix, _)) => *namespace_of(prefix, scope)? == *SCHEMA_INSTANCE,
            };
            if !is_hint {
                kept.push(attribute);
            }
        }
        Ok(kept)
    }

    fn declare(
        &mut self,
        prefix: &'a str,
        uri: &str,
        scope: &mut Scope<'a>,
    ) -> Result<(), ParseProblem> {
        let reserved = prefix == "xmlns" || uri == XMLNS || (prefix == "xml") != (uri == XML);
        if reserved || (uri.is_empty() && !prefix.is_empty()) {
            return Err("a namespace declaration that XML forbids".into());
        }
        if uri.len() > MAX_URI {
            return self.exceed(format!("a namespace URI of more than {MAX_URI} bytes"));
        }
        if bindings(scope).count() >= MAX_BINDINGS {
            return self.exceed(format!("more than {MAX_BINDINGS} namespaces are in scope"));
        }
        let outer = scope.take();
        *scope =
            Some(Arc::new(Binding { prefix, uri: uri.into(), declared_at: self.offset, outer }));
        Ok(())
    }

    fn close(&mut self, end: usize) -> Result<(), ParseProblem> {
        self.count_inherited(self.offset, false)?;
        self.inherited_until = end;
        let mut element = self.open.pop().ok_or(BAD_END_TAG)?;
        if self.text.len() > LARGE {
            // A list of one would otherwise have room for four.
            element.children.shrink_to_fit();
            element.attributes.shrink_to_fit();
        }
        element.source = &self.text[element.offset..end];
        match self.open.last_mut() {
            Some(parent) => parent.children.push(element),
            None => self.root = Some(element),
        }
        Ok(())
    }

    fn append(&mut self, text: Cow<'a, str>) -> Result<(), ParseProblem> {
        let blank = text.trim_ascii().is_empty();
        match self.open.last_mut() {
            None if blank => {}
            None => return Err("text outside the root element".into()),
            Some(element) if element.text.is_empty() => element.text = text,
            // Indentation between children is not worth an allocation.
            Some(element) if blank && !element.children.is_empty() => {}
            Some(element) => element.text.to_mut().push_str(&text),
        }
        Ok(())
    }
}

fn namespace_of(prefix: &str, scope: &Scope<'_>) -> Result<Arc<str>, ParseProblem> {
    match bindings(scope).find(|binding| binding.prefix == prefix) {
        Some(binding) => Ok(binding.uri.clone()),
        None if prefix.is_empty() => Ok(Arc::default()),
        None => Err(format!("the prefix {prefix} is not declared").into()),
    }
}

fn resolve(reference: &BytesRef<'_>) -> Result<Cow<'static, str>, ParseProblem> {
    match reference.resolve_char_ref().map_err(|_| BAD_REFERENCE)? {
        Some(c) if is_xml_char(c) => Ok(c.to_string().into()),
        Some(_) => Err(BAD_CHARACTER.into()),
        None => Ok(quick_xml::escape::resolve_xml_entity(reference).ok_or(BAD_REFERENCE)?.into()),
    }
}

fn split_name(qualified: &str) -> Result<(&str, &str), ParseProblem> {
    let colon = qualified.bytes().position(|byte| byte == b':');
    match colon.map(|colon| (&qualified[..colon], &qualified[colon + 1..])) {
        Some((prefix, name)) if is_name(prefix) && is_name(name) => Ok((prefix, name)),
        None if is_name(qualified) => Ok(("", qualified)),
        _ => Err(BAD_NAME.into()),
    }
}

/// Whether this is a name of XML 1.0 §2.3, without a colon and in a script that EPP schemas use.
fn is_name(name: &str) -> bool {
    if name.bytes().all(|byte| byte.is_ascii_alphabetic()) {
        return !name.is_empty();
    }
    let starts = |c: char| {
        c.is_ascii_alphabetic()
            || matches!(c, '_' | 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='\u{2FF}' | '\u{37F}'..='\u{1FFF}')
            || matches!(c, '\u{3001}'..='\u{D7FF}')
    };
    name.starts_with(starts)
        && name.chars().all(|c| starts(c) || matches!(c, '0'..='9' | '-' | '.'))
}

fn is_space(c: char) -> bool {
    c.is_ascii_whitespace()
}

/// Words an error anew: quick-xml would quote the input, and a stray `&` often sits in a password.
fn describe(error: quick_xml::Error) -> ParseProblem {
    use quick_xml::errors::IllFormedError::{MismatchedEndTag, UnclosedReference, UnmatchedEndTag};
    match error {
        quick_xml::Error::IllFormed(MismatchedEndTag { .. } | UnmatchedEndTag(_)) => BAD_END_TAG,
        quick_xml::Error::IllFormed(UnclosedReference) => BAD_REFERENCE,
        _ => "markup that is broken or not closed",
    }
    .into()
}

const MAX_ATTRIBUTES: usize = 64;
const MAX_BINDINGS: usize = 64;
const MAX_URI: usize = 512;
const MAX_INHERITED: usize = 12 << 20;
/// A document of up to this size cannot take much memory, whatever it holds.
const LARGE: usize = 8 << 10;

const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

const BAD_ATTRIBUTE: &str = "a malformed or repeated attribute";
const BAD_CHARACTER: &str = "a control character that XML forbids";
const BAD_END_TAG: &str = "an end tag that does not match its start tag";
const BAD_NAME: &str = "a malformed name";
const BAD_REFERENCE: &str = "an & that begins no known reference; write it as &amp;";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_joined_across_references_comments_and_cdata() {
        let root = parse("<a>x &amp; <!-- c -->&#233;<![CDATA[<b>]]></a>", TreeLimits::default());
        assert_eq!(root.unwrap().text, "x & é<b>");
    }

    #[test]
    fn text_reads_as_another_parser_reads_it_whether_it_is_plain_or_not() {
        let pieces = ["x", "é", " ", "\n", "\r\n", "]", "]]>", ">", "&lt;", "&", "<!---->"];
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let content: String = (0..rng.usize(..6)).flat_map(|_| rng.choice(pieces)).collect();
            let document = format!("\n<a>{content}</a>\n");
            let expected = roxmltree::Document::parse(&document).map(|other| {
                let texts = other.root_element().children().filter(|node| node.is_text());
                texts.flat_map(|node| node.text()).collect::<String>()
            });
            let read = parse(&document, TreeLimits::default()).map(|root| root.text.into_owned());
            assert_eq!(read.ok(), expected.ok(), "{document:?}");
        }
    }

    #[test]
    fn what_quick_xml_lets_pass_is_refused() {
        for document in [
            "",
            "<a>",
            "<a/><b/>",
            "<a/>x",
            "<1a/>",
            "<p:a/>",
            "<a p:b='1'/>",
            "<a b='1' b='2'/>",
            "<a b='1'c='2'/>",
            "<a b='<'/>",
            "<a b='&#1;'/>",
            "<a>\u{1}</a>",
            "<a>&#1;</a>",
            "<a>\u{FFFF}</a>",
            "<a>&nbsp;</a>",
            "<a>]]></a>",
            "<a><? ?></a>",
            "<a xmlns:p=''/>",
            "<!DOCTYPE a><a/>",
            "\u{FEFF}<a/>",
        ] {
            assert!(parse(document, TreeLimits::default()).is_err(), "{document:?}");
        }
    }

    #[test]
    fn limits_are_inclusive() {
        let limits = TreeLimits { depth: 2, elements: 3 };
        assert!(parse("<a><b/><c/></a>", limits).is_ok());
        assert!(parse("<a><b><c/></b></a>", limits).is_err());
        assert!(parse("<a><b/><c/><d/></a>", limits).is_err());
    }

    #[test]
    fn a_long_namespace_may_not_be_inherited_without_end() {
        let parses = |declaration: &str, uri: &str, child: &str| {
            let document = format!("<a {declaration}='{uri}'>{}</a>", child.repeat(30_000));
            parse(&document, TreeLimits::default()).is_ok()
        };
        for (declaration, child) in
            [("xmlns", "<b/>"), ("xmlns:p", "<p:b/>"), ("xmlns:p", "<b>p:c</b>")]
        {
            assert!(parses(declaration, &"u".repeat(100), child), "{child}");
            assert!(!parses(declaration, &"\"".repeat(100), child), "{child}");
        }
        assert!(parses("xmlns:p", &"u".repeat(MAX_URI), "<b/>"));
    }

    #[test]
    fn only_a_document_beyond_a_limit_is_pruned() {
        let prune = |content: &str| {
            let document = format!("<a><data>{content}</data> <id>1</id></a>");
            let (root, excess) = parse_or_prune(&document, &["data"]).ok()?;
            assert_eq!(root.children[1].source, "<id>1</id>");
            Some((root.children[0].children.len(), excess.is_some()))
        };
        assert_eq!(prune("<b/>"), Some((1, false)));
        assert_eq!(prune(&["<data>".repeat(200), "</data>".repeat(200)].concat()), Some((0, true)));
        assert_eq!(prune("<p:b/>"), None);
    }

    #[test]
    fn an_error_gives_the_line_and_no_character_data() {
        let error = parse("<a>\n<pw>top&secret;</pw></a>", TreeLimits::default()).unwrap_err();
        assert_eq!(error.line, 2);
        assert!(!error.to_string().contains("secret"));
    }
}
