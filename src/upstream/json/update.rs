//! An update: a read if the result depends on one, one write, and a look at what it did.

use http::header::{ETAG, IF_MATCH};
use http::{HeaderValue, StatusCode};
use tokio::time::Instant;

use super::extension::usual_name;
use super::object::verify;
use super::{JsonCalls, JsonReply};
use crate::epp::{Refusal, Response, ResultCode};
use crate::extension::Application;
use crate::profile::{self, AnyUpdate, Effect, Postconditions};
use crate::rpp::{Object, Operation, Reply};
use crate::upstream::conclusion::{Claim, Snapshot, Verdict, has_status};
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
        let application = self.application(None);
        let application = application.as_ref();
        // Only the object as it was can show that a server has ignored an update. The write does
        // not depend on such a read, so it goes ahead if the read fails.
        let compares = (self.profile.policy.read_back && self.carried.is_empty())
            || (self.call.needs_snapshot(self) && !has_only_extensions);
        let with_password = compares && update.changes_password();
        for _ in 0..ATTEMPTS {
            let taken_at = Instant::now();
            let read = || self.read_with(&target, with_password, application);
            let current = match (needs_current, compares) {
                (true, _) => Some(read().await?),
                (false, true) => read().await.ok(),
                (false, false) => None,
            };
            let etag = current.as_ref().and_then(|(_, reply)| strong_etag(reply));
            let before = current.map(|(object, _)| Snapshot { object, taken_at });
            let object = before.as_ref().map(|before| &before.object);
            let plan = self.profile.update(update, object);
            let plan = plan.map_err(|refusal| self.or_not_sponsor(object, refusal.into()))?;
            if self.carried.is_empty()
                && matches!(&plan.operation, Operation::Update { changes, .. } if changes.is_empty())
            {
                if object.is_some_and(|object| self.has_other_sponsor(object)) {
                    return Err(Failure::not_sponsor());
                }
                return Ok(Response::new(ResultCode::Completed));
            }

            let sponsor = object.and_then(|object| object.common().sponsor());
            if needs_current && etag.is_none() && self.call.must_read_again(sponsor) {
                continue;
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
            let claim = Claim::Update(update, before.as_ref());
            let (response, result) =
                match self.call.change_object(claim, self, request, interpret).await? {
                    Verdict::Replied(None) => continue,
                    Verdict::Replied(Some(answered)) => {
                        let answered = self.accept(answered, usual_name(&plan.operation), false)?;
                        self.verify_update(update, application, &plan.postconditions, answered)
                            .await?
                    }
                    Verdict::Settled(settled) => (settled.response, settled.object),
                };
            if let AnyUpdate::Domain(domain) = update
                && response.code != ResultCode::Pending
            {
                let [remove, add] = [&domain.remove, &domain.add].map(|it| it.nameservers.as_ref());
                self.verify_glue(remove, add, result.as_ref()).await?;
            }
            return Ok(response);
        }
        let reason = "the object keeps being changed by others; nothing was changed";
        Err(Refusal::new(ResultCode::Failed, reason).into())
    }

    /// The answer to an update that was accepted, and the object after it if that was shown.
    async fn verify_update(
        &self,
        update: AnyUpdate<'_>,
        application: Option<&Application>,
        postconditions: &Postconditions,
        answered: JsonReply,
    ) -> Result<(Response, Option<Object>), Failure> {
        // A host whose rename was ignored, or is pending, still goes by its old name.
        let names = [update.target_after(), update.target()].map(|name| profile::target(&name));
        let replied = names.iter().find_map(|target| self.object_in(&answered, target));
        let is_astray = self.is_astray(&answered, &names.each_ref(), application);
        let accepted = self.call.acceptance(answered.response(), &answered.reply, is_astray);
        accepted.verify_undoubted()?;
        if answered.is_pending() || has_status(&replied, "pendingUpdate") {
            return Ok((accepted.response.pending_if(true), None));
        }

        let mut read = None;
        let observed = postconditions.observe(replied.as_ref());
        if postconditions.need_read(observed.as_ref()) {
            let read_as = |name| self.read_with(name, postconditions.need_password(), application);
            let mut outcome = read_as(&names[0]).await;
            if names[0] != names[1] && outcome.as_ref().is_err_and(Failure::is_missing) {
                outcome = read_as(&names[1]).await;
            }
            let outcome = outcome.map(|(object, _)| object);
            read = self.call.confirm(&accepted, VANISHED, outcome, |_| Some(true))?;
        }
        if has_status(&read, "pendingUpdate") {
            return Ok((accepted.response.pending_if(true), None));
        }
        verify(match postconditions.effect(observed.as_ref(), read.as_ref()) {
            // The extension may have had its effect.
            Effect::Ignored(subject) if !self.carried.is_empty() => Effect::Partial(subject),
            effect => effect,
        })?;
        Ok((accepted.response, read.or(replied)))
    }
}

/// The entity tag, if it can guard a write. A weak one cannot (RFC 9110 §13.1.1).
fn strong_etag(reply: &Reply) -> Option<HeaderValue> {
    reply.headers.get(ETAG).filter(|etag| !etag.as_bytes().starts_with(b"W/")).cloned()
}

const ATTEMPTS: usize = 4;
const VANISHED: &str = "an update was accepted, but a read does not find the object";
