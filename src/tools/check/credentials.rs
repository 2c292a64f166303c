//! A server must refuse a wrong password, or anybody could log in.

use http::StatusCode;

use super::report::Checklist;
use crate::epp::RegistrarId;
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::value::Secret;
use crate::upstream::{Failure, Symptom};

/// A login with a password that nobody has.
pub struct WrongLogin {
    pub login: Login,
    /// Whether nobody has the id either, so that the attempt can lock nobody out.
    pub is_made_up: bool,
}

impl WrongLogin {
    pub fn new(registrar: Option<RegistrarId>) -> Self {
        let is_made_up = registrar.is_none();
        let made_up = || "epp2rpp-check".parse().expect("13 characters are a valid id");
        let registrar = registrar.unwrap_or_else(made_up);
        let password = Secret::new(format!("No-{:012x}", fastrand::u64(..1 << 48)));
        Self { login: Login::new(registrar, password, Services::standard(&[])), is_made_up }
    }

    /// Judges the `outcome` of a call in which the `secret` was wrong.
    pub fn verify_refused(
        &self,
        report: &mut Checklist,
        subject: &str,
        secret: &str,
        outcome: Result<(), Failure>,
        advice: &str,
    ) {
        let refused = format!("a wrong {secret} is refused");
        match outcome {
            Err(Failure::Credentials) => report.pass(subject, refused),
            Err(failure) if self.is_made_up && may_mean_a_stranger(&failure) => {
                let finding = format!("{refused}: {}", failure.cause());
                report.warn(subject, format!("{finding}; if registrars cannot log in, {advice}"));
            }
            Err(failure) => {
                let finding = format!("a login cannot be judged: {}; {advice}", failure.cause());
                report.fail_to_reach(subject, failure.is_outage(), finding);
            }
            Ok(()) => {
                let finding = format!("a wrong {secret} is accepted, so anybody could log in");
                report.fail(subject, format!("{finding}; make the server require authentication"));
            }
        }
    }
}

/// Servers have many ways to refuse a registrar whom they do not know, though a wrong path or a
/// proxy may answer so too. The codes left out say that the call itself was not understood.
fn may_mean_a_stranger(failure: &Failure) -> bool {
    match failure {
        Failure::Refused(refusal) => {
            !matches!(refusal.code.number(), 2000 | 2001 | 2004 | 2100..=2103 | 2400..)
        }
        Failure::Unavailable(outage) if let Symptom::NoResult(reply) = outage.symptom => {
            reply.status == StatusCode::FORBIDDEN
        }
        _ => false,
    }
}
