//! Launch applications (RFC 8334 §2.1). A name may have many, so each call about one must name it.

use serde_json::{Value, json};

use super::TYPE;
use crate::rpp::Unreadable;

/// One application for a domain name.
pub struct Application {
    phase: Value,
    /// The id is unknown if the reply to the application's create did not tell it.
    id: Option<String>,
}

impl Application {
    /// The application that a command is about, if any, going by the launch elements of the command
    /// and of its reply. `is_untold` says that the reply to a create leaves open what was made.
    pub fn find(asked: &[Value], replied: &[Value], is_untold: bool) -> Option<Self> {
        let elements = || asked.iter().chain(replied);
        let phase = elements().find_map(|element| element.get("phase"))?.clone();
        let id = elements().find_map(id_in).map(str::to_owned);
        let is_application = |element: &Value| match element["type"].as_str() {
            Some(wanted) => wanted == "application",
            // These two phases are first come, first served, unless they name a sub-phase (§2.3).
            None => is_untold && !["claims", "open"].iter().any(|it| phase == json!({"value": it})),
        };
        (id.is_some() || asked.iter().any(is_application)).then_some(Self { phase, id })
    }

    /// The launch element that makes an `info` or an `update` one of this application.
    pub fn element(&self, verb: &str) -> Option<Value> {
        Some(json!({TYPE: verb, "phase": self.phase, ID: self.id.as_ref()?}))
    }

    /// Fails if the launch elements of a reply name another application.
    pub fn verify(&self, replied: &[Value]) -> Result<(), Unreadable> {
        if replied.iter().filter_map(id_in).any(|id| Some(id) != self.id.as_deref()) {
            return Err(Unreadable::new("it is about another application"));
        }
        Ok(())
    }
}

fn id_in(element: &Value) -> Option<&str> {
    element[ID].as_str().map(str::trim)
}

const ID: &str = "applicationID";
