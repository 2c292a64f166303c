//! An info and a poll.

use jiff::Timestamp;
use serde_json::Value;

use super::extension::write;
use super::{JsonCalls, JsonReply, server_trid, unique_id};
use crate::epp::domain::HostFilter;
use crate::epp::extension::ResponseExtension;
use crate::epp::info::Info;
use crate::epp::response::Data;
use crate::epp::{Response, ResultCode};
use crate::profile;
use crate::rpp::json::message::{self, enclosed_object, enclosures};
use crate::rpp::message::Event;
use crate::rpp::{Operation, Target, Unreadable};
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    pub(super) async fn info(&self, info: &Info) -> Result<Response, Failure> {
        let answered = self.perform_asked(&self.profile.read(info)?).await?;
        let object = self.dialect.object(&profile::target(&info.target), &answered.reply.body)?;
        match self.profile.describe(info, &object, &self.call.caller.login.registrar) {
            Ok(mut response) => {
                response.extensions.extend(answered.extensions);
                Ok(Response { server_trid: server_trid(&answered.reply), ..response })
            }
            // data-objects-03 §8.3.2: others get a limited object, for which EPP has no form.
            Err(problem) if problem.is_omission => {
                Err(self.or_not_sponsor(Some(&object), problem.into()))
            }
            Err(problem) => Err(problem.into()),
        }
    }

    pub(super) async fn poll(&self) -> Result<Response, Failure> {
        let JsonReply { verdict, reply, .. } = self.perform(&Operation::Poll, self.carried).await?;
        let code = ResultCode::from_repr(verdict.code);
        let message = match message::read(&reply.body) {
            Ok(Some(_)) if code == Some(ResultCode::NoMessages) => {
                return Err(Failure::disputed_poll());
            }
            Err(_) if code == Some(ResultCode::NoMessages) => None,
            message => message?,
        };
        let response = match message {
            Some(mut message) => {
                if let Event::Review { client_trid, .. } = &mut message.event
                    && self.profile.capabilities.needs_unique_ids
                {
                    *client_trid =
                        client_trid.as_deref().and_then(unique_id::original).map(str::to_owned);
                }
                let mut response =
                    profile::message::deliver(&message, reply.queue_size(), Timestamp::now())?;
                // A message that is not delivered cannot be acknowledged, and blocks the queue.
                for problem in self.add_enclosures(&reply.body, &mut response) {
                    self.call.log_left_out(&problem);
                    response = response.because(format!("data left out: {problem}"));
                }
                response
            }
            None if code == Some(ResultCode::AckToDequeue) => {
                return Err(Unreadable::member("the message").into());
            }
            None => Response::new(ResultCode::NoMessages),
        };
        Ok(Response { server_trid: server_trid(&reply), ..response })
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
        match object.as_ref().map(|(target, object)| self.describe_enclosed(target, object)) {
            Some(Ok(described)) => {
                response.data.extend(described.data);
                response.extensions.extend(described.extensions);
            }
            Some(Err(problem)) => problems.push(problem),
            None => {}
        }
        for extension in declared {
            let mut elements = extension.find_in(enclosures.clone(), "infData");
            if let Some((_, object)) = object.as_ref().filter(|_| elements.is_empty()) {
                elements = extension.find_in(Value::clone(object), "infData");
            }
            match write(extension, &elements) {
                Ok(written) if extension.collection.is_some() => {
                    response.data.extend(written.into_iter().map(Data::Foreign));
                }
                Ok(written) => {
                    response.extensions.extend(written.into_iter().map(ResponseExtension::Foreign));
                }
                Err(problem) => problems.push(problem),
            }
        }
        problems
    }

    fn describe_enclosed(&self, target: &Target, object: &Value) -> Result<Response, Unreadable> {
        let object = self.dialect.object(target, object.to_string().as_bytes())?;
        let target = profile::epp_target(target).ok_or_else(|| Unreadable::member("its name"))?;
        let info = Info { target, authorisation: None, hosts: HostFilter::All, ttl: None };
        self.profile.describe(&info, &object, &self.call.caller.login.registrar)
    }
}
