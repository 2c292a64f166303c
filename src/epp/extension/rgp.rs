//! The grace periods and the restore of RFC 3915.

use crate::epp::namespace::RGP;
use crate::epp::value::{AnyLine, AnyToken, Language};
use crate::epp::xml::read::UNBOUNDED;
use crate::epp::xml::{Element, Markup, Writer};
use crate::epp::{Refusal, ResultCode, Time};

#[derive(Clone, Debug, PartialEq)]
pub enum Restore {
    Request,
    Report(Box<Report>),
}

/// The report in which a registrar justifies a restore (RFC 3915 §4.2.5).
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub data_before: Markup,
    pub data_after: Markup,
    pub deleted_at: Time,
    pub restored_at: Time,
    pub reason: ReportText,
    /// The registrar's statements, of which there are one or two.
    pub statements: Vec<ReportText>,
    pub other: Option<Markup>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ReportText {
    pub text: Markup,
    pub language: Option<Language>,
}

/// A grace period that a domain is in: `<rgpStatus>`.
#[derive(Clone, Debug, PartialEq)]
pub struct GraceStatus {
    pub period: Grace,
    pub reason: Option<AnyLine>,
    pub language: Option<Language>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "camelCase")]
pub enum Grace {
    AddPeriod,
    AutoRenewPeriod,
    RenewPeriod,
    TransferPeriod,
    RedemptionPeriod,
    PendingRestore,
    PendingDelete,
}

impl Restore {
    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["restore"])?;
        let restore = element.required("restore")?;
        restore.allow(&["report"])?;
        match (restore.required_attribute::<AnyToken>("op")?.as_str(), restore.filled("report")?) {
            ("request", None) => Ok(Self::Request),
            ("request", Some(report)) => {
                Err(Refusal::policy("a report needs op=\"report\"").at(report))
            }
            ("report", Some(report)) => Ok(Self::Report(Report::read(report)?.into())),
            ("report", None) => Err(Refusal::missing(restore, "report")),
            _ => {
                let reason = "op of <restore> must be request or report";
                Err(Refusal::new(ResultCode::ValueSyntax, reason).at(restore))
            }
        }
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(RGP, "update").children(|w| match self {
            Self::Request => w.element("restore").attribute("op", "request").empty(),
            Self::Report(report) => {
                w.element("restore").attribute("op", "report").children(|w| report.write(w));
            }
        });
    }
}

impl Report {
    fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&[
            "preData",
            "postData",
            "delTime",
            "resTime",
            "resReason",
            "statement",
            "other",
        ])?;
        element.first("statement").ok_or_else(|| Refusal::missing(element, "statement"))?;
        Ok(Self {
            data_before: element.required("preData")?.into(),
            data_after: element.required("postData")?.into(),
            deleted_at: element.value_of("delTime")?,
            restored_at: element.value_of("resTime")?,
            reason: ReportText::read(element.required("resReason")?)?,
            statements: element.each("statement", 2, ReportText::read)?,
            other: element
                .optional("other")?
                .map(Markup::from)
                .filter(|other| !other.as_str().is_empty()),
        })
    }

    fn write(&self, w: &mut Writer) {
        w.element("report").children(|w| {
            self.data_before.write("preData", w);
            self.data_after.write("postData", w);
            w.leaf("delTime", self.deleted_at);
            w.leaf("resTime", self.restored_at);
            self.reason.write("resReason", w);
            self.statements.iter().for_each(|statement| statement.write("statement", w));
            self.other.iter().for_each(|other| other.write("other", w));
        });
    }
}

impl ReportText {
    fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        Ok(Self { text: element.into(), language: element.optional_attribute("lang")? })
    }

    fn write(&self, name: &str, w: &mut Writer) {
        self.text.write_in(self.language.as_ref(), name, w);
    }
}

impl GraceStatus {
    pub(super) fn read_all(parent: &Element<'_>) -> Result<Vec<Self>, Refusal> {
        parent.first("rgpStatus").ok_or_else(|| Refusal::missing(parent, "rgpStatus"))?;
        parent.each("rgpStatus", UNBOUNDED, |status| {
            Ok(Self {
                period: status.required_attribute("s")?,
                reason: status.text.parse().ok(),
                language: status.language(),
            })
        })
    }

    pub(super) fn write_all(name: &str, statuses: &[Self], w: &mut Writer) {
        w.within(RGP, name).children(|w| {
            for status in statuses {
                w.element("rgpStatus")
                    .attribute("s", status.period)
                    .optional("lang", status.language.as_ref())
                    .optional_text(status.reason.as_ref());
            }
        });
    }
}

impl From<Grace> for GraceStatus {
    fn from(period: Grace) -> Self {
        Self { period, reason: None, language: None }
    }
}
