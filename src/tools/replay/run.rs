//! What the files of one run may take for granted: its id, its zone and its addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::diff::DiffOptions;
use crate::epp::xml::escape;
use crate::tools::script::{GLUE, Variables};

pub struct RunSettings {
    /// Part of every name that the run makes up, so that no two runs' objects collide.
    pub id: String,
    pub zone: String,
    pub glue: Glue,
    pub options: DiffOptions,
}

/// The addresses that hosts are given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Glue {
    v4: [Ipv4Addr; 2],
    v6: Ipv6Addr,
}

impl RunSettings {
    pub fn new(zone: &str) -> Self {
        let glue = Glue::DOCUMENTATION;
        Self { id: run_id(), zone: zone.to_owned(), glue, options: DiffOptions::default() }
    }

    /// The variables that hold from the first line on, with these accounts' ids.
    pub fn variables(&self, accounts: &[&str]) -> Variables {
        let Glue { v4: [v4, other_v4], v6 } = self.glue;
        let addresses = [v4.to_string(), other_v4.to_string(), v6.to_string()];
        let own = [("run", self.id.clone()), ("zone", self.zone.clone())];
        let fixed = own.into_iter().chain(GLUE.into_iter().zip(addresses));
        let accounts =
            (1..).zip(accounts).map(|(n, id)| (format!("account{n}"), escape(id).into()));
        fixed.map(|(name, value)| (name.to_owned(), value)).chain(accounts).collect()
    }
}

impl Glue {
    /// The addresses that RFC 5737 and RFC 3849 set aside for documentation.
    const DOCUMENTATION: Self = Self {
        v4: [Ipv4Addr::new(192, 0, 2, 1), Ipv4Addr::new(192, 0, 2, 2)],
        v6: Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1),
    };

    /// Documentation addresses stand in for those that are not given.
    pub fn new(addresses: &[IpAddr]) -> Result<Self, BadGlue> {
        let mut glue = Self::DOCUMENTATION;
        let mut v4 = glue.v4.iter_mut();
        let mut v6 = Some(&mut glue.v6);
        for address in addresses {
            match *address {
                IpAddr::V4(address) => *v4.next().ok_or(BadGlue)? = address,
                IpAddr::V6(address) => *v6.take().ok_or(BadGlue)? = address,
            }
        }
        if glue.v4[0] == glue.v4[1] { Err(BadGlue) } else { Ok(glue) }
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
        let run =
            RunSettings { glue: glue("::9,10.0.0.9").unwrap(), ..RunSettings::new("example") };
        assert_eq!(
            GLUE.map(|name| run.variables(&[])[name].clone()),
            ["10.0.0.9", "192.0.2.2", "::9"]
        );
        for text in ["::8,::9", "10.0.0.7,10.0.0.8,10.0.0.9", "10.0.0.9,10.0.0.9"] {
            assert_eq!(glue(text), Err(BadGlue));
        }
    }
}
