//! The built-in extensions and the password change, from an EPP client through the gateway to
//! `sandbox --extensions`, in every dialect.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::support::objects::{EMAIL, INTERNATIONAL, PASSWORD, contact};
use crate::support::registry::{DOMAIN_PASSWORD, check, create, on_domain};
use crate::support::{DIALECTS, EXTENSIONS, Rig, login};

#[test]
fn a_check_prices_each_name_and_each_command() {
    for mut rig in rigs() {
        let Rig { x, .. } = &mut rig;
        let commands = "<command name='create'><period unit='y'>2</period></command>
                        <command name='restore'/><command name='delete'/>";
        let names = check(&["premium-a.example", "plain.example", "a.elsewhere"]);
        let reply = x.send(&with(&names, FEE, "check", commands)).expect(1000);
        assert_eq!(reply.attributes("name", "avail"), ["1", "1", "0"]);
        assert_eq!(reply.texts("objID"), ["premium-a.example", "plain.example", "a.elsewhere"]);
        assert_eq!(reply.texts("class"), ["premium", "standard"]);
        assert_eq!(reply.texts("fee"), ["1200.00", "40.00", "24.00", "40.00"]);
        assert_eq!(reply.texts("period"), ["2", "1", "2", "1"]);
        assert_eq!(x.send(&names).attributes("name", "avail"), ["0", "1", "0"]);

        let phased = check(&["sunrise-a.example", "claims-a.example", "a.example"]);
        let reply = x.send(&with(&phased, FEE, "check", "<command name='create'/>"));
        assert_eq!(reply.attributes("command", "phase"), ["sunrise", "claims", "open"]);

        let mut ask = |content| x.send(&with(&check(&["a.example"]), FEE, "check", content));
        let too_long = ask("<command name='renew'><period unit='y'>11</period></command>");
        assert!(too_long.texts("fee").is_empty() && too_long.text("reason").contains("ten years"));
        ask("<currency>USD</currency><command name='create'/>").expect(2004);
        ask("<command name='create' phase='custom'/>").expect(2004);
        ask("<command name='create' subphase='early'/>").expect(2003);
        ask("<command name='custom'/>").expect(2003);
    }
}

#[test]
fn a_premium_name_is_created_only_for_its_fee_which_an_early_delete_refunds() {
    for mut rig in rigs() {
        let Rig { x, .. } = &mut rig;
        let name = "premium-a.example";
        x.send(&create(name)).expect(2003);
        let mut offer = |content| x.send(&with(&create(name), FEE, "create", content));
        offer("<fee>599.99</fee>").expect(2004);
        offer("<fee>600</fee><credit>-0.01</credit>").expect(2004);
        offer("<currency>USD</currency><fee>600</fee>").expect(2004);
        let created = offer("<currency>EUR</currency><fee>500</fee><fee>150.5</fee>").expect(1000);
        assert_eq!([created.text("currency"), created.text("fee")], ["EUR", "600.00"]);
        assert_eq!(created.attributes("fee", "grace-period"), ["P5D"]);
        assert_eq!(x.send(&on_domain("delete", name, "")).expect(1000).text("credit"), "-600.00");
    }
}

#[test]
fn a_renewal_a_transfer_and_a_restore_have_their_fees() {
    for mut rig in rigs() {
        let Rig { x, y, .. } = &mut rig;
        let name = "premium-a.example";
        let paying =
            |command: &str, verb, fee| with(command, FEE, verb, &format!("<fee>{fee}</fee>"));
        let expiry = x.send(&paying(&create(name), "create", 600)).expect(1000).text("exDate");
        let date = format!("<domain:curExpDate>{}</domain:curExpDate>", &expiry[..10]);
        let renew = on_domain("renew", name, &date);
        x.send(&renew).expect(2003);
        x.send(&paying(&renew, "create", 600)).expect(2103);
        assert_eq!(x.send(&paying(&renew, "renew", 600)).expect(1000).text("fee"), "600.00");
        let update = x.send(&paying(&on_domain("update", name, ""), "update", 0)).expect(1000);
        assert_eq!((update.text("currency"), update.texts("fee").len()), ("EUR".into(), 0));

        let period = format!("<domain:period unit='y'>2</domain:period>{DOMAIN_PASSWORD}");
        let request = on_domain("transfer op='request'", name, &period);
        y.send(&paying(&request, "transfer", 600)).expect(2004);
        assert_eq!(y.send(&paying(&request, "transfer", 1200)).expect(1001).text("fee"), "1200.00");
        let query = on_domain("transfer op='query'", name, "");
        let statement = y.send(&query).expect(1000);
        assert_eq!([statement.text("period"), statement.text("fee")], ["2", "1200.00"]);
        assert_eq!(x.send(&query).expect(1000).texts("fee"), [""; 0]);
        let approve = on_domain("transfer op='approve'", name, "");
        x.send(&paying(&approve, "transfer", 1200)).expect(2103);
        x.send(&approve).expect(1000);

        assert_eq!(y.send(&on_domain("delete", name, "")).expect(1001).text("credit"), "-1200.00");
        let restore = |fee| {
            let rgp = "<rgp:update><rgp:restore op='request'/></rgp:update></extension>";
            paying(&on_domain("update", name, "<domain:chg/>"), "update", fee)
                .replace("</extension>", rgp)
        };
        y.send(&restore(39)).expect(2004);
        assert_eq!(y.send(&restore(40)).expect(1000).text("fee"), "40.00");
    }
}

