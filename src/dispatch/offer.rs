//! The registry's own menu: what it lacks is neither offered nor taken.

use crate::config::{Epp, Greeting, HostAttributes};
use crate::epp::greeting::Services;
use crate::epp::namespace::DOMAIN;
use crate::epp::{Action, Command, Refusal, ResultCode};

pub struct Offer {
    greeting: Greeting,
    host_attributes: HostAttributes,
}

impl Offer {
    pub fn new(greeting: &Greeting, epp: &Epp) -> Self {
        Self { greeting: greeting.clone(), host_attributes: epp.host_attributes }
    }

    /// Makes the greeting's menu out of all that could be carried.
    pub fn edit_menu(&self, services: &mut Services) {
        self.greeting.announce.iter().for_each(|uri| services.add_extension(uri.as_str()));
        self.hide(services);
        // A server may offer nothing but what is hidden, and a greeting needs some object.
        if services.objects.is_empty() {
            services.objects = Services::standard(&[]).objects;
            self.hide(services);
        }
    }

    pub fn hide(&self, services: &mut Services) {
        services.retain(|uri| !self.greeting.hides(uri));
    }

    pub fn admit(&self, command: &Command) -> Result<(), Refusal> {
        let outline = &command.outline;
        if let Some(uri) = outline.object.as_ref().filter(|uri| self.greeting.hides(uri)) {
            let reason = format!("this registry has no objects of {uri}");
            return Err(Refusal::new(ResultCode::UnimplementedObject, reason));
        }
        if let Some(uri) = outline.extensions.iter().find(|uri| self.greeting.hides(uri)) {
            let reason = format!("this registry does not offer {uri}");
            return Err(Refusal::new(ResultCode::UnimplementedExtension, reason));
        }
        if self.host_attributes == HostAttributes::Refuse
            && command.action.as_ref().is_ok_and(Action::has_host_attributes)
        {
            let reason = "this registry takes name servers as <hostObj> only";
            return Err(Refusal::unsupported(reason).on(DOMAIN, "hostAttr"));
        }
        Ok(())
    }
}
