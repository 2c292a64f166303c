//! The draft's replies: a result in the headers, and usually a whole EPP response in the body.

use http::HeaderName;

use crate::epp::check::Availability;
use crate::epp::namespace::{EPP, RPP};
use crate::epp::transfer::TransferStatus;
use crate::epp::value::{Flag, Label, TransactionId};
use crate::epp::xml::{Element, inspect};
use crate::epp::{Response, ResultCode};
use crate::rpp::request::header::EPP_CODE;
use crate::rpp::{Reply, Unreadable};
use crate::upstream::failure::Failure;

/// A reply with a verdict.
pub struct Answered {
    pub response: Response,
    /// What could not be read of the response's data and was left out of it.
    pub data_error: Option<Unreadable>,
    pub reply: Reply,
}

/// Who is party to a transfer, of an object of any mapping.
pub struct Parties {
    pub status: TransferStatus,
    pub requester: String,
    pub actor: String,
}

impl Answered {
    pub fn read(reply: Reply) -> Option<Self> {
        let from_body = inspect(&reply.body, |root| {
            let mut response = Response::read_result(envelope(root)?)?;
            let data_error = response.read_content(root).err();
            Some((response, data_error.map(|refusal| Unreadable::new(refusal.reason))))
        });
        let (mut response, data_error) =
            from_body.or_else(|| Some((Response::new(stated_code(&reply)?), None)))?;
        let succeeded = response.code.is_success();
        let is_disputed = stated_code(&reply).is_some_and(|code| code.is_success() != succeeded);
        if is_disputed || (succeeded && !reply.status.is_success()) {
            return None;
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

    /// The answer to a query, which is of no use without all its data.
    pub fn with_data(self) -> Result<Response, Failure> {
        match self.data_error {
            Some(data_error) => Err(data_error.into()),
            None if self.response.data.is_empty() => Err(Unreadable::member("<resData>").into()),
            None => Ok(self.response),
        }
    }

    pub fn transfer_parties(&self) -> Result<Parties, Unreadable> {
        let parties = inspect(&self.reply.body, |root| {
            let data = root.first("response")?.first("resData")?.children.first()?;
            let text = |name| Some(data.first(name)?.text.trim_ascii().to_owned());
            Some(Parties {
                status: text("trStatus")?.parse().ok()?,
                requester: text("reID")?,
                actor: text("acID")?,
            })
        });
        parties.ok_or_else(|| Unreadable::member("<trnData>"))
    }
}

/// The answer to a `HEAD`, with its svTRID.
pub fn availability(
    reply: Reply,
    name: &Label,
) -> Option<Result<(Availability, Option<TransactionId>), Failure>> {
    let code = stated_code(&reply);
    let available = reply.header(AVAILABLE).and_then(|text| text.parse::<Flag>().ok());
    let answer = match (code.filter(|code| !code.is_success()), available) {
        (Some(code), _) if code.is_value_error() => {
            Availability::taken(name.clone(), reply.header(REASON).or(Some("Invalid name")))
        }
        (Some(_), _) => return Some(Err(Answered::read(reply)?.response.into())),
        _ if !reply.status.is_success() => return None,
        (None, Some(Flag(true))) => Availability::free(name.clone()),
        (None, Some(Flag(false))) => Availability::taken(name.clone(), reply.header(REASON)),
        (None, None) => return None,
    };
    Some(Ok((answer, reply.server_trid().and_then(TransactionId::cut))))
}

/// The root, if it is RPP's envelope or the EPP one that it mirrors.
pub fn envelope<'e, 'a>(root: &'e Element<'a>) -> Option<&'e Element<'a>> {
    (root.is(RPP.uri, "rpp") || root.is(EPP.uri, "epp")).then_some(root)
}

/// The draft defines one header and spells it another way in its examples.
fn stated_code(reply: &Reply) -> Option<ResultCode> {
    ResultCode::from_repr(
        reply.header(EPP_CODE).or_else(|| reply.header("rpp-result-code"))?.parse().ok()?,
    )
}

const AVAILABLE: HeaderName = HeaderName::from_static("rpp-check-avail");
const REASON: HeaderName = HeaderName::from_static("rpp-check-reason");
