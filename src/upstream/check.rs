//! A check in any dialect: one call for each name, and one response out of all the replies.

use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::Value;

use super::call::CallContext;
use super::failure::{Failure, schema_mismatch};
use crate::epp::check::{Availability, Checked};
use crate::epp::extension::ResponseExtension;
use crate::epp::response::Data;
use crate::epp::value::{Label, TransactionId};
use crate::epp::{Action, Response, ResultCode};
use crate::extension::{CheckNames, Declared, Extension, Merger, Part};
use crate::rpp::Unreadable;

/// What the server says of one name.
#[derive(Default)]
pub struct NameAnswer {
    /// `None` if the reply answers in an extension alone, as that to a claims check does, or in
    /// the data of a further mapping.
    pub availability: Option<Availability>,
    pub server_trid: Option<TransactionId>,
    pub data: Vec<Data>,
    pub xml_extensions: Vec<ResponseExtension>,
    /// The top elements of each extension that is expected in JSON, in the order of that list.
    pub json_extensions: Vec<Vec<Value>>,
    /// The size of the reply, if more than the availability is kept of it.
    pub kept_bytes: usize,
}

/// Asks about several names at a time, and answers in the order of the command. `ask` gets a name
/// as the client spelled it, and the id of its object.
pub async fn fan_out<'a, F: Future<Output = Result<NameAnswer, Failure>>>(
    call: &CallContext<'_>,
    action: &'a Action,
    declared: &Declared,
    expected_in_json: &[&Extension],
    ask: impl Fn(&'a Label, String) -> F,
) -> Result<Response, Failure> {
    let (names, all) = match action {
        Action::Check(check) => (&check.names[..], CheckNames::of(check)),
        Action::Foreign(command) => (&command.ids[..], CheckNames::of_ids(&command.ids)),
        _ => (&[][..], CheckNames::of_ids(&[])),
    };
    let ask = &ask;
    let kept_bytes = &AtomicUsize::new(0);
    let answer = |index: usize| async move {
        let name = &names[index];
        let id = match action {
            Action::Check(check) => check.target(name).map(|target| target.id().to_owned()),
            _ => Some(name.to_string()),
        };
        let Some(id) = id else {
            let availability = Some(Availability::invalid(name.clone()));
            return Ok(NameAnswer { availability, ..NameAnswer::default() });
        };
        let answer = ask(name, id).await?;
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
        calls.buffered(call.endpoint.calls_per_check).try_collect().await?
    };
    Ok(merge(action, all, answers, declared, expected_in_json)?)
}

/// A refused value may be the name, or one in an extension, such as a currency. Only a check
/// without the extension tells which: `plain` makes it, and says whether it was refused too.
pub async fn unless_name_is_refused<T, F: Future<Output = Result<(T, bool), Failure>>>(
    extended: Result<T, Failure>,
    plain: impl Fn() -> F,
) -> Result<T, Failure> {
    if extended.as_ref().err().and_then(Failure::code).is_some_and(ResultCode::is_value_error)
        && let (answer, true) = plain().await?
    {
        return Ok(answer);
    }
    extended
}

fn merge(
    action: &Action,
    names: CheckNames<'_>,
    answers: Vec<NameAnswer>,
    declared: &Declared,
    in_json: &[&Extension],
) -> Result<Response, Unreadable> {
    let mut response = Response::new(ResultCode::Completed);
    let mut found = Vec::with_capacity(answers.len());
    let mut parts = Vec::new();
    let mut mergers: Vec<_> =
        in_json.iter().map(|of| (of, Merger::new(&of.schema, names))).collect();
    for answer in answers {
        found.extend(answer.availability);
        response.server_trid = response.server_trid.or(answer.server_trid);
        response.data.extend(answer.data);
        if !answer.xml_extensions.is_empty() {
            parts.push(Part { extensions: answer.xml_extensions, names: None });
        }
        for ((of, merger), elements) in mergers.iter_mut().zip(answer.json_extensions) {
            merger.add(elements).map_err(|mismatch| schema_mismatch(of, &mismatch))?;
        }
    }

    let unmergeable = |why| Unreadable::new(format!("its extensions cannot be merged: {why}"));
    response.extensions = declared.merge(names, parts).map_err(unmergeable)?;
    for (of, merger) in mergers {
        let written = merger.to_xml().map_err(|mismatch| schema_mismatch(of, &mismatch))?;
        response.extensions.extend(written.into_iter().map(ResponseExtension::Foreign));
    }
    Ok(response.with(match action {
        _ if found.is_empty() => None,
        Action::Check(check) => Some(Data::Checked(Checked { kind: check.kind, answers: found })),
        Action::Foreign(command) => command.checked(&found),
        _ => None,
    }))
}

/// The extensions in the replies to one check are all kept until the last has come.
const MAX_KEPT_BYTES: usize = 4 << 20;
