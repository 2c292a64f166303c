//! A registrar's session on both sides, and the comparison of one object over it.

use std::net::Ipv4Addr;

use super::Abort;
use crate::config::{self, Config, ElementPath};
use crate::diff::Difference;
use crate::epp::contact::NonAsciiInt;
use crate::epp::login::Login;
use crate::epp::namespace::{DOMAIN, EPP, TTL};
use crate::epp::value::Secret;
use crate::epp::xml::{Element, TreeLimits, Writer, inspect};
use crate::epp::{Command, Kind, RegistrarId, Request, Response, ResultCode, Target};
use crate::migration::{Comparison, LegacyServer, LegacySession, Query};
use crate::telemetry::Trace;
use crate::upstream::{Caller, Failure, Upstream};

/// The two servers of a configuration, and an account on both. The routes play no part.
pub struct ServerPair {
    registrar: RegistrarId,
    password: Secret,
    legacy: LegacyServer,
    upstream: Upstream,
    /// Whether RPP is known to show TTLs. In `2025-03` it is not, and asking would take a `POST`.
    has_ttls: bool,
    greeting: config::Greeting,
    pub ignored: Vec<ElementPath>,
}

impl ServerPair {
    pub fn new(config: &Config, id: RegistrarId, password: Secret) -> Result<Self, config::Error> {
        let unset =
            || config::Error::new("legacy", "is not set; it names the server to compare with");
        let legacy = config.legacy.as_ref().ok_or_else(unset)?;
        let extensions = config::Extension::declare(&config.extensions, config.upstream.dialect)?;
        let upstream = Upstream::new(config, extensions)?;
        Ok(Self {
            registrar: id,
            password,
            legacy: LegacyServer::new(legacy, &config.registrars)?,
            has_ttls: upstream.services().contains(TTL.uri),
            upstream,
            greeting: config.greeting.clone(),
            ignored: legacy.ignore.clone(),
        })
    }
}

/// What came of comparing one object, under the name that the JSON gives it.
#[derive(strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum ObjectOutcome {
    Agreed,
    /// Neither side has the object.
    NotFound,
    /// Both sides refuse to show it, so nothing is known of its content.
    Refused,
    /// The old server's value is the one expected.
    Differed(Vec<Difference>),
    Failed(String),
    /// It failed because a server is down or full.
    #[strum(serialize = "failed")]
    Outage(String),
}

pub struct PairedSession<'a> {
    sides: &'a ServerPair,
    caller: Caller,
    legacy: LegacySession,
}

impl<'a> PairedSession<'a> {
    /// Logs in as a registrar would that names all the old server offers.
    pub async fn open(sides: &'a ServerPair) -> Result<Self, Abort> {
        let ServerPair { registrar, password, .. } = sides;
        let refused = |side, cause| Abort::Login { side, registrar: registrar.clone(), cause };
        let client = sides.legacy.connect(Some(registrar)).await;
        let client = client.map_err(|error| refused(OLD_SIDE, error.to_string()))?;
        let mut services = client.services().clone();
        services.retain(|uri| !sides.greeting.hides(uri));
        let login = Login::new(registrar.clone(), password.clone(), services);
        let trace = &Trace::default();
        let client = LegacyServer::log_in_over(client, &login, trace).await;
        let (client, _) = client.map_err(|failure| refused(OLD_SIDE, failure.cause()))?;

        let legacy = LegacySession::new(&sides.legacy, Some(client));
        let caller = Caller::new(login, Ipv4Addr::LOCALHOST.into());
        if let Err(failure) = sides.upstream.authenticate(&caller, None, trace).await {
            legacy.end().await;
            return Err(refused("the RPP server", failure.cause()));
        }
        Ok(Self { sides, caller, legacy })
    }

    pub async fn end(self) {
        self.legacy.end().await;
    }

