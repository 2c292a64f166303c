//! The extensions in the response to a check, in every dialect: an entry for each name in the
//! client's order and spelling, and nothing that the server did not say.

use serde_json::{Value, json};

use crate::support::registry::{check, create, on_domain};
use crate::support::{
    Client, DIALECTS, EXTENSIONS, Gateway, Handling, Hop, HttpReply, HttpRequest, Rig, login,
};

#[test]
fn each_name_has_its_price_in_the_clients_order_and_spelling() {
    let names = [
        "Wren.EXAMPLE",
        "-bad.example",
        "wren.example.",
        "bücher.example",
        "xn--bcher-kva.example",
        "unicode-ä.example",
        "xn--unicode--7za.example",
        "taken.example",
        "Wren.EXAMPLE",
        "wren™.example",
        "wrentm.example",
    ];
    let is_priced =
        |name: &str| if name.contains("-bad") || name.contains('™') { "0" } else { "1" };
    for (_server, _gateway, mut client) in scripted() {
        let reply = client.send(&(check(&names) + &prices(""))).expect(1000);
        assert_eq!([reply.texts("name"), reply.texts("objID")], [names, names]);
        assert_eq!(reply.attributes("cd", "avail"), names.map(is_priced));
        assert_eq!(reply.texts("fee").len(), 9);

        for (kind, key, name) in [("host", "name", "NS1.wren.example"), ("contact", "id", "Own-7")]
        {
            let asked = format!("<{kind}:check><{kind}:{key}>{name}</{kind}:{key}></{kind}:check>");
            let reply = client.send(&format!("<check>{asked}</check>{}", prices(""))).expect(1000);
            assert_eq!(reply.texts("objID"), [name]);
        }
    }
}

#[test]
fn a_name_without_a_price_says_so_and_no_currency_is_made_up() {
    let unpriced = ["silent.example", "taken-silent.example", "foreign.test", "stray.example"];
    for (_server, _gateway, mut client) in scripted() {
        let names = [&unpriced[..], &["wren.example"]].concat();
        let reply = client.send(&(check(&names) + &prices(""))).expect(1000);
        assert_eq!(reply.texts("objID"), names);
        assert_eq!(reply.attributes("name", "avail"), ["1", "0", "0", "1", "1"]);
        assert_eq!(reply.attributes("cd", "avail"), ["0", "0", "0", "0", "1"]);
        assert_eq!(reply.texts("reason")[2..], ["No price was given"; 4]);

        for name in ["silent.example", "taken-silent.example", "-bad.example"] {
            let in_dollars = check(&[name]) + &prices("<currency>USD</currency>");
            let reply = client.send(&in_dollars).expect(1000);
            assert_eq!([reply.text("currency"), reply.text("objID")], ["USD", name]);
            assert_eq!(reply.attributes("cd", "avail"), ["0"]);
        }
        let contact =
            "<check><contact:check><contact:id>silent</contact:id></contact:check></check>";
        let reply = client.send(&(contact.to_owned() + &prices("<currency>USD</currency>")));
        assert_eq!(reply.attributes("objID", "element"), ["id"]);

        let reply = client.send(&(check(&["-bad.example", "taken-silent.example"]) + &prices("")));
        assert_eq!(reply.attributes("name", "avail"), ["0", "0"]);
        assert_eq!(reply.attributes("cd", "avail"), ["0", "0"]);
        let reply = client.send(&(check(&["silent.example"]) + &prices(""))).expect(1000);
        assert_eq!([reply.text("currency"), reply.text("reason")], ["XXX", "No price was given"]);
    }
}

#[test]
fn a_claims_check_tells_claims_and_no_availability() {
    let names =
        ["Wren.example.", "-bad.example", "taken.example", "alone.example", "ab--c.example"];
    for (_server, _gateway, mut client) in scripted() {
        for form in ["", "type=' claims'", "type='trademark'"] {
            let reply = client.send(&(check(&names) + &launch(form))).expect(1000);
            assert!(reply.texts("resData").is_empty());
            assert_eq!(reply.texts("name"), names);
            assert_eq!(reply.attributes("name", "exists"), ["1", "0", "1", "1", "0"]);
        }
        let reply = client.send(&(check(&["-bad.example"]) + &launch(""))).expect(1000);
        assert!(reply.texts("resData").is_empty());
        assert_eq!([reply.text("phase"), reply.text("name")], ["claims", "-bad.example"]);

        let in_phase = check(&["silent.example", "taken-silent.example"]) + &launch("type='avail'");
        assert_eq!(client.send(&in_phase).attributes("name", "avail"), ["1", "0"]);
    }
}

