//! How a request can fail, sorted by whether the server can have acted on it.

use std::error::Error;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::Request;

use crate::rpp::Reply;
use crate::upstream::outage::Outage;

/// Why the client has no reply to a request.
pub enum HttpError {
    /// The request did not leave the gateway, or HTTP/2 vouches that it was not processed.
    NotSent(Outage),
    /// The server may have acted on the request.
    Unanswered {
        outage: Outage,
        /// After a time-out, this gives the reply if it still comes.
        late: Option<BoxFuture<'static, Option<Reply>>>,
    },
}

impl HttpError {
    /// The outage behind the error. Only a query may ignore whether it was sent.
    pub fn into_outage(self) -> Outage {
        let (Self::NotSent(outage) | Self::Unanswered { outage, .. }) = self;
        outage
    }
}

/// Why one connection has no reply to a request. Where the request comes back, another
/// connection may take it.
pub enum SendError {
    /// hyper handed the request back, so none of it was written.
    Unsent(Box<Request<Bytes>>),
    /// HTTP/2 did not open a stream for it, or the stream lies beyond the server's GOAWAY.
    Unprocessed(Box<Request<Bytes>>),
    /// The server has reset the stream with `REFUSED_STREAM`.
    Refused(Box<Request<Bytes>>),
    /// HTTP/2 flow control held the body up, and the request was cancelled.
    Withheld,
    Broken(Outage),
}

/// An error with its causes: hyper's own text is often just "connection error".
pub fn explain(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| (*error).source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
