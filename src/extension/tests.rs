use std::sync::LazyLock;

use serde_json::{Value, json};

use super::xsd::XsdFile;
use super::{BuiltIn, CheckNames, Merger, Schema};
use crate::epp::check::Check;
use crate::epp::xml::{self, Element, Fragment, TreeLimits};
use crate::epp::{Kind, Refusal};

const HOST: &str = "xmlns='urn:ietf:params:xml:ns:host-1.0'";
static EVERY: LazyLock<Schema> =
    LazyLock::new(|| compile(&[include_str!("../../tests/schemas/every-construct.xsd")]).unwrap());

fn compile(files: &[&str]) -> Result<Schema, String> {
    let sources = files.iter().map(|text| XsdFile::new("a.xsd", text.as_bytes()));
    Schema::compile(sources.collect::<Result<_, _>>()?, None)
}

/// A schema whose content begins on line 2.
fn xsd(prefix: &str, content: &str) -> String {
    format!(
        "<schema xmlns='http://www.w3.org/2001/XMLSchema' xmlns:a='urn:a' xmlns:b='urn:b' \
         targetNamespace='urn:{prefix}' elementFormDefault='qualified'>\n{content}</schema>"
    )
}

fn fragment(schema: &Schema, xml: &str) -> Fragment {
    let xsi = "xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance'";
    let document = format!("<r xmlns='{}' {xsi}>{xml}</r>", schema.namespace);
    Fragment::from(&xml::parse(&document, TreeLimits::default()).unwrap().children[0])
}

fn read(xml: &str) -> Result<Value, Refusal> {
    EVERY.read(&fragment(&EVERY, xml))
}

/// All that an element says, without its prefixes, and with its children in the order of names.
fn meaning(element: &Element<'_>) -> String {
    let spell = |text: &str| match text {
        "true" => "1".to_owned(),
        "false" => "0".to_owned(),
        text => text.to_owned(),
    };
    let local = |name: &str| name.rsplit(':').next().unwrap().to_owned();
    let mut attributes: Vec<_> =
        element.attributes.iter().map(|a| (local(a.name), spell(&a.value))).collect();
    attributes.sort();
    let mut children: Vec<_> = element.children.iter().collect();
    children.sort_by_key(|child| (&child.namespace, child.name));
    let children: Vec<_> = children.into_iter().map(meaning).collect();
    let Element { namespace, name, text, .. } = element;
    format!("{namespace} {name} {attributes:?} {:?} ({})", spell(text), children.join(","))
}

#[test]
fn any_instance_means_the_same_after_a_round_trip() {
    let built_in = BuiltIn::ALL.map(|extension| &**extension.schema());
    for schema in built_in.into_iter().chain([&*EVERY]) {
        for (name, seed) in schema.top_names().flat_map(|name| (0..60).map(move |s| (name, s))) {
            let sample = schema.sample(name, seed);
            let (sample, json) = sample.unwrap_or_else(|why| panic!("{name} {seed}: {why}"));
            let written = schema.to_xml(&json).unwrap_or_else(|wrong| panic!("{json}: {wrong}"));
            assert_eq!(meaning(&written.parse().unwrap()), meaning(&sample.parse().unwrap()));
            assert_eq!(schema.read(&written), Ok(json));

            let mut conformed = written.clone();
            assert_eq!(schema.conform(&mut conformed).map(|()| conformed), Ok(written));
        }
    }
}

