//! The commands that change something. Each makes one write, and a write that succeeded stays a
//! success whatever becomes of the reads around it.

use http::header::{ETAG, IF_MATCH};
use http::{HeaderValue, StatusCode};

use super::{Answered, JsonCommands};
use crate::epp::domain::{self, Renew};
use crate::epp::extension::rgp::Restore;
use crate::epp::poll::Queue;
use crate::epp::transfer::{Transfer, TransferOperation};
use crate::epp::value::AnyToken;
use crate::epp::{self, Refusal, Response, ResultCode};
use crate::profile::{self, Create, Effect, Plan, Postconditions, Subject, Update, process};
use crate::rpp::object::Grace;
use crate::rpp::process::RestoreStatus;
use crate::rpp::{Object, Operation, Reply, Target, Unreadable};
use crate::upstream::call::Call;
use crate::upstream::failure::Failure;

/// An object as it is before a change.
struct Current {
    object: Object,
    etag: Option<HeaderValue>,
}

impl JsonCommands {
    pub(super) async fn create(
        &self,
        call: &Call<'_>,
        create: Create<'_>,
    ) -> Result<Response, Failure> {
        let Plan { operation, postconditions } = self.profile.create(create)?;
        let target = profile::target(&create.target());
        let answered = self.perform(call, &operation).await?;

        let replied = self.dialect.object(&target, &answered.reply.body).ok();
        let suffices = |object: &Object| {
            profile::created(object).is_some()
                && object.as_domain().is_none_or(|domain| domain.expiry.is_some())
                && postconditions.are_proven_by(object)
        };
        let read_back = if replied.as_ref().is_some_and(suffices) {
            None
        } else {
            self.read_back(call, &target).await
        };
        if !answered.is_pending()
            && !replied.as_ref().is_some_and(|object| postconditions.are_proven_by(object))
        {
            verify(&postconditions, read_back.as_ref())?;
        }
        Ok(answered.response().with(read_back.iter().chain(&replied).find_map(profile::created)))
    }

    /// The caller holds the object's lock. `If-Match` also guards against writers that do not.
    pub(super) async fn update(
        &self,
        call: &Call<'_>,
        update: Update<'_>,
    ) -> Result<Response, Failure> {
        let needs_current = self.profile.needs_current(update)?;
        let target = profile::target(&update.target());
        for _ in 0..UPDATE_ATTEMPTS {
            let current = if needs_current { Some(self.read(call, &target).await?) } else { None };
            let object = current.as_ref().map(|current| &current.object);
            let plan = self
                .profile
                .update(update, object)
                .map_err(|refusal| or_not_sponsor(call, object, refusal.into()))?;
            if matches!(&plan.operation, Operation::Update { changes, .. } if changes.is_empty()) {
                return verify_sponsor(call, object).map(|()| Response::new(ResultCode::Completed));
            }

            let mut request = self.request(call, &plan.operation);
            let etag = current.and_then(|current| current.etag);
            let is_conditional = etag.is_some();
            request.headers.extend(etag.map(|etag| (IF_MATCH, etag)));
            let interpret = |reply: Reply| match reply.status {
                StatusCode::PRECONDITION_FAILED if is_conditional => Some(None),
                _ => Answered::read(reply).map(Some),
            };
            if let Some(answered) = call.change(request, interpret).await? {
                return self
                    .conclude_update(call, update, &plan.postconditions, answered.successful()?)
                    .await;
            }
        }
        Err(Refusal::new(
            ResultCode::Failed,
            "the object keeps being changed by others; nothing was changed",
        )
        .into())
    }

    async fn conclude_update(
        &self,
        call: &Call<'_>,
        update: Update<'_>,
        postconditions: &Postconditions,
        answered: Answered,
    ) -> Result<Response, Failure> {
        if postconditions.subject().is_some() && !answered.is_pending() {
            let target = profile::target(&update.target_after());
            let replied = self.dialect.object(&target, &answered.reply.body);
            if !replied.is_ok_and(|object| postconditions.are_proven_by(&object)) {
                verify(postconditions, self.read_back(call, &target).await.as_ref())?;
            }
        }
        Ok(answered.response())
    }

    pub(super) async fn renew(&self, call: &Call<'_>, renew: &Renew) -> Result<Response, Failure> {
        let target = profile::target(&epp::Target::Domain(renew.name.clone()));
        let Current { object, .. } = self.read(call, &target).await?;
        let fail = |failure| or_not_sponsor(call, Some(&object), failure);
        let expiry = object.as_domain().and_then(|domain| domain.expiry.as_ref());
        let expiry = expiry.ok_or_else(|| fail(Unreadable::member("expiryDate").into()))?;
        let operation = process::renew(renew, expiry).map_err(|refusal| fail(refusal.into()))?;
        let answered = self.perform(call, &operation).await?;

        // Request and reply share a type, so a reply may merely echo the old expiry.
        let mut renewed =
            self.dialect.renewal(&answered.reply.body).ok().filter(|at| *at != expiry.at);
        if renewed.is_none() {
            let object = self.read_back(call, &target).await;
            renewed = object.and_then(|object| Some(object.as_domain()?.expiry.as_ref()?.at));
        }
        Ok(answered
            .response()
            .with(renewed.filter(|at| *at != expiry.at).map(|at| process::renewed(renew, at))))
    }

