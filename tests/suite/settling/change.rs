//! Each kind of change: how to get ready for it, ask for it, and see that it was made.
//!
//! In the commands, `{label}` sets one scenario's objects apart from another's. The sandbox's
//! answers give `{id}` for a contact, `{expiry}` for a domain, and `{message}`.

use crate::support::objects::*;

#[derive(Default)]
pub struct Change {
    pub name: &'static str,
    /// The commands that come first.
    pub setup: Vec<Step>,
    pub step: Step,
    /// The query that shows the change, with a text that the change puts in or takes out.
    pub query: Step,
    pub sign: (&'static str, bool),
    /// The elements that a success must have, if the registry can be read.
    pub data: &'static [&'static str],
    /// Commands that change the same object otherwise, and could be mistaken for this one.
    pub lookalike: Vec<Step>,
}

/// A command, and which of a scenario's three registrars sends it.
pub type Step = (usize, String);

const SPONSOR: usize = 0;
const GAINER: usize = 1;
const THIRD: usize = 2;

impl Change {
    pub fn all() -> Vec<Self> {
        [domains(), transfers(), hosts(), contacts()].into_iter().flatten().collect()
    }

    pub fn is_common(&self) -> bool {
        ["create", "update", "renew", "request"].iter().any(|verb| self.name.starts_with(verb))
    }

    fn new(name: &'static str, setup: &[&Step], step: &Step, query: &Step) -> Self {
        let setup = setup.iter().copied().cloned().collect();
        Self { name, setup, step: step.clone(), query: query.clone(), ..Self::default() }
    }

    fn shows(self, text: &'static str) -> Self {
        Self { sign: (text, true), ..self }
    }

    fn removes(self, text: &'static str) -> Self {
        Self { sign: (text, false), ..self }
    }

    fn gives(self, data: &'static [&'static str]) -> Self {
        Self { data, ..self }
    }

    fn unlike(self, steps: &[&Step]) -> Self {
        Self { lookalike: steps.iter().copied().cloned().collect(), ..self }
    }
}

fn domains() -> Vec<Change> {
    let on = |verb, content: &str| (SPONSOR, domain(verb, NAME, content));
    let create = |content: &str| (SPONSOR, new_domain(NAME, content));
    let renew = |period: &str| on("renew", &format!("<curExpDate>{{expiry}}</curExpDate>{period}"));
    let set_password = |text| on("update", &format!("<chg>{}</chg>", password(text)));
    let restore = |content| (SPONSOR, restore(NAME, content));
    let (plain, info, delete) = (&create(""), &on("info", ""), &on("delete", ""));
    let (server, servers) = (&(SPONSOR, host("create", HOST, "")), &host_objects(&[HOST]));
    let (hold, delegate) = (&on("update", &add(HOLD)), &on("update", &add(servers)));
    let signed = &extended(&create(servers), "secDNS-1.1", "create", &ds(7));
    let sign = &extended(delegate, "secDNS-1.1", "update", &add(&ds(7)));
    let apply = &extended(plain, "launch-1.0", "create type='application'", "<phase>open</phase>");
    let (request, report) = (&restore(RESTORE_REQUEST), &restore(RESTORE_REPORT));
    // An approved transfer extends the expiry by a year too.
    let transfer = &[&(GAINER, on("transfer request", PASSWORD).1), &on("transfer approve", "")];
    // RFC 9154 §5.3: another registrar's info tells whether a password is right.
    let try_password = &(GAINER, on("info", &password("second-Sesame")).1);

    let new = |name, step| Change::new(name, &[server], step, info).gives(&["crDate", "exDate"]);
    let old = |name, step: &Step| Change::new(name, &[server, plain], step, info).unlike(&[hold]);
    let renewal = |name, step: &Step| old(name, step).removes("exDate>{expiry}").gives(&["exDate"]);
    let second = &set_password("second-Sesame");
    let secure = |name, made: &Step| Change::new(name, &[made], second, try_password).shows("roid");
    let (long, priced) = (&create(&years(2)), &with_fee(&create(&years(1)), "create"));
    vec![
        new("create domain", long).shows("crDate").unlike(&[&create(&years(3))]),
        new("create with fee", priced).shows("crDate").unlike(&[long]),
        new("create signed", signed).shows("00070007").unlike(&[plain]),
        new("apply", apply).gives(&["applicationID"]).shows(MISSING).unlike(&[apply]),
        old("update domain", &on("update", &add(&[HOLD, LOCK].concat()))).shows("clientDelete"),
        old("update delegation", sign).shows("00070007").unlike(&[delegate]),
        secure("update password", plain).unlike(&[&set_password("third-Sesame")]),
        secure("update to add password", &on("create", &password(""))),
        renewal("renew", &renew(&years(2))).unlike(&[&renew(&years(3))]),
        renewal("renew by default", &renew("")).unlike(transfer),
        renewal("renew with fee", &with_fee(&renew(&years(1)), "renew")).unlike(transfer),
        old("delete domain", delete).shows("redemptionPeriod").unlike(transfer),
        Change::new("restore", &[plain, delete], request, info).shows("pendingRestore").gives(RGP),
        Change::new("report", &[plain, delete, request], report, info).removes("pendingDelete"),
    ]
}

