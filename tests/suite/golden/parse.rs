//! Reads a conversation file. A mistake in one is a panic that names its line.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use super::script::{Call, Case, Exchange, Expected};
use crate::support::HttpReply;

/// What holds for every case of a file.
#[derive(Clone, Default)]
pub struct Context {
    pub settings: String,
    fragments: HashMap<String, String>,
    headers: Vec<(String, String)>,
}

/// A line that starts in the first column, with the indented ones below it.
struct Entry<'t> {
    line: usize,
    keyword: &'t str,
    text: String,
}

impl Context {
    pub fn new() -> Self {
        let invisible = [("BOM", "\u{feff}"), ("CR", "\r"), ("LF", "\n"), ("NUL", "\0")];
        let fragments = invisible.map(|(name, text)| (name.to_owned(), text.to_owned())).into();
        Self { fragments, ..Self::default() }
    }

    pub fn read(&mut self, path: &Path) -> Vec<Case> {
        let mut cases = Vec::new();
        for entry in entries(&fs::read_to_string(path).unwrap()) {
            if self.take(&entry, &mut cases).is_none() {
                panic!("{}:{}: cannot read this `{}`", path.display(), entry.line, entry.keyword);
            }
        }
        cases
    }

    /// Replaces each `$NAME`.
    pub fn expand(&self, text: &str) -> String {
        let mut pieces = text.split('$');
        let mut expanded = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let rest = piece.trim_start_matches(|c| matches!(c, 'A'..='Z' | '0'..='9' | '_'));
            let name = &piece[..piece.len() - rest.len()];
            expanded += self.fragments.get(name).unwrap_or_else(|| panic!("no ${name} for {text}"));
            expanded += rest;
        }
        expanded
    }

    fn take(&mut self, entry: &Entry<'_>, cases: &mut Vec<Case>) -> Option<()> {
        let line = entry.line;
        let text = self.expand(&entry.text);
        match (entry.keyword, cases.last_mut()) {
            ("===", _) => cases.push(Case { name: text, line, ..Case::default() }),
            ("let", _) => {
                let (name, value) = text.split_once(char::is_whitespace)?;
                self.fragments.insert(name.to_owned(), value.trim_start().to_owned());
            }
            ("always", None) => self.headers.push(header(&text)?),
            ("set", None) => self.settings += &(text + "\n"),
            ("set", Some(case)) => case.settings += &(text + "\n"),
            ("logged-out", Some(case)) => case.starts_logged_out = true,
            ("C:" | "C=" | "C#", Some(case)) => {
                let sent = match entry.keyword {
                    "C:" => framed(&self.command(&text)),
                    "C=" if text.contains("</>") => framed(&close_tags(&text)),
                    "C=" => framed(&text),
                    _ => text.parse::<u32>().ok()?.to_be_bytes().into(),
                };
                case.exchanges.push(Exchange { line, sent, ..Exchange::default() });
            }
            (keyword, case) => self.extend(case?.exchanges.last_mut()?, keyword, line, text)?,
        }
        Some(())
    }

    fn extend(
        &self,
        exchange: &mut Exchange,
        keyword: &str,
        line: usize,
        text: String,
    ) -> Option<()> {
        match keyword {
            ">" => exchange.calls.push(self.call(line, &text)?),
            "<" if text == "hangs up" => exchange.calls.last_mut()?.reply = None,
            "<" => {
                let call = exchange.calls.last_mut()?;
                call.reply = Some(self.reply(&text, &call.server_trid())?);
            }
            "S:" => {
                exchange.answer = Some(Expected::new(line, self.response(&text, &exchange.calls)?))
            }
            "S=" => exchange.answer = Some(Expected::new(line, close_tags(&text))),
            "verbatim" => {
                let request = exchange.calls.last_mut().map(|call| &mut call.body);
                exchange.answer.as_mut().or(request)?.verbatim.push(text);
            }
            "closed" => exchange.closes = true,
            "logged" => exchange.logged = Some(Expected::new(line, text)),
            _ => return None,
        }
        Some(())
    }

    fn command(&self, content: &str) -> String {
        close_tags(&format!("{}<command>{content}<clTRID>CL-1</></></>", self.expand("$EPP")))
    }

    fn call(&self, line: usize, text: &str) -> Option<Call> {
        let (first, own, body) = message(text);
        let (method, path) = first.split_once(' ')?;
        let path = match path.find(['{', '[']).map(|json| path.split_at(json)) {
            Some((plain, json)) => plain.to_owned() + &percent_encoded(json),
            None => path.to_owned(),
        };
        let media_type = (!body.is_empty()).then(|| self.media_type());
        Some(Call {
            method: method.to_owned(),
            path: format!("/rpp/v1{path}"),
            headers: self.headers.iter().cloned().chain(media_type).chain(own).collect(),
            body: Expected::new(line, body),
            reply: None,
        })
    }

    fn reply(&self, text: &str, server_trid: &str) -> Option<HttpReply> {
        let (first, mut headers, body) = message(text);
        let (status, code) = first.split_once(' ').unzip();
        if let Some(code) = code {
            headers.push((self.expand("$CODE_HEADER"), code.to_owned()));
            headers.push(("rpp-svtrid".to_owned(), server_trid.to_owned()));
            if !body.is_empty() && headers.iter().all(|(name, _)| name != "content-type") {
                headers.push(self.media_type());
            }
        }
        let body = body.replace("{svTRID}", server_trid).into();
        Some(HttpReply { status: status.unwrap_or(first).parse().ok()?, headers, body })
    }

    fn response(&self, text: &str, calls: &[Call]) -> Option<String> {
        let (code, rest) = text.split_at_checked(4)?;
        let decisive = calls.iter().rfind(|call| call.method != "GET").or(calls.last());
        let (server_trid, rest) = match (decisive, rest.strip_prefix('*')) {
            (Some(call), None) => (call.server_trid(), rest),
            (_, unmarked) => ("{unique}".to_owned(), unmarked.unwrap_or(rest)),
        };
        let (reasons, content): (String, _) = match code.starts_with('2') {
            true => (rest.trim().lines().map(reason).collect(), ""),
            false => (String::new(), rest),
        };
        let start =
            self.expand(&format!("$EPP<response><result code='{code}'><msg>$MSG_{code}</>"));
        let ids = format!("<trID><clTRID>CL-1</><svTRID>{server_trid}</></>");
        Some(close_tags(&format!("{start}{reasons}</>{content}{ids}</></>")))
    }

    fn media_type(&self) -> (String, String) {
        ("content-type".to_owned(), self.expand("$MEDIA_TYPE"))
    }
}

