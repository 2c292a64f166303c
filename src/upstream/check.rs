//! A check in any dialect: one call for each name, and one response out of all the replies.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::Value;

use super::call::CallContext;
use super::failure::Failure;
use crate::epp::check::Availability;
use crate::epp::extension::ResponseExtension;
use crate::epp::response::Data;
use crate::epp::value::TransactionId;
use crate::epp::{Action, Response, ResultCode};
use crate::extension::{CheckQuery, Part};
use crate::rpp::Unreadable;

/// What the server says of one name.
#[derive(Default)]
pub struct NameAnswer {
    /// `None` if the reply answers in an extension alone, as that to a claims check does, or in
    /// the data of a further mapping.
    pub availability: Option<Availability>,
    /// Whether the gateway or the server finds that no object can have the name.
    pub is_malformed: bool,
    pub server_trid: Option<TransactionId>,
    pub data: Vec<Data>,
    pub xml_extensions: Vec<ResponseExtension>,
    /// The top elements that came as JSON, each with its namespace.
    pub json_extensions: Vec<(Arc<str>, Value)>,
    /// The size of the reply, if more than the availability is kept of it.
    pub kept_bytes: usize,
}

/// Asks about several names at a time, and answers in the order of the command. `ask` gets the
/// position of a name in the check, and the id of its object.
pub async fn fan_out<F: Future<Output = Result<NameAnswer, Failure>>>(
    call: &CallContext<'_>,
    query: &CheckQuery<'_>,
    ask: impl Fn(usize, String) -> F,
) -> Result<Response, Failure> {
    let names = query.names.all;
    let ask = &ask;
    let kept_bytes = &AtomicUsize::new(0);
    let answer = |position: usize| async move {
        let name = &names[position];
        let id = match &query.command.action {
            Ok(Action::Check(check)) => check.target(name).map(|target| target.id().to_owned()),
            _ => Some(name.to_string()),
        };
        let Some(id) = id else {
            let availability = Some(Availability::invalid(name.clone()));
            return Ok(NameAnswer { availability, is_malformed: true, ..NameAnswer::default() });
        };
        let answer = ask(position, id).await?;
        let earlier = kept_bytes.fetch_add(answer.kept_bytes, Ordering::Relaxed);
        if earlier + answer.kept_bytes > MAX_KEPT_BYTES {
            let problem = "the replies to this check have more than 4 MiB; ask for fewer names";
            return Err(Failure::from(Unreadable::new(problem)));
        }
        Ok(answer)
    };
    let answers = if names.len() == 1 {
        vec![answer(0).await?]
    } else {
        let calls = stream::iter(0..names.len()).map(answer);
        calls.buffered(call.endpoint.limits.calls_per_check).try_collect().await?
    };
    Ok(merge(query, answers)?)
}

/// A refused value may be the name, or one in an extension, such as a currency. Only a check
/// without the extension tells which: `plain` makes it, and says whether it was refused too.
pub async fn unless_name_is_refused<F: Future<Output = Result<(NameAnswer, bool), Failure>>>(
    query: &CheckQuery<'_>,
    extended: Result<NameAnswer, Failure>,
    plain: impl Fn() -> F,
) -> Result<NameAnswer, Failure> {
    let code = extended.as_ref().err().and_then(Failure::code);
    let is_malformed = code == Some(ResultCode::ValueSyntax);
    // A claims check has no way to say that a well-formed name was refused, but to fail.
    if code.is_some_and(ResultCode::is_value_error)
        && (is_malformed || !query.asks_for_claims())
        && let (answer, true) = plain().await?
    {
        return Ok(NameAnswer { is_malformed, ..answer });
    }
    extended
}

fn merge(query: &CheckQuery<'_>, answers: Vec<NameAnswer>) -> Result<Response, Unreadable> {
    let is_extended = !query.command.foreign_extensions.is_empty();
    let mut found = Vec::with_capacity(answers.len());
    let (mut server_trid, mut data, mut parts) = (None, Vec::new(), Vec::new());
    for (position, answer) in answers.into_iter().enumerate() {
        let NameAnswer { is_malformed, xml_extensions: in_xml, json_extensions: in_json, .. } =
            answer;
        found.push(answer.availability);
        server_trid = server_trid.or(answer.server_trid);
        data.extend(answer.data);
        if is_extended || !in_xml.is_empty() || !in_json.is_empty() {
            let positions = vec![position];
            parts.push(Part { positions, is_malformed, is_split: false, in_xml, in_json });
        }
    }
    let mut response = query.answer(found, &parts)?;
    response.data.splice(..0, data);
    Ok(Response { server_trid, ..response })
}

/// The extensions in the replies to one check are all kept until the last has come.
const MAX_KEPT_BYTES: usize = 4 << 20;