    pub(super) async fn transfer(
        &self,
        call: &Call<'_>,
        transfer: &Transfer,
    ) -> Result<Response, Failure> {
        let state = |answered: &Answered| {
            process::transfer_state(&transfer.target, &self.dialect.transfer(&answered.reply.body)?)
        };
        let answered = self.perform(call, &process::transfer(transfer)).await?;
        let data = match state(&answered) {
            Ok(data) => Some(data),
            Err(problem) if transfer.operation == TransferOperation::Query => {
                return Err(problem.into());
            }
            Err(_) => {
                let query = Transfer {
                    operation: TransferOperation::Query,
                    period: None,
                    ..transfer.clone()
                };
                self.perform(call, &process::transfer(&query))
                    .await
                    .ok()
                    .and_then(|query| state(&query).ok())
            }
        };
        let mut response = answered.response().with(data);
        if transfer.operation == TransferOperation::Query {
            // A server may repeat 01001 while the transfer is pending, but the query is done.
            response.code = ResultCode::Completed;
        }
        Ok(response)
    }

    pub(super) async fn restore(
        &self,
        call: &Call<'_>,
        update: &domain::Update,
        restore: &Restore,
    ) -> Result<Response, Failure> {
        let answered = self.perform(call, &process::restore(update, restore)?).await?;
        let mut status = self.dialect.restore(&answered.reply.body).ok();
        if status.is_none() {
            let object =
                self.read_back(call, &profile::target(&Update::Domain(update).target())).await;
            let grace = object.as_ref().and_then(Object::as_domain).map(|domain| &domain.grace);
            status = grace
                .filter(|grace| grace.contains(&Grace::PendingRestore))
                .map(|_| RestoreStatus::PendingRestore);
        }
        Ok(Response {
            extensions: Vec::from_iter(status.and_then(process::restore_state)),
            ..answered.response()
        })
    }

    pub(super) async fn acknowledge(
        &self,
        call: &Call<'_>,
        id: &AnyToken,
    ) -> Result<Response, Failure> {
        let answered = self.perform(call, &Operation::Acknowledge(id.to_string())).await?;
        let queue = Queue::remaining(answered.reply.queue_size().unwrap_or(0), id.clone());
        Ok(Response { queue: Some(queue), ..answered.response() })
    }

    async fn read(&self, call: &Call<'_>, target: &Target) -> Result<Current, Failure> {
        let Answered { reply, .. } = self.perform(call, &Operation::read(target.clone())).await?;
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

    async fn read_back(&self, call: &Call<'_>, target: &Target) -> Option<Object> {
        self.read(call, target).await.ok().map(|current| current.object)
    }
}

fn verify(postconditions: &Postconditions, result: Option<&Object>) -> Result<(), Failure> {
    let Some(first) = postconditions.subject() else {
        return Ok(());
    };
    match result.map(|object| postconditions.effect_in(object)) {
        Some(Effect::Complete) => Ok(()),
        Some(Effect::Ignored(Subject { element, setting })) => {
            tracing::error!(
                "the registry ignores {element}; upstream.{setting} = \"refuse\" says so beforehand"
            );
            Err(Refusal::unsupported(format!(
                "the registry ignored <{element}>; nothing was changed"
            ))
            .into())
        }
        Some(Effect::Partial(subject)) => Err(Failure::Partial { subject, is_verified: true }),
        None => Err(Failure::Partial { subject: first, is_verified: false }),
    }
}

/// Others see a reduced object, so a failure that rests on its content would mislead them.
fn or_not_sponsor(call: &Call<'_>, current: Option<&Object>, failure: Failure) -> Failure {
    verify_sponsor(call, current).err().unwrap_or(failure)
}

fn verify_sponsor(call: &Call<'_>, current: Option<&Object>) -> Result<(), Failure> {
    match current.and_then(|object| object.common().sponsor()) {
        Some(sponsor) if !sponsor.eq_ignore_ascii_case(&call.caller.login.registrar) => {
            Err(Refusal::new(ResultCode::Authorization, "another registrar sponsors this object")
                .into())
        }
        _ => Ok(()),
    }
}

const UPDATE_ATTEMPTS: usize = 4;
