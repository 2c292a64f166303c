//! One query on both sides. The two reads are never at the same moment, so what differs is read
//! again before it counts.

use bytes::Bytes;

use super::query::Query;
use crate::epp::{Response, ResultCode};
use crate::migration::legacy::QueryHandle;
use crate::migration::readiness::evidence::Finding;
use crate::telemetry::Trace;
use crate::upstream::{CallClass, Caller, Failure, Upstream};

pub struct Comparison<'a> {
    pub query: Query<'a>,
    /// The query as the old server gets it.
    pub frame: &'a [u8],
    pub legacy: &'a QueryHandle,
    pub upstream: &'a Upstream,
    pub caller: &'a Caller,
}

pub struct Conclusion {
    pub findings: Vec<Finding>,
    /// This is false if something differs, and a side could not be read again.
    pub is_confirmed: bool,
}

impl Comparison<'_> {
    /// Sends the query to RPP. A refusal counts as an answer, but 2400 does not.
    pub async fn ask_rpp(&self) -> Result<Response, Failure> {
        let trace = &Trace::default();
        match self.upstream.execute(self.caller, CallClass::Shadow, self.query.command, trace).await
        {
            Err(Failure::Refused(response)) if response.code != ResultCode::Failed => Ok(*response),
            outcome => outcome,
        }
    }

    /// Whether a failure is about this query, and no outage. That is so if the server answers
    /// another call, and then fails again.
    pub async fn fails_on_a_working_server(&self) -> bool {
        self.upstream.answers(self.caller).await && self.ask_rpp().await.is_err()
    }

    /// Tests the `findings` of the first two answers. A difference is certain once the old server
    /// has said the same before and after a read of RPP.
    pub async fn confirm(&self, mut legacy: Bytes, mut findings: Vec<Finding>) -> Conclusion {
        for _ in 0..MAX_REREADS {
            if all_agree(&findings) {
                break;
            }
            let Ok(rpp) = self.ask_rpp().await else {
                return Conclusion { findings, is_confirmed: false };
            };
            let before = self.query.compare(&legacy, Some(&rpp));
            if all_agree(&before) {
                return Conclusion { findings: before, is_confirmed: true };
            }
            let Some((again, after)) = self.reread_legacy(&rpp).await else {
                return Conclusion { findings, is_confirmed: false };
            };
            legacy = again;
            findings = after;
            if findings == before {
                break;
            }
        }
        Conclusion { findings, is_confirmed: true }
    }

    async fn reread_legacy(&self, rpp: &Response) -> Option<(Bytes, Vec<Finding>)> {
        let frame = self.legacy.query(&self.query.command.outline, self.frame).await?.relayed?;
        let findings = self.query.compare(&frame, Some(rpp));
        (!findings.is_empty()).then_some((frame, findings))
    }
}

fn all_agree(findings: &[Finding]) -> bool {
    !findings.iter().any(Finding::differs)
}

/// A value that is new at every read, such as a clock, counts as differing after this many.
const MAX_REREADS: usize = 3;
