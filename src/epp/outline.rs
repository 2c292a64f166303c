//! What can be said of a command without understanding its object: enough to log it and route it.

use std::borrow::Cow;
use std::sync::Arc;

use super::greeting::Services;
use super::namespace::EPP;
use super::value::{ClientId, TransactionId};
use super::xml::Element;
use super::{Kind, Name, Verb};

#[derive(Clone, Debug)]
pub struct Outline {
    pub verb: Verb,
    /// The namespace of the object element.
    pub object: Option<Arc<str>>,
    /// The objects' names or identifiers, as spelled.
    pub names: Vec<String>,
    /// The namespaces of all command extensions.
    pub extensions: Vec<Arc<str>>,
    pub client_trid: Option<TransactionId>,
}

impl Outline {
    /// The outline of a `<command>` whose verb is the element `body`, still without the clTRID.
    pub(super) fn of(verb: Verb, body: &Element<'_>, extension: Option<&Element<'_>>) -> Self {
        let object = match verb {
            Verb::Login | Verb::Logout | Verb::Poll { .. } => None,
            _ => body.children.first(),
        };
        Self {
            verb,
            object: object.map(|object| object.namespace.clone()),
            names: object.map(names_in).unwrap_or_default(),
            extensions: extension.map(namespaces_in).unwrap_or_default(),
            client_trid: None,
        }
    }

    /// The outline of a frame that the gateway refuses and another server may understand, such as
    /// one with a verb of the registry's own. A login or a logout never has one.
    pub(super) fn salvage(root: &Element<'_>) -> Option<Self> {
        let [content] = &root.children[..] else { return None };
        if !root.is(EPP.uri, "epp") {
            return None;
        }
        if content.is(EPP.uri, "extension") {
            let extensions = namespaces_in(content);
            let outline = Self { extensions, ..Self::protocol_extension() };
            return (!outline.extensions.is_empty()).then_some(outline);
        }
        let mut verbs = content.children.iter().filter(|child| !is_trailer(child));
        let body = verbs.next().filter(|_| content.is(EPP.uri, "command"))?;
        let is_about_the_session = matches!(body.name, "login" | "logout");
        if is_about_the_session || verbs.next().is_some() {
            return None;
        }
        let verb = Verb::read(body).unwrap_or(Verb::Extension);
        Some(Self::of(verb, body, content.optional("extension").ok()?))
    }

    pub(super) fn protocol_extension() -> Self {
        Self {
            verb: Verb::Extension,
            object: None,
            names: Vec::new(),
            extensions: Vec::new(),
            client_trid: None,
        }
    }

    /// Whether the command is nothing but its extension (RFC 5730 §2.7.1).
    pub fn is_protocol_extension(&self) -> bool {
        self.verb == Verb::Extension && self.object.is_none()
    }

    /// The services that the answer may hold: those `named` at login, and those that the command
    /// uses. A client that asks for a price understands it, whatever its login said.
    pub fn services<'s>(&self, named: &'s Services) -> Cow<'s, Services> {
        let mut services = Cow::Borrowed(named);
        for uri in self.object.iter().filter(|uri| !named.contains(uri)) {
            services.to_mut().add_object(uri);
        }
        for uri in self.extensions.iter().filter(|uri| !named.contains(uri)) {
            services.to_mut().add_extension(uri);
        }
        services
    }

    pub fn kind(&self) -> Option<Kind> {
        self.object.as_deref().and_then(Kind::of)
    }

    /// The kind of object, as one of a few fixed words: for logs and metrics.
    pub fn object_label(&self) -> &'static str {
        self.kind().map_or(if self.object.is_some() { "other" } else { "none" }, Into::into)
    }

    /// The first name, cut to what a name can be.
    pub fn name(&self) -> Option<&str> {
        self.names.first().map(|name| &name[..name.floor_char_boundary(255)])
    }

    /// Maps all the spellings of an object's name to one. That includes those which the gateway
    /// refuses and an old server may take, so that none of them evades a route or a lock.
    pub fn normalise(&self, name: &str) -> String {
        let normal = match self.kind() {
            Some(Kind::Domain | Kind::Host) => {
                name.parse::<Name>().map(|name| name.to_string()).ok()
            }
            Some(Kind::Contact) => name.parse::<ClientId>().map(|id| id.to_lowercase()).ok(),
            None => None,
        };
        normal.unwrap_or_else(|| name.to_lowercase())
    }
}

/// Whether a child of `<command>` is other than its verb.
pub(super) fn is_trailer(child: &Element<'_>) -> bool {
    child.is(EPP.uri, "extension") || child.is(EPP.uri, "clTRID")
}

fn namespaces_in(extension: &Element<'_>) -> Vec<Arc<str>> {
    let elements = extension.children.iter().filter(|child| !child.is(EPP.uri, "clTRID"));
    elements.map(|element| element.namespace.clone()).collect()
}

fn names_in(object: &Element<'_>) -> Vec<String> {
    let key = match Kind::of(&object.namespace) {
        Some(kind) => kind.key(),
        // Of an unknown mapping, only what is surely an identifier: this reaches the log.
        None => object.first("name").map_or("id", |_| "name"),
    };
    object.all(key).map(|name| name.text.trim_ascii().to_owned()).collect()
}