#[test]
fn each_construct_has_its_json() {
    let assert_json = |xml: &str, mut expected: Value| {
        expected["@type"] = fragment(&EVERY, xml).name.into();
        assert_eq!(read(xml).as_ref(), Ok(&expected));
        assert_eq!(EVERY.read(&EVERY.to_xml(&expected).unwrap()), Ok(expected));
    };
    assert_json("<token> AB1 </token>", json!({"value": "AB1"}));
    let xml = "<values><price>9.10</price><count>+007</count><flag>1</flag></values>";
    assert_json(xml, json!({"flag": true, "count": 7, "price": "9.10"}));
    let xml = "<values><count>9007199254740993</count><limit>5</limit></values>";
    assert_json(xml, json!({"count": "9007199254740993", "limit": "5"}));
    let xml =
        "<values><text> a\n b</text><line>a\n b</line><days>--01-02\n --03-04</days></values>";
    assert_json(xml, json!({"text": " a\n b", "line": "a  b", "days": "--01-02 --03-04"}));
    let xml = "<values><years/><until xsi:nil='true'/><local xmlns=''>x</local></values>";
    assert_json(xml, json!({"years": 1, "until": null, "local": "x"}));
    let xml = "<groups><dot/><id>1</id><label>a</label><company>c</company></groups>";
    assert_json(xml, json!({"company": "c", "id": "1", "label": ["a"], "dot": [{}]}));

    let delete = format!("<delete {HOST}><name>h</name></delete>");
    let xml = format!("<clashes name='n'>{delete}<name value='3'>x</name></clashes>");
    let name = json!({"@value": 3, "value": "x"});
    assert_json(&xml, json!({"@name": "n", "name": name, "host:delete": {"name": "h"}}));

    let xml =
        "<open xmlns:o='urn:o'><o:x  a='&#65;'/><untyped/><note>a &amp; <em>b</em></note></open>";
    let note = "a &amp; <em xmlns=\"urn:example:every-1.0\">b</em>";
    let any = "<o:x xmlns:o=\"urn:o\"  a='&#65;'/>";
    assert_json(xml, json!({"note": note, "untyped": {}, "xml": [any]}));
}

#[test]
fn a_refusal_has_the_usual_code_and_names_the_element() {
    for (xml, code, reason) in [
        ("<nothing/>", 2001, "has no element <nothing>"),
        ("<shape/>", 2001, "has no element <shape>"),
        ("<values><colour/></values>", 2001, "<colour> is not allowed in <values>"),
        ("<values>text</values>", 2001, "<values> cannot hold text"),
        ("<values size='1'/>", 2001, "<values> has no attribute size"),
        ("<values><flag>1</flag><flag>1</flag></values>", 2001, "<flag> is repeated"),
        ("<values><flag xsi:nil='1'/></values>", 2001, "<flag> cannot be nil"),
        ("<values><flag>yes</flag></values>", 2005, "<flag> must be of the type boolean"),
        ("<values><years>256</years></values>", 2004, "<years> must be at most 255"),
        ("<values><price>0.00</price></values>", 2004, "<price> must be above 0"),
        ("<values><price>1.005</price></values>", 2004, "at most 2 digits after the point"),
        ("<values><price>1234567</price></values>", 2004, "at most 6 digits"),
        ("<values><since>2000-01-01T00:30:00+01:00</since></values>", 2004, "must be at least"),
        ("<values><version>v2</version></values>", 2005, "<version> must be v1"),
        ("<values><limit>0</limit></values>", 2005, "none of the allowed types"),
        ("<token>IO1</token>", 2005, "<token> must match"),
        ("<token>AB12345</token>", 2004, "must have 0 to 6 characters"),
        ("<clashes/>", 2003, "<clashes> needs <name>"),
        ("<circle/>", 2003, "<circle> needs the attribute radius"),
        ("<keyed/>", 2003, "<keyed> needs <item> or <gap>"),
        ("<groups><person/></groups>", 2003, "<groups> needs <id>"),
        ("<groups><amount>1</amount></groups>", 2003, "<groups> needs <label>"),
        ("<groups><person/><id/><company/></groups>", 2001, "<person> or <company>, not both"),
        ("<tree><branch/><branch/><branch/></tree>", 2004, "at most 2 of <branch>"),
        ("<groups><dot/><dot/><circle radius='1'/></groups>", 2001, "these children together"),
        ("<keyed><item name='a'/><item name='a'/></keyed>", 2306, "<item> has the same key"),
        ("<keyed><item id='a'/><item id='a'/></keyed>", 2005, "already in use"),
        ("<open><untyped a='1'/></open>", 2102, "no place for the attribute a"),
        ("<tree xsi:type='oak'/>", 2102, "no place for the xsi:type of <tree>"),
        ("<open><tree/></open>", 2001, "<tree> is not allowed in <open>"),
    ] {
        let refusal = read(xml).unwrap_err();
        assert_eq!(refusal.code.number(), code, "{xml}: {}", refusal.reason);
        assert!(refusal.reason.contains(reason) && refusal.offending.is_some(), "{refusal:?}");
    }
}

