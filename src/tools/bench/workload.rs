//! The commands of one session, and the few domains that they act on.

use std::collections::VecDeque;
use std::fmt::{self, Write};
use std::sync::Arc;

use jiff::civil::Date;

use super::plan::{BenchPlan, MixKind};
use crate::epp::namespace::{DOMAIN, EPP};
use crate::epp::time::Day;
use crate::epp::xml::{escape, inspect};

/// Chooses and writes one session's commands, and keeps track of its domains.
#[derive(Debug)]
pub struct Workload {
    plan: Arc<BenchPlan>,
    /// The prefix of the session's names and transaction ids.
    prefix: String,
    /// The session's domains, oldest first. Commands act on the oldest.
    domains: VecDeque<OwnDomain>,
    sent: u64,
}

#[derive(Debug)]
struct OwnDomain {
    name: String,
    expires_on: Option<Date>,
    renewals: u8,
    is_held: bool,
}

impl Workload {
    pub fn new(plan: Arc<BenchPlan>, session: usize) -> Self {
        let prefix = format!("bench-{}-{session}", plan.run);
        Self { plan, prefix, domains: VecDeque::new(), sent: 0 }
    }

    pub fn domains(&self) -> impl Iterator<Item = &str> {
        self.domains.iter().map(|domain| domain.name.as_str())
    }

    /// Draws from the mix. A command that lacks a domain becomes a create, and one that would
    /// exceed a bound becomes a delete, so that any mix can run for any time.
    pub fn choose(&mut self) -> MixKind {
        match (self.plan.mix.pick(), self.domains.front()) {
            _ if self.plan.idle => MixKind::Hello,
            (kind, None) if self.plan.needs_domain_for(kind) => MixKind::Create,
            (MixKind::Create, _) if self.domains.len() >= MAX_DOMAINS => MixKind::Delete,
            (MixKind::Renew, Some(domain)) if domain.renewals >= MAX_RENEWALS => MixKind::Delete,
            (kind, _) => kind,
        }
    }

    pub fn frame(&mut self, kind: MixKind) -> String {
        self.sent += 1;
        let mut xml = format!(r#"<?xml version="1.0" encoding="UTF-8"?><epp xmlns="{}">"#, EPP.uri);
        if self.plan.pad > 0 {
            xml.extend(["<!--", &"x".repeat(self.plan.pad as usize), "-->"]);
        }
        match kind {
            MixKind::Hello => return xml + "<hello/></epp>",
            MixKind::Poll => xml += "<command><poll op=\"req\"/>",
            _ => {
                xml += &format!("<command><{kind}><domain:{kind} xmlns:domain=\"{}\">", DOMAIN.uri);
                self.write_domain(kind, &mut xml).expect("writing to a String cannot fail");
                xml += &format!("</domain:{kind}></{kind}>");
            }
        }
        xml + &format!("<clTRID>{}-{}</clTRID></command></epp>", self.prefix, self.sent)
    }

    /// Takes note of what the last command changed.
    pub fn succeeded(&mut self, kind: MixKind, response: &[u8]) {
        match (kind, self.domains.front_mut()) {
            (MixKind::Create, _) => {
                let name = self.new_name();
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

    fn write_domain(&self, kind: MixKind, out: &mut String) -> fmt::Result {
        let mut name = |name: &dyn fmt::Display| write!(out, "<domain:name>{name}</domain:name>");
        match (kind, &self.plan.name, self.domains.front()) {
            (MixKind::Check, fixed, _) => {
                fixed.iter().try_for_each(|fixed| name(fixed))?;
                (fixed.iter().len()..self.plan.names.into()).try_for_each(|index| {
                    name(&format_args!("{}-free-{index}.{}", self.prefix, self.plan.zone))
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
                name(&self.new_name())?;
                out.push_str(ONE_YEAR);
                if let Some(id) = &self.plan.registrant {
                    write!(out, "<domain:registrant>{}</domain:registrant>", escape(id))?;
                }
                let password = format!("Aa1-{:016x}", fastrand::u64(..));
                write!(out, "<domain:authInfo><domain:pw>{password}</domain:pw></domain:authInfo>")
            }
        }
    }

    fn new_name(&self) -> String {
        format!("{}-{}.{}", self.prefix, self.sent, self.plan.zone)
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

    fn workload(mix: &str) -> Workload {
        let line = format!("bench --mix {mix} --names 3 --name fixed.example --pad 5000");
        let options = clap::Parser::parse_from(line.split(' '));
        Workload::new(BenchPlan { run: "abc".into(), zone: "example".into(), ..options }.into(), 0)
    }

    #[test]
    fn any_mix_keeps_its_domains_few_and_young() {
        for mix in ["create", "delete", "renew", "create=5,renew=5,update,delete"] {
            let mut workload = workload(mix);
            for _ in 0..200 {
                let kind = workload.choose();
                assert!(kind == MixKind::Create || !workload.domains.is_empty(), "{mix}");
                workload.succeeded(kind, b"");
                assert!(workload.domains.len() <= MAX_DOMAINS, "{mix}");
                assert!(workload.domains.iter().all(|domain| domain.renewals < 9), "{mix}");
            }
        }
    }

    #[test]
    fn a_check_has_the_names_and_the_padding_asked_for() {
        let frame = workload("check").frame(MixKind::Check).into_bytes();
        let names = inspect(&frame, |root| {
            let check = &root.first("command")?.first("check")?.children[0];
            Some(check.all("name").map(|name| name.text.to_string()).collect::<Vec<_>>())
        });
        let free = |index| format!("bench-abc-0-free-{index}.example");
        assert_eq!(names.unwrap(), ["fixed.example".into(), free(1), free(2)]);
        assert!((5000..5500).contains(&frame.len()));
    }
}
