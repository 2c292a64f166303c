//! `epp2rpp translate`: prints the RPP calls for one EPP command.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use http::header::{AUTHORIZATION, FORWARDED};

use super::{Failure, Outcome, block_on};
use crate::config::{self, Config, text_file};
use crate::epp::value::ClientId;
use crate::epp::{Request, Response, Verb, frame};
use crate::profile::Disclosure;
use crate::rpp::DialectName;
use crate::tools::translate::{Ending, Translation, translate};

#[derive(clap::Args)]
pub struct Arguments {
    /// An EPP command; standard input if left out, or `-`
    file: Option<PathBuf>,
    /// The RPP to translate into [default: 2026-03, or that of --config]
    #[arg(long, value_enum)]
    dialect: Option<DialectName>,
    /// The object as the RPP server would return it, for a command that reads before it writes
    #[arg(long, value_name = "FILE")]
    current: Option<PathBuf>,
    /// Take the [upstream] and [epp] settings from a gateway's configuration
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// What the registry does with <disclose> [default: refuse, or that of --config]
    #[arg(long, value_enum)]
    disclose: Option<Disclosure>,
    /// Who sends the command
    #[arg(long, value_name = "ID", default_value = "ClientX")]
    registrar: ClientId,
}

pub fn run(arguments: Arguments) -> Outcome {
    let (settings, epp) = arguments.settings().map_err(Failure::usage)?;
    let current =
        arguments.current.as_deref().map(text_file::read).transpose().map_err(Failure::usage)?;
    let frame = read_command(arguments.file.as_deref())?;
    let request = Request::parse(&frame, config::Limits::default().xml(), epp.non_ascii_int);
    let refuse =
        |response| refuse(&request, &Response { reason_in_msg: epp.reason_in_msg, ..response });
    let Translation { calls, ending } = match &request {
        Request::Unreadable { refusal, .. } => return refuse(refusal.clone().into()),
        Request::Command(command) if command.outline.verb != Verb::Logout => block_on(async {
            let current = current.map(Bytes::from);
            translate(command, &settings, &arguments.registrar, current).await.map_err(|problem| {
                Failure::usage(format!("--current is not what the server would send: {problem}"))
            })
        })?,
        Request::Hello | Request::Command(_) => {
            Translation { calls: Vec::new(), ending: Ending::Complete }
        }
    };

    calls.iter().for_each(|call| print_call(call, &settings));
    match ending {
        Ending::Refused(response) => refuse(*response),
        Ending::NeedsCurrent => Err(Failure::work(
            "this command reads before it writes; give that call's reply with --current FILE",
        )),
        Ending::Complete => {
            if calls.is_empty() {
                say!("# No call: the gateway answers this itself.");
            }
            Ok(())
        }
    }
}

impl Arguments {
    fn settings(&self) -> Result<(config::Upstream, config::Epp), config::Error> {
        let config = self.config.as_deref().map(Config::load).transpose()?;
        let epp = config.as_ref().map(|config| config.epp).unwrap_or_default();
        let offline = || config::Upstream::offline(DialectName::default());
        let mut settings = config.map_or_else(offline, |config| config.upstream);
        settings.dialect = self.dialect.unwrap_or(settings.dialect);
        settings.disclose = self.disclose.unwrap_or(settings.disclose);
        settings.verify().map(|()| (settings, epp))
    }
}

fn read_command(file: Option<&Path>) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    match file.filter(|path| *path != Path::new("-")) {
        Some(path) => {
            bytes = std::fs::read(path)
                .map_err(|e| Failure::usage(format!("cannot read {}: {e}", path.display())))?
        }
        None => drop(io::stdin().read_to_end(&mut bytes).map_err(Failure::usage)?),
    }
    // A frame captured from the wire still has its length in front.
    let payload = bytes.get(4..).filter(|payload| frame::encode(payload) == bytes);
    Ok(payload.unwrap_or(&bytes).to_vec())
}

fn refuse(request: &Request, response: &Response) -> Outcome {
    say!("{}", response.to_xml(request.client_trid(), "offline"));
    let reasons: Vec<_> = response.details.iter().map(|detail| detail.reason.as_str()).collect();
    Err(Failure::work(format!("refused with {}: {}", response.code.number(), reasons.join("; "))))
}

fn print_call(call: &http::Request<Bytes>, settings: &config::Upstream) {
    say!("{} {}", call.method(), call.uri());
    for (name, value) in call.headers() {
        match *name {
            AUTHORIZATION if settings.oauth.is_some() => say!("{name}: Bearer <token>"),
            AUTHORIZATION => say!("{name}: Basic <clID and password>"),
            FORWARDED => say!("{name}: for=<the client's address>"),
            _ => say!("{name}: {}", String::from_utf8_lossy(value.as_bytes())),
        }
    }
    match serde_json::from_slice::<serde_json::Value>(call.body()) {
        Ok(json) => say!("\n{json:#}\n"),
        Err(_) if call.body().is_empty() => say!(),
        Err(_) => say!("\n{}\n", String::from_utf8_lossy(call.body())),
    }
}
