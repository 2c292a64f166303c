//! What the shell remembers of a line, and where.

use std::env;
use std::path::PathBuf;

use crate::epp::secret::may_hold_secret;

/// The history file, where the XDG Base Directory Specification puts it, if there is a home.
pub fn file() -> Option<PathBuf> {
    let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let state = absolute("XDG_STATE_HOME").or(absolute("HOME").map(|h| h.join(".local/state")));
    Some(state?.join("epp2rpp/history"))
}

/// A line that was understood, without its passwords. An object's password is cut, and the rest
/// of its line kept. XML with a password, and a line with an account's, are not kept at all.
pub fn entry(line: &str, passwords: &[String]) -> Option<String> {
    let entry = if line.starts_with('<') {
        Some(line.to_owned()).filter(|xml| !may_hold_secret(xml))?
    } else {
        let words = shlex::split(line)?;
        let kept = words.iter().filter(|word| !word.starts_with("auth="));
        kept.map(|word| quote(word)).collect::<Option<Vec<_>>>()?.join(" ")
    };
    passwords.iter().all(|password| !entry.contains(password)).then_some(entry)
}

/// Quotes a word only where a reader would have.
fn quote(word: &str) -> Option<String> {
    let (key, value) = word.split_at(word.find('=').map_or(0, |sign| sign + 1));
    let is_plain = !value.contains(|c: char| c.is_whitespace() || "\"'\\#".contains(c));
    Some(if is_plain { word.to_owned() } else { format!("{key}{}", shlex::try_quote(value).ok()?) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_password_is_remembered() {
        for (line, kept) in [
            (
                "create contact c name='A B' auth='hunter 2' cc=NL",
                Some("create contact c name='A B' cc=NL"),
            ),
            ("info a.example \"auth\"=hunter2 # or hunter3", Some("info a.example")),
            ("<domain:info><authInfo><pw>hunter2</pw></authInfo></domain:info>", None),
            ("check secret-x", None),
            ("<hello/>", Some("<hello/>")),
        ] {
            assert_eq!(entry(line, &["secret-x".into()]).as_deref(), kept);
        }
    }
}
