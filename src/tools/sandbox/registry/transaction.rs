//! One registrar's command, with the extensions that come with it and those that answer it.
//!
//! Each method takes the elements that suit its command. The registry is reached only through
//! [`Transaction::proceed`], which refuses any that are left, so none is ever ignored.

use jiff::Timestamp;
use serde::de::IgnoredAny;

use super::entry::{ExtensionState, StoreEntry};
use super::queue::QueuedMessage;
use super::{Registry, TransactionIds, not_the_sponsor};
use crate::epp::{Refusal, ResultCode};
use crate::extension::BuiltIn::{AllocationToken, Fee, Idn, Launch};
use crate::rpp::operation::Authorisation;
use crate::rpp::process::{Period, RestoreStatus, Transfer, TransferStep};
use crate::rpp::{Kind, Object, Target};
use crate::tools::sandbox::SandboxOptions;
use crate::tools::sandbox::extension::fee::{FeeCheck, FeeCommand, Price};
use crate::tools::sandbox::extension::idn::IdnTable;
use crate::tools::sandbox::extension::launch::{
    LaunchCheck, LaunchCreate, LaunchRecord, LaunchReference,
};
use crate::tools::sandbox::extension::{ExtensionElements, TextElement, fee, launch, token};
use crate::tools::sandbox::refusal::parse_target;

pub struct Transaction<'a> {
    pub client: &'a str,
    pub options: &'a SandboxOptions,
    /// The command's extensions that have not been taken yet.
    pub received: ExtensionElements,
    /// The reply's extensions. There are none unless the command has succeeded.
    pub returned: ExtensionElements,
    pub ids: TransactionIds,
    /// The key of the launch application that the command has named or made.
    application: Option<Target>,
    registry: &'a mut Registry,
}

/// What a check says of a name's availability.
#[derive(Clone, Copy)]
pub enum CheckOutcome {
    Available,
    Unavailable(&'static str),
    /// A claims or trademark check says nothing of it.
    NotAsked,
}

impl<'a> Transaction<'a> {
    pub fn new(
        registry: &'a mut Registry,
        client: &'a str,
        options: &'a SandboxOptions,
        ids: TransactionIds,
    ) -> Self {
        let (received, returned) = Default::default();
        Self { client, options, received, returned, ids, application: None, registry }
    }

    pub fn registry(&self) -> &Registry {
        self.registry
    }

    /// Whether the command is about a launch application, and so not about the domain itself.
    pub fn has_application(&self) -> bool {
        self.application.is_some()
    }

    /// The revision of the object, or of the application for it that the command is about.
    pub fn revision(&self, target: &Target) -> Option<u64> {
        self.registry.revision(self.application.as_ref().unwrap_or(target))
    }

    /// The key of what an `update` or a `delete` is to change: the application that it names, or
    /// else the object.
    pub fn address(&mut self, target: &Target, verb: &str) -> Result<Target, Refusal> {
        if self.extends(target.kind)
            && !self.has_application()
            && let Some(reference) = self.received.take(Launch, verb)?
            && !self.resolve(target, &reference)?.is_application()
        {
            let reason = "the application is allocated, so only the domain can be changed";
            return Err(Refusal::new(ResultCode::StatusProhibits, reason));
        }
        Ok(self.application.as_ref().unwrap_or(target).clone())
    }

    pub fn check(&mut self, kind: Kind, asked: &str) -> Result<CheckOutcome, Refusal> {
        let verdict =
            |reason: Option<_>| reason.map_or(CheckOutcome::Available, CheckOutcome::Unavailable);
        let target = parse_target(kind, asked).ok();
        let reason = target.as_ref().map_or(Some("Invalid name"), |t| self.registry.obstacle(t));
        if !self.extends(kind) {
            return self.proceed().map(|_| verdict(reason));
        }
        let prices = self.received.take::<FeeCheck>(Fee, "check")?;
        let claims = self.received.take::<LaunchCheck>(Launch, "check")?;
        let token = self.take_token()?;
        let name = target.as_ref().map_or(asked, |target| &target.id);
        let is_registrable = self.proceed()?.is_registrable(name) && target.is_some();
        let registrable = is_registrable.then_some(name);

        let quotes = prices
            .as_ref()
            .map(|check| check.answer(asked, registrable, self.options))
            .transpose()?;
        let keys = claims.as_ref().map(|check| check.answer(asked, name)).transpose()?;
        self.returned.add(Fee, quotes);
        self.returned.add(Launch, keys.flatten());
        if claims.as_ref().is_some_and(|check| !check.asks_availability()) {
            return Ok(CheckOutcome::NotAsked);
        }
        let obstacle = fee::obstacle(name, prices.as_ref())
            .or(launch::obstacle(name, claims.as_ref()))
            .or(token::obstacle(name, token.as_deref()));
        Ok(verdict(reason.or(obstacle)))
    }

