//! `replay` on captured traffic, and its reports.

use std::fs;

use super::{CREATE, INFO, PASSWORD, POLL, client, registry, replay, transfer};
use crate::support::{Client, Outcome, command, login};

#[test]
fn a_folder_from_another_server_plays_as_the_accounts_given_with_its_responses_expected() {
    let (_sandbox, old) = registry("2025-03", "");
    let (mut x, mut y) = (old.session("ClientX"), old.session("ClientY"));
    let login = |id: &str| command(&login("XXXXXXXX", None).replace("ClientX", id));
    let mut frames = vec![login("ClientX")];
    let capture = |client: &mut Client, content: &str, frames: &mut Vec<_>| {
        frames.extend([command(content), client.send(content).0]);
    };
    capture(&mut x, CREATE, &mut frames);
    frames.push(login("ClientY"));
    capture(&mut y, &transfer("request", PASSWORD), &mut frames);
    frames.push(login("ClientX"));
    capture(&mut x, POLL, &mut frames);
    capture(&mut x, "<poll op='ack' msgID='1'/>", &mut frames);
    capture(&mut x, &INFO.replace("tulip", "rose"), &mut frames);

    let (_sandbox, gateway) = registry("2026-11", "");
    for (number, frame) in (1..).zip(&frames) {
        let path = gateway.pki.path(&format!("captured/day{}/{number}.xml", 9 + number / 6));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        let frame = frame.replace("ClientX", "Alpha").replace("ClientY", "Beta");
        fs::write(path, frame.replace("id=\"1\"", "id=\"m7\"").replace("'1'", "'m7'")).unwrap();
    }
    replay(&gateway, &["captured"]).expect(0).says(&["login as ClientY", "8 passed"]);
    gateway.session("ClientX").send(POLL).expect(1300);
    let differs = "result/@code: expected 1000, got 2302 (for tulip.example)";
    replay(&gateway, &["captured"]).expect(1).says(&[differs]);
}

#[test]
fn a_captured_login_changes_no_password_and_a_masked_one_stands_for_any() {
    let (_sandbox, gateway) = registry("2026-03", "");
    let mut x = Client::connect(gateway.address, &gateway.pki, Some("client")).unwrap();
    // It names no extension, and so must the replay's, or its info would show a grace period.
    x.send(&login("secret-x", None)).expect(1000);
    x.send(CREATE).expect(1000);
    let login = login("secret-x", Some("other-1"));
    let info = x.send(INFO).0.replace("Open-Sesame-1", "XXXXXXXXXXXXXXXX");
    let log = [command(&login), command(INFO), info].map(|frame| format!("--- entry\n{frame}\n"));

    let run = Outcome::with_input(client("replay", &gateway).arg("-"), log.concat());
    run.expect(0).says(&["2 passed", "standard input:2: left out a login's new password"]);
}

#[test]
fn a_masked_login_yields_to_the_account_of_its_own_registrar_and_of_no_other() {
    let (request, approve) = (transfer("request", PASSWORD), transfer("approve", ""));
    let foreign_info = INFO.replace("</domain:info>", &format!("{PASSWORD}</domain:info>"));
    assert_ne!(foreign_info, INFO);
    let (_sandbox, old) = registry("2026-11", "");
    let sessions = [
        ("ClientX", vec![CREATE]),
        ("ClientY", vec![&foreign_info, &request]),
        ("ClientX", vec![INFO, &approve, INFO]),
    ];
    let logs = sessions.map(|(registrar, commands)| {
        let mut client = Client::connect(old.address, &old.pki, Some("client")).unwrap();
        let password = registrar.to_lowercase().replace("client", "secret-");
        client.send(&login(&password, None).replace("ClientX", registrar)).expect(1000);
        let exchange =
            |content: &&str| format!("{}\n{}\n", command(content), client.send(content).0);
        let log = String::from_iter(commands.iter().map(exchange));
        log.replace("ClientX", "Loser").replace("ClientY", "Gainer")
    });

    for mask in ["X".repeat(16), "*".repeat(20), "[REDACTED]".to_owned(), "(omitted)".to_owned()] {
        let login = command(&login("XXXXXXXX", None).replace("ClientX", &mask));
        let (_sandbox, gateway) = registry("2026-11", "");
        let log = String::from_iter(logs.iter().map(|log| format!("{login}\n{log}")));
        fs::write(gateway.pki.path("masked.log"), log).unwrap();
        replay(&gateway, &["masked.log"]).expect(0).says(&["login as ClientY", "9 passed"]);
    }
}

