//! Results as one self-contained HTML page.

use askama::Template;
use jiff::Timestamp;

use super::case::{Case, CaseResult, CaseTotals};
use crate::epp::printable::printable_page;

/// The failed cases with their exchanges, and then every case in a line.
pub fn html(server: &str, cases: &[Case]) -> String {
    printable_page(&ReplayPage { server, cases, totals: CaseTotals::of(cases) })
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r##"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>EPP replay on {{ server }}</title>
<style>{{ STYLE|safe }}</style>
<h1>EPP replay on {{ server }}</h1>
<p class="quiet">{{ Timestamp::now().strftime("%Y-%m-%d %H:%M UTC") }}, with epp2rpp
{{ env!("CARGO_PKG_VERSION") }}. Passwords are hidden; contact data is not.</p>
<p class="totals {% if totals.failure().is_none() %}pass{% else %}fail{% endif %}">{{ totals }}</p>
<h2>Failed cases</h2>
{% if totals.failed == 0 %}<p>No case failed.</p>{% endif %}
{%- for case in cases %}{% if let CaseResult::Failed { line, findings } = case.result %}
<section id="case-{{ loop.index0 }}">
<h3>{{ case.title }}</h3>
<p class="quiet">{{ case.file }}:{{ line }}</p>
<ul class="findings">{% for finding in findings %}<li>{{ finding }}</li>{% endfor %}</ul>
{%- for exchange in case.exchanges %}{% let masked = exchange.masked() %}
<details{% if loop.last %} open{% endif %}><summary>Line {{ exchange.line }}, as {{ exchange.account }}</summary>
<div class="frames"><div><h4>Command</h4><pre>{{ masked.command }}</pre></div>
<div><h4>Response</h4><pre>{{ masked.response.as_deref().unwrap_or("No response came.") }}</pre></div>
{% if let Some(expected) = masked.expected %}<div><h4>Expected</h4><pre>{{ expected }}</pre></div>{% endif %}
</div></details>
{%- endfor %}
</section>
{%- endif %}{% endfor %}
<h2>All cases</h2>
<table>
{% for case in cases -%}
{% if loop.first || !cases[loop.index0 - 1].file.eq(case.file) %}<tr><th colspan="2">{{ case.file }}</th></tr>{% endif %}
<tr>{% match case.result %}
{% when CaseResult::Passed %}<td class="pass">pass</td><td>{{ case.title }}
{%- when CaseResult::Skipped(why) %}<td class="skip">skip</td><td>{{ case.title }}<p class="quiet">Skipped: {{ why }}</p>
{%- else %}<td class="fail">fail</td><td><a href="#case-{{ loop.index0 }}">{{ case.title }}</a>
{%- endmatch %}{% for note in case.notes %}<p class="quiet">Note: {{ note }}</p>{% endfor %}</td></tr>
{%- endfor %}
</table>
</html>
"##
)]
struct ReplayPage<'a> {
    server: &'a str,
    cases: &'a [Case],
    totals: CaseTotals,
}

const STYLE: &str = include_str!("page.css");