    pub fn read(
        &mut self,
        target: &Target,
        authorisation: Option<&Authorisation>,
    ) -> Result<Object, Refusal> {
        let client = self.client;
        if !self.extends(target.kind) {
            return self.proceed()?.read(client, target, authorisation);
        }
        let launch = self.received.take::<LaunchReference>(Launch, "info")?;
        let token = self.received.take::<IgnoredAny>(AllocationToken, "info")?;
        let key = match &launch {
            Some(reference) => self.resolve(target, reference)?.key(),
            None => target.clone(),
        };
        let object = self.proceed()?.read(client, &key, authorisation)?;

        let entry = self.registry.existing(&key)?;
        if token.is_some() && entry.sponsor() != client {
            return Err(not_the_sponsor(target));
        }
        let launch = launch.map(|info| entry.extensions.launch.describe(info.includes_marks));
        let token = token.map(|_| token::describe(&target.id)).transpose()?;
        self.returned.add(Launch, launch);
        self.returned.add(AllocationToken, token);
        self.returned.add(Idn, entry.extensions.idn_table.map(|table| table.describe(&target.id)));
        Ok(object)
    }

    pub fn create(&mut self, object: Object, period: Option<Period>) -> Result<Object, Refusal> {
        let client = self.client;
        let target = object.target();
        if !self.extends(target.kind) {
            return self.proceed()?.create(client, object, period);
        }
        let agreement = self.received.take(Fee, "create")?;
        let launch = self.received.take::<LaunchCreate>(Launch, "create")?;
        let idn = self.received.take(Idn, "data")?;
        let token = self.take_token()?;
        self.proceed()?.verify_absent(&target)?;

        let name = &target.id;
        let price = Price::of(FeeCommand::Create, name, period, self.options);
        price.verify(agreement.as_ref())?;
        token::verify(name, token.as_deref())?;
        let extensions = ExtensionState {
            launch: LaunchRecord::admit(name, launch.as_ref(), self.registry.now)?,
            idn_table: IdnTable::admit(name, idn.as_ref())?,
            charges: vec![(price, self.registry.after(price.grace))],
            ..ExtensionState::default()
        };
        if launch.is_some_and(|create| create.is_application()) {
            let extensions = ExtensionState { create_ids: self.ids.clone(), ..extensions };
            let key = self.registry.apply(client, object, period, extensions)?;
            let entry = self.registry.existing(self.application.insert(key))?;
            self.returned.add(Launch, entry.extensions.launch.receipt());
            self.returned.add(Fee, price.receipt("creData"));
            return Ok(self.registry.sponsor_view(entry));
        }
        let object = self.registry.create(client, object, period)?;
        let entry = self.registry.existing(&target)?.clone();
        self.registry.store.put(StoreEntry { extensions, ..entry });
        self.returned.add(Fee, price.receipt("creData"));
        if name.starts_with("suspended-") { self.registry.suspend(&target) } else { Ok(object) }
    }

    pub fn update(
        &mut self,
        target: &Target,
        edit: impl FnOnce(&Object) -> Result<Object, Refusal>,
    ) -> Result<Object, Refusal> {
        self.updating(FeeCommand::Update, target, |registry, client, key| {
            registry.update(client, key, edit)
        })
    }

    pub fn request_restore(&mut self, target: &Target) -> Result<RestoreStatus, Refusal> {
        self.updating(FeeCommand::Restore, target, |registry, client, key| {
            registry.request_restore(client, key).map(|()| RestoreStatus::PendingRestore)
        })
    }

    /// Takes a restore report, which is free because the request has paid for the restore.
    pub fn report_restore(&mut self, target: &Target) -> Result<RestoreStatus, Refusal> {
        self.updating(FeeCommand::Update, target, |registry, client, key| {
            registry.report_restore(client, key).map(|()| RestoreStatus::Restored)
        })
    }

    pub fn delete(&mut self, target: &Target) -> Result<ResultCode, Refusal> {
        let client = self.client;
        let key = self.address(target, "delete")?;
        let charges = self.proceed()?.existing(&key)?.extensions.charges.clone();
        let code = self.proceed()?.delete(client, &key)?;
        let refunded = charges.into_iter().filter(|(_, until)| self.registry.now < *until);
        self.returned.add(Fee, fee::refund(refunded.map(|(price, _)| price)));
        Ok(code)
    }

