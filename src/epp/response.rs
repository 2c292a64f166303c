//! What a server answers (RFC 5730 §2.6).

use std::borrow::Cow;

use super::check::Checked;
use super::extension::ResponseExtension;
use super::extension::rgp::GraceStatus;
use super::greeting::Services;
use super::namespace::{EPP, Namespace};
use super::object::Created;
use super::poll::{Queue, Review};
use super::refusal::OffendingElement;
use super::transfer::{TransferState, TransferStatus};
use super::value::{AnyLine, Language, TransactionId};
use super::xml::{Element, Fragment, Writer};
use super::{Kind, Refusal, ResultCode, Target, contact, domain, host};

#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    pub code: ResultCode,
    pub details: Vec<Detail>,
    pub queue: Option<Queue>,
    pub data: Vec<Data>,
    pub extensions: Vec<ResponseExtension>,
    /// The upstream's svTRID. The session makes one up where there is none.
    pub server_trid: Option<TransactionId>,
    /// Whether `<msg>` repeats the reasons of a failure, for clients that show nothing else.
    pub reason_in_msg: bool,
}

impl Response {
    pub fn new(code: ResultCode) -> Self {
        Self {
            code,
            details: Vec::new(),
            queue: None,
            data: Vec::new(),
            extensions: Vec::new(),
            server_trid: None,
            reason_in_msg: false,
        }
    }

    pub fn with(mut self, data: impl IntoIterator<Item = Data>) -> Self {
        self.data.extend(data);
        self
    }

    /// Makes a success 1001, where the server has said otherwise than by its code that the action
    /// is pending.
    pub fn pending_if(self, is_pending: bool) -> Self {
        let applies = is_pending && self.code == ResultCode::Completed;
        if applies { Self { code: ResultCode::Pending, ..self } } else { self }
    }

    /// The statuses in `<rgp:infData>` or `<rgp:upData>`.
    pub fn grace(&self) -> &[GraceStatus] {
        let statuses = self.extensions.iter().find_map(|extension| match extension {
            ResponseExtension::Grace(statuses) | ResponseExtension::Restore(statuses) => {
                Some(statuses)
            }
            _ => None,
        });
        statuses.map_or(&[], Vec::as_slice)
    }

    pub fn because(mut self, reason: impl Into<String>) -> Self {
        self.details.push(Detail::new(DetailValue::Unnamed, reason.into()));
        self
    }

    /// Holds back what is not among the client's `services`. In a poll message it moves into
    /// `<extValue>` instead, so that the message can be read and acknowledged (RFC 9038 §6).
    pub fn restrict_to(&mut self, services: &Services) {
        let unnamed = |namespace: &str| !services.contains(namespace);
        let extensions = self.extensions.extract_if(.., |item| unnamed(item.namespace()));
        let extensions: Vec<_> = extensions.map(DetailValue::Extension).collect();
        if self.code != ResultCode::AckToDequeue {
            return;
        }
        let data = self.data.extract_if(.., |item| unnamed(item.namespace()));
        for subject in data.map(DetailValue::Data).chain(extensions) {
            let reason = format!("{} not in login services", subject.namespace());
            self.details.push(Detail::new(subject, reason));
        }
    }

    pub fn to_xml(&self, client_trid: Option<&TransactionId>, server_trid: &str) -> String {
        self.to_xml_in(EPP, "epp", client_trid, server_trid)
    }

    /// The same response under another root element, as draft-wullink-restful-epp-02 has it.
    pub fn to_xml_in(
        &self,
        envelope: Namespace,
        root: &str,
        client_trid: Option<&TransactionId>,
        server_trid: &str,
    ) -> String {
        Writer::document(envelope, root, |w| {
            w.element("response").children(|w| {
                w.element("result").attribute("code", self.code.number()).children(|w| {
                    w.leaf("msg", self.message());
                    self.details.iter().for_each(|detail| detail.write(w));
                });
                if let Some(queue) = &self.queue {
                    queue.write(w);
                }
                w.unless_empty("resData", |w| self.data.iter().for_each(|data| data.write(w)));
                w.unless_empty("extension", |w| self.extensions.iter().for_each(|e| e.write(w)));
                w.element("trID").children(|w| {
                    w.leaves("clTRID", client_trid);
                    w.leaf("svTRID", server_trid);
                });
            });
        })
    }

