//! The readiness report as one self-contained HTML page.

use askama::Template;

use super::{Readiness, Rule, SliceReport, SliceView};
use crate::epp::printable::printable_page;
use crate::migration::Coverage;
use crate::migration::readiness::evidence::{Progress, Tally, Verdict, ZoneAssessment};

impl Readiness {
    pub fn to_html(&self) -> String {
        let compared = Vec::from_iter(self.slices.iter().filter(|slice| slice.tally.shadow > 0));
        let zones = compared.iter().flat_map(|s| s.assessment.zones.iter().map(|z| (s.slice, z)));
        let zones = zones.collect();
        let ready = self.slices.iter().filter(|slice| slice.assessment.verdict == Verdict::Ready);
        let ready = ready.map(|ready| ready.slice.title()).collect();
        let rules = self.routes.iter().zip(1..).map(Some).chain([None]).collect();
        let mut routed = Vec::from_iter(&self.slices);
        routed.sort_by_key(|routed| routed.slice);
        printable_page(&ReadinessPage { report: self, compared, zones, ready, rules, routed })
    }
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r##"
{#- A heading that begins with # is that of a column of numbers. -#}
{%- macro table(rows, if_empty, headings) -%}
{% if rows.is_empty() %}<p class="quiet">{{ if_empty }}</p>{% else %}<div><table>
<tr>{% for heading in headings %}<th{% if heading.starts_with('#') %} class="number"{% endif %}>
{{- heading.trim_start_matches('#') }}</th>{% endfor %}</tr>
{% for row in rows.iter().take(SHOWN_ROWS) %}<tr>{{ caller(row) }}</tr>{% endfor %}
</table></div>{{ rest(rows, SHOWN_ROWS) }}{% endif %}
{%- endmacro -%}

{%- macro rest(items, shown) -%}
{% if items.len() > shown %}<p class="quiet">The JSON has {{ items.len() - shown }} more.</p>{% endif %}
{%- endmacro -%}

{%- macro count(number) -%}
<td class="number{% if number == 0 %} quiet{% endif %}">{{ number }}</td>
{%- endmacro -%}

{%- macro sighting(seen) -%}
<td class="code">{{ seen.example }}</td>{{ count(seen.count) }}<td>{{ seen.last_seen }}</td>
{%- endmacro -%}

{%- macro verdict(of) -%}
{% match of.verdict %}
{% when Verdict::Ready %}<td class="good">Ready</td>
{% when Verdict::NotReady %}<td class="bad">Not ready</td>
{% when Verdict::Collecting %}<td class="wait">Collecting</td>
{% when Verdict::NotCompared %}<td class="quiet">Not compared</td>
{% when Verdict::OnRpp %}<td class="quiet">On RPP</td>
{% endmatch %}
{%- endmacro -%}

<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="15">
<title>epp2rpp migration</title>
<style>{{ STYLE|safe }}</style>
<h1>Migration readiness</h1>
<p class="quiet">{% match report.covers %}
{% when Coverage::Node %}This node
{%- when Coverage::Cluster %}All nodes
{%- when Coverage::ClusterLost %}All nodes until Redis was lost
{%- endmatch %}, since {{ report.since }}. Also as <a href="migration.json">JSON</a>.</p>
<p class="advice">
{%- if !report.migrating %}No old server is configured: everything goes to RPP.
{%- else if ready.is_empty() %}No slice has the evidence to move yet.
{%- else %}Safe to move next: {{ ready|join(", ") }}.{% endif %}</p>

<h2>Verdicts</h2>
{% call(row) table(compared, "No query has been shadowed yet.",
  ["Slice", "Verdict", "Still missing", "#Agreement", "#Differed", "#Failed", "#Shed"]) %}
<td>{{ row.slice.title() }}</td>{{ verdict(row.assessment) }}
<td><ul class="text">{% for text in row.assessment.missing.iter().take(SHOWN_MISSING) %}<li>{{ text }}</li>{% endfor %}</ul>
{{ rest(row.assessment.missing, SHOWN_MISSING) }}</td>
<td class="number">{{ row.agreement() }}</td>
{{ count(row.tally.differed) }}{{ count(row.tally.failed) }}{{ count(row.tally.shed) }}
{% endcall %}
<p class="quiet">A query is ready when both sides have given each kind of answer alike for enough
objects in a row, in every zone, and no difference is open. Live traffic is only a sample, so run
<code>epp2rpp compare</code> before you move it. Changes and polls are never sent twice, so they
cannot be compared.</p>

<h2>Evidence</h2>
{% call(row) table(zones, "None yet.",
  ["Slice", "Zone", "Verdict", "Taken, or found", "Free, or not found", "#Open"]) %}
<td>{{ row.0.title() }}</td><td class="code">{{ row.1.zone.as_deref().unwrap_or("–") }}</td>{{ verdict(row.1) }}
{% for Progress { agreed, needed, .. } in row.1.evidence -%}
<td><progress value="{{ agreed }}" max="{{ needed }}"></progress> {{ agreed }} of {{ needed }}</td>
{% endfor %}{{ count(row.1.open_differences) }}
{% endcall %}

<h2>Elements that differ</h2>
{% call(row) table(report.differences, "None seen.",
  ["Slice", "Element", "Old server", "RPP", "Example", "#Times", "Last seen"]) %}
<td>{{ row.slice.title() }}</td><td class="code">{{ row.element }}</td>
<td class="code">{{ row.legacy }}</td><td class="code">{{ row.rpp }}</td>{{ sighting(row.sighting) }}
{% endcall %}
<p class="quiet">{% if report.ignore.is_empty() %}No element is ignored.
{%- else %}Ignored, by legacy.ignore: {{ report.ignore|join(", ") }}.{% endif %}</p>

<h2>Open differences</h2>
{% call(row) table(report.open, "None.", ["Slice", "Object", "Asked by", "Elements", "Closes at"]) %}
<td>{{ row.slice.title() }}</td><td class="code">{{ row.name }}</td><td>{{ row.registrar }}</td>
{% if row.elements.is_empty() %}<td class="quiet">RPP failed on it</td>
{% else %}<td class="code">{{ row.elements|join(" ") }}</td>{% endif %}<td>{{ row.closes_at }}</td>
{% endcall %}
<p class="quiet">A difference closes when the same query on that object agrees, or {{ report.difference_lifetime }} after
it was last seen.</p>

<h2>Failed comparisons</h2>
{% call(row) table(report.failures, "None seen.", ["Slice", "Cause", "Example", "#Times", "Last seen"]) %}
<td>{{ row.slice.title() }}</td><td class="text">{{ row.cause }}</td>{{ sighting(row.sighting) }}
{% endcall %}

<h2>Routes in force</h2>
{% call(row) table(rules, "", ["Rule", "To", "Matches"]) %}
{% if let Some((rule, number)) = row %}<td>{{ number }}</td><td>{{ rule.side() }}</td>
{% if let Some(reason) = rule.never_matches %}<td class="code bad">{{ rule.matches() }} (never matches: {{ reason }})</td>
{% else %}<td class="code">{{ rule.matches() }}</td>{% endif %}
{% else %}<td></td><td>rpp</td><td class="quiet">everything else</td>{% endif %}
{% endcall %}

<h2>The greeting offers</h2>
<ul class="code">{% for uri in report.menu.objects.iter().chain(report.menu.extensions) %}<li>{{ uri }}</li>{% endfor %}</ul>

<h2>Traffic</h2>
{% call(row) table(routed, "No command has been routed yet.", ["Slice", "#To RPP", "#To the old server", "#Shadowed"]) %}
<td>{{ row.slice.title() }}</td>{{ count(row.tally.rpp) }}{{ count(row.tally.legacy) }}{{ count(row.tally.shadow) }}
{% endcall %}
</html>
"##
)]
struct ReadinessPage<'a> {
    report: &'a Readiness,
    compared: Vec<&'a SliceReport>,
    zones: Vec<(SliceView, &'a ZoneAssessment)>,
    ready: Vec<String>,
    /// Each rule with its number, and then `None` for what no rule matches.
    rules: Vec<Option<(&'a Rule, usize)>>,
    routed: Vec<&'a SliceReport>,
}

impl SliceView {
    fn title(&self) -> String {
        format!("{} {}", self.object, self.command).trim_start_matches("none ").replace('_', " ")
    }
}

impl SliceReport {
    /// The share of comparisons that agreed, rounded down: 100% must mean that nothing differed.
    fn agreement(&self) -> String {
        let Tally { agreed, differed, failed, .. } = self.tally;
        let per_mille = (agreed * 1000).checked_div(agreed + differed + failed);
        per_mille.map_or("–".to_owned(), |share| format!("{}.{}%", share / 10, share % 10))
    }
}

impl Rule {
    fn side(&self) -> &'static str {
        self.to.into()
    }

    fn matches(&self) -> String {
        let conditions = Vec::from_iter(self.conditions.iter().map(|(k, v)| format!("{k} = {v}")));
        if conditions.is_empty() { "everything".to_owned() } else { conditions.join(", ") }
    }
}

const STYLE: &str = include_str!("page.css");
const SHOWN_ROWS: usize = 50;
const SHOWN_MISSING: usize = 6;
