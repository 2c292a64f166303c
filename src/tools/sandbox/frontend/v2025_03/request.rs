//! What a request says: in its body, or else in its URL and its headers.

use std::str::FromStr;

use super::XmlHandler;
use super::ttl::verify_ttls;
use crate::epp::contact::NonAsciiInt;
use crate::epp::domain::{Period, Renew};
use crate::epp::extension::{Extensions, ttl};
use crate::epp::info::Info;
use crate::epp::namespace::{RPP, TTL};
use crate::epp::object::Authorisation;
use crate::epp::transfer::{Transfer, TransferOperation};
use crate::epp::value::{Invalid, Secret, TransactionId};
use crate::epp::xml::{self, Element, TreeLimits};
use crate::epp::{Action, Refusal, Target, Verb};
use crate::extension::BuiltIn;
use crate::tools::sandbox::refusal::{bad_value, missing, out_of_range, parse};

impl XmlHandler<'_, '_> {
    /// The command in the body, which has one of `verbs`. The extensions that it does not hold
    /// itself go to the transaction.
    pub fn read_body(&mut self, verbs: &[Verb]) -> Result<Action, Refusal> {
        let text = xml::decode(&self.call.body)?;
        let root = xml::parse(&text, TreeLimits::default())?;
        let request = open(&root)?;
        if let Some(id) = request.optional_value_of::<TransactionId>("clTRID")? {
            self.transaction.ids.client = Some(id.to_string());
        }
        let body = request.required("body")?;
        let [object] = &body.children[..] else {
            return Err(Refusal::misplaced(body, "<body> holds one object element"));
        };
        let verb = verbs.iter().find(|verb| verb.name() == object.name).or(verbs.first());
        let verb = verb.ok_or_else(|| Refusal::misplaced(body, "this request has no body"))?;

        let mut extensions = Extensions::read(request.optional("extension")?)?;
        let action = self.action(*verb, object, &mut extensions)?;
        let is_extended = self.transaction.options.extensions;
        for fragment in extensions.into_foreign()? {
            let offered = BuiltIn::of(&fragment.namespace).filter(|_| is_extended);
            let extension = offered.ok_or_else(|| Refusal::not_offered(&fragment.namespace))?;
            self.transaction.received.add(extension, extension.schema().read(&fragment)?);
        }
        verify_ttls(&action).map(|()| action)
    }

    pub fn read_info(&self, target: Target) -> Result<Info, Refusal> {
        if self.call.parameter("filter").is_some_and(|filter| filter != "hosts") {
            return Err(bad_value("the only filter is hosts"));
        }
        let authorisation = self.authorisation()?;
        let hosts = self.parameter("val")?.unwrap_or_default();
        Ok(Info { target, authorisation, hosts, ttl: self.ttl_mode() })
    }

    /// A `GET` cannot ask for TTLs, so a client that names the extension gets them unasked.
    fn ttl_mode(&self) -> Option<ttl::Mode> {
        let mut extensions = self.call.header("rpp-svcs-ext").unwrap_or_default().split(',');
        extensions.any(|uri| uri.trim() == TTL.uri).then_some(ttl::Mode::Default)
    }

    pub fn read_renew(&self, name: &str) -> Result<Renew, Refusal> {
        let undated = || missing("a renewal needs current-date");
        Ok(Renew {
            name: parse(name, "the domain's name")?,
            current_expiry: self.parameter("current-date")?.ok_or_else(undated)?,
            period: self.period()?,
        })
    }

    pub fn read_transfer(
        &self,
        target: Target,
        operation: TransferOperation,
    ) -> Result<Transfer, Refusal> {
        let period = self.period()?;
        Ok(Transfer { operation, target, period, authorisation: self.authorisation()? })
    }

    /// A password stays in its header, and a transfer's period in the URL, even beside a body.
    fn action<'e, 'x>(
        &self,
        verb: Verb,
        object: &'e Element<'x>,
        extensions: &mut Extensions<'e, 'x>,
    ) -> Result<Action, Refusal> {
        // EPP's reader wants the password in a transfer request, but not in a query.
        let lenient = match verb {
            Verb::Transfer(_) => Verb::Transfer(TransferOperation::Query),
            other => other,
        };
        Ok(match (verb, Action::read(lenient, object, extensions, NonAsciiInt::default())?) {
            (Verb::Transfer(operation), Action::Transfer(body)) => {
                let outside = self.read_transfer(body.target, operation)?;
                if object.first("period").is_some() && outside.period.is_none() {
                    return Err(missing("a transfer's period needs unit and value in the URL"));
                }
                let authorisation = body.authorisation.or(outside.authorisation);
                Action::Transfer(Transfer { authorisation, ..outside })
            }
            (_, Action::Info(body)) => Action::Info(Info {
                authorisation: body.authorisation.or(self.authorisation()?),
                ttl: body.ttl.or(self.ttl_mode()),
                ..body
            }),
            (_, action) => action,
        })
    }

    fn authorisation(&self) -> Result<Option<Authorisation>, Refusal> {
        let roid = self.call.header("rpp-roid").map(|roid| parse(roid, "RPP-Roid")).transpose()?;
        let password = self.call.header("rpp-authinfo").map(Secret::new);
        Ok(password.map(|password| Authorisation { password, roid }))
    }

    fn period(&self) -> Result<Option<Period>, Refusal> {
        match (self.parameter("value")?, self.parameter("unit")?) {
            (None, None) => Ok(None),
            (Some(count @ 1..=99), Some(unit)) => Ok(Some(Period { count, unit })),
            (Some(_), Some(_)) => Err(out_of_range("value must be from 1 to 99")),
            _ => Err(missing("a period needs unit and value")),
        }
    }

    fn parameter<T: FromStr<Err: Into<Invalid>>>(&self, name: &str) -> Result<Option<T>, Refusal> {
        self.call.parameter(name).map(|text| parse(&text, name)).transpose()
    }
}

/// The `<request>` in the envelope.
fn open<'e, 'x>(root: &'e Element<'x>) -> Result<&'e Element<'x>, Refusal> {
    if !root.is(RPP.uri, "rpp") {
        return Err(Refusal::misplaced(root, format!("the root must be <rpp> in {}", RPP.uri)));
    }
    root.allow(&["request"])?;
    let request = root.required("request")?;
    request.allow(&["body", "extension", "clTRID"])?;
    request.verify_attributes()?;
    Ok(request)
}
