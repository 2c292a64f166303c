//! Calls that are no operation of the drafts: an info on an object of a further mapping, a
//! protocol extension, and a change of password.

use http::Method;
use serde_json::{Value, json};

use super::extension::attach;
use super::{JsonCalls, JsonReply};
use crate::epp::foreign::ForeignCommand;
use crate::epp::response::Data;
use crate::epp::{Command, Refusal, Response, ResultCode, Verb};
use crate::extension::{Carried, Extension, TYPE};
use crate::profile;
use crate::rpp::json::excerpt::{self, Selection};
use crate::rpp::{Request, Unreadable};
use crate::upstream::custom::{ProtocolCall, no_place_for};
use crate::upstream::failure::{Failure, schema_mismatch};

impl JsonCalls<'_> {
    pub(super) async fn foreign_info(
        &self,
        whole: &Command,
        command: &ForeignCommand,
    ) -> Result<Response, Failure> {
        let namespace = &command.xml.namespace;
        let refuse = |code, reason| Err(Refusal::new(code, reason).about(&command.xml).into());
        let mapping = self.extensions.get(namespace);
        let Some(mapping @ Extension { collection: Some(collection), .. }) = mapping else {
            let reason = format!("RPP has no objects of {namespace}");
            return refuse(ResultCode::UnimplementedObject, reason);
        };
        if whole.outline.verb != Verb::Info {
            let reason = format!("the only command for objects of {namespace} is <info>");
            return refuse(ResultCode::UnimplementedCommand, reason);
        }

        let mut carried = self.extensions.translate(&whole.foreign_extensions)?;
        let mut element = mapping.schema.read(&command.xml)?;
        // The id is the first child in the schema's order, which a client may not keep to.
        let tidy = mapping.schema.to_xml(&element).unwrap_or_else(|_| command.xml.clone());
        let command = &ForeignCommand::read(Verb::Info, &tidy.parse().map_err(Refusal::from)?)?;
        let id = command.ids.first().map(|id| id.as_str());
        let authorisation = command.authorisation.as_ref().map(profile::authorisation);
        let segments: Vec<&str> = [collection.as_str()].into_iter().chain(id).collect();
        let request = Request::new(Method::GET, &segments).authorised_by(authorisation.as_ref());

        // What the path cannot say travels as any extension does, but for the password.
        if command.further_element.is_some() || command.ids.len() > 1 || command.xml.name != "info"
        {
            if let (Value::Object(members), Some(_)) = (&mut element, &authorisation) {
                members.shift_remove("authInfo");
            }
            carried.push(Carried { extension: mapping, elements: vec![element] });
        }
        let answered = self.send_custom(attach(request, &carried)?).await?;

        let mut object = excerpt::read(&answered.reply.body, Selection::Whole)?;
        let members = object.as_object_mut().ok_or_else(|| Unreadable::member("the object"))?;
        members.entry(TYPE).or_insert("infData".into());
        Ok(answered.response().with([self.response_data(mapping, object)?]))
    }

    /// With a schema, the command may say more than its path, and the reply may hold data.
    pub async fn protocol_extension(&self, planned: ProtocolCall<'_>) -> Result<Response, Failure> {
        let ProtocolCall { command, mut request, takes_body, says_more } = planned;
        let Some(extension) = self.extensions.get(&command.namespace) else {
            if says_more {
                return Err(no_place_for(command).into());
            }
            return self.custom_call(request).await;
        };
        let elements = vec![extension.schema.read(command)?];
        if says_more {
            if takes_body {
                request = request.json(&json!({}));
            }
            request = attach(request, &[Carried { extension, elements }])?;
        }
        let is_query = request.method == Method::GET;
        let answered = self.send_custom(request).await?;

        let body = excerpt::read(&answered.reply.body, Selection::Whole).unwrap_or_default();
        let is_data = extension.schema.top_names().any(|name| body[TYPE] == name);
        match is_data.then(|| self.response_data(extension, body)).transpose() {
            Ok(data) => return Ok(answered.response().with(data)),
            Err(problem) if is_query => return Err(problem.into()),
            Err(problem) => self.call.log_left_out(&problem),
        }
        Ok(answered.response())
    }

    /// Reads a body as a top element of `mapping`, leaving out the members of extensions.
    fn response_data(&self, mapping: &Extension, mut body: Value) -> Result<Data, Unreadable> {
        let name = body[TYPE].as_str().unwrap_or_default().to_owned();
        let is_extension = |key: &str| self.extensions.0.iter().any(|own| own.member == key);
        if let Value::Object(members) = &mut body {
            members.retain(|key, _| !is_extension(key) || mapping.schema.has_member(&name, key));
        }
        let written = mapping.schema.to_xml(&body);
        written.map(Data::Foreign).map_err(|mismatch| schema_mismatch(mapping, &mismatch))
    }

    pub async fn custom_call(&self, request: Request) -> Result<Response, Failure> {
        Ok(self.send_custom(request).await?.response())
    }

    async fn send_custom(&self, request: Request) -> Result<JsonReply, Failure> {
        let is_query = request.method == Method::GET;
        let request = self.dialect.with_headers(request);
        let request = || self.with_trid(request.clone());
        let answered = self.call.send(!is_query, request, JsonReply::read).await?;
        self.accept(answered, "infData", is_query)
    }
}