#[test]
fn the_sponsor_of_a_foreign_object_is_not_taken_for_a_masked_login() {
    let (_sandbox, gateway) = registry("2026-11", "");
    gateway.session("ClientY").send(CREATE).expect(1000);
    let mut x = Client::connect(gateway.address, &gateway.pki, Some("client")).unwrap();
    x.send(&login("secret-x", None)).expect(1000);
    let login = command(&login("****", None).replace("ClientX", "****"));
    let log = [login, command(INFO), x.send(INFO).expect(1000).0].join("\n");
    assert!(log.contains(">ClientY<"));

    let run = Outcome::with_input(client("replay", &gateway).arg("-"), log);
    run.expect(0).says(&["login as ClientX", "2 passed"]);
}

#[test]
fn a_table_pairs_the_frames_of_a_row_whichever_column_is_first() {
    let (_sandbox, old) = registry("2026-03", "");
    let mut x = old.session("ClientX");
    let mut table = csv::WriterBuilder::new().delimiter(b';').from_writer(Vec::new());
    table.write_record(["response", "request"]).unwrap();
    for content in [INFO, CREATE, CREATE] {
        table.write_record([x.send(content).0, command(content)]).unwrap();
    }

    let (_sandbox, gateway) = registry("2026-03", "");
    fs::write(gateway.pki.path("table.csv"), table.into_inner().unwrap()).unwrap();
    replay(&gateway, &["table.csv"]).expect(0).says(&["3 passed"]);
}

#[test]
fn the_reports_show_the_exchanges_and_no_password() {
    let (_sandbox, gateway) = registry("2026-03", "");
    let session = format!(
        "case Fine\nC: <hello/>\nshould 2xxx\nbecause it <may>\n\
         case <script>alert(1)</script>\nC: {}\n\n\
         C: <domain:info><name>tulip.example</name></domain:info>\n\
         S: 1000 <domain:infData><clID>Other</clID><authInfo><pw>Barley-1</pw></authInfo></domain:infData>\n\
         lacks domain:pw Open-Sesame-1",
        command(CREATE).replace('\n', " ")
    );
    fs::write(gateway.pki.path("own.epp"), session).unwrap();
    let run = replay(&gateway, &["-v", "--html=r.html", "--junit=r.xml", "own.epp"]).expect(1);
    run.says(&[
        "C:         <domain:name>tulip.example",
        "S:         <domain:clID>ClientX<",
        "1 note",
    ]);

    let [page, junit] =
        ["r.html", "r.xml"].map(|f| fs::read_to_string(gateway.pki.path(f)).unwrap());
    for shown in
        ["&lt;domain:creData", "&lt;domain:clID&gt;Other", "&gt;ClientX&lt;", "it &lt;may&gt;"]
    {
        assert!(page.contains(shown), "{shown} in {page}");
    }
    assert!(junit.contains("<system-out>note: it &lt;may&gt;"), "{junit}");
    assert_eq!(page.matches("<details").count(), 2);
    for unwanted in ["<script", "src=", "<link", "http"] {
        assert!(!page.contains(unwanted), "{unwanted} in {page}");
    }
    for secret in ["Sesame", "Barley", "secret-x"] {
        assert!(!page.contains(secret) && !run.output.contains(secret), "{secret}");
    }
    replay(&gateway, &["--html=no/r.html", "own.epp"]).expect(2).says(&["no/r.html"]);
}
