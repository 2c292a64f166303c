//! A contact's two postal forms through a series of commands (RFC 5733 §2.4).
//!
//! A form is written as `type: name, organisation, city`, where `-` leaves a part out and an empty
//! organisation clears it. The two forms of one command are joined by `&`.

use crate::support::objects::*;
use crate::support::{DIALECTS, Rig, Variant};

#[test]
fn a_client_that_knows_only_int_moves_and_leaves_nothing_behind() {
    for mut rig in rigs(AS_LOC) {
        let mut holder = Holder::new(&mut rig, "int: Ann Wren, Bäcker AG, Zürich");
        for (change, int, loc) in [
            ("int: Ann Wren, -, Bern", "Ann Wren, Backer AG, Bern", "Ann Wren, Bäcker AG, Bern"),
            ("int: -, -, Genève", "Ann Wren, Backer AG, Geneve", "Ann Wren, Bäcker AG, Genève"),
            ("int: Bo Finch, -, -", "Bo Finch, Backer AG, Geneve", "Bo Finch, Bäcker AG, Genève"),
            ("int: -, , -", "Bo Finch, -, Geneve", "Bo Finch, -, Genève"),
            ("int: Bo Lark, -, Geneve", "Bo Lark, -, Geneve", "Bo Lark, -, Genève"),
            ("loc: Bö Rook, -, -", "Bo Rook, -, Geneve", "Bö Rook, -, Genève"),
            ("int: Иван, -, Москва", "Ivan, -, Moskva", "Иван, -, Москва"),
            ("int: -, -, Тула", "Ivan, -, Tula", "Иван, -, Тула"),
        ] {
            holder.change(change, 1000).shows(Some(int), Some(loc));
        }
    }
}

#[test]
fn a_part_in_ascii_goes_to_the_one_form_that_as_loc_made() {
    for mut rig in rigs(AS_LOC) {
        let int = (rig.dialect == "2026-11").then_some("Bo Finch, -, Zurich");
        let mut holder = Holder::new(&mut rig, "int: Ann Wren, -, Zürich");
        holder.change("int: Bo Finch, -, -", 1000).shows(int, Some("Bo Finch, -, Zürich"));
    }
}

#[test]
fn as_loc_knows_another_spelling_of_the_same_form() {
    for mut rig in rigs(AS_LOC) {
        let mut holder =
            Holder::new(&mut rig, "int: Jo Mueller, -, Zuerich & loc: Jo Müller, -, Zürich");
        holder.change("int: -, -, Genève", 1000);
        holder.shows(Some("Jo Mueller, -, Geneve"), Some("Jo Müller, -, Genève"));
        holder.change("int: -, -, Bern", 1000);
        holder.shows(Some("Jo Mueller, -, Bern"), Some("Jo Müller, -, Bern"));
    }
}

#[test]
fn as_loc_keeps_a_loc_form_of_the_clients_own() {
    for mut rig in rigs(AS_LOC) {
        for loc in ["Иван, -, Москва", "Jean, -, Moscou"] {
            let mut holder = Holder::new(&mut rig, &format!("int: Ivan, -, Moskva & loc: {loc}"));
            holder.change("int: Iván, -, -", 2005).change("int: Ιβάν, -, -", 2005);
            holder.change("int: Petr, -, Tula", 1000).shows(Some("Petr, -, Tula"), Some(loc));
            holder.delete();
        }
        Holder::new(&mut rig, "loc: Иван, -, Москва").change("int: Iván, -, Moskva", 2005);
    }
}

#[test]
fn by_default_a_change_to_int_leaves_loc_alone() {
    for mut rig in rigs("") {
        let mut holder = Holder::new(&mut rig, "int: Ann, -, Zurich & loc: Ann, -, Zürich");
        holder.change("int: -, -, Genève", 2005).change("int: -, -, Bern", 1000);
        holder.shows(Some("Ann, -, Bern"), Some("Ann, -, Zürich"));
    }
}

#[test]
fn a_first_loc_form_keeps_the_int_form() {
    for mut rig in rigs("").chain(rigs(AS_LOC)) {
        for loc in ["Юрген, -, Цюрих", "Jürgen, -, Zürich", "Jürg, -, Zurigo"] {
            let mut holder = Holder::new(&mut rig, "int: Juergen, -, Zurich");
            holder.change(&format!("loc: {loc}"), 1000);
            holder.shows(Some("Juergen, -, Zurich"), Some(loc)).delete();
        }
    }
}

