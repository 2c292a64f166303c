//! Says which captured response answers which captured command.

use std::collections::HashMap;

/// What pairing needs to know of a frame.
pub struct Message<'a> {
    pub is_response: bool,
    pub client_trid: Option<&'a str>,
    pub process: Option<&'a str>,
    /// Whether it is the only frame of its file, whose name may sort before its command's.
    pub is_alone: bool,
}

/// The index of each command's response.
///
/// A response answers the latest command with its clTRID, so that pipelined and interleaved
/// commands pair up. Where none has that clTRID, it answers the latest command. Many clients and
/// the RFCs use one clTRID throughout, so an earlier command is never considered.
pub fn pair(messages: &[Message<'_>]) -> HashMap<usize, usize> {
    let mut responses = HashMap::new();
    let mut latest = HashMap::new();
    for (index, message) in messages.iter().enumerate() {
        let Message { process, client_trid, .. } = *message;
        if !message.is_response {
            let keys = [process, None].map(|process| [(process, client_trid), (process, None)]);
            latest.extend(keys.concat().into_iter().map(|key| (key, index)));
            continue;
        }
        let is_open = |command: &usize| !responses.contains_key(command);
        // What looks like a process may be a duration, and then has no command of its own.
        let latest_with = |id| latest.get(&(process, id)).or(latest.get(&(None, id))).copied();
        let same_id = client_trid.and_then(|_| latest_with(client_trid));
        let later = || {
            let has_id =
                |i: &usize| !messages[*i].is_response && messages[*i].client_trid == client_trid;
            let may_precede = message.is_alone && client_trid.is_some();
            may_precede.then(|| (index..messages.len()).filter(has_id).find(is_open)).flatten()
        };
        let previous = || latest_with(None).filter(|_| same_id.is_none());
        let command = same_id.filter(is_open).or_else(later).or_else(|| previous().filter(is_open));
        responses.extend(command.map(|command| (command, index)));
    }
    responses
}