#[test]
fn children_that_json_would_pair_otherwise_are_refused() {
    let [a, b, one] = ["<label>a</label>", "<label>b</label>", "<amount>1</amount>"];
    let json = read(&format!("<groups>{a}{one}{b}</groups>")).unwrap();
    let xml = EVERY.to_xml(&json).unwrap().as_str().replace("every:", "");
    assert!(xml.contains(&format!("{a}{one}{b}")), "{xml}");

    let other = format!("<groups>{a}{b}{one}</groups>");
    assert_eq!(read(&other).unwrap_err().code.number(), 2102);
    assert_eq!(EVERY.conform_command(&mut fragment(&EVERY, &other)), Ok(()));
}

#[test]
fn a_repeated_choice_keeps_the_order_only_among_elements_of_one_name() {
    let [a, b, gap] = ["<item name='a'/>", "<item name='b'/>", "<gap/>"];
    let json =
        |children: [&str; 3]| read(&format!("<keyed>{}</keyed>", children.concat())).unwrap();
    assert_eq!(json([a, gap, b]), json([gap, a, b]));
    assert_ne!(json([a, gap, b]), json([b, gap, a]));
    let written = EVERY.to_xml(&json([gap, a, b])).unwrap();
    let children = written.parse().unwrap().children;
    assert_eq!(Vec::from_iter(children.iter().map(|child| child.name)), ["item", "item", "gap"]);
}

#[test]
fn only_the_first_mention_of_a_name_in_an_entry_is_respelled() {
    let check = Check { kind: Kind::Domain, names: vec!["XN--4CA.example".parse().unwrap()] };
    let entry =
        |name| json!({"cd": [{"name": name, "uname": "ä.example", "as": ["xn--4ca.example"]}]});
    let mut element = entry("xn--4ca.example");
    CheckNames::of(&check).respell(&mut element, &[0]);
    assert_eq!(element, entry("XN--4CA.example"));
}

#[test]
fn a_merge_moves_no_value_to_another_name() {
    let ids = ["wren", "gold"].map(|id| id.parse().unwrap());
    let names = CheckNames::of_ids(&ids);
    let merge = |replies: [Value; 2]| {
        let mut merger = Merger::new(&EVERY, &names);
        replies.into_iter().try_for_each(|reply| merger.add(vec![reply]))?;
        merger.to_xml().map(|all| all.iter().map(|f| EVERY.read(f).unwrap()).collect::<Vec<_>>())
    };
    let priced = json!({"@type": "groups", "label": ["gold"], "amount": [900]});
    let free = json!({"@type": "groups", "label": ["wren"]});
    let both = json!({"@type": "groups", "label": ["gold", "wren"], "amount": [900]});
    assert_eq!(merge([priced.clone(), free.clone()]), Ok(vec![both]));
    assert!(merge([free, priced]).is_err());

    let each = ["wren", "gold"].map(|name| json!({"@type": "clashes", "name": {"value": name}}));
    assert_eq!(merge(each.clone()), Ok(each.into()));
}

#[test]
fn inherited_namespaces_cannot_multiply_a_command() {
    let long = format!("xmlns:o='urn:{}'", "o".repeat(500));
    let with = |count| read(&format!("<open {long}>{}</open>", "<o:x/>".repeat(count)));
    assert!(with(100).is_ok());
    assert_eq!(with(1000).unwrap_err().code.number(), 2306);
}

