//! Which of the accounts given stands in for each registrar of the captured traffic.

use std::collections::HashMap;

use crate::epp::RegistrarId;

/// The position of each registrar's account among those given, counted from 1, by its [`key`].
///
/// A registrar gets the account with its id. The others get the remaining accounts in the order of
/// their first logins, and the first account once those run out.
pub fn assign(registrars: &[impl AsRef<str>], accounts: &[&str]) -> HashMap<String, usize> {
    let registrars = Vec::from_iter(registrars.iter().map(|id| key(id.as_ref())));
    let accounts = Vec::from_iter(accounts.iter().map(|id| key(id)));
    let mut spare = (0..accounts.len()).filter(|&i| !registrars.contains(&accounts[i]));
    let mut positions = HashMap::new();
    for registrar in &registrars {
        let own = accounts.iter().position(|account| account == registrar);
        let position = || 1 + own.or_else(|| spare.next()).unwrap_or(0);
        positions.entry(registrar.clone()).or_insert_with(position);
    }
    positions
}

/// A mask need not be a valid id, and then stands only for itself.
pub fn key(id: &str) -> String {
    id.parse::<RegistrarId>().as_ref().map_or(id, RegistrarId::key).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_registrar_keeps_its_own_account_and_the_others_share_the_rest() {
        let registrars = ["clienty", "alpha", "ClientY", "beta"];
        let accounts = assign(&registrars, &["ClientX", "ClientY", "ClientZ"]);
        assert_eq!(registrars.map(|id| accounts[&key(id)]), [2, 1, 2, 3]);
        let accounts = assign(&registrars, &["ClientY"]);
        assert_eq!(registrars.map(|id| accounts[&key(id)]), [1; 4]);
    }
}
