//! The reads by which a change without a verdict is settled.

use http::Method;

use super::XmlCalls;
use super::request::Resource;
use crate::epp::extension::ttl::Mode;
use crate::epp::namespace::TTL;
use crate::epp::response::Data;
use crate::epp::transfer::Transfer;
use crate::epp::{Response, Target};
use crate::profile::Profile;
use crate::rpp::{Object, Request, Unreadable};
use crate::upstream::conclusion::{Dated, Witness};
use crate::upstream::failure::Failure;

pub struct XmlWitness<'a> {
    pub calls: &'a XmlCalls<'a>,
    pub resource: &'a Resource<'a>,
}

impl Witness for XmlWitness<'_> {
    fn profile(&self) -> &Profile {
        &Profile::LOSSLESS
    }

    fn extensions(&self) -> impl Iterator<Item = &str> {
        self.resource.command.foreign_extensions.iter().map(|fragment| &*fragment.namespace)
    }

    /// An info shows the password unasked, but the TTLs only if it has their extension.
    async fn object(&self, target: &Target, _: bool) -> Result<Dated<Object>, Failure> {
        let sets_ttls =
            self.resource.command.outline.extensions.iter().any(|uri| **uri == *TTL.uri);
        let request = self.resource.info(target, sets_ttls.then_some(Mode::Default), Vec::new())?;
        self.read(request, target, |response| self.profile().stored(&response)).await
    }

    async fn transfer(&self, transfer: &Transfer) -> Result<Dated<Data>, Failure> {
        let request = self.resource.latest_transfer(Method::GET)?;
        self.read(request, &transfer.target, |mut response| response.data.pop()).await
    }
}

impl XmlWitness<'_> {
    async fn read<T>(
        &self,
        request: Request,
        target: &Target,
        content: impl FnOnce(Response) -> Option<T>,
    ) -> Result<Dated<T>, Failure> {
        let XmlCalls { dialect, call, headers } = self.calls;
        let calls = XmlCalls { dialect, call: &call.once(), headers: headers.clone() };
        let answered = calls.query(request).await?;
        let dated = Dated::by(&answered.reply);
        let found = content(answered.about(target.id())?);
        Ok(dated(found.ok_or_else(|| Unreadable::member("<resData>"))?))
    }
}