#[test]
fn json_is_written_in_the_schemas_order_with_booleans_as_digits() {
    let price = json!({"fee": [{"value": "9.10", "refundable": false}], "name": "create"});
    let cd = json!({"command": [price], "class": null, "objID": {"@type": "id", "value": "a&b"}});
    let json = json!({"cd": [cd], "currency": "EUR", "@type": "chkData"});
    assert_eq!(
        BuiltIn::Fee.schema().to_xml(&json).unwrap().as_str(),
        "<fee:chkData xmlns:fee=\"urn:ietf:params:xml:ns:epp:fee-1.0\">\
         <fee:currency>EUR</fee:currency><fee:cd><fee:objID>a&amp;b</fee:objID>\
         <fee:command name=\"create\"><fee:fee refundable=\"0\">9.10</fee:fee></fee:command>\
         </fee:cd></fee:chkData>"
    );
}

#[test]
fn json_that_does_not_fit_is_located_and_not_quoted() {
    let fee = "<delData xmlns='urn:ietf:params:xml:ns:epp:fee-1.0'><credit>ten</credit></delData>";
    let untyped = json!({"value": format!("<a>{fee}</a>")});
    for (json, expected) in [
        (json!([]), "@type must name an element of the schema"),
        (json!({"@type": "token"}), "value must match"),
        (json!({"@type": "values", "price": 9.1}), "price must be a string"),
        (json!({"@type": "values", "count": 1.5}), "count must be a whole number"),
        (json!({"@type": "values", "flag": "true"}), "flag must be true or false"),
        (json!({"@type": "values", "text": "a\u{1}"}), "text has a character that XML forbids"),
        (json!({"@type": "values", "colour": "secret"}), "colour is not in the schema"),
        (json!({"@type": "clashes"}), "name is missing"),
        (json!({"@type": "tree", "branch": {}}), "branch must be an array"),
        (json!({"@type": "tree", "branch": [{}, {"branch": [1]}]}), "branch/1/branch/0 must be an"),
        (json!({"@type": "tree", "branch": [{}, {}, {}]}), "branch has more than 2 items"),
        (json!({"@type": "keyed", "item": [{"id": "a"}, {"id": "a"}]}), "it is not valid"),
        (json!({"@type": "open", "note": "a & secret"}), "note is not XML"),
        (json!({"@type": "open", "note": "</content><content>"}), "note is not XML"),
        (json!({"@type": "open", "note": "<b/>"}), "note is not valid: <b> is not allowed"),
        (json!({"@type": "open", "xml": ["<plain/>"]}), "xml/0 is an element that is not allowed"),
        (json!({"@type": "open", "xml": [format!("<info {HOST}/>")]}), "xml/0 is not valid"),
        (json!({"@type": "open", "untyped": untyped}), "untyped/value is not"),
    ] {
        let mismatch = EVERY.to_xml(&json).unwrap_err().to_string();
        assert!(mismatch.starts_with(expected) && !mismatch.contains("secret"), "{mismatch}");
    }
}

#[test]
fn xml_that_travels_as_xml_is_touched_only_if_it_must_be() {
    let conform = |xml: &str| {
        let mut fragment = fragment(&EVERY, xml);
        EVERY.conform(&mut fragment).map(|()| fragment.as_str().to_owned())
    };
    let valid = "<keyed>\n <gap/><item  name='a'/><gap/></keyed>";
    assert_eq!(conform(valid).unwrap(), fragment(&EVERY, valid).as_str());
    let mended = conform("<groups><id>1</id><person>p</person></groups>").unwrap();
    assert!(mended.contains("<every:person>p</every:person><every:id>"), "{mended}");
    assert!(conform("<groups><id>1</id></groups>").is_err());
}

#[test]
fn a_signed_mark_is_kept_byte_for_byte() {
    let launch = BuiltIn::Launch.schema();
    let rest = "id='m' >\r\n <s:id>1-2</s:id><!-- &c -->\t<s:x a = '&#65;'/></s:signedMark>";
    let smd = "xmlns:s=\"urn:ietf:params:xml:ns:signedMark-1.0\"";
    let create = format!("<create {smd}><phase>sunrise</phase><s:signedMark {rest}</create>");
    let json = launch.read(&fragment(launch, &create)).unwrap();
    assert_eq!(json["signedMark"], json!([format!("<s:signedMark {smd} {rest}")]));
}

