//! The frontends, by their literal wire.

mod extension;

use std::sync::OnceLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use clap::Parser;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;
use crate::rpp::DialectName::{self, V2025_03, V2026_03, V2026_11};

struct SandboxClient {
    sandbox: Sandbox,
    media_type: &'static str,
    authorization: String,
    now: Timestamp,
}

impl SandboxClient {
    fn of(dialect: DialectName) -> Self {
        Self::with(dialect, &[])
    }

    fn with(dialect: DialectName, flags: &[&str]) -> Self {
        let options = SandboxOptions::parse_from([&["sandbox"], flags].concat());
        let is_xml = dialect == V2025_03;
        Self {
            sandbox: Sandbox::new(SandboxOptions { dialect, ..options }),
            media_type: if is_xml { "application/epp+xml" } else { "application/rpp+json" },
            authorization: basic("ClientX:secret-x"),
            now: "2027-03-01T12:00:00Z".parse().unwrap(),
        }
    }

    /// `line` is a method and a path, in which `~` stands for the base path.
    fn send_with(&self, line: &str, headers: &[(&str, &str)], body: impl ToString) -> HttpAnswer {
        let (method, path) = line.split_once(' ').unwrap();
        let request = http::Request::builder().method(method).uri(path.replace('~', BASE_PATH));
        let usual = [("authorization", &*self.authorization), ("content-type", self.media_type)];
        let request = headers.iter().chain(&usual).fold(request, |r, (n, v)| r.header(*n, *v));
        let (head, ()) = request.body(()).unwrap().into_parts();
        self.sandbox.answer(&HttpCall::new(head, body.to_string().into(), self.now))
    }

    fn send(&self, line: &str, body: impl ToString) -> HttpAnswer {
        self.send_with(line, &[], body)
    }

    /// Asks for a token as `ID:PASSWORD`.
    fn grant(&self, pair: &str) -> HttpAnswer {
        let headers = [("authorization", &*basic(pair))];
        self.send_with("POST /oauth2/token", &headers, "grant_type=client_credentials")
    }
}

impl HttpAnswer {
    fn outcome(&self) -> (u16, &str) {
        (self.status.as_u16(), self.code().unwrap_or_default())
    }

    fn value(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    fn says(&self, text: &str) -> bool {
        str::from_utf8(&self.body).unwrap().contains(text)
    }
}

fn basic(pair: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(pair))
}

fn domain() -> Value {
    json!({"@type": "domainName", "name": "a.example"})
}

fn domain_with(member: &str, value: Value) -> Value {
    let mut body = domain();
    body[member] = value;
    body
}

fn envelope(verb: &str, content: &str, extension: &str) -> String {
    format!(
        r#"<rpp xmlns="urn:ietf:params:xml:ns:rpp-1.0"><request><body>
             <{verb} xmlns="urn:ietf:params:xml:ns:domain-1.0"><name>a.example</name>{content}</{verb}>
           </body>{extension}</request></rpp>"#
    )
}

const XML_PASSWORD: &str = "<authInfo><pw>pw</pw></authInfo>";

#[test]
fn a_body_that_the_schema_refuses_is_refused_by_the_member_at_fault() {
    for (dialect, collection) in [(V2026_03, "~/domains"), (V2026_11, "~/domainNames")] {
        let client = SandboxClient::of(dialect);
        let create = format!("POST {collection}");
        for (body, code, offending) in [
            (domain_with("colour", json!("red")), "02001", "$.colour"),
            (domain_with("expiryDate", json!("2030-01-01T00:00:00Z")), "02001", "$.expiryDate"),
            (domain_with("name", json!(7)), "02005", "$.name"),
            (domain_with("name", json!("a_b.example")), "02005", "name"),
            (domain_with("@type", json!("host")), "02005", "$.@type"),
            (domain_with("registrant", Value::Null), "02005", "$.registrant"),
            (domain_with("nameservers", json!([{"@type": "host"}])), "02003", "$.nameservers[0]"),
            (json!({"@type": "domainName"}), "02003", "name"),
            (json!([]), "02005", "an object"),
        ] {
            let answer = client.send(&create, &body);
            assert_eq!(answer.outcome(), (400, code), "{dialect} {body}");
            assert!(answer.says(offending), "{answer:?}");
        }
        assert_eq!(client.send(&create, "{").outcome(), (400, "02001"));
        let plain_text = [("content-type", "text/plain")];
        assert_eq!(client.send_with(&create, &plain_text, domain()).status, 415);
        let read = client.send(&format!("GET {collection}/a.example"), "");
        assert_eq!(read.outcome(), (404, "02303"));
    }
}

