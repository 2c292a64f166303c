//! The demo's session: a domain's life, from a check to a transfer between two registrars, and
//! then a premium name at its price.

use percent_encoding::percent_decode_str;

use super::DemoError;
use crate::epp::Response;
use crate::epp::namespace::{self, Namespace};
use crate::epp::printable::TextFormat;
use crate::epp::value::Secret;
use crate::epp::xml::{Element, inspect};
use crate::extension::BuiltIn;
use crate::net::client::{Client, Endpoint};
use crate::tools::display::print;
use crate::tools::sandbox::{HttpAnswer, HttpCall};

pub async fn play(endpoint: &Endpoint) -> Result<(), DemoError> {
    let mut x = TourSession::log_in(endpoint, "ClientX", "secret-x").await?;
    x.send("check tulip.example", &on_domain("check", "", ""), &["name"]).await?;
    x.send("create contact holder-1", CONTACT, &[]).await?;
    x.send("create host ns1.dns.example.net", HOST, &[]).await?;
    let create = on_domain("create", "", CREATE);
    let created = x.send("create tulip.example for two years", &create, &["exDate"]).await?;
    let signing = format!("{}{SIGNING}", on_domain("update", "", LOCK));
    x.send("update it: add a DS record and clientDeleteProhibited", &signing, &[]).await?;
    let expiry = created.first().and_then(|time| time.get(..10)).unwrap_or_default();
    let renewal = format!("<domain:curExpDate>{expiry}</domain:curExpDate>");
    x.send("renew it", &on_domain("renew", "", &renewal), &["exDate"]).await?;

    let mut y = TourSession::log_in(endpoint, "ClientY", "secret-y").await?;
    let transfer = |op, rest| on_domain("transfer", &format!(" op='{op}'"), rest);
    y.send("request its transfer", &transfer("request", PASSWORD), &["trStatus"]).await?;
    x.read_message().await?;
    x.send("approve the transfer", &transfer("approve", ""), &["trStatus"]).await?;
    x.read_message().await?;
    y.read_message().await?;
    let info = on_domain("info", "", "");
    y.send("info tulip.example", &info, &["clID", "hostObj", "keyTag", "status"]).await?;
    y.buy_premium_name().await?;
    x.client.logout().await;
    y.client.logout().await;
    Ok(())
}

struct TourSession {
    id: &'static str,
    client: Client,
}

impl TourSession {
    async fn log_in(
        endpoint: &Endpoint,
        id: &'static str,
        password: &str,
    ) -> Result<Self, DemoError> {
        say(&format!("{id}: log in"));
        let mut client = endpoint.connect().await?;
        report(&client.login(&id.parse()?, &Secret::new(password)).await?, &[])?;
        Ok(Self { id, client })
    }

    async fn buy_premium_name(&mut self) -> Result<(), DemoError> {
        let check =
            on_name(PREMIUM, "check", "", "") + &fee("check", "<fee:command name='create'/>");
        let title = format!("ask what {PREMIUM} costs");
        let quote = self.send(&title, &check, &["class", "fee", "currency"]).await?;
        let price = quote.get(1).and_then(|fee| fee.split(' ').next()).unwrap_or_default();
        let agreement = fee("create", &format!("<fee:fee>{price}</fee:fee>"));
        let create = on_name(PREMIUM, "create", "", PASSWORD) + &agreement;
        self.send("create it at that price", &create, &["fee", "currency"]).await.map(drop)
    }

    async fn read_message(&mut self) -> Result<(), DemoError> {
        let shown = self.send("poll", "<poll op='req'/>", &["msgQ", "trStatus"]).await?;
        let id = shown.first().and_then(|queue| queue.split_once("id=")).unwrap_or_default().1;
        self.send("acknowledge it", &format!("<poll op='ack' msgID='{id}'/>"), &[]).await.map(drop)
    }

    /// Reports the result with the `shown` elements of the response, and returns their values.
    async fn send(
        &mut self,
        title: &str,
        command: &str,
        shown: &[&str],
    ) -> Result<Vec<String>, DemoError> {
        say(&format!("{}: {title}", self.id));
        let mut root = format!("epp xmlns='{}'", namespace::EPP.uri);
        for Namespace { prefix, uri, .. } in namespace::KNOWN {
            if command.contains(&format!("<{prefix}:")) {
                root += &format!(" xmlns:{prefix}='{uri}'");
            }
        }
        let frame = format!("<{root}><command>{command}</command></epp>");
        let reply = self.client.exchange(frame.as_bytes()).await?;

        let read = inspect(&reply, |root| {
            let values: Vec<_> =
                shown.iter().filter_map(|name| Some((*name, value(find(root, name)?)))).collect();
            Some((Response::read_result(root)?, values))
        });
        let (response, values) = read.ok_or("the answer is not an EPP response")?;
        report(&response, &values)?;
        Ok(values.into_iter().map(|(_, value)| value).collect())
    }
}

