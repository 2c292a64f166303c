//! The commands of one session, and the few domains that they act on.

use std::collections::VecDeque;
use std::fmt::{self, Write};

use jiff::civil::Date;

use super::mix::{Mix, MixKind};
use crate::epp::Name;
use crate::epp::namespace::{DOMAIN, EPP};
use crate::epp::time::Day;
use crate::epp::xml::{escape, inspect};

/// What the commands of a run look like.
#[derive(Debug)]
pub struct WorkloadSpec {
    pub mix: Mix,
    /// The run's id, which makes its names unique.
    pub run: String,
    pub zone: Name,
    pub names_per_check: usize,
    /// An existing domain for checks and infos.
    pub name: Option<Name>,
    pub registrant: Option<String>,
    /// The length of a comment in each frame.
    pub padding: usize,
}

/// Chooses and writes one session's commands, and keeps track of its domains.
#[derive(Debug)]
pub struct Workload {
    /// The prefix of the session's names and transaction ids.
    prefix: String,
    /// The session's domains, oldest first. Commands act on the oldest.
    domains: VecDeque<OwnDomain>,
    sent: u64,
    random: fastrand::Rng,
    /// The buffer for each frame, which is reused to save an allocation.
    frame: String,
}

#[derive(Debug)]
struct OwnDomain {
    name: String,
    expires_on: Option<Date>,
    renewals: u8,
    is_held: bool,
}

impl Workload {
    pub fn new(spec: &WorkloadSpec, session: usize) -> Self {
        Self {
            prefix: format!("bench-{}-{session}", spec.run),
            domains: VecDeque::new(),
            sent: 0,
            random: fastrand::Rng::new(),
            frame: String::new(),
        }
    }

    pub fn domains(&self) -> impl Iterator<Item = &str> {
        self.domains.iter().map(|domain| domain.name.as_str())
    }

    /// Draws from the mix. A command that lacks a domain becomes a create, and one that would
    /// exceed a bound becomes a delete, so that any mix can run for any time.
    pub fn choose(&mut self, spec: &WorkloadSpec) -> MixKind {
        match (spec.mix.pick(&mut self.random), self.domains.front()) {
            (kind, None) if spec.needs_domain_for(kind) => MixKind::Create,
            (MixKind::Create, _) if self.domains.len() >= MAX_DOMAINS => MixKind::Delete,
            (MixKind::Renew, Some(domain)) if domain.renewals >= MAX_RENEWALS => MixKind::Delete,
            (kind, _) => kind,
        }
    }

    pub fn frame(&mut self, kind: MixKind, spec: &WorkloadSpec) -> &[u8] {
        self.sent += 1;
        let mut frame = std::mem::take(&mut self.frame);
        frame.clear();
        // Writing to a String cannot fail.
        let _ = self.write(kind, spec, &mut frame);
        self.frame = frame;
        self.frame.as_bytes()
    }

    /// Takes note of what the last command changed.
    pub fn succeeded(&mut self, kind: MixKind, spec: &WorkloadSpec, response: &[u8]) {
        match (kind, self.domains.front_mut()) {
            (MixKind::Create, _) => {
                let name = self.new_name(spec);
                let expires_on = expiry(response);
                self.domains.push_back(OwnDomain { name, expires_on, renewals: 0, is_held: false });
            }
            (MixKind::Update, Some(domain)) => domain.is_held = !domain.is_held,
            (MixKind::Renew, Some(domain)) => {
                domain.expires_on = expiry(response);
                domain.renewals += 1;
            }
            (MixKind::Delete, _) => drop(self.domains.pop_front()),
            _ => {}
        }
    }

    fn write(&self, kind: MixKind, spec: &WorkloadSpec, out: &mut String) -> fmt::Result {
        out.extend(["<?xml version=\"1.0\" encoding=\"UTF-8\"?><epp xmlns=\"", EPP.uri, "\">"]);
        if spec.padding > 0 {
            out.extend(["<!--", &"x".repeat(spec.padding), "-->"]);
        }
        match kind {
            MixKind::Hello => return out.write_str("<hello/></epp>"),
            MixKind::Poll => out.push_str("<command><poll op=\"req\"/>"),
            _ => {
                write!(out, "<command><{kind}><domain:{kind} xmlns:domain=\"{}\">", DOMAIN.uri)?;
                self.write_domain(kind, spec, out)?;
                write!(out, "</domain:{kind}></{kind}>")?;
            }
        }
        write!(out, "<clTRID>{}-{}</clTRID></command></epp>", self.prefix, self.sent)
    }

