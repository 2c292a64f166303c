use std::time::Duration;

use super::*;

const MINIMAL: &str =
    "[listen]\nclient_auth = 'none'\n[upstream]\nurl = 'https://rpp.example/rpp/v1'\n";
const EXAMPLE: &str = include_str!("../../config/epp2rpp.toml");

fn load(bytes: impl AsRef<[u8]>) -> Result<Config, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("epp2rpp.toml");
    std::fs::write(&path, bytes).unwrap();
    Config::load_with(&path, &variable).map_err(|error| error.to_string())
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
    assert_eq!(config.routes[0].to, Destination::Legacy);
    assert_eq!(config.record.unwrap().max_size, 100 << 20);
}

#[test]
fn a_file_of_format_1_loads_with_the_settings_that_were_added_to_it() {
    let config = load(include_str!("../../tests/released/configuration-1-more.toml")).unwrap();
    assert_eq!(config.extensions.len(), 2);
    assert_eq!(config.registrars[0].public_keys.len(), 1);
    assert_eq!(config.cluster.unwrap().sentinels, ["rediss://sentinel.example:26379"]);
    assert_eq!(config.legacy.unwrap().evidence, 100);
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
        ("timeout =\u{A0}'5s'", "the line has a no-break space"),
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
        ("[[route]]\nto = 'rpp'\nreason = 'Closed'", "route.reason: only a route with to = "),
        ("[[route]]\nto = 'refuse'\nreason = ' '", "line 7, reason: must not be empty"),
        ("[[route]]\nto = 'refuse'\nreason = \"\\u001B\"", "reason: must not hold control"),
        ("[[route]]\nto = 'rpp'\nobjects = ['domains']", "\"domains\" must be domain, host"),
        ("[[registrar]]\nid = 'abc'\n[[registrar]]\nid = 'abc'", "abc is listed twice"),
        ("[[registrar]]\nid = 'abc'\n[[registrar]]\nid = 'ABC'", "ABC is listed twice"),
        ("[[registrar]]\nid = 'abc'\nsubject = ' '", "line 7, subject: is empty"),
        ("[[registrar]]\nsubject = \"O=M\\C3\\BC\"", "backslashes in single quotes"),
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

#[test]
fn server_usage_needs_a_name_to_go_by() {
    let with = |more: &str| {
        let listen = MINIMAL.replace("client_auth = 'none'", "client_ca = 'ca.pem'");
        load(format!("{listen}[[registrar]]\nid = 'abc'\nallow_server_usage = true\n{more}"))
    };
    assert!(with("san = 'a.example'").is_ok() && with("subject = 'CN=a'").is_ok());
    for more in [String::new(), format!("public_keys = ['{}']", "0".repeat(64))] {
        let error = with(&more).unwrap_err();
        assert!(error.starts_with("registrar.allow_server_usage: abc needs san or subject"));
    }
}

#[test]
fn a_whole_value_comes_from_the_environment_whatever_its_type() {
    let text = "read_back = '${FLAG}'\ntimeout = '${TIME}'
        [limits]\nconnections = '${NUMBER}'
        [cluster]\nredis = '${URL}'\nsentinels = ['a', \"${URL}\"]\nprefix = '${NUMBER}'";
    let config = load(format!("{MINIMAL}{text}")).unwrap();
    assert!(!format!("{config:?}").contains("hunter2"));
    assert!(!config.upstream.read_back);
    assert_eq!(config.upstream.timeout, Duration::from_secs(7));
    assert_eq!(config.limits.connections, 42);
    let cluster = config.cluster.unwrap();
    assert_eq!(cluster.redis, "redis://:\"hunter2'@a");
    assert_eq!(cluster.sentinels, ["a", &cluster.redis]);
    assert_eq!(cluster.prefix, "42");
}

#[test]
fn other_values_with_a_dollar_sign_stay_as_they_are() {
    let text = "# '${UNSET}'\n[cluster]\nredis = 'redis://:${URL}@a'\nprefix = '$${URL}'";
    let config = load(format!("{MINIMAL}{text}")).unwrap();
    assert_eq!(config.environment.unreplaced, ["cluster.redis"]);
    let cluster = config.cluster.unwrap();
    assert_eq!([cluster.redis, cluster.prefix], ["redis://:${URL}@a", "${URL}"]);
}

#[test]
fn an_error_names_the_variable_and_its_setting_but_never_its_value() {
    for (addition, expected) in [
        ("ca = '${UNSET}'", "line 5, upstream.ca: the environment variable UNSET is not set"),
        ("ca = '${EMPTY}'", "line 5, upstream.ca: the environment variable EMPTY is empty"),
        ("key = '${URL}'", "upstream.key: the environment variable URL names no file"),
        ("[admin]\ntoken_file = '${URL}'", "admin.token_file: the environment variable URL"),
        ("dialect = '${URL}'", "line 5, upstream.dialect: unknown variant ${URL}"),
        ("http = '${NUMBER}'", "line 5, upstream.http: unknown variant ${NUMBER}"),
        ("read_back = '${URL}'", "string ${URL}, expected a boolean"),
        ("timeout = '${NUMBER}'", "from the environment variable NUMBER"),
        ("[greeting]\nhide = ['${KEY}']", "line 6, hide: ${KEY} must be"),
        ("[cluster]\nredis = 'r'\nsentinels = '${URL}'", "string ${URL}, expected a sequence"),
        ("read_back = '${FLAG}'\nca = '${KEY}'\nbogus = 1", "line 7: unknown field `bogus`"),
    ] {
        let error = load(format!("{MINIMAL}{addition}")).unwrap_err();
        assert!(error.contains(expected) && !error.contains("hunter2"), "{error}");
    }
}

fn variable(name: &str) -> Option<std::ffi::OsString> {
    let value = match name {
        "URL" => "redis://:\"hunter2'@a\n",
        "KEY" => "first line\nhunter2\nlast line",
        "FLAG" => "false",
        "TIME" => "7s",
        "NUMBER" => "42",
        "EMPTY" => "",
        _ => return None,
    };
    Some(value.into())
}
