//! Compares two responses by what they mean, in near-linear time.

use std::collections::BTreeMap;
use std::fmt;

use super::canonical::{DiffOptions, Node, NodeName};
use crate::epp::namespace::EPP;
use crate::epp::xml::Element;

/// One place in which two responses disagree. The values never hold a secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Difference {
    /// A path without values or indexes, such as `domain:infData/domain:status`.
    pub element: String,
    pub expected: String,
    pub actual: String,
    /// The name or id of the domain, host or contact that differs, where that is known.
    pub object: Option<String>,
}

impl Difference {
    pub fn new(element: impl ToString, expected: impl ToString, actual: impl ToString) -> Self {
        let (expected, actual) = (expected.to_string(), actual.to_string());
        Self { element: element.to_string(), expected, actual, object: None }
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: expected {}, got {}", self.element, self.expected, self.actual)?;
        self.object.iter().try_for_each(|object| write!(f, " (for {object})"))
    }
}

/// The differences between two documents, the result code first.
pub fn compare(
    expected: &Element<'_>,
    actual: &Element<'_>,
    options: DiffOptions,
) -> Vec<Difference> {
    let mut walk = Walk::default();
    walk.repeats(&[&Node::new(expected, options)], &[&Node::new(actual, options)]);
    walk.found.sort_by_key(|difference| !difference.element.starts_with("result"));
    walk.found
}

/// What `pattern` says and `actual` does not. Whatever the pattern leaves out is not compared,
/// an empty element stands for any value, and a date for any time on that day.
pub fn lacking(pattern: &Element<'_>, actual: &Element<'_>, any_order: bool) -> Vec<Difference> {
    let options =
        DiffOptions { times: true, roids: true, transaction_ids: true, ..DiffOptions::default() };
    let (pattern, actual) = (Node::new(pattern, options), Node::new(actual, options));
    let mut walk = Walk { any_order, ..Walk::default() };
    walk.find(&pattern, &[&actual]);
    walk.found
}

#[derive(Default)]
struct Walk<'a> {
    path: Vec<NodeName<'a>>,
    found: Vec<Difference>,
    any_order: bool,
}

impl<'a> Walk<'a> {
    /// Compares nodes pair by pair.
    fn repeats(&mut self, expected: &[&Node<'a>], actual: &[&Node<'a>]) {
        for index in 0..expected.len().max(actual.len()) {
            match (expected.get(index), actual.get(index)) {
                (Some(expected), Some(actual)) if expected.key == actual.key => {
                    self.pair(expected, actual);
                }
                (expected, actual) => {
                    expected.inspect(|node| self.report(node.key, node.summary(), ABSENT));
                    actual.inspect(|node| self.report(node.key, ABSENT, node.summary()));
                }
            }
        }
    }

    fn pair(&mut self, expected: &Node<'a>, actual: &Node<'a>) {
        if expected.value != actual.value {
            return self.report(expected.key, expected.summary(), actual.summary());
        }
        let earlier = self.found.len();
        self.path.push(expected.key);
        for (key, [expected, actual]) in by_key([expected, actual]) {
            match key.is_ordered() {
                true => self.repeats(&expected, &actual),
                false => self.repeats(&except(&expected, &actual), &except(&actual, &expected)),
            }
        }
        self.path.pop();
        name_object(&mut self.found[earlier..], expected);
    }

    /// Looks for `pattern` among nodes of its name, and reports on the closest. Patterns are
    /// written by hand, so trying each candidate is affordable.
    fn find(&mut self, pattern: &Node<'a>, candidates: &[&Node<'a>]) {
        let attempts = candidates.iter().filter(|node| pattern.admits(node)).map(|candidate| {
            let path = [&self.path[..], &[pattern.key]].concat();
            let mut attempt = Walk { path, found: Vec::new(), any_order: self.any_order };
            for (key, [patterns, nodes]) in by_key([pattern, candidate]) {
                for (index, pattern) in patterns.iter().enumerate() {
                    let in_place = nodes.get(index..=index).unwrap_or_default();
                    let keeps_place = key.is_ordered() && !self.any_order;
                    attempt.find(pattern, if keeps_place { in_place } else { &nodes });
                }
            }
            name_object(&mut attempt.found, candidate);
            attempt.found
        });
        match attempts.min_by_key(Vec::len) {
            Some(found) => self.found.extend(found),
            None if candidates.is_empty() => self.report(pattern.key, pattern.summary(), ABSENT),
            None => {
                let values: Vec<_> = candidates.iter().map(|node| node.summary()).collect();
                self.report(pattern.key, pattern.summary(), values.join(", "));
            }
        }
    }

    fn report(&mut self, key: NodeName<'a>, expected: impl ToString, actual: impl ToString) {
        let is_envelope = |key: &&NodeName<'_>| match key {
            NodeName::Element { namespace, name: "epp" | "response" } => *namespace == EPP.uri,
            _ => false,
        };
        let steps = self.path.iter().skip_while(is_envelope).chain([&key]);
        let element = steps.map(|key| key.label()).collect::<Vec<_>>().join("/");
        self.found.push(Difference::new(element, expected, actual));
    }
}

