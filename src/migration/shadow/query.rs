//! What two answers to one query say about each of its objects. Nothing here makes a call.

use std::collections::HashMap;

use crate::config::ElementPath;
use crate::diff::{self, ABSENT, ContactData, DiffOptions, Difference, NodeName};
use crate::epp::value::Flag;
use crate::epp::xml::{Element, inspect};
use crate::epp::{Action, Command, Kind, Name, RegistrarId, Response, ResultCode, Target, Verb};
use crate::migration::readiness::evidence::{AnswerKind, Finding};
use crate::route::fingerprint;

/// A query, and what is needed to judge the answers to it.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub command: &'a Command,
    pub registrar: &'a RegistrarId,
    pub ignored: &'a [ElementPath],
}

impl Query<'_> {
    /// Whether RPP would be asked anything. A name that the gateway finds malformed never gets
    /// there, and so is not held against it.
    pub fn is_comparable(&self) -> bool {
        !self.has_malformed_name() || (self.command.action.is_ok() && !self.objects().is_empty())
    }

    /// One finding for each object that the answers can be compared on. Without an answer from
    /// RPP, they only tell what the old server said.
    pub fn compare(&self, legacy: &[u8], rpp: Option<&Response>) -> Vec<Finding> {
        let rpp = rpp.map(|response| response.to_xml(None, "compared"));
        let findings = inspect(legacy, |legacy| {
            let legacy = SideAnswer::of(legacy, self)?;
            match &rpp {
                Some(rpp) => inspect(rpp.as_bytes(), |rpp| {
                    Some(self.findings(&legacy, Some(&SideAnswer::of(rpp, self)?)))
                }),
                None => Some(self.findings(&legacy, None)),
            }
        });
        findings.unwrap_or_default()
    }

    fn findings(&self, legacy: &SideAnswer<'_>, rpp: Option<&SideAnswer<'_>>) -> Vec<Finding> {
        if self.is_no_evidence(legacy, rpp) {
            return Vec::new();
        }
        // The entries of an extension would differ by the name that RPP is not asked about.
        let is_whole = !self.has_malformed_name();
        let common = rpp.map(|rpp| self.differences(legacy, rpp, is_whole)).unwrap_or_default();
        let view = if is_whole { self.view() } else { 0 };
        let answered = rpp.filter(|rpp| rpp.code.is_success());
        let finding = |(object, zone): (String, Option<Name>)| {
            let mut differences = common.clone();
            let mut is_missing = rpp.is_some_and(|rpp| rpp.is_not_found() != legacy.is_not_found());
            let mut answer = legacy.answer_kind(self.command.outline.verb);
            if !legacy.checked.is_empty() {
                // A name that the old server has left out cannot be judged.
                answer = *legacy.checked.get(&object)?;
                let is_free = answer == AnswerKind::Free;
                let on_rpp = answered.map(|rpp| rpp.is_free(&object));
                if let Some(on_rpp) = on_rpp.filter(|on_rpp| *on_rpp != Some(is_free)) {
                    differences.insert(0, legacy.availability_difference(is_free, on_rpp));
                    is_missing = common.is_empty();
                }
            }
            Some(Finding { object, zone, answer, view, differences, is_missing })
        };
        self.objects().into_iter().filter_map(finding).collect()
    }

    /// An old server that is in trouble says nothing about the object. And where it refuses a whole
    /// check for one bad name, the gateway answers that this name cannot be had.
    fn is_no_evidence(&self, legacy: &SideAnswer<'_>, rpp: Option<&SideAnswer<'_>>) -> bool {
        let has_unavailable =
            rpp.is_some_and(|rpp| rpp.checked.values().any(|a| *a != AnswerKind::Free));
        legacy.code.is_about_the_server()
            || (legacy.code.is_value_error() && has_unavailable)
            || (!legacy.code.is_success() && self.has_malformed_name())
    }

    /// Finds all differences but those in availability. Both sides show one object, so its times
    /// and its roid must agree too.
    fn differences(
        &self,
        legacy: &SideAnswer<'_>,
        rpp: &SideAnswer<'_>,
        is_whole: bool,
    ) -> Vec<Difference> {
        if !(legacy.code.is_success() && rpp.code.is_success() && is_whole) {
            let codes = Difference::new("result/@code", legacy.code.number(), rpp.code.number());
            return Vec::from_iter((legacy.code != rpp.code).then_some(codes));
        }
        let contact_data = match self.command.outline.kind() {
            Some(Kind::Contact) => ContactData::WithheldWithExtensions,
            _ => ContactData::Withheld,
        };
        let options = DiffOptions {
            times: true,
            roids: true,
            skips_empty: true,
            contact_data,
            ..Default::default()
        };
        let mut differences = diff::compare(legacy.root, rpp.root, options);
        differences.retain(|Difference { element, .. }| {
            let top = element.split('/').next();
            // A server is free to mention its queue in any response, or not to (RFC 5730 §2.6).
            top != Some("msgQ")
                && top != legacy.check_path.first().map(String::as_str)
                && !self.ignored.iter().any(|ignored| ignored.covers(element))
        });
        differences
    }

    /// Lists each well-formed name once, with its zone. A nameless object, such as a balance, is
    /// the registrar's.
    fn objects(&self) -> Vec<(String, Option<Name>)> {
        let names = &self.command.outline.names;
        if names.is_empty() {
            return vec![(self.registrar.to_string(), None)];
        }
        let mut objects = Vec::from_iter(names.iter().filter_map(|name| self.object(name)));
        objects.sort();
        objects.dedup();
        objects
    }

    fn object(&self, name: &str) -> Option<(String, Option<Name>)> {
        let Some(kind) = self.command.outline.kind() else {
            return Some((name[..name.floor_char_boundary(255)].to_owned(), None));
        };
        let target = Target::parse(kind, name).ok()?;
        let zone = if let Target::Domain(name) = &target { name.zone() } else { None };
        Some((target.id().to_owned(), zone))
    }

    fn has_malformed_name(&self) -> bool {
        self.command.outline.names.iter().any(|name| self.object(name).is_none())
    }

    /// Hashes who asks for what, which decides what is shown. A plain check is the same to all.
    fn view(&self) -> u32 {
        let Command { outline, action, .. } = self.command;
        if outline.verb == Verb::Check && outline.extensions.is_empty() {
            return 0;
        }
        let details = match action {
            Ok(Action::Info(info)) => format!("{} {}", info.hosts, info.authorisation.is_some()),
            _ => String::new(),
        };
        let registrar = self.registrar.key();
        fingerprint(&format!("{registrar} {details} {}", outline.extensions.join(" ")))
    }
}