    pub fn renew(
        &mut self,
        target: &Target,
        current_expiry: Option<Timestamp>,
        period: Option<Period>,
    ) -> Result<Timestamp, Refusal> {
        let client = self.client;
        if !self.extends(target.kind) {
            return self.proceed()?.renew(client, target, current_expiry, period);
        }
        let agreement = self.received.take(Fee, "renew")?;
        self.proceed()?.sponsored(client, target)?;
        let price = Price::of(FeeCommand::Renew, &target.id, period, self.options);
        price.verify(agreement.as_ref())?;
        let expires_at = self.proceed()?.renew(client, target, current_expiry, period)?;
        let mut entry = self.registry.existing(target)?.clone();
        entry.extensions.charges.retain(|(_, until)| self.registry.now < *until);
        entry.extensions.charges.push((price, self.registry.after(price.grace)));
        self.registry.store.put(entry);
        self.returned.add(Fee, price.receipt("renData"));
        Ok(expires_at)
    }

    pub fn transfer(
        &mut self,
        target: &Target,
        step: TransferStep,
        period: Option<Period>,
        authorisation: Option<&Authorisation>,
    ) -> Result<Transfer, Refusal> {
        let client = self.client;
        if step != TransferStep::Request || !self.extends(target.kind) {
            let transfer = self.proceed()?.transfer(client, target, step, period, authorisation)?;
            // RFC 8748 §5.1.2: the fee is the business of the registrar that pays it.
            if step == TransferStep::Query && transfer.requester == client {
                let price = self.registry.existing(target)?.extensions.transfer_price;
                self.returned.add(Fee, price.map(Price::statement));
            }
            return Ok(transfer);
        }
        let agreement = self.received.take(Fee, "transfer")?;
        let token = self.take_token()?;
        self.proceed()?.existing(target)?;

        let price = Price::of(FeeCommand::Transfer, &target.id, period, self.options);
        price.verify(agreement.as_ref())?;
        token::verify(&target.id, token.as_deref())?;
        let transfer = self.proceed()?.transfer(client, target, step, period, authorisation)?;
        let mut entry = self.registry.existing(target)?.clone();
        entry.extensions.transfer_price = Some(price);
        self.registry.store.put(entry);
        self.returned.add(Fee, price.receipt("trnData"));
        Ok(transfer)
    }

    pub fn poll(&mut self) -> Result<Option<QueuedMessage>, Refusal> {
        let client = self.client;
        let oldest = self.proceed()?.poll(client).cloned();
        if let Some((extension, data)) = oldest.as_ref().and_then(|queued| queued.extension.clone())
        {
            self.returned.add(extension, data);
        }
        Ok(oldest)
    }

    pub fn acknowledge(&mut self, id: &str) -> Result<(), Refusal> {
        let client = self.client;
        self.proceed()?.acknowledge(client, id)
    }

    pub fn queue_size(&self) -> u64 {
        self.registry.queue_size(self.client)
    }

    /// Carries out what is an update in EPP, and so has `<fee:update>` for its price.
    fn updating<T>(
        &mut self,
        command: FeeCommand,
        target: &Target,
        operation: impl FnOnce(&mut Registry, &str, &Target) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let client = self.client;
        if !self.extends(target.kind) {
            return operation(self.proceed()?, client, target);
        }
        let key = self.address(target, "update")?;
        let agreement = self.received.take(Fee, "update")?;
        let price = Price::of(command, &target.id, None, self.options);
        price.verify(agreement.as_ref())?;
        let outcome = operation(self.proceed()?, client, &key)?;
        if command == FeeCommand::Restore || agreement.is_some() {
            self.returned.add(Fee, price.receipt("updData"));
        }
        Ok(outcome)
    }

    /// The application or the registration that a launch element refers to.
    fn resolve(
        &mut self,
        domain: &Target,
        reference: &LaunchReference,
    ) -> Result<&StoreEntry, Refusal> {
        let Some(id) = &reference.application_id else {
            let entry = self.registry.sponsored(self.client, domain)?;
            return entry.extensions.launch.verify_phase(&reference.phase).map(|()| entry);
        };
        let entry = self.registry.application(self.client, domain, &reference.phase, id)?;
        self.application = Some(entry.key());
        Ok(entry)
    }

    fn take_token(&mut self) -> Result<Option<String>, Refusal> {
        let token = self.received.take::<TextElement>(AllocationToken, "allocationToken")?;
        Ok(token.map(|token| token.value))
    }

    /// Whether extensions apply to this kind of object. All five are about domains.
    fn extends(&self, kind: Kind) -> bool {
        self.options.extensions && kind == Kind::Domain
    }

    fn proceed(&mut self) -> Result<&mut Registry, Refusal> {
        self.received.verify_taken()?;
        Ok(self.registry)
    }
}
