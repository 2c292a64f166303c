//! `epp2rpp config`: prints the annotated sample configuration.

use super::{Outcome, emit};

pub fn run() -> Outcome {
    emit(include_bytes!("../../config/epp2rpp.toml"))
}
