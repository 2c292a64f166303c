//! The EPP session of RFC 5730 §2: a greeting, then one response to each command, in order.
//!
//! Nothing is read while a command runs, so a client that hangs up cannot cancel a change.

mod active;
mod login;
mod reason;
mod report;

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::yield_now;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::access::Peer;
use super::descriptors::Claim;
use super::session_table::{EndReason, SessionEntry};
use super::{Gateway, Settings};
use crate::cluster::Rate;
use crate::config::Config;
use crate::dispatch::LoginRequest;
use crate::epp::greeting::{Greeting, Menu};
use crate::epp::login::Login;
use crate::epp::{Action, Answer, Command, Outline, Refusal, Request, Response, ResultCode, Verb};
use crate::net::frame_stream::{FrameStream, ReadError};
use crate::net::workers::burst;
use crate::record::journal::Entry;
use crate::telemetry::{Cause, Circumstances, Trace};
use active::Active;
use login::LoginAttempt;
use report::CommandReport;

pub async fn run(
    gateway: &Gateway,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send,
    peer: Peer,
    claim: &Claim,
) {
    let mut stream = FrameStream::new(stream);
    let guard = gateway.enter(peer);
    let entry = &*guard.entry;
    let mut session =
        Session { gateway, entry, claim, active: None, failed_logins: 0, had_late_hello: false };
    let is_writable = session.converse(&mut stream).await;
    // The session ends before the connection closes, so that the client can log in again at once.
    session.end().await;
    drop(guard);
    if is_writable {
        let _ = timeout(LINGER, stream.close()).boxed().await;
    }
}

struct Session<'a> {
    gateway: &'a Gateway,
    entry: &'a SessionEntry,
    claim: &'a Claim,
    /// Only a session that has logged in holds credentials.
    active: Option<Active>,
    failed_logins: usize,
    /// Whether a `<hello/>` has arrived since the session was told to end.
    had_late_hello: bool,
}

struct NextFrame {
    frame: Bytes,
    is_last: bool,
}