#[test]
fn an_update_replaces_the_members_that_it_names_and_no_server_status() {
    let client = SandboxClient::of(V2026_03);
    let password =
        json!({"@type": "authorisationInformation", "method": "authinfo", "authdata": "pw"});
    client.send("POST ~/domains", domain_with("authorisationInformation", password.clone()));
    let set = |label| {
        let body = json!({"@type": "domainName", "status": [{"@type": "status", "label": label}]});
        client.send("PATCH ~/domains/a.example", body)
    };
    let updated = set("clientHold").value();
    assert_eq!(updated["status"][0]["label"], "clientHold");
    assert_eq!(updated["authorisationInformation"], password);
    assert_eq!(set("serverHold").outcome(), (400, "02005"));
    assert_eq!(client.send("PATCH ~/domains/a.example", domain()).outcome(), (400, "02001"));
}

#[test]
fn only_a_domain_is_renewed_and_no_host_is_transferred() {
    for (dialect, domains, renew, transfer) in [
        (V2026_03, "domains", "renewals", "transfers"),
        (V2026_11, "domainNames", "renewProcesses", "transferProcesses"),
    ] {
        let client = SandboxClient::of(dialect);
        for (process, expected) in [(renew, [true, false, false]), (transfer, [true, true, false])]
        {
            let is_routed = |collection| {
                let line = format!("POST ~/{collection}/a.example/processes/{process}");
                client.send(&line, "").code() != Some("02000")
            };
            assert_eq!([domains, "contacts", "hosts"].map(is_routed), expected, "{process}");
        }
    }
}

#[test]
fn a_stale_etag_stops_an_update_unless_etags_are_off() {
    for (etags, second) in [(true, 412), (false, 200)] {
        let client = SandboxClient::with(V2026_03, if etags { &[] } else { &["--no-etags"] });
        let created = client.send("POST ~/domains", domain());
        let etag = created.headers.get("etag").map(|tag| tag.to_str().unwrap());
        assert_eq!(etag.is_some(), etags);
        let condition = [("if-match", etag.unwrap_or("\"0\""))];
        let body = json!({"@type": "domainName"});
        let update = || client.send_with("PATCH ~/domains/a.example", &condition, &body);
        assert_eq!(update().status, 200);
        assert_eq!(update().status, second);
    }
}

#[test]
fn a_patch_appends_and_matches_and_is_atomic() {
    let client = SandboxClient::of(V2026_11);
    client.send("POST ~/domainNames", domain());
    let patch = |operations: Value| client.send("PATCH ~/domainNames/a.example", operations);
    let status = |label| json!({"@type": "domainStatus", "label": label});
    let add = |label| json!({"op": "add", "path": "/status", "value": status(label)});
    let remove = |label| json!({"op": "remove", "path": "/status", "match": {"label": label}});

    assert_eq!(patch(json!([add("clientHold"), add("clientRenewProhibited")])).status, 200);
    for (second, expected) in [
        (remove("clientHold"), (422, "02306")),
        (remove("inactive"), (422, "02306")),
        (add("clientRenewProhibited"), (422, "02306")),
        (add("serverHold"), (400, "02005")),
        (json!({"op": "replace", "path": "/status", "match": {}, "value": 1}), (400, "02005")),
        (json!({"op": "add", "path": "/status", "match": {}, "value": 1}), (400, "02001")),
        (json!({"op": "remove", "path": "/status/0"}), (400, "02001")),
        (json!({"op": "remove", "path": "/expiryDate"}), (400, "02001")),
        (json!({"op": "replace", "path": "/name", "value": "b.example"}), (400, "02001")),
        (json!({"op": "test", "path": "/status", "value": []}), (400, "02005")),
    ] {
        assert_eq!(patch(json!([remove("clientHold"), second])).outcome(), expected, "{second}");
    }
    assert_eq!(patch(json!([])).outcome(), (400, "02003"));
    let left = ["clientHold", "inactive", "rgpAddPeriod"].map(status);
    assert_eq!(patch(json!([remove("clientRenewProhibited")])).value()["status"], json!(left));
}

#[test]
fn the_password_is_shown_only_when_it_is_asked_for() {
    let client = SandboxClient::of(V2026_11);
    let password = json!({"@type": "authInfo", "method": "authinfo", "authdata": "pw"});
    let created = client.send("POST ~/domainNames", domain_with("authInfo", password.clone()));
    assert!(!created.says("pw"));
    let read = |query| client.send(&format!("GET ~/domainNames/a.example{query}"), "");
    assert_eq!(read("").value().get("authInfo"), None);
    assert_eq!(read("?includeElements=authInfo").value()["authInfo"], password);
    assert_eq!(read("?include=authInfo").outcome(), (400, "02001"));
}

