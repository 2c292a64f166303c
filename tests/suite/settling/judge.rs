//! Holds a registrar's answer against what the sandbox did.

use super::change::Change;
use super::network::Write;
use crate::support::Reply;

/// What became of one command.
pub struct Outcome {
    pub answer: Reply,
    /// Whether the session took a further frame.
    pub goes_on: bool,
    pub writes: Vec<Write>,
    /// The answer to the change's query after a success, and whether it shows the change. There
    /// is none if others may have changed the object since.
    pub state: Option<(Reply, bool)>,
}

impl Outcome {
    /// What is untrue in the answer. `is_readable` says that no read met a fault or ran out of
    /// time.
    pub fn verify(&self, change: &Change, is_readable: bool) -> Result<(), String> {
        // A write that the gateway knows to have failed its `If-Match` may be planned anew.
        let writes = Vec::from_iter(self.writes.iter().filter(|write| !write.is_heard_as_stale()));
        // Only a signed create takes a second write, which completes the first.
        match writes[..] {
            [] | [_] => {}
            [first, second] if first.request.method != second.request.method => {
                require(first.is_done(), "a second write followed one that was not applied")?;
            }
            _ => return Err("the change was sent twice".into()),
        }

        let code = self.answer.code();
        require(self.goes_on == (code != 2500), "2500 and nothing else ends the session")?;
        if code == 2500 {
            let is_partial = self.answer.text("reason").starts_with("partly applied");
            let has_begun = writes.first().is_some_and(|first| first.is_done());
            return require(!is_partial || has_begun, "a false \"partly applied\"");
        }
        if code >= 2000 {
            // A write without a verdict may yet be applied, so only the sandbox can refuse it.
            let is_refused = |write: &&Write| write.is_heard() && write.code() == Some(code);
            return require(writes.iter().all(is_refused), "a false failure");
        }

        require(writes.iter().all(|write| write.is_done()), "a false success")?;
        // An update that would change nothing needs no write.
        let result = writes.iter().filter_map(|write| write.code()).max().unwrap_or(1000);
        require(code == result, &format!("the sandbox's result was {result}"))?;
        require(self.state.as_ref().is_none_or(|state| state.1), "the sandbox shows no change")?;
        let replied = writes.first().and_then(|write| Some(write.reply.as_ref()?.text()));
        for name in change.data {
            let Some(value) = self.answer.texts(name).pop() else {
                require(!is_readable, &format!("<{name}> is missing"))?;
                continue;
            };
            let to_the_second = value.split(['.', 'Z']).next().unwrap().to_lowercase();
            let shown = self.state.as_ref().and_then(|(state, _)| state.texts(name).pop());
            let mut sources = replied.iter().chain(&shown).filter(|text| !text.is_empty());
            let is_true = sources.all(|text| text.to_lowercase().contains(&to_the_second));
            require(is_true, &format!("<{name}> is not the sandbox's"))?;
        }
        Ok(())
    }
}

fn require(holds: bool, fault: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}
