//! `epp2rpp schema`: prints what an RPP server must implement for an EPP extension.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use serde_json::json;

use super::{Exit, Outcome, block_on, call};
use crate::config;
use crate::extension::BuiltIn;
use crate::rpp::DialectName;
use crate::tools::example::Example;

#[derive(clap::Args)]
pub struct Arguments {
    /// An XSD file, or one of fee, launch, allocationToken, idn and changePoll
    extension: String,
    /// A further folder in which to find imports; may be repeated
    #[arg(long, value_name = "FOLDER")]
    imports: Vec<PathBuf>,
    /// Print a command and a reply instead, each in EPP and in RPP
    #[arg(long)]
    example: bool,
    /// The extension's JSON member in the example [default: epp2rpp.<name>, or example.ext]
    #[arg(long, requires = "example")]
    member: Option<String>,
    /// Show the extension as an object mapping, with this collection
    #[arg(long, requires = "example")]
    collection: Option<String>,
    /// The RPP of the example
    #[arg(long, value_enum, default_value_t, requires = "example")]
    dialect: DialectName,
    /// Print so many made-up instances of each top element instead, in XML and JSON, one a line
    #[arg(long, value_name = "COUNT", conflicts_with = "example")]
    samples: Option<u64>,
}

pub fn run(arguments: Arguments) -> Outcome {
    let setting = arguments.setting()?;
    if arguments.example {
        return print_example(setting, arguments.dialect);
    }
    let schema = setting.read_schema().map_err(Exit::usage)?;
    let Some(count) = arguments.samples else {
        say!(Json: "{:#}", schema.json_schema());
        return Ok(());
    };
    for (name, seed) in schema.top_names().flat_map(|name| (0..count).map(move |n| (name, n))) {
        let (xml, json) = schema.sample(name, seed).map_err(Exit::work)?;
        say!(Json: "{}", json!({"xml": xml.as_str(), "json": json}));
    }
    Ok(())
}

impl Arguments {
    fn setting(&self) -> Result<config::Extension, Exit> {
        let name = BuiltIn::from_str(&self.extension, true).ok();
        let path = Path::new(&self.extension);
        if name.is_none() && !path.exists() {
            let names = BuiltIn::ALL.map(|own| own.to_string()).join(", ");
            let problem = format!("{} is neither a file nor one of {names}", self.extension);
            return Err(Exit::usage(problem));
        }
        Ok(config::Extension {
            name,
            schema: name.is_none().then(|| path.to_owned()),
            member: self.member.clone().or(name.is_none().then(|| "example.ext".to_owned())),
            imports: self.imports.clone(),
            collection: self.collection.clone(),
            ..config::Extension::default()
        })
    }
}

fn print_example(setting: config::Extension, dialect: DialectName) -> Outcome {
    if dialect == DialectName::V2025_03 {
        return Err(Exit::usage("in 2025-03 an extension stays XML, so there is nothing to show"));
    }
    let declared = config::Extension::declare(&[setting], dialect).map_err(Exit::usage)?;
    let example = block_on(async { Example::of(declared, dialect).await.map_err(Exit::work) })?;
    say!(Xml: "# The registrar sends this command.\n{}\n", example.command);
    say!("# The RPP server gets this call.");
    example.calls.iter().for_each(|one| call::print(one, &config::Upstream::offline(dialect)));
    if let Some((json, xml)) = example.reply {
        say!(Json: "# The body of a reply may hold this.\n{json:#}\n");
        say!(Xml: "# The registrar's response then holds this.\n{xml}");
    }
    Ok(())
}
