//! The registry's own menu: what it lacks is neither offered nor taken.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::config::{Epp, Greeting, HostAttributes};
use crate::epp::greeting::{Menu, Services};
use crate::epp::namespace::DOMAIN;
use crate::epp::{Action, Command, Outline, Refusal, ResultCode};
use crate::route::Routes;

pub struct Offer {
    greeting: Greeting,
    host_attributes: HostAttributes,
    /// The last menu is kept, because some clients ask for the greeting before every command.
    last: Mutex<Option<(SideMenus, Arc<Menu>)>>,
}

/// What each side offers.
#[derive(PartialEq)]
pub(super) struct SideMenus {
    pub rpp: Services,
    /// The old server's menu, or `None` until it has greeted.
    pub legacy: Option<Arc<Menu>>,
}

impl Offer {
    pub fn new(greeting: &Greeting, epp: &Epp) -> Self {
        let greeting = greeting.clone();
        Self { greeting, host_attributes: epp.host_attributes, last: Mutex::default() }
    }

    /// Gives the greeting's menu, which is composed again only when a side's own has changed.
    pub(super) fn menu(&self, sides: SideMenus, routes: &Routes) -> Arc<Menu> {
        let mut last = self.last.lock();
        match &*last {
            Some((known, menu)) if *known == sides => menu.clone(),
            _ => {
                let menu = Arc::new(self.compose(&sides, routes));
                *last = Some((sides, menu.clone()));
                menu
            }
        }
    }

    fn compose(&self, sides: &SideMenus, routes: &Routes) -> Menu {
        let mut menu = Menu { languages: self.greeting.languages.clone(), ..Menu::default() };
        menu.services = match &sides.legacy {
            Some(legacy) => routes.menu(&sides.rpp, &legacy.services),
            None => routes.menu(&sides.rpp, &routes.with_named(Services::usual())),
        };
        if let Some(legacy) = sides.legacy.as_ref().filter(|_| routes.use_legacy()) {
            menu.languages.extend(legacy.beyond(&menu).languages);
        }

        let services = &mut menu.services;
        self.greeting.announce.iter().for_each(|uri| services.add_extension(uri.as_str()));
        self.hide(services);
        // A server may offer nothing but what is hidden, and a greeting needs some object.
        if services.objects.is_empty() {
            services.objects = Services::standard(&[]).objects;
            self.hide(services);
        }
        menu
    }

    /// An old server may ignore an extension that it does not offer, and answer 1000 for nothing.
    /// It cannot do that to a protocol extension, which is the whole command.
    pub(super) fn admit_on_legacy(&self, outline: &Outline, menu: &Menu) -> Result<(), Refusal> {
        let mut used = outline.extensions.iter();
        match used.find(|uri| !menu.services.contains(uri) && !self.greeting.announces(uri)) {
            Some(uri) if !outline.is_protocol_extension() => Err(Refusal::not_offered(uri)),
            _ => Ok(()),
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
            return Err(Refusal::not_offered(uri));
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