fn entries(file: &str) -> Vec<Entry<'_>> {
    let mut entries: Vec<Entry<'_>> = Vec::new();
    for (index, line) in file.lines().enumerate() {
        if let Some(more) = line.strip_prefix("  ") {
            entries.last_mut().unwrap().text += &format!("\n{more}");
        } else if !line.is_empty() && !line.starts_with('#') {
            let (keyword, text) = line.split_once(' ').unwrap_or((line, ""));
            entries.push(Entry { line: index + 1, keyword, text: text.to_owned() });
        }
    }
    entries
}

/// The first line, the headers and the body.
fn message(text: &str) -> (&str, Vec<(String, String)>, String) {
    let mut lines = text.split('\n').peekable();
    let first = lines.next().unwrap();
    let headers =
        std::iter::from_fn(|| lines.next_if(|line| header(line).is_some()).and_then(header));
    (first, headers.collect(), close_tags(&lines.collect::<Vec<_>>().join("\n")))
}

fn percent_encoded(text: &str) -> String {
    let encode = |byte: u8| match byte {
        b'-' | b'.' | b'_' | b'~' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(encode).collect()
}

fn header(line: &str) -> Option<(String, String)> {
    let (name, value) = line.split_once(": ")?;
    let is_name = name.chars().all(|c| c.is_ascii_alphabetic() || c == '-');
    is_name.then(|| (name.to_lowercase(), value.to_owned()))
}

fn reason(line: &str) -> String {
    let (element, reason) = line.split_once(" | ").unwrap_or(("<undef/>", line));
    let reason = reason.trim().replace('&', "&amp;").replace('<', "&lt;");
    format!("<extValue><value>{element}</><reason>{reason}</></>")
}

/// Writes out each `</>`.
fn close_tags(text: &str) -> String {
    let mut pieces = text.split('<');
    let mut closed = pieces.next().unwrap().to_owned();
    let mut open = Vec::new();
    for piece in pieces {
        closed.push('<');
        let tag = piece.split('>').next().unwrap();
        if tag == "/" {
            closed += &format!("/{}{}", open.pop().expect(text), &piece[1..]);
            continue;
        }
        if tag.starts_with('/') {
            open.pop();
        } else if !tag.starts_with(['?', '!']) && !tag.ends_with('/') {
            open.extend(tag.split_whitespace().next());
        }
        closed += piece;
    }
    closed
}

/// In the encoding that the text declares, behind RFC 5734's header.
fn framed(text: &str) -> Vec<u8> {
    let payload: Vec<u8> = if text.contains("encoding=\"UTF-16\"") {
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    } else if text.contains("encoding=\"ISO-8859-1\"") {
        text.chars().map(|c| u8::try_from(c).unwrap()).collect()
    } else {
        text.into()
    };
    [&u32::try_from(payload.len() + 4).unwrap().to_be_bytes(), &payload[..]].concat()
}
