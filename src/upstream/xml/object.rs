//! The reads before and after a change.

use http::Method;

use super::XmlCalls;
use super::request::Resource;
use crate::epp::extension::rgp::GraceStatus;
use crate::epp::object::{Created, Provenance};
use crate::epp::response::Data;
use crate::epp::{Response, Time};
use crate::upstream::conclusion::StoredObject;
use crate::upstream::failure::Failure;

impl XmlCalls<'_> {
    pub(super) async fn read(&self, resource: &Resource<'_>) -> Result<Response, Failure> {
        self.query(resource.object(Method::GET, &[])).await?.about(resource.id)
    }
}

/// An object is read as the response to an info command.
impl StoredObject for Response {
    fn created(&self) -> Option<Data> {
        let created = Created::at(self.data.last()?.target()?, provenance(self)?.created_at?);
        Some(Data::Created(Created { expires_at: self.expires_at(), ..created }))
    }

    fn sponsor(&self) -> Option<&str> {
        Some(&provenance(self)?.sponsor)
    }

    fn expires_at(&self) -> Option<Time> {
        if let Data::Domain(info) = self.data.last()? { info.expires_at } else { None }
    }

    fn has_status(&self, label: &str) -> bool {
        let statuses = match self.data.last() {
            Some(Data::Domain(info)) => &info.statuses,
            Some(Data::Host(info)) => &info.statuses,
            Some(Data::Contact(info)) => &info.statuses,
            _ => return false,
        };
        statuses.iter().any(|status| label.parse() == Ok(status.label))
    }

    fn grace_statuses(&self) -> Vec<GraceStatus> {
        self.grace().to_vec()
    }
}

fn provenance(response: &Response) -> Option<&Provenance> {
    match response.data.last()? {
        Data::Domain(info) => Some(&info.provenance),
        Data::Host(info) => Some(&info.provenance),
        Data::Contact(info) => Some(&info.provenance),
        _ => None,
    }
}
