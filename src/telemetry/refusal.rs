//! Counts and logs each time that a limit or an access rule takes effect.

use std::net::IpAddr;
use std::time::Duration;

use tracing::Level;

use super::metrics::{Cause, METRICS};
use crate::epp::RegistrarId;

/// What a refusal's log line says besides its cause. A field without a value is left out.
#[derive(Default)]
pub struct Circumstances<'a> {
    pub address: Option<IpAddr>,
    pub registrar: Option<&'a RegistrarId>,
    /// The name of a lock.
    pub object: Option<&'a str>,
    /// The part of a command that is too long, and its size.
    pub subject: Option<&'a str>,
    pub size: Option<usize>,
    /// The number of names in a check.
    pub count: Option<usize>,
    pub detail: Option<&'a str>,
    pub delay: Option<Duration>,
    /// Whether the line would only repeat the session's last one. The refusal is still counted.
    pub is_repeat: bool,
}

impl<'a> Circumstances<'a> {
    pub fn of(registrar: &'a RegistrarId) -> Self {
        Self { registrar: Some(registrar), ..Self::default() }
    }
}

impl Cause {
    /// Counts one refusal, whatever the log's level is, and then logs it.
    pub fn report(self, message: &str, at: Circumstances<'_>) {
        let cause: &str = self.into();
        METRICS.refusals.get_or_create(&[("cause", cause)]).inc();

        // The level of an event must be a constant.
        macro_rules! log {
            ($level:expr) => {
                tracing::event!(
                    $level,
                    address = at.address.map(tracing::field::display),
                    registrar = at.registrar.map(RegistrarId::as_str),
                    object = at.object,
                    subject = at.subject,
                    size = at.size,
                    cause,
                    count = at.count,
                    detail = at.detail,
                    delay = at.delay.map(tracing::field::debug),
                    "{message}"
                )
            };
        }
        match self {
            _ if at.is_repeat => {}
            Self::IdleTimeout | Self::UnreadableFrame | Self::CommandRate | Self::Route => {
                log!(Level::INFO)
            }
            _ => log!(Level::WARN),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_is_counted_although_nothing_is_logged() {
        assert!(!tracing::enabled!(Level::ERROR));
        for (cause, is_repeat) in [(Cause::Lockout, false), (Cause::CommandRate, true)] {
            let count = || METRICS.refusals.get_or_create(&[("cause", cause.into())]).get();
            let before = count();
            cause.report("refused", Circumstances { is_repeat, ..Circumstances::default() });
            assert_eq!(count(), before + 1);
        }
    }
}
