//! A create: one write, or two where the server takes a signed delegation only in pieces.

use super::object::verify;
use super::{JsonCalls, JsonReply};
use crate::epp::{Response, ResultCode};
use crate::profile::{self, AnyCreate, VerifiedElement, WritePlan};
use crate::rpp::json::object::contact_id;
use crate::rpp::json::subject::is_about_another;
use crate::rpp::object::is_same_id;
use crate::rpp::{self, Kind, Object, Operation, Reply};
use crate::upstream::conclusion::{ANOTHER_OBJECT, Claim, NewObject, Verdict, has_status};
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    pub(super) async fn create(&self, create: AnyCreate<'_>) -> Result<Response, Failure> {
        let WritePlan { operation, follow_up, postconditions } = self.profile.create(create)?;
        let nameservers =
            if let AnyCreate::Domain(new) = create { new.nameservers.as_ref() } else { None };
        let answered = match self.perform_change(Claim::Create(create), &operation).await? {
            Verdict::Replied(answered) => answered,
            Verdict::Settled(first) if follow_up.is_some() => {
                JsonReply::bodiless(first.response.code)
            }
            Verdict::Settled(settled) => {
                let result =
                    settled.object.filter(|_| settled.response.code != ResultCode::Pending);
                self.verify_glue(None, nameservers, result.as_ref()).await?;
                return Ok(settled.response);
            }
        };
        let JsonReply { reply, .. } = &answered;
        let new = NewObject::identify(create, self.contact_id(reply, create)?)?;
        let target = profile::target(&new.target);

        let mut replied = self.object_in(&answered, &target);
        let is_astray = replied.is_none()
            && (is_about_another(&reply.body, &target)
                || new.is_located_elsewhere(reply, self.dialect.collection(target.kind)));
        let created = replied.as_ref().and_then(profile::created);
        let domain = replied.as_ref().and_then(Object::as_domain);
        let lacks_data = created.is_none() || domain.is_some_and(|domain| domain.expiry.is_none());
        let mut accepted = self.call.acceptance(answered.response(), reply, is_astray);
        let mut waits = answered.is_pending() || has_status(&replied, "pendingCreate");
        if let Some(update) = &follow_up {
            // The second write could overwrite the data of a domain that was there before.
            accepted.verify_undoubted()?;
            let completed = self.complete(create, update, &target, &answered).await?;
            replied = self.object_in(&completed, &target);
            waits |= completed.is_pending() || has_status(&replied, "pendingUpdate");
        }

        let observed = postconditions.observe(replied.as_ref());
        let needs_read = lacks_data || (!waits && postconditions.need_read(observed.as_ref()));
        accepted.response = accepted.response.pending_if(waits).with(created);
        let read = || async {
            let application = self.application(Some(&answered));
            Ok(self.read_with(&target, false, application.as_ref()).await?.0)
        };
        let is_as_sent = |object: &Object| postconditions.are_plausible_for(object);
        let (response, read) =
            self.call.conclude_create(accepted, &new, needs_read, read, is_as_sent).await?;
        if response.code == ResultCode::Pending {
            return Ok(response);
        }
        verify(postconditions.effect(observed.as_ref(), read.as_ref()))?;
        self.verify_glue(None, nameservers, read.as_ref().or(replied.as_ref())).await?;
        Ok(response)
    }

    /// The id that the reply gives a new contact, in its body or else in its `Location`.
    fn contact_id(&self, reply: &Reply, create: AnyCreate<'_>) -> Result<Option<String>, Failure> {
        let AnyCreate::Contact(asked) = create else { return Ok(None) };
        let collection = self.dialect.collection(Kind::Contact);
        match [contact_id(&reply.body), reply.created_in(collection)] {
            // The body may be a mere echo of the request.
            [Some(id), Some(located)] if id == *asked.id && !is_same_id(&id, &located) => {
                Err(Failure::unknown("a contact was created, and the reply gives it two ids"))
            }
            [in_body, located] => Ok(in_body.or(located)),
        }
    }

    /// Makes the second write. The domain exists, so no failure may say that nothing was changed.
    async fn complete(
        &self,
        create: AnyCreate<'_>,
        update: &Operation,
        target: &rpp::Target,
        created: &JsonReply,
    ) -> Result<JsonReply, Failure> {
        let application = self.application(Some(created));
        let write = async {
            let naming = self.naming(application.as_ref(), "update")?;
            let request = self.request(update, naming.as_slice())?;
            let claim = Claim::Complete(create);
            let answered =
                match self.call.change_object(claim, self, request, JsonReply::read).await? {
                    Verdict::Replied(answered) => answered.successful()?,
                    Verdict::Settled(settled) => JsonReply::bodiless(settled.response.code),
                };
            let is_astray = self.is_astray(&answered, &[target], application.as_ref());
            if is_astray { Err(Failure::unknown(ANOTHER_OBJECT)) } else { Ok(answered) }
        };
        write.await.map_err(|failure| {
            let cause = failure.cause();
            tracing::error!(cause, "a domain was created, but the write of its DNSSEC data failed");
            Failure::Partial {
                subject: VerifiedElement { element: "secDNS:create", setting: None },
                is_verified: !matches!(failure, Failure::Unknown(_)),
                extensions: created.extensions.clone(),
            }
        })
    }
}
