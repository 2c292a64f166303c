//! What the files of one run may take for granted: its id, its zone and its addresses.

use std::net::IpAddr;

use crate::diff::DiffOptions;
use crate::epp::xml::escape;
use crate::tools::script::{GLUE, Variables};

#[derive(Default)]
pub struct RunSettings {
    /// Part of every name that the run makes up, so that no two runs' objects collide.
    pub id: String,
    pub zone: String,
    pub glue: Glue,
    pub options: DiffOptions,
}

/// The addresses that hosts are given, in the order of [`GLUE`].
#[derive(Debug, PartialEq)]
pub struct Glue([String; 3]);

impl RunSettings {
    pub fn new(zone: &str) -> Self {
        Self { id: run_id(), zone: zone.to_owned(), ..Self::default() }
    }

    /// The variables that hold from the first line on, with these accounts' ids.
    pub fn variables(&self, accounts: &[&str]) -> Variables {
        let own = [("run", self.id.clone()), ("zone", self.zone.clone())];
        let fixed = own.into_iter().chain(GLUE.into_iter().zip(self.glue.0.clone()));
        let accounts =
            (1..).zip(accounts).map(|(n, id)| (format!("account{n}"), escape(id).into()));
        fixed.map(|(name, value)| (name.to_owned(), value)).chain(accounts).collect()
    }
}

impl Default for Glue {
    /// The addresses that RFC 5737 and RFC 3849 set aside for documentation.
    fn default() -> Self {
        Self(["192.0.2.1", "192.0.2.2", "2001:db8::1"].map(str::to_owned))
    }
}

impl Glue {
    /// Documentation addresses stand in for those that are not given.
    pub fn new(addresses: &[IpAddr]) -> Result<Self, BadGlue> {
        let Self(mut glue) = Self::default();
        let (mut free_v4, mut free_v6) = (0..2, 2..3);
        for address in addresses {
            let place = if address.is_ipv4() { free_v4.next() } else { free_v6.next() };
            glue[place.ok_or(BadGlue)?] = address.to_string();
        }
        if glue[0] == glue[1] { Err(BadGlue) } else { Ok(Self(glue)) }
    }
}

/// A random id of eight letters and digits.
pub fn run_id() -> String {
    let symbols = b"abcdefghijkmnpqrstuvwxyz23456789";
    (0..8).map(|_| char::from(symbols[fastrand::usize(..symbols.len())])).collect()
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("--glue takes two different IPv4 addresses and one IPv6 address")]
pub struct BadGlue;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn glue_is_given_in_any_order_and_no_address_is_ignored() {
        let glue =
            |text: &str| Glue::new(&Vec::from_iter(text.split(',').map(|a| a.parse().unwrap())));
        let run = RunSettings { glue: glue("::9,10.0.0.9").unwrap(), ..RunSettings::default() };
        let variables = run.variables(&[]);
        assert_eq!(GLUE.map(|name| &variables[name]), ["10.0.0.9", "192.0.2.2", "::9"]);
        for text in ["::8,::9", "10.0.0.7,10.0.0.8,10.0.0.9", "10.0.0.9,10.0.0.9"] {
            assert_eq!(glue(text), Err(BadGlue));
        }
    }
}
