//! Runs the cases of session files, and judges each response.

use std::time::Instant;

use super::account::{Account, LoginError};
use super::connections::{self, Connections};
use super::report::{Case, Report, Verdict};
use crate::epp::greeting::Services;
use crate::epp::xml::{self, Element, Limits, Malformed, escape, inspect};
use crate::epp::{Response, ResultCode};
use crate::transcript::script::{
    Action, Condition, Exchange, Expectation, Script, Section, SessionRef, Step, Title,
};
use crate::transcript::{Difference, Options, Outgoing, Unfilled, Variables};

pub struct Player {
    connections: Connections,
    offered: Services,
    options: Options,
    variables: Variables,
    run: String,
    /// Numbers the transaction ids.
    sent: u64,
}

/// Why a case ends early.
enum Halt {
    Skip(String),
    Fail(Vec<String>),
    /// No session can be had. Going on would fail every case, and might lock the account.
    Abort(LoginError),
}

impl Player {
    pub async fn connect(
        accounts: Vec<Account>,
        zone: &str,
        run: &str,
        options: Options,
    ) -> Result<Self, LoginError> {
        let mut variables =
            Variables::from([("run".into(), run.into()), ("zone".into(), zone.into())]);
        for (position, account) in (1..).zip(&accounts) {
            variables.insert(format!("account{position}"), escape(&account.id).into());
        }
        let (connections, offered) = Connections::open(accounts).await?;
        Ok(Self { connections, offered, options, variables, run: run.to_owned(), sent: 0 })
    }

    /// Plays every script, unless an account turns out to have no session.
    pub async fn play(mut self, scripts: &[Script], report: &mut Report) {
        let mut aborted = false;
        for script in scripts {
            for section in &script.sections {
                if section.title == Title::Cleanup {
                    self.clean_up(section).await;
                } else if !aborted {
                    let started = Instant::now();
                    let title = self.title(section);
                    let verdict = match self.case(section).await {
                        Ok(()) => Verdict::Passed,
                        Err((_, Halt::Skip(reason))) => Verdict::Skipped(reason),
                        Err((line, Halt::Fail(findings))) => Verdict::Failed { line, findings },
                        Err((line, Halt::Abort(error))) => {
                            aborted = true;
                            let findings = vec![error.to_string(), "no further case is run".into()];
                            Verdict::Failed { line, findings }
                        }
                    };
                    let file = script.name.clone();
                    let duration = started.elapsed();
                    report.add(Case { file, title, verdict, duration });
                }
            }
            self.connections.close_sessions().await;
        }
        self.connections.close().await;
    }

    fn title(&self, section: &Section) -> String {
        match (&section.title, section.steps.first()) {
            (Title::Given(title), _) => title.clone(),
            (_, Some(Step { line, action: Action::Exchange(exchange), .. })) => {
                let text = exchange.command.fill(&self.variables);
                let command =
                    Outgoing::new(&text.unwrap_or_else(|_| exchange.command.sample()), "");
                format!("{} (line {line})", command.map(|c| c.title()).unwrap_or_default())
            }
            _ => String::new(),
        }
    }

    async fn case(&mut self, section: &Section) -> Result<(), (usize, Halt)> {
        if let Some(reason) = self.unmet_need(section) {
            return Err((0, Halt::Skip(reason)));
        }
        if let Some(step) =
            section.steps.iter().find(|s| self.connections.account(&s.session_ref).is_none())
        {
            return Err((
                step.line,
                connections::Error::NoAccount(step.session_ref.account.clone()).into(),
            ));
        }
        for step in &section.steps {
            self.step(step).await.map_err(|halt| (step.line, halt))?;
        }
        Ok(())
    }

    async fn clean_up(&mut self, section: &Section) {
        if self.unmet_need(section).is_none() {
            for step in &section.steps {
                let _ = self.step(step).await;
            }
        }
    }