/// Shows a response and some of its values. If its command has failed, the error ends the session.
fn report(response: &Response, values: &[(&str, String)]) -> Result<(), DemoError> {
    say(&format!("  EPP  {} {}", response.code.number(), response.code.text()));
    if !values.is_empty() {
        let values: Vec<_> = values.iter().map(|(name, value)| format!("{name} {value}")).collect();
        say(&format!("         {}", values.join(", ")));
    }
    say("");
    if response.code.is_success() {
        return Ok(());
    }
    let reasons: Vec<_> = response.details.iter().map(|detail| detail.reason.as_str()).collect();
    Err(format!("a command failed: {}", reasons.join("; ")).into())
}

/// Shows a call that has reached the sandbox, and how it was answered.
pub fn show_call(call: &HttpCall, answer: &HttpAnswer) {
    let code = answer.code().unwrap_or_default();
    let path = call.uri.path_and_query().map_or("", |path| path.as_str());
    // An extension in a query is JSON, which nobody can read while it is percent-encoded.
    let path = percent_decode_str(path).decode_utf8_lossy();
    say(&format!("  RPP  {} {path}  ->  {} {code}", call.method, answer.status.as_u16()));
    let body = String::from_utf8_lossy(&call.body);
    // The XML dialect's declaration and envelope would fill the line.
    let body = body.split_once("<body>").map_or(&*body, |(_, object)| object);
    match body.char_indices().nth(BODY_WIDTH) {
        Some((end, _)) => say(&format!("         {}...", &body[..end])),
        None if body.is_empty() => {}
        None => say(&format!("         {body}")),
    }
}

fn say(line: &str) {
    print(TextFormat::Line, line);
}

fn find<'e, 'a>(element: &'e Element<'a>, name: &str) -> Option<&'e Element<'a>> {
    let mut children = element.children.iter();
    children.find_map(|child| if child.name == name { Some(child) } else { find(child, name) })
}

fn value(element: &Element<'_>) -> String {
    let mut text = element.text.to_string();
    for attribute in &element.attributes {
        text += &format!(" {}={}", attribute.name, attribute.value);
    }
    text.trim().to_owned()
}

fn on_domain(verb: &str, attributes: &str, rest: &str) -> String {
    on_name("tulip.example", verb, attributes, rest)
}

fn on_name(name: &str, verb: &str, attributes: &str, rest: &str) -> String {
    format!(
        "<{verb}{attributes}><domain:{verb}><domain:name>{name}</domain:name>{rest}</domain:{verb}></{verb}>"
    )
}

fn fee(verb: &str, content: &str) -> String {
    let uri = BuiltIn::Fee.namespace();
    format!("<extension><fee:{verb} xmlns:fee='{uri}'>{content}</fee:{verb}></extension>")
}

const BODY_WIDTH: usize = 88;

/// A name that the sandbox charges more for, because of how it begins.
const PREMIUM: &str = "premium-rose.example";

const CONTACT: &str = "<create><contact:create><contact:id>holder-1</contact:id>
    <contact:postalInfo type='int'><contact:name>Example Holder</contact:name>
      <contact:addr><contact:city>Utrecht</contact:city><contact:cc>NL</contact:cc></contact:addr>
    </contact:postalInfo>
    <contact:email>holder@mail.example</contact:email>
    <contact:authInfo><contact:pw>c0ntact-Pw</contact:pw></contact:authInfo>
    </contact:create></create>";

const HOST: &str =
    "<create><host:create><host:name>ns1.dns.example.net</host:name></host:create></create>";

const CREATE: &str = "<domain:period unit='y'>2</domain:period>
    <domain:ns><domain:hostObj>ns1.dns.example.net</domain:hostObj></domain:ns>
    <domain:registrant>holder-1</domain:registrant>
    <domain:authInfo><domain:pw>tul1p-Pw</domain:pw></domain:authInfo>";

const PASSWORD: &str = "<domain:authInfo><domain:pw>tul1p-Pw</domain:pw></domain:authInfo>";

const LOCK: &str = "<domain:add><domain:status s='clientDeleteProhibited'/></domain:add>";

const SIGNING: &str = "<extension><secDNS:update><secDNS:add><secDNS:dsData>
    <secDNS:keyTag>4711</secDNS:keyTag><secDNS:alg>13</secDNS:alg><secDNS:digestType>2</secDNS:digestType>
    <secDNS:digest>00112233445566778899AABBCCDDEEFF00112233445566778899AABBCCDDEEFF</secDNS:digest>
    </secDNS:dsData></secDNS:add></secDNS:update></extension>";