#[test]
fn a_quote_names_its_phase_and_each_fee_its_grace_period() {
    let flags = ["--extensions", "--add-grace=0s", "--renew-grace=2d", "--transfer-grace=90s"];
    for dialect in DIALECTS {
        let Rig { x, y, .. } = &mut Rig::start(dialect, &flags, EXTENSIONS);
        let names = check(&["a.example", "claims-a.example", "sunrise-a.example"]);
        let commands = "<command name='create'/><command name='renew' phase='claims'/>";
        let quotes = x.send(&with(&names, FEE, "check", commands)).expect(1000);
        let phases = ["open", "claims", "claims", "claims", "sunrise", "claims"];
        assert_eq!(quotes.attributes("command", "phase"), phases);
        assert_eq!(quotes.attributes("fee", "grace-period"), ["P2D"; 3]);

        let mut renew = |name| {
            let created = x.send(&create(name)).expect(1000);
            assert_eq!(created.attributes("fee", "refundable"), [""; 0]);
            let date =
                format!("<domain:curExpDate>{}</domain:curExpDate>", &created.text("exDate")[..10]);
            x.send(&on_domain("renew", name, &date)).expect(1000)
        };
        let [renewed, _] = ["a.example", "b.example"].map(&mut renew);
        let moved = y.send(&on_domain("transfer op='request'", "b.example", DOMAIN_PASSWORD));
        for (reply, grace) in [(renewed, "P2D"), (moved, "PT90S")] {
            assert_eq!(reply.attributes("fee", "grace-period"), [grace]);
            assert_eq!(reply.attributes("fee", "refundable"), ["1"]);
        }
        x.send(&on_domain("transfer op='approve'", "b.example", "")).expect(1000);
        for (client, name, refunded) in [(x, "a.example", "renew"), (y, "b.example", "transfer")] {
            let deleted = client.send(&on_domain("delete", name, "")).expect(1001);
            assert_eq!(deleted.attributes("credit", "description"), [refunded]);
        }
    }
}

#[test]
fn a_name_with_a_claim_on_it_is_created_with_its_notice() {
    for mut rig in rigs() {
        let Rig { x, .. } = &mut rig;
        let name = "claims-a.example";
        let names = check(&["plain.example", name]);
        let claims = x.send(&with(&names, LAUNCH, "check", CLAIMS)).expect(1000);
        assert_eq!(claims.texts("claimKey"), ["notice-a"]);
        assert_eq!(claims.attributes("name", "exists"), ["0", "1"]);
        let in_sunrise = x.send(&with(&names, LAUNCH, "check", SUNRISE));
        assert_eq!(in_sunrise.attributes("name", "exists"), ["0", "0"]);
        x.send(&with(&names, LAUNCH, "check", "<phase>custom</phase>")).expect(2306);

        x.send(&create(name)).expect(2003);
        x.send(&with(&create(name), LAUNCH, "create", CLAIMS)).expect(2003);
        for (id, not_after, accepted, code) in [
            ("notice-b", 2200, 2020, 2306),
            ("notice-a", 2021, 2020, 2306),
            ("notice-a", 2200, 2199, 2306),
            ("notice-a", 2200, 2020, 1000),
        ] {
            let notice = format!(
                "{CLAIMS}<notice><noticeID>{id}</noticeID><notAfter>{not_after}-01-01T00:00:00Z</notAfter>
                 <acceptedDate>{accepted}-01-01T00:00:00Z</acceptedDate></notice>"
            );
            x.send(&with(&create(name), LAUNCH, "create", &notice)).expect(code);
        }
    }
}

