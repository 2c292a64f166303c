//! Reading to find out what became of a change that got no verdict.
//!
//! A read can [prove](super::proof) that the change was applied. It can never prove the opposite,
//! since the request may still be on its way.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::proof::{Claim, Inquiry, Settled, Snapshot, Witness};
use crate::epp::Target;
use crate::extension::BuiltIn;
use crate::rpp::{Reply, Request};
use crate::upstream::outage::{Outage, StatusOnly, Symptom};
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
        let entrant = self.endpoint.shared.rivals.enter((registrar, claim.key()), Instant::now());
        let interpret = |reply: Reply| {
            let is_refusal = reply.status.is_client_error();
            Some((Verdict::Replied(interpret(reply)?), is_refusal))
        };
        let outcome = match self.send_once(&request, &interpret).await? {
            Ok(verdict) => Ok(verdict),
            Err(open) => {
                let sent_at = open.sent_at;
                let inquiry = Inquiry { claim, registrar, sent_at, entrant: &entrant };
                let proof = self.seek_proof(inquiry, witness, open.awaits_reply());
                let proof = async { Some((Verdict::Settled(proof.await?.into()), false)) };
                Box::pin(self.settle(open, claim.write(witness.profile()), interpret, proof)).await
            }
        };
        match &outcome {
            Ok((_, false)) => entrant.may_show_until(Instant::now() + claim.afterglow(false)),
            Err(Failure::Unknown(_)) => {
                entrant.may_show_until(Instant::now() + claim.afterglow(true))
            }
            _ => {}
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
        let is_fee = |uri: &str| uri == BuiltIn::Fee.namespace();
        self.endpoint.settings.settle && witness.extensions().all(is_fee)
    }

    /// Reads at growing intervals. Once the change's call has ended, a few seconds' worth of reads
    /// settle what can be settled, unless the server is down and may be back in time.
    async fn seek_proof(
        &self,
        inquiry: Inquiry<'_>,
        witness: &impl Witness,
        awaits_reply: bool,
    ) -> Option<Settled> {
        let settings = &self.endpoint.settings;
        let is_provable = self.can_prove(witness) && inquiry.claim.has_basis(settings.read_back);
        let started_at = is_provable.then(Instant::now)?;
        let longest_pause = LONGEST_PAUSE.min(settings.timeout / 8);
        let mut pause = FIRST_PAUSE.min(longest_pause);
        let mut has_seen_object = false;
        loop {
            let (is_down, asked) = match inquiry.look(witness, &mut has_seen_object).await {
                Ok(Some(settled)) => return Some(settled),
                Err(Failure::Credentials) => return None,
                Err(Failure::Unavailable(Outage { symptom, .. })) => {
                    (is_down(symptom), asked_pause(symptom))
                }
                Ok(None) | Err(_) => (false, Duration::ZERO),
            };
            // What is deleted while the server is down leaves no trace to wait for.
            let is_worth_waiting = is_down && !matches!(inquiry.claim, Claim::Delete(_));
            let patience =
                if awaits_reply || is_worth_waiting { settings.timeout } else { SHORT_PATIENCE };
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

fn asked_pause(symptom: Symptom) -> Duration {
    match symptom {
        Symptom::NoResult(StatusOnly { retry_after: Some(pause), .. }) => pause,
        _ => Duration::ZERO,
    }
}

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const SHORT_PATIENCE: Duration = Duration::from_secs(4);
