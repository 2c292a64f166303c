//! Each kind of change: how to get ready for it, ask for it, and see whether it was made.

use crate::support::registry::{DOMAIN_PASSWORD, check, create, on_domain};
use crate::support::{Client, Gateway};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Create,
    Update,
    Delete,
    Renew,
    Request,
    Approve,
    Reject,
    Cancel,
    Restore,
    Report,
    Acknowledge,
}

use Change::*;

pub const CHANGES: [Change; 11] =
    [Create, Update, Delete, Renew, Request, Approve, Reject, Cancel, Restore, Report, Acknowledge];

/// A change that is ready to be sent.
#[derive(Debug)]
pub struct Order {
    pub change: Change,
    /// The domain's first label, and the command's clTRID.
    pub label: String,
    pub registrar: &'static str,
    pub content: String,
    /// The expiry before a renewal, or the id of the message to acknowledge.
    detail: String,
}

/// Sessions on a gateway of their own, which meets no fault.
pub struct Witness {
    sponsor: Client,
    gainer: Client,
    /// Of a registrar whose queue holds only the message that is to be acknowledged. So each order
    /// to acknowledge must be examined before the next is prepared.
    reader: Client,
    serial: usize,
    _gateway: Gateway,
}

impl Witness {
    pub const SANDBOX_FLAGS: [&str; 4] = [
        "--add-grace=0s",
        "--account=ClientX:secret-x",
        "--account=ClientY:secret-y",
        "--account=ClientZ:secret-z",
    ];

    pub fn new(gateway: Gateway) -> Self {
        let [sponsor, gainer, reader] =
            ["ClientX", "ClientY", "ClientZ"].map(|id| gateway.session(id));
        Self { sponsor, gainer, reader, serial: 0, _gateway: gateway }
    }

    pub fn prepare(&mut self, change: Change) -> Order {
        self.serial += 1;
        let label = format!("case-{:03}", self.serial);
        let name = &format!("{label}.example");
        let owner = if change == Acknowledge { &mut self.reader } else { &mut self.sponsor };
        let mut detail = match change {
            Create => String::new(),
            _ => owner.send(&create(name)).expect(1000).text("exDate"),
        };
        let request = on_domain("transfer op='request'", name, DOMAIN_PASSWORD);
        if matches!(change, Approve | Reject | Cancel | Acknowledge) {
            self.gainer.send(&request).expect(1001);
        }
        if matches!(change, Restore | Report) {
            owner.send(&on_domain("delete", name, "")).expect(1001);
        }
        if change == Report {
            owner.send(&restore(name, "request", "")).expect(1000);
        }
        if change == Acknowledge {
            detail = owner.send("<poll op='req'/>").expect(1301).attributes("msgQ", "id").remove(0);
        }

        let content = match change {
            Create => create(name),
            Update => on_domain(
                "update",
                name,
                "<domain:add><domain:status s='clientHold'/></domain:add>",
            ),
            Delete => on_domain("delete", name, ""),
            Renew => on_domain(
                "renew",
                name,
                &format!("<domain:curExpDate>{}</domain:curExpDate>", &detail[..10]),
            ),
            Request => request,
            Approve => on_domain("transfer op='approve'", name, ""),
            Reject => on_domain("transfer op='reject'", name, ""),
            Cancel => on_domain("transfer op='cancel'", name, ""),
            Restore => restore(name, "request", ""),
            Report => restore(name, "report", REPORT),
            Acknowledge => format!("<poll op='ack' msgID='{detail}'/>"),
        };
        let registrar = match change {
            Request | Cancel => "ClientY",
            Acknowledge => "ClientZ",
            _ => "ClientX",
        };
        Order {
            change,
            registrar,
            content: format!("{content}<clTRID>{label}</clTRID>"),
            label,
            detail,
        }
    }

    /// Whether the registry has made the change. Ask once: it empties the reader's queue.
    pub fn is_applied(&mut self, order: &Order) -> bool {
        let name = &format!("{}.example", order.label);
        let mut info = || self.sponsor.send(&on_domain("info", name, "")).expect(1000);
        let mut has =
            |element, status: &str| info().attributes(element, "s").contains(&status.to_owned());
        match order.change {
            Create => self.sponsor.send(&check(&[name])).attributes("name", "avail") == ["0"],
            Update => has("status", "clientHold"),
            Delete => has("status", "pendingDelete"),
            Request => has("status", "pendingTransfer"),
            Restore => has("rgpStatus", "pendingRestore"),
            Report => !has("status", "pendingDelete"),
            Renew => {
                let year = |date: &str| date[..4].parse::<u16>().unwrap();
                let years = year(&info().text("exDate")) - year(&order.detail);
                assert!(years <= 1, "{name} was renewed twice");
                years == 1
            }
            Approve | Reject | Cancel => {
                let status =
                    self.gainer.send(&on_domain("transfer op='query'", name, "")).text("trStatus");
                let done = format!("client{:?}", order.change);
                assert!(status == "pending" || status.starts_with(&done), "{name} is {status}");
                status != "pending"
            }
            Acknowledge => {
                let code = self.reader.send(&order.content).code();
                assert!(matches!(code, 1000 | 2303), "{code}");
                code == 2303
            }
        }
    }
}

impl Change {
    /// The sandbox's result when nothing comes between.
    pub fn success(self) -> u16 {
        if matches!(self, Delete | Request) { 1001 } else { 1000 }
    }
}

fn restore(name: &str, operation: &str, report: &str) -> String {
    format!(
        "{}<extension><rgp:update><rgp:restore op='{operation}'>{report}</rgp:restore></rgp:update></extension>",
        on_domain("update", name, "<domain:chg/>")
    )
}

const REPORT: &str =
    "<rgp:report><rgp:preData>Before</rgp:preData><rgp:postData>After</rgp:postData>
    <rgp:delTime>2026-01-01T00:00:00Z</rgp:delTime><rgp:resTime>2026-01-02T00:00:00Z</rgp:resTime>
    <rgp:resReason>A mistake</rgp:resReason>
    <rgp:statement>First</rgp:statement><rgp:statement>Second</rgp:statement></rgp:report>";