#[test]
fn a_name_in_sunrise_is_created_with_a_signed_mark_that_has_its_label() {
    for mut rig in rigs() {
        let Rig { x, y, .. } = &mut rig;
        let name = "sunrise-a.example";
        assert_eq!(x.send(&check(&[name])).text("reason"), "Sunrise only");
        let in_sunrise = with(&check(&[name]), LAUNCH, "check type='avail'", SUNRISE);
        assert_eq!(x.send(&in_sunrise).attributes("name", "avail"), ["1"]);

        let mut apply = |name, phase: &str, mark: &str| {
            x.send(&with(&create(name), LAUNCH, "create", &format!("{phase}{mark}")))
        };
        let encoded = |text: &str| {
            let text = BASE64_STANDARD.encode(text);
            let (first, rest) = text.split_at(4);
            format!("<encodedSignedMark xmlns='{SIGNED_MARK}'>{first}\n{rest}</encodedSignedMark>")
        };
        apply(name, SUNRISE, "").expect(2003);
        apply(name, CLAIMS, &signed_mark("sunrise-a", 2200)).expect(2306);
        apply(name, SUNRISE, &signed_mark("sunrise-b", 2200)).expect(2306);
        apply(name, SUNRISE, &signed_mark("sunrise-a", 2021)).expect(2306);
        apply(name, SUNRISE, "<codeMark><code>1</code></codeMark>").expect(2102);
        apply(name, SUNRISE, &encoded("no XML")).expect(2005);
        apply(name, SUNRISE, &signed_mark("sunrise-a", 2200)).expect(1000);
        apply("sunrise-b.example", SUNRISE, &encoded(&signed_mark("sunrise-b", 2200))).expect(1000);

        let info = |tag, phase| with(&on_domain("info", name, ""), LAUNCH, tag, phase);
        let shown = x.send(&info("info includeMark='true'", SUNRISE)).expect(1000);
        assert_eq!([shown.text("phase"), shown.text("label")], ["sunrise", "sunrise-a"]);
        assert_eq!(x.send(&info("info", SUNRISE)).expect(1000).texts("label"), [""; 0]);
        x.send(&info("info", CLAIMS)).expect(2306);
        y.send(&info("info", SUNRISE)).expect(2201);

        let name = "sunrise-c.example";
        let marked = SUNRISE.to_owned() + &signed_mark("sunrise-c", 2200);
        let applied = y.send(&with(&create(name), LAUNCH, "create type='application'", &marked));
        let id = applied.expect(1001).text("applicationID");
        let reference = format!("{SUNRISE}<applicationID>{id}</applicationID>");
        for (tag, labels) in [("info", 0), ("info includeMark='1'", 1)] {
            let shown = y.send(&with(&on_domain("info", name, ""), LAUNCH, tag, &reference));
            assert_eq!(shown.expect(1000).texts("label").len(), labels);
        }
    }
}

#[test]
fn a_reserved_name_needs_its_token_which_only_its_sponsor_reads() {
    for mut rig in rigs() {
        let Rig { x, y, .. } = &mut rig;
        let name = "reserved-a.example";
        let bearing = |command: &str, token| with(command, TOKEN, "allocationToken", token);
        let names = check(&[name, "reserved-b.example", "plain.example"]);
        assert_eq!(x.send(&names).attributes("name", "avail"), ["0", "0", "1"]);
        assert_eq!(
            x.send(&bearing(&names, "token-a")).attributes("name", "avail"),
            ["1", "0", "1"]
        );

        x.send(&create(name)).expect(2201);
        x.send(&bearing(&create(name), "token-b")).expect(2201);
        x.send(&bearing(&create("plain.example"), "token-a")).expect(2201);
        x.send(&bearing(&create(name), "token-a")).expect(1000);
        x.send(&bearing(&on_domain("delete", name, ""), "token-a")).expect(2103);

        let info = |name| with(&on_domain("info", name, ""), TOKEN, "info", "");
        assert_eq!(x.send(&info(name)).expect(1000).text("allocationToken"), "token-a");
        y.send(&info(name)).expect(2201);
        x.send(&create("plain.example")).expect(1000);
        x.send(&info("plain.example")).expect(2303);

        let request = on_domain("transfer op='request'", name, DOMAIN_PASSWORD);
        y.send(&request).expect(2201);
        y.send(&bearing(&request, "token-b")).expect(2201);
        y.send(&bearing(&request, "token-a")).expect(1001);
    }
}

#[test]
fn an_internationalised_name_keeps_its_table() {
    for mut rig in rigs() {
        let Rig { x, .. } = &mut rig;
        let name = "xn--4ca.example";
        x.send(&create(name)).expect(2003);
        let mut under = |content| x.send(&with(&create(name), IDN, "data", content));
        under("<table>none</table>").expect(2306);
        under("<table>grek</table>").expect(2306);
        under("<table>latn</table><uname>ö.example</uname>").expect(2306);
        under("<table>latn</table>").expect(1000);
        x.send(&on_domain("update", name, HOLD)).expect(1000);
        let info = x.send(&on_domain("info", name, "")).expect(1000);
        assert_eq!([info.text("table"), info.text("uname")], ["latn", "ä.example"]);
    }
}