#[test]
fn a_loc_form_that_the_server_hides_leaves_no_old_int_form() {
    let mut rig = Rig::of(Variant { dialect: "2026-11", habit: "strict" }, &[], "");
    let mut holder = Holder::new(&mut rig, "loc: Ada Wren, -, Lund");
    holder.change("loc: Bo Finch, -, Ystad", 1000).shows(Some("Bo Finch, -, Ystad"), None);
    holder.change("loc: Bo Finch, -, Malmö", 1000);
    holder.shows(Some("Bo Finch, -, Malmo"), Some("Bo Finch, -, Malmö")).delete();

    // Once the client has written the int form, that is its own.
    let mut holder = Holder::new(&mut rig, "loc: Ada Wren, -, Lund");
    holder.change("int: Ivan, -, Tula", 1000).change("loc: Иоанн, -, Тула", 1000);
    holder.shows(Some("Ivan, -, Tula"), Some("Иоанн, -, Тула"));
}

#[test]
fn a_lone_int_form_stands_for_a_loc_form_only_if_the_server_is_said_to_merge_them() {
    let mut rig = Rig::start("2026-11", &[], "");
    let mut holder = Holder::new(&mut rig, "int: Ada Wren, -, Lund");
    holder.change("loc: Bo Finch, -, Ystad", 2003).shows(Some("Ada Wren, -, Lund"), None);
    holder.change("int: Ada Wren, -, Lund & loc: Bo Finch, -, Ystad", 1000);
    holder.shows(Some("Ada Wren, -, Lund"), Some("Bo Finch, -, Ystad"));

    let mut rig = Rig::start("2026-11", &[], "upstream.merges_equal_forms = true");
    for (loc, int) in [
        ("Bo Finch, -, Ystad", "Bo Finch, -, Ystad"),
        ("Ada Wren, -, Malmö", "Ada Wren, -, Malmo"),
        ("Ада Рен, -, Лунд", "Ada Wren, -, Lund"),
    ] {
        let mut holder = Holder::new(&mut rig, "int: Ada Wren, -, Lund");
        holder.change(&format!("loc: {loc}"), 1000).shows(Some(int), Some(loc)).delete();
    }
}

fn rigs(settings: &'static str) -> impl Iterator<Item = Rig> {
    DIALECTS.into_iter().map(|dialect| Rig::start(dialect, &[], settings))
}

struct Holder<'a>(&'a mut Rig);

impl<'a> Holder<'a> {
    fn new(rig: &'a mut Rig, forms: &str) -> Self {
        rig.x.send(&contact("create", ID, &(postal(forms) + EMAIL + PASSWORD))).expect(1000);
        Self(rig)
    }

    #[track_caller]
    fn change(&mut self, forms: &str, code: u16) -> &mut Self {
        self.0
            .x
            .send(&contact("update", ID, &format!("<chg>{}</chg>", postal(forms))))
            .expect(code);
        self
    }

    #[track_caller]
    fn shows(&mut self, int: Option<&str>, loc: Option<&str>) -> &mut Self {
        let form = |(form, parts): (_, Option<&str>)| Some(postal(&format!("{form}: {}", parts?)));
        let expected: String = [("int", int), ("loc", loc)].into_iter().filter_map(form).collect();
        self.0.x.send(&contact("info", ID, "")).shows("postalInfo", &expected);
        self
    }

    fn delete(&mut self) {
        self.0.x.send(&contact("delete", ID, "")).expect(1000);
    }
}

fn postal(forms: &str) -> String {
    let form = |text: &str| {
        let (form, parts) = text.split_once(": ").unwrap();
        let shapes = ["<name>@</name>", "<org>@</org>", "<addr><city>@</city><cc>CH</cc></addr>"];
        let parts = shapes.into_iter().zip(parts.split(", ")).filter(|(_, part)| *part != "-");
        let content: String = parts.map(|(shape, part)| shape.replace('@', part)).collect();
        format!("<postalInfo type='{form}'>{content}</postalInfo>")
    };
    forms.split(" & ").map(form).collect()
}

const ID: &str = "HOLDER-1";
const AS_LOC: &str = "epp.non_ascii_int = 'as-loc'";
