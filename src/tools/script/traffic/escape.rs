//! Frames that a log has put on one line, with their line ends and quotes escaped.

use std::borrow::Cow;

/// The line as it was before it was escaped, if it holds an escaped frame.
pub fn undo(line: &str) -> Cow<'_, str> {
    if !line.contains("epp") {
        return line.into();
    }
    // Syslog writes a control character as its octal number.
    if line.contains(">#012") || line.contains(">#015") {
        return line.replace("#012", "\n").replace("#015", "").replace("#011", "\t").into();
    }
    if is_in_string(line) { unescape(line).into() } else { line.into() }
}

/// Whether the XML stands in a quoted string, as JSON and Python write one.
fn is_in_string(line: &str) -> bool {
    let start = ["<?xml", "<epp", "\\u003"].iter().filter_map(|mark| line.find(mark)).min();
    let is_quoted = start.is_some_and(|start| line[..start].contains(['"', '\'']));
    let signs = ["=\\\"", "=\\'", ">\\n", ">\\r", "<\\/", "\\u003c", "\\u003C"];
    let is_bytes = line.contains("b'<") || line.contains("b\"<");
    is_quoted && (is_bytes || signs.iter().any(|sign| line.contains(sign)))
}

fn unescape(mut text: &str) -> String {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some((before, after)) = text.split_once('\\') {
        bytes.extend(before.as_bytes());
        let (meant, length) = escape(after).unwrap_or((vec![b'\\'], 0));
        bytes.extend(meant);
        text = &after[length..];
    }
    bytes.extend(text.as_bytes());
    // `\xe9` is a byte of UTF-8 in a string of bytes, and a character in any other.
    let chunks = bytes.utf8_chunks();
    let characters = chunks
        .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().map(|&b| b.into())));
    characters.collect()
}

/// What the text after a backslash stands for, and how much of it does.
fn escape(text: &str) -> Option<(Vec<u8>, usize)> {
    let hex = |start, digits| u16::from_str_radix(text.get(start..start + digits)?, 16).ok();
    match *text.as_bytes().first()? {
        b'n' => Some((vec![b'\n'], 1)),
        b'r' => Some((Vec::new(), 1)),
        b't' => Some((vec![b'\t'], 1)),
        byte @ (b'"' | b'\'' | b'/' | b'\\') => Some((vec![byte], 1)),
        b'x' => Some((vec![u8::try_from(hex(1, 2)?).ok()?], 3)),
        b'u' => match String::from_utf16(&[hex(1, 4)?]) {
            Ok(character) => Some((character.into(), 5)),
            // A surrogate pair.
            Err(_) => Some((String::from_utf16(&[hex(1, 4)?, hex(7, 4)?]).ok()?.into(), 11)),
        },
        _ => None,
    }
}
