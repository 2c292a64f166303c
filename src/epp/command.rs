//! What a client sends: the `<epp>` envelope, and the typed command inside it.

use super::check::Check;
use super::contact::NonAsciiInt;
use super::extension::{Extensions, ttl};
use super::foreign::ForeignCommand;
use super::info::Info;
use super::login::Login;
use super::namespace::{EPP, LOGIN_SEC, Namespace};
use super::outline::{Outline, is_trailer};
use super::poll::Poll;
use super::transfer::Transfer;
use super::value::TransactionId;
use super::xml::{self, Element, Fragment, TreeLimits, Writer};
use super::{Kind, Refusal, ResultCode, Target, Verb, contact, domain, host};

#[derive(Debug)]
pub enum Request {
    Hello,
    Command(Box<Command>),
    /// A frame in which no command can be made out.
    Unreadable {
        refusal: Refusal,
        client_trid: Option<TransactionId>,
        /// The frame's outline, if an old server may understand the frame.
        outline: Option<Box<Outline>>,
    },
}

impl Request {
    pub fn parse(frame: &[u8], limits: TreeLimits, non_ascii_int: NonAsciiInt) -> Self {
        let unreadable = |error: xml::Malformed, text: &str| Self::Unreadable {
            refusal: error.into(),
            client_trid: salvage_client_trid(text),
            outline: None,
        };
        let text = match xml::decode(frame) {
            Ok(text) => text,
            Err(error) => return unreadable(error, &String::from_utf8_lossy(frame)),
        };
        match xml::parse(&text, limits) {
            Ok(root) => Self::read(&root, non_ascii_int).unwrap_or_else(|refusal| {
                let client_trid = salvage_client_trid(&text);
                let outline = Outline::salvage(&root)
                    .map(|outline| Outline { client_trid: client_trid.clone(), ..outline }.into());
                Self::Unreadable { refusal, client_trid, outline }
            }),
            Err(error) => unreadable(error, &text),
        }
    }

    pub fn client_trid(&self) -> Option<&TransactionId> {
        match self {
            Self::Hello => None,
            Self::Command(command) => command.outline.client_trid.as_ref(),
            Self::Unreadable { client_trid, .. } => client_trid.as_ref(),
        }
    }

    fn read(root: &Element<'_>, non_ascii_int: NonAsciiInt) -> Result<Self, Refusal> {
        if !root.is(EPP.uri, "epp") {
            return Err(Refusal::misplaced(root, format!("the root must be <epp> in {}", EPP.uri)));
        }
        root.allow(&["hello", "command", "extension", "greeting", "response"])?;
        let [content] = &root.children[..] else {
            return Err(Refusal::misplaced(root, "<epp> holds one <hello> or one <command>"));
        };
        match content.name {
            "hello" => Ok(Self::Hello),
            "command" => Command::read(content, non_ascii_int)
                .map(|command| Self::Command(Box::new(command))),
            "extension" => Command::read_protocol_extension(content)
                .map(|command| Self::Command(Box::new(command))),
            _ => {
                Err(Refusal::new(ResultCode::UnknownCommand, "only a server sends this")
                    .at(content))
            }
        }
    }
}

/// A command whose verb is known. Its details may still be unreadable: the outline is enough to
/// log it, and to route it to a server that may know better.
#[derive(Clone, Debug)]
pub struct Command {
    pub outline: Outline,
    pub action: Result<Action, Refusal>,
    /// The command extensions that `action` does not hold.
    pub foreign_extensions: Vec<Fragment>,
}

/// What a command asks for, with its parameters read and checked.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Login(Login),
    Logout,
    Poll(Poll),
    Check(Check),
    Info(Info),
    CreateDomain(Box<domain::Create>),
    CreateHost(host::Create),
    CreateContact(Box<contact::Create>),
    UpdateDomain(Box<domain::Update>),
    UpdateHost(Box<host::Update>),
    UpdateContact(Box<contact::Update>),
    Delete(Target),
    Renew(domain::Renew),
    Transfer(Transfer),
    Foreign(Box<ForeignCommand>),
    /// The element of a protocol extension.
    Extension(Fragment),
}

impl Command {
    /// A command of which only the outline is known.
    pub fn unreadable(outline: Outline, refusal: Refusal) -> Self {
        Self { outline, action: Err(refusal), foreign_extensions: Vec::new() }
    }