    /// Compares an object, and gives the hosts and contacts that either side names for it.
    pub async fn compare(&self, target: &Target) -> Result<(ObjectOutcome, Vec<Target>), Abort> {
        let ServerPair { legacy, upstream, ignored, has_ttls, .. } = self.sides;
        let (caller, login) = (&self.caller, &self.caller.login);
        let (frame, command) = info(target, *has_ttls && login.services.contains(TTL.uri));
        let frame = frame.as_bytes();
        let query = Query { command: &command, registrar: &login.registrar, ignored };
        let handle = self.legacy.query_handle();
        let comparison = Comparison { query, frame, legacy: &handle, upstream, caller };
        let trace = &Trace::default();
        let on_legacy =
            self.legacy.relay(legacy, login, &command.outline, frame, trace, |_| Ok(()));
        let (old, new) = tokio::join!(on_legacy, comparison.ask_rpp());

        let old = match old {
            Ok(answer) if !answer.response.code.is_about_the_server() => answer,
            Ok(answer) => return Ok((failed(OLD_SIDE, answer.response.into())?, Vec::new())),
            Err(failure) => return Ok((failed(OLD_SIDE, failure)?, Vec::new())),
        };
        let old_frame = old.relayed.unwrap_or_default();
        let mut related = related_in(&old_frame);
        let outcome = match new {
            Ok(new) => {
                related.extend(related_in(new.to_xml(None, "compared").as_bytes()));
                let findings = query.compare(&old_frame, Some(&new));
                let findings = comparison.confirm(old_frame, findings).await.findings;
                conclude(findings.into_iter().next().map(|f| f.differences), &old.response)
            }
            Err(failure) => failed("the RPP server", failure)?,
        };
        related.retain(|object| login.services.contains(object.kind().namespace().uri));
        Ok((outcome, related))
    }
}

fn conclude(differences: Option<Vec<Difference>>, old: &Response) -> ObjectOutcome {
    match differences {
        None => ObjectOutcome::Failed("the answers cannot be read".to_owned()),
        Some(differences) if !differences.is_empty() => ObjectOutcome::Differed(differences),
        Some(_) if old.code.is_success() => ObjectOutcome::Agreed,
        Some(_) if old.code == ResultCode::ObjectMissing => ObjectOutcome::NotFound,
        Some(_) => ObjectOutcome::Refused,
    }
}

/// A refused password ends the run, since further tries would lock the registrar out.
fn failed(side: &str, failure: Failure) -> Result<ObjectOutcome, Abort> {
    let cause = failure.cause();
    let cause = if cause.starts_with(side) { cause } else { format!("{side}: {cause}") };
    match failure {
        Failure::Credentials => Err(Abort::Credentials),
        _ if failure.is_outage() => Ok(ObjectOutcome::Outage(cause)),
        _ => Ok(ObjectOutcome::Failed(cause)),
    }
}

/// The frame of an info, and its command as the gateway would read it.
fn info(target: &Target, with_ttls: bool) -> (String, Box<Command>) {
    let frame = Writer::document(EPP, "epp", |w| {
        w.element("command").children(|w| {
            w.element("info").children(|w| target.write("info", w, |_| {}));
            if with_ttls && target.kind() != Kind::Contact {
                w.element("extension").children(|w| w.within(TTL, "info").empty());
            }
            w.leaf("clTRID", format!("compare-{:016x}", fastrand::u64(..)));
        });
    });
    match Request::parse(frame.as_bytes(), TreeLimits::default(), NonAsciiInt::default()) {
        Request::Command(command) => (frame, command),
        _ => unreachable!("the frame above holds one command"),
    }
}

/// The hosts and contacts that a domain's info names, but for malformed names. It reads no more of
/// the response than it needs, so that no quirk of a server hides an object.
fn related_in(response: &[u8]) -> Vec<Target> {
    let parse = |kind, element: &Element<'_>| {
        let named = Target::registered(kind, element.text.trim_ascii()).ok()?;
        Target::parse(kind, named.id()).ok()
    };
    let related = inspect(response, |root| {
        let data = &root.first("response")?.first("resData")?.children;
        let domain = data.iter().find(|data| data.is(DOMAIN.uri, "infData"))?;
        let hosts = domain.all("ns").flat_map(|ns| ns.all("hostObj")).chain(domain.all("host"));
        let contacts = domain.all("registrant").chain(domain.all("contact"));
        let hosts = hosts.filter_map(|host| parse(Kind::Host, host));
        Some(hosts.chain(contacts.filter_map(|contact| parse(Kind::Contact, contact))).collect())
    });
    related.unwrap_or_default()
}

const OLD_SIDE: &str = "the old server";
