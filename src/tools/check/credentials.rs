//! A server must refuse a wrong password, or anybody could log in.

use super::report::Report;
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::value::{ClientId, Language, Secret};
use crate::upstream::Failure;

/// A login with a password that nobody has.
pub struct WrongLogin {
    pub login: Login,
    /// Whether nobody has the id either, so that the attempt can lock nobody out.
    pub is_made_up: bool,
}

impl WrongLogin {
    pub fn new(registrar: Option<ClientId>) -> Self {
        let is_made_up = registrar.is_none();
        let made_up = || "epp2rpp-check".parse().expect("13 characters are a valid id");
        let login = Login {
            registrar: registrar.unwrap_or_else(made_up),
            password: Secret::new(format!("No-{:012x}", fastrand::u64(..1 << 48))),
            new_password: None,
            language: Language::english(),
            services: Services::standard(&[]),
        };
        Self { login, is_made_up }
    }

    /// Judges the `outcome` of a call in which the `secret` was wrong.
    pub fn verify_refused(
        &self,
        report: &mut Report,
        subject: &str,
        secret: &str,
        outcome: Result<(), Failure>,
        advice: &str,
    ) {
        match outcome {
            Err(Failure::Credentials) => {
                report.pass(subject, format!("a wrong {secret} is refused"))
            }
            // So a server may refuse a registrar whom it does not know, but also a wrong path.
            Err(Failure::Refused(refusal))
                if self.is_made_up && (2300..2400).contains(&refusal.code.number()) =>
            {
                let code = refusal.code.number();
                let doubt = format!("if registrars cannot log in, {advice}");
                report.warn(subject, format!("a wrong {secret} is refused, with {code}; {doubt}"));
            }
            Err(failure) => {
                let finding = format!("a login cannot be judged: {}; {advice}", failure.cause());
                report.fail_to_reach(subject, failure.is_outage(), finding);
            }
            Ok(()) => report.fail(
                subject,
                format!(
                    "a wrong {secret} is accepted, so anybody could log in; \
                     make the server require authentication"
                ),
            ),
        }
    }
}