    fn read(element: &Element<'_>, non_ascii_int: NonAsciiInt) -> Result<Self, Refusal> {
        let mut verbs = element.children.iter().filter(|child| !is_trailer(child));
        let body = verbs.next().ok_or_else(|| Refusal::misplaced(element, "<command> is empty"))?;
        if let Some(second) = verbs.next() {
            return Err(element.unexpected(second));
        }
        element.refuse_text()?;
        let verb = Verb::read(body)?;
        let extension = element.optional("extension")?;
        let client_trid = element.optional_value_of("clTRID")?;
        let outline = Outline { client_trid, ..Outline::of(verb, body, extension) };
        let (action, foreign_extensions) =
            match Self::read_action(element, verb, body, non_ascii_int) {
                Ok((action, foreign)) => (Ok(action), foreign),
                Err(refusal) => (Err(refusal), Vec::new()),
            };
        Ok(Self { outline, action, foreign_extensions })
    }

    /// Reads a protocol extension's command, which has its clTRID wherever its own schema says.
    fn read_protocol_extension(container: &Element<'_>) -> Result<Self, Refusal> {
        container.refuse_text()?;
        let mut elements = container.children.iter().filter(|child| !child.is(EPP.uri, "clTRID"));
        let is_foreign =
            |e: &Element<'_>| !e.namespace.is_empty() && Namespace::known(&e.namespace).is_none();
        let element = match (elements.next(), elements.next()) {
            (Some(element), None) if is_foreign(element) => element,
            _ => {
                let reason = "a protocol extension must be one element of its own namespace";
                return Err(Refusal::new(ResultCode::UnimplementedExtension, reason).at(container));
            }
        };
        let grandchildren = element.children.iter().flat_map(|child| &child.children);
        let mut near = container.children.iter().chain(&element.children).chain(grandchildren);
        let client_trid = near.find(|child| child.name == "clTRID" && !child.is_blank());
        let outline = Outline {
            extensions: vec![element.namespace.clone()],
            client_trid: client_trid.map(Element::value).transpose()?,
            ..Outline::protocol_extension()
        };
        let action = Ok(Action::Extension(element.into()));
        Ok(Self { outline, action, foreign_extensions: Vec::new() })
    }

    fn read_action(
        command: &Element<'_>,
        verb: Verb,
        body: &Element<'_>,
        non_ascii_int: NonAsciiInt,
    ) -> Result<(Action, Vec<Fragment>), Refusal> {
        command.verify_attributes()?;
        let mut extensions = Extensions::read(command.first("extension"))?;
        let mut action = match verb {
            Verb::Login => {
                Action::Login(Login::read(body, extensions.take(LOGIN_SEC, "loginSec"))?)
            }
            Verb::Logout => Action::Logout,
            Verb::Poll { .. } => Action::Poll(Poll::read(body)?),
            _ => Action::read(verb, object_in(body)?, &mut extensions, non_ascii_int)?,
        };
        let foreign = extensions.into_foreign()?;
        if let Action::Login(login) = &mut action {
            login.extensions.clone_from(&foreign);
        }
        if action.is_empty_update() && foreign.is_empty() {
            let reason = "an update needs something in <add>, <rem>, <chg> or an extension";
            return Err(Refusal::new(ResultCode::ParameterMissing, reason).at(object_in(body)?));
        }
        Ok((action, foreign))
    }
}

