//! The reads before and after a change.

use super::{JsonCalls, JsonReply};
use crate::epp::domain::Nameservers;
use crate::epp::extension::rgp::GraceStatus;
use crate::epp::response::Data;
use crate::epp::{Refusal, Time};
use crate::extension::Application;
use crate::profile::{self, Effect, HostGlue, VerifiedElement};
use crate::rpp::json::subject::is_about_another;
use crate::rpp::{Object, Operation, Reply, Target, Unreadable};
use crate::upstream::conclusion::StoredObject;
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    pub(super) async fn read(&self, target: &Target) -> Result<Object, Failure> {
        Ok(self.read_with(target, false, None).await?.0)
    }

    /// Reads an object or a launch application.
    pub(super) async fn read_with(
        &self,
        target: &Target,
        with_password: bool,
        application: Option<&Application>,
    ) -> Result<(Object, Reply), Failure> {
        let read = Operation::Read { target: target.clone(), authorisation: None, with_password };
        let answered = self.perform(&read, self.naming(application, "info")?.as_slice()).await?;
        self.verify_application(&answered, application)?;
        let reply = answered.reply;
        let object = self.dialect.object(target, &reply.body)?;
        // A list missing from a mere reference would be taken for an empty one, and overwritten.
        if object.common().metadata.is_none() {
            return Err(Unreadable::member("the provisioning metadata").into());
        }
        Ok((object, reply))
    }

    /// As much of the object as the reply to a change shows.
    pub(super) fn object_in(&self, answered: &JsonReply, target: &Target) -> Option<Object> {
        self.dialect.object(target, &answered.reply.body).ok()
    }

    /// Whether the reply is about an object with none of `names`, or about another application.
    pub(super) fn is_astray(
        &self,
        answered: &JsonReply,
        names: &[&Target],
        application: Option<&Application>,
    ) -> bool {
        names.iter().all(|target| is_about_another(&answered.reply.body, target))
            || self.verify_application(answered, application).is_err()
    }

    /// Reads each host object that the server has made of a host attribute with glue. `result` is
    /// the object after the change.
    pub(super) async fn verify_glue(
        &self,
        remove: Option<&Nameservers>,
        add: Option<&Nameservers>,
        result: Option<&Object>,
    ) -> Result<(), Failure> {
        let domain = result.and_then(Object::as_domain).filter(|_| self.profile.policy.read_back);
        for glue in domain.map(|domain| HostGlue::all(remove, add, domain)).unwrap_or_default() {
            let is_held = match Box::pin(self.read(&glue.target())).await {
                Ok(host) => glue.is_held_by(&host),
                Err(failure) if failure.is_outage() => break,
                Err(failure) => !failure.is_missing(),
            };
            if !is_held {
                return Err(Failure::differs("hostAddr"));
            }
        }
        Ok(())
    }

    pub(super) fn has_other_sponsor(&self, object: &Object) -> bool {
        self.call.caller.login.registrar.is_stranger_to(object.common().sponsor())
    }

    /// Other registrars see a reduced object, so a failure that rests on it would mislead them.
    pub(super) fn or_not_sponsor(&self, object: Option<&Object>, failure: Failure) -> Failure {
        let is_foreign = object.is_some_and(|object| self.has_other_sponsor(object));
        if is_foreign { Failure::not_sponsor() } else { failure }
    }
}

impl StoredObject for Object {
    fn created(&self) -> Option<Data> {
        profile::created(self)
    }

    fn sponsor(&self) -> Option<&str> {
        self.common().sponsor()
    }

    fn expires_at(&self) -> Option<Time> {
        Some(self.as_domain()?.expiry.as_ref()?.at.into())
    }

    fn has_status(&self, label: &str) -> bool {
        self.common().has_status(label)
    }

    fn grace_statuses(&self) -> Vec<GraceStatus> {
        self.as_domain().map(profile::grace_statuses).unwrap_or_default()
    }
}

/// Fails a create or an update whose effect is not known to be complete.
pub fn verify(effect: Effect) -> Result<(), Failure> {
    match effect {
        Effect::Complete => Ok(()),
        Effect::Ignored(subject @ VerifiedElement { element, .. }) => {
            tracing::error!("the registry ignored a change to {element}; {}", subject.advice());
            let reason = format!("the registry ignored <{element}>; nothing was changed");
            Err(Refusal::unsupported(reason).into())
        }
        Effect::Partial(subject) => Err(Failure::partial(subject, true)),
        Effect::Unverified(subject) => Err(Failure::partial(subject, false)),
    }
}
