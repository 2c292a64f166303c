//! What the three kinds of object share: identity, passwords, statuses and provenance.

use super::list::ListEditor;
use super::{Handling, Profile, convert};
use crate::epp::object::{Authorisation, Created, Provenance};
use crate::epp::response::Data;
use crate::epp::status::{Status, StatusLabel};
use crate::epp::value::{Edit, Secret};
use crate::epp::{Kind, Refusal, ResultCode, Target, Time};
use crate::rpp::object::{Common, Password, Withheld};
use crate::rpp::{self, Change, Object, Unreadable};

pub fn target(target: &Target) -> rpp::Target {
    rpp::Target { kind: kind(target.kind()), id: target.id().to_owned() }
}

pub fn kind(kind: Kind) -> rpp::Kind {
    match kind {
        Kind::Domain => rpp::Kind::Domain,
        Kind::Host => rpp::Kind::Host,
        Kind::Contact => rpp::Kind::Contact,
    }
}

pub fn epp_target(target: &rpp::Target) -> Option<Target> {
    Some(match target.kind {
        rpp::Kind::Domain => Target::Domain(convert::name(&target.id).ok()?),
        rpp::Kind::Host => Target::Host(convert::name(&target.id).ok()?),
        rpp::Kind::Contact => Target::Contact(target.id.parse().ok()?),
    })
}

/// `<creData>`, if the object tells when it was created.
pub fn created(object: &Object) -> Option<Data> {
    Some(Data::Created(Created {
        target: epp_target(&object.target())?,
        created_at: object.common().metadata.as_ref()?.created_at?.into(),
        expires_at: object.as_domain().and_then(|domain| Some(domain.expiry.as_ref()?.at.into())),
    }))
}

pub fn authorisation(given: &Authorisation) -> rpp::operation::Authorisation {
    let roid = given.roid.as_ref().map(ToString::to_string);
    rpp::operation::Authorisation { password: password(&given.password), roid }
}

pub(super) fn new_common(secret: Option<&Secret>) -> Common {
    Common { password: secret.map(password), ..Common::default() }
}

pub(super) fn password_change(edit: &Edit<Secret>) -> Option<Change> {
    Some(Change::Password(edit.change()?.map(password)))
}

fn password(secret: &Secret) -> Password {
    Password::new(secret.expose())
}

/// The password in an info response. An empty one says that a password is set (RFC 9154 §5.3).
pub(super) fn secret(common: &Common) -> Option<Secret> {
    let shown = common.password.as_ref().map(Password::expose);
    shown.or(common.withheld_password.map(|_| "")).map(Secret::new)
}

impl Profile {
    /// Whether this says that a password is set (RFC 9154 §5.3). A value that is missing, or may be
    /// the gateway's own clearing, does so only at a registry that follows that RFC.
    pub fn means_set(&self, withheld: Withheld) -> bool {
        self.policy.withholds_passwords
            || (withheld == Withheld::EmptyValue && !self.capabilities.clears_with_empty_text)
    }

    pub(super) fn verify_statuses(&self, kind: Kind, lists: [&[Status]; 2]) -> Result<(), Refusal> {
        for Status { label, .. } in lists.into_iter().flatten() {
            let refusal = if !label.is_client() {
                Refusal::policy(format!("{label} is the server's to set and remove"))
            } else if self.policy.statuses == Handling::Refuse {
                Refusal::unsupported("this registry does not let registrars change statuses")
            } else {
                continue;
            };
            return Err(refusal.on(kind.namespace(), "status").quoting(label));
        }
        Ok(())
    }
}

pub(super) fn status_change(
    kind: Kind,
    current: &Common,
    [remove, add]: [&[Status]; 2],
) -> Result<Option<Change>, Refusal> {
    if remove.is_empty() && add.is_empty() {
        return Ok(None);
    }
    let convert = |statuses: &[Status]| statuses.iter().map(status).collect();
    let client: Vec<_> =
        current.statuses.iter().filter(|status| status.is_client()).cloned().collect();
    let list = ListEditor { namespace: kind.namespace(), element: "status" };
    let change =
        list.edit(&client, convert(remove), convert(add), |status| status.label.clone())?;
    Ok(Some(Change::Statuses(change)))
}

pub(super) fn status(status: &Status) -> rpp::object::Status {
    let reason = status.reason.as_ref().map(ToString::to_string);
    rpp::object::Status { reason, ..rpp::object::Status::new(status.label.to_string()) }
}

/// Holds an update that needs no write, and so never reaches the server, to RFC 5731 §2.3.
pub(super) fn verify_updatable(common: &Common) -> Result<(), Refusal> {
    let mut labels = common.statuses.iter().map(|status| &status.label);
    let found = labels.find(|s| s.ends_with("UpdateProhibited") || s.starts_with("pending"));
    let Some(label) = found else { return Ok(()) };
    Err(Refusal::new(ResultCode::StatusProhibits, format!("the object has the status {label}")))
}

/// The statuses that EPP knows for this kind of object.
pub(super) fn statuses(kind: Kind, common: &Common) -> Vec<Status> {
    let mut statuses: Vec<Status> = Vec::new();
    for status in &common.statuses {
        let Ok(label) = status.label.parse::<StatusLabel>() else { continue };
        if label.applies_to(kind) && statuses.iter().all(|known| known.label != label) {
            let reason = status.reason.as_ref().and_then(|reason| reason.parse().ok());
            statuses.push(Status { label, reason, language: None });
        }
    }
    if statuses.len() > Status::limit(kind) {
        // More than the schema has room for. A client status that has its server twin beside it
        // prohibits nothing further, so those give way first.
        let has_twin = |status: &Status| {
            let twin = status.label.to_string().replacen("client", "server", 1);
            status.label.is_client() && common.has_status(&twin)
        };
        statuses.sort_by_cached_key(has_twin);
        statuses.truncate(Status::limit(kind));
    }
    statuses
}

pub(super) fn provenance(kind: Kind, common: &Common) -> Result<Provenance, Unreadable> {
    let metadata =
        common.metadata.as_ref().ok_or_else(|| convert::missing("the provisioning metadata"))?;
    let provenance = Provenance {
        roid: convert::required(metadata.repository_id.as_ref(), "the repository id")?,
        sponsor: convert::required(metadata.sponsor.as_ref(), "the sponsoring client")?,
        creator: convert::optional(metadata.creator.as_ref(), "the creating client")?,
        created_at: metadata.created_at.map(Time::from),
        updater: convert::optional(metadata.updater.as_ref(), "the updating client")?,
        updated_at: metadata.updated_at.map(Time::from),
        transferred_at: metadata.transferred_at.map(Time::from),
    };
    let complete = provenance.is_complete(kind).then_some(provenance);
    complete.ok_or_else(|| convert::missing("the creating client or the creation date"))
}