impl Action {
    /// Reads an object element, taking the extensions that belong to it.
    pub fn read(
        verb: Verb,
        object: &Element<'_>,
        extensions: &mut Extensions<'_, '_>,
        non_ascii_int: NonAsciiInt,
    ) -> Result<Self, Refusal> {
        let Some(kind) = Kind::of(&object.namespace) else {
            return Ok(Self::Foreign(Box::new(ForeignCommand::read(verb, object)?)));
        };
        if object.name != verb.name() {
            let reason = format!("<{}> cannot hold <{}>", verb.name(), object.name);
            return Err(Refusal::new(ResultCode::UnknownCommand, reason).at(object));
        }
        Ok(match (verb, kind) {
            (Verb::Check, _) => Self::Check(Check::read(object, kind)?),
            (Verb::Info, Kind::Contact) => Self::Info(Info::read(object, kind)?),
            (Verb::Info, _) => {
                Self::Info(Info { ttl: extensions.ttl_mode()?, ..Info::read(object, kind)? })
            }
            (Verb::Create, Kind::Domain) => {
                Self::CreateDomain(domain::Create::read(object, extensions)?.into())
            }
            (Verb::Create, Kind::Host) => Self::CreateHost(host::Create::read(object, extensions)?),
            (Verb::Create, Kind::Contact) => {
                Self::CreateContact(contact::Create::read(object, non_ascii_int)?.into())
            }
            (Verb::Update, Kind::Domain) => {
                Self::UpdateDomain(domain::Update::read(object, extensions)?.into())
            }
            (Verb::Update, Kind::Host) => {
                Self::UpdateHost(host::Update::read(object, extensions)?.into())
            }
            (Verb::Update, Kind::Contact) => {
                Self::UpdateContact(contact::Update::read(object, non_ascii_int)?.into())
            }
            (Verb::Delete, _) => {
                object.allow(&[kind.key()])?;
                Self::Delete(Target::read(object, kind)?)
            }
            (Verb::Renew, Kind::Domain) => Self::Renew(domain::Renew::read(object)?),
            (Verb::Transfer(operation), Kind::Domain | Kind::Contact) => {
                Self::Transfer(Transfer::read(object, kind, operation)?)
            }
            _ => {
                let reason = format!("a {kind} has no {} command", verb.name());
                return Err(Refusal::new(ResultCode::UnimplementedCommand, reason).at(object));
            }
        })
    }

    /// Writes the object element of a command that can travel as a request body.
    pub fn write_object(&self, w: &mut Writer) {
        match self {
            Self::CreateDomain(create) => create.write(w),
            Self::CreateHost(create) => create.write(w),
            Self::CreateContact(create) => create.write(w),
            Self::UpdateDomain(update) => update.write(w),
            Self::UpdateHost(update) => update.write(w),
            Self::UpdateContact(update) => update.write(w),
            Self::Delete(target) => target.write("delete", w, |_| {}),
            Self::Renew(renew) => renew.write(w),
            Self::Transfer(transfer) => transfer.write(w),
            Self::Foreign(command) => w.verbatim(command.xml.as_str()),
            Self::Check(check) => check.write(w),
            Self::Info(info) => info.write(w),
            Self::Login(_) | Self::Logout | Self::Poll(_) | Self::Extension(_) => {}
        }
    }

    /// Writes the children of `<extension>` that the action holds.
    pub fn write_extensions(&self, w: &mut Writer) {
        match self {
            Self::CreateDomain(create) => create.write_extensions(w),
            Self::CreateHost(create) => ttl::write("create", &create.ttls, w),
            Self::UpdateDomain(update) => update.write_extensions(w),
            Self::UpdateHost(update) => ttl::write("update", &update.ttls, w),
            Self::Info(Info { ttl: Some(mode), .. }) => mode.write(w),
            _ => {}
        }
    }

    /// Whether the command gives a name server as a host attribute (RFC 5731 §1.1).
    pub fn has_host_attributes(&self) -> bool {
        let lists = match self {
            Self::CreateDomain(create) => [&create.nameservers, &None],
            Self::UpdateDomain(update) => [&update.add.nameservers, &update.remove.nameservers],
            _ => return false,
        };
        lists.iter().any(|list| matches!(list, Some(domain::Nameservers::Attributes(_))))
    }

    /// Whether this is an update that asks for nothing, leaving foreign extensions aside.
    pub fn is_empty_update(&self) -> bool {
        match self {
            Self::UpdateDomain(update) => update.is_empty(),
            Self::UpdateHost(update) => update.is_empty(),
            Self::UpdateContact(update) => update.is_empty(),
            _ => false,
        }
    }
}

fn object_in<'e, 'a>(body: &'e Element<'a>) -> Result<&'e Element<'a>, Refusal> {
    body.refuse_text()?;
    match &body.children[..] {
        [object] if object.namespace != body.namespace && !object.namespace.is_empty() => {
            Ok(object)
        }
        [] => {
            let reason = format!("<{}> needs an object element", body.name);
            Err(Refusal::new(ResultCode::ParameterMissing, reason).at(body))
        }
        [.., last] => Err(body.unexpected(last)),
    }
}

/// Finds the clTRID in a frame that is not a command, or not even XML.
fn salvage_client_trid(text: &str) -> Option<TransactionId> {
    let (before_end_tag, _) = text.rsplit_once("clTRID>")?;
    let (_, from_value) = before_end_tag.rsplit_once("clTRID>")?;
    let (value, _) = from_value.split_once('<')?;
    quick_xml::escape::unescape(value).ok()?.parse().ok()
}
