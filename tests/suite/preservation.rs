//! Read, modify, write loses nothing: seeded random objects, full of what EPP cannot see, on a
//! server that stores exactly what it is sent.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::objects::*;
use crate::support::{Gateway, Handling, Hop, HttpReply, matrix};

#[test]
fn an_update_leaves_all_that_it_does_not_name_as_the_server_sent_it() {
    for dialect in ["2026-03", "2026-11"] {
        let state = Arc::new(Mutex::new(Value::Null));
        let server = store(state.clone());
        let gateway = Gateway::start(server.address, dialect, "");
        let mut session = gateway.session("ClientX");
        for seed in matrix::sample(120, 0..400) {
            let mut maker = Maker { rng: Rng::with_seed(seed), is_new: dialect == "2026-11" };
            let (before, updates) =
                [Maker::domain, Maker::host, Maker::contact][seed as usize % 3](&mut maker);
            let (update, named) = maker.rng.choice(updates).unwrap();
            state.lock().unwrap().clone_from(&before);

            let reply = session.send(&update);
            let after = state.lock().unwrap().clone();
            let case = format!("{dialect}, seed {seed}: {update}\n{before}\n{after}");
            assert_eq!(reply.code(), 1000, "{case}\n{}", reply.0);
            assert_ne!(before, after, "{case}");
            assert_eq!(without(after, named), without(before, named), "{case}");
        }
    }
}

/// `named` is a JSON pointer, or else a text that marks the elements of arrays.
fn without(mut value: Value, named: &str) -> Value {
    if let Some((parent, name)) = named.rsplit_once('/') {
        value.pointer_mut(parent).unwrap().as_object_mut().unwrap().remove(name);
        return value;
    }
    match value {
        Value::Array(items) => {
            items.into_iter().filter(|item| !item.to_string().contains(named)).collect()
        }
        Value::Object(members) => {
            members.into_iter().map(|(name, value)| (name, without(value, named))).collect()
        }
        other => other,
    }
}

fn store(state: Arc<Mutex<Value>>) -> Hop {
    Hop::start(move |request| {
        let mut state = state.lock().unwrap();
        match serde_json::from_slice(&request.body) {
            Ok(Value::Object(members)) => state.as_object_mut().unwrap().extend(members),
            Ok(Value::Array(patch)) => patch.iter().for_each(|step| apply(&mut state, step)),
            _ => {}
        }
        Handling::Reply(HttpReply::new(200, &[("rpp-code", "01000")], state.to_string()))
    })
}

fn apply(state: &mut Value, step: &Value) {
    match (&mut state[&step["path"].as_str().unwrap()[1..]], step.get("match")) {
        (Value::Array(items), Some(pattern)) => items.retain(|item| !matches(item, pattern)),
        (Value::Array(items), None) => items.push(step["value"].clone()),
        (member, _) => *member = step["value"].clone(),
    }
}

fn matches(value: &Value, pattern: &Value) -> bool {
    match pattern {
        Value::Object(members) => members.iter().all(|(name, part)| matches(&value[name], part)),
        _ => value == pattern,
    }
}

