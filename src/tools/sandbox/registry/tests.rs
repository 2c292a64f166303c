//! The registry's rules, on a clock that the tests turn by hand.

use std::time::Duration;

use super::*;
use crate::rpp::contact::{Address, Details, Postal};
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::dnssec::{Ds, Key};
use crate::rpp::message::{Event, Message};
use crate::rpp::object::{Common, Contact, Domain, Host, Nameserver, Password, Status};
use crate::rpp::operation::Authorisation;
use crate::rpp::process::TransferStatus::{self, ClientApproved, Pending, ServerApproved};
use crate::rpp::process::{Transfer, TransferStep};

const X: &str = "ClientX";
const Y: &str = "ClientY";
const NAME: &str = "a.example";

/// A registry in which `X` has just registered `NAME` for a year.
fn registry_at(time: &str) -> Registry {
    let options = SandboxOptions { zones: vec!["example".to_owned()], ..SandboxOptions::default() };
    let mut registry = Registry::new(options);
    registry.advance_to(time.parse().unwrap());
    registry.create(X, domain(NAME, |_| {}), None).unwrap();
    registry
}

fn registry() -> Registry {
    registry_at("2027-03-01T12:00:00Z")
}

fn name() -> Target {
    target(Kind::Domain, NAME)
}

fn with_password(password: &str) -> Common {
    Common { password: Some(Password::new(password)), ..Common::default() }
}

fn password(password: &str) -> Authorisation {
    Authorisation { password: Password::new(password), roid: None }
}

fn domain(name: &str, edit: impl FnOnce(&mut Domain)) -> Object {
    let mut domain = Domain { name: name.into(), common: with_password("pw"), ..Domain::default() };
    edit(&mut domain);
    Object::Domain(domain.into())
}

fn address(owner: &str) -> Record {
    Record::new(owner, RecordData::Address([192, 0, 2, 1].into()))
}

fn host(name: &str, has_address: bool) -> Object {
    let dns = Dns { records: Vec::from_iter(has_address.then(|| address(name))), ..Dns::default() };
    Object::Host(Host { name: name.into(), dns, ..Host::default() }.into())
}

fn contact(id: &str) -> Object {
    let address =
        Address { city: Some("City".into()), country: Some("NL".into()), ..Address::default() };
    let postal =
        Postal { name: Some("Example Holder".into()), address: Some(address), ..Postal::default() };
    let email = vec!["holder@mail.example".into()];
    let details = Details { international: Some(postal), email, ..Details::default() };
    let common = with_password("own");
    Object::Contact(Contact { id: id.into(), common, details, disclose: None }.into())
}

fn code<T>(result: Result<T, Refusal>) -> u16 {
    result.map_or_else(|refusal| refusal.code.number(), |_| 1000)
}

impl Registry {
    fn wait(&mut self, days: u64) {
        self.advance_to(self.now + Duration::from_hours(24 * days));
    }

    fn domain(&self) -> Domain {
        self.sponsor_view(self.existing(&name()).unwrap()).as_domain().unwrap().clone()
    }

    fn expiry(&self) -> String {
        self.domain().expiry.unwrap().spelling
    }

    fn labels(&self, target: &Target) -> Vec<String> {
        let object = self.sponsor_view(self.existing(target).unwrap());
        object.common().statuses.iter().map(|status| status.label.clone()).collect()
    }

    fn edit(&mut self, edit: impl FnOnce(&mut Domain)) -> u16 {
        code(self.update(X, &name(), |current| {
            let mut domain = current.as_domain().unwrap().clone();
            edit(&mut domain);
            Ok(Object::Domain(domain.into()))
        }))
    }

    fn delegate_to(&mut self, host: &str) -> u16 {
        self.edit(|domain| domain.nameservers.push(Nameserver::new(host)))
    }

    fn step(&mut self, client: &str, step: TransferStep) -> Result<Transfer, Refusal> {
        self.transfer(client, &name(), step, None, Some(&password("pw")))
    }

    fn drain(&mut self, client: &str) -> Vec<Message> {
        std::iter::from_fn(|| {
            let message = self.poll(client)?.message.clone();
            self.acknowledge(client, &message.id).unwrap();
            Some(message)
        })
        .collect()
    }

    fn transfer_messages(&mut self, client: &str) -> Vec<TransferStatus> {
        let status = |message: Message| match message.event {
            Event::Transfer { status, .. } => status,
            _ => None,
        };
        self.drain(client).into_iter().filter_map(status).collect()
    }
}

