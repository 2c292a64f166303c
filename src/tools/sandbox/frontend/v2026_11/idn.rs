//! The IDN extension, which these drafts have in the domain itself, as `lgr` and `uName`.

use serde_json::{Map, Value, json};

use crate::epp::Refusal;
use crate::extension::BuiltIn;
use crate::rpp::json::typed;
use crate::tools::sandbox::Transaction;
use crate::tools::sandbox::extension::idn::TABLES;
use crate::tools::sandbox::frontend::json::extension;
use crate::tools::sandbox::refusal::missing;

/// Hands a create's `lgr` and `uName` to the transaction, as the extension that they stand for.
pub fn receive(body: &Value, transaction: &mut Transaction<'_>) -> Result<(), Refusal> {
    match (body.get("lgr"), body.get("uName")) {
        (None, None) => Ok(()),
        _ if !transaction.is_extended => {
            Err(Refusal::unsupported("this registry has no label generation rules"))
        }
        (None, Some(_)) => Err(missing("uName needs lgr")),
        (Some(table), name) => {
            let data = typed("data", [("table", table.clone()), ("uname", json!(name))]);
            transaction.received.admit(BuiltIn::Idn, data)
        }
    }
}

/// Puts `lgr` and `uName` in the place of the extension's own member of a reply.
pub fn inline(members: &mut Map<String, Value>) {
    if let Some(data) = members.shift_remove(&BuiltIn::Idn.member()) {
        members.insert("lgr".to_owned(), data["table"].clone());
        members.insert("uName".to_owned(), data["uname"].clone());
    }
}

/// The discovery document's `idnLgr`. No table is the default, since a create must name one.
pub fn listing(zones: &[String]) -> Value {
    let entry = |name: &str| {
        let url = json!(extension::specification(BuiltIn::Idn));
        let members =
            [("tld", json!(zones)), ("name", json!(name)), ("url", url), ("default", json!(false))];
        typed("discoveryIdnLgr", members)
    };
    TABLES.iter().map(|table| entry(table.name)).collect()
}
