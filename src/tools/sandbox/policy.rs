//! What a registry may refuse beyond the RFCs, which leave much to its policy.

use std::net::IpAddr;

use super::extension::label;
use super::refusal::{bad_value, missing, out_of_range};
use crate::epp::{Name, Refusal};
use crate::rpp::Object;
use crate::rpp::contact::Details;
use crate::rpp::dns::RecordData;
use crate::rpp::dnssec::{Ds, Key};

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum RegistryPolicy {
    /// Refuse only what the RFCs rule out
    #[default]
    Rfc,
    /// Also refuse what ICANN's Registry System Testing wants refused; implies --extensions,
    /// which a gateway of a JSON dialect must declare to offer them
    Icann,
}

impl RegistryPolicy {
    /// Judges an object that keeps the RFCs' rules, as it is about to be stored.
    pub fn verify(self, object: &Object) -> Result<(), Refusal> {
        if self == Self::Rfc {
            return Ok(());
        }
        match object {
            Object::Domain(domain) => self.verify_name(&domain.name)?,
            Object::Contact(contact) => verify_contact(&contact.details)?,
            Object::Host(_) => {}
        }
        let mut records = object.dns().into_iter().flat_map(|dns| &dns.records);
        records.try_for_each(|record| verify_record(&record.data))
    }

    /// RFC 5890 §2.3.1 reserves the labels with `--` in third and fourth place for A-labels.
    pub fn verify_name(self, domain: &str) -> Result<(), Refusal> {
        let label = label(domain);
        let is_a_label = || label.starts_with("xn--") && idna::domain_to_unicode(label).1.is_ok();
        if self == Self::Icann && label.get(2..4) == Some("--") && !is_a_label() {
            let rule = "only a valid A-label has hyphens in third and fourth place";
            return Err(Refusal::policy(format!("{label} is reserved: {rule}")));
        }
        Ok(())
    }
}

fn verify_contact(details: &Details) -> Result<(), Refusal> {
    if details.voice.is_empty() {
        return Err(missing("a contact needs a voice number"));
    }
    details.email.iter().try_for_each(|email| verify_email(email))?;
    let forms = details.international.iter().chain(&details.localised);
    let mut countries = forms.filter_map(|form| form.address.as_ref()?.country.as_deref());
    countries.try_for_each(verify_country)
}

/// Checks that mail can reach an address. The lengths are those of RFC 5321 §4.5.3.1.
fn verify_email(email: &str) -> Result<(), Refusal> {
    let (local, domain) = email.rsplit_once('@').unwrap_or_default();
    let rule = if local.len() > 64 {
        "has at most 64 bytes before the @"
    } else if email.len() > 254 {
        "has at most 254 bytes"
    } else if !is_local_part(local) {
        "has words joined by dots, or a quoted string, before the @"
    } else if !domain.parse::<Name>().is_ok_and(|name| name.zone().is_some()) {
        "has a domain name of two or more labels after the @"
    } else {
        return Ok(());
    };
    Err(bad_value(format!("an e-mail address {rule}")))
}