impl Session<'_> {
    /// Answers frames until the session ends. Returns false if the client has stopped reading.
    async fn converse(
        &mut self,
        stream: &mut FrameStream<impl AsyncRead + AsyncWrite + Unpin + Send>,
    ) -> bool {
        let Self { gateway, entry, .. } = *self;
        let greeted_at = Instant::now();
        let mut told_to_end = pin!(entry.told_to_end());
        let mut idle_timer = pin!(sleep_until(greeted_at));

        let mut reply =
            NextFrame { frame: greeting(&gateway.settings.load()).into(), is_last: false };
        loop {
            burst::join().await;
            let limits = gateway.settings.load().config.limits;
            match timeout(limits.write_timeout, stream.write(&reply.frame)).await {
                Ok(Ok(())) if !reply.is_last => {}
                Ok(_) => return true,
                Err(_) => {
                    self.report_close(Cause::WriteTimeout, "closing: the client does not read");
                    return false;
                }
            }
            drop(reply);
            if stream.has_input() {
                // A client that sends ahead takes turns with the other sessions of its worker.
                yield_now().await;
            }

            // Only a login stops the first clock; any frame resets the second.
            let (deadline, cause) = match self.active {
                None => (greeted_at + limits.login_timeout, Cause::LoginTimeout),
                Some(_) => (Instant::now() + limits.idle_timeout, Cause::IdleTimeout),
            };
            idle_timer.as_mut().reset(deadline);
            tokio::select! {
                biased;
                () = &mut idle_timer => {
                    self.report_close(cause, "closing: the client took too long");
                    return true;
                }
                begun = stream.readable() => if begun.is_err() { return true },
                () = final_wait(told_to_end.as_mut()) => return true,
            }

            let limits = gateway.settings.load().config.limits;
            let reading = timeout(limits.frame_timeout, stream.read(limits.frame_size));
            let frame = tokio::select! {
                biased;
                frame = reading => Some(frame),
                () = final_wait(told_to_end.as_mut()) => None,
            };
            burst::join().await;
            reply = match frame {
                // Without the box, an idle session would hold 5 KiB more.
                Some(Ok(Ok(frame))) => Box::pin(self.answer(frame)).await,
                Some(Ok(Err(ReadError::Length(size)))) => self.close_with(Cause::FrameSize, &size),
                Some(Ok(Err(error))) => {
                    tracing::info!(address = %entry.peer.address, %error, "connection lost");
                    return true;
                }
                Some(Err(_)) => self.close_with(Cause::FrameTimeout, &FRAME_IS_LATE),
                None => self.last_reply(self.too_late()),
            };
        }
    }

    async fn answer(&mut self, frame: Bytes) -> NextFrame {
        let settings = self.gateway.settings.load_full();
        let received_at = Instant::now();
        let Config { limits, epp, .. } = &settings.config;
        let request = match Request::parse(&frame, limits.xml(), epp.non_ascii_int) {
            Request::Unreadable { refusal, outline: Some(outline), .. }
                if self.relays(&settings, &outline) =>
            {
                Request::Command(Command::unreadable(*outline, refusal).into())
            }
            request => request,
        };
        let trace =
            Trace::new(settings.recorder.is_some(), self.journal_entry(&settings, &request));
        let is_ending = self.entry.end_reason().is_some();
        let answer: Answer = match &request {
            // Some clients send one before each command, but more must not keep the session open.
            Request::Hello if !self.had_late_hello => {
                self.had_late_hello = is_ending;
                CommandReport::hello(received_at);
                return NextFrame { frame: greeting(&settings).into(), is_last: false };
            }
            Request::Hello => return self.last_reply(self.too_late()),
            _ if is_ending => self.too_late().into(),
            Request::Unreadable { refusal, .. } => {
                // The reason is not logged: an unescaped password can turn up in it.
                Cause::UnreadableFrame.report("frame refused", self.entry.peer.circumstances(None));
                Response::from(refusal.clone()).into()
            }
            Request::Command(command) => self.perform(&settings, command, &frame, &trace).await,
        };

        let client_trid = request.client_trid();
        let Answer { mut response, relayed } = answer;
        response.reason_in_msg = epp.reason_in_msg;
        let own_trid;
        let server_trid = match &response.server_trid {
            Some(id) => id.as_str(),
            None => {
                own_trid = self.gateway.new_server_trid();
                &own_trid
            }
        };
        let side = relayed.is_some().then_some("legacy");
        let reply = relayed.unwrap_or_else(|| response.to_xml(client_trid, server_trid).into());
        let report = CommandReport {
            address: self.entry.peer.address,
            active: self.active.as_ref(),
            request: &request,
            frame: &frame,
            response: &response,
            reply: &reply,
            server_trid,
            side,
            trace: &trace,
        };
        self.entry.commands.fetch_add(1, Relaxed);
        trace.note_answer(response.code, server_trid);
        report.publish(&settings, received_at);
        report.record(&settings);

        let is_last = response.code.ends_session();
        if is_last {
            // The session ends before the client hears of it, so that it can log in again at once.
            self.end().await;
        }
        NextFrame { frame: reply, is_last }
    }

    /// Prepares the journal's entry for a command that may send a change.
    fn journal_entry(&self, settings: &Settings, request: &Request) -> Option<Entry> {
        let (journal, Request::Command(command)) = (settings.journal.as_ref()?, request) else {
            return None;
        };
        let registrar = report::registrar(self.active.as_ref(), Some(command))?;
        (!command.outline.verb.is_query()).then(|| Entry::new(journal.clone(), registrar, command))
    }

    fn relays(&self, settings: &Settings, outline: &Outline) -> bool {
        let active = self.active.as_ref();
        active.is_some_and(|active| settings.dispatcher.relays(&active.account, outline))
    }

    async fn perform(
        &mut self,
        settings: &Arc<Settings>,
        command: &Command,
        frame: &Bytes,
        trace: &Trace,
    ) -> Answer {
        let use_error = |reason| Response::new(ResultCode::CommandUse).because(reason).into();
        let verb = command.outline.verb;
        let limits = &settings.config.limits;
        let active = match (&mut self.active, verb) {
            (None, Verb::Login) => {
                return match session_action(command, settings) {
                    Ok(Action::Login(login)) => {
                        self.log_in(settings, login, command, trace).boxed().await.into()
                    }
                    Ok(_) => use_error("log in first"),
                    Err(refusal) => Response::from(refusal).into(),
                };
            }
            (None, _) => return use_error("log in first"),
            (Some(_), Verb::Login) => return use_error("this session is already logged in"),
            (Some(_), Verb::Logout) => {
                return session_action(command, settings)
                    .map_or_else(Response::from, |_| Response::new(ResultCode::EndingSession))
                    .into();
            }
            (Some(active), _) => active,
        };

        let registrar = active.account.registrar();
        let count = command.outline.names.len();
        if verb == Verb::Check && count > limits.check_names {
            let at = Circumstances { count: Some(count), ..Circumstances::of(registrar) };
            Cause::CheckNames.report("command refused", at);
            let reason =
                format!("a check takes at most {} names, and this has {count}", limits.check_names);
            return Response::from(Refusal::policy(reason)).into();
        }
        if let Some(rate) = rate(settings, active) {
            let delay = self.gateway.cluster.reserve_command(registrar, rate).boxed().await;
            active.note_delay(delay);
            if !delay.is_zero() && timeout(delay, self.entry.told_to_end()).boxed().await.is_ok() {
                return self.too_late().into();
            }
        }
        settings.dispatcher.execute(&mut active.account, command, frame, trace).await
    }

    async fn log_in(
        &mut self,
        settings: &Arc<Settings>,
        login: &Login,
        command: &Command,
        trace: &Trace,
    ) -> Response {
        if let Err(refusal) = settings.dispatcher.offer.admit(command) {
            return refusal.into();
        }
        let peer = &self.entry.peer;
        let client_trid = command.outline.client_trid.as_ref();
        let request = LoginRequest { login, address: peer.address, client_trid, trace };
        let attempt = LoginAttempt::new(self.gateway, settings, peer, request);
        match self.claim.log_in(attempt.run(&mut self.failed_logins)).await {
            Ok(active) => {
                let account = &mut self.active.insert(active).account;
                self.gateway.note_login(self.entry, &login.registrar, settings);
                account.welcome()
            }
            Err(refusal) => refusal,
        }
    }

    /// Answers a frame after which the stream cannot be resynchronised.
    fn close_with(&self, cause: Cause, reason: &dyn std::fmt::Display) -> NextFrame {
        self.report_close(cause, &format!("closing: {reason}"));
        self.last_reply(Response::new(ResultCode::FailedClosing).because(reason.to_string()))
    }

    fn too_late(&self) -> Response {
        self.entry.end_reason().unwrap_or(EndReason::Stop).response()
    }

    /// Builds the closing response to a frame that has no clTRID, or that was not read.
    fn last_reply(&self, response: Response) -> NextFrame {
        let reason_in_msg = self.gateway.settings.load().config.epp.reason_in_msg;
        let response = Response { reason_in_msg, ..response };
        let frame = response.to_xml(None, &self.gateway.new_server_trid());
        NextFrame { frame: frame.into(), is_last: true }
    }

    fn report_close(&self, cause: Cause, message: &str) {
        let registrar = self.active.as_ref().map(|active| active.account.registrar());
        cause.report(message, self.entry.peer.circumstances(registrar));
    }

    async fn end(&mut self) {
        if let Some(account) = self.active.take().map(|active| active.account) {
            async { tokio::join!(self.gateway.cluster.flush(), account.log_out()) }.boxed().await;
        }
    }
}

