//! Reading to find out what became of a change that got no verdict.
//!
//! A read can [prove](super::proof) that the change was applied. It can never prove the opposite,
//! since the request may still be on its way.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::claim::{Claim, Snapshot, dated_afterglow};
use super::proof::{Inquiry, Settled, Witness};
use crate::epp::Target;
use crate::extension::BuiltIn;
use crate::rpp::{Reply, Request};
use crate::upstream::outage::{StatusOnly, Symptom};
use crate::upstream::{CallContext, Failure};

/// How a change has ended, unless it has failed.
pub enum Verdict<T> {
    Replied(T),
    Settled(Box<Settled>),
}

impl<T> Verdict<T> {
    pub fn try_map<U>(
        self,
        read: impl FnOnce(T) -> Result<U, Failure>,
    ) -> Result<Verdict<U>, Failure> {
        match self {
            Self::Replied(reply) => read(reply).map(Verdict::Replied),
            Self::Settled(settled) => Ok(Verdict::Settled(settled)),
        }
    }
}

impl CallContext<'_> {
    /// Sends a change, and has `witness` look for proof of `claim` if no verdict comes.
    pub async fn change_object<T>(
        &self,
        claim: Claim<'_>,
        witness: &impl Witness,
        request: impl Fn() -> Request,
        interpret: impl Fn(Reply) -> Option<T>,
    ) -> Result<Verdict<T>, Failure> {
        let registrar = &self.caller.login.registrar;
        let enter = |key| self.endpoint.shared.rivals.enter((registrar, key), Instant::now());
        let entrant = enter(claim.key());
        let lookalikes = claim.lookalikes().map(|keys| keys.map(enter));
        let interpret = |reply: Reply| {
            let is_refusal = reply.status.is_client_error();
            Some((Verdict::Replied(interpret(reply)?), is_refusal))
        };
        let outcome = match self.send_once(&request, &interpret).await? {
            Ok(verdict) => Ok(verdict),
            Err(open) => {
                let inquiry = Inquiry {
                    claim,
                    registrar,
                    sent_at: open.sent_at,
                    entrant: &entrant,
                    has_seen_object: false,
                };
                let proof = self.seek_proof(inquiry, witness, open.is_overdue);
                let proof = async { Some((Verdict::Settled(proof.await?.into()), false)) };
                Box::pin(self.settle(open, claim.write(witness.profile()), interpret, proof)).await
            }
        };
        let is_unknown = matches!(outcome, Err(Failure::Unknown(_)));
        if is_unknown || matches!(outcome, Ok((_, false))) {
            for entrant in lookalikes.into_iter().flatten() {
                entrant.may_show_until(Instant::now() + dated_afterglow(is_unknown));
            }
            entrant.may_show_until(Instant::now() + claim.afterglow(is_unknown));
        }
        outcome.map(|(verdict, _)| verdict)
    }

    /// Whether the object as it is before a change can serve to prove that change. A read that may
    /// lag cannot, for what it lacks may be an earlier command's work.
    pub fn needs_snapshot(&self, witness: &impl Witness) -> bool {
        self.endpoint.settings.read_back && self.can_prove(witness)
    }

    /// Reads an object only so that a change to it can be proven. The change goes ahead without.
    pub async fn snapshot(&self, witness: &impl Witness, target: &Target) -> Option<Snapshot> {
        if !self.needs_snapshot(witness) {
            return None;
        }
        let taken_at = Instant::now();
        let object = Box::pin(witness.object(target, false)).await.ok()?.value;
        Some(Snapshot { object, taken_at })
    }

    /// No read shows what an extension has done or would have answered. A fee is the exception, as
    /// a server may leave that out of any reply.
    fn can_prove(&self, witness: &impl Witness) -> bool {
        let is_fee = |uri: &str| uri == BuiltIn::Fee.namespace() || uri.starts_with(FEE_DRAFTS);
        self.endpoint.settings.settle && witness.extensions().all(is_fee)
    }

    /// Reads at growing intervals. Once the server has let go of the request, a few seconds settle
    /// what can be settled, unless the server is down and may be back in time.
    async fn seek_proof(
        &self,
        mut inquiry: Inquiry<'_>,
        witness: &impl Witness,
        is_overdue: bool,
    ) -> Option<Settled> {
        let settings = &self.endpoint.settings;
        if !self.can_prove(witness) || !inquiry.claim.has_basis(settings.read_back) {
            return None;
        }
        let started_at = Instant::now();
        let longest_pause = LONGEST_PAUSE.min(settings.timeout / 8);
        let mut pause = FIRST_PAUSE.min(longest_pause);
        loop {
            let symptom = match inquiry.look(witness).await {
                Ok(Some(settled)) => return Some(settled),
                Err(Failure::Credentials) => return None,
                Err(Failure::Unavailable(outage)) => Some(outage.symptom),
                Ok(None) | Err(_) => None,
            };
            // Most deletes leave no trace to wait for.
            let is_worth_waiting = (is_overdue || symptom.is_some_and(is_down))
                && !matches!(inquiry.claim, Claim::Delete(_));
            let patience = if is_worth_waiting { Duration::MAX } else { SHORT_PATIENCE };
            let asked = symptom.and_then(Symptom::retry_after).unwrap_or_default();
            if started_at.elapsed().saturating_add(asked) >= patience.min(settings.timeout) {
                return None;
            }
            sleep(pause.max(asked)).await;
            pause = longest_pause.min(pause * 2);
        }
    }
}

fn is_down(symptom: Symptom) -> bool {
    match symptom {
        Symptom::NoResult(StatusOnly { status, retry_after }) => {
            status.is_server_error() || retry_after.is_some()
        }
        Symptom::Unusable => false,
        _ => true,
    }
}

const FEE_DRAFTS: &str = "urn:ietf:params:xml:ns:fee-0.";
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const SHORT_PATIENCE: Duration = Duration::from_secs(4);
