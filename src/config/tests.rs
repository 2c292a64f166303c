use std::time::Duration;

use super::*;

const MINIMAL: &str =
    "[listen]\nclient_auth = 'none'\n[upstream]\nurl = 'https://rpp.example/rpp/v1'\n";
const EXAMPLE: &str = include_str!("../../config/epp2rpp.toml");

fn load(bytes: impl AsRef<[u8]>) -> Result<Config, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("epp2rpp.toml");
    std::fs::write(&path, bytes).unwrap();
    Config::load(&path).map_err(|error| error.to_string())
}

#[test]
fn the_example_loads_and_shows_the_default_limits() {
    let config = load(EXAMPLE).unwrap();
    assert_eq!(format!("{:?}", config.limits), format!("{:?}", Limits::default()));
    assert!(config.listen.cert.is_absolute());
}

#[test]
fn the_example_loads_with_every_optional_setting_switched_on() {
    let switched_on = EXAMPLE.lines().map(|line| line.strip_prefix("#> ").unwrap_or(line));
    let config = load(switched_on.collect::<Vec<_>>().join("\n")).unwrap();
    assert!(
        config.legacy.is_some() && config.upstream.oauth.is_some() && !config.routes.is_empty()
    );
}

#[test]
fn a_file_of_format_1_loads_with_all_its_sections() {
    let config = load(include_str!("../../tests/released/configuration-1.toml")).unwrap();
    assert_eq!(config.upstream.oauth.unwrap().token_url.host(), "login.example");
    assert_eq!(config.registrars[0].sessions, Some(100));
    assert_eq!(config.cluster.unwrap().lease, Duration::from_secs(10));
    assert_eq!(config.legacy.unwrap().server_name.as_deref(), Some("epp.example"));
    assert_eq!(config.routes[0].to, Side::Legacy);
    assert_eq!(config.record.unwrap().max_size, 100 << 20);
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let text = format!("\u{FEFF}{}", MINIMAL.replace('\n', "\r\n"));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into_bytes(), utf16] {
        assert_eq!(load(bytes).unwrap().upstream.url.host(), "rpp.example");
    }
}

#[test]
fn an_error_names_the_setting_and_the_remedy() {
    for (addition, expected) in [
        ("timeuot = '5s'", "line 5: unknown field `timeuot`"),
        ("timeout = 5", "line 5, timeout: must be a time above zero with its unit"),
        ("[[extension]]\nname = 'fees'", "name: unknown variant `fees`, expected one of `fee`"),
        ("[greeting]\nhide = ['domain', 'host', 'contact']", "must offer some object"),
        ("[greeting]\nannounce = ['ttl']", "greeting.announce: ttl has elements"),
        ("password_change = { method = 'GET', path = '/a', member = 'm' }", "must be PUT, POST"),
        ("password_change = { method = 'put', path = '/{me}', member = 'm' }", "variable is {id}"),
        ("[[upstream.command]]\nelement = 'undelete'", "must be a namespace in braces"),
        ("[[upstream.command]]\npath = '/a/../b'", "path: must be a path beneath upstream.url"),
        ("[limits]\nframe_size = '4096'", "frame_size: must be a size above zero with its unit"),
        ("[limits]\nconnections = 0", "connections: must be a whole number from 1"),
        ("[cluster]\nredis = 'r'\non_loss = 'race'", "expected `local` or `refuse`"),
        ("[[route]]\nto = 'legacy'", "route.to: a route to the old server needs a [legacy]"),
        ("[[route]]\nto = 'rpp'\nobjects = ['domains']", "\"domains\" must be domain, host"),
        ("[[registrar]]\nid = 'abc'\n[[registrar]]\nid = 'abc'", "abc is listed twice"),
        ("[[registrar]]\nid = 'abc'\nsan = 'a.example'", "abc is tied to a certificate"),
    ] {
        let error = load(format!("{MINIMAL}{addition}")).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn no_drain_time_may_be_written_with_or_without_a_unit() {
    let with =
        |value| load(MINIMAL.replace("[upstream]", &format!("drain_time = {value}\n[upstream]")));
    for zero in ["0", "'0'", "'0s'"] {
        assert_eq!(with(zero).unwrap().listen.drain_time, Duration::ZERO);
    }
    assert!(with("5").unwrap_err().contains("drain_time: must be a time with its unit"));
}

#[test]
fn passwords_do_not_travel_in_the_clear_by_accident() {
    assert!(load(MINIMAL.replace("https://rpp.example", "http://[::1]:80")).is_ok());
    assert!(load(MINIMAL.replace("https", "http")).unwrap_err().contains("allow_plain_http"));
    assert!(load(MINIMAL.replace("https", "http") + "allow_plain_http = true").is_ok());
}

#[test]
fn client_certificates_are_required_unless_the_file_says_otherwise() {
    assert!(
        load(MINIMAL.replace("client_auth = 'none'", ""))
            .unwrap_err()
            .starts_with("listen.client_ca")
    );
}

#[test]
fn an_error_does_not_quote_a_line_with_a_password() {
    let error =
        load(format!("{MINIMAL}[cluster]\nredis = 'redis://:hunter2@localhost")).unwrap_err();
    assert!(error.contains("line 6") && !error.contains("hunter2"), "{error}");
}
