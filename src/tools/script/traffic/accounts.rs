//! Which of the accounts given stands in for each registrar of the captured traffic.

use std::collections::HashMap;

/// Accounts by their position, counted from 1.
pub struct Accounts {
    by_registrar: HashMap<String, usize>,
}

impl Accounts {
    /// A registrar gets the account with its id. The others get the remaining accounts in the
    /// order of their first logins, and the first account once those run out.
    pub fn assign(registrars: &[&str], accounts: &[&str]) -> Self {
        let position = |id: &str, ids: &[&str]| ids.iter().position(|o| o.eq_ignore_ascii_case(id));
        let mut spare =
            (0..accounts.len()).filter(|&i| position(accounts[i], registrars).is_none());
        let mut by_registrar = HashMap::new();
        for registrar in registrars {
            by_registrar.entry(registrar.to_ascii_lowercase()).or_insert_with(|| {
                1 + position(registrar, accounts).or_else(|| spare.next()).unwrap_or(0)
            });
        }
        Self { by_registrar }
    }

    pub fn position(&self, registrar: &str) -> Option<usize> {
        self.by_registrar.get(&registrar.to_ascii_lowercase()).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_registrar_keeps_its_own_account_and_the_others_share_the_rest() {
        let registrars = ["clienty", "alpha", "ClientY", "beta"];
        let accounts = Accounts::assign(&registrars, &["ClientX", "ClientY", "ClientZ"]);
        assert_eq!(registrars.map(|id| accounts.position(id).unwrap()), [2, 1, 2, 3]);
        let accounts = Accounts::assign(&registrars, &["ClientY"]);
        assert_eq!(registrars.map(|id| accounts.position(id).unwrap()), [1; 4]);
    }
}
