//! What the targets in `.fuzz/` call. Each takes any bytes, and panics if a promise is broken.

use std::net::Ipv4Addr;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, StatusCode};

use crate::config;
use crate::epp::contact::NonAsciiInt;
use crate::epp::frame::{self, Decoder};
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::namespace::{EPP, RGP, SECDNS, TTL};
use crate::epp::value::Secret;
use crate::epp::xml::{self, TreeLimits, Writer};
use crate::epp::{Action, Command, Request, Response, ResultCode, Verb};
use crate::extension::xsd::XsdFile;
use crate::extension::{BuiltIn, Schema};
use crate::rpp::request::header::{CODE, EPP_CODE};
use crate::rpp::{DialectName, Reply};
use crate::telemetry::Trace;
use crate::upstream::{CallClass, Caller, LogContext, Upstream};

/// A stream gives the same frames whole as in pieces, and they add up to what was read of it.
///
/// The first byte sets the size of the pieces. Tells whether there was a frame.
pub fn frames(input: &[u8]) -> bool {
    let Some((size, stream)) = input.split_first() else { return false };
    let whole = decode(stream, usize::MAX);
    assert_eq!(whole, decode(stream, usize::from(*size) + 1));
    let (frames, _) = whole;
    assert!(stream.starts_with(&Vec::from_iter(frames.iter().flat_map(|f| frame::encode(f)))));
    !frames.is_empty()
}

/// A frame is refused in well-formed XML, or means the same once it has been written out again.
///
/// Tells whether it held a command that the gateway understands.
pub fn command(input: &[u8]) -> bool {
    let request = Request::parse(input, config::Limits::default().xml(), NonAsciiInt::AsLoc);
    let outcome = match &request {
        Request::Hello => return false,
        Request::Unreadable { refusal, .. } => Err(refusal),
        Request::Command(command) => command.action.as_ref().map(|action| (command, action)),
    };
    let response = match outcome {
        Ok(_) => Response::new(ResultCode::Completed),
        Err(refusal) => refusal.clone().into(),
    };
    assert_well_formed(&response.to_xml(request.client_trid(), "fuzz"));

    if let Ok((command, action)) = outcome
        && let Some(written) = write(command, action)
    {
        assert_well_formed(&written);
        let again = Request::parse(written.as_bytes(), TreeLimits::default(), NonAsciiInt::AsLoc);
        let Request::Command(mut again) = again else { panic!("no command in {written}") };
        // A form that was taken as `loc` is written as such.
        if let (Ok(Action::UpdateContact(again)), Action::UpdateContact(first)) =
            (&mut again.action, action)
        {
            again.change.is_relabelled = first.change.is_relabelled;
        }
        assert_eq!(again.action, command.action, "{written}");
        assert_eq!(again.foreign_extensions, command.foreign_extensions, "{written}");
    }
    outcome.is_ok()
}

/// Whatever a JSON dialect's server replies, the registrar gets a well-formed response.
///
/// The first line is a command. The second is the HTTP status and the result code of the reply
/// to each of its calls, and the rest is the body. Tells whether a dialect made it a success.
pub fn json_reply(input: &[u8]) -> bool {
    let dialects = [DialectName::V2026_03, DialectName::V2026_11];
    dialects.map(|dialect| run_against_reply(dialect, input)).contains(&Some(true))
}

/// As [`json_reply`], for the XML dialect.
pub fn xml_reply(input: &[u8]) -> bool {
    run_against_reply(DialectName::V2025_03, input) == Some(true)
}

/// A schema is refused, or gives a model. By it, XML and JSON are refused, or are written as
/// well-formed XML that the model finds valid as it stands.
///
/// The first line is a built-in extension's name or an XSD, and the rest an element in XML or
/// JSON. Tells whether the element was accepted.
pub fn extension(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    let Some((schema, element)) = text.split_once('\n') else { return false };
    let schema = match BuiltIn::ALL.into_iter().find(|own| own.to_string() == schema) {
        Some(built_in) => built_in.schema().clone(),
        None => {
            let source = XsdFile::new("fuzz.xsd", schema.as_bytes());
            let compiled = source.and_then(|source| Schema::compile(vec![source], None));
            let Ok(schema) = compiled else { return false };
            schema.json_schema();
            schema.top_names().take(2).for_each(|name| drop(schema.sample(name, 1)));
            schema.into()
        }
    };
    let json = match xml::parse(element, TreeLimits::default()) {
        Ok(element) => schema.to_json(&element).ok(),
        Err(_) => serde_json::from_str(element).ok(),
    };
    let Some(written) = json.and_then(|json| schema.to_xml(&json).ok()) else { return false };
    assert_well_formed(written.as_str());
    let mut conformed = written.clone();
    assert_eq!(schema.conform(&mut conformed).map(|()| conformed), Ok(written));
    true
}

