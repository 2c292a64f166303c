//! The requests of the draft's table 1.

use http::header::ACCEPT;
use http::{HeaderName, HeaderValue, Method};

use super::XmlCalls;
use crate::epp::domain::{HostFilter, Period};
use crate::epp::extension::ttl::Mode;
use crate::epp::greeting::Services;
use crate::epp::info::Info;
use crate::epp::namespace::RPP;
use crate::epp::object::Authorisation;
use crate::epp::time::Day;
use crate::epp::transfer::TransferOperation;
use crate::epp::xml::{Fragment, Writer};
use crate::epp::{Action, Command, Outline, Refusal, ResultCode, Target, Verb};
use crate::rpp::Request;
use crate::rpp::request::header::CLIENT_TRID;

/// The object of a command, and what of the command travels in the URL and the headers.
#[derive(Clone, Copy)]
pub struct Resource<'a> {
    pub command: &'a Command,
    pub action: &'a Action,
    pub collection: &'a str,
    pub id: &'a str,
    pub authorisation: Option<&'a Authorisation>,
    pub current_expiry: Option<Day>,
    pub period: Option<Period>,
}

impl<'a> Resource<'a> {
    pub fn of(collection: &'a str, command: &'a Command) -> Result<Self, Refusal> {
        let action = command.action.as_ref().map_err(Clone::clone)?;
        let verb = command.outline.verb;
        let id = match action {
            Action::Info(info) => info.target.id(),
            Action::Delete(target) => target.id(),
            Action::Transfer(transfer) => transfer.target.id(),
            Action::CreateDomain(create) => create.name.as_str(),
            Action::CreateHost(create) => create.name.as_str(),
            Action::CreateContact(create) => &create.id,
            Action::UpdateDomain(update) => update.name.as_str(),
            Action::UpdateHost(update) => update.name.as_str(),
            Action::UpdateContact(update) => &update.id,
            Action::Renew(renew) => renew.name.as_str(),
            Action::Foreign(foreign) => match (verb, &foreign.ids[..]) {
                (Verb::Check | Verb::Create, _) | (Verb::Info, []) => "",
                (_, [id]) => id,
                _ => {
                    let reason = "the first child must identify one object";
                    let refusal = Refusal::new(ResultCode::ParameterMissing, reason);
                    return Err(refusal.about(&foreign.xml));
                }
            },
            Action::Login(_)
            | Action::Logout
            | Action::Poll(_)
            | Action::Check(_)
            | Action::Extension(_) => "",
        };
        let (authorisation, current_expiry, period) = match action {
            Action::Info(info) => (info.authorisation.as_ref(), None, None),
            Action::Renew(renew) => (None, Some(renew.current_expiry), renew.period),
            Action::Transfer(transfer) => (transfer.authorisation.as_ref(), None, transfer.period),
            Action::Foreign(own) => (own.authorisation.as_ref(), own.current_expiry, own.period),
            _ => (None, None, None),
        };
        Ok(Self { command, action, collection, id, authorisation, current_expiry, period })
    }

    pub fn request(&self) -> Result<Request, Refusal> {
        let Self { command, action, .. } = *self;
        let verb = command.outline.verb;
        let hosts = if let Action::Info(info) = action { info.hosts } else { HostFilter::All };
        let read = || self.authorise(self.object(Method::GET, &[]));
        let request = match verb {
            Verb::Create => Request::new(Method::POST, &[self.collection]),
            Verb::Update => self.object(Method::PATCH, &[]),
            Verb::Delete => self.object(Method::DELETE, &[]),
            Verb::Renew => {
                let mut request = self.object(Method::POST, &["renewals"]);
                if let Some(Day { date, .. }) = self.current_expiry {
                    request = request.query("current-date", &date.to_string());
                }
                self.with_period(request)
            }
            Verb::Transfer(TransferOperation::Request) => {
                self.authorise(self.with_period(self.object(Method::POST, &["transfers"])))?
            }
            Verb::Transfer(TransferOperation::Query) => self.latest_transfer(Method::GET)?,
            Verb::Transfer(TransferOperation::Approve) => self.latest_transfer(Method::PUT)?,
            Verb::Transfer(_) => self.latest_transfer(Method::DELETE)?,
            _ if hosts == HostFilter::All => read()?,
            _ => read()?.query("filter", "hosts").query("val", &hosts.to_string()),
        };
        if !matches!(verb, Verb::Create | Verb::Update) && !needs_body(command, action) {
            return Ok(request);
        }
        // §9.4: a GET has no body.
        let method = if verb.is_query() { Method::POST } else { request.method };
        Ok(Request { method, ..request }.body(XML, envelope(command, action)))
    }

    /// The request for an info of the gateway's own, on an object of the same collection.
    pub fn info(
        &self,
        target: &Target,
        ttl: Option<Mode>,
        foreign_extensions: Vec<Fragment>,
    ) -> Result<Request, Refusal> {
        let info =
            Info { target: target.clone(), authorisation: None, hosts: HostFilter::All, ttl };
        let outline = Outline { verb: Verb::Info, ..self.command.outline.clone() };
        let command = Command { outline, action: Ok(Action::Info(info)), foreign_extensions };
        Resource::of(self.collection, &command)?.request()
    }

