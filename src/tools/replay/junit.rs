//! Results as JUnit XML, which CI systems display.

use super::case::{Case, CaseResult, CaseTotals};
use crate::epp::namespace::Namespace;
use crate::epp::printable::{TextFormat, printable};
use crate::epp::xml::Writer;

/// The whole document, with a test suite for each file.
pub fn junit(cases: &[Case]) -> String {
    let xml = Writer::document(Namespace { prefix: "", uri: "" }, "testsuites", |w| {
        for cases in cases.chunk_by(|a, b| a.file == b.file) {
            let totals = CaseTotals::of(cases);
            w.element("testsuite")
                .attribute("name", &cases[0].file)
                .attribute("tests", cases.len())
                .attribute("failures", totals.failed)
                .attribute("skipped", totals.skipped)
                .children(|w| cases.iter().for_each(|case| write_case(case, w)));
        }
    });
    printable(&xml, TextFormat::Xml)
}

fn write_case(case: &Case, w: &mut Writer) {
    w.element("testcase")
        .attribute("classname", &case.file)
        .attribute("name", &case.title)
        .attribute("time", format_args!("{:.3}", case.duration.as_secs_f64()))
        .children(|w| write_result(case, w));
}

fn write_result(case: &Case, w: &mut Writer) {
    match &case.result {
        CaseResult::Passed => {}
        CaseResult::Skipped(reason) => w.element("skipped").attribute("message", reason).empty(),
        CaseResult::Failed { line, findings } => w
            .element("failure")
            .optional("message", findings.first())
            .text(format_args!("at {}:{line}\n{}", case.file, findings.join("\n"))),
    }
    if !case.notes.is_empty() {
        w.leaf("system-out", format_args!("note: {}", case.notes.join("\nnote: ")));
    }
}
