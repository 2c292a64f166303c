//! Works out which registrar is behind a login whose clID the log has masked.
//!
//! Responses name other registrars too, such as the sponsor of a foreign object or the other party
//! to a transfer. So an id counts only where the protocol ties it to what a session did itself.

use std::collections::{HashMap, HashSet};

use super::accounts::key;
use super::pair::CapturedExchange;
use crate::epp::xml::Element;

/// The registrar of each login, given their clIDs. A masked session that reveals nothing is taken
/// for the first with the same mask that does, and failing that keeps its mask.
///
/// Logs have many ways to mask, so a clID that no response and no account has counts as a mask too.
pub fn registrars(
    logins: &[&str],
    exchanges: &[CapturedExchange<'_>],
    accounts: &[&str],
) -> Vec<String> {
    let mut unmasker =
        Unmasker { known: accounts.iter().map(|id| key(id)).collect(), ..Unmasker::default() };
    if logins.iter().any(|id| unmasker.may_be_mask(id)) {
        exchanges.iter().for_each(|exchange| _ = unmasker.observe(exchange));
    }
    let revealed = |n: usize| unmasker.ids.get(&n).filter(|_| unmasker.may_be_mask(logins[n]));
    let by_mask: HashMap<_, _> =
        (0..logins.len()).rev().filter_map(|n| Some((logins[n], revealed(n)?))).collect();
    let registrar = |n| revealed(n).or(by_mask.get(logins[n]).copied()).map_or(logins[n], |id| id);
    (0..logins.len()).map(registrar).map(str::to_owned).collect()
}

#[derive(Default)]
struct Unmasker {
    /// The ids of the accounts, and those that responses have named.
    known: HashSet<String>,
    /// The id that was first revealed for each login.
    ids: HashMap<usize, String>,
    /// What is known of each object since its last transfer, by its namespace and name.
    objects: HashMap<String, Sponsorship>,
}

#[derive(Default)]
struct Sponsorship {
    /// The login of a session that did what only the sponsor may.
    login: Option<usize>,
    is_creator: bool,
    /// The sponsor's id, as a response gave it.
    id: Option<String>,
}

impl Unmasker {
    fn may_be_mask(&self, id: &str) -> bool {
        is_mask(id) || !self.known.contains(&key(id))
    }

    fn observe(&mut self, exchange: &CapturedExchange<'_>) -> Option<()> {
        let response = exchange.response.filter(|response| !response.is_refusal())?;
        let (command, response) =
            (exchange.command.frame.root().ok()?, response.frame.root().ok()?);
        let verb = command.first("command")?.children.first()?;
        let data = response.first("response")?.first("resData").and_then(|d| d.children.first());
        let object = data.or(verb.children.first())?;
        let text = |name| Some(object.first(name)?.text.trim_ascii());
        let id = |name| text(name).filter(|id| !is_mask(id)).map(str::to_owned);
        self.known.extend(["clID", "reID", "acID"].into_iter().filter_map(text).map(key));

        let name = format!("{} {}", object.namespace, text("name").or(text("id"))?.to_lowercase());
        let mut sponsor = self.objects.remove(&name).unwrap_or_default();
        let login = exchange.login;
        match (verb.name, verb.attribute("op")) {
            ("transfer", Some("request" | "cancel")) => self.reveal(login, id("reID")),
            ("transfer", Some("approve" | "reject")) => self.reveal(login, id("acID")),
            ("create", _) => sponsor = Sponsorship { login, is_creator: true, id: None },
            ("update" | "renew" | "delete", _) if !sponsor.is_creator => sponsor.login = login,
            ("info", _) => {
                // RFC 5731 §3.1.2: only the sponsor sees the authInfo without presenting it.
                if has_password(object) && !verb.children.iter().any(has_password) {
                    self.reveal(login, id("clID"));
                }
                let creator = id("crID").filter(|_| sponsor.is_creator);
                sponsor.id = creator.or(id("clID").filter(|_| has_first_sponsor(object)));
            }
            _ => {}
        }
        if object.name == "trnData" {
            let is_pending = sponsor.is_creator && text("trStatus") == Some("pending");
            self.reveal(sponsor.login, id("acID").filter(|_| is_pending));
        } else {
            self.reveal(sponsor.login, sponsor.id.clone());
            self.objects.insert(name, sponsor);
        }
        Some(())
    }

    fn reveal(&mut self, login: Option<usize>, id: Option<String>) {
        if let Some((login, id)) = login.zip(id) {
            self.ids.entry(login).or_insert(id);
        }
    }
}

fn has_password(object: &Element<'_>) -> bool {
    object.first("authInfo").is_some_and(|info| !info.is_blank())
}

/// Whether an info shows the object's history, and no transfer in it, whether done or pending.
fn has_first_sponsor(info: &Element<'_>) -> bool {
    let is_pending = info.all("status").any(|s| s.attribute("s") == Some("pendingTransfer"));
    info.first("crDate").is_some() && info.first("trDate").is_none() && !is_pending
}

/// Whether a log has hidden all or part of an id, as in `XXXXXXXX`, `Ac****` or `[REDACTED]`.
fn is_mask(id: &str) -> bool {
    let id = id.to_ascii_lowercase();
    let signs = ["*", "xxx", "redacted", "masked", "hidden", "filtered", "removed", "censored"];
    !id.contains(char::is_alphanumeric) || signs.iter().any(|sign| id.contains(sign))
}