    /// A request to a path under the object, or under the collection if there is no id.
    pub fn object(&self, method: Method, rest: &[&str]) -> Request {
        let id = Some(self.id).filter(|id| !id.is_empty());
        Request::new(method, &[&[self.collection], id.as_slice(), rest].concat())
    }

    pub fn latest_transfer(&self, method: Method) -> Result<Request, Refusal> {
        self.authorise(self.object(method, &["transfers", "latest"]))
    }

    fn with_period(&self, request: Request) -> Request {
        let Some(Period { count, unit }) = self.period else { return request };
        request.query("unit", &unit.to_string()).query("value", &count.to_string())
    }

    /// The draft puts the password into a header as it is, where not every password survives.
    fn authorise(&self, mut request: Request) -> Result<Request, Refusal> {
        let Some(Authorisation { password, roid }) = self.authorisation else {
            return Ok(request);
        };
        let value = |text: &str| {
            let value =
                HeaderValue::from_bytes(text.as_bytes()).ok().filter(|_| text.trim_ascii() == text);
            value.ok_or_else(|| Refusal::unsupported("an HTTP header cannot hold this <authInfo>"))
        };
        let mut password = value(password.expose())?;
        password.set_sensitive(true);
        request.headers.insert(AUTH_INFO, password);
        if let Some(roid) = roid {
            request.headers.insert(ROID, value(&roid.to_string())?);
        }
        Ok(request)
    }
}

/// Whether more must travel than the URL and the headers can hold.
pub fn needs_body(command: &Command, action: &Action) -> bool {
    !command.foreign_extensions.is_empty()
        || match action {
            Action::Foreign(command) => command.further_element.is_some(),
            Action::Info(info) => info.ttl.is_some(),
            _ => false,
        }
}

/// Refuses what the draft has no request for. An object whose mapping `is_declared` may be the
/// only one of its collection, as a registrar's balance is.
pub fn verify_carried(command: &Command, is_declared: bool) -> Result<(), Refusal> {
    let verb = command.outline.verb;
    let no_body = |extension| {
        let reason = "this request has no body to carry an extension";
        Refusal::new(ResultCode::UnimplementedExtension, reason).about(extension)
    };
    match (command.action.as_ref().map_err(Clone::clone)?, command.foreign_extensions.first()) {
        (Action::Poll(_), Some(extension)) => Err(no_body(extension)),
        (Action::Foreign(_), _) if matches!(verb, Verb::Create | Verb::Update) => Ok(()),
        (Action::Foreign(foreign), _) if foreign.xml.name != verb.name() => {
            // The server goes by the method alone, and would do what the verb usually does.
            let reason = format!("the only {0} that RPP has is <{0}>", verb.name());
            Err(Refusal::unsupported(reason).about(&foreign.xml))
        }
        (Action::Foreign(_), _) if is_declared && verb == Verb::Info => Ok(()),
        (Action::Foreign(foreign), extension) if verb.is_query() => {
            // §9.6.2 creates such an object with the very POST that §9.4 has for a query.
            let refusal = match (&foreign.further_element, extension) {
                (_, Some(extension)) if !is_declared => return Err(no_body(extension)),
                (Some(name), _) if !is_declared => {
                    Refusal::unsupported(format!("this request has no body to carry <{name}>"))
                }
                _ if foreign.ids.is_empty() => {
                    Refusal::new(ResultCode::ParameterMissing, "the command names no object")
                }
                _ => return Ok(()),
            };
            Err(refusal.about(&foreign.xml))
        }
        _ => Ok(()),
    }
}

impl XmlCalls<'_> {
    /// Sets the headers of every call. The services are those that the client named at login or
    /// uses now, as far as the server offers them.
    pub(super) fn set_headers(&mut self, offered: &Services) {
        let list = |uris: &[String]| {
            let wanted = uris.iter().filter(|uri| self.call.services.contains(uri));
            let text = wanted.map(String::as_str).collect::<Vec<_>>().join(",");
            HeaderValue::try_from(text).ok().filter(|value| !value.is_empty())
        };
        let headers = [
            (ACCEPT, Some(XML)),
            (CLIENT_TRID, self.call.client_trid_header()),
            (SERVICES, list(&offered.objects)),
            (EXTENSIONS, list(&offered.extensions)),
        ];
        self.headers.extend(headers.into_iter().filter_map(|(name, value)| Some((name, value?))));
    }
}

pub fn protocol_envelope(command: &Fragment) -> String {
    Writer::document(RPP, "rpp", |w| {
        w.element("extension").children(|w| w.verbatim(command.as_str()))
    })
}

pub fn envelope(command: &Command, action: &Action) -> String {
    Writer::document(RPP, "rpp", |w| {
        w.element("request").children(|w| {
            w.element("body").children(|w| action.write_object(w));
            w.unless_empty("extension", |w| {
                action.write_extensions(w);
                command.foreign_extensions.iter().for_each(|other| w.verbatim(other.as_str()));
            });
            w.leaves("clTRID", &command.outline.client_trid);
        });
    })
}

pub const XML: HeaderValue = HeaderValue::from_static("application/epp+xml");

const AUTH_INFO: HeaderName = HeaderName::from_static("rpp-authinfo");
const EXTENSIONS: HeaderName = HeaderName::from_static("rpp-svcs-ext");
const ROID: HeaderName = HeaderName::from_static("rpp-roid");
const SERVICES: HeaderName = HeaderName::from_static("rpp-svcs");
