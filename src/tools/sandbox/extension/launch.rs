//! Launch phases (RFC 8334). Sunrise, landrush, claims and open all run at once. A create
//! registers its name unless it asks for an application, which in landrush it must.
//!
//! `sunrise-…` names are only for holders of marks, and `claims-…` names have a claim on them.

use jiff::Timestamp;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::label;
use super::signed_mark::{Encoded, SignedMark};
use crate::epp::{Refusal, Time};
use crate::rpp::json::typed;
use crate::tools::sandbox::refusal::{missing, parse};

#[derive(Clone, Copy, Default, PartialEq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Phase {
    Sunrise,
    Landrush,
    Claims,
    #[default]
    Open,
}

impl Phase {
    /// The phase that a name is meant for, and the active one for its quotes.
    pub fn of(name: &str) -> Self {
        match claim_key(name) {
            Some(_) => Self::Claims,
            None if is_sunrise_only(name) => Self::Sunrise,
            None => Self::Open,
        }
    }

    fn to_json(self) -> Value {
        json!({"value": self.to_string()})
    }
}

/// `<launch:phase>`, which may name one that the registry lacks.
#[derive(Deserialize)]
pub struct NamedPhase {
    value: String,
    name: Option<String>,
}

impl NamedPhase {
    /// The phase that it names, if the registry has it (§2.3).
    fn active(&self) -> Result<Phase, Refusal> {
        let phase = self.value.parse().ok().filter(|_| self.name.is_none());
        phase.ok_or_else(|| Refusal::policy(PHASES))
    }
}

/// A `<launch:check>`, in any of its three forms.
#[derive(Deserialize)]
pub struct LaunchCheck {
    #[serde(default, rename = "type")]
    form: CheckForm,
    phase: Option<NamedPhase>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum CheckForm {
    #[default]
    Claims,
    Avail,
    Trademark,
}

impl LaunchCheck {
    /// Whether the answer tells if the name is available, which the other two forms must not
    /// (§3.1.1, §3.1.3).
    pub fn asks_availability(&self) -> bool {
        self.form == CheckForm::Avail
    }

    /// Answers with `<launch:chkData>`, which the availability form does without (§3.1.2).
    pub fn answer(&self, asked: &str, name: &str) -> Result<Option<Value>, Refusal> {
        let phase = self.phase.as_ref().map(NamedPhase::active).transpose()?;
        let phase = match (self.form, phase) {
            (CheckForm::Avail, None) => {
                return Err(missing("an availability check needs its phase"));
            }
            (CheckForm::Avail, Some(_)) => return Ok(None),
            (CheckForm::Claims, phase) => phase,
            (CheckForm::Trademark, _) => None,
        };
        // §3.1.1: a claim counts only where a create needs its notice, which in sunrise it does not.
        let key = claim_key(name).filter(|_| phase != Some(Phase::Sunrise));
        let mut entry = json!({"name": {"value": asked, "exists": key.is_some()}});
        if let Some(key) = key {
            entry["claimKey"] = json!([{"value": key}]);
        }
        let members = [("phase", phase.map(Phase::to_json).into()), ("cd", json!([entry]))];
        Ok(Some(typed("chkData", members)))
    }
}

/// A `<launch:create>`, with its marks or its claims notices.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LaunchCreate {
    #[serde(rename = "type")]
    object_type: Option<String>,
    phase: NamedPhase,
    #[serde(default)]
    code_mark: Vec<IgnoredAny>,
    #[serde(default)]
    signed_mark: Vec<String>,
    #[serde(default)]
    encoded_signed_mark: Vec<Encoded>,
    #[serde(default)]
    notice: Vec<ClaimsNotice>,
}

impl LaunchCreate {
    pub fn is_application(&self) -> bool {
        self.object_type.as_deref() == Some("application")
    }

