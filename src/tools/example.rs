//! A made-up command and reply that show an extension at work.

use bytes::Bytes;
use serde_json::{Value, json};

use super::display;
use super::translate::{Ending, Scenario, translate};
use crate::config;
use crate::dispatch::Offer;
use crate::epp::Request;
use crate::epp::namespace::{DOMAIN, EPP};
use crate::epp::xml::TreeLimits;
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
        let body = command_body(extension, asked)?;
        let command = format!("<command>{body}<clTRID>ABC-1</clTRID></command>");
        let command = indent(&format!("<epp xmlns=\"{}\">{command}</epp>", EPP.uri));
        let reply = answered.map(|name| reply(extension, name)).transpose()?;

        let epp = config::Epp::default();
        let request = Request::parse(command.as_bytes(), TreeLimits::default(), epp.non_ascii_int);
        let Request::Command(parsed) = request else {
            return Err("the made-up command cannot be read".to_owned());
        };
        let offer = Offer::new(&config::Greeting::default(), &epp);
        let settings = Scenario { upstream: config::Upstream::offline(dialect), extensions, offer };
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
fn command_body(extension: &Extension, asked: Option<&str>) -> Result<String, String> {
    let Some(name) = asked else { return Ok("<poll op=\"req\"/>".to_owned()) };
    let (_, xml) = sample(extension, name)?;
    if extension.collection.is_some() {
        return Ok(format!("<info>{xml}</info>"));
    }
    let verb = PAIRS.iter().find(|(verb, _)| *verb == name).map_or("create", |pair| pair.0);
    let auth_info = if verb == "create" { AUTH_INFO } else { "" };
    let content = format!("<domain:name>wren.example</domain:name>{auth_info}");
    let object =
        format!("<domain:{verb} xmlns:domain=\"{}\">{content}</domain:{verb}>", DOMAIN.uri);
    Ok(format!("<{verb}>{object}</{verb}><extension>{xml}</extension>"))
}

fn reply(extension: &Extension, name: &str) -> Result<(Value, String), String> {
    let (element, xml) = sample(extension, name)?;
    if extension.collection.is_some() {
        return Ok((element, indent(&format!("<resData>{xml}</resData>"))));
    }
    let mut body = json!({});
    for (pointer, value) in (Carried { extension, elements: vec![element] }).body_parts() {
        let _ = pointer.put(&mut body, value);
    }
    Ok((body, indent(&format!("<extension>{xml}</extension>"))))
}

fn sample(extension: &Extension, name: &str) -> Result<(Value, String), String> {
    let (_, json) = extension.schema.sample(name, 0)?;
    let xml = extension.schema.to_xml(&json).map_err(|mismatch| mismatch.to_string())?;
    Ok((json, xml.as_str().to_owned()))
}

/// Lays XML out with one element to a line, and without the declaration that a frame would have.
fn indent(xml: &str) -> String {
    display::indent(xml).lines().skip(1).collect::<Vec<_>>().join("\n")
}

const AUTH_INFO: &str = "<domain:authInfo><domain:pw>Kx7!domain-pw</domain:pw></domain:authInfo>";
/// The usual names of a command's element and of its response's.
const PAIRS: [(&str, &str); 5] = [
    ("check", "chkData"),
    ("create", "creData"),
    ("update", "updData"),
    ("info", "infData"),
    ("delete", "delData"),
];
