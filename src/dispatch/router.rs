//! During a migration: sends a command to the side that the routes choose, or a check to several.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::oneshot;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::account::Account;
use super::offer::Offer;
use super::split::{self, SplitCheck};
use crate::config::Side;
use crate::epp::{
    Action, Answer, Command, Kind, Name, Outline, Refusal, RegistrarId, Response, ResultCode, Verb,
};
use crate::extension::CheckQuery;
use crate::migration::{LegacyServer, LegacySession, Shadow, Shadowed};
use crate::route::{Routes, Slice};
use crate::telemetry::Trace;
use crate::upstream::{CallClass, Caller, CommandLock, Failure, Upstream};

/// The routes, and the three sides that they lead to.
pub struct Router<'a> {
    pub routes: &'a Routes,
    pub upstream: &'a Arc<Upstream>,
    pub legacy: &'a LegacyServer,
    pub shadow: &'a Arc<Shadow>,
    pub offer: &'a Offer,
    pub lock_timeout: Duration,
}

impl Router<'_> {
    pub async fn execute(
        &self,
        account: &mut Account,
        command: &Command,
        frame: &Bytes,
        lock: Option<&CommandLock>,
        trace: &Trace,
    ) -> Result<Answer, Failure> {
        let outline = &command.outline;
        if self.is_undecidable(account.registrar(), outline) {
            let namespace = outline.extensions.first().map(|uri| &**uri);
            tracing::warn!(namespace, "a protocol extension needs a [[route]] by its namespace");
            let reason = "this protocol extension is not available during the registry's migration";
            return Err(Refusal::new(ResultCode::UnimplementedExtension, reason).into());
        }
        let sides = self.sides(account.registrar(), outline);
        self.count(outline, &sides, trace);
        if is_change(outline) {
            std::mem::take(&mut account.next_change).cancel();
        }
        let Account { caller, legacy_session, next_change, .. } = account;
        if sides.iter().all(|side| *side == Side::Rpp) {
            return self.on_rpp(lock, caller, command, trace).await.map(Answer::from);
        }
        if let Some(lock) = lock {
            lock.take_for_relay(Instant::now() + self.lock_timeout).await?;
        }

        let session = legacy_session.get_or_insert_with(|| LegacySession::new(self.legacy, None));
        let relay = Relay { router: self, session, caller, next_change, outline, trace };
        match &command.action {
            Ok(Action::Check(check)) if sides.iter().any(|side| *side != sides[0]) => {
                self.split(&SplitCheck { command, check, sides: &sides }, &relay, frame).await
            }
            Err(refusal) if sides.contains(&Side::Rpp) => Err(refusal.clone().into()),
            Ok(_) if sides.contains(&Side::Rpp) => {
                let reason = "these objects live on different servers; ask for them one by one";
                Err(Refusal::policy(reason).into())
            }
            _ => {
                let comparison = match sides[0] {
                    Side::Shadow => relay.compare(command.clone(), frame.clone()),
                    Side::Legacy | Side::Rpp => None,
                };
                let answer = relay.send(frame).await?;
                if let Some(comparison) = comparison
                    && let Some(expected) = relay.expected(command, &answer)
                {
                    let _ = comparison.send(expected);
                }
                self.note_zone(outline, &answer);
                Ok(answer)
            }
        }
    }

    /// Whether no part of the command goes to RPP.
    pub fn relays(&self, registrar: &RegistrarId, outline: &Outline) -> bool {
        !self.is_undecidable(registrar, outline)
            && !self.sides(registrar, outline).contains(&Side::Rpp)
    }

    fn is_undecidable(&self, registrar: &RegistrarId, outline: &Outline) -> bool {
        outline.verb == Verb::Extension && self.routes.depend_on_the_object(registrar, outline)
    }

    /// Gives a side for each name, or a single side for a command without names.
    fn sides(&self, registrar: &RegistrarId, outline: &Outline) -> Vec<Side> {
        let side_of = |name| match self.routes.side(registrar, outline, name) {
            Side::Shadow if !outline.verb.is_query() => Side::Legacy,
            side => side,
        };
        match &outline.names[..] {
            [] => vec![side_of(None)],
            names => names.iter().map(|name| side_of(Some(name))).collect(),
        }
    }

    fn count(&self, outline: &Outline, sides: &[Side], trace: &Trace) {
        for side in [Side::Rpp, Side::Legacy, Side::Shadow] {
            if sides.contains(&side) {
                self.shadow.stats.routed(Slice::of(outline), side);
            }
        }
        trace.note_side(match sides.iter().filter(|side| **side == Side::Rpp).count() {
            0 => "legacy",
            on_rpp if on_rpp == sides.len() => "rpp",
            _ => "both",
        });
    }

    /// Notes the domain's zone, which needs evidence even if nothing in it has been compared yet.
    fn note_zone(&self, outline: &Outline, answer: &Answer) {
        if outline.kind() == Some(Kind::Domain)
            && outline.verb != Verb::Check
            && answer.response.code.is_success()
            && let Some(zone) = outline.name().and_then(|name| name.parse::<Name>().ok()?.zone())
        {
            self.shadow.stats.note_zone(&zone);
        }
    }

    async fn split(
        &self,
        split: &SplitCheck<'_>,
        relay: &Relay<'_>,
        frame: &[u8],
    ) -> Result<Answer, Failure> {
        let shadowed = split.part(Side::Shadow);
        let comparison = match &shadowed {
            Some(part) => relay.compare(part.clone(), split.frame(frame, &[Side::Shadow])?.into()),
            None => None,
        };
        let rpp_part = split.part(Side::Rpp);
        let legacy_frame = split.frame(frame, &[Side::Legacy, Side::Shadow])?;
        let on_rpp = async {
            match &rpp_part {
                Some(part) => self.on_rpp(None, relay.caller, part, relay.trace).await.map(Some),
                None => Ok(None),
            }
        };
        // Without a part for RPP, the old server gets the frame as it came.
        let (from_legacy, from_rpp) = tokio::join!(
            relay.send(if rpp_part.is_some() { legacy_frame.as_bytes() } else { frame }),
            on_rpp
        );

        let answer = from_legacy?;
        if let (Some(comparison), Some(part)) = (comparison, &shadowed)
            && let Some(expected) = relay.expected(part, &answer)
        {
            let _ = comparison.send(expected);
        }
        let Some(response) = from_rpp? else { return Ok(answer) };
        let parts = vec![
            (split.positions_on(&[Side::Rpp]), response),
            (split.positions_on(&[Side::Legacy, Side::Shadow]), relay.read(&answer)?),
        ];
        let query = CheckQuery::new(split.command, &self.upstream.extensions);
        split::assemble(&query, parts).map(Answer::from)
    }

    async fn on_rpp(
        &self,
        lock: Option<&CommandLock>,
        caller: &Caller,
        command: &Command,
        trace: &Trace,
    ) -> Result<Response, Failure> {
        self.upstream.execute_under(lock, caller, CallClass::Registrar, command, trace).await
    }
}