#[test]
fn the_xml_frontend_refuses_what_is_not_its_request() {
    let client = SandboxClient::of(V2025_03);
    let create = envelope("create", XML_PASSWORD, "");
    let foreign = r#"<extension><fee xmlns="urn:example:fee"/></extension>"#;
    let hold = envelope("update", r#"<add><status s="clientHold"/></add>"#, "");
    for (line, body, expected) in [
        ("POST ~/domains", "<rpp".to_owned(), (422, "2001")),
        ("POST ~/domains", create.replace("rpp-1.0", "epp-1.0"), (422, "2001")),
        ("POST ~/domains", envelope("create", "<colour/>", ""), (422, "2001")),
        ("POST ~/domains", envelope("create", XML_PASSWORD, foreign), (422, "2103")),
        ("POST ~/hosts", create.clone(), (400, "")),
        ("POST ~/domains/", create.clone(), (200, "1000")),
        ("PATCH ~/domains/b.example", hold.clone(), (400, "")),
        ("PATCH ~/domains/a.example", envelope("update", "", ""), (422, "2003")),
        ("PATCH ~/domains/a.example", hold, (200, "1000")),
        ("DELETE ~/domains/a.example", envelope("delete", "", foreign), (422, "2103")),
        ("POST ~/domains/a.example/renewals", String::new(), (422, "2003")),
        ("POST ~/domains/a.example/renewals?current-date=2028-03-02", String::new(), (422, "2306")),
        ("POST ~/domains/a.example/renewals?current-date=2028-03-01", String::new(), (200, "1000")),
        ("GET /.well-known/rpp", String::new(), (404, "")),
    ] {
        assert_eq!(client.send(line, &body).outcome(), expected, "{line} {body}");
    }
}

#[test]
fn deleting_a_transfer_rejects_or_cancels_it_by_who_asks() {
    let client = SandboxClient::of(V2025_03);
    client.send("POST ~/domains", envelope("create", XML_PASSWORD, ""));
    let sponsor = basic("ClientX:secret-x");
    let requester = basic("ClientY:secret-y");
    for (caller, outcome) in [(&sponsor, "clientRejected"), (&requester, "clientCancelled")] {
        let headers = [("authorization", &*requester), ("rpp-authinfo", "pw")];
        let requested = client.send_with("POST ~/domains/a.example/transfers", &headers, "");
        assert_eq!(requested.outcome(), (200, "1001"));
        let line = "DELETE ~/domains/a.example/transfers/latest";
        assert!(client.send_with(line, &[("authorization", caller)], "").says(outcome));
    }
}

#[test]
fn each_dialect_refuses_credentials_in_its_own_way() {
    for (dialect, wrong, absent) in [
        (V2025_03, (401, ""), (401, "")),
        (V2026_03, (403, "02200"), (401, "02200")),
        (V2026_11, (401, "02200"), (401, "02200")),
    ] {
        let client = SandboxClient::of(dialect);
        let poll =
            |credentials| client.send_with("GET ~/messages", &[("authorization", credentials)], "");
        let other = basic("ClientX:secret-y");
        assert_eq!(poll(&other).outcome(), wrong);
        assert_eq!(poll("").outcome(), absent);
    }
}

#[test]
fn a_token_works_in_every_dialect_until_it_expires() {
    for dialect in [V2025_03, V2026_03, V2026_11] {
        let mut client = SandboxClient::with(dialect, &["--account", "ClientX:a b+c"]);
        let refused = client.grant("ClientX:a b+c");
        assert_eq!(refused.status, 401);
        assert_eq!(refused.value(), json!({"error": "invalid_client"}));
        let token = client.grant("ClientX:a+b%2Bc").value();
        assert_eq!(token["expires_in"], 3600);

        client.authorization = format!("Bearer {}", token["access_token"].as_str().unwrap());
        client.now += Duration::from_secs(3599);
        assert_eq!(client.send("GET ~/messages", "").status, 200);
        client.now += Duration::from_secs(1);
        assert_eq!(client.send("GET ~/messages", "").status, 401);
    }
}

#[tokio::test]
async fn an_oversized_body_is_refused_and_observed() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut stream = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    static SEEN: OnceLock<(HttpCall, StatusCode, bool)> = OnceLock::new();
    let mut sandbox = Sandbox::new(SandboxOptions::default());
    sandbox.observer =
        |call, answer| _ = SEEN.set((call.clone(), answer.status, answer.code().is_some()));
    tokio::spawn(sandbox.serve(listener));

    let body = " ".repeat(MAX_BODY + 1);
    let head =
        format!("POST /rpp/v1/domains?a=b HTTP/1.1\r\ncontent-length: {}\r\n\r\n", body.len());
    stream.write_all((head + &body).as_bytes()).await.unwrap();
    let mut status_line = [0; 12];
    stream.read_exact(&mut status_line).await.unwrap();
    assert_eq!(&status_line, b"HTTP/1.1 413");
    let (call, status, has_code) = SEEN.get().unwrap();
    assert_eq!(format!("{} {}", call.method, call.uri), "POST /rpp/v1/domains?a=b");
    assert_eq!((call.body.len(), status.as_u16(), *has_code), (0, 413, false));
}
