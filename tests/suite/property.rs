//! Seeded random objects and updates, in every dialect and under every habit.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv6Addr};

use proptest::collection::{btree_set, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::objects::*;
use crate::support::{Applied, Reply, Rig};

#[test]
fn a_domain_reads_back_as_it_was_created() {
    let objects = subsequence(&HOSTS, 1..=3).prop_map(|names| host_objects(&names));
    let glue = vec(addresses("hostAddr", 1), 1..4).prop_map(|hosts| {
        let attribute = |(index, addresses)| {
            format!("<hostAttr><hostName>ns{index}.NAME</hostName>{addresses}</hostAttr>")
        };
        format!("<ns>{}</ns>", hosts.into_iter().enumerate().map(attribute).collect::<String>())
    });
    let members = (
        optional(prop_oneof![objects, glue]),
        optional(select(&CONTACTS).prop_map(|id| format!("<registrant>{id}</registrant>"))),
        subsequence(roles(), 0..=6).prop_map(|roles| roles.concat()),
        secret(),
    );
    let signing = btree_set(any::<u16>(), 0..4);
    let cases = ("[a-z0-9]([a-z0-9]{0,30}-?[a-z0-9]{3,31})?\\.(example|test)", members, signing);
    for_all(24, cases, |rig, (name, (servers, registrant, roles, secret), key_tags)| {
        let members = [servers.replace("NAME", &name), registrant, roles, secret].concat();
        let records: String = key_tags.into_iter().map(ds).collect();
        let mut create = domain("create", &name.to_uppercase(), &members);
        if !records.is_empty() {
            create = create.dnssec("create", &records);
        }
        rig.x.send(&create).expect(1000);
        let shown = rig.x.send(&domain("info", &name, "")).expect(1000);
        if rig.habit == "strict" && members.contains("hostAttr") {
            // There they become subordinate hosts, which keep the domain from being deleted.
            return assert_eq!(
                shown.texts("hostObj"),
                Reply(wrap("all", &members)).texts("hostName")
            );
        }
        let expected = format!("<name>{name}</name>{members}{records}");
        shown.shows("name ns registrant contact authInfo dsData", &expected);
        rig.x.send(&domain("delete", &name, "")).expect(1000);
    });
}

#[test]
fn a_host_reads_back_as_it_was_created() {
    let cases = ("([a-z0-9]{1,20}\\.){1,4}parent\\.example", addresses("addr", 0));
    for_all(24, cases, |rig, (name, addresses)| {
        rig.x.send(&host("create", &name, &addresses)).expect(1000);
        let shown = rig.x.send(&host("info", &name, "")).expect(1000);
        shown.shows("name addr", &format!("<name>{name}</name>{addresses}"));
        rig.x.send(&host("delete", &name, "")).expect(1000);
    });
}

#[test]
fn a_contact_reads_back_as_it_was_created() {
    let forms = prop_oneof![
        postal("int"),
        postal("loc"),
        (postal("int"), postal("loc")).prop_map(|(int, loc)| int + &loc),
    ];
    let cases = (text(ANY, 3, 16), forms, phone("voice"), phone("fax"), email(), secret());
    for_all(48, cases, |rig, (id, forms, voice, fax, email, secret)| {
        let details = [&*forms, &voice, &fax, &email, &secret].concat();
        let given = rig.x.send(&contact("create", &id, &details)).expect(1000).text("id");
        let id = match rig.habit {
            "assigned-ids" | "upper-cased-ids" | "strict" => escape(&given),
            _ => id,
        };
        let mut shown = rig.x.send(&contact("info", &id, "")).expect(1000);
        if rig.dialect == "2026-11" && !forms.contains("type='int'") {
            let start = shown.0.find("<contact:postalInfo type=\"int\"").expect("an ASCII form");
            let end_tag = "</contact:postalInfo>";
            let end = start + shown.0[start..].find(end_tag).unwrap() + end_tag.len();
            assert!(shown.0.drain(start..end).as_str().is_ascii());
        }
        shown.shows("id postalInfo voice fax email authInfo", &format!("<id>{id}</id>{details}"));
        rig.x.send(&contact("delete", &id, "")).expect(1000);
    });
}

#[test]
fn a_domain_follows_its_updates_as_sets_would() {
    let servers = HOSTS.map(|name| format!("<hostObj>{name}</hostObj>")).to_vec();
    let labels = statuses(&["clientHold", "clientRenewProhibited", "clientTransferProhibited"]);
    let lists = [edit(servers), edit(roles()), edit(labels), edit((1..4).map(ds).collect())];
    let step = (lists, option::of(select(&["", CONTACTS[0], CONTACTS[1]])), secret());
    for_all(6, vec(step, 8..12), |rig, steps| {
        let name = "model.example";
        rig.x.send(&new_domain(name, "")).expect(1000);
        let mut sets = Sets::<4>::new();
        let mut holder = "";
        let mut secret = PASSWORD.to_owned();
        for (edits, new_holder, new_secret) in steps {
            let changes = sets.changes(&edits);
            let [add, remove] = [&changes.added, &changes.removed]
                .map(|[ns, roles, labels, _]| wrap("ns", ns) + roles + labels);
            let registrant = new_holder.map(|id| format!("<registrant>{id}</registrant>"));
            let change = registrant.unwrap_or_default() + &new_secret;
            let content = wrap("add", &add) + &wrap("rem", &remove) + &wrap("chg", &change);
            let signing = wrap("rem", &changes.removed[3]) + &wrap("add", &changes.added[3]);
            let update = domain("update", name, &content).dnssec("update", &signing);
            let applied = changes.send(rig, &update);
            if applied == Applied::InPart {
                break;
            }
            if let Some(result) = changes.result.filter(|_| applied == Applied::Wholly) {
                sets = result;
                holder = new_holder.unwrap_or(holder);
                secret = new_secret;
            }

            let [ns, roles, mut labels, records] = sets.contents();
            if ns.is_empty() {
                labels += "<status s='inactive'/>";
            } else if labels.is_empty() {
                labels += "<status s='ok'/>";
            }
            let expected = wrap("ns", &ns)
                + &wrap("registrant", holder)
                + &roles
                + &labels
                + &records
                + &secret;
            rig.x
                .send(&domain("info", name, ""))
                .shows("ns registrant contact status dsData authInfo", &expected);
        }
        rig.x.send(&domain("delete", name, "")).expect(1000);
    });
}

#[test]
fn a_host_follows_its_updates_as_a_set_would() {
    let pool = ["192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2"];
    let pool = pool.map(|text| address("addr", text.parse().unwrap())).to_vec();
    for_all(6, vec([edit(pool)], 6..10), |rig, steps| {
        let mut name = "ns.parent.example".to_owned();
        rig.x.send(&host("create", &name, "")).expect(1000);
        let mut sets = Sets::<1>::new();
        for (step, edits) in steps.iter().enumerate() {
            let changes = sets.changes(edits);
            let new_name = format!("ns{step}.parent.example");
            let content = wrap("add", &changes.added[0])
                + &wrap("rem", &changes.removed[0])
                + &format!("<chg><name>{new_name}</name></chg>");
            let applied = changes.send(rig, &host("update", &name, &content));
            if applied != Applied::NotAtAll {
                name = new_name;
            }
            // All that a partial update leaves undone is the removal of the last addresses.
            sets = changes.result.filter(|_| applied == Applied::Wholly).unwrap_or(sets);
            rig.x.send(&host("info", &name, "")).expect(1000).shows("addr", &sets.contents()[0]);
        }
        rig.x.send(&host("delete", &name, "")).expect(1000);
    });
}

#[test]
fn a_contact_update_changes_what_it_names_and_nothing_else() {
    let form = |characters| {
        [line("name", characters).boxed(), optional(line("org", characters)), place(characters)]
    };
    let [name, org, addr] = form(ASCII);
    let [local_name, local_org, local_addr] = form(ANY);
    let fields =
        [name, org, addr, local_name, local_org, local_addr, phone("voice"), phone("fax"), email()];
    let names = ["name", "org", "addr", "name", "org", "addr", "voice", "fax", "email"];
    let write = |fields: &[String; 9]| {
        let form = |kind, fields: &[String]| match fields.concat() {
            content if content.is_empty() => content,
            content => format!("<postalInfo type='{kind}'>{content}</postalInfo>"),
        };
        form("int", &fields[..3]) + &form("loc", &fields[3..6]) + &fields[6..].concat()
    };
    let step = (fields.clone(), subsequence(Vec::from_iter(0..9), 1..4));
    for_all(6, (fields, vec(step, 4..8)), |rig, (mut model, steps)| {
        let create = contact("create", "model", &(write(&model) + PASSWORD));
        let id = &rig.x.send(&create).expect(1000).text("id");
        for (values, chosen) in steps {
            let before = model.clone();
            let mut change = <[String; 9]>::default();
            for index in chosen {
                model[index] = values[index].clone();
                change[index] = match &*values[index] {
                    "" => format!("<{}/>", names[index]),
                    value => value.to_owned(),
                };
            }
            match rig.clear(&contact("update", id, &wrap("chg", &write(&change)))) {
                Applied::Wholly => {}
                Applied::NotAtAll => model = before,
                Applied::InPart => break,
            }
            rig.x
                .send(&contact("info", id, ""))
                .shows("postalInfo voice fax email", &write(&model));
        }
        rig.x.send(&contact("delete", id, "")).expect(1000);
    });
}

/// Runs the same seeded cases in each dialect, on a registry that holds what they refer to.
/// A failed case leaves objects behind, so it is reported as it is and not shrunk.
fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(&mut Rig, S::Value)) {
    for mut rig in Rig::each_with_habits() {
        assert_eq!(CONTACTS.map(|id| rig.add_contact(id)), CONTACTS);
        let hosts = HOSTS.map(|name| host("create", name, ""));
        for create in hosts.into_iter().chain([new_domain("parent.example", "")]) {
            rig.x.send(&create).expect(1000);
        }
        let mut runner = TestRunner::new(Config {
            cases,
            rng_seed: RngSeed::Fixed(5730),
            max_shrink_iters: 0,
            failure_persistence: None,
            ..Config::default()
        });
        let rig = RefCell::new(rig);
        let outcome = runner.run(&strategy, |case| {
            test(&mut rig.borrow_mut(), case);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{failure}"));
    }
}

/// The model of an object's lists, each a set of elements.
#[derive(Clone)]
struct Sets<const N: usize>([BTreeSet<String>; N]);

/// Elements, each with what is to become of it.
type Edit = Vec<(String, Intent)>;

#[derive(Clone, Copy, Debug)]
enum Intent {
    /// Add it if it is absent, else remove it.
    Toggle,
    /// Remove it and add it in one command, which needs it to be present.
    Replace,
    /// Add it if it is present, else remove it: always refused.
    Mistake,
}

struct Changes<const N: usize> {
    added: [String; N],
    removed: [String; N],
    /// `None` if the update must be refused whole.
    result: Option<Sets<N>>,
}

impl<const N: usize> Changes<N> {
    fn send(&self, rig: &mut Rig, update: &str) -> Applied {
        if self.result.is_some() {
            return rig.clear(update);
        }
        rig.x.send(update).expect(2306);
        Applied::NotAtAll
    }
}

impl<const N: usize> Sets<N> {
    fn new() -> Self {
        Self([const { BTreeSet::new() }; N])
    }

    fn contents(&self) -> [String; N] {
        self.0.each_ref().map(|set| set.iter().map(String::as_str).collect())
    }

    fn changes(&self, edits: &[Edit; N]) -> Changes<N> {
        let mut added = [const { String::new() }; N];
        let mut removed = [const { String::new() }; N];
        let mut result = self.clone();
        let mut is_valid = true;
        for (list, set) in result.0.iter_mut().enumerate() {
            for (element, intent) in &edits[list] {
                let (removes, adds) = match (intent, set.contains(element)) {
                    (Intent::Replace, _) => (true, true),
                    (Intent::Toggle, is_present) => (is_present, !is_present),
                    (Intent::Mistake, is_present) => (!is_present, is_present),
                };
                if removes {
                    removed[list] += element;
                    is_valid &= set.remove(element);
                }
                if adds {
                    added[list] += element;
                    is_valid &= set.insert(element.clone());
                }
            }
        }
        Changes { added, removed, result: is_valid.then_some(result) }
    }
}

fn edit(pool: Vec<String>) -> impl Strategy<Value = Edit> {
    let intent = prop_oneof![20 => Just(Intent::Toggle), 2 => Just(Intent::Replace), 1 => Just(Intent::Mistake)];
    (subsequence(pool, 0..=2), [intent.clone(), intent])
        .prop_map(|(elements, intents)| elements.into_iter().zip(intents).collect())
}

fn roles() -> Vec<String> {
    let each = |role| CONTACTS.map(|id| format!("<contact type='{role}'>{id}</contact>"));
    ["admin", "tech", "billing"].map(each).concat()
}

fn statuses(labels: &[&str]) -> Vec<String> {
    labels.iter().map(|label| format!("<status s='{label}'/>")).collect()
}

fn addresses(name: &'static str, least: usize) -> impl Strategy<Value = String> {
    let v4 = (1..255_u8).prop_map(|last| IpAddr::from([192, 0, 2, last]));
    // Many zero groups, for the rules of RFC 5952.
    let v6 = vec(prop_oneof![Just(0), any::<u16>()], 6)
        .prop_map(|g| Ipv6Addr::new(0x2001, 0xDB8, g[0], g[1], g[2], g[3], g[4], g[5]).into());
    btree_set(prop_oneof![v4, v6], least..5)
        .prop_map(move |all| all.into_iter().map(|ip| address(name, ip)).collect())
}

fn address(name: &str, ip: IpAddr) -> String {
    format!("<{name} ip='v{}'>{ip}</{name}>", if ip.is_ipv4() { 4 } else { 6 })
}

fn postal(form: &'static str) -> impl Strategy<Value = String> {
    let characters = if form == "int" { ASCII } else { ANY };
    [line("name", characters).boxed(), optional(line("org", characters)), place(characters)]
        .prop_map(move |parts| format!("<postalInfo type='{form}'>{}</postalInfo>", parts.concat()))
}

fn place(characters: &'static str) -> BoxedStrategy<String> {
    let parts = [
        vec(line("street", characters), 0..=3).prop_map(|lines| lines.concat()).boxed(),
        line("city", characters).boxed(),
        optional(line("sp", characters)),
        optional(text(characters, 1, 16).prop_map(|code| wrap("pc", &code))),
        "<cc>(DE|JP|NL|US)</cc>".boxed(),
    ];
    parts.prop_map(|parts| wrap("addr", &parts.concat())).boxed()
}

fn phone(name: &'static str) -> BoxedStrategy<String> {
    let parts = ("( x='[0-9]{1,5}')?", "\\+[1-9][0-9]{0,2}\\.[0-9]{1,12}");
    optional(
        parts.prop_map(move |(extension, number)| format!("<{name}{extension}>{number}</{name}>")),
    )
}

fn email() -> BoxedStrategy<String> {
    "<email>[a-zA-Z0-9+'%/=_-]{1,20}@[a-z]{1,10}\\.example</email>".boxed()
}

fn secret() -> impl Strategy<Value = String> {
    text(ANY, 8, 32).prop_map(|text| password(&text))
}

fn line(name: &'static str, characters: &'static str) -> impl Strategy<Value = String> {
    prop_oneof![9 => text(characters, 1, 20), 1 => text(characters, 255, 255)]
        .prop_map(move |text| wrap(name, &text))
}

/// Escaped text of so many characters, with only such spaces as a token keeps.
fn text(characters: &str, least: usize, most: usize) -> BoxedStrategy<String> {
    let character = select(Vec::from_iter(characters.chars()));
    let write = |characters: Vec<char>| {
        let mut text = String::from_iter(characters).replace("  ", " _");
        text = format!("{:_<1$}", text.trim_matches(' '), text.chars().count());
        escape(&text)
    };
    vec(character, least..=most).prop_map(write).boxed()
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn optional(present: impl Strategy<Value = String> + 'static) -> BoxedStrategy<String> {
    option::of(present).prop_map(Option::unwrap_or_default).boxed()
}

/// An element, or nothing if it would be empty.
fn wrap(name: &str, content: &str) -> String {
    if content.is_empty() { String::new() } else { format!("<{name}>{content}</{name}>") }
}

const HOSTS: [&str; 3] = ["a.dns.invalid", "b.dns.invalid", "c.dns.invalid"];
/// Ids that no habit changes.
const CONTACTS: [&str; 2] = ["REG-1", "REG-2"];

/// What means something to XML, JSON, a JSON pointer, a URL or a header.
const ASCII: &str = "aZ09   <>&\"'\\/%?#+=;:,.~{}]";
/// With a combining mark, spaces that are not XML's, right-to-left text and four-byte characters.
const ANY: &str = "aZ0   <>&\"'\\/%?#+=;,.~éß\u{301}\u{A0}\u{85}\u{2028}\u{3000}ש東𠮷😀";
