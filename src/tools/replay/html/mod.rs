//! Results as one self-contained HTML page. Every text goes through [`escape`].

use std::fmt::Write;

use jiff::Timestamp;

use super::case::{Case, Record, Shown, Totals, Verdict};
use crate::epp::xml::escape;

/// The failed cases with their exchanges, and then every case in a line.
pub fn html(server: &str, cases: &[Case]) -> String {
    let totals = Totals::of(cases);
    let failures: String = cases.iter().enumerate().filter_map(failure).collect();
    format!(
        include_str!("page.html"),
        style = include_str!("page.css"),
        server = escape(server),
        time = Timestamp::now().strftime("%Y-%m-%d %H:%M UTC"),
        version = env!("CARGO_PKG_VERSION"),
        outcome = if totals.failure().is_none() { "pass" } else { "fail" },
        totals = totals,
        failures = if failures.is_empty() { "<p>No case failed.</p>" } else { &failures },
        rows = rows(cases),
    )
}

fn failure((index, case): (usize, &Case)) -> Option<String> {
    let Verdict::Failed { line, findings } = &case.verdict else { return None };
    let findings: String =
        findings.iter().map(|text| format!("<li>{}</li>", escape(text))).collect();
    let last = case.exchanges.len().saturating_sub(1);
    let records = case.exchanges.iter().enumerate();
    let exchanges: String = records.map(|(n, record)| exchange(record, n == last)).collect();
    Some(format!(
        "<section id=\"case-{index}\">\n<h3>{}</h3>\n<p class=\"quiet\">{}:{line}</p>\n\
         <ul class=\"findings\">{findings}</ul>\n{exchanges}</section>\n",
        escape(&case.title),
        escape(&case.file),
    ))
}

/// The exchanges that led up to the failed one are folded.
fn exchange(record: &Record, is_at_fault: bool) -> String {
    let Shown { command, expected, response } = record.show();
    let response = response.unwrap_or_else(|| "No response came.".to_owned());
    let parts = [("Command", Some(command)), ("Response", Some(response)), ("Expected", expected)];
    let mut columns = String::new();
    for (heading, text) in parts.iter().filter_map(|(h, text)| Some((h, text.as_ref()?))) {
        let _ = write!(columns, "<div><h4>{heading}</h4><pre>{}</pre></div>", escape(text));
    }
    format!(
        "<details{}><summary>Line {}, as {}</summary>\
         <div class=\"frames\">{columns}</div></details>\n",
        if is_at_fault { " open" } else { "" },
        record.line,
        escape(&record.account),
    )
}

fn rows(cases: &[Case]) -> String {
    let mut rows = String::new();
    for (index, case) in cases.iter().enumerate() {
        if index == 0 || cases[index - 1].file != case.file {
            let _ = writeln!(rows, "<tr><th colspan=\"2\">{}</th></tr>", escape(&case.file));
        }
        let title = escape(&case.title);
        let (word, text) = match &case.verdict {
            Verdict::Passed => ("pass", title.into_owned()),
            Verdict::Skipped(why) => ("skip", format!("{title}{}", remark("Skipped", why))),
            Verdict::Failed { .. } => ("fail", format!("<a href=\"#case-{index}\">{title}</a>")),
        };
        let notes: String = case.notes.iter().map(|note| remark("Note", note)).collect();
        let _ = writeln!(rows, "<tr><td class=\"{word}\">{word}</td><td>{text}{notes}</td></tr>");
    }
    rows
}

fn remark(label: &str, text: &str) -> String {
    format!("<p class=\"quiet\">{label}: {}</p>", escape(text))
}
