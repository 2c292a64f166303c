//! The draft's replies: a result in the headers, and usually a whole EPP response in the body.

use http::HeaderName;
use http::header::CONTENT_LANGUAGE;

use crate::epp::check::Availability;
use crate::epp::info::Info;
use crate::epp::namespace::{EPP, RPP};
use crate::epp::response::Data;
use crate::epp::transfer::TransferStatus;
use crate::epp::value::{Flag, Label, Language, TransactionId};
use crate::epp::xml::{Element, decode, inspect, parse_or_prune};
use crate::epp::{Name, Refusal, RegistrarId, Response, ResultCode, Target};
use crate::rpp::object::is_same_id;
use crate::rpp::request::header::{EPP_CODE, RESULT_CODE};
use crate::rpp::{Reply, Unreadable};
use crate::upstream::check::NameAnswer;
use crate::upstream::failure::Failure;

/// A reply with a verdict.
pub struct XmlReply {
    pub response: Response,
    /// What could not be read of the response's data and was left out of it.
    pub data_error: Option<Unreadable>,
    pub reply: Reply,
}

impl XmlReply {
    pub fn read(reply: Reply) -> Option<Self> {
        let (mut response, data_error) =
            read_body(&reply.body).or_else(|| Some((Response::new(stated_code(&reply)?), None)))?;
        let succeeded = response.code.is_success();
        let is_disputed = stated_code(&reply).is_some_and(|code| code.is_success() != succeeded);
        // §8.5: the status tells success from failure just as the code does.
        if is_disputed || succeeded != reply.status.is_success() {
            return None;
        }
        if succeeded && stated_code(&reply) == Some(ResultCode::Pending) {
            response = response.pending_if(true);
        }
        if reply.refuses_media_type() {
            // The fault is in the gateway's settings, not in the registrar's command.
            response.code = ResultCode::Failed;
        }
        if response.code == ResultCode::EndingSession {
            response.code = ResultCode::Completed;
        }
        response.server_trid =
            response.server_trid.or_else(|| TransactionId::cut(reply.server_trid()?));
        Some(Self { response, data_error, reply })
    }

    pub fn successful(self) -> Result<Self, Failure> {
        if self.response.code.is_success() { Ok(self) } else { Err(self.response.into()) }
    }

    /// The answer to a query about the object `id`, which is of no use without all its data.
    pub fn about(self, id: &str) -> Result<Response, Failure> {
        let data = &self.response.data;
        match self.data_error {
            Some(data_error) => Err(data_error.into()),
            None if data.is_empty() => Err(Unreadable::member("<resData>").into()),
            None if !data.iter().all(|data| is_about(data, id)) => {
                Err(Unreadable::new("it is about another object").into())
            }
            // A server may repeat 1001 while a transfer is pending, but the query is done.
            None => Ok(Response { code: ResultCode::Completed, ..self.response }),
        }
    }

    /// The answer to an info command.
    pub fn describing(self, info: &Info, registrar: &RegistrarId) -> Result<Response, Failure> {
        if self.data_error.as_ref().is_some_and(|problem| problem.is_omission)
            && registrar.is_stranger_to(self.data_field("clID").as_deref())
        {
            return Err(Failure::not_sponsor());
        }
        let mut response = self.about(info.target.id())?;
        let grace = response.grace().to_vec();
        // What another registrar is not shown may exist all the same.
        if let [Data::Domain(domain)] = &mut response.data[..]
            && registrar.is(&domain.provenance.sponsor)
        {
            domain.imply_deletion(&grace);
            domain.imply_status(info.hosts.shows_nameservers());
        }
        Ok(response)
    }

    /// Whether the response data, however damaged, names the object `id` or no object.
    pub fn may_be_about(&self, id: &str) -> bool {
        match self.data_field("name") {
            Some(name) => Name::registered(&name) == Name::registered(id),
            None => self.data_field("id").is_none_or(|named| is_same_id(&named, id)),
        }
    }

