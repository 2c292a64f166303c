//! Transfers of domains and contacts (RFC 5730 §2.9.3.4).
//!
//! The sponsor is told of a request, and both parties of its outcome.

use super::entry::StoreEntry;
use super::{Registry, not_the_sponsor, refuse};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::Target;
use crate::rpp::message::Event;
use crate::rpp::object::Grace;
use crate::rpp::operation::Authorisation;
use crate::rpp::process::{Period, Transfer, TransferStatus, TransferStep};
use crate::tools::sandbox::refusal::missing;

impl Registry {
    pub fn transfer(
        &mut self,
        client: &str,
        target: &Target,
        step: TransferStep,
        period: Option<Period>,
        authorisation: Option<&Authorisation>,
    ) -> Result<Transfer, Refusal> {
        let entry = self.existing(target)?;
        let outcome = match step {
            TransferStep::Request => {
                return self.request_transfer(client, entry.clone(), period, authorisation);
            }
            TransferStep::Query => return self.query_transfer(client, entry, authorisation),
            TransferStep::Approve => TransferStatus::ClientApproved,
            TransferStep::Reject => TransferStatus::ClientRejected,
            TransferStep::Cancel => TransferStatus::ClientCancelled,
        };
        // Who may not ask about a transfer does not learn from a refusal whether one is pending.
        self.query_transfer(client, entry, authorisation)?;
        let not_pending =
            || refuse(ResultCode::NotPendingTransfer, target, "has no pending transfer");
        let pending = entry.pending_transfer().ok_or_else(not_pending)?;
        if step == TransferStep::Cancel && pending.requester != client {
            let reason = "only the registrar that requested a transfer may cancel it";
            return Err(Refusal::new(ResultCode::Authorization, reason));
        }
        if step != TransferStep::Cancel && entry.sponsor() != client {
            return Err(not_the_sponsor(target));
        }
        self.end_transfer(entry.clone(), outcome).ok_or_else(not_pending)
    }

    pub fn is_sponsor(&self, client: &str, target: &Target) -> bool {
        self.sponsored(client, target).is_ok()
    }

    fn request_transfer(
        &mut self,
        client: &str,
        mut entry: StoreEntry,
        period: Option<Period>,
        authorisation: Option<&Authorisation>,
    ) -> Result<Transfer, Refusal> {
        let target = entry.object.target();
        if entry.sponsor() == client {
            return Err(refuse(ResultCode::NotTransferable, &target, "is already yours"));
        }
        let given = authorisation.ok_or_else(|| missing("a transfer needs the password"))?;
        self.verify_password(&entry, given)?;
        if entry.pending_transfer().is_some() {
            return Err(refuse(ResultCode::PendingTransfer, &target, "has a pending transfer"));
        }
        self.verify_nothing_pending(&entry)?;
        entry.verify_lacks("clientTransferProhibited")?;

        let transfer = Transfer {
            status: TransferStatus::Pending,
            requester: client.to_owned(),
            requested_at: self.now,
            actor: entry.sponsor().to_owned(),
            acted_at: self.after(self.options.transfer_wait),
            expires_at: entry.expires_at().map(|at| self.extend(at, period)).transpose()?,
        };
        self.notify(entry.sponsor(), target, event(&transfer));
        entry.transfer = Some(transfer.clone());
        self.store.put(entry);
        Ok(transfer)
    }

    fn query_transfer(
        &self,
        client: &str,
        entry: &StoreEntry,
        authorisation: Option<&Authorisation>,
    ) -> Result<Transfer, Refusal> {
        let target = entry.object.target();
        let took_part = |latest: &Transfer| latest.requester == client || latest.actor == client;
        if entry.sponsor() != client && !entry.transfer.as_ref().is_some_and(took_part) {
            self.verify_password(entry, authorisation.ok_or_else(|| not_the_sponsor(&target))?)?;
        }
        let none =
            || refuse(ResultCode::NotPendingTransfer, &target, "has had no transfer request");
        entry.transfer.clone().ok_or_else(none)
    }

    /// Ends the entry's transfer, if it has one, and stores the entry.
    pub(super) fn end_transfer(
        &mut self,
        mut entry: StoreEntry,
        status: TransferStatus,
    ) -> Option<Transfer> {
        let mut transfer = Transfer { status, acted_at: self.now, ..entry.transfer.take()? };
        let sponsor = entry.sponsor().to_owned();
        if matches!(status, TransferStatus::ClientApproved | TransferStatus::ServerApproved) {
            // The domain may have been renewed automatically while the transfer was pending.
            transfer.expires_at = transfer.expires_at.max(entry.expires_at());
            self.change_sponsorship(&mut entry, &transfer);
        } else {
            transfer.expires_at = None;
        }
        if status == TransferStatus::ClientCancelled {
            transfer.actor.clone_from(&transfer.requester);
        }
        for party in [&sponsor, &transfer.requester] {
            self.notify(party, entry.object.target(), event(&transfer));
        }
        self.store.put(StoreEntry { transfer: Some(transfer.clone()), ..entry });
        Some(transfer)
    }

    fn change_sponsorship(&mut self, entry: &mut StoreEntry, transfer: &Transfer) {
        let change_sponsor = |entry: &mut StoreEntry| {
            let metadata = entry.metadata_mut();
            metadata.sponsor = Some(transfer.requester.clone());
            metadata.transferred_at = Some(transfer.acted_at);
        };
        change_sponsor(entry);
        // RFC 9154 §5.4: the password has served its purpose.
        entry.object.common_mut().password = None;
        let price = entry.extensions.transfer_price;
        entry.extensions.charges = Vec::from_iter(price.map(|p| (p, self.after(p.grace))));
        if let Some(expires_at) = transfer.expires_at {
            entry.expire_at(expires_at);
            entry.grace = vec![(Grace::TransferPeriod, self.after(self.options.transfer_grace))];
        }
        let hosts: Vec<_> = self.store.dependents(&entry.object.target()).cloned().collect();
        for mut host in hosts {
            change_sponsor(&mut host);
            self.store.put(host);
        }
    }
}

fn event(transfer: &Transfer) -> Event {
    Event::Transfer { status: Some(transfer.status), process: Some(transfer.clone()) }
}