#[test]
fn what_cannot_be_mapped_is_an_error_with_its_line() {
    let top =
        |content: &str| format!("<element name='e'><complexType>{content}</complexType></element>");
    let simple = |base: &str, facet: &str| {
        let restriction = format!("<restriction base='{base}'>{facet}</restriction>");
        format!("<element name='e'><simpleType>{restriction}</simpleType></element>")
    };
    for (content, expected) in [
        ("<redefine schemaLocation='b.xsd'/>".to_owned(), "<redefine> cannot be mapped"),
        ("<element name='e' type='QName'/>".to_owned(), "the type QName cannot be mapped"),
        ("<element name='e' type='a:none'/>".to_owned(), "urn:a has no type none"),
        ("<element name='e' type='b:t'/>".to_owned(), "b:t needs the schema of urn:b"),
        ("<element name='e' type='c:t'/>".to_owned(), "the prefix of c:t is not declared"),
        ("<element name='a b'/>".to_owned(), "\"a b\" is not a name"),
        ("<element name='e'><keyref name='k'/></element>".to_owned(), "<keyref> cannot be"),
        ("<element name='e'>".to_owned(), "an end tag that does not match"),
        (top("<assert test='1'/>"), "<assert> cannot be mapped"),
        (top("<sequence maxOccurs='many'/>"), "maxOccurs of <sequence> must be a number"),
        (top("<all><element name='type'/></all><attribute name='type'/>"), "a top element cannot"),
        (simple("duration", "<maxInclusive value='P1D'/>"), "<maxInclusive> cannot be mapped"),
        (simple("token", "<pattern value='(a'/>"), "the <pattern> (a is not"),
    ] {
        let error = compile(&[&xsd("a", &content)]).unwrap_err();
        assert!(error.starts_with(&format!("a.xsd, line 2: {expected}")), "{error}");
    }
}

#[test]
fn definitions_that_loop_or_multiply_end_in_an_error() {
    let (mut groups, mut unions) = (String::new(), String::new());
    for (n, next) in (0..40).zip(1..) {
        let inner = format!("<group ref='a:g{next}'/>");
        groups += &format!("<group name='g{n}'><sequence>{inner}{inner}</sequence></group>");
        let union = format!("<union memberTypes='a:t{next} a:t{next}'/>");
        unions += &format!("<simpleType name='t{n}'>{union}</simpleType>");
    }
    let grouped = "<complexType name='t0'><group ref='a:g20'/></complexType>";
    let extending = "<complexContent><extension base='a:t0'/></complexContent>";
    for (content, expected) in [
        (format!("{grouped}{groups}<group name='g40'><sequence/></group>"), "expands to over"),
        (format!("{unions}<simpleType name='t40'><list itemType='int'/></simpleType>"), "joins"),
        (format!("{grouped}<group name='g20'><all><group ref='a:g20'/></all></group>"), "itself"),
        ("<simpleType name='t0'><restriction base='a:t0'/></simpleType>".to_owned(), "itself"),
        (format!("<complexType name='t0'>{extending}</complexType>"), "itself"),
    ] {
        let error = compile(&[&xsd("a", &format!("<element name='e' type='a:t0'/>{content}"))]);
        assert!(error.as_ref().unwrap_err().contains(expected), "{error:?}");
    }
}

#[test]
fn schemas_may_import_each_other_and_counts_may_be_huge() {
    let huge = "minOccurs='99999999999' maxOccurs='99999999999999999999999'";
    let side = |own: &str, other: &str| {
        let content = format!(
            "<import namespace='urn:{other}'/><element name='{own}'><complexType>\
             <sequence {huge}><element ref='{other}:{other}' minOccurs='0'/></sequence>\
             </complexType></element>"
        );
        xsd(own, &content)
    };
    let schema = compile(&[&side("a", "b"), &side("b", "a")]).unwrap();
    let json = json!({"@type": "a", "b": [{"a": [{}]}, {}]});
    assert_eq!(schema.read(&schema.to_xml(&json).unwrap()), Ok(json));
    assert!(schema.json_schema()["$defs"]["a"]["properties"]["b"]["type"] == "array");
    assert!(schema.sample("a", 1).is_ok());
}