fn transfers() -> Vec<Change> {
    let by = |party, verb| (party, domain(&format!("transfer {verb}"), NAME, ""));
    let (create, poll) = (&(SPONSOR, new_domain(NAME, "")), &(SPONSOR, POLL.to_owned()));
    let request = &(GAINER, domain("transfer request", NAME, PASSWORD));
    let (query, rival) = (&by(GAINER, "query"), &(THIRD, request.1.clone()));
    let (approve, reject) = (&by(SPONSOR, "approve"), &by(SPONSOR, "reject"));
    let (cancel, acknowledge) = (&by(GAINER, "cancel"), &(SPONSOR, acknowledge("{message}")));

    let begin = |name, step: &Step| Change::new(name, &[create], step, query).gives(TRANSFER);
    let end = |name, step| Change::new(name, &[create, request], step, query).gives(TRANSFER);
    vec![
        begin("request domain", request).shows(PENDING).unlike(&[rival]),
        begin("request with fee", &with_fee(request, "transfer")).shows(PENDING).unlike(&[rival]),
        end("approve", approve).shows("clientApproved").unlike(&[cancel]),
        end("reject", reject).shows("clientRejected").unlike(&[cancel]),
        end("cancel", cancel).shows("clientCancelled").unlike(&[reject]),
        Change::new("acknowledge", &[create, request, poll], acknowledge, poll)
            .removes("id=\"{message}\""),
    ]
}

fn hosts() -> Vec<Change> {
    let on = |verb, content: &str| (SPONSOR, host(verb, HOST, content));
    let other = |verb| (SPONSOR, host(verb, "new.{label}.invalid", ""));
    let (create, info, lock) = (&on("create", ""), &on("info", ""), &on("update", &add(LOCK)));
    let freeze = &on("update", &add(&format!("{LOCK}<status s='clientUpdateProhibited'/>")));
    let rename = &on("update", "<chg><name>new.{label}.invalid</name></chg>");

    let old = |name, step: &Step, query: &Step| Change::new(name, &[create], step, query);
    vec![
        Change::new("create host", &[], create, info).shows("crDate").gives(&["crDate"]),
        old("update host", freeze, info).shows("clientUpdate").unlike(&[lock]),
        old("update host name", rename, &other("info")).shows("roid").unlike(&[&other("create")]),
        old("delete host", &on("delete", ""), info).shows(MISSING).unlike(&[lock]),
    ]
}

fn contacts() -> Vec<Change> {
    let by = |party, verb, content: &str| (party, contact(verb, "{id}", content));
    let email = |local: &str| format!("<email>{local}@mail.example</email>");
    let details = |local| [INTERNATIONAL, "<voice>+49.2</voice>", &email(local), PASSWORD].concat();
    let create = |local| (SPONSOR, contact("create", "{label}", &details(local)));
    let update = |local| by(SPONSOR, "update", &format!("<chg>{}</chg>", email(local)));
    let (plain, info) = (&create("holder"), &by(SPONSOR, "info", ""));
    let [request, rival] = &[GAINER, THIRD].map(|party| by(party, "transfer request", PASSWORD));
    let (approve, query) =
        (&by(SPONSOR, "transfer approve", ""), &by(GAINER, "transfer query", ""));
    let (delete, other) = (&by(SPONSOR, "delete", ""), &create("other"));

    let new = Change::new("create contact", &[], plain, info);
    let old = |name, step: &Step, query| Change::new(name, &[plain], step, query);
    vec![
        new.shows("holder@").gives(&["id", "crDate"]).unlike(&[other]),
        old("update contact", &update("new"), info).shows("new@").unlike(&[&update("other")]),
        old("delete contact", delete, info).shows(MISSING).unlike(&[request, approve]),
        old("request contact", request, query).shows(PENDING).gives(TRANSFER).unlike(&[rival]),
    ]
}

fn add(content: &str) -> String {
    format!("<add>{content}</add>")
}

fn years(count: u8) -> String {
    format!("<period unit='y'>{count}</period>")
}

fn extended((party, command): &Step, namespace: &str, tag: &str, content: &str) -> Step {
    (*party, extend(command, namespace, tag, content))
}

fn with_fee(step: &Step, verb: &str) -> Step {
    extended(step, "epp:fee-1.0", verb, "<fee>100.00</fee>")
}

const NAME: &str = "{label}.example";
const HOST: &str = "ns.{label}.invalid";
const HOLD: &str = "<status s='clientHold'/>";
const LOCK: &str = "<status s='clientDeleteProhibited'/>";
const MISSING: &str = "code=\"2303\"";
const PENDING: &str = ">pending<";
const RGP: &[&str] = &["rgpStatus"];
const TRANSFER: &[&str] = &["trStatus", "reID", "reDate", "acID", "acDate"];