/// One command's way to the old server.
struct Relay<'a> {
    router: &'a Router<'a>,
    session: &'a LegacySession,
    caller: &'a Arc<Caller>,
    next_change: &'a CancellationToken,
    outline: &'a Outline,
    trace: &'a Trace,
}

impl Relay<'_> {
    async fn send(&self, frame: &[u8]) -> Result<Answer, Failure> {
        let Router { legacy, offer, .. } = self.router;
        let _wait = self.trace.wait();
        let admit = |menu: &_| offer.admit_on_legacy(self.outline, menu);
        self.session.relay(legacy, &self.caller.login, self.outline, frame, self.trace, admit).await
    }

    /// Starts a comparison, which then waits for the old server's frame.
    fn compare(&self, command: Command, frame: Bytes) -> Option<oneshot::Sender<Bytes>> {
        self.router.shadow.start(Shadowed {
            command,
            frame,
            upstream: self.router.upstream.clone(),
            caller: self.caller.clone(),
            legacy: self.session.query_handle(),
            next_change: self.next_change.clone(),
        })
    }

    /// The frame that RPP's answer to `compared`, the command or a part of it, is held against.
    /// There is none if the old server may have held an extension back because the login did not
    /// name it, for RPP's answer has that extension all the same.
    fn expected(&self, compared: &Command, answer: &Answer) -> Option<Bytes> {
        let is_whole = compared.outline.names.len() == self.outline.names.len();
        let frame = answer.relayed.clone().filter(|_| is_whole);
        if is_whole && self.outline.extensions.is_empty() {
            return frame;
        }
        let Ok(response) = self.read(answer) else { return frame };
        let is_held_back = |uri: &Arc<str>| {
            !self.caller.login.services.contains(uri)
                && response.extensions.iter().all(|extension| extension.namespace() != &**uri)
        };
        if response.code.is_success() && self.outline.extensions.iter().any(is_held_back) {
            return None;
        }
        let Ok(Action::Check(check)) = &compared.action else { return frame };
        // RPP's answer has been given the client's spelling and its missing entries, so this is too.
        let query = CheckQuery::new(compared, &self.router.upstream.extensions);
        let assembled = split::assemble(&query, vec![((0..check.names.len()).collect(), response)]);
        assembled.ok().map(|response| response.to_xml(None, "legacy").into()).or(frame)
    }

    fn read(&self, answer: &Answer) -> Result<Response, Failure> {
        split::read(answer, &self.outline.services(&self.caller.login.services))
    }
}

fn is_change(outline: &Outline) -> bool {
    !outline.verb.is_query() && !matches!(outline.verb, Verb::Poll { .. })
}
