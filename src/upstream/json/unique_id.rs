//! Transaction ids for a dialect in which no two calls may share one.

/// The clTRID with a random suffix. A server may hold it to EPP's 64 characters, so a long one is
/// cut, and marked as such.
pub fn from(client_trid: &str) -> String {
    let kept = &client_trid[..client_trid.floor_char_boundary(64 - 1 - DIGITS)];
    let mark = if kept == client_trid { WHOLE } else { CUT };
    format!("{kept}{mark}{:0DIGITS$x}", fastrand::u64(..))
}

/// The clTRID behind an id that a message quotes, unless it had to be cut.
pub fn original(id: &str) -> Option<&str> {
    let is_suffix =
        |text: &str| text.len() == DIGITS && text.chars().all(|c| c.is_ascii_hexdigit());
    match id.rsplit_once([WHOLE, CUT]).filter(|(_, suffix)| is_suffix(suffix)) {
        Some((kept, _)) => id[kept.len()..].starts_with(WHOLE).then_some(kept),
        None => Some(id),
    }
}

const WHOLE: char = '~';
const CUT: char = '!';
const DIGITS: usize = 16;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_fits_epp_and_gives_back_the_whole_cltrid_or_none() {
        let longest = "~".repeat(47);
        let too_long = "a".repeat(64);
        assert_eq!(original(&from(&longest)), Some(&*longest));
        assert_eq!(from(&too_long).len(), 64);
        assert_eq!(original(&from(&too_long)), None);
        assert_eq!(original("ABC~1"), Some("ABC~1"));
    }
}
