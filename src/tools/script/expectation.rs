//! What the `S:` lines of a session file ask of a response.

use super::frame;
use crate::diff::{self, ABSENT, DiffOptions, Difference, SECRET, result_code};
use crate::epp::xml::{self, Element, Malformed, TreeLimits};

#[derive(Debug, Default)]
pub struct Expectation {
    /// Result codes, of which one must match.
    pub codes: Option<String>,
    /// A document that the response must contain or, if it was written whole, equal in meaning.
    pub document: Option<String>,
    pub is_whole: bool,
}

impl Expectation {
    /// Reads a whole frame, or codes such as `1000|1001` or `2xxx` and elements in the short form.
    pub fn new(text: &str) -> Result<Self, Malformed> {
        if frame::is_whole(text) {
            let text = text.trim_ascii_start();
            xml::parse(text, TreeLimits::default())?;
            return Ok(Self { codes: None, document: Some(text.to_owned()), is_whole: true });
        }
        let (codes, elements) = text.split_at(text.find('<').unwrap_or(text.len()));
        let lines_before = codes.matches('\n').count();
        let is_code = |code: &str| {
            code.len() == 4 && code.bytes().all(|byte| byte.is_ascii_digit() || byte == b'x')
        };
        let codes = Some(codes.trim().to_owned()).filter(|codes| !codes.is_empty());
        if !codes.as_ref().map_or(!elements.is_empty(), |codes| codes.split('|').all(is_code)) {
            let problem = "expected a frame, or result codes such as 1000, 2005|2306 or 2xxx";
            return Err(Malformed { problem: problem.into(), line: 1 });
        }
        let pattern = (!elements.is_empty()).then(|| frame::expand_response(elements));
        let located = |error: Malformed| Malformed { line: lines_before + error.line, ..error };
        Ok(Self { codes, document: pattern.transpose().map_err(located)?, is_whole: false })
    }

    /// What a command without `S:` lines must get.
    pub fn success(response: &Element<'_>) -> Self {
        let codes = response.first("greeting").is_none().then(|| "1xxx".to_owned());
        Self { codes, ..Self::default() }
    }

    pub fn is_refusal(&self) -> bool {
        let whole = self.document.as_ref().filter(|_| self.is_whole);
        let root = whole.and_then(|text| xml::parse(text, TreeLimits::default()).ok());
        let codes = self.codes.as_deref().or(root.as_ref().and_then(result_code));
        codes.is_some_and(|codes| codes.starts_with('2'))
    }

    /// How a response falls short. If its result code is wrong, that is the only difference given.
    pub fn differences(
        &self,
        response: &Element<'_>,
        options: DiffOptions,
    ) -> Result<Vec<Difference>, Malformed> {
        let mut found = Vec::from_iter(self.codes.as_ref().and_then(|c| wrong_code(c, response)));
        let Some(document) = &self.document else { return Ok(found) };
        let expected = xml::parse(document, TreeLimits::default())?;
        if self.is_whole {
            found.extend(diff::compare(&expected, response, options));
            // A log's mask stands for any password.
            if diff::has_masked_secret(&expected) {
                found.retain(|d| d.expected != SECRET || d.actual != SECRET);
            }
        } else {
            found.extend(diff::lacking(&expected, response, options.any_order));
        }
        if found.first().is_some_and(|difference| difference.element == CODE) {
            found.truncate(1);
        }
        Ok(found)
    }
}

fn wrong_code(codes: &str, response: &Element<'_>) -> Option<Difference> {
    let actual = result_code(response).unwrap_or(ABSENT);
    let matches = |code: &str| {
        actual.len() == 4 && code.bytes().zip(actual.bytes()).all(|(c, a)| c == a || c == b'x')
    };
    let expected = codes.replace('|', " or ");
    (!codes.split('|').any(matches)).then(|| Difference::new(CODE, expected, actual))
}

/// The [`Difference::element`] of a wrong result code.
pub const CODE: &str = "result/@code";

#[cfg(test)]
mod tests {
    use super::*;

    fn differences(expectation: &str) -> Vec<String> {
        let response = frame::expand_response(
            "<result code='1000'/><resData><domain:infData><roid>D1-X</roid><status s='inactive'/>\
             <status s='clientHold'/><contact type='admin'>a</contact><contact type='tech'>b</contact>\
             <exDate>2030-01-02T03:04:05.0Z</exDate></domain:infData></resData>",
        );
        let response = response.unwrap();
        let response = xml::parse(&response, TreeLimits::default()).unwrap();
        let found =
            Expectation::new(expectation).unwrap().differences(&response, DiffOptions::default());
        let line = |d: Difference| format!("{}: {} / {}", d.element, d.expected, d.actual);
        found.unwrap().into_iter().map(line).collect()
    }

    #[test]
    fn a_pattern_asks_only_for_what_it_names() {
        let pattern = "<domain:infData><roid/><status s='clientHold'/>\
            <contact type='tech'>b</contact><exDate>2030-01-02</exDate></domain:infData>";
        assert_eq!(differences(&format!("2303|1xxx {pattern}")), [""; 0]);
    }

    #[test]
    fn whatever_a_pattern_names_must_be_there() {
        for (element, found) in [
            ("<status s='ok'/>", "status: ok / clientHold, inactive"),
            ("<contact type='tech'>a</contact>", "contact/@type: tech / admin"),
            ("<exDate>2031-01-02</exDate>", "exDate: 2031-01-02 / 2030-01-02T03:04:05Z"),
            ("<upID/>", "upID: (present) / (absent)"),
        ] {
            let pattern = format!("1000 <domain:infData>{element}</domain:infData>");
            assert_eq!(differences(&pattern), [format!("domain:infData/domain:{found}")]);
        }
    }

    #[test]
    fn a_wrong_code_is_the_only_difference_shown() {
        assert_eq!(differences("2303|22xx <host:infData/>"), ["result/@code: 2303 or 22xx / 1000"]);
    }
}
