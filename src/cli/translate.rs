//! `epp2rpp translate`: prints the RPP calls for one EPP command.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::{Failure, Outcome, block_on, call};
use crate::config::{self, Config, text_file};
use crate::dispatch::Offer;
use crate::epp::value::ClientId;
use crate::epp::{Request, Response, ResultCode, Verb, frame};
use crate::extension::BuiltIn;
use crate::profile::Disclosure;
use crate::rpp::DialectName;
use crate::tools::translate::{Ending, Settings, Translation, translate};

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
    /// Take the settings and the extensions from a gateway's configuration
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Declare a built-in extension; may be repeated
    #[arg(long, value_name = "NAME", value_enum)]
    extension: Vec<BuiltIn>,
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

    calls.iter().for_each(|one| call::print(one, &settings.upstream));
    match ending {
        Ending::Refused(response) if response.code == ResultCode::UnimplementedExtension => {
            refuse(*response).map_err(|failure| {
                let advice = "an extension is declared with --extension, or in --config";
                Failure::work(format!("{}; {advice}", failure.message))
            })
        }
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
    fn settings(&self) -> Result<(Settings, config::Epp), config::Error> {
        let (mut upstream, greeting, epp, mut extensions) = match &self.config {
            Some(path) => {
                let Config { upstream, greeting, epp, extensions, .. } = Config::load(path)?;
                (upstream, greeting, epp, extensions)
            }
            None => {
                let upstream = config::Upstream::offline(DialectName::default());
                (upstream, config::Greeting::default(), config::Epp::default(), Vec::new())
            }
        };
        upstream.dialect = self.dialect.unwrap_or(upstream.dialect);
        upstream.disclose = self.disclose.unwrap_or(upstream.disclose);
        let built_in =
            |name: &BuiltIn| config::Extension { name: Some(*name), ..Default::default() };
        extensions.extend(self.extension.iter().map(built_in));
        let extensions = config::Extension::declare(&extensions, upstream.dialect)?;
        Ok((Settings { upstream, extensions, offer: Offer::new(&greeting, &epp) }, epp))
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
