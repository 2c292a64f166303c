//! The IDN extension, which these drafts have in the domain itself, as `lgr` and `uName`.

use serde_json::{Value, json};

use crate::epp::{Refusal, ResultCode};
use crate::extension::BuiltIn;
use crate::rpp::json::typed;
use crate::tools::sandbox::extension::idn::TABLES;
use crate::tools::sandbox::frontend::extension;
use crate::tools::sandbox::registry::Transaction;

/// Hands those members of a create to the transaction, as the extension that they stand for.
pub fn receive(body: &Value, transaction: &mut Transaction<'_>) -> Result<(), Refusal> {
    match (body.get("lgr"), body.get("uName")) {
        (None, None) => Ok(()),
        _ if !transaction.is_extended => {
            Err(Refusal::unsupported("this registry has no label generation rules"))
        }
        (None, Some(_)) => Err(Refusal::new(ResultCode::ParameterMissing, "uName needs lgr")),
        (Some(table), name) => {
            let data = typed("data", [("table", table.clone()), ("uname", json!(name))]);
            transaction.received.admit(BuiltIn::Idn, data)
        }
    }
}

/// A reply's members, with those two in the place of the extension's own.
pub fn respell(mut members: Vec<(String, Value)>) -> Vec<(String, Value)> {
    if let Some(index) = members.iter().position(|(name, _)| *name == BuiltIn::Idn.member()) {
        let (_, data) = members.remove(index);
        members.push(("lgr".to_owned(), data["table"].clone()));
        members.push(("uName".to_owned(), data["uname"].clone()));
    }
    members
}

/// `idnLgr` in the discovery document. No table is the default, since a create must name one.
pub fn listing(zones: &[String]) -> Value {
    let entry = |name: &str| {
        let url = json!(extension::specification(BuiltIn::Idn));
        let members =
            [("tld", json!(zones)), ("name", json!(name)), ("url", url), ("default", json!(false))];
        typed("discoveryIdnLgr", members)
    };
    TABLES.iter().map(|table| entry(table.name)).collect()
}