/// An object, and updates of it, each with what it names.
type Case = (Value, Vec<(String, &'static str)>);

struct Maker {
    rng: Rng,
    is_new: bool,
}

impl Maker {
    fn domain(&mut self) -> Case {
        let is_object_form = self.is_new || self.rng.bool();
        let apex = self.pick(&["@", "a.example.", "a.example", "A.Example."]);
        let digest = self.pick(&["ab", "AB"]).repeat(32);
        let signer =
            |tag| [("keyTag", tag), ("algorithm", "13"), ("digestType", "2"), ("digest", &*digest)];
        let mut records = vec![
            self.record(is_object_form, apex, "DS", &signer("17")),
            self.record(is_object_form, apex, "DS", &signer("60001")),
            self.record(
                is_object_form,
                "mail",
                "MX",
                &[("preference", "10"), ("exchange", "MX.b.test")],
            ),
        ];
        let mut body = self.object("domainName", "name", "a.example");
        let delegate = if self.rng.bool() {
            let names = [self.pick(&["ns.b.test", "NS.B.test", "ns.b.test."]), "gone.dns.test"];
            let hosts = names.map(|name| self.odd(json!({"@type": "host", "hostName": name})));
            body["nameservers"] = json!(hosts);
            |name: &str| host_objects(&[name])
        } else {
            let glued = self.pick(&["ns", "ns.a.example.", "NS.a.example"]);
            for name in ["ns.a.example.", self.pick(&["ns.b.test.", "NS.B.test"]), "gone.dns.test."]
            {
                records.push(self.record(is_object_form, apex, "NS", &[("nsdname", name)]));
            }
            records.push(self.record(
                is_object_form,
                glued,
                "AAAA",
                &[("address", "2001:DB8:0::1")],
            ));
            |name: &str| format!("<ns><hostAttr><hostName>{name}</hostName></hostAttr></ns>")
        };
        body["dns"] = self.dns(is_object_form, records);
        body["contacts"] = [("admin", "Own-1"), ("abuse", "own-2"), ("tech", "gone-3")]
            .map(|(label, id)| {
                let object = self.odd(json!({"@type": "contact", "id": id}));
                self.odd(json!({"label": label, "object": object}))
            })
            .into();

        let update = |content: String| domain("update", "a.example", &content);
        let sign = |content: String| update(String::new()).dnssec("update", &content);
        let old_ds = ds(60001).replace(&"EA61".repeat(16), &digest);
        let mut updates = vec![
            (update(format!("<add>{}</add>", delegate("new.dns.test"))), "new.dns"),
            (update(format!("<rem>{}</rem>", delegate("gone.dns.test"))), "gone.dns"),
            (update("<add><contact type='tech'>new-4</contact></add>".into()), "new-4"),
            (update("<rem><contact type='tech'>GONE-3</contact></rem>".into()), "gone-3"),
            (update(LOCK.into()), "clientUpdateProhibited"),
            (sign(format!("<add>{}</add>", ds(60002))), "60002"),
            (sign(format!("<rem>{old_ds}</rem>")), "60001"),
        ];
        let ttl = update(String::new()).ttl("update", "<ttl for='DS'>77</ttl>");
        updates.push((ttl, if is_object_form { "/dns/controls/ttl/ds" } else { "\"DS\"" }));
        (body, updates)
    }

    fn host(&mut self) -> Case {
        let is_object_form = self.is_new || self.rng.bool();
        let own = self.pick(&["@", "ns.a.example.", "NS.a.example"]);
        let records = vec![
            self.record(is_object_form, own, "A", &[("address", "192.0.2.99")]),
            self.record(is_object_form, own, "AAAA", &[("address", "2001:DB8:0::1")]),
            self.record(is_object_form, "_note", "TXT", &[("text", "Kept")]),
        ];
        let mut body = self.object("host", "hostName", "ns.a.example");
        body["dns"] = self.dns(is_object_form, records);
        let update = |content| host("update", "ns.a.example", content);
        let mut updates = vec![
            (update("<add><addr>192.0.2.77</addr></add>"), "192.0.2.77"),
            (update("<rem><addr>192.0.2.99</addr></rem>"), "192.0.2.99"),
            (update(LOCK), "clientUpdateProhibited"),
        ];
        // Relative names move without being rewritten.
        updates.extend(
            (own == "@").then(|| (update("<chg><name>ns2.a.example</name></chg>"), "/hostName")),
        );
        (body, updates)
    }

    fn contact(&mut self) -> Case {
        let mut body = self.object("contact", "id", "own-1");
        let numbers = [self.pick(&["+1.5550100", "tel:+1-555-0100"]), "tel:+1-555-0199;ext=3"];
        let [name, email, address] = if self.is_new {
            body["contactInfo"] = self.card(numbers);
            [
                "/contactInfo/name/full",
                "/contactInfo/emails/email/address",
                "/contactInfo/addresses/addr/countryCode",
            ]
        } else {
            let mut form = |name| {
                let address =
                    self.odd(json!({"@type": "postalAddress", "city": "Ely", "cc": "GB"}));
                self.odd(
                    json!({"@type": "postalInfo", "name": name, "org": "Firm", "addr": address}),
                )
            };
            body["postalInfo"] =
                json!({"int": form("Holder"), "loc": form("Hølder"), "old": form("Former")});
            body["voice"] = json!(numbers);
            body["email"] = json!(["first-mail@a.example", "other@a.example"]);
            ["/postalInfo/int/name", "-mail@", "/postalInfo/int/addr/cc"]
        };
        let update = |content: &str| contact("update", "own-1", &format!("<chg>{content}</chg>"));
        let postal = |content| update(&format!("<postalInfo type='int'>{content}</postalInfo>"));
        let voice = if self.is_new { "/contactInfo/phones/voice/number" } else { "0100" };
        let updates = vec![
            (postal("<name>New Holder</name>"), name),
            (postal("<addr><city>Ely</city><cc>IE</cc></addr>"), address),
            (update("<email>new-mail@a.example</email>"), email),
            (update("<voice>+44.5550100</voice>"), voice),
            (contact("update", "own-1", LOCK), "clientUpdateProhibited"),
        ];
        (body, updates)
    }

    fn card(&mut self, [first, second]: [&str; 2]) -> Value {
        let city = self.odd(json!({"kind": "locality", "value": "Ely"}));
        let components = json!([{"kind": "landmark", "value": "By the mill"}, city]);
        let card = json!({
            "@type": "Card", "version": "2.0", "kind": "org",
            "name": self.odd(json!({"full": "Holder"})),
            "organizations": {"org": self.odd(json!({"name": "Firm"})), "org-1": {"name": "Parent"}},
            "addresses": {"addr": self.odd(json!({"countryCode": "GB", "components": components}))},
            "phones": {"voice": self.odd(json!({"number": first})), "voice-1": {"number": second}},
            "emails": {"email": self.odd(json!({"address": "first@a.example"})), "email-1": {"address": "other@a.example"}},
            "localizations": {"da": self.odd(json!({"name": {"full": "Ældre"}, "addresses": {"addr": {"countryCode": "DK"}}})), "el": {"name": {"full": "Άλλος"}}},
        });
        self.odd(card)
    }

    fn object(&mut self, type_name: &str, key: &str, id: &str) -> Value {
        let status =
            json!({"@type": "status", "label": "clientDeleteProhibited", "reason": "Asked"});
        json!({"@type": type_name, key: id, "provMetadata": {"spClientId": "ClientX"}, "status": [self.odd(status)]})
    }

    fn dns(&mut self, is_object_form: bool, mut records: Vec<Value>) -> Value {
        self.rng.shuffle(&mut records);
        if !is_object_form {
            return records.into();
        }
        let controls = json!({"@type": "dnsControls", "ttl": {"ns": 172800, "mx": 300}, "maxSigLifetime": {"ds": 86400}});
        let controls = self.odd(controls);
        self.odd(json!({"@type": "dnsData", "records": records, "controls": controls}))
    }

    fn record(
        &mut self,
        is_object_form: bool,
        owner: &str,
        kind: &str,
        fields: &[(&str, &str)],
    ) -> Value {
        let record = if is_object_form {
            let rdata = self.odd(fields.iter().copied().collect());
            json!({"@type": "dnsRecord", "name": owner, "type": kind.to_lowercase(), "rdata": rdata})
        } else {
            let data = Vec::from_iter(fields.iter().map(|(_, word)| *word)).join(" ");
            let ttl = self.pick(&[60, 3600, 86400]);
            json!({"@type": "dnsResourceRecord", "hostNameLabel": owner, "type": kind, "data": data, "ttl": ttl})
        };
        self.odd(record)
    }

    /// Perhaps with a member that no draft has.
    fn odd(&mut self, mut object: Value) -> Value {
        let values = [json!(null), json!(""), json!(1.5), json!({"deep": [{"er": []}]})];
        if self.rng.bool() {
            object["x-own"] = self.rng.choice(values).unwrap();
        }
        object
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *self.rng.choice(choices).unwrap()
    }
}

const LOCK: &str = "<add><status s='clientUpdateProhibited'/></add>";