    fn marks(&self) -> Result<Vec<SignedMark>, Refusal> {
        if !self.code_mark.is_empty() {
            return Err(Refusal::unsupported("this registry takes only signed marks"));
        }
        let plain = self.signed_mark.iter().map(|xml| SignedMark::read(xml.as_bytes()));
        plain.chain(self.encoded_signed_mark.iter().map(Encoded::decode)).collect()
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ClaimsNotice {
    #[serde(rename = "noticeID")]
    id: NoticeId,
    not_after: String,
    accepted_date: String,
}

#[derive(Deserialize)]
struct NoticeId {
    value: String,
    #[serde(rename = "validatorID")]
    validator: Option<String>,
}

impl ClaimsNotice {
    /// With no clearinghouse to fetch a notice from, a claim's key is also its notice's id.
    fn verify(&self, name: &str, now: Timestamp) -> Result<(), Refusal> {
        let time = |text| parse(text, "a notice's time").map(Time::timestamp);
        let is_default_validator = self.id.validator.as_ref().is_none_or(|id| id == "tmch");
        let problem = if !is_default_validator || claim_key(name).as_ref() != Some(&self.id.value) {
            "is not that of a claim on this name"
        } else if time(&self.not_after)? < now {
            "has expired"
        } else if time(&self.accepted_date)? > now {
            "is accepted in the future"
        } else {
            return Ok(());
        };
        Err(Refusal::policy(format!("the notice {problem}")))
    }
}

/// A `<launch:info>`, `<launch:update>` or `<launch:delete>`. Only an info may lack the id, and
/// then asks how the domain was registered.
#[derive(Deserialize)]
pub struct LaunchReference {
    pub phase: NamedPhase,
    #[serde(rename = "applicationID")]
    pub application_id: Option<String>,
    #[serde(default, rename = "includeMark")]
    pub includes_marks: bool,
}

/// How a domain or an application was created. A create without the extension counts as open.
#[derive(Clone, Default)]
pub struct LaunchRecord {
    phase: Phase,
    marks: Vec<Value>,
    pub application: Option<ApplicationRecord>,
}

#[derive(Clone)]
pub struct ApplicationRecord {
    pub id: String,
    pub status: ApplicationStatus,
}

/// An application is validated by its create, so it skips the earlier statuses of §2.4.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum ApplicationStatus {
    PendingAllocation,
    Allocated,
    Rejected,
}

impl LaunchRecord {
    /// Checks a create against the phases, the marks and the claims (§3.3).
    pub fn admit(
        name: &str,
        create: Option<&LaunchCreate>,
        now: Timestamp,
    ) -> Result<Self, Refusal> {
        let Some(create) = create else {
            if is_sunrise_only(name) || claim_key(name).is_some() {
                return Err(missing("a create of this name needs the launch extension"));
            }
            return Ok(Self::default());
        };
        let phase = create.phase.active()?;
        if phase == Phase::Landrush && !create.is_application() {
            return Err(Refusal::policy("the phase landrush takes only applications"));
        }
        let marks = create.marks()?;
        if phase == Phase::Sunrise {
            if marks.is_empty() {
                return Err(missing("a create in sunrise needs a signed mark"));
            }
        } else if is_sunrise_only(name) || !marks.is_empty() {
            return Err(Refusal::policy("this create belongs in the phase sunrise"));
        } else if claim_key(name).is_some() && create.notice.is_empty() {
            return Err(missing("this name has a claim on it, so its create needs the notice"));
        }
        marks.iter().try_for_each(|mark| mark.verify(label(name), now))?;
        create.notice.iter().try_for_each(|notice| notice.verify(name, now))?;
        let marks = marks.into_iter().map(|signed| signed.mark).collect();
        Ok(Self { phase, marks, application: None })
    }

    /// Refuses a command that names another phase than the create did (§3.2, §3.4, §3.5).
    pub fn verify_phase(&self, named: &NamedPhase) -> Result<(), Refusal> {
        if named.active()? != self.phase {
            return Err(Refusal::policy(format!("it was created in the phase {}", self.phase)));
        }
        Ok(())
    }

    /// `<launch:creData>`, which only an application has (§3.3.5).
    pub fn receipt(&self) -> Option<Value> {
        let id = &self.application.as_ref()?.id;
        Some(typed("creData", [("phase", self.phase.to_json()), ("applicationID", json!(id))]))
    }

    /// `<launch:infData>` (§3.2).
    pub fn describe(&self, includes_marks: bool) -> Value {
        let application = self.application.as_ref();
        let members = [
            ("phase", self.phase.to_json()),
            ("applicationID", json!(application.map(|own| &own.id))),
            ("status", application.map(|own| json!({"s": own.status})).into()),
            ("mark", json!(if includes_marks { &self.marks[..] } else { &[] })),
        ];
        typed("infData", members)
    }
}

pub fn obstacle(name: &str, check: Option<&LaunchCheck>) -> Option<&'static str> {
    let phase = check.filter(|check| check.asks_availability()).and_then(|c| c.phase.as_ref());
    let is_sunrise = phase.is_some_and(|phase| phase.active() == Ok(Phase::Sunrise));
    (is_sunrise_only(name) && !is_sunrise).then_some("Sunrise only")
}

fn is_sunrise_only(name: &str) -> bool {
    name.starts_with("sunrise-")
}

fn claim_key(name: &str) -> Option<String> {
    label(name).strip_prefix("claims-").map(|rest| format!("notice-{rest}"))
}

const PHASES: &str = "the phases are sunrise, landrush, claims and open, without a name";