/// One side's answer.
struct SideAnswer<'a> {
    root: &'a Element<'a>,
    code: ResultCode,
    /// What the answer to a check says of each object.
    checked: HashMap<String, AnswerKind>,
    /// The path to the element that holds the `avail` attribute.
    check_path: Vec<String>,
}

impl<'a> SideAnswer<'a> {
    fn of(root: &'a Element<'a>, query: &Query<'_>) -> Option<Self> {
        let code = Response::read_result(root)?.code;
        let mut reading = Self { root, code, checked: HashMap::new(), check_path: Vec::new() };
        let data = root.first("response")?.all("resData").flat_map(|data| &data.children);
        for checked in data.filter(|data| data.name == "chkData") {
            for entry in checked.all("cd") {
                let Some((key, is_free)) = entry.children.iter().find_map(availability) else {
                    continue;
                };
                if reading.check_path.is_empty() {
                    reading.check_path =
                        [checked, entry, key].map(|e| NodeName::of(e).label()).into();
                }
                // The key is the client's spelling: a server may fold the case of contact ids.
                let answered = key.text.trim_ascii();
                let names = &query.command.outline.names;
                let asked = names.iter().find(|name| *name == answered);
                let asked =
                    asked.or_else(|| names.iter().find(|n| n.eq_ignore_ascii_case(answered)));
                let spelled = asked.map_or(answered, String::as_str);
                let kind = query.command.outline.kind();
                let target = kind.and_then(|kind| Target::registered(kind, spelled).ok());
                let object = target.as_ref().map_or(spelled, Target::id).to_owned();
                reading.checked.insert(object, answer_in(entry, is_free));
            }
        }
        Some(reading)
    }

    fn answer_kind(&self, verb: Verb) -> AnswerKind {
        match self.code {
            _ if verb == Verb::Check => AnswerKind::Other,
            ResultCode::ObjectMissing | ResultCode::NotPendingTransfer => AnswerKind::NotFound,
            code if code.is_success() => AnswerKind::Found,
            _ => AnswerKind::Other,
        }
    }

    fn is_free(&self, object: &str) -> Option<bool> {
        self.checked.get(object).map(|answer| *answer == AnswerKind::Free)
    }

    fn is_not_found(&self) -> bool {
        self.code == ResultCode::ObjectMissing
    }

    fn availability_difference(&self, is_free: bool, on_rpp: Option<bool>) -> Difference {
        let flag = |is_free| if is_free { "1" } else { "0" };
        let element = format!("{}/@avail", self.check_path.join("/"));
        Difference::new(element, flag(is_free), on_rpp.map_or(ABSENT, flag))
    }
}

fn availability<'e, 'a>(key: &'e Element<'a>) -> Option<(&'e Element<'a>, bool)> {
    Some((key, key.attribute("avail")?.parse::<Flag>().ok()?.0))
}

/// Even an empty database calls a name unavailable that a policy withholds. Only the wording of the
/// reason tells such a name from a registered one.
fn answer_in(entry: &Element<'_>, is_free: bool) -> AnswerKind {
    let reason = entry.first("reason").map(|reason| reason.text.to_lowercase()).unwrap_or_default();
    match is_free {
        true => AnswerKind::Free,
        false if POLICY_WORDS.iter().any(|word| reason.contains(word)) => AnswerKind::Other,
        false => AnswerKind::Taken,
    }
}

#[rustfmt::skip]
const POLICY_WORDS: [&str; 13] = [
    "reserv", "block", "restrict", "prohibit", "forbid", "allow", "policy", "premium", "token",
    "invalid", "support", "zone", "tld",
];
