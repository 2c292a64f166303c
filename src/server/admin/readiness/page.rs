//! The readiness report as one self-contained HTML page. Every text goes through [`escape`].

use std::fmt::Display;

use super::{
    DifferenceReport, FailureReport, OpenReport, Readiness, Rule, Sighting, SliceReport, SliceView,
};
use crate::epp::xml::escape;
use crate::migration::Coverage;
use crate::migration::readiness::evidence::{Progress, Tally, Verdict, ZoneAssessment};

impl Readiness {
    pub fn to_html(&self) -> String {
        let compared = self.slices.iter().filter(|report| report.tally.shadow > 0);
        let mut routed: Vec<_> = self.slices.iter().collect();
        routed.sort_by_key(|report| report.slice);
        let rules = self.routes.iter().zip(1..).map(|(rule, number)| rule_row(rule, number));
        let default_rule = [cell("", ""), cell("", "rpp"), cell("quiet", "everything else")];
        format!(
            include_str!("page.html"),
            style = include_str!("page.css"),
            covers = match self.covers {
                Coverage::Node => "This node",
                Coverage::Cluster => "All nodes",
                Coverage::ClusterLost => "All nodes until Redis was lost",
            },
            since = escape(&self.since),
            advice = escape(&self.advice()),
            verdicts = table(
                &[
                    "Slice",
                    "Verdict",
                    "Still missing",
                    "#Agreement",
                    "#Differed",
                    "#Failed",
                    "#Shed"
                ],
                compared.clone().map(verdict_row),
                "No query has been shadowed yet.",
            ),
            evidence = table(
                &["Slice", "Zone", "Verdict", "Taken, or found", "Free, or not found", "#Open"],
                compared.flat_map(zone_rows),
                "None yet.",
            ),
            differences = table(
                &["Slice", "Element", "Old server", "RPP", "Example", "#Times", "Last seen"],
                self.differences.iter().map(difference_row),
                "None seen.",
            ),
            ignored = escape(&self.ignored()),
            open = table(
                &["Slice", "Object", "Asked by", "Elements", "Closes at"],
                self.open.iter().map(open_row),
                "None.",
            ),
            lifetime = escape(&self.difference_lifetime),
            failures = table(
                &["Slice", "Cause", "Example", "#Times", "Last seen"],
                self.failures.iter().map(failure_row),
                "None seen.",
            ),
            routes = table(&["Rule", "To", "Matches"], rules.chain([default_rule.concat()]), ""),
            menu = list("code", self.menu.objects.iter().chain(&self.menu.extensions), usize::MAX),
            traffic = table(
                &["Slice", "#To RPP", "#To the old server", "#Shadowed"],
                routed.into_iter().map(traffic_row),
                "No command has been routed yet.",
            ),
        )
    }

    fn advice(&self) -> String {
        let ready = self.slices.iter().filter(|report| report.assessment.verdict == Verdict::Ready);
        let ready: Vec<String> = ready.map(|report| name(report.slice)).collect();
        match &ready[..] {
            _ if !self.migrating => {
                "No old server is configured: everything goes to RPP.".to_owned()
            }
            [] => "No slice has the evidence to move yet.".to_owned(),
            _ => format!("Safe to move next: {}.", ready.join(", ")),
        }
    }

    fn ignored(&self) -> String {
        match &self.ignore[..] {
            [] => "No element is ignored.".to_owned(),
            elements => format!("Ignored, by legacy.ignore: {}.", elements.join(", ")),
        }
    }
}

fn verdict_row(report: &SliceReport) -> String {
    let Tally { agreed, differed, failed, shed, .. } = report.tally;
    // Rounded down: 100% must mean that nothing differed.
    let per_mille = (agreed * 1000).checked_div(agreed + differed + failed);
    let agreement =
        per_mille.map_or("–".to_owned(), |share| format!("{}.{}%", share / 10, share % 10));
    [
        cell("", name(report.slice)),
        verdict_cell(report.assessment.verdict),
        format!("<td>{}</td>", list("text", report.assessment.missing.iter(), SHOWN_MISSING)),
        cell("number", agreement),
        [differed, failed, shed].map(count).concat(),
    ]
    .concat()
}