#[test]
fn a_domain_deleted_within_add_grace_vanishes() {
    let mut registry = registry();
    registry.wait(4);
    assert_eq!(registry.domain().grace, [Grace::AddPeriod]);
    assert_eq!(registry.delete(X, &name()), Ok(ResultCode::Completed));
    assert_eq!(registry.obstacle(&name()), None);
}

#[test]
fn a_domain_deleted_later_is_redeemable_then_lingers_then_goes() {
    let mut registry = registry();
    registry.create(X, contact("holder"), None).unwrap();
    registry.edit(|domain| domain.registrant = Some("holder".into()));
    registry.wait(5);
    assert_eq!(registry.delete(X, &name()), Ok(ResultCode::Pending));
    assert_eq!(registry.labels(&name()), ["pendingDelete", "inactive"]);
    assert_eq!(registry.edit(|_| {}), 2304);
    assert_eq!(code(registry.step(Y, TransferStep::Request)), 2304);

    registry.wait(29);
    assert_eq!(registry.domain().grace, [Grace::RedemptionPeriod]);
    registry.wait(1);
    assert_eq!(registry.domain().grace, [Grace::PendingDelete]);
    assert_eq!(code(registry.request_restore(X, &name())), 2304);
    assert_eq!(code(registry.delete(X, &target(Kind::Contact, "holder"))), 2305);

    registry.wait(5);
    assert_eq!(registry.obstacle(&name()), None);
    assert_eq!(code(registry.delete(X, &target(Kind::Contact, "holder"))), 1000);
}

#[test]
fn a_restore_takes_a_request_and_then_a_report() {
    let mut registry = registry();
    registry.wait(5);
    registry.delete(X, &name()).unwrap();
    assert_eq!(code(registry.report_restore(X, &name())), 2304);
    assert_eq!(code(registry.request_restore(Y, &name())), 2201);
    registry.request_restore(X, &name()).unwrap();
    assert_eq!(registry.domain().grace, [Grace::PendingRestore]);
    registry.report_restore(X, &name()).unwrap();
    registry.wait(100);
    assert_eq!(registry.labels(&name()), ["inactive"]);
}

#[test]
fn a_restore_without_a_report_lapses_and_does_not_renew_redemption() {
    let mut registry = registry();
    registry.wait(5);
    registry.delete(X, &name()).unwrap();
    registry.request_restore(X, &name()).unwrap();
    registry.wait(7);
    assert_eq!(registry.domain().grace, [Grace::RedemptionPeriod]);
    registry.wait(22);
    registry.request_restore(X, &name()).unwrap();
    registry.wait(7);
    assert_eq!(registry.domain().grace, [Grace::PendingDelete]);
}

#[test]
fn a_domain_that_expires_in_redemption_is_renewed_only_once_restored() {
    let mut registry = registry();
    registry.wait(360);
    registry.delete(X, &name()).unwrap();
    registry.wait(10);
    assert_eq!(registry.expiry(), "2028-03-01T12:00:00Z");
    registry.request_restore(X, &name()).unwrap();
    registry.report_restore(X, &name()).unwrap();
    registry.wait(0);
    assert_eq!(registry.expiry(), "2029-03-01T12:00:00Z");
}

#[test]
fn each_expiry_renews_the_domain_with_a_message_of_that_date() {
    let mut registry = registry();
    registry.wait(366 + 365 + 44);
    assert_eq!(registry.expiry(), "2030-03-01T12:00:00Z");
    assert_eq!(registry.domain().grace, [Grace::AutoRenewPeriod]);
    let dates: Vec<_> =
        registry.drain(X).iter().map(|m| m.queued_at.unwrap().to_string()).collect();
    assert_eq!(dates, ["2028-03-01T12:00:00Z", "2029-03-01T12:00:00Z"]);
    registry.wait(1);
    assert_eq!(registry.domain().grace, []);
}

#[test]
fn a_domain_registered_on_a_leap_day_expires_in_february() {
    let mut registry = registry_at("2028-02-29T23:30:00Z");
    assert_eq!(registry.expiry(), "2029-02-28T23:30:00Z");
    let longest = registry.create(X, domain("b.example", |_| {}), Some(Period::Years(10))).unwrap();
    let expiry = longest.as_domain().unwrap().expiry.as_ref().unwrap();
    assert_eq!(expiry.spelling, "2038-02-28T23:30:00Z");
}

