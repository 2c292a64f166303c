//! An update: a read if the result depends on one, one write, and a look at what it did.

use http::StatusCode;
use http::header::IF_MATCH;

use super::extension::usual_name;
use super::object::{is_pending, or_not_sponsor, verify, verify_sponsor};
use super::{Answered, JsonCommands};
use crate::epp::{Refusal, Response, ResultCode};
use crate::extension::Carried;
use crate::profile::{self, Effect, Postconditions, Update};
use crate::rpp::{Operation, Reply};
use crate::upstream::call::Call;
use crate::upstream::failure::Failure;

impl JsonCommands {
    /// The caller holds the object's lock. `If-Match` also guards against writers that do not.
    pub(super) async fn update(
        &self,
        call: &Call<'_>,
        update: Update<'_>,
        carried: &[Carried<'_>],
        has_only_extensions: bool,
    ) -> Result<Response, Failure> {
        let needs_current = self.profile.needs_current(update)? && !has_only_extensions;
        let target = profile::target(&update.target());
        for _ in 0..ATTEMPTS {
            let current = if needs_current {
                Some(self.read_updated(call, &target, false, carried).await?)
            } else {
                None
            };
            let object = current.as_ref().map(|current| &current.object);
            let plan = self
                .profile
                .update(update, object)
                .map_err(|refusal| or_not_sponsor(call, object, refusal.into()))?;
            if carried.is_empty()
                && matches!(&plan.operation, Operation::Update { changes, .. } if changes.is_empty())
            {
                return verify_sponsor(call, object).map(|()| Response::new(ResultCode::Completed));
            }

            let etag = current.and_then(|current| current.etag);
            let is_conditional = etag.is_some();
            let unconditional = self.request(call, &plan.operation, carried)?;
            let request = || {
                let mut request = unconditional();
                request.headers.extend(etag.clone().map(|etag| (IF_MATCH, etag)));
                request
            };
            let interpret = |reply: Reply| match reply.status {
                StatusCode::PRECONDITION_FAILED if is_conditional => Some(None),
                _ => Answered::read(reply).map(Some),
            };
            if let Some(mut answered) = call.change(request, interpret).await? {
                self.read_extensions(call, &mut answered, usual_name(&plan.operation), false)?;
                let answered = answered.successful()?;
                return self.conclude(call, update, carried, &plan.postconditions, answered).await;
            }
        }
        let reason = "the object keeps being changed by others; nothing was changed";
        Err(Refusal::new(ResultCode::Failed, reason).into())
    }

    async fn conclude(
        &self,
        call: &Call<'_>,
        update: Update<'_>,
        carried: &[Carried<'_>],
        postconditions: &Postconditions,
        answered: Answered,
    ) -> Result<Response, Failure> {
        // A host whose rename was ignored, or is pending, still goes by its old name.
        let mut names =
            vec![profile::target(&update.target_after()), profile::target(&update.target())];
        names.dedup();
        let replied = names.iter().find_map(|target| self.object_in(&answered, target));
        if answered.is_pending() || is_pending([&replied], "pendingUpdate") {
            return Ok(answered.response().pending_if(true));
        }

        let mut read = None;
        let evidence = postconditions.evidence(replied.as_ref());
        if postconditions.need_read(evidence.as_ref()) {
            for target in &names {
                match self.read_updated(call, target, postconditions.need_password(), carried).await
                {
                    Err(Failure::Refused(response))
                        if response.code == ResultCode::ObjectMissing =>
                    {
                        continue;
                    }
                    outcome => read = outcome.ok().map(|current| current.object),
                }
                break;
            }
        }
        let waits = is_pending([&read], "pendingUpdate");
        if !waits {
            verify(match postconditions.effect(evidence.as_ref(), read.as_ref()) {
                // The extension may have had its effect.
                Effect::Ignored(subject) if !carried.is_empty() => Effect::Partial(subject),
                effect => effect,
            })?;
        }
        Ok(answered.response().pending_if(waits))
    }
}

const ATTEMPTS: usize = 4;
