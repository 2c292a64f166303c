//! Whether a read proves a create or an update that got no verdict.
//!
//! After a success, a doubt goes to the server. Here it goes against the command.

use foldhash::HashSet;

use super::fact::Fact;
use super::observed::ObservedObject;
use super::{Demand, Postcondition};
use crate::epp::object::Created;
use crate::epp::response::Data;
use crate::profile::{AnyCreate, AnyUpdate, Profile, created, process};
use crate::rpp::Object;
use crate::rpp::object::Member;

impl Profile {
    /// Whether the object is all that the create asks for. Unless `is_whole`, it may lack the DNS
    /// data that a second write brings.
    pub fn shows_create(&self, create: AnyCreate<'_>, object: &Object, is_whole: bool) -> bool {
        let Ok(plan) = self.create(create) else { return false };
        let observed = ObservedObject::new(object, &plan.postconditions);
        let is_met =
            |c: &Postcondition| observed.meets(c) || (!is_whole && c.member == Member::Dns);
        let has_period = match (create, created(object)) {
            (AnyCreate::Domain(domain), Some(Data::Created(made))) => {
                let Created { created_at, expires_at, .. } = made;
                let lasts = |(period, end)| process::lasts(created_at.into(), period, end);
                domain.period.zip(expires_at).is_none_or(lasts)
            }
            _ => true,
        };
        has_period && plan.postconditions.conditions.iter().all(is_met)
    }

    /// Whether all postconditions of the update hold, and one that did not hold before is on show.
    pub fn shows_update(&self, update: AnyUpdate<'_>, before: &Object, after: &Object) -> bool {
        let Ok(plan) = self.update(update, Some(before)) else { return false };
        let expected = &plan.postconditions;
        let [before, after] = [before, after].map(|object| ObservedObject::new(object, expected));
        let is_news =
            |c: &Postcondition| c.demand != Demand::Kept && !before.shows(c) && after.shows(c);
        // A name server also leaves the list when its host is renamed, but then another joins it.
        let is_removal =
            |c: &Postcondition| c.is_removal() && matches!(c.fact, Fact::Nameserver(_));
        let asked: HashSet<&Fact> = expected.conditions.iter().map(|c| &c.fact).collect();
        let may_be_renamed = expected.conditions.iter().any(is_removal)
            && !after.nameservers().all(|it| asked.contains(it));
        !may_be_renamed
            && expected.conditions.iter().all(|c| after.meets(c))
            && expected.conditions.iter().any(is_news)
    }
}