#[test]
fn no_create_renewal_or_transfer_reaches_beyond_ten_years() {
    let mut registry = registry();
    let too_long = Some(Period::Years(11));
    assert_eq!(code(registry.create(X, domain("b.example", |_| {}), too_long)), 2306);
    assert_eq!(code(registry.renew(X, &name(), None, Some(Period::Years(9)))), 1000);
    assert_eq!(code(registry.renew(X, &name(), None, Some(Period::Months(1)))), 2306);
    assert_eq!(code(registry.step(Y, TransferStep::Request)), 2306);
    assert_eq!(registry.expiry(), "2037-03-01T12:00:00Z");
}

#[test]
fn a_repeated_renewal_renews_once() {
    let mut registry = registry();
    registry.wait(5);
    let current = Some(registry.domain().expiry.unwrap().at);
    assert_eq!(code(registry.renew(X, &name(), current, None)), 1000);
    assert_eq!(code(registry.renew(X, &name(), current, None)), 2306);
    assert_eq!(registry.expiry(), "2029-03-01T12:00:00Z");
    assert_eq!(registry.domain().grace, [Grace::RenewPeriod]);
    registry.wait(5);
    assert_eq!(registry.domain().grace, []);
}

#[test]
fn an_approved_transfer_hands_over_the_domain_and_its_hosts() {
    let mut registry = registry();
    let server = registry.create(X, host("ns.a.example", true), None).unwrap().target();
    registry.step(Y, TransferStep::Request).unwrap();
    assert_eq!(registry.labels(&server), ["pendingTransfer"]);
    assert_eq!(code(registry.step(Y, TransferStep::Request)), 2300);
    assert_eq!(code(registry.step(Y, TransferStep::Approve)), 2201);
    assert_eq!(code(registry.step(X, TransferStep::Cancel)), 2201);
    registry.step(X, TransferStep::Approve).unwrap();

    assert!(registry.is_sponsor(Y, &name()) && registry.is_sponsor(Y, &server));
    assert_eq!(registry.expiry(), "2029-03-01T12:00:00Z");
    assert_eq!(registry.domain().grace, [Grace::TransferPeriod]);
    assert_eq!(code(registry.step(X, TransferStep::Request)), 2202, "the password is spent");
    assert_eq!(registry.transfer_messages(X), [Pending, ClientApproved]);
    assert_eq!(registry.transfer_messages(Y), [ClientApproved]);
}

#[test]
fn a_transfer_that_nobody_acts_on_is_approved_when_the_wait_ends() {
    let mut registry = registry();
    let due = registry.step(Y, TransferStep::Request).unwrap().acted_at;
    registry.wait(4);
    assert!(registry.is_sponsor(X, &name()));
    registry.wait(3);
    let transfer = registry.step(X, TransferStep::Query).unwrap();
    assert_eq!((transfer.status, transfer.acted_at), (ServerApproved, due));
    assert!(registry.is_sponsor(Y, &name()));
}

#[test]
fn a_rejected_or_cancelled_transfer_is_never_approved() {
    for (client, step) in [(X, TransferStep::Reject), (Y, TransferStep::Cancel)] {
        let mut registry = registry();
        registry.step(Y, TransferStep::Request).unwrap();
        assert_eq!(registry.step(client, step).unwrap().actor, client);
        assert_eq!(code(registry.step(X, TransferStep::Approve)), 2301);
        registry.wait(10);
        assert!(registry.is_sponsor(X, &name()));
        assert_eq!(registry.expiry(), "2028-03-01T12:00:00Z");
    }
}

#[test]
fn another_registrar_sees_what_its_password_allows() {
    let mut registry = registry();
    let holder = registry.create(X, contact("holder"), None).unwrap();
    registry.edit(|domain| domain.registrant = Some("holder".into()));
    let seen = |given: Option<Authorisation>| {
        let object = registry.read(Y, &name(), given.as_ref()).map_err(|r| r.code.number())?;
        assert_eq!(object.common().password, None);
        Ok(object.as_domain().unwrap().registrant.is_some())
    };
    let roid = holder.common().metadata.clone().unwrap().repository_id;
    assert_eq!(seen(None), Ok(false));
    assert_eq!(seen(Some(password("pw"))), Ok(true));
    assert_eq!(seen(Some(Authorisation { roid, ..password("own") })), Ok(true));
    assert_eq!(seen(Some(password("own"))), Err(2202));
    assert_eq!(code(registry.read(Y, &holder.target(), None)), 2201);
}

