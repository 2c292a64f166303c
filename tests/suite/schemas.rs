//! The schemas in `xsd/`, by which every other test judges the frames it receives.

use crate::support::objects::*;
use crate::support::{command, schema_faults};

#[test]
fn the_schemas_accept_a_command_of_each_kind() {
    let name = "a.example";
    let ttl = "<ttl for='NS'>300</ttl><ttl for='DS'/>";
    let hold = "<add><status s='clientUpdateProhibited' lang='en'>Why</status></add>";
    let commands = [
        "<login><clID>ClientX</clID><pw>[LOGIN-SECURITY]</pw>
         <options><version>1.0</version><lang>en</lang></options>
         <svcs><objURI>urn:ietf:params:xml:ns:domain-1.0</objURI></svcs></login>
         <extension><loginSec:loginSec><loginSec:pw>longer than sixteen characters</loginSec:pw>
         </loginSec:loginSec></extension>"
            .to_owned(),
        "<logout/><clTRID>last-one</clTRID>".to_owned(),
        POLL.to_owned(),
        acknowledge("7"),
        domain("check", name, "<name>b.example</name>"),
        domain("info", name, PASSWORD).ttl("info policy='0'", ""),
        new_domain(name, &host_objects(&["ns.b.example"])).dnssec("create", KEY).ttl("create", ttl),
        domain("update", name, hold).dnssec("update urgent='1'", &format!("<add>{}</add>", ds(1))),
        domain("renew", name, "<curExpDate>2030-01-31</curExpDate><period unit='y'>2</period>"),
        domain("transfer request", name, PASSWORD),
        domain("delete", name, ""),
        domain("create", name, "<authInfo><ext><a xmlns='urn:example:a'/></ext></authInfo>"),
        restore(name, RESTORE_REQUEST),
        restore(name, RESTORE_REPORT),
        host("check", name, ""),
        host("info", name, ""),
        host("create", name, "<addr>192.0.2.1</addr><addr ip='v6'>2001:db8::1</addr>"),
        host("update", name, "<chg><name>b.example</name></chg>"),
        host("delete", name, ""),
        contact("check", &"é".repeat(16), ""),
        contact("info", "holder", PASSWORD),
        new_contact("holder"),
        contact("update", "holder", "<chg><fax/><disclose flag='0'><email/></disclose></chg>"),
        contact("transfer query", "holder", ""),
        contact("delete", "holder", ""),
        "<info><info xmlns='urn:example:foreign'><anything/></info></info>".to_owned(),
    ];
    for content in commands {
        assert_eq!(schema_faults(&command(&content)), [""; 0], "{content}");
    }
}

#[test]
fn the_schemas_reject_a_response_with_any_one_fault() {
    assert_eq!(schema_faults(RESPONSE), [""; 0]);
    for (right, wrong) in [
        ("'1000'", "'1002'"),
        ("<svTRID>abc</svTRID>", ""),
        ("abc", "ab"),
        ("</trID>", ""),
        ("<msg>Done</msg>", "<msg>Done</msg><extra/>"),
        ("<roid>D1-EX</roid>", ""),
        ("D1-EX", "D1"),
        ("D1-EX", "D«1»-EX"),
        ("Done", "\u{ffff}"),
        ("<status s='ok'/>", "<status/>"),
        ("'ok'", "'linked'"),
        ("<status s='ok'/><clID>ClientX</clID>", "<clID>ClientX</clID><status s='ok'/>"),
        ("ClientX", "seventeen-letters"),
        ("2030-01-31T00:00:00.0Z", "2030-01-31"),
        ("<rgpStatus s='addPeriod'/>", ""),
        ("'NS'", "'MX'"),
    ] {
        assert!(!schema_faults(&RESPONSE.replace(right, wrong)).is_empty(), "{right} as {wrong}");
    }
}

#[test]
fn the_schemas_reject_a_command_that_the_rfcs_do_not_allow() {
    for content in [
        "<list/>".to_owned(),
        domain("transfer seize", "a.example", ""),
        domain("create", "a.example", "<authInfo><ext/></authInfo>"),
        contact("check", &"é".repeat(17), ""),
        contact("check", "éé", ""),
        new_domain("a.example", "<period unit='y'>100</period>"),
        new_domain("a.example", "").dnssec("create", &(ds(1) + KEY)),
        contact("update", "holder", "<chg><voice>555 0100</voice></chg>"),
    ] {
        assert!(!schema_faults(&command(&content)).is_empty(), "{content}");
    }
}

#[test]
fn the_schemas_check_each_built_in_extension() {
    let mark = "<phase>sunrise</phase>
        <signedMark xmlns='urn:ietf:params:xml:ns:signedMark-1.0' id='m1'><id>1-2</id>
        <issuerInfo issuerID='2'><org>Validator</org><email>a@b.example</email></issuerInfo>
        <notBefore>2030-01-31T00:00:00Z</notBefore><notAfter>2031-01-31T00:00:00Z</notAfter>
        <mark xmlns='urn:ietf:params:xml:ns:mark-1.0'/>
        <Signature xmlns='http://www.w3.org/2000/09/xmldsig#'><Anything/></Signature></signedMark>";
    let change = "<operation>update</operation><date>2030-01-31T00:00:00Z</date>
        <svTRID>abc</svTRID><who>Staff</who>";
    for (schema, element, content, right, wrong) in [
        ("epp:fee", "create", "<currency>EUR</currency><fee>5.00</fee>", "5.00", "-5.00"),
        ("launch", "create", mark, "1-2", "12"),
        ("allocationToken", "allocationToken", "secret", "secret", ""),
        ("changePoll", "changeData", change, "update", "check"),
        ("idn", "data", "<table>es</table><uname>ñ.example</uname>", "<table>es</table>", ""),
    ] {
        let faults = |content: &str| {
            let start = format!("<{element} xmlns='urn:ietf:params:xml:ns:{schema}-1.0'>");
            let extension = format!("{start}{content}</{element}></extension>");
            schema_faults(&RESPONSE.replace("</extension>", &extension))
        };
        assert_eq!(faults(content), [""; 0], "{schema}");
        assert!(!faults(&content.replace(right, wrong)).is_empty(), "{schema}");
    }
}

const RESPONSE: &str = "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><response>
    <result code='1000'><msg>Done</msg></result>
    <resData><infData xmlns='urn:ietf:params:xml:ns:domain-1.0'>
      <name>a.example</name><roid>D1-EX</roid><status s='ok'/><clID>ClientX</clID>
      <exDate>2030-01-31T00:00:00.0Z</exDate>
    </infData></resData>
    <extension>
      <infData xmlns='urn:ietf:params:xml:ns:rgp-1.0'><rgpStatus s='addPeriod'/></infData>
      <infData xmlns='urn:ietf:params:xml:ns:epp:ttl-1.0'><ttl for='NS'>300</ttl></infData>
    </extension>
    <trID><svTRID>abc</svTRID></trID></response></epp>";
