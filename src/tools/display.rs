//! Frames and other text for people to read. Nothing that is printed here can steer a terminal.

use std::io::{self, Write};

use crate::epp::printable::{TextFormat, printable};
use crate::epp::secret::may_hold_secret;
use crate::epp::xml::{self, TreeLimits};
use crate::record::{Audience, MASK};

/// Prints to standard output, whose reader may have left without that stopping the work.
pub fn print(format: TextFormat, text: &str) {
    let _ = writeln!(io::stdout(), "{}", printable(text, format));
}

/// Prints one line to standard error.
pub fn print_error(line: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(line, TextFormat::Line));
}

/// The lines of a table, with its columns aligned.
pub fn columns<const N: usize>(
    heading: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Vec<String> {
    let rows = Vec::from_iter([heading.map(String::from)].into_iter().chain(rows));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths = Vec::from_iter((0..N).filter_map(width));
    let lines = rows.iter().map(|row| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        String::from_iter(cells).trim_end().to_owned()
    });
    lines.collect()
}

/// A frame with one element to a line. What is not well-formed stays as it is.
pub fn indent(frame: &str) -> String {
    lay_out(frame, Audience::Sender)
}

/// An indented frame that hides what its audience must not see.
pub fn lay_out(frame: &str, audience: Audience<'_>) -> String {
    let text = match (xml::parse(frame, TreeLimits::default()), audience) {
        (Ok(root), _) => return printable(&audience.copy(&root), TextFormat::Xml),
        (Err(fault), Audience::Report(_)) if may_hold_secret(frame) => {
            format!("(not shown: this frame may hold a password, and is malformed: {fault})")
        }
        (Err(_), Audience::Report(secrets)) => secrets.hide(frame, MASK),
        (Err(_), _) => frame.to_owned(),
    };
    printable(text.trim_ascii(), TextFormat::Lines)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::epp::secret::Secrets;

    #[test]
    fn only_the_space_between_elements_changes() {
        let frame = "<a xmlns:x='urn:x'\n   y='1'> <x:b> one &amp; two </x:b><c/><d>mixed <e/> text</d></a>";
        let lines = [
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>",
            "<a xmlns:x='urn:x' y='1'>",
            "  <x:b> one &amp; two </x:b>",
            "  <c/>",
            "  <d>mixed <e/> text</d>",
            "</a>",
        ];
        assert_eq!(indent(frame), lines.join("\n"));
        assert_eq!(indent("<a>\x1B[2J"), "<a>\u{FFFD}[2J");
    }

    #[test]
    fn no_password_is_shown_wherever_it_sits() {
        let mask = |frame, other| lay_out(frame, Audience::Report(&Secrets::of([other])));
        for frame in [
            "<a><pw>hunter2</pw><newPW><![CDATA[hunter3]]></newPW></a>",
            "<authInfo><ext><key>hunter2</key></ext></authInfo>",
            "<a password='hunter2'/>",
            "<a>mixed <pw>hunter2</pw></a>",
            "<a><!-- <pw>hunter2</pw> --></a>",
            "<a><pw>hunter2</a>",
            "<a><![CDATA[<login password='hunter2'/>]]></a>",
            "<a><![CDATA[<pw>hunter2]]></a>",
        ] {
            let shown = mask(frame, frame);
            assert!(!shown.contains("hunter"), "{shown}");
        }
        let shown = mask("<msg>hunter&amp;2 is weak</msg>", "<pw>hunter&amp;2</pw>");
        assert!(shown.ends_with("<msg>******** is weak</msg>"));
        let shown = mask(r#"<msg>"hunter\"2"</msg>"#, r#"<pw>hunter"2</pw>"#);
        assert!(!shown.contains("hunter"), "{shown}");
    }
}