#[test]
fn each_client_status_prohibits_its_operation() {
    let mut registry = registry();
    let labels =
        ["Delete", "Renew", "Transfer", "Update"].map(|verb| format!("client{verb}Prohibited"));
    registry.edit(|domain| domain.common.statuses = labels.map(Status::new).into());
    assert_eq!(code(registry.delete(X, &name())), 2304);
    assert_eq!(code(registry.renew(X, &name(), None, None)), 2304);
    assert_eq!(code(registry.step(Y, TransferStep::Request)), 2304);
    assert_eq!(registry.edit(|domain| domain.common.password = None), 2304);
    assert_eq!(registry.edit(|domain| domain.common.statuses.clear()), 1000);
}

#[test]
fn a_host_needs_its_domain_and_glue_only_within_the_zones() {
    let mut registry = registry();
    assert_eq!(code(registry.create(X, host("ns.b.example", true), None)), 2303);
    assert_eq!(code(registry.create(Y, host("ns.a.example", true), None)), 2201);
    assert_eq!(code(registry.create(X, host("ns.dns.invalid", true), None)), 2306);
    assert_eq!(code(registry.create(X, host("ns.a.example", false), None)), 1000);
    assert_eq!(registry.delegate_to("ns.a.example"), 2306);
    assert_eq!(code(registry.delete(X, &name())), 2305);
}

#[test]
fn host_attributes_have_glue_just_when_they_lie_in_the_domain() {
    for (server, has_glue, expected) in [
        ("ns.a.example", true, 1000),
        ("ns.a.example", false, 2306),
        ("ns.ba.example", true, 2306),
        ("ns.ba.example", false, 1000),
    ] {
        let mut records = vec![Record::new(NAME, RecordData::Ns(server.into()))];
        records.extend(has_glue.then(|| address(server)));
        assert_eq!(registry().edit(|domain| domain.dns.records = records), expected, "{server}");
    }
}

#[test]
fn domains_follow_a_renamed_host() {
    let mut registry = registry();
    let old = registry.create(X, host("ns.a.example", true), None).unwrap().target();
    registry.delegate_to(&old.id);
    let renamed = registry.update(X, &old, |_| {
        let dns = Dns { records: vec![address(&old.id)], ..Dns::default() };
        Ok(Object::Host(Host { name: "dns.a.example".into(), dns, ..Host::default() }.into()))
    });
    let renamed = renamed.unwrap();
    assert_eq!(renamed.dns().unwrap().records, [address("dns.a.example")]);
    assert_eq!(registry.domain().nameservers, [Nameserver::new("dns.a.example")]);
    assert_eq!(registry.domain().subordinate_hosts, ["dns.a.example"]);
    assert_eq!(registry.labels(&renamed.target()), ["ok", "linked"]);
    assert_eq!(registry.obstacle(&old), None);
}

#[test]
fn an_external_host_that_others_use_keeps_its_name() {
    let mut registry = registry();
    let server = registry.create(Y, host("ns.dns.invalid", false), None).unwrap().target();
    registry.delegate_to(&server.id);
    assert_eq!(code(registry.update(Y, &server, |_| Ok(host("ns.other.invalid", false)))), 2305);
}

#[test]
fn a_new_key_gets_a_ds_unless_one_comes_with_it() {
    let key = Key { flags: 257, protocol: 3, algorithm: 15, public_key: vec![1; 32] };
    let derived = RecordData::Ds(key.ds(NAME, 2).unwrap());
    let given =
        RecordData::Ds(Ds { key_tag: 1, algorithm: 15, digest_type: 2, digest: vec![0xAB] });
    let key = RecordData::Key(key);
    for (sent, stored) in [(vec![&key], [&key, &derived]), (vec![&key, &given], [&key, &given])] {
        let mut registry = registry();
        let records = sent.into_iter().map(|data| Record::new(NAME, data.clone())).collect();
        registry.edit(|domain| domain.dns.records = records);
        registry.edit(|domain| domain.common.password = None);
        assert_eq!(Vec::from_iter(registry.domain().dns.at(NAME)), stored);
    }
}

#[test]
fn a_ttl_is_from_a_minute_to_a_week() {
    for (seconds, expected) in [(59, 2004), (60, 1000), (604_800, 1000), (604_801, 2004)] {
        assert_eq!(registry().edit(|domain| domain.dns.set_ttl("NS", Some(seconds))), expected);
    }
}

#[test]
fn a_queue_that_nobody_polls_stops_growing() {
    let mut registry = registry();
    (0..=queue::MAX_QUEUE).for_each(|_| _ = registry.notify(X, name(), Event::Notice));
    assert_eq!(registry.queue_size(X), queue::MAX_QUEUE as u64);
    assert_eq!(registry.poll(X).unwrap().message.id, "2");
    assert_eq!(code(registry.acknowledge(Y, "2")), 2303);
}
