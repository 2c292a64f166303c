//! `epp2rpp translate`: prints the RPP calls for EPP commands.

use std::path::PathBuf;

use bytes::Bytes;

use super::{Exit, Outcome, block_on, call, conclude, scripts};
use crate::config::{self, Config, text_file};
use crate::dispatch::Offer;
use crate::epp::{RegistrarId, Request, Response, ResultCode, Verb};
use crate::extension::BuiltIn;
use crate::profile::Disclosure;
use crate::rpp::DialectName;
use crate::tools::input::ScriptInput;
use crate::tools::replay::{PlannedCommand, RunSettings, dry_run};
use crate::tools::script::Purpose;
use crate::tools::translate::{Ending, Scenario, Translation, translate};

#[derive(clap::Args)]
pub struct Arguments {
    /// Frames, session files, client logs, RFC text, folders of them, or - for standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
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
    registrar: RegistrarId,
}

pub fn run(arguments: Arguments) -> Outcome {
    let translator = Translator::new(&arguments)?;
    let registrar = arguments.registrar.as_str();
    let input = ScriptInput::open(&arguments.files).map_err(Exit::usage)?;
    let scripts = scripts(input, &[registrar], Purpose::Inspect)?;
    let run = RunSettings::new("example");
    let mut commands = dry_run(&scripts, &run, registrar).peekable();
    let first = commands.next().ok_or_else(|| Exit::usage("the input holds no command"))?;
    match commands.peek() {
        None => block_on(translator.print(&first)),
        Some(_) => block_on(translator.print_each([first].into_iter().chain(commands))),
    }
}

struct Translator {
    settings: Scenario,
    epp: config::Epp,
    registrar: RegistrarId,
    current: Option<Bytes>,
}

impl Translator {
    fn new(arguments: &Arguments) -> Result<Self, Exit> {
        let Arguments { config, dialect, disclose, extension, current, registrar, .. } = arguments;
        let config = config.as_deref().map(Config::load).transpose().map_err(Exit::usage)?;
        let offline = config::Upstream::offline(DialectName::default());
        let (mut upstream, greeting, epp, mut extensions) = match config {
            Some(config) => (config.upstream, config.greeting, config.epp, config.extensions),
            None => (offline, config::Greeting::default(), config::Epp::default(), Vec::new()),
        };
        upstream.dialect = dialect.unwrap_or(upstream.dialect);
        upstream.disclose = disclose.unwrap_or(upstream.disclose);
        let built_in = |&name| config::Extension { name: Some(name), ..Default::default() };
        extensions.extend(extension.iter().map(built_in));
        let extensions =
            config::Extension::declare(&extensions, upstream.dialect).map_err(Exit::usage)?;
        let settings = Scenario { upstream, extensions, offer: Offer::new(&greeting, &epp) };
        let current = current.as_deref().map(text_file::read).transpose().map_err(Exit::usage)?;
        Ok(Self { settings, epp, registrar: registrar.clone(), current: current.map(Bytes::from) })
    }

    /// Prints each command under a heading. One that fails does not keep the others from showing.
    async fn print_each(&self, commands: impl Iterator<Item = PlannedCommand>) -> Outcome {
        let (mut count, mut failed) = (0, 0);
        for planned in commands {
            let PlannedCommand { place, command } = &planned;
            count += 1;
            let title = command.as_ref().map_or("a command".into(), |command| command.title());
            say!("# {title} ({place})");
            if let Err(failure) = self.print(&planned).await {
                complain!("epp2rpp: {place}: {}", failure.message);
                failed += 1;
            }
        }
        conclude(failed == 0, format!("{failed} of {count} commands failed"))
    }

    async fn print(&self, planned: &PlannedCommand) -> Outcome {
        let Self { settings, epp, registrar, current } = self;
        let frame = planned.command.as_ref().map_err(Exit::work)?.xml.as_bytes();
        let request = Request::parse(frame, config::Limits::default().xml(), epp.non_ascii_int);
        // Prints the response, and gives its reasons as the failure.
        let refuse = |response, advice: &str| {
            let response = Response { reason_in_msg: epp.reason_in_msg, ..response };
            say!(Xml: "{}", response.to_xml(request.client_trid(), "offline"));
            let reasons = Vec::from_iter(response.details.iter().map(|detail| &*detail.reason));
            let (code, reasons) = (response.code.number(), reasons.join("; "));
            Err(Exit::work(format!("refused with {code}: {reasons}{advice}")))
        };
        let Translation { calls, ending } = match &request {
            Request::Unreadable { refusal, .. } => return refuse(refusal.clone().into(), ""),
            Request::Command(command) if command.outline.verb != Verb::Logout => {
                let unusable = |why| format!("--current is not what the server would send: {why}");
                let translation = translate(command, settings, registrar, current.clone()).await;
                translation.map_err(|why| Exit::usage(unusable(why)))?
            }
            _ => Translation { calls: Vec::new(), ending: Ending::Complete },
        };

        calls.iter().for_each(|one| call::print(one, &settings.upstream));
        if calls.is_empty() && matches!(ending, Ending::Complete) {
            say!("# No call: the gateway answers this itself.");
        }
        match ending {
            Ending::Refused(response) if response.code == ResultCode::UnimplementedExtension => {
                refuse(*response, "; an extension is declared with --extension, or in --config")
            }
            Ending::Refused(response) => refuse(*response, ""),
            Ending::NeedsCurrent => Err(Exit::work(
                "this command reads before it writes; give that call's reply with --current FILE",
            )),
            Ending::Complete => Ok(()),
        }
    }
}
