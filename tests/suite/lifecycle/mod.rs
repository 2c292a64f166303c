//! The lives of domains, hosts and contacts, in every dialect and under every habit, with each
//! value read back.

mod contact;
mod domain;
mod host;
mod process;

use jiff::civil::DateTime;

use crate::support::objects::{POLL, acknowledge, domain};
use crate::support::{Client, Reply};

fn info(client: &mut Client) -> Reply {
    client.send(&domain("info", NAME, "")).expect(1000)
}

fn is_free(client: &mut Client, check: &str) -> bool {
    let checked = client.send(check).expect(1000);
    [checked.attributes("name", "avail"), checked.attributes("id", "avail")].concat() == ["1"]
}

/// A renewal from the expiry date in `current`.
fn renew(current: &Reply, period: &str) -> String {
    let date = time(current, "exDate").date();
    domain("renew", NAME, &format!("<curExpDate>{date}</curExpDate>{period}"))
}

fn time(reply: &Reply, name: &str) -> DateTime {
    reply.text(name).strip_suffix('Z').unwrap().parse().unwrap()
}

/// Empties a queue of transfer messages about one object, and gives the status in each.
fn drain(client: &mut Client, key: &str, id: &str) -> Vec<String> {
    let count = |reply: &Reply| reply.attributes("msgQ", "count")[0].parse::<usize>().unwrap();
    let statuses = (0..count(&client.send(POLL).expect(1301))).rev().map(|left| {
        let message = client.send(POLL).expect(1301);
        assert_eq!((count(&message), &*message.text(key)), (left + 1, id));
        let ack = acknowledge(&message.attributes("msgQ", "id")[0]);
        assert_eq!(count(&client.send(&ack).expect(1000)), left);
        client.send(&ack).expect(2303);
        message.text("trStatus")
    });
    let statuses = statuses.collect();
    client.send(POLL).expect(1300);
    statuses
}

const NAME: &str = "tulip.example";
