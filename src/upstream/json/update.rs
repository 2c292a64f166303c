//! An update: a read if the result depends on one, one write, and a look at what it did.

use http::header::IF_MATCH;
use http::{HeaderValue, StatusCode};

use super::extension::usual_name;
use super::object::verify;
use super::{JsonCalls, JsonReply};
use crate::epp::{Refusal, Response, ResultCode};
use crate::extension::Carried;
use crate::profile::{self, AnyUpdate, Effect, Postconditions};
use crate::rpp::{Object, Operation, Reply, Target};
use crate::upstream::conclusion::has_status;
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    /// The caller holds the object's lock. `If-Match` also guards against writers that do not.
    pub(super) async fn update(
        &self,
        update: AnyUpdate<'_>,
        has_only_extensions: bool,
    ) -> Result<Response, Failure> {
        let needs_current = self.profile.needs_current(update)? && !has_only_extensions;
        let target = profile::target(&update.target());
        for _ in 0..ATTEMPTS {
            let current =
                if needs_current { Some(self.read_updated(&target, false).await?) } else { None };
            let (object, etag) =
                current.map_or((None, None), |(object, etag)| (Some(object), etag));
            let plan = self.profile.update(update, object.as_ref());
            let plan =
                plan.map_err(|refusal| self.or_not_sponsor(object.as_ref(), refusal.into()))?;
            if self.carried.is_empty()
                && matches!(&plan.operation, Operation::Update { changes, .. } if changes.is_empty())
            {
                if object.is_some_and(|object| self.has_other_sponsor(&object)) {
                    return Err(Failure::not_sponsor());
                }
                return Ok(Response::new(ResultCode::Completed));
            }

            let unconditional = self.request(&plan.operation, self.carried)?;
            let request = || {
                let mut request = unconditional();
                request.headers.extend(etag.clone().map(|etag| (IF_MATCH, etag)));
                request
            };
            let interpret = |reply: Reply| match reply.status {
                StatusCode::PRECONDITION_FAILED if etag.is_some() => Some(None),
                _ => JsonReply::read(reply).map(Some),
            };
            if let Some(answered) = self.call.change(request, interpret).await? {
                let answered = self.accept(answered, usual_name(&plan.operation), false)?;
                return self.verify_update(update, &plan.postconditions, answered).await;
            }
        }
        let reason = "the object keeps being changed by others; nothing was changed";
        Err(Refusal::new(ResultCode::Failed, reason).into())
    }

    async fn verify_update(
        &self,
        update: AnyUpdate<'_>,
        postconditions: &Postconditions,
        answered: JsonReply,
    ) -> Result<Response, Failure> {
        // A host whose rename was ignored, or is pending, still goes by its old name.
        let mut names =
            vec![profile::target(&update.target_after()), profile::target(&update.target())];
        names.dedup();
        let replied = names.iter().find_map(|target| self.object_in(&answered, target));
        if answered.is_pending() || has_status(&replied, "pendingUpdate") {
            return Ok(answered.response().pending_if(true));
        }

        let mut read = None;
        let replied = postconditions.observe(replied.as_ref());
        if postconditions.need_read(replied.as_ref()) {
            for target in &names {
                match self.read_updated(target, postconditions.need_password()).await {
                    Err(failure) if failure.code() == Some(ResultCode::ObjectMissing) => continue,
                    outcome => read = outcome.ok().map(|(object, _)| object),
                }
                break;
            }
        }
        let waits = has_status(&read, "pendingUpdate");
        if !waits {
            verify(match postconditions.effect(replied.as_ref(), read.as_ref()) {
                // The extension may have had its effect.
                Effect::Ignored(subject) if !self.carried.is_empty() => Effect::Partial(subject),
                effect => effect,
            })?;
        }
        Ok(answered.response().pending_if(waits))
    }

    /// Reads the object that the update changes. A launch application is no domain yet, so a plain
    /// read may find nothing, or the domain of another registrar.
    async fn read_updated(
        &self,
        target: &Target,
        with_password: bool,
    ) -> Result<(Object, Option<HeaderValue>), Failure> {
        use ResultCode::{Authorization, ObjectMissing};
        let outcome = self.read_with(target, with_password, &[]).await;
        let is_not_it = match &outcome {
            Ok((object, _)) => self.has_other_sponsor(object),
            Err(failure) => matches!(failure.code(), Some(ObjectMissing | Authorization)),
        };
        match self.carried.iter().find_map(Carried::application_query).filter(|_| is_not_it) {
            Some(query) => Box::pin(self.read_with(target, with_password, &[query])).await,
            None => outcome,
        }
    }
}

const ATTEMPTS: usize = 4;