fn zone_rows(report: &SliceReport) -> impl Iterator<Item = String> {
    let progress = |Progress { agreed, needed, .. }: &Progress| {
        let bar = format!("<progress value=\"{agreed}\" max=\"{needed}\"></progress>");
        format!("<td>{bar} {agreed} of {needed}</td>")
    };
    report.assessment.zones.iter().map(move |zone| {
        let ZoneAssessment { zone, verdict, evidence, open_differences } = zone;
        [
            cell("", name(report.slice)),
            cell("code", zone.as_deref().unwrap_or("–")),
            verdict_cell(*verdict),
            evidence.iter().map(progress).collect(),
            count(*open_differences as u64),
        ]
        .concat()
    })
}

fn difference_row(report: &DifferenceReport) -> String {
    let DifferenceReport { slice, element, legacy, rpp, sighting } = report;
    let values = [element, legacy, rpp].map(code).concat();
    [cell("", name(*slice)), values, sighting_cells(sighting)].concat()
}

fn open_row(report: &OpenReport) -> String {
    let elements = match &report.elements[..] {
        [] => cell("quiet", "RPP failed on it"),
        elements => code(elements.join(" ")),
    };
    let asked = [cell("", name(report.slice)), code(&report.name), cell("", &report.registrar)];
    [asked.concat(), elements, cell("", &report.closes_at)].concat()
}

fn failure_row(FailureReport { slice, cause, sighting }: &FailureReport) -> String {
    [cell("", name(*slice)), cell("text", cause), sighting_cells(sighting)].concat()
}

fn sighting_cells(sighting: &Sighting) -> String {
    [code(&sighting.example), count(sighting.count), cell("", &sighting.last_seen)].concat()
}

fn verdict_cell(verdict: Verdict) -> String {
    match verdict {
        Verdict::Ready => cell("good", "Ready"),
        Verdict::NotReady => cell("bad", "Not ready"),
        Verdict::Collecting => cell("wait", "Collecting"),
        Verdict::NotCompared => cell("quiet", "Not compared"),
        Verdict::OnRpp => cell("quiet", "On RPP"),
    }
}

fn traffic_row(report: &SliceReport) -> String {
    let Tally { rpp, legacy, shadow, .. } = report.tally;
    cell("", name(report.slice)) + &[rpp, legacy, shadow].map(count).concat()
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

fn name(slice: SliceView) -> String {
    format!("{} {}", slice.object, slice.command).trim_start_matches("none ").replace('_', " ")
}

/// A heading that begins with `#` is that of a column of numbers.
fn table(headings: &[&str], mut rows: impl Iterator<Item = String>, if_empty: &str) -> String {
    let shown = Vec::from_iter(rows.by_ref().take(SHOWN_ROWS));
    if shown.is_empty() {
        return format!("<p class=\"quiet\">{if_empty}</p>");
    }
    let heading = |text: &&str| match text.strip_prefix('#') {
        Some(text) => format!("<th class=\"number\">{text}</th>"),
        None => format!("<th>{text}</th>"),
    };
    let headings: String = headings.iter().map(heading).collect();
    let shown = shown.join("</tr>\n<tr>");
    format!("<div><table>\n<tr>{headings}</tr>\n<tr>{shown}</tr>\n</table></div>{}", rest(rows))
}

fn list<'a>(class: &str, mut items: impl Iterator<Item = &'a String>, limit: usize) -> String {
    let shown = items.by_ref().take(limit).map(|item| format!("<li>{}</li>", escape(item)));
    format!("<ul class=\"{class}\">{}</ul>{}", String::from_iter(shown), rest(items))
}

fn rest(left_out: impl Iterator) -> String {
    match left_out.count() {
        0 => String::new(),
        count => format!("<p class=\"quiet\">The JSON has {count} more.</p>"),
    }
}

fn count(count: u64) -> String {
    cell(if count == 0 { "number quiet" } else { "number" }, count)
}

fn code(text: impl Display) -> String {
    cell("code", text)
}

fn cell(class: &str, text: impl Display) -> String {
    format!("<td class=\"{class}\">{}</td>", escape(&text.to_string()))
}

const SHOWN_ROWS: usize = 50;
const SHOWN_MISSING: usize = 6;