#[test]
fn a_suspension_is_reported_with_the_domain_as_it_then_was() {
    for mut rig in rigs() {
        let Rig { x, .. } = &mut rig;
        let name = "suspended-a.example";
        x.send(&create(name)).expect(1000);
        x.send(&on_domain("update", name, HOLD)).expect(1000);
        let now = x.send(&on_domain("info", name, "")).attributes("status", "s");
        assert_eq!(now, ["clientHold", "serverHold", "inactive"]);

        let message = x.send("<poll op='req'/>").expect(1301);
        assert_eq!([message.text("name"), message.text("operation")], [name, "update"]);
        assert_eq!(message.attributes("status", "s"), ["serverHold", "inactive"]);
        let id = message.attributes("msgQ", "id").remove(0);
        x.send(&format!("<poll op='ack' msgID='{id}'/>")).expect(1000);
        x.send("<poll op='req'/>").expect(1300);
    }
}

#[test]
fn after_a_password_change_only_the_new_password_works() {
    for rig in rigs() {
        let gateway = &rig.gateway;
        gateway.connect().send(&login("secret-x", Some("weakling"))).expect(2306);
        let mut session = gateway.connect();
        session.send(&login("secret-x", Some("secret-new"))).expect(1000);
        session.send(&check(&["a.example"])).expect(1000);
        gateway.connect().send(&login("secret-x", None)).expect(2200);
        gateway.connect().send(&login("secret-new", None)).expect(1000);
    }
}

#[test]
fn a_disclosure_preference_is_kept_in_2026_11_without_the_flag() {
    let Rig { x, .. } = &mut Rig::start("2026-11", &[], "upstream.disclose = 'forward'");
    let disclose = |item| format!("<disclose flag='0'><{item}/></disclose>");
    let change = |content: &str| contact("update", "holder", &format!("<chg>{content}</chg>"));
    let info = contact("info", "holder", "");
    let content = [INTERNATIONAL, EMAIL, PASSWORD, &disclose("voice")].concat();
    x.send(&contact("create", "holder", &content)).expect(1000);
    assert!(x.send(&info).0.contains("<contact:voice/></contact:disclose>"));
    x.send(&change(&disclose("fax"))).expect(1000);
    x.send(&change("<email>other@mail.example</email>")).expect(1000);
    assert!(x.send(&info).0.contains("<contact:fax/></contact:disclose>"));
}

fn rigs() -> impl Iterator<Item = Rig> {
    DIALECTS.into_iter().map(|dialect| Rig::start(dialect, &["--extensions"], EXTENSIONS))
}

/// A command with one extension element. `tag` may carry attributes.
fn with(command: &str, namespace: &str, tag: &str, content: &str) -> String {
    let name = tag.split(' ').next().unwrap();
    format!("{command}<extension><{tag} xmlns='{namespace}'>{content}</{name}></extension>")
}

fn signed_mark(label: &str, last_year: u16) -> String {
    format!(
        "<signedMark xmlns='{SIGNED_MARK}' id='test'><id>1-1</id>
           <issuerInfo issuerID='1'><org>Example Validator</org><email>v@mail.example</email></issuerInfo>
           <notBefore>2020-01-01T00:00:00Z</notBefore><notAfter>{last_year}-01-01T00:00:00Z</notAfter>
           <mark xmlns='urn:ietf:params:xml:ns:mark-1.0'><court><id>1-1</id><markName>A mark</markName>
             <holder><addr><street>1 Example Road</street><city>Exampleton</city><cc>NL</cc></addr></holder>
             <label>{label}</label><goodsAndServices>Tests</goodsAndServices><refNum>1</refNum>
             <proDate>2020-01-01T00:00:00Z</proDate><cc>NL</cc><courtName>Example Court</courtName></court></mark>
           <Signature xmlns='http://www.w3.org/2000/09/xmldsig#'><SignedInfo>
             <CanonicalizationMethod Algorithm='urn:example:none'/><SignatureMethod Algorithm='urn:example:none'/>
             <Reference><DigestMethod Algorithm='urn:example:none'/><DigestValue>AAAA</DigestValue></Reference>
           </SignedInfo><SignatureValue>AAAA</SignatureValue></Signature></signedMark>"
    )
}

const FEE: &str = "urn:ietf:params:xml:ns:epp:fee-1.0";
const LAUNCH: &str = "urn:ietf:params:xml:ns:launch-1.0";
const TOKEN: &str = "urn:ietf:params:xml:ns:allocationToken-1.0";
const IDN: &str = "urn:ietf:params:xml:ns:idn-1.0";
const SIGNED_MARK: &str = "urn:ietf:params:xml:ns:signedMark-1.0";
const CLAIMS: &str = "<phase>claims</phase>";
const SUNRISE: &str = "<phase>sunrise</phase>";
const HOLD: &str = "<domain:add><domain:status s='clientHold'/></domain:add>";