#[test]
fn silence_is_not_taken_for_a_name_without_claims() {
    for (_server, _gateway, mut client) in scripted() {
        for (name, code) in [
            ("silent.example", 2400),
            ("taken-silent.example", 2400),
            ("stray.example", 2400),
            ("foreign.test", 2306),
        ] {
            client.send(&(check(&["wren.example", name]) + &launch(""))).expect(code);
        }
    }
}

#[test]
fn in_2025_03_a_fee_check_needs_an_availability_that_nothing_denies() {
    let (_server, _gateway, mut client) = scripted().next().unwrap();
    client.send(&(check(&["wren.example", "alone.example"]) + &prices(""))).expect(2400);
    let reply = client.send(&(check(&["disputed.example"]) + &prices(""))).expect(1000);
    assert_eq!(reply.attributes("name", "avail"), ["0"]);
}

#[test]
fn a_refusal_has_the_extensions_that_were_named_or_used_and_no_others() {
    for (_server, _gateway, mut client) in scripted() {
        let reply = client.send(&(check(&["unpaid.example"]) + &prices(""))).expect(2104);
        assert_eq!(reply.texts("currency"), ["EUR"]);
        let reply = client.send(&on_domain("delete", "unpaid.example", "")).expect(2104);
        assert!(reply.texts("extension").is_empty());
    }
}

#[test]
fn an_extension_is_answered_in_the_command_that_uses_it_and_not_in_the_next() {
    for dialect in DIALECTS {
        let rig = Rig::start(dialect, &["--extensions"], EXTENSIONS);
        let mut client = rig.gateway.connect();
        client.send(&login("secret-x", None)).expect(1000);
        let name = "premium-a.example";
        assert_eq!(client.send(&(check(&[name]) + &prices(""))).texts("fee"), ["600.00"]);
        let fee = format!("<extension><create xmlns='{FEE}'><fee>600</fee></create></extension>");
        assert_eq!(client.send(&(create(name) + &fee)).expect(1000).texts("fee"), ["600.00"]);

        let ttl =
            "<extension><ttl:update><ttl:ttl for='NS'>7200</ttl:ttl></ttl:update></extension>";
        // 2026-03 has a TTL only on a record.
        if client.send(&(on_domain("update", name, "") + ttl)).code() == 1000 {
            let info = on_domain("info", name, "") + "<extension><ttl:info/></extension>";
            assert_eq!(client.send(&info).expect(1000).texts("ttl"), ["7200"]);
        } else {
            assert_eq!(dialect, "2026-03");
        }
        assert!(client.send(&on_domain("info", name, "")).texts("extension").is_empty());
        let refunded = client.send(&on_domain("delete", name, "")).expect(1000);
        assert!(refunded.texts("extension").is_empty());

        let rig = Rig::start(dialect, &["--add-grace", "0s"], "");
        let mut client = rig.gateway.connect();
        client.send(&login("secret-x", None)).expect(1000);
        client.send(&create("a.example")).expect(1000);
        client.send(&on_domain("delete", "a.example", "")).expect(1001);
        let rgp = "<extension><rgp:update><rgp:restore op='request'/></rgp:update></extension>";
        let restored = client.send(&(on_domain("update", "a.example", "<domain:chg/>") + rgp));
        assert_eq!(restored.attributes("rgpStatus", "s"), ["pendingRestore"]);
    }
}

#[test]
fn a_registrys_own_entries_are_respelled_and_none_is_added() {
    let server = Hop::start(|request| {
        let item = json!({"period": {"unit": "y", "value": 1}, "name": asked_in(request)});
        let body = json!({"nic.account": {"@type": "quote", "item": [item]}}).to_string();
        Handling::Reply(HttpReply::new(200, &[("rpp-code", "01000")], body))
    });
    let xsd = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/schemas/account.xsd");
    let settings = format!("extension = [{{ schema = '{xsd}', member = 'nic.account' }}]");
    let gateway = Gateway::start(server.address, "2026-11", &settings);
    let names = ["Bücher.example", "-bad.example", "WREN.example.", "wren.example"];
    let reply = gateway.session("ClientX").send(&check(&names)).expect(1000);
    assert_eq!(reply.texts("name")[4..], [names[0], names[2], names[3]]);
}

/// A client that has named no extension, in each dialect, and in `2025-03` with and without the
/// extensions declared.
fn scripted() -> impl Iterator<Item = (Hop, Gateway, Client)> {
    let declared = DIALECTS.map(|dialect| (dialect, EXTENSIONS));
    declared.into_iter().chain([("2025-03", "")]).map(|(dialect, settings)| {
        let server = Hop::start(move |request| {
            let answer = Answer::to(request);
            Handling::Reply(if dialect == "2025-03" { answer.xml(request) } else { answer.json() })
        });
        let gateway = Gateway::start(server.address, dialect, settings);
        let mut client = gateway.connect();
        client.send(&login("secret-x", None)).expect(1000);
        (server, gateway, client)
    })
}

