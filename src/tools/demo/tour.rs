//! The demo's session: a domain's life, from a check to a transfer between two registrars, and
//! then a premium name at its price.

use super::{DemoEvent, DemoObserver, Error};
use crate::epp::value::Secret;
use crate::epp::xml::{Element, inspect};
use crate::epp::{Response, namespace};
use crate::extension::BuiltIn;
use crate::net::client::{Client, Endpoint};

pub async fn play(endpoint: &Endpoint, observe: DemoObserver) -> Result<(), Error> {
    let mut x = TourSession::log_in(endpoint, "ClientX", "secret-x", observe).await?;
    x.send("check tulip.example", &on_domain("check", "", ""), &["name"]).await?;
    x.send("create contact holder-1", CONTACT, &[]).await?;
    x.send("create host ns1.dns.example.net", HOST, &[]).await?;
    let created = x
        .send("create tulip.example for two years", &on_domain("create", "", CREATE), &["exDate"])
        .await?;
    let signing = format!("{}{SIGNING}", on_domain("update", "", LOCK));
    x.send("update it: add a DS record and clientDeleteProhibited", &signing, &[]).await?;
    let expiry = created.first().and_then(|time| time.get(..10)).unwrap_or_default();
    let renewal = format!("<domain:curExpDate>{expiry}</domain:curExpDate>");
    x.send("renew it", &on_domain("renew", "", &renewal), &["exDate"]).await?;

    let mut y = TourSession::log_in(endpoint, "ClientY", "secret-y", observe).await?;
    y.send(
        "request its transfer",
        &on_domain("transfer", " op='request'", PASSWORD),
        &["trStatus"],
    )
    .await?;
    x.read_message().await?;
    x.send("approve the transfer", &on_domain("transfer", " op='approve'", ""), &["trStatus"])
        .await?;
    x.read_message().await?;
    y.read_message().await?;
    y.send(
        "info tulip.example",
        &on_domain("info", "", ""),
        &["clID", "hostObj", "keyTag", "status"],
    )
    .await?;
    y.buy_premium_name().await?;
    x.client.logout().await;
    y.client.logout().await;
    Ok(())
}

struct TourSession {
    id: &'static str,
    client: Client,
    observe: DemoObserver,
}

impl TourSession {
    async fn log_in(
        endpoint: &Endpoint,
        id: &'static str,
        password: &str,
        observe: DemoObserver,
    ) -> Result<Self, Error> {
        observe(DemoEvent::Command { registrar: id, title: "log in" });
        let mut client = endpoint.connect().await?;
        let login = client.login(&id.parse()?, &Secret::new(password)).await;
        let registrar = Self { id, client, observe };
        registrar.report(&login?, &[])?;
        Ok(registrar)
    }

    async fn buy_premium_name(&mut self) -> Result<(), Error> {
        let check =
            on_name(PREMIUM, "check", "", "") + &fee("check", "<fee:command name='create'/>");
        let title = format!("ask what {PREMIUM} costs");
        let quote = self.send(&title, &check, &["class", "fee", "currency"]).await?;
        let price = quote.get(1).and_then(|fee| fee.split(' ').next()).unwrap_or_default();
        let agreement = fee("create", &format!("<fee:fee>{price}</fee:fee>"));
        let create = on_name(PREMIUM, "create", "", PASSWORD) + &agreement;
        self.send("create it at that price", &create, &["fee", "currency"]).await.map(drop)
    }

    async fn read_message(&mut self) -> Result<(), Error> {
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
    ) -> Result<Vec<String>, Error> {
        (self.observe)(DemoEvent::Command { registrar: self.id, title });
        let prefixed = namespace::KNOWN
            .iter()
            .filter(|known| command.contains(&format!("<{}:", known.prefix)));
        let declarations: String =
            prefixed.map(|known| format!(" xmlns:{}='{}'", known.prefix, known.uri)).collect();
        let frame = format!(
            "<epp xmlns='{}'{declarations}><command>{command}</command></epp>",
            namespace::EPP.uri
        );
        let reply = self.client.exchange(frame.as_bytes()).await?;

        let read = inspect(&reply, |root| {
            let values: Vec<_> =
                shown.iter().filter_map(|name| Some((*name, value(find(root, name)?)))).collect();
            Some((Response::read_result(root)?, values))
        });
        let (response, values) = read.ok_or("the answer is not an EPP response")?;
        self.report(&response, &values)?;
        Ok(values.into_iter().map(|(_, value)| value).collect())
    }

    /// Shows a response. If its command has failed, the error ends the session.
    fn report(&self, response: &Response, values: &[(&str, String)]) -> Result<(), Error> {
        (self.observe)(DemoEvent::Response { code: response.code, values });
        if response.code.is_success() {
            return Ok(());
        }
        let reasons: Vec<_> =
            response.details.iter().map(|detail| detail.reason.as_str()).collect();
        Err(format!("a command failed: {}", reasons.join("; ")).into())
    }
}

fn find<'e, 'a>(element: &'e Element<'a>, name: &str) -> Option<&'e Element<'a>> {
    element
        .children
        .iter()
        .find_map(|child| if child.name == name { Some(child) } else { find(child, name) })
}

fn value(element: &Element<'_>) -> String {
    let attributes = element
        .attributes
        .iter()
        .map(|attribute| format!(" {}={}", attribute.name, attribute.value));
    attributes.fold(element.text.to_string(), |text, attribute| text + &attribute).trim().to_owned()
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