    fn write_domain(&self, kind: MixKind, spec: &WorkloadSpec, out: &mut String) -> fmt::Result {
        let mut name = |name: &dyn fmt::Display| write!(out, "<domain:name>{name}</domain:name>");
        match (kind, &spec.name, self.domains.front()) {
            (MixKind::Check, fixed, _) => {
                fixed.iter().try_for_each(|fixed| name(fixed))?;
                (fixed.iter().len()..spec.names_per_check).try_for_each(|index| {
                    name(&format_args!("{}-free-{index}.{}", self.prefix, spec.zone))
                })
            }
            (MixKind::Info, Some(fixed), _) => name(fixed),
            (MixKind::Update, _, Some(domain)) => {
                name(&domain.name)?;
                let side = if domain.is_held { "rem" } else { "add" };
                write!(out, "<domain:{side}><domain:status s=\"clientHold\"/></domain:{side}>")
            }
            (MixKind::Renew, _, Some(domain)) => {
                name(&domain.name)?;
                let date = domain.expires_on.unwrap_or_default();
                write!(out, "<domain:curExpDate>{date}</domain:curExpDate>{ONE_YEAR}")
            }
            (MixKind::Info | MixKind::Delete, _, Some(domain)) => name(&domain.name),
            _ => {
                name(&self.new_name(spec))?;
                out.push_str(ONE_YEAR);
                if let Some(id) = &spec.registrant {
                    write!(out, "<domain:registrant>{}</domain:registrant>", escape(id))?;
                }
                let password = format!("Aa1-{:016x}", fastrand::u64(..));
                write!(out, "<domain:authInfo><domain:pw>{password}</domain:pw></domain:authInfo>")
            }
        }
    }

    fn new_name(&self, spec: &WorkloadSpec) -> String {
        format!("{}-{}.{}", self.prefix, self.sent, spec.zone)
    }
}

impl WorkloadSpec {
    /// Whether each session should create a domain before the clock starts.
    pub fn needs_domain(&self) -> bool {
        let kinds = [MixKind::Info, MixKind::Update, MixKind::Renew, MixKind::Delete];
        kinds.into_iter().any(|kind| self.mix.has(kind) && self.needs_domain_for(kind))
    }

    pub fn creates_domains(&self) -> bool {
        self.needs_domain() || self.mix.has(MixKind::Create)
    }

    fn needs_domain_for(&self, kind: MixKind) -> bool {
        match kind {
            MixKind::Info => self.name.is_none(),
            MixKind::Update | MixKind::Renew | MixKind::Delete => true,
            MixKind::Check | MixKind::Create | MixKind::Poll | MixKind::Hello => false,
        }
    }
}

fn expiry(response: &[u8]) -> Option<Date> {
    inspect(response, |root| {
        let data = root.first("response")?.first("resData")?.children.first()?;
        Some(data.first("exDate")?.text.trim_ascii().parse::<Day>().ok()?.date)
    })
}

const ONE_YEAR: &str = "<domain:period unit=\"y\">1</domain:period>";
/// The most domains that one session keeps.
const MAX_DOMAINS: usize = 4;
/// The most renewals of one domain, which keeps its term under the usual limit of ten years.
const MAX_RENEWALS: u8 = 8;

#[cfg(test)]
mod tests {
    use super::*;

    fn spec(mix: &str) -> WorkloadSpec {
        WorkloadSpec {
            mix: mix.parse().unwrap(),
            run: "abc".into(),
            zone: "example".parse().unwrap(),
            names_per_check: 3,
            name: Some("fixed.example".parse().unwrap()),
            registrant: None,
            padding: 5000,
        }
    }

    #[test]
    fn any_mix_keeps_its_domains_few_and_young() {
        for mix in ["create", "delete", "renew", "create=5,renew=5,update,delete"] {
            let spec = spec(mix);
            let mut workload = Workload::new(&spec, 0);
            for _ in 0..200 {
                let kind = workload.choose(&spec);
                assert!(kind == MixKind::Create || !workload.domains.is_empty(), "{mix}");
                workload.succeeded(kind, &spec, b"");
                assert!(workload.domains.len() <= MAX_DOMAINS, "{mix}");
                assert!(workload.domains.iter().all(|domain| domain.renewals < 9), "{mix}");
            }
        }
    }

    #[test]
    fn a_check_has_the_names_and_the_padding_asked_for() {
        let spec = spec("check");
        let frame = Workload::new(&spec, 0).frame(MixKind::Check, &spec).to_vec();
        let names = inspect(&frame, |root| {
            let check = &root.first("command")?.first("check")?.children[0];
            Some(check.all("name").map(|name| name.text.to_string()).collect::<Vec<_>>())
        });
        let free = |index| format!("bench-abc-0-free-{index}.example");
        assert_eq!(names.unwrap(), ["fixed.example".into(), free(1), free(2)]);
        assert!((5000..5500).contains(&frame.len()));
    }
}
