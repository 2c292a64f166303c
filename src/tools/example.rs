//! A made-up command and reply that show an extension at work.

use bytes::Bytes;
use serde_json::{Value, json};

use super::display;
use super::translate::{Ending, Scenario, translate};
use crate::config;
use crate::dispatch::Offer;
use crate::epp::Request;
use crate::epp::namespace::{DOMAIN, EPP};
use crate::epp::xml::{Fragment, Limits};
use crate::extension::{Carried, Declared, Extension};
use crate::rpp::DialectName;

pub struct Example {
    pub command: String,
    pub calls: Vec<http::Request<Bytes>>,
    /// The extension's part of the reply's body and of the response, if it has one.
    pub reply: Option<(Value, String)>,
}

impl Example {
    /// Makes up an example of the first of `extensions`.
    pub async fn of(extensions: Declared, dialect: DialectName) -> Result<Self, String> {
        let extension = extensions.0.first().ok_or("there is no extension")?;
        let (asked, answered) = choose_elements(extension);
        let command = indent(&command(extension, asked)?);
        let reply = answered.map(|name| reply(extension, name)).transpose()?;

        let epp = config::Epp::default();
        let Request::Command(parsed) =
            Request::parse(command.as_bytes(), Limits::default(), epp.non_ascii_int)
        else {
            return Err("the made-up command cannot be read".to_owned());
        };
        let settings = Scenario {
            upstream: config::Upstream::offline(dialect),
            extensions,
            offer: Offer::new(&config::Greeting::default(), &epp),
        };
        let registrar = "ClientX".parse().expect("seven characters are a valid id");
        let translation = translate(&parsed, &settings, &registrar, None).await;
        let translation = translation.map_err(|problem| problem.to_string())?;
        if let Ending::Refused(response) = translation.ending {
            let reason = response.details.first().map_or("", |detail| &detail.reason);
            return Err(format!("the made-up command is refused: {reason}"));
        }
        Ok(Self { command, calls: translation.calls, reply })
    }
}

/// A top element for the command and one for its reply, by EPP's customary names.
fn choose_elements(extension: &Extension) -> (Option<&str>, Option<&str>) {
    let names = || extension.schema.top_names();
    let named = |wanted: &str| names().find(|name| *name == wanted);
    if extension.collection.is_some() {
        return (named("info"), named("infData"));
    }
    let is_data = |name: &&str| name.ends_with("Data") || name.starts_with("resp");
    let customary = PAIRS.iter().find_map(|(ask, answer)| Some((named(ask)?, named(answer)?)));
    if let Some((asked, answered)) = customary {
        return (Some(asked), Some(answered));
    }
    let is_verb = |name: &&str| PAIRS.iter().any(|(verb, _)| verb == name);
    let neutral = names().find(|name| !is_data(name) && !is_verb(name));
    (neutral.or_else(|| names().find(is_verb)), names().find(is_data).or(neutral))
}

/// A command with the element `asked`. Without one it is a poll, whose message has the extension.
fn command(extension: &Extension, asked: Option<&str>) -> Result<String, String> {
    let body = match asked {
        None => "<poll op=\"req\"/>".to_owned(),
        Some(name) if extension.collection.is_some() => {
            format!("<info>{}</info>", sample(extension, name)?.1.as_str())
        }
        Some(name) => {
            let verb = PAIRS.iter().find(|(verb, _)| *verb == name).map_or("create", |pair| pair.0);
            let password =
                "<domain:authInfo><domain:pw>Kx7!domain-pw</domain:pw></domain:authInfo>";
            format!(
                "<{verb}><domain:{verb} xmlns:domain=\"{}\"><domain:name>wren.example</domain:name>\
                 {}</domain:{verb}></{verb}><extension>{}</extension>",
                DOMAIN.uri,
                if verb == "create" { password } else { "" },
                sample(extension, name)?.1.as_str()
            )
        }
    };
    Ok(format!("<epp xmlns=\"{}\"><command>{body}<clTRID>ABC-1</clTRID></command></epp>", EPP.uri))
}

fn reply(extension: &Extension, name: &str) -> Result<(Value, String), String> {
    let (element, xml) = sample(extension, name)?;
    let xml = xml.as_str();
    if extension.collection.is_some() {
        return Ok((element, indent(&format!("<resData>{xml}</resData>"))));
    }
    let mut body = json!({});
    for (pointer, value) in (Carried { extension, elements: vec![element] }).body_parts() {
        let _ = pointer.put(&mut body, value);
    }
    Ok((body, indent(&format!("<extension>{xml}</extension>"))))
}

fn sample(extension: &Extension, name: &str) -> Result<(Value, Fragment), String> {
    let schema = &extension.schema;
    let none = || format!("no <{name}> of a modest size could be made up");
    let json = schema.read(&schema.sample(name, 0).ok_or_else(none)?).map_err(|r| r.reason)?;
    let xml = schema.to_xml(&json).map_err(|mismatch| mismatch.to_string())?;
    Ok((json, xml))
}

/// Lays XML out with one element to a line, and without the declaration that a frame would have.
fn indent(xml: &str) -> String {
    display::indent(xml).lines().skip(1).collect::<Vec<_>>().join("\n")
}

/// The usual names of a command's element and of its response's.
const PAIRS: [(&str, &str); 5] = [
    ("check", "chkData"),
    ("create", "creData"),
    ("update", "updData"),
    ("info", "infData"),
    ("delete", "delData"),
];