    /// Reads the result, the queue and the svTRID of a document whose root holds a response.
    /// They stand even if [`Response::read_content`] then fails.
    pub fn read_result(root: &Element<'_>) -> Option<Self> {
        let element = root.first("response")?;
        let number = element.first("result")?.attribute("code")?.trim_ascii().parse().ok()?;
        let code = ResultCode::from_repr(number)?;
        let server_trid = element.first("trID").and_then(|ids| ids.first("svTRID"));
        Some(Self {
            details: element
                .all("result")
                .flat_map(|result| Detail::read_all(result, code))
                .collect(),
            queue: element.first("msgQ").and_then(|queue| Queue::read(queue).ok()),
            server_trid: server_trid.and_then(|id| TransactionId::cut(&id.text)),
            ..Self::new(code)
        })
    }

    /// Reads the data and the extensions. Whatever is readable is kept; the error is the first
    /// part that was not.
    pub fn read_content(&mut self, root: &Element<'_>) -> Result<(), Refusal> {
        let items = |name| {
            let container = root.first("response").and_then(|response| response.first(name));
            container.into_iter().flat_map(|container| &container.children)
        };
        let mut outcome = Ok(());
        for element in items("resData") {
            outcome = outcome.and(Data::read(element).map(|data| self.data.push(data)));
        }
        for element in items("extension") {
            outcome =
                outcome.and(ResponseExtension::read(element).map(|e| self.extensions.push(e)));
        }
        outcome
    }

    fn message(&self) -> Cow<'static, str> {
        let text = self.code.text();
        if !self.reason_in_msg || self.code.is_success() {
            return text.into();
        }
        let reasons = self.details.iter().map(|detail| detail.reason.as_str());
        let reasons: Vec<_> = reasons.filter(|reason| *reason != text).collect();
        match reasons.join("; ").parse::<AnyLine>() {
            Ok(reasons) => format!("{text}: {reasons}").into(),
            Err(_) => text.into(),
        }
    }
}

impl From<Refusal> for Response {
    fn from(refusal: Refusal) -> Self {
        let subject = refusal.offending.map_or(DetailValue::Unnamed, DetailValue::Offending);
        Self { details: vec![Detail::new(subject, refusal.reason)], ..Self::new(refusal.code) }
    }
}

/// A child of `<resData>`.
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Checked(Checked),
    Created(Created),
    Domain(Box<domain::Info>),
    Host(Box<host::Info>),
    Contact(Box<contact::Info>),
    Renewed(domain::Renewed),
    Transfer(Box<TransferState>),
    Review(Box<Review>),
    Foreign(Fragment),
}

impl Data {
    /// The one object that the data is about.
    pub fn target(&self) -> Option<Target> {
        Some(match self {
            Self::Created(created) => created.target.clone(),
            Self::Domain(info) => Target::Domain(info.name.clone()),
            Self::Host(info) => Target::Host(info.name.clone()),
            Self::Contact(info) => Target::Contact(info.id.clone()),
            Self::Renewed(renewed) => Target::Domain(renewed.name.clone()),
            Self::Transfer(transfer) => transfer.target.clone(),
            Self::Review(review) => review.target.clone(),
            Self::Checked(_) | Self::Foreign(_) => return None,
        })
    }

    pub fn transfer_status(&self) -> Option<TransferStatus> {
        if let Self::Transfer(transfer) = self { Some(transfer.status) } else { None }
    }

    fn namespace(&self) -> &str {
        let kind = match self {
            Self::Checked(checked) => checked.kind,
            Self::Created(created) => created.target.kind(),
            Self::Domain(_) | Self::Renewed(_) => Kind::Domain,
            Self::Host(_) => Kind::Host,
            Self::Contact(_) => Kind::Contact,
            Self::Transfer(transfer) => transfer.target.kind(),
            Self::Review(review) => review.target.kind(),
            Self::Foreign(fragment) => return &fragment.namespace,
        };
        kind.namespace().uri
    }

    fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        let Some(kind) = Kind::of(&element.namespace) else {
            return element.foreign_data().map(Self::Foreign);
        };
        Ok(match (element.name, kind) {
            ("chkData", _) => Self::Checked(Checked::read(element, kind)?),
            ("creData", _) => Self::Created(Created::read(element, kind)?),
            ("infData", Kind::Domain) => Self::Domain(domain::Info::read(element)?.into()),
            ("infData", Kind::Host) => Self::Host(host::Info::read(element)?.into()),
            ("infData", Kind::Contact) => Self::Contact(contact::Info::read(element)?.into()),
            ("renData", Kind::Domain) => Self::Renewed(domain::Renewed::read(element)?),
            ("trnData", Kind::Domain | Kind::Contact) => {
                Self::Transfer(TransferState::read(element, kind)?.into())
            }
            ("panData", _) => Self::Review(Review::read(element, kind)?.into()),
            _ => return Err(element.not_response_data()),
        })
    }

    fn write(&self, w: &mut Writer) {
        match self {
            Self::Checked(checked) => checked.write(w),
            Self::Created(created) => created.write(w),
            Self::Domain(info) => info.write(w),
            Self::Host(info) => info.write(w),
            Self::Contact(info) => info.write(w),
            Self::Renewed(renewed) => renewed.write(w),
            Self::Transfer(transfer) => transfer.write(w),
            Self::Review(review) => review.write(w),
            Self::Foreign(fragment) => w.verbatim(fragment.as_str()),
        }
    }
}

/// A reason for a result, with the element that it is about: `<extValue>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Detail {
    subject: DetailValue,
    pub reason: String,
    language: Option<Language>,
}

#[derive(Clone, Debug, PartialEq)]
enum DetailValue {
    Unnamed,
    Offending(Box<OffendingElement>),
    Data(Data),
    Extension(ResponseExtension),
}

impl DetailValue {
    fn namespace(&self) -> &str {
        match self {
            Self::Unnamed | Self::Offending(_) => "",
            Self::Data(data) => data.namespace(),
            Self::Extension(extension) => extension.namespace(),
        }
    }
}

impl Detail {
    fn new(subject: DetailValue, reason: String) -> Self {
        Self { subject, reason, language: None }
    }

    /// Everything that a `<result>` says beyond its code, a failure's own wording included.
    fn read_all(result: &Element<'_>, code: ResultCode) -> Vec<Self> {
        let subject = |value: Option<&Element<'_>>| match value.and_then(|v| v.children.first()) {
            Some(element) if element.namespace == result.namespace => DetailValue::Unnamed,
            Some(element) if element.children.is_empty() && element.attributes.is_empty() => {
                DetailValue::Offending(OffendingElement::copy_of(element).into())
            }
            Some(element) => DetailValue::Data(Data::Foreign(element.into())),
            None => DetailValue::Unnamed,
        };
        let read = |child: &Element<'_>| {
            let (subject, text) = match child.name {
                "msg" if code.is_success() || child.text.trim_ascii() == code.text() => {
                    return None;
                }
                "msg" => (DetailValue::Unnamed, child),
                "value" => return Some(Self::new(subject(Some(child)), code.text().to_owned())),
                "extValue" => (subject(child.first("value")), child.first("reason")?),
                _ => return None,
            };
            Some(Self { subject, reason: text.text.to_string(), language: text.language() })
        };
        result.children.iter().filter_map(read).collect()
    }

    fn write(&self, w: &mut Writer) {
        w.element("extValue").children(|w| {
            w.element("value").children(|w| match &self.subject {
                // The schema demands an element; this one is the custom where none applies.
                DetailValue::Unnamed => w.element("undef").empty(),
                DetailValue::Offending(offending) => offending.write(w),
                DetailValue::Data(data) => data.write(w),
                DetailValue::Extension(extension) => extension.write(w),
            });
            match self.reason.parse::<AnyLine>() {
                Ok(text) => w.element("reason").optional("lang", self.language.as_ref()).text(text),
                Err(_) => w.leaf("reason", "No reason given"),
            }
        });
    }
}
