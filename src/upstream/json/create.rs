//! A create: one write, or two where the server takes a signed delegation only in pieces.

use jiff::Timestamp;

use super::object::{is_pending, verify};
use super::{Answered, JsonCommands};
use crate::epp::object::Created;
use crate::epp::response::Data;
use crate::epp::{self, Response, ResultCode};
use crate::extension::Carried;
use crate::profile::{self, Create, Plan, Postconditions, Subject};
use crate::rpp::object::is_same_id;
use crate::rpp::{Kind, Object, Operation, Target};
use crate::upstream::call::Call;
use crate::upstream::failure::Failure;

impl JsonCommands {
    pub(super) async fn create(
        &self,
        call: &Call<'_>,
        create: Create<'_>,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let Plan { operation, follow_up, postconditions } = self.profile.create(create)?;
        let asked = create.target();
        let answered = self.perform_asked(call, &operation, carried).await?;
        let named = self.named_in(&answered, &asked)?;
        let target = profile::target(named.as_ref().unwrap_or(&asked));
        let made = self.object_in(&answered, &target);
        let mut waits = answered.is_pending() || is_pending([&made], "pendingCreate");

        let mut completed = None;
        if let Some(update) = &follow_up {
            let answered = self.complete(call, update).await?;
            completed = self.object_in(&answered, &target);
            waits |= answered.is_pending() || is_pending([&completed], "pendingUpdate");
        }
        let replied = if follow_up.is_some() { completed.as_ref() } else { made.as_ref() };
        let replied = postconditions.evidence(replied);
        let read = if named.is_none() {
            self.read_unnamed(call, &target, &postconditions, waits).await?
        } else if !made.as_ref().is_some_and(has_creation_data)
            || (!waits && postconditions.need_read(replied.as_ref()))
        {
            self.read_back(call, &target).await
        } else {
            None
        };
        waits |= is_pending([&read], "pendingCreate") || is_pending([&read], "pendingUpdate");
        if !waits {
            verify(postconditions.effect(replied.as_ref(), read.as_ref()))?;
        }

        let data = read.iter().chain(&made).find_map(profile::created);
        // Without <creData>, the client would never learn of an id that the server chose.
        let chosen = named
            .filter(|named| *named != asked)
            .map(|named| Data::Created(Created::at(named, Timestamp::now().into())));
        Ok(answered.response().pending_if(waits).with(data.or(chosen)))
    }

    /// What was made. A server may give a contact another id than the one asked for, so there only
    /// its reply can tell.
    fn named_in(
        &self,
        answered: &Answered,
        asked: &epp::Target,
    ) -> Result<Option<epp::Target>, Failure> {
        if profile::target(asked).kind != Kind::Contact {
            return Ok(Some(asked.clone()));
        }
        let id = match self.dialect.created_contact(&answered.reply) {
            // The body may be a mere echo of the request.
            [Some(id), Some(located)] if id == asked.id() && !is_same_id(&id, &located) => {
                return Err(Failure::Unknown(
                    "a contact was created, and the reply gives it two ids".into(),
                ));
            }
            [in_body, located] => in_body.or(located).map(|id| id.parse()),
        };
        let id = id.transpose().map_err(|invalid| {
            Failure::Unknown(format!("a contact was created, but its id {invalid}"))
        })?;
        Ok(id.map(epp::Target::Contact))
    }

    /// The contact with the id that was asked for, unless that is not the one just made.
    async fn read_unnamed(
        &self,
        call: &Call<'_>,
        target: &Target,
        postconditions: &Postconditions,
        waits: bool,
    ) -> Result<Option<Object>, Failure> {
        let is_another = match self.read(call, target, false).await {
            Ok(current) if postconditions.describe(&current.object) => {
                return Ok(Some(current.object));
            }
            Ok(_) => true,
            Err(Failure::Refused(response)) => match response.code {
                ResultCode::ObjectMissing => self.profile.policy.read_back,
                code => code == ResultCode::Authorization,
            },
            Err(_) => false,
        };
        if is_another && !waits { Err(Failure::unnamed_contact()) } else { Ok(None) }
    }

    /// The domain exists by now, so no failure may say that nothing was changed.
    async fn complete(&self, call: &Call<'_>, update: &Operation) -> Result<Answered, Failure> {
        self.perform(call, update).await.map_err(|failure| {
            let cause = failure.cause();
            tracing::error!(cause, "a domain was created, but the write of its DNSSEC data failed");
            let subject = Subject { element: "secDNS:create", setting: None };
            Failure::Partial { subject, is_verified: !matches!(failure, Failure::Unknown(_)) }
        })
    }
}

fn has_creation_data(object: &Object) -> bool {
    profile::created(object).is_some()
        && object.as_domain().is_none_or(|domain| domain.expiry.is_some())
}
