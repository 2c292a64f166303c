//! Compares what came with what was written. Layout and the order of attributes and members are
//! free; prefixes and the order of elements are not.

use std::collections::{BTreeMap, HashSet};

use roxmltree::{Document, Node};
use serde_json::Value;

use super::script::{Call, Expected};
use crate::support::HttpRequest;

pub struct Failure {
    pub line: usize,
    pub text: String,
}

impl Failure {
    pub fn new(line: usize, text: impl Into<String>) -> Self {
        Self { line, text: text.into() }
    }
}

#[derive(Default)]
pub struct Judge {
    /// The values that `{unique}` has matched.
    seen: HashSet<String>,
}

impl Judge {
    pub fn request(&mut self, call: &Call, request: &HttpRequest) -> Result<(), Failure> {
        // These change the meaning of a call, so none may come unannounced.
        let significant = request.headers.iter().map(|(name, _)| name);
        let significant =
            significant.filter(|name| name.starts_with("rpp-") || name.starts_with("if-"));
        let listed = call.headers.iter().map(|(name, value)| (name, value.as_str()));
        let headers: BTreeMap<_, _> =
            significant.map(|name| (name, ABSENT)).chain(listed).collect();
        for (name, expected) in headers {
            let actual = request.header(name).unwrap_or(ABSENT);
            if !self.matches(expected, actual) {
                let text = format!("expected {name}: {expected}\n     got {name}: {actual}");
                return Err(Failure::new(call.body.line, text));
            }
        }
        self.document(&call.body, &String::from_utf8_lossy(&request.body))
    }

    pub fn document(&mut self, expected: &Expected, actual: &str) -> Result<(), Failure> {
        let [wanted, found] = [&expected.text, actual].map(canonical);
        let agreeing = wanted.iter().zip(&found).take_while(|(w, f)| self.matches(w, f)).count();
        if agreeing < wanted.len().max(found.len()) {
            let [wanted, found] = [wanted, found].map(|mut parts| {
                parts.insert(agreeing, " ▶ ".to_owned());
                parts.concat()
            });
            return Err(Failure::new(
                expected.line,
                format!("expected {wanted}\n     got {found}"),
            ));
        }
        match expected.verbatim.iter().find(|bytes| !actual.contains(*bytes)) {
            Some(bytes) => {
                Err(Failure::new(expected.line, format!("expected {bytes:?}\n  within {actual:?}")))
            }
            None => Ok(()),
        }
    }

    fn matches(&mut self, pattern: &str, text: &str) -> bool {
        if pattern.contains("{unique}") {
            // An upstream's svTRID is not one that the gateway made.
            let is_new = !text.contains("SV-") && self.seen.insert(text.to_owned());
            return is_new && fits(&pattern.replace("{unique}", ANY), text);
        }
        fits(pattern, text)
    }
}

fn fits(pattern: &str, text: &str) -> bool {
    let Some((start, pattern)) = pattern.split_once(ANY) else {
        return pattern == text;
    };
    let fits_later = |rest: &str| {
        (1..=rest.len()).filter_map(|at| rest.get(at..)).any(|rest| fits(pattern, rest))
    };
    text.strip_prefix(start).is_some_and(fits_later)
}

/// A document as the parts that are compared one by one.
fn canonical(text: &str) -> Vec<String> {
    if let Ok(mut json) = serde_json::from_str::<Value>(text) {
        json.sort_all_objects();
        return json.to_string().split_inclusive(',').map(str::to_owned).collect();
    }
    let mut parts = Vec::new();
    match Document::parse(text.trim_start()) {
        Ok(document) => flatten(document.root_element(), &mut parts),
        Err(_) if text.is_empty() => {}
        Err(error) => parts.push(format!("neither JSON nor XML ({error}): {text}")),
    }
    parts
}

fn flatten(element: Node<'_, '_>, parts: &mut Vec<String>) {
    let source = &element.document().input_text()[element.range()];
    let name = source[1..].split([' ', '\n', '/', '>']).next().unwrap();
    let mut attributes: Vec<_> =
        element.attributes().map(|a| format!(" {}={:?}", a.name(), a.value())).collect();
    attributes.sort();
    let namespace = element.tag_name().namespace();
    if namespace != element.parent().and_then(|parent| parent.tag_name().namespace()) {
        attributes.push(format!(" in {}", namespace.unwrap_or("no namespace")));
    }
    parts.push(format!("<{name}{}>", attributes.concat()));
    for child in element.children() {
        if child.is_element() {
            flatten(child, parts);
        } else if child.is_text() {
            parts.extend(child.text().filter(|text| !text.trim().is_empty()).map(str::to_owned));
        }
    }
    parts.push("</>".to_owned());
}

const ABSENT: &str = "(absent)";
const ANY: &str = "{any}";