/// Whether RFC 5322 §3.4.1 allows this before the `@`, with the letters that RFC 6532 adds.
fn is_local_part(text: &str) -> bool {
    let is_atom =
        |word: &str| !word.is_empty() && !word.contains(|c| r#"()<>[]:;@\,""#.contains(c));
    let is_quoted = text.strip_prefix('"').is_some_and(|rest| rest.ends_with('"'));
    is_quoted || text.split('.').all(is_atom)
}

fn verify_country(code: &str) -> Result<(), Refusal> {
    if COUNTRIES.split(' ').any(|assigned| assigned.eq_ignore_ascii_case(code)) {
        return Ok(());
    }
    Err(out_of_range(format!("ISO 3166-1 assigns the code {code} to no country")))
}

/// Glue must lead to one host on the Internet. The ranges for documentation pass, since examples
/// are what a sandbox is for.
fn verify_glue(address: IpAddr) -> Result<(), Refusal> {
    let is_public = match address {
        IpAddr::V4(v4) => {
            // "This network", the shared space of RFC 6598, and multicast with all above it.
            let is_special = matches!(v4.octets(), [0, ..] | [100, 64..128, ..] | [224..=255, ..]);
            !(is_special || v4.is_loopback() || v4.is_private() || v4.is_link_local())
        }
        // IANA allocates global unicast addresses from 2000::/3 alone.
        IpAddr::V6(v6) => matches!(v6.segments(), [0x2000..0x4000, ..]),
    };
    if is_public {
        return Ok(());
    }
    Err(Refusal::policy(format!("a name server needs a public unicast address, not {address}")))
}

fn verify_record(data: &RecordData) -> Result<(), Refusal> {
    let reason = match *data {
        RecordData::Address(address) => return verify_glue(address),
        RecordData::Ds(Ds { algorithm, .. }) | RecordData::Key(Key { algorithm, .. })
            if !ALGORITHMS.contains(&algorithm) =>
        {
            &format!("{algorithm} is not a public algorithm for signing zones")
        }
        RecordData::Ds(Ds { digest_type, .. }) if !DIGEST_TYPES.contains(&digest_type) => {
            &format!("IANA assigns no digest type {digest_type}")
        }
        // RFC 4034 §2.1.1: a zone key that is a secure entry point.
        RecordData::Key(Key { flags, .. }) if flags != 257 => {
            "a key must be a key-signing key, whose flags are 257"
        }
        RecordData::Key(Key { protocol, .. }) if protocol != 3 => "a key's protocol must be 3",
        _ => return Ok(()),
    };
    Err(out_of_range(reason))
}

/// The algorithms in IANA's registry that can sign a zone, without the two for private use.
const ALGORITHMS: [u8; 13] = [3, 5, 6, 7, 8, 10, 12, 13, 14, 15, 16, 17, 23];
const DIGEST_TYPES: [u8; 6] = [1, 2, 3, 4, 5, 6];

/// The officially assigned codes of ISO 3166-1.
const COUNTRIES: &str = "\
    AD AE AF AG AI AL AM AO AQ AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ BR \
    BS BT BV BW BY BZ CA CC CD CF CG CH CI CK CL CM CN CO CR CU CV CW CX CY CZ DE DJ DK DM DO DZ \
    EC EE EG EH ER ES ET FI FJ FK FM FO FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS GT GU GW \
    GY HK HM HN HR HT HU ID IE IL IM IN IO IQ IR IS IT JE JM JO JP KE KG KH KI KM KN KP KR KW KY \
    KZ LA LB LC LI LK LR LS LT LU LV LY MA MC MD ME MF MG MH MK ML MM MN MO MP MQ MR MS MT MU MV \
    MW MX MY MZ NA NC NE NF NG NI NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM PN PR PS PT PW PY \
    QA RE RO RS RU RW SA SB SC SD SE SG SH SI SJ SK SL SM SN SO SR SS ST SV SX SY SZ TC TD TF TG \
    TH TJ TK TL TM TN TO TR TT TV TW TZ UA UG UM US UY UZ VA VC VE VG VI VN VU WF WS YE YT ZA ZM \
    ZW";

#[cfg(test)]
mod tests {
    use super::*;

    /// `judge` must pass each word of `good`, and refuse each of `bad`.
    fn assert_parts(judge: impl Fn(&str) -> Result<(), Refusal>, good: &str, bad: &str) {
        for value in good.split_whitespace() {
            assert!(judge(value).is_ok(), "{value} is refused");
        }
        for value in bad.split_whitespace() {
            assert!(judge(value).is_err(), "{value} is accepted");
        }
    }

    #[test]
    fn glue_is_a_public_unicast_address() {
        assert_parts(
            |address| verify_glue(address.parse().unwrap()),
            "192.0.2.1 100.63.0.1 100.128.0.1 172.32.0.1 223.0.0.1 2001:db8::1 3fff::1",
            "0.0.0.0 0.1.2.3 127.8.9.1 10.0.0.1 172.31.0.1 192.168.0.1 169.254.0.1 100.64.0.1 \
             224.0.0.1 255.255.255.255 :: ::1 ::ffff:192.0.2.1 fe80::1 fd00::1 ff02::1",
        );
    }

    #[test]
    fn only_an_a_label_has_hyphens_in_third_and_fourth_place() {
        let reserved = "ab--c.example 12--3.example xn--a.example xn--99999999.example";
        assert_parts(
            |name| RegistryPolicy::Icann.verify_name(name),
            "a.example a--b.example abc--d.example xn--bcher-kva.example a.xn--p1ai",
            reserved,
        );
        assert_parts(|name| RegistryPolicy::Rfc.verify_name(name), reserved, "");
    }

    #[test]
    fn an_e_mail_address_is_one_that_mail_can_reach() {
        let local = "a".repeat(64);
        let domain = [&local[1..]; 3].join(".");
        assert_parts(
            verify_email,
            &format!(r#"{local}@a.example o'x+y.z@a.example "a@b"@a.example é@bücher.example"#),
            &format!(
                "{local}a@a.example {local}@{domain} a@example a@b..example a@-b.example \
                 a@b@c.example .a@b.example a..b@c.example <a>@b.example"
            ),
        );
    }

    #[test]
    fn a_country_is_one_of_iso_3166() {
        assert_parts(verify_country, "AD nl GB SS ZW", "AA EU UK SU ZZ");
    }
}
