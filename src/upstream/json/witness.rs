//! The reads by which a change without a verdict is settled.

use super::JsonCalls;
use crate::epp::Target;
use crate::epp::response::Data;
use crate::epp::transfer::Transfer;
use crate::profile::{self, Profile};
use crate::rpp::Object;
use crate::upstream::conclusion::{Dated, Witness};
use crate::upstream::failure::Failure;

impl Witness for JsonCalls<'_> {
    fn profile(&self) -> &Profile {
        self.profile
    }

    fn extensions(&self) -> impl Iterator<Item = &str> {
        self.carried.iter().map(|carried| &*carried.extension.schema.namespace)
    }

    async fn object(&self, target: &Target, with_password: bool) -> Result<Dated<Object>, Failure> {
        let calls = JsonCalls { call: &self.call.once(), ..*self };
        let (object, reply) =
            calls.read_with(&profile::target(target), with_password, None).await?;
        Ok(Dated::by(&reply)(object))
    }

    async fn transfer(&self, transfer: &Transfer) -> Result<Dated<Data>, Failure> {
        JsonCalls { call: &self.call.once(), ..*self }.latest_transfer(transfer).await
    }
}
