//! A sandbox behind a gateway, in each dialect and with each of the sandbox's habits.

use super::objects::new_contact;
use super::tap::tap;
use super::{Client, DIALECTS, Gateway, Hop, Sandbox, matrix};

pub struct Rig {
    pub dialect: &'static str,
    /// Empty for none.
    pub habit: &'static str,
    /// Sessions of `ClientX` and `ClientY`.
    pub x: Client,
    pub y: Client,
    pub gateway: Gateway,
    _tap: Option<Hop>,
    _sandbox: Sandbox,
}

/// A kind of server.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub dialect: &'static str,
    pub habit: &'static str,
}

/// How much of an update was done, by the gateway's answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Applied {
    Wholly,
    InPart,
    NotAtAll,
}

impl Rig {
    pub fn start(dialect: &'static str, sandbox_flags: &[&str], settings: &str) -> Self {
        Self::of(Variant { dialect, habit: "" }, sandbox_flags, settings)
    }

    pub fn of(variant: Variant, sandbox_flags: &[&str], settings: &str) -> Self {
        let Variant { dialect, habit } = variant;
        // Shown only if the test fails.
        println!("{variant:?}");
        let sandbox = variant.sandbox(sandbox_flags);
        let tap = habit.is_empty().then(|| tap(sandbox.address, dialect)).flatten();
        let upstream = tap.as_ref().map_or(sandbox.address, |hop| hop.address);
        let gateway = Gateway::start(upstream, dialect, &variant.settings(settings));
        let [x, y] = ["ClientX", "ClientY"].map(|registrar| gateway.session(registrar));
        Self { dialect, habit, x, y, gateway, _tap: tap, _sandbox: sandbox }
    }

    /// One of each dialect in turn, with the usual settings.
    pub fn each() -> impl Iterator<Item = Self> {
        DIALECTS.into_iter().map(|dialect| Self::start(dialect, &[], ""))
    }

    /// One for each of [`Variant::sample`] in turn.
    pub fn each_with_habits() -> impl Iterator<Item = Self> {
        Variant::sample().map(|variant| Self::of(variant, &[], ""))
    }

    /// Creates a contact, and gives the id that it got.
    pub fn add_contact(&mut self, id: &str) -> String {
        self.x.send(&new_contact(id)).expect(1000).text("id")
    }

    /// How a registrar may still spell an id that the server has folded.
    pub fn loosely(&self, text: &str) -> String {
        let folds = matches!(self.habit, "upper-cased-ids" | "strict");
        if folds {
            text.replace("FIRST", "first").replace("SECOND", "second")
        } else {
            text.to_owned()
        }
    }

    /// Sends an update that takes something away, which two of the habits fail to do.
    #[track_caller]
    pub fn clear(&mut self, update: &str) -> Applied {
        let may_keep = matches!(self.habit, "empty-means-absent" | "deep-merge");
        let reply = self.x.send(&self.loosely(update));
        match reply.code() {
            2102 if may_keep => Applied::NotAtAll,
            2500 if may_keep && reply.text("reason").starts_with("partly applied") => {
                self.x = self.gateway.session("ClientX");
                Applied::InPart
            }
            _ => {
                reply.expect(1000);
                Applied::Wholly
            }
        }
    }
}

impl Variant {
    /// Each dialect without a habit, and then each habit in each dialect that has room for it.
    pub fn all() -> impl Iterator<Item = Self> {
        let plain = DIALECTS.map(|dialect| (dialect, ""));
        let special =
            [("2026-11", "strict"), ("2026-03", "empty-means-absent"), ("2026-03", "deep-merge")];
        let general = ["assigned-ids", "upper-cased-ids", "bodiless-replies", "ds-from-keys-alone"];
        let general =
            general.into_iter().flat_map(|habit| DIALECTS.map(|dialect| (dialect, habit)));
        let pairs = plain.into_iter().chain(special).chain(general);
        pairs.map(|(dialect, habit)| Self { dialect, habit })
    }

    /// All of them in the full matrix. The sample is the plain dialects and the strict server.
    pub fn sample() -> impl Iterator<Item = Self> {
        matrix::sample(DIALECTS.len() + 1, Self::all())
    }

    pub fn sandbox(self, flags: &[&str]) -> Sandbox {
        let habit = if self.habit.is_empty() { &[][..] } else { &["--habit", self.habit] };
        Sandbox::start(self.dialect, &[flags, habit].concat())
    }

    /// `more` after what `docs/dialects.md` advises for this server.
    pub fn settings(self, more: &str) -> String {
        let strict =
            "upstream.signal = 'preset'\nupstream.host_ns_record = true\nupstream.ds_key = 'omit'";
        format!("{}\n{more}", if self.habit == "strict" { strict } else { "" })
    }
}
