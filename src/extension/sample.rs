//! Makes up valid elements from the model, for examples and for tests.
//!
//! It writes its XML by itself, with no prefixes on elements, and so can stand in for a client.

use std::fmt::Write;

use fastrand::Rng;
use regex_syntax::hir::{Class, Hir, HirKind};
use serde_json::Value;

use super::content::{Occurs, Particle, Term};
use super::model::{Children, Content, Declaration, MemberKind, Namespaces, Schema, Type};
use super::simple::{Primitive, SimpleType, Variety};
use crate::epp::namespace::HOST;
use crate::epp::xml::{Fragment, XML, escape};

impl Schema {
    /// The top element `name`, in XML and in JSON. Seed 0 gives a tidy one with each optional part,
    /// and any other a random one.
    pub fn sample(&self, name: &str, seed: u64) -> Result<(Fragment, Value), String> {
        let mut rng = Rng::with_seed(seed);
        let xml = (0..ATTEMPTS).find_map(|_| {
            let (types, is_tidy) = (&self.types, seed == 0);
            let mut sampler = Sampler { types, rng: rng.fork(), is_tidy, ..Sampler::default() };
            sampler.element(self.global(&self.namespace, name)?, None).map(|()| sampler.xml)
        });
        let xml = xml.ok_or_else(|| format!("no <{name}> of a modest size could be made up"))?;
        let fragment = Fragment::new(self.namespace.clone(), name, xml);
        let json = self.read(&fragment).map_err(|refusal| refusal.reason)?;
        Ok((fragment, json))
    }
}

#[derive(Default)]
struct Sampler<'s> {
    types: &'s [Type],
    rng: Rng,
    is_tidy: bool,
    xml: String,
    elements: usize,
    depth: usize,
    /// Whether no child may repeat, as where they would have to differ, or be paired in JSON.
    avoids_repeats: bool,
}

