//! What domains, hosts and contacts have in common: identity, passwords, provenance, and the
//! answer to a create.

use super::namespace::{CONTACT, DOMAIN, HOST, Namespace};
use super::value::{ClientId, Edit, Invalid, Roid, Secret};
use super::xml::{Element, Writer};
use super::{Name, Refusal, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::Display, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    Domain,
    Host,
    Contact,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Domain, Self::Host, Self::Contact];

    pub fn of(uri: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.namespace().uri == uri)
    }

    pub fn namespace(self) -> Namespace {
        match self {
            Self::Domain => DOMAIN,
            Self::Host => HOST,
            Self::Contact => CONTACT,
        }
    }

    /// The element that identifies an object of this kind.
    pub fn key(self) -> &'static str {
        if self == Self::Contact { "id" } else { "name" }
    }
}

/// One object, by its normalised name or identifier.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Domain(Name),
    Host(Name),
    Contact(ClientId),
}

impl Target {
    /// The object that a command names.
    pub fn parse(kind: Kind, text: &str) -> Result<Self, Invalid> {
        Self::with_name(kind, text, Name::requested)
    }

    /// The object that a server names.
    pub fn registered(kind: Kind, text: &str) -> Result<Self, Invalid> {
        Self::with_name(kind, text, Name::registered)
    }

    fn with_name(
        kind: Kind,
        text: &str,
        name: fn(&str) -> Result<Name, Invalid>,
    ) -> Result<Self, Invalid> {
        Ok(match kind {
            Kind::Domain => Self::Domain(name(text)?),
            Kind::Host => Self::Host(name(text)?),
            Kind::Contact => Self::Contact(text.parse()?),
        })
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Domain(_) => Kind::Domain,
            Self::Host(_) => Kind::Host,
            Self::Contact(_) => Kind::Contact,
        }
    }

    pub fn id(&self) -> &str {
        match self {
            Self::Domain(name) | Self::Host(name) => name.as_str(),
            Self::Contact(id) => id,
        }
    }

    pub(super) fn read(parent: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        parent.required(kind.key())?.value_with(|text| Self::parse(kind, text))
    }

    pub(super) fn read_registered(parent: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        parent.required(kind.key())?.value_with(|text| Self::registered(kind, text))
    }

    /// Writes `element` in the object's namespace, with the identifier as its first child.
    pub fn write(&self, element: &str, w: &mut Writer, rest: impl FnOnce(&mut Writer)) {
        w.within(self.kind().namespace(), element).children(|w| {
            w.leaf(self.kind().key(), self.id());
            rest(w);
        });
    }
}

/// An object's password, presented to gain access.
#[derive(Clone, Debug, PartialEq)]
pub struct Authorisation {
    pub password: Secret,
    /// The contact that the password belongs to, if not the object itself.
    pub roid: Option<Roid>,
}

impl Authorisation {
    /// Reads the `<authInfo>` child of `parent`. An empty password is none (RFC 9154 §4.1).
    pub(super) fn read(parent: &Element<'_>) -> Result<Option<Self>, Refusal> {
        let Some(element) = parent.optional("authInfo")? else {
            return Ok(None);
        };
        element.allow(&["pw", "ext"])?;
        Self::read_choice(element)
    }

    fn read_choice(element: &Element<'_>) -> Result<Option<Self>, Refusal> {
        if let Some(second) = element.children.get(1) {
            return Err(element.unexpected(second));
        }
        if let Some(ext) = element.first("ext") {
            return Err(Refusal::unsupported("RPP has passwords only: use <pw>").at(ext));
        }
        let Some(pw) = element.first("pw") else {
            return Ok(None);
        };
        let text = pw.content()?;
        let roid = pw.optional_attribute("roid")?;
        let password = Secret::new(text.replace(['\t', '\n', '\r'], " "));
        Ok((!text.trim_ascii().is_empty()).then_some(Self { password, roid }))
    }
}

/// The password that the `<authInfo>` child of `parent` stores or clears.
pub(super) fn read_password(parent: &Element<'_>) -> Result<Edit<Secret>, Refusal> {
    let Some(element) = parent.optional("authInfo")?.filter(|e| !e.children.is_empty()) else {
        parent.first("authInfo").map(Element::refuse_text).transpose()?;
        return Ok(Edit::Keep);
    };
    element.allow(&["pw", "ext", "null"])?;
    match Authorisation::read_choice(element)? {
        Some(Authorisation { roid: Some(_), .. }) => {
            Err(Refusal::unsupported("a stored password cannot carry a roid").at(element))
        }
        authorisation => Ok(authorisation.map(|given| given.password).into()),
    }
}

/// The password in an info response. An empty one says that a password is set (RFC 9154 §5.3).
pub(super) fn read_disclosed_password(parent: &Element<'_>) -> Option<Secret> {
    Some(Secret::new(&*parent.first("authInfo")?.first("pw")?.text))
}

pub(super) fn write_password(password: Option<&Secret>, w: &mut Writer) {
    let text = password.map(Secret::expose).filter(|text| !text.is_empty());
    w.element("authInfo").children(|w| w.element("pw").optional_text(text));
}

/// Who holds an object and what happened to it when. Hosts and contacts must name their creator
/// and creation time; see [`Provenance::is_complete`].
#[derive(Clone, Debug, PartialEq)]
pub struct Provenance {
    pub roid: Roid,
    pub sponsor: ClientId,
    pub creator: Option<ClientId>,
    pub created_at: Option<Time>,
    pub updater: Option<ClientId>,
    pub updated_at: Option<Time>,
    pub transferred_at: Option<Time>,
}

impl Provenance {
    pub fn is_complete(&self, kind: Kind) -> bool {
        kind == Kind::Domain || (self.creator.is_some() && self.created_at.is_some())
    }

    pub(super) fn read(element: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        let provenance = Self {
            roid: element.value_of("roid")?,
            sponsor: element.value_of("clID")?,
            creator: element.optional_value_of("crID")?,
            created_at: element.optional_value_of("crDate")?,
            updater: element.optional_value_of("upID")?,
            updated_at: element.optional_value_of("upDate")?,
            transferred_at: element.optional_value_of("trDate")?,
        };
        if provenance.is_complete(kind) {
            return Ok(provenance);
        }
        Err(Refusal::missing(element, if provenance.creator.is_none() { "crID" } else { "crDate" }))
    }

    /// Writes the elements from `<clID>` to `<trDate>`, among which a domain's `<exDate>` stands.
    pub(super) fn write(&self, expires_at: Option<Time>, w: &mut Writer) {
        w.leaf("clID", &self.sponsor);
        w.leaves("crID", &self.creator);
        w.leaves("crDate", self.created_at);
        w.leaves("upID", &self.updater);
        w.leaves("upDate", self.updated_at);
        w.leaves("exDate", expires_at);
        w.leaves("trDate", self.transferred_at);
    }
}

/// The answer to a create: `<creData>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Created {
    pub target: Target,
    pub created_at: Time,
    /// The expiry, which only a domain has.
    pub expires_at: Option<Time>,
}

impl Created {
    /// The answer to a create whose server does not tell when the object was made.
    pub fn at(target: Target, created_at: Time) -> Self {
        Self { target, created_at, expires_at: None }
    }

    pub(super) fn read(element: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        Ok(Self {
            target: Target::read_registered(element, kind)?,
            created_at: element.value_of("crDate")?,
            expires_at: element.optional_value_of("exDate")?.filter(|_| kind == Kind::Domain),
        })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        self.target.write("creData", w, |w| {
            w.leaf("crDate", self.created_at);
            w.leaves("exDate", self.expires_at);
        });
    }
}
