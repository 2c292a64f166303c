//! During a migration: sends a command to the side that the routes choose, or a check to several.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::account::Account;
use super::split::{self, SplitCheck};
use crate::config::Side;
use crate::epp::{Action, Answer, Command, Outline, Refusal, Response, ResultCode, Verb};
use crate::migration::stats::Slice;
use crate::migration::{Legacy, LegacySession, Routes, Shadow};
use crate::telemetry::Trace;
use crate::upstream::{CallClass, Caller, Failure, Upstream};

/// The routes, and the three sides that they lead to.
pub struct Router<'a> {
    pub routes: &'a Routes,
    pub upstream: &'a Upstream,
    pub legacy: &'a Legacy,
    pub shadow: &'a Shadow,
}

impl Router<'_> {
    pub async fn execute(
        &self,
        account: &mut Account,
        command: &Command,
        frame: &[u8],
        trace: &Trace,
    ) -> Result<Answer, Failure> {
        let outline = &command.outline;
        if outline.verb == Verb::Extension
            && self.routes.depend_on_the_object(account.registrar(), outline)
        {
            let namespace = outline.extensions.first().map(|uri| &**uri);
            tracing::warn!(namespace, "a protocol extension needs a [[route]] by its namespace");
            let reason = "this protocol extension is not available during the registry's migration";
            return Err(Refusal::new(ResultCode::UnimplementedExtension, reason).into());
        }
        let side_of = |name| match self.routes.side(account.registrar(), outline, name) {
            Side::Shadow if !outline.verb.is_query() => Side::Legacy,
            side => side,
        };
        let sides: Vec<Side> = outline.names.iter().map(|name| side_of(Some(name))).collect();
        let side = sides.first().copied().unwrap_or_else(|| side_of(None));
        for used in [Side::Rpp, Side::Legacy, Side::Shadow]
            .into_iter()
            .filter(|s| *s == side || sides.contains(s))
        {
            self.shadow.stats.routed(Slice::of(outline), used);
        }
        if !outline.verb.is_query() && !matches!(outline.verb, Verb::Poll { .. }) {
            std::mem::take(&mut account.next_change).cancel();
        }
        let caller = account.caller.clone();
        let next_change = &account.next_change;
        if side == Side::Rpp && sides.iter().all(|other| *other == side) {
            return self.on_rpp(&caller, command, trace).await.map(Answer::from);
        }

        let legacy = self.legacy;
        let session =
            account.legacy_session.get_or_insert_with(|| LegacySession::new(legacy, None));
        let relay = Relay { legacy, session, caller: &caller, next_change, outline, trace };
        match &command.action {
            Ok(Action::Check(check)) if sides.iter().any(|other| *other != side) => {
                self.split(&SplitCheck { command, check, sides: &sides }, &relay, frame).await
            }
            _ if sides.contains(&Side::Rpp) => Err(match &command.action {
                Err(refusal) => refusal.clone().into(),
                Ok(_) => Refusal::policy(
                    "these objects live on different servers; ask for them one by one",
                )
                .into(),
            }),
            _ => {
                let shadowed = (side == Side::Shadow).then_some(command);
                let comparison = shadowed.and_then(|c| self.shadow.start(&caller, c, next_change));
                let answer = relay.send(frame).await?;
                if let (Some(comparison), Some(frame)) = (comparison, &answer.relayed) {
                    let _ = comparison.send(frame.clone());
                }
                Ok(answer)
            }
        }
    }

    async fn split(
        &self,
        split: &SplitCheck<'_>,
        relay: &Relay<'_>,
        frame: &[u8],
    ) -> Result<Answer, Failure> {
        let Relay { caller, next_change, trace, .. } = *relay;
        let shadowed = split.part(Side::Shadow);
        let comparison =
            shadowed.as_ref().and_then(|part| self.shadow.start(caller, part, next_change));
        let rpp_part = split.part(Side::Rpp);
        let legacy_frame = split.legacy_frame(frame)?;
        let on_rpp = async {
            match &rpp_part {
                Some(part) => self.on_rpp(caller, part, trace).await.map(Some),
                None => Ok(None),
            }
        };
        // Without a part for RPP, the old server gets the frame as it came.
        let (from_legacy, from_rpp) = tokio::join!(
            relay.send(if rpp_part.is_some() { legacy_frame.as_bytes() } else { frame }),
            on_rpp
        );

        let answer = from_legacy?;
        let declared = &self.upstream.extensions;
        if let (Some(comparison), Some(part)) = (comparison, &shadowed)
            && let Ok(response) = split::read(&answer)
            && let Ok(expected) = split::assemble(part, vec![(Vec::new(), response)], declared)
        {
            let _ = comparison.send(expected.to_xml(None, "legacy").into());
        }
        let Some(response) = from_rpp? else { return Ok(answer) };
        let parts = vec![
            (split.names_on(&[Side::Rpp]), response),
            (split.names_on(&[Side::Legacy, Side::Shadow]), split::read(&answer)?),
        ];
        split::assemble(split.command, parts, declared).map(Answer::from)
    }

    async fn on_rpp(
        &self,
        caller: &Caller,
        command: &Command,
        trace: &Trace,
    ) -> Result<Response, Failure> {
        self.upstream.execute(caller, CallClass::Registrar, command, trace).await
    }
}

/// One command's way to the old server.
struct Relay<'a> {
    legacy: &'a Legacy,
    session: &'a LegacySession,
    caller: &'a Arc<Caller>,
    next_change: &'a CancellationToken,
    outline: &'a Outline,
    trace: &'a Trace,
}

impl Relay<'_> {
    async fn send(&self, frame: &[u8]) -> Result<Answer, Failure> {
        let _wait = self.trace.wait();
        self.session.relay(self.legacy, &self.caller.login, self.outline, frame).await
    }
}
