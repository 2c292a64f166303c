//! The reads around a change, and what their result means for the registrar.

use http::HeaderValue;
use http::header::ETAG;

use super::{Answered, JsonCommands};
use crate::epp::{Refusal, ResultCode};
use crate::extension::Carried;
use crate::profile::{Effect, Subject};
use crate::rpp::{Object, Operation, Target, Unreadable};
use crate::upstream::call::Call;
use crate::upstream::failure::Failure;

/// An object as it is now.
pub struct Current {
    pub object: Object,
    pub etag: Option<HeaderValue>,
}

impl JsonCommands {
    pub(super) async fn read(
        &self,
        call: &Call<'_>,
        target: &Target,
        with_password: bool,
    ) -> Result<Current, Failure> {
        self.read_with(call, target, with_password, &[]).await
    }

    /// The object that an update with these extensions changes. A launch application is no domain
    /// yet, so a plain read may find nothing, or the domain of another registrar.
    pub(super) async fn read_updated(
        &self,
        call: &Call<'_>,
        target: &Target,
        with_password: bool,
        carried: &[Carried<'_>],
    ) -> Result<Current, Failure> {
        let outcome = self.read(call, target, with_password).await;
        let is_not_it = match &outcome {
            Ok(current) => verify_sponsor(call, Some(&current.object)).is_err(),
            Err(Failure::Refused(refusal)) => {
                matches!(refusal.code, ResultCode::ObjectMissing | ResultCode::Authorization)
            }
            Err(_) => false,
        };
        match carried.iter().find_map(Carried::application_query).filter(|_| is_not_it) {
            Some(query) => Box::pin(self.read_with(call, target, with_password, &[query])).await,
            None => outcome,
        }
    }

    async fn read_with(
        &self,
        call: &Call<'_>,
        target: &Target,
        with_password: bool,
        carried: &[Carried<'_>],
    ) -> Result<Current, Failure> {
        let read = Operation::Read { target: target.clone(), authorisation: None, with_password };
        let answered = Self::send(call, false, self.request(call, &read, carried)?).await?;
        let Answered { reply, .. } = answered.successful()?;
        let object = self.dialect.object(target, &reply.body)?;
        // A list missing from a mere reference would be taken for an empty one, and overwritten.
        if object.common().metadata.is_none() {
            return Err(Unreadable::member("the provisioning metadata").into());
        }
        // A weak tag never satisfies If-Match (RFC 9110 §13.1.1).
        let etag =
            reply.headers.get(ETAG).filter(|etag| !etag.as_bytes().starts_with(b"W/")).cloned();
        Ok(Current { object, etag })
    }

    /// A read after a write, whose failure is not the command's.
    pub(super) async fn read_back(&self, call: &Call<'_>, target: &Target) -> Option<Object> {
        self.read(call, target, false).await.ok().map(|current| current.object)
    }

    /// As much of the object as the reply to a change shows.
    pub(super) fn object_in(&self, answered: &Answered, target: &Target) -> Option<Object> {
        self.dialect.object(target, &answered.reply.body).ok()
    }
}

pub fn verify(effect: Effect) -> Result<(), Failure> {
    match effect {
        Effect::Complete => Ok(()),
        Effect::Ignored(subject @ Subject { element, .. }) => {
            tracing::error!("the registry ignored a change to {element}; {}", subject.advice());
            let reason = format!("the registry ignored <{element}>; nothing was changed");
            Err(Refusal::unsupported(reason).into())
        }
        Effect::Partial(subject) => Err(Failure::Partial { subject, is_verified: true }),
        Effect::Unverified(subject) => Err(Failure::Partial { subject, is_verified: false }),
    }
}

/// Whether one of the objects says that the action waits for a review (RFC 5731 §3.3).
pub fn is_pending<const N: usize>(objects: [&Option<Object>; N], status: &str) -> bool {
    objects.into_iter().flatten().any(|object| object.common().has_status(status))
}

/// Others see a reduced object, so a failure that rests on its content would mislead them.
pub fn or_not_sponsor(call: &Call<'_>, current: Option<&Object>, failure: Failure) -> Failure {
    verify_sponsor(call, current).err().unwrap_or(failure)
}

pub fn verify_sponsor(call: &Call<'_>, current: Option<&Object>) -> Result<(), Failure> {
    if current
        .is_some_and(|object| call.caller.login.registrar.is_stranger_to(object.common().sponsor()))
    {
        return Err(Failure::not_sponsor());
    }
    Ok(())
}
