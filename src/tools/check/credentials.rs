//! A server must refuse a wrong password, or anybody could log in.

use super::report::Report;
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::value::{ClientId, Language, Secret};
use crate::upstream::Failure;

/// A login with a password that nobody has.
pub fn wrong_login(registrar: Option<ClientId>) -> Login {
    let made_up = || "epp2rpp-check".parse().expect("13 characters are a valid id");
    let password = Secret::new(format!("No-{:012x}", fastrand::u64(..1 << 48)));
    Login {
        registrar: registrar.unwrap_or_else(made_up),
        password,
        new_password: None,
        language: Language::english(),
        services: Services::standard(&[]),
    }
}

/// `login` is the outcome of a login with a wrong `secret`.
pub fn verify_refused(
    report: &mut Report,
    subject: &str,
    secret: &str,
    login: Result<(), Failure>,
    advice: &str,
) {
    let finding = match login {
        Err(Failure::Credentials) => {
            return report.pass(subject, format!("a wrong {secret} is refused"));
        }
        Err(failure) => format!("a login cannot be judged: {}; {advice}", failure.cause()),
        Ok(()) => format!(
            "a wrong {secret} is accepted, so anybody could log in; \
             make the server require authentication"
        ),
    };
    report.fail(subject, finding);
}