/// What the scripted server says, which depends on the words in the name.
struct Answer {
    name: String,
    code: u16,
    /// The extension's member with its value, and the same as XML.
    extension: Option<(Value, String)>,
}

impl Answer {
    fn to(request: &HttpRequest) -> Self {
        let name = asked_in(request);
        let code = match &*name {
            "foreign.test" => 2306,
            "ab--c.example" => 2005,
            "unpaid.example" => 2104,
            _ => 1000,
        };
        let spelled = match &*name {
            "stray.example" => "wren.example".to_owned(),
            name if name.contains("unicode") => idna::domain_to_unicode(name).0,
            name => name.to_uppercase(),
        };
        let whole = request.path.clone() + &String::from_utf8_lossy(&request.body);
        let extension = if whole.contains("launch") {
            let entry = json!({"name": {"exists": true, "value": spelled}});
            let xml = format!("<cd><name exists='1'>{spelled}</name></cd>");
            let json = json!({"epp2rpp.launch": {"@type": "chkData", "cd": [entry]}});
            (json, format!("<chkData xmlns='{LAUNCH}'>{xml}</chkData>"))
        } else {
            let price = json!({"name": "create", "fee": [{"value": "9.10"}]});
            let entry = json!({"avail": true, "objID": {"value": spelled}, "command": [price]});
            let xml = format!(
                "<chkData xmlns='{FEE}'><currency>EUR</currency><cd avail='1'><objID>{spelled}</objID>\
                 <command name='create'><fee>9.10</fee></command></cd></chkData>"
            );
            (json!({"epp2rpp.fee": {"@type": "chkData", "currency": "EUR", "cd": [entry]}}), xml)
        };
        let is_silent = name.is_empty() || name.contains("silent") || matches!(code, 2005 | 2306);
        Self { name, code, extension: (!is_silent).then_some(extension) }
    }

    fn json(self) -> HttpReply {
        let status = match self.code {
            1000 if self.name.contains("taken") => 404,
            1000 => 200,
            _ => 422,
        };
        let body = self.extension.map_or(json!({}), |(json, _)| json);
        HttpReply::new(status, &[("rpp-code", &format!("0{}", self.code))], body.to_string())
    }

    fn xml(self, request: &HttpRequest) -> HttpReply {
        let Self { name, code, extension } = self;
        let mut content = format!("<result code='{code}'/>");
        if request.method == "POST" && code == 1000 && name != "alone.example" {
            let kind = request.path.split('/').nth(3).unwrap().trim_end_matches('s');
            let key = if kind == "contact" { "id" } else { "name" };
            content += &format!(
                "<resData><chkData xmlns='urn:ietf:params:xml:ns:{kind}-1.0'>\
                 <cd><{key} avail='{}'>{name}</{key}></cd></chkData></resData>",
                !name.contains("taken")
            );
        }
        content.extend(extension.map(|(_, xml)| format!("<extension>{xml}</extension>")));
        let content = match &*request.method {
            "OPTIONS" => format!(
                "<greeting><svcMenu><objURI>urn:ietf:params:xml:ns:domain-1.0</objURI><svcExtension>\
                 <extURI>{FEE}</extURI><extURI>{LAUNCH}</extURI></svcExtension></svcMenu></greeting>"
            ),
            _ => format!("<response>{content}</response>"),
        };
        let status = if code == 1000 { 200 } else { 422 };
        let code = code.to_string();
        let mut headers = vec![("rpp-eppcode", &*code)];
        headers.extend((name == "disputed.example").then_some(("rpp-check-avail", "0")));
        let body = format!("<rpp xmlns='urn:ietf:params:xml:ns:rpp-1.0'>{content}</rpp>");
        HttpReply::new(status, &headers, body)
    }
}

/// The id of the object in a call's path.
fn asked_in(request: &HttpRequest) -> String {
    request.path.split(['/', '?']).nth(4).unwrap_or_default().to_owned()
}

fn prices(currency: &str) -> String {
    let asked = format!("<check xmlns='{FEE}'>{currency}<command name='create'/></check>");
    format!("<extension>{asked}</extension>")
}

fn launch(form: &str) -> String {
    format!("<extension><check xmlns='{LAUNCH}' {form}><phase>claims</phase></check></extension>")
}

const FEE: &str = "urn:ietf:params:xml:ns:epp:fee-1.0";
const LAUNCH: &str = "urn:ietf:params:xml:ns:launch-1.0";
