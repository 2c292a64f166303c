//! The launch application that a command is about, which the gateway's own calls must name too.

use serde_json::Value;

use super::extension::find;
use super::{JsonCalls, JsonReply};
use crate::extension::{Application, BuiltIn, Carried, Extension};
use crate::rpp::Unreadable;
use crate::upstream::conclusion::UNNAMED_APPLICATION;
use crate::upstream::failure::Failure;

impl<'a> JsonCalls<'a> {
    /// The application that the command names, or that it made with the reply `created`.
    pub(super) fn application(&self, created: Option<&JsonReply>) -> Option<Application> {
        let member = &self.launch()?.member;
        let asked = self.carried.iter().find(|carried| carried.extension.member == *member);
        let replied = created.map(|answered| self.launch_data(answered)).unwrap_or_default();
        let is_untold = created.is_some_and(|it| it.is_pending() && it.reply.body.is_empty());
        Application::find(asked.map_or(&[], |asked| &asked.elements), &replied, is_untold)
    }

    /// The extension that makes an `info` or an `update` one of `application`, if there is one.
    pub(super) fn naming(
        &self,
        application: Option<&Application>,
        verb: &str,
    ) -> Result<Option<Carried<'a>>, Failure> {
        let Some((application, extension)) = application.zip(self.launch()) else {
            return Ok(None);
        };
        let element = application.element(verb).ok_or(Failure::unknown(UNNAMED_APPLICATION))?;
        Ok(Some(Carried { extension, elements: vec![element] }))
    }

    pub(super) fn verify_application(
        &self,
        answered: &JsonReply,
        application: Option<&Application>,
    ) -> Result<(), Unreadable> {
        application.map_or(Ok(()), |own| own.verify(&self.launch_data(answered)))
    }

    fn launch_data(&self, answered: &JsonReply) -> Vec<Value> {
        let found = self.launch().map(|launch| find(launch, &answered.reply.body, "infData"));
        found.and_then(Result::ok).unwrap_or_default()
    }

    fn launch(&self) -> Option<&'a Extension> {
        self.extensions.get(BuiltIn::Launch.namespace())
    }
}