fn decode(stream: &[u8], piece_size: usize) -> (Vec<Bytes>, Option<frame::BadLength>) {
    let mut decoder = Decoder::default();
    let mut frames = Vec::new();
    for piece in stream.chunks(piece_size) {
        decoder.buffer().extend_from_slice(piece);
        while let Some(outcome) = decoder.next(FRAME_LIMIT).transpose() {
            match outcome {
                Ok(frame) => frames.push(frame),
                Err(length) => return (frames, Some(length)),
            }
        }
    }
    (frames, None)
}

/// The frame for a command of a kind that the gateway ever writes.
fn write(command: &Command, action: &Action) -> Option<String> {
    match action {
        // The gateway makes up its own logins, and they carry nothing foreign.
        Action::Login(login) => {
            return command.foreign_extensions.is_empty().then(|| login.to_xml());
        }
        Action::Logout | Action::Poll(_) | Action::Extension(_) => return None,
        // The password travels in a header, so a body leaves it out.
        Action::Transfer(transfer) if transfer.authorisation.is_some() => return None,
        _ => {}
    }
    let verb = command.outline.verb;
    let operation = if let Verb::Transfer(operation) = verb { Some(operation) } else { None };
    Some(Writer::document(EPP, "epp", |w| {
        w.element("command").children(|w| {
            w.element(verb.name()).optional("op", operation).children(|w| action.write_object(w));
            w.unless_empty("extension", |w| {
                action.write_extensions(w);
                command.foreign_extensions.iter().for_each(|foreign| w.verbatim(foreign.as_str()));
            });
        });
    }))
}

fn run_against_reply(dialect: DialectName, input: &[u8]) -> Option<bool> {
    let mut lines = input.splitn(3, |byte| *byte == b'\n');
    let request =
        Request::parse(lines.next()?, config::Limits::default().xml(), NonAsciiInt::AsLoc);
    let Request::Command(command) = request else { return None };
    let (status, code) = lines.next()?.split_at_checked(3)?;
    let code = HeaderValue::from_bytes(code.trim_ascii()).ok()?;
    let reply = Reply {
        status: StatusCode::from_bytes(status).ok()?,
        headers: HeaderMap::from_iter([(CODE, code.clone()), (EPP_CODE, code)]),
        body: Bytes::copy_from_slice(lines.next()?),
    };
    let built_in =
        BuiltIn::ALL.map(|name| config::Extension { name: Some(name), ..Default::default() });
    let extensions = config::Extension::declare(&built_in, dialect).ok()?;
    let mut services = Services::standard(&[SECDNS, RGP, TTL]);
    extensions.extend_menu(&mut services);
    // Settling would wait for seconds after each reply that is no verdict.
    let settings = config::Upstream { settle: false, ..config::Upstream::offline(dialect) };
    let upstream = Upstream::offline(&settings, extensions, move |_| reply.clone());

    let login = Login::new("ClientX".parse().ok()?, Secret::new(""), services);
    let client_trid = command.outline.client_trid.as_ref();
    let caller = Caller::new(login, Ipv4Addr::LOCALHOST.into());
    // The one class in which a failed query does not pause and try again.
    let class = CallClass::Shadow;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().ok()?;
    let trace = &Trace::default();
    let context =
        LogContext { registrar: "ClientX", command: "fuzz", name: None, client_trid: None, trace };
    let outcome = runtime.block_on(upstream.execute(&caller, class, &command, trace));
    let response = outcome.unwrap_or_else(|failure| failure.report(context));
    let server_trid = response.server_trid.as_deref().unwrap_or("fuzz");
    assert_well_formed(&response.to_xml(client_trid, server_trid));
    Some(response.code.is_success())
}

/// Asks another parser than the gateway's.
fn assert_well_formed(xml: &str) {
    if let Err(error) = roxmltree::Document::parse(xml) {
        panic!("{error} in {xml}");
    }
}

/// This lies above the decoder's read size, and within libFuzzer's default input length.
const FRAME_LIMIT: usize = 3000;

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;

    /// A seed that is refused at once would leave the code behind it unexplored.
    #[test]
    fn each_seed_is_accepted_unless_it_is_named_as_refused() {
        let targets = [
            ("frames", frames as fn(&[u8]) -> bool),
            ("command", command),
            ("json_reply", json_reply),
            ("xml_reply", xml_reply),
            ("extension", extension),
        ];
        for (name, target) in targets {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(".fuzz/seeds").join(name);
            for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
                let is_refused = entry.file_name().to_string_lossy().starts_with("refused");
                let seed = fs::read(entry.path()).unwrap();
                assert_eq!(target(&seed), !is_refused, "{}", entry.path().display());
                target(&seed[..seed.len() / 2]);
            }
        }
    }
}
