//! XML by what it says: without prefixes, layout, or the order of anything but street lines.

use roxmltree::{Document, Node};

use super::{Reply, command};

impl Reply {
    /// Asserts that the members called `names`, of the object or its extensions, are `expected`.
    #[track_caller]
    pub fn shows(self, names: &str, expected: &str) -> Self {
        let wrapped = command(expected);
        let [actual, expected] = [&self.0, &wrapped].map(|text| Document::parse(text).unwrap());
        let actual = actual.descendants().filter(|node| {
            node.parent()
                .is_some_and(|parent| name(parent).ends_with("Data") && is_outermost(parent))
                && names.split(' ').any(|wanted| wanted == name(*node))
        });
        let expected = expected.root_element().first_child().unwrap().children();
        assert_eq!(describe_all(actual, &[]), describe_all(expected, &[]), "{}", self.0);
        self
    }

    /// The whole frame, but for the content of the elements in `masked`.
    pub fn meaning(&self, masked: &[&str]) -> String {
        describe(Document::parse(&self.0).unwrap().root_element(), masked)
    }
}

fn is_outermost(data: Node) -> bool {
    data.parent().is_some_and(|parent| matches!(name(parent), "resData" | "extension"))
}

fn name<'a>(node: Node<'a, '_>) -> &'a str {
    node.tag_name().name()
}

fn describe_all<'a>(nodes: impl Iterator<Item = Node<'a, 'a>>, masked: &[&str]) -> Vec<String> {
    let mut all: Vec<_> = nodes.filter(Node::is_element).map(|n| describe(n, masked)).collect();
    all.sort_by_key(|text| if text.starts_with("street") { String::new() } else { text.clone() });
    all
}

fn describe(node: Node, masked: &[&str]) -> String {
    let mut attributes: Vec<_> =
        node.attributes().map(|a| format!(" {}={}", a.name(), a.value())).collect();
    attributes.sort();
    let content = match describe_all(node.children(), masked) {
        _ if masked.contains(&name(node)) => "…".to_owned(),
        children if children.is_empty() => node.text().unwrap_or_default().to_owned(),
        children => children.join(", "),
    };
    format!("{}{}({content})", name(node), attributes.concat())
}
