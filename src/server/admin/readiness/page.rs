//! The readiness report as one self-contained HTML page. Every text goes through [`cell`].

use std::fmt::Display;

use super::{DifferenceReport, EVIDENCE, Readiness, Rule, SliceReport, Verdict};
use crate::epp::xml::escape;
use crate::migration::stats::{Slice, Tally};

impl Readiness {
    pub fn to_html(&self) -> String {
        let mut rules: Vec<_> =
            self.routes.iter().zip(1..).map(|(rule, number)| rule_row(rule, number)).collect();
        rules.push([cell("", ""), cell("", "rpp"), cell("quiet", "everything else")].concat());
        let compared = self.slices.iter().filter(|report| report.tally.shadow > 0);
        let agreement = table(
            &["Slice", "Verdict", "#Agreement", "#In a row", "#Differed", "#Failed", "#Shed"],
            compared.map(agreement_row).collect(),
            "No query has been shadowed yet.",
        );
        let mut routed: Vec<_> = self.slices.iter().collect();
        routed.sort_by_key(|report| report.slice);
        let traffic = table(
            &["Slice", "#To RPP", "#To legacy", "#Shadowed"],
            routed.into_iter().map(traffic_row).collect(),
            "No command has been routed yet.",
        );
        let differences = table(
            &["Slice", "Element", "#Times", "Recent example", "Last seen"],
            self.differences.iter().take(SHOWN).map(difference_row).collect(),
            "None seen.",
        );
        format!(
            include_str!("page.html"),
            style = include_str!("page.css"),
            since = escape(&self.since),
            advice = escape(&self.advice()),
            evidence = EVIDENCE,
            agreement = agreement,
            traffic = traffic,
            differences = differences,
            routes = table(&["Rule", "To", "Matches"], rules, ""),
        )
    }

    fn advice(&self) -> String {
        let ready = self.slices.iter().filter(|report| report.verdict == Verdict::Ready);
        let ready: Vec<String> = ready.map(|report| name(report.slice)).collect();
        match &ready[..] {
            _ if !self.migrating => {
                "No old server is configured: everything goes to RPP.".to_owned()
            }
            [] => "No slice has the evidence to move yet.".to_owned(),
            _ => format!("Safe to move next: {}.", ready.join(", ")),
        }
    }
}

fn agreement_row(report: &SliceReport) -> String {
    let Tally { agreed, differed, failed, shed, agreed_in_a_row, .. } = report.tally;
    let (class, verdict) = match report.verdict {
        Verdict::Ready => ("good", "Ready"),
        Verdict::NotReady => ("bad", "Not ready"),
        Verdict::Collecting => ("wait", "Collecting"),
        Verdict::NotCompared => ("quiet", "Not compared"),
        Verdict::OnRpp => ("quiet", "On RPP"),
    };
    // Rounded down: 100% must mean that nothing differed.
    let per_mille = (agreed * 1000).checked_div(agreed + differed + failed);
    let agreement =
        per_mille.map_or("–".to_owned(), |share| format!("{}.{}%", share / 10, share % 10));
    let findings = [agreed_in_a_row, differed, failed, shed].map(count).concat();
    [cell("", name(report.slice)), cell(class, verdict), cell("number", agreement), findings]
        .concat()
}

fn traffic_row(report: &SliceReport) -> String {
    let Tally { rpp, legacy, shadow, .. } = report.tally;
    cell("", name(report.slice)) + &[rpp, legacy, shadow].map(count).concat()
}

fn difference_row(report: &DifferenceReport) -> String {
    let DifferenceReport { slice, element, count, example, last_seen } = report;
    [
        cell("", name(*slice)),
        cell("code", element),
        cell("number", count),
        cell("code", example),
        cell("", last_seen),
    ]
    .concat()
}

fn rule_row(rule: &Rule, number: usize) -> String {
    let conditions: Vec<_> =
        rule.conditions.iter().map(|(key, value)| format!("{key} = {value}")).collect();
    let conditions =
        if conditions.is_empty() { "everything".to_owned() } else { conditions.join(", ") };
    let conditions = match &rule.never_matches {
        Some(reason) => cell("code bad", format!("{conditions} (never matches: {reason})")),
        None => cell("code", conditions),
    };
    [cell("", number), cell("", <&str>::from(rule.to)), conditions].concat()
}

fn name(slice: Slice) -> String {
    format!("{} {}", slice.object, slice.command).trim_start_matches("none ").replace('_', " ")
}

/// A heading that begins with `#` is that of a column of numbers.
fn table(headings: &[&str], rows: Vec<String>, if_empty: &str) -> String {
    if rows.is_empty() {
        return format!("<p class=\"quiet\">{if_empty}</p>");
    }
    let heading = |text: &&str| match text.strip_prefix('#') {
        Some(text) => format!("<th class=\"number\">{text}</th>"),
        None => format!("<th>{text}</th>"),
    };
    let headings: String = headings.iter().map(heading).collect();
    format!(
        "<div><table>\n<tr>{headings}</tr>\n<tr>{}</tr>\n</table></div>",
        rows.join("</tr>\n<tr>")
    )
}

fn count(count: u64) -> String {
    cell(if count == 0 { "number quiet" } else { "number" }, count)
}

fn cell(class: &str, text: impl Display) -> String {
    format!("<td class=\"{class}\">{}</td>", escape(&text.to_string()))
}

/// The JSON twin has them all.
const SHOWN: usize = 25;
