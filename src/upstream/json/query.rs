//! An info and a poll.

use jiff::Timestamp;
use serde_json::Value;

use super::extension::write;
use super::{JsonCalls, JsonReply, server_trid, unique_id};
use crate::epp::extension::ResponseExtension;
use crate::epp::info::Info;
use crate::epp::namespace::SECURE_AUTH_INFO;
use crate::epp::response::Data;
use crate::epp::{Response, ResultCode};
use crate::profile;
use crate::rpp::json::message::{self, enclosed_object, enclosures};
use crate::rpp::message::{Event, Message};
use crate::rpp::object::Withheld;
use crate::rpp::{Object, Operation, Reply, Target, Unreadable};
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    pub(super) async fn info(&self, info: &Info) -> Result<Response, Failure> {
        let answered = self.perform_asked(&self.profile.read(info)?).await?;
        let application = self.application(None);
        self.verify_application(&answered, application.as_ref())?;
        let object = self.shown_object(&profile::target(&info.target), &answered.reply.body)?;
        let described = self.profile.describe(info, &object, &self.call.caller.login.registrar);
        let mut response = described.map_err(|problem| {
            // data-objects-03 §8.3.2: others get a limited object, for which EPP has no form.
            self.or_not_sponsor(problem.is_omission.then_some(&object), problem.into())
        })?;
        if let [Data::Domain(shown)] = &mut response.data[..]
            && object.common().statuses.is_empty()
            && application.is_some()
        {
            // The status that goes without saying for a domain would make this look registered.
            shown.statuses.clear();
        }
        response.extensions.extend(answered.extensions);
        Ok(Response { server_trid: server_trid(&answered.reply), ..response })
    }

    pub(super) async fn poll(&self) -> Result<Response, Failure> {
        let JsonReply { verdict, reply, .. } = self.perform(&Operation::Poll, self.carried).await?;
        let response = match (message::read(&reply.body), ResultCode::from_repr(verdict.code)) {
            (Ok(Some(_)), Some(ResultCode::NoMessages)) => return Err(Failure::disputed_poll()),
            (Ok(Some(message)), _) => self.deliver(message, &reply)?,
            (Ok(None), Some(ResultCode::AckToDequeue)) => {
                return Err(Unreadable::member("the message").into());
            }
            (Ok(None), _) | (_, Some(ResultCode::NoMessages)) => {
                Response::new(ResultCode::NoMessages)
            }
            (Err(problem), _) => return Err(problem.into()),
        };
        Ok(Response { server_trid: server_trid(&reply), ..response })
    }

    fn deliver(&self, mut message: Message, reply: &Reply) -> Result<Response, Unreadable> {
        if let Event::Review { client_trid, .. } = &mut message.event
            && self.profile.capabilities.needs_unique_ids
        {
            *client_trid = client_trid.as_deref().and_then(unique_id::original).map(str::to_owned);
        }
        let now = Timestamp::now();
        let mut response = profile::message::deliver(&message, reply.queue_size(), now)?;
        // A message that is not delivered cannot be acknowledged, and blocks the queue.
        for problem in self.add_enclosures(&reply.body, &mut response) {
            self.call.log_left_out(&problem);
            response = response.because(format!("data left out: {problem}"));
        }
        Ok(response)
    }

    /// Adds a message's object and extensions, and returns why any were left out. Those that the
    /// client did not name at login are added too, since RFC 9038 has a place for them.
    fn add_enclosures(&self, body: &[u8], response: &mut Response) -> Vec<Unreadable> {
        let declared = &*self.extensions.0;
        let names: Vec<&str> = declared.iter().map(|extension| &*extension.member).collect();
        let enclosures = match enclosures(body, &names) {
            Ok(enclosures) => enclosures,
            Err(problem) => return vec![problem],
        };
        let mut problems = Vec::new();
        let object = enclosed_object(&enclosures);
        if let Some((target, object)) = &object {
            let object = self.shown_object(target, object.to_string().as_bytes());
            problems
                .extend(object.and_then(|object| self.profile.enclose(&object, response)).err());
        }
        for extension in declared {
            let mut elements = extension.find_in(enclosures.clone(), "infData");
            if let Some((_, object)) = object.as_ref().filter(|_| elements.is_empty()) {
                elements = extension.find_in(Value::clone(object), "infData");
            }
            let is_mapping = extension.collection.is_some();
            match write(extension, &elements) {
                Ok(written) if is_mapping => response.data.extend(written.map(Data::Foreign)),
                Ok(written) => response.extensions.extend(written.map(ResponseExtension::Foreign)),
                Err(problem) => problems.push(problem),
            }
        }
        problems
    }

    /// Reads an object for showing it. Only its sponsor may learn that a password is set
    /// (RFC 9154 §5.3), and a login that names that RFC asks to be told of any that is withheld.
    fn shown_object(&self, target: &Target, body: &[u8]) -> Result<Object, Unreadable> {
        let mut object = self.dialect.object(target, body)?;
        let is_shown = |withheld: &Withheld| {
            let has_asked = self.call.caller.login.services.contains(SECURE_AUTH_INFO);
            (has_asked || self.profile.means_set(*withheld)) && !self.has_other_sponsor(&object)
        };
        object.common_mut().withheld_password = object.common().withheld_password.filter(is_shown);
        Ok(object)
    }
}
