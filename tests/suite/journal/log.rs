//! One line of the log answers a registrar's question about a command.

use super::*;

fn line(gateway: &Gateway, client_trid: &str) -> Value {
    gateway.event(client_trid, |it| it["message"] == "command" && it["client_trid"] == client_trid)
}

fn renew(name: &str, day: &str, client_trid: &str) -> String {
    let more = format!(
        "<domain:curExpDate>{day}</domain:curExpDate><domain:period unit='y'>2</domain:period>"
    );
    format!("{}<clTRID>{client_trid}</clTRID>", on_domain("renew", name, &more))
}

#[test]
fn a_renewals_line_has_its_period_its_id_and_its_new_expiry_or_the_reason() {
    for dialect in DIALECTS {
        let registry = Registry::speaking(dialect, &[], |_| false);
        let gateway = registry.gateway("");
        let mut client = gateway.session("ClientX");
        let created = client.send(&format!("{}<clTRID>created</clTRID>", create("a.example")));
        let expiry = created.text("exDate");
        assert_eq!(line(&gateway, "created")["expires"], expiry);

        for (name, id) in [("a.example", "wrong-date"), ("b.example", "missing")] {
            let refusal = client.send(&renew(name, "2020-01-01", id));
            assert_eq!(line(&gateway, id)["reason"], refusal.text("reason"), "{dialect}");
        }
        let renewed = client.send(&renew("a.example", &expiry[..10], "renewed")).expect(1000);
        let request = registry.hop.take_requests().into_iter().rfind(is_write).unwrap();
        let sent_trid = request.header("rpp-cltrid").unwrap_or("renewed");
        let logged = line(&gateway, "renewed");
        let fields = ["period", "expires", "sent_trid"].map(|field| &logged[field]);
        assert_eq!(fields, ["2y", &renewed.text("exDate"), sent_trid], "{dialect}");
    }
}

#[test]
fn the_old_servers_expiry_and_reasons_are_logged_unless_they_may_be_private() {
    let (gateway, ..) = &before_old_server("", |frame| {
        let refusal = |reason| OldServer::response(2306, "").replace("So be it", reason);
        let renewed = "<resData><renData xmlns='urn:ietf:params:xml:ns:domain-1.0'>\
            <name>a.example</name><exDate>2032-01-01T00:00:00.0Z</exDate></renData></resData>";
        Some(match frame {
            _ if frame.contains("unpaid") => refusal("Your balance is too low"),
            _ if frame.contains("echo") => refusal("Q2xpZW50WDpzZWNyZXQteA== may not renew"),
            _ if frame.contains("<create>") => refusal("Tr4nsfer-word is too weak"),
            _ if frame.contains("<delete>") => refusal("Ada Byron still holds a domain"),
            _ => OldServer::response(1000, if frame.contains("<renew>") { renewed } else { "" }),
        })
    });
    let mut client = gateway.session("ClientX");
    let contact = "<delete><contact:delete><contact:id>ada</contact:id></contact:delete></delete>";
    for (content, id, field, expected) in [
        (renew("a.example", "2030-01-01", "paid"), "paid", "expires", "2032-01-01T00:00:00.0Z"),
        (renew("a.example", "2030-01-01", "unpaid"), "unpaid", "reason", "Your balance is too low"),
        (renew("a.example", "2030-01-01", "echo"), "echo", "reason", "(withheld)"),
        (create("a.example") + "<clTRID>weak</clTRID>", "weak", "reason", "(withheld)"),
        (format!("{contact}<clTRID>person</clTRID>"), "person", "reason", "(withheld)"),
    ] {
        client.send(&content);
        assert_eq!(line(gateway, id)[field], expected);
    }
}