/// The action of a login or a logout. A foreign extension can only go with a login, and only to an
/// old server.
fn session_action<'c>(command: &'c Command, settings: &Settings) -> Result<&'c Action, Refusal> {
    let is_relayed = || match &command.action {
        Ok(Action::Login(login)) => settings.dispatcher.takes_extensions_of(login),
        _ => false,
    };
    match command.foreign_extensions.first().filter(|_| !is_relayed()) {
        None => command.action.as_ref().map_err(Clone::clone),
        Some(extension) => {
            let reason =
                format!("<{}> does not take {}", command.outline.verb.name(), extension.namespace);
            Err(Refusal::new(ResultCode::UnimplementedExtension, reason).about(extension))
        }
    }
}

fn rate(settings: &Settings, active: &Active) -> Option<Rate> {
    let limits = &settings.config.limits;
    let own = settings.own_rates.get(active.account.registrar()).copied();
    let interval =
        Duration::from_secs(1) / u32::try_from(own.or(limits.commands_per_second)?).ok()?;
    Some(Rate { interval, burst: limits.command_burst.try_into().ok()? })
}

fn greeting(settings: &Settings) -> String {
    let own = &settings.config.greeting;
    let Menu { languages, services } = &*settings.dispatcher.menu();
    let time = jiff::Timestamp::now().into();
    Greeting { server_id: &own.server_id, time, languages, services, policy: &own.policy }.to_xml()
}

/// Ends a little after the session is told to end. A busy client's next command is on its way by
/// then, and is owed an answer.
async fn final_wait(told_to_end: Pin<&mut impl Future<Output = ()>>) {
    told_to_end.await;
    sleep(FINAL_WAIT).boxed().await;
}

const FRAME_IS_LATE: &str = "the rest of the frame did not arrive in time";
/// This is longer than the pause of a client that paces itself to one command a second.
const FINAL_WAIT: Duration = Duration::from_secs(2);
/// How long a closing connection waits for the client to close too.
const LINGER: Duration = Duration::from_secs(1);