    fn unmet_need(&self, section: &Section) -> Option<String> {
        let uri = section.needs.iter().find(|uri| !self.offered.contains(uri))?;
        Some(format!("the greeting does not offer {uri}"))
    }

    async fn step(&mut self, Step { session_ref, action, .. }: &Step) -> Result<(), Halt> {
        if let Some(account) = self.connections.account(session_ref) {
            self.variables.insert("account".into(), escape(&account.id).into());
            self.variables.insert("password".into(), escape(account.password.expose()).into());
        }
        match action {
            Action::Exchange(exchange) => self.exchange(session_ref, exchange).await,
            Action::Drain(text) => self.drain(session_ref, &text.fill(&self.variables)?).await,
            Action::Let(name, value) => {
                self.variables.insert(name.clone(), value.fill(&self.variables)?);
                Ok(())
            }
        }
    }

    async fn exchange(
        &mut self,
        session_ref: &SessionRef,
        exchange: &Exchange,
    ) -> Result<(), Halt> {
        let client_trid = self.next_transaction_id();
        let command = Outgoing::new(&exchange.command.fill(&self.variables)?, &client_trid)?;
        let frame = self.connections.exchange(session_ref, &command.xml).await?;
        let text = xml::decode(&frame)?;
        let response = xml::parse(&text, Limits::default())?;

        // Captured before judging, so that one difference does not fail every later command.
        let uncaptured = self.capture(exchange, &response);
        let expectation = match &exchange.response {
            Some(template) => Expectation::new(&template.fill(&self.variables)?)?,
            None => Expectation::success(&response),
        };
        let mut differences = expectation.differences(&response, self.options)?;
        for condition in &exchange.lacks {
            differences.extend(
                self.find(condition, &response)?
                    .map(|actual| Difference::new(&condition.path, "(absent)", actual)),
            );
        }
        if command.has_our_id {
            differences.extend(wrong_echo(&response, &client_trid));
        }
        if !differences.is_empty() {
            // A message that is not the one expected may be a real one: no ack may name it.
            for (name, _) in exchange.captures.iter().filter(|(_, path)| path.is_message_id()) {
                self.variables.remove(name);
            }
            return Err(Halt::differing(&differences, &response));
        }

        for condition in &exchange.provided {
            if self.find(condition, &response)?.is_none() {
                let value = condition.value.as_ref().map(|value| value.fill(&self.variables));
                let value =
                    value.transpose()?.map_or(String::new(), |value| format!(" of {value}"));
                let plain = || format!("the response has no {}{value}", condition.path);
                return Err(Halt::Skip(exchange.otherwise.clone().unwrap_or_else(plain)));
            }
        }
        if uncaptured.is_empty() { Ok(()) } else { Err(Halt::differing(&uncaptured, &response)) }
    }

    /// Sets the exchange's variables, and returns those that the response has no value for.
    fn capture(&mut self, exchange: &Exchange, response: &Element<'_>) -> Vec<Difference> {
        let mut missing = Vec::new();
        for (name, path) in &exchange.captures {
            self.variables.remove(name);
            match path.values(response).first() {
                Some(value) => self.variables.extend([(name.clone(), escape(value).into())]),
                None => missing.push(Difference::new(path, "a value to capture", "(absent)")),
            }
        }
        missing
    }

    /// What satisfies a condition: the value that it names, or else a word for any.
    fn find(
        &self,
        condition: &Condition,
        response: &Element<'_>,
    ) -> Result<Option<String>, Unfilled> {
        let values = condition.path.values(response);
        let Some(wanted) = &condition.value else {
            return Ok(values.first().map(|_| "(present)".to_owned()));
        };
        let wanted = wanted.fill(&self.variables)?;
        Ok(values.iter().any(|value| escape(value).eq_ignore_ascii_case(&wanted)).then_some(wanted))
    }