    pub fn transfer_status(&self) -> Option<TransferStatus> {
        self.data_field("trStatus")?.parse().ok()
    }

    /// One field of the response data, which may be of any mapping, or unreadable as a whole.
    pub fn data_field(&self, name: &str) -> Option<String> {
        inspect(&self.reply.body, |root| {
            let data = root.first("response")?.first("resData")?.children.first()?;
            Some(data.first(name)?.text.trim_ascii().to_owned())
        })
    }
}

/// The response in a body, and what could not be read of its data. The result stands even if the
/// data is too large to be read, and a message can then still be acknowledged.
fn read_body(body: &[u8]) -> Option<(Response, Option<Unreadable>)> {
    let text = decode(body).ok()?;
    let (root, excess) = parse_or_prune(&text, &["resData", "extension"]).ok()?;
    let mut response = Response::read_result(envelope(&root)?)?;
    let unreadable = |refusal: Refusal| match refusal.code {
        ResultCode::ParameterMissing => Unreadable::omission(refusal.reason),
        _ => Unreadable::new(refusal.reason),
    };
    let data_error = match excess {
        Some(excess) => Some(Unreadable::new(excess.to_string())),
        None => response.read_content(&root).err().map(unreadable),
    };
    Some((response, data_error))
}

/// Whether `data` is about the object `id`, or names none that we can read.
pub fn is_about(data: &Data, id: &str) -> bool {
    data.target().is_none_or(|target| match target {
        Target::Domain(name) | Target::Host(name) => name.as_str().eq_ignore_ascii_case(id),
        Target::Contact(named) => is_same_id(&named, id),
    })
}

/// What the headers of a reply say about a name, if they answer that question.
pub fn availability(reply: Reply, name: &Label) -> Option<Result<NameAnswer, Failure>> {
    let code = stated_code(&reply);
    let available = reply.header(AVAILABLE).and_then(|text| text.parse::<Flag>().ok());
    let mut answer = match (code.filter(|code| !code.is_success()), available) {
        (Some(code), _) if reply.refuses_form(code.number()) => {
            let response = XmlReply::read(reply)?.response;
            return Some(Err(Response { code: ResultCode::Failed, ..response }.into()));
        }
        (Some(code), _) if code.is_value_error() => {
            Availability::taken(name.clone(), reply.header(REASON).or(Some("Invalid name")))
        }
        (Some(_), _) => return Some(Err(XmlReply::read(reply)?.response.into())),
        _ if !reply.status.is_success() => return None,
        (None, Some(Flag(true))) => Availability::free(name.clone()),
        (None, Some(Flag(false))) => Availability::taken(name.clone(), reply.header(REASON)),
        (None, None) => return None,
    };
    let language = reply.header(CONTENT_LANGUAGE).filter(|_| reply.header(REASON).is_some());
    answer.language =
        language.and_then(|tag| tag.parse().ok()).filter(|tag| *tag != Language::english());
    let server_trid = reply.server_trid().and_then(TransactionId::cut);
    Some(Ok(NameAnswer { availability: Some(answer), server_trid, ..NameAnswer::default() }))
}

/// The root, if it is RPP's envelope or the EPP one that it mirrors.
pub fn envelope<'e, 'a>(root: &'e Element<'a>) -> Option<&'e Element<'a>> {
    (root.is(RPP.uri, "rpp") || root.is(EPP.uri, "epp")).then_some(root)
}

fn stated_code(reply: &Reply) -> Option<ResultCode> {
    let text = reply.header(EPP_CODE).or_else(|| reply.header(RESULT_CODE))?;
    ResultCode::from_repr(text.parse().ok()?)
}

const AVAILABLE: HeaderName = HeaderName::from_static("rpp-check-avail");
const REASON: HeaderName = HeaderName::from_static("rpp-check-reason");
