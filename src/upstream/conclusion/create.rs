//! A create: which object it has made, and whether that is the command's and not an older one.

use super::{Acceptance, StoredObject, has_status, verify_period};
use crate::epp::domain::Period;
use crate::epp::object::Created;
use crate::epp::response::Data;
use crate::epp::{Kind, Response, ResultCode, Target};
use crate::profile::AnyCreate;
use crate::rpp::Reply;
use crate::upstream::{CallContext, Failure};

/// The object that a create has made.
pub struct NewObject {
    pub target: Target,
    id: IdSource,
    period: Option<Period>,
}

#[derive(PartialEq)]
enum IdSource {
    Command,
    Server,
    /// The reply names no id, so the command's is a guess that a read must confirm.
    Unconfirmed,
}

impl NewObject {
    /// A server may give a contact another id than the one asked for, so only its reply can tell.
    pub fn identify(create: AnyCreate<'_>, replied_id: Option<String>) -> Result<Self, Failure> {
        let asked = create.target();
        let (target, id) = match replied_id {
            _ if asked.kind() != Kind::Contact => (asked, IdSource::Command),
            None => (asked, IdSource::Unconfirmed),
            Some(id) => {
                let invalid = |why| format!("a contact was created, but its id {why}");
                let named = Target::Contact(id.parse().map_err(invalid).map_err(Failure::Unknown)?);
                if named == asked { (asked, IdSource::Command) } else { (named, IdSource::Server) }
            }
        };
        let period = if let AnyCreate::Domain(domain) = create { domain.period } else { None };
        Ok(Self { target, id, period })
    }

    /// Whether `Location` has the name of another domain or host, rather than a repository id.
    pub fn is_located_elsewhere(&self, reply: &Reply, collection: &str) -> bool {
        let kind = self.target.kind();
        let name = || reply.created_in(collection).filter(|id| id.contains('.'));
        kind != Kind::Contact
            && name()
                .is_some_and(|name| Target::registered(kind, &name).as_ref() != Ok(&self.target))
    }
}

impl Acceptance {
    fn is_later_than(&self, object: &impl StoredObject) -> bool {
        matches!(object.created(), Some(Data::Created(made)) if self.comes_after(made.created_at))
    }
}

impl CallContext<'_> {
    /// The answer to a create, and the object if it was read. `is_as_sent` tells the new object
    /// from another with the same id.
    pub async fn conclude_create<O: StoredObject, F: Future<Output = Result<O, Failure>>>(
        &self,
        accepted: Acceptance,
        new: &NewObject,
        needs_read: bool,
        read: impl Fn() -> F,
        is_as_sent: impl Fn(&O) -> bool,
    ) -> Result<(Response, Option<O>), Failure> {
        let is_new = |object: &O| {
            is_as_sent(object) && !accepted.is_later_than(object) && !self.is_foreign(object)
        };
        let object = match new.id {
            _ if accepted.doubt.is_some() => {
                self.confirm(&accepted, NOT_CREATED, read().await, |o| Some(is_new(o)))?
            }
            IdSource::Unconfirmed => match read().await {
                Ok(contact) if is_new(&contact) => Some(contact),
                Err(failure) if !self.rules_out_id(&failure) => None,
                _ if accepted.is_pending() => None,
                _ => return Err(Failure::unknown(UNNAMED_CONTACT)),
            },
            _ if !needs_read => None,
            // The client must learn of the server's id, whatever becomes of the read.
            IdSource::Server => read().await.ok(),
            IdSource::Command => {
                let is_own = |object: &O| Some(!self.was_anothers(&accepted, object));
                self.confirm(&accepted, NOT_CREATED, read().await, is_own)?
            }
        };

        let waits = has_status(&object, "pendingCreate") || has_status(&object, "pendingUpdate");
        let mut response = accepted.response.pending_if(waits);
        if let Some(created) = object.as_ref().and_then(O::created) {
            response.data = vec![created];
        } else if response.data.is_empty() && new.id == IdSource::Server {
            // Only <creData> can carry the id, and it needs a date: that of the server's reply.
            let created = Created::at(new.target.clone(), accepted.replied_at.into());
            response.data.push(Data::Created(created));
        }
        // A registry may keep the date of an earlier registration, from which no period counts. One
        // of the last day may merely be cut to its midnight.
        if let Some(Data::Created(Created { created_at, expires_at: Some(end), .. })) =
            response.data.first()
            && accepted.sent_at.duration_since(created_at.timestamp()).as_hours() < 24
        {
            verify_period(&response, (*created_at).into(), new.period, *end)?;
        }
        Ok((response, object))
    }

    /// Whether an object is another registrar's, and older than the command. Either alone may be
    /// innocent: a registry may keep an earlier date, or know a registrar by another id than its login.
    fn was_anothers(&self, accepted: &Acceptance, object: &impl StoredObject) -> bool {
        self.is_foreign(object) && accepted.is_later_than(object)
    }

    fn is_foreign(&self, object: &impl StoredObject) -> bool {
        self.caller.login.registrar.is_stranger_to(object.sponsor())
    }

    /// Whether a failed read shows that the id asked for is not that of the new contact.
    fn rules_out_id(&self, failure: &Failure) -> bool {
        match failure.code() {
            Some(ResultCode::ObjectMissing) => self.endpoint.settings.read_back,
            code => code == Some(ResultCode::Authorization),
        }
    }
}

pub const UNNAMED_APPLICATION: &str = "an application was made, but the reply has no id for it";
const UNNAMED_CONTACT: &str =
    "a contact was created, but not with the id asked for, and the reply names none";
const NOT_CREATED: &str = "a create was accepted, but a read does not find the new object";