    /// Stops at the first message that does not mention `text`: that one is not from this run.
    async fn drain(&mut self, session_ref: &SessionRef, text: &str) -> Result<(), Halt> {
        for _ in 0..MAX_DRAINED {
            let request = Outgoing::new("<poll op='req'/>", &self.next_transaction_id())?;
            let response = self.connections.exchange(session_ref, &request.xml).await?;
            let Some(id) = inspect(&response, |root| message_about(root, text)) else { break };

            let ack = format!("<poll op='ack' msgID=\"{}\"/>", escape(&id));
            let ack = Outgoing::new(&ack, &self.next_transaction_id())?;
            let response = self.connections.exchange(session_ref, &ack.xml).await?;
            if !inspect(&response, Response::read_result).is_some_and(|r| r.code.is_success()) {
                return Err(Halt::Fail(vec![format!("message {id} cannot be acknowledged")]));
            }
        }
        Ok(())
    }

    fn next_transaction_id(&mut self) -> String {
        self.sent += 1;
        format!("replay-{}-{}", self.run, self.sent)
    }
}

/// The id of a poll response's message, if its data or its text mentions `text`. The transaction
/// ids, which always name the run, are not looked at.
fn message_about(root: &Element<'_>, text: &str) -> Option<String> {
    let response = root.first("response")?;
    let queue = response.first("msgQ")?;
    let mut parts = [queue.first("msg"), response.first("resData")].into_iter().flatten();
    let is_ours = !text.is_empty() && parts.any(|part| part.source.contains(text));
    queue.attribute("id").filter(|_| is_ours).map(str::to_owned)
}

/// RFC 5730 §2.6. A server that could not parse the command may not have found the id.
fn wrong_echo(root: &Element<'_>, sent: &str) -> Option<Difference> {
    let ids = root.first("response").and_then(|response| response.first("trID"));
    let echoed = ids.and_then(|ids| ids.first("clTRID")).map(|id| id.text.trim_ascii());
    let code = Response::read_result(root).map(|response| response.code);
    let is_excused = echoed.is_none() && code == Some(ResultCode::CommandSyntax);
    (echoed != Some(sent) && !is_excused)
        .then(|| Difference::new("trID/clTRID", sent, echoed.unwrap_or("(absent)")))
}

impl Halt {
    fn differing(differences: &[Difference], response: &Element<'_>) -> Self {
        let mut findings: Vec<_> = differences.iter().map(Difference::to_string).collect();
        let refusal = Response::read_result(response).filter(|result| !result.code.is_success());
        let details = refusal.into_iter().flat_map(|refusal| refusal.details);
        findings.extend(details.map(|detail| format!("the server says: {}", detail.reason.trim())));
        Self::Fail(findings)
    }
}

impl From<connections::Error> for Halt {
    fn from(error: connections::Error) -> Self {
        match error {
            connections::Error::NoAccount(_) => Self::Skip(error.to_string()),
            connections::Error::Login(error) => Self::Abort(error),
            connections::Error::Exchange(error) => Self::Fail(vec![error.to_string()]),
        }
    }
}

impl From<Unfilled> for Halt {
    fn from(error: Unfilled) -> Self {
        Self::Fail(vec![error.to_string()])
    }
}

impl From<Malformed> for Halt {
    fn from(error: Malformed) -> Self {
        Self::Fail(vec![format!("a frame is not well-formed: {error}")])
    }
}

/// Ends a drain on a server that acknowledges messages without removing them.
const MAX_DRAINED: usize = 100;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_ours_by_its_content_and_not_by_the_echoed_transaction_id() {
        let id = |name: &str| {
            let response = format!(
                "<epp><response><msgQ id='7'/><resData><name>{name}</name></resData>\
                 <trID><clTRID>replay-abc-1</clTRID></trID></response></epp>"
            );
            inspect(response.as_bytes(), |root| message_about(root, "abc"))
        };
        assert_eq!(id("move-abc.example").as_deref(), Some("7"));
        assert_eq!(id("customer.example"), None);
    }
}