impl Sampler<'_> {
    fn element(&mut self, declaration: &Declaration, outer: Option<&str>) -> Option<()> {
        let Declaration { namespace, name, .. } = declaration;
        let own_type = &self.types[declaration.type_index];
        self.count_element()?;
        write!(self.xml, "<{name}").ok()?;
        if outer != Some(namespace) {
            write!(self.xml, " xmlns=\"{}\"", escape(namespace)).ok()?;
        }
        for (index, attribute) in own_type.attributes.iter().enumerate() {
            if !attribute.is_required && !self.is_tidy && self.rng.bool() {
                continue;
            }
            let value = attribute.fixed.clone().or_else(|| self.value(&attribute.value_type))?;
            let prefix = match &*attribute.namespace {
                "" => String::new(),
                XML => "xml:".to_owned(),
                uri => {
                    write!(self.xml, " xmlns:a{index}=\"{}\"", escape(uri)).ok()?;
                    format!("a{index}:")
                }
            };
            write!(self.xml, " {prefix}{}=\"{}\"", attribute.name, escape(&value)).ok()?;
        }
        self.xml.push('>');

        match &own_type.content {
            Content::Text(text_type) => {
                let text = declaration.fixed.clone().or_else(|| self.value(text_type))?;
                // An empty element would stand for its default.
                let default = declaration.default.as_ref().filter(|_| text.is_empty());
                self.xml.push_str(&escape(default.unwrap_or(&text)));
            }
            Content::Mixed(_) if self.is_tidy && own_type.has_open_attributes => {}
            Content::Mixed(children) | Content::Elements(children) => {
                if matches!(own_type.content, Content::Mixed(_)) {
                    self.xml.push_str("Some &amp; text ");
                }
                let avoided_repeats = self.avoids_repeats;
                self.avoids_repeats |=
                    !declaration.uniques.is_empty() || !children.model.interleaved.is_empty();
                self.depth += 1;
                self.particle(&children.model.root, children, namespace)?;
                self.depth -= 1;
                self.avoids_repeats = avoided_repeats;
            }
        }
        write!(self.xml, "</{name}>").ok()
    }

    fn count_element(&mut self) -> Option<()> {
        self.elements += 1;
        (self.elements <= MAX_ELEMENTS && self.depth <= MAX_DEPTH).then_some(())
    }

    fn particle(&mut self, particle: &Particle, children: &Children, outer: &str) -> Option<()> {
        for _ in 0..self.times(particle.occurs) {
            match &particle.term {
                Term::Leaf { member, .. } => match &children.members[*member].kind {
                    MemberKind::Element(declaration) => self.element(declaration, Some(outer))?,
                    MemberKind::Any(wildcard) => self.any(&wildcard.namespaces)?,
                },
                Term::Sequence(parts) => {
                    parts.iter().try_for_each(|part| self.particle(part, children, outer))?;
                }
                Term::Choice(branches) => match self.rng.choice(branches) {
                    Some(branch) => self.particle(branch, children, outer)?,
                    None if particle.occurs.min == 0 => {}
                    None => return None,
                },
            }
        }
        Some(())
    }

    fn times(&mut self, Occurs { min, max }: Occurs) -> usize {
        if self.depth > MAX_DEPTH / 3 || self.elements > MAX_ELEMENTS / 4 {
            return min;
        }
        let most = if self.avoids_repeats { min.max(1) } else { min.saturating_add(2).min(max) };
        if self.is_tidy { min.max(1) } else { self.rng.usize(min..=most) }
    }

    /// Fills a wildcard, where it can with an element that every EPP validator knows.
    fn any(&mut self, allowed: &Namespaces) -> Option<()> {
        self.count_element()?;
        self.xml += &match allowed {
            _ if allowed.allow(HOST.uri) => {
                format!("<info xmlns=\"{}\"><name>ns1.example</name></info>", HOST.uri)
            }
            Namespaces::Listed(uris) => format!("<any xmlns=\"{}\"/>", escape(uris.first()?)),
            _ => "<any xmlns=\"urn:example:any\"/>".to_owned(),
        };
        Some(())
    }

    fn value(&mut self, own: &SimpleType) -> Option<String> {
        (0..ATTEMPTS).find_map(|attempt| {
            let candidate = self.candidate(own, self.is_tidy && attempt == 0)?;
            own.check(&candidate, None).ok().map(Into::into)
        })
    }

    fn candidate(&mut self, own: &SimpleType, is_plain: bool) -> Option<String> {
        if !own.enumeration.is_empty() {
            let index = if is_plain { 0 } else { self.rng.usize(..own.enumeration.len()) };
            return Some(own.enumeration[index].clone());
        }
        if let Some(pattern) = self.rng.choice(&own.patterns) {
            let mut text = String::new();
            self.spell(&regex_syntax::parse(&pattern.translated).ok()?, &mut text)?;
            return Some(text);
        }
        let most = own.max_length.unwrap_or(usize::MAX).min(own.min_length.saturating_add(8));
        let length = self.rng.choice(own.min_length..most.min(MAX_LENGTH) + 1)?;
        Some(match &own.variety {
            Variety::List(item) => {
                (0..length).map(|_| self.value(item)).collect::<Option<Vec<_>>>()?.join(" ")
            }
            Variety::Union(members) => {
                let member = self.rng.choice(members)?;
                self.value(member)?
            }
            Variety::Atomic(Primitive::Id) => format!("id{}", self.rng.u32(..)),
            Variety::Atomic(primitive) if is_plain => primitive.example().to_owned(),
            Variety::Atomic(primitive) => self.atom(own, *primitive, length)?,
        })
    }

    fn atom(&mut self, own: &SimpleType, primitive: Primitive, length: usize) -> Option<String> {
        let others: &[&str] = match primitive {
            Primitive::String | Primitive::NameToken | Primitive::Name | Primitive::LocalName => {
                let letters = if self.is_tidy { "abcdef" } else { "abZ09 .&<\"é" };
                let letters: Vec<char> = letters.chars().collect();
                return (0..length).map(|_| self.rng.choice(&letters)).collect();
            }
            Primitive::HexBinary => return Some("0A".repeat(length)),
            Primitive::Base64Binary => return Some(data_encoding::BASE64.encode(&vec![7; length])),
            Primitive::Boolean => &["false", "0", "1"],
            Primitive::Decimal => &["0", "-9.10", "0.5", "1200.00"],
            Primitive::Integer => &["0", "1", "-7", "365", "9007199254740993"],
            Primitive::DateTime => &["2031-12-01T23:59:59+02:00"],
            _ => &[],
        };
        let mut texts: Vec<String> = others.iter().map(|text| (*text).to_owned()).collect();
        texts.push(primitive.example().to_owned());
        for bound in own.lower.iter().chain(&own.upper) {
            let steps = bound.text.parse::<i64>().into_iter();
            let beside = steps.flat_map(|n| [n.saturating_sub(1), n.saturating_add(1)]);
            texts.extend(beside.map(|n| n.to_string()).chain([bound.text.clone()]));
        }
        self.rng.choice(texts)
    }

    /// A text that a regular expression matches, of letters and digits where it has the choice.
    fn spell(&mut self, expression: &Hir, text: &mut String) -> Option<()> {
        match expression.kind() {
            HirKind::Empty | HirKind::Look(_) => {}
            HirKind::Literal(literal) => text.push_str(str::from_utf8(&literal.0).ok()?),
            HirKind::Class(Class::Unicode(class)) => {
                let ranges = class.ranges();
                let is_in = |c: &char| ranges.iter().any(|r| (r.start()..=r.end()).contains(c));
                let plain = ('0'..='z').filter(char::is_ascii_alphanumeric).filter(is_in);
                let plain = self.rng.choice(plain.collect::<Vec<_>>());
                text.push(plain.or_else(|| Some(self.rng.choice(ranges)?.end()))?);
            }
            HirKind::Class(Class::Bytes(_)) => return None,
            HirKind::Repetition(repetition) => {
                let most = repetition.max.unwrap_or(u32::MAX).min(repetition.min.saturating_add(8));
                for _ in 0..self.rng.u32(repetition.min..=most) {
                    self.spell(&repetition.sub, text)?;
                }
            }
            HirKind::Capture(group) => self.spell(&group.sub, text)?,
            HirKind::Concat(parts) => parts.iter().try_for_each(|part| self.spell(part, text))?,
            HirKind::Alternation(branches) => {
                let branch = self.rng.choice(branches)?;
                self.spell(branch, text)?;
            }
        }
        (text.len() <= MAX_LENGTH).then_some(())
    }
}

const ATTEMPTS: usize = 50;
const MAX_DEPTH: usize = 24;
const MAX_ELEMENTS: usize = 1000;
const MAX_LENGTH: usize = 4096;
