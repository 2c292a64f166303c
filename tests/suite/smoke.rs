//! The two commands of the README's first screen.

use crate::support::{DIALECTS, Gateway, Sandbox, binary};

#[test]
fn the_demo_shows_each_command_beside_its_calls() {
    for dialect in DIALECTS {
        let output = binary().args(["demo", "--once", "--dialect", dialect]).output().unwrap();
        let shown = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{shown}");
        assert!(
            shown.contains("RPP  PATCH /rpp/v1/domain") && shown.contains("clID ClientY"),
            "{shown}"
        );
        let premium = shown.split_once("class premium, fee 600.00").map(|(_, rest)| rest);
        assert!(premium.is_some_and(|create| create.contains("fee 600.00")), "{shown}");
    }
}

#[test]
fn a_gateway_before_the_sandbox_answers_a_check() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let gateway = Gateway::start(sandbox.address, "2026-03", "");
    let check = "<check><domain:check><domain:name>a.example</domain:name></domain:check></check>";
    assert_eq!(
        gateway.session("ClientX").send(check).expect(1000).attributes("name", "avail"),
        ["1"]
    );
}