/// Puts the differences found within a node down to its object, unless one further in has them.
fn name_object(found: &mut [Difference], node: &Node<'_>) {
    for difference in found.iter_mut().filter(|difference| difference.object.is_none()) {
        difference.object = node.object().map(str::to_owned);
    }
}

/// The children of an expected node and of an actual one, side by side for each name.
fn by_key<'n, 'a>(parents: [&'n Node<'a>; 2]) -> BTreeMap<NodeName<'a>, [Vec<&'n Node<'a>>; 2]> {
    let mut groups = BTreeMap::<_, [Vec<_>; 2]>::new();
    for (side, parent) in parents.into_iter().enumerate() {
        for child in &parent.children {
            groups.entry(child.key).or_default()[side].push(child);
        }
    }
    groups
}

/// What is left of a sorted list when each node of another has taken out one that equals it.
fn except<'n, 'a>(nodes: &[&'n Node<'a>], others: &[&'n Node<'a>]) -> Vec<&'n Node<'a>> {
    let mut others = others.iter().peekable();
    let is_left = |node: &&Node<'a>| {
        while others.next_if(|&other| other < node).is_some() {}
        others.next_if(|&other| other == node).is_none()
    };
    nodes.iter().copied().filter(is_left).collect()
}

pub const ABSENT: &str = "(absent)";

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::ContactData::{Shown, Withheld, WithheldWithExtensions};
    use crate::epp::xml::{TreeLimits, parse};

    /// Each difference between two `<response>` contents, as `element: expected / actual`.
    fn differences(expected: &str, actual: &str, options: DiffOptions) -> Vec<String> {
        let [expected, actual] = [expected, actual].map(|content| {
            format!(
                "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'
                   xmlns:d='urn:ietf:params:xml:ns:domain-1.0'
                   xmlns:dom='urn:ietf:params:xml:ns:domain-1.0'
                   xmlns:c='urn:ietf:params:xml:ns:contact-1.0'
                   xmlns:f='urn:ietf:params:xml:ns:epp:fee-1.0'
                   xmlns:g='urn:ietf:params:xml:ns:fee-0.5'
                   xmlns:s='urn:ietf:params:xml:ns:secDNS-1.1'><response>{content}</response></epp>"
            )
        });
        let tree = |text| parse(text, TreeLimits::default()).unwrap();
        let found = compare(&tree(&expected), &tree(&actual), options).into_iter();
        found.map(|d| format!("{}: {} / {}", d.element, d.expected, d.actual)).collect()
    }

    #[test]
    fn spelling_is_no_difference() {
        let ipv6 = |address| format!("<d:hostAddr ip='v6'>{address}</d:hostAddr>");
        for (one, other) in [
            (
                "<d:name avail='true'>\n A.example </d:name>",
                "<dom:name avail='1'>a.example</dom:name>",
            ),
            (
                "<d:status s='a'>Why</d:status><d:status s='b'/>",
                "<d:status s='b' lang='en'/><d:status s='a'/>",
            ),
            ("<d:hostAddr ip='v4'>192.0.2.1</d:hostAddr>", "<d:hostAddr>192.0.2.1</d:hostAddr>"),
            (&ipv6("2001:DB8:0::1"), &ipv6("2001:db8::1")),
            ("<s:digest>ab01</s:digest>", "<s:digest>AB01</s:digest>"),
            ("<result code='2303'><msg>No</msg><extValue/></result>", "<result code='2303'/>"),
            ("<d:roid>A-X</d:roid><trID><svTRID>1</svTRID></trID>", "<d:roid>B-Y</d:roid>"),
        ] {
            assert_eq!(differences(one, other, DiffOptions::default()), [""; 0], "{one}");
        }
    }

    #[test]
    fn a_u_label_equals_its_a_label_and_no_other_name() {
        for element in ["d:name", "d:hostObj", "d:hostName", "d:host", "f:objID", "g:name", "g:own"]
        {
            let count = |one: &str, other: &str| {
                let [one, other] =
                    [one, other].map(|name| format!("<{element}>{name}</{element}>"));
                differences(&one, &other, DiffOptions::default()).len()
            };
            assert_eq!(count("MÜLLER.example.", "xn--mller-kva.example"), 0, "{element}");
            assert_eq!(count("müller.example", "xn--mller-vua.example"), 1, "{element}");
            assert_eq!(count("faß.example", "fass.example"), 1, "{element}");
            assert_eq!(count("wren™.example", "wrentm.example"), 1, "{element}");
        }
        for (one, other) in [
            ("<f:objID>Wren-1</f:objID>", "<f:objID>wren-1</f:objID>"),
            ("<c:name>J.Müller</c:name>", "<c:name>j.müller</c:name>"),
            ("<g:pw>J.Müller</g:pw>", "<g:pw>j.müller</g:pw>"),
        ] {
            assert_eq!(differences(one, other, DiffOptions::default()).len(), 1, "{one}");
        }
    }

    #[test]
    fn a_difference_names_the_element_and_both_values() {
        let info = |code, statuses| {
            format!("<result code='{code}'/><resData><d:infData>{statuses}</d:infData></resData>")
        };
        let expected = info(1000, "<d:status s='clientHold'/><d:status s='inactive'/>");
        assert_eq!(
            differences(&expected, &info(1001, "<d:status s='inactive'/>"), DiffOptions::default()),
            ["result/@code: 1000 / 1001", "domain:infData/domain:status: clientHold / (absent)"]
        );
    }

    #[test]
    fn street_lines_check_answers_and_namespaces_count() {
        let count = |one: &str, other: &str| differences(one, other, DiffOptions::default()).len();
        for name in ["c:street", "d:cd"] {
            let [a, b] = ["a", "b"].map(|text| format!("<{name}>{text}</{name}>"));
            assert_eq!(count(&format!("{a}{b}"), &format!("{b}{a}")), 2, "{name}");
        }
        assert_eq!(count("<f:fee>1</f:fee>", "<g:fee>1</g:fee>"), 2);
    }

    #[test]
    fn times_compare_to_the_second_and_only_when_asked() {
        let expiry = |time| format!("<d:exDate>{time}</d:exDate>");
        let noon = expiry("2030-01-01T12:00:00Z");
        let times = DiffOptions { times: true, ..DiffOptions::default() };
        assert!(differences(&noon, &expiry("2030-01-01T13:00:00.9+01:00"), times).is_empty());
        assert_eq!(differences(&noon, &expiry("2030-01-01T12:00:01Z"), times).len(), 1);
        let next_year = expiry("2031-01-01T12:00:00Z");
        assert!(differences(&noon, &next_year, DiffOptions::default()).is_empty());
        assert_eq!(differences(&noon, "", DiffOptions::default()).len(), 1);
    }

    #[test]
    fn an_empty_element_may_equal_an_absent_one_unless_it_says_something() {
        let options = DiffOptions { skips_empty: true, ..DiffOptions::default() };
        for empty in [
            "<c:fax x=''/>",
            "<c:org> </c:org>",
            "<d:contact type='billing'/>",
            "<d:ns><d:hostObj/></d:ns>",
            "<d:upDate/>",
            "<extension><s:infData/></extension>",
        ] {
            assert_eq!(differences(empty, "", options), [""; 0], "{empty}");
        }
        let disclose = |items| format!("<c:disclose flag='0'>{items}</c:disclose>");
        for (one, other) in [
            ("<d:status s='ok'/>", ""),
            ("<f:cd avail='0'/>", ""),
            ("<c:org/>", "<c:org>Example</c:org>"),
            (&disclose("<c:voice/>"), "<c:disclose flag='0'/>"),
            (&disclose("<c:name type='int'/>"), &disclose("<c:name type='loc'/>")),
        ] {
            assert_eq!(differences(one, other, options).len(), 1, "{one}");
        }
    }

    #[test]
    fn contact_data_can_be_withheld_wherever_it_stands() {
        let shown = |content, contact_data| {
            let options = DiffOptions { contact_data, ..DiffOptions::default() };
            differences(content, "", options).concat()
        };
        let contact = "<c:infData><c:id>c-1</c:id><c:email>a@example.com</c:email>
            <c:postalInfo type='int'><c:name>Example Holder</c:name></c:postalInfo></c:infData>";
        assert!(shown(contact, Shown).contains("Example Holder"));
        let extension =
            "<f:x><f:class>premium</f:class><f:ownerMail>a@b.example</f:ownerMail></f:x>";
        let own =
            "<g:x><g:admin><g:id>7</g:id></g:admin><g:by>a@b.example</g:by><g:tel>1</g:tel></g:x>";
        for (content, contact_data, rest) in [
            (contact, Withheld, "contact:infData: (contact data) c-1 (contact data)"),
            (extension, Withheld, "fee:x: premium (contact data)"),
            (own, Withheld, "fee:x: (contact data)"),
            (extension, WithheldWithExtensions, "fee:x: (contact data)"),
        ] {
            assert_eq!(shown(content, contact_data), format!("{rest} / (absent)"));
        }
    }

    #[test]
    fn passwords_are_compared_and_never_shown() {
        let info =
            |pw| format!("<d:infData><d:authInfo><d:pw>{pw}</d:pw></d:authInfo></d:infData>");
        for other in [info("hunter3"), String::new()] {
            let found = differences(&info("hunter2"), &other, DiffOptions::default());
            assert!(found.len() == 1 && !found[0].contains("hunter"), "{found:?}");
        }
    }
}
