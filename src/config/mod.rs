//! The configuration file. An unknown key is an error, and every error names its key.

mod admin;
mod cluster;
mod custom_call;
mod environment;
mod epp;
mod extension;
mod legacy;
mod limits;
mod listen;
mod namespace;
mod network;
mod registrar;
mod route;
mod schema_files;
pub mod text_file;
mod unit;
mod upstream;

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::Deserialize;

pub use admin::Admin;
pub use cluster::{Cluster, OnLoss};
pub use custom_call::{CustomCommand, PasswordChange};
pub use epp::{Epp, Greeting, HostAttributes};
pub use extension::Extension;
pub use legacy::{ElementPath, Legacy};
pub use limits::Limits;
pub use listen::{ClientAuth, Listen};
pub use namespace::NamespaceUri;
pub use registrar::Registrar;
pub use route::{Destination, Route, RouteCommand, Side};
pub use upstream::{ChangeConnection, HttpVersion, OAuth, Upstream, Url};

use crate::epp::RegistrarId;
use crate::net::tls::Identity;
use environment::{Environment, Lookup, TomlFault, Variable};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub listen: Listen,
    pub upstream: Upstream,
    #[serde(default)]
    pub greeting: Greeting,
    #[serde(default)]
    pub epp: Epp,
    #[serde(default, rename = "extension")]
    pub extensions: Vec<Extension>,
    #[serde(default)]
    pub limits: Limits,
    #[serde(default)]
    pub log: Log,
    pub admin: Option<Admin>,
    #[serde(default, rename = "registrar")]
    pub registrars: Vec<Registrar>,
    pub cluster: Option<Cluster>,
    pub legacy: Option<Legacy>,
    #[serde(default, rename = "route")]
    pub routes: Vec<Route>,
    pub journal: Option<Journal>,
    pub record: Option<Recording>,
    #[serde(skip)]
    pub environment: Environment,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::load_with(path, &|name| std::env::var_os(name))
    }

    fn load_with(path: &Path, lookup: Lookup<'_>) -> Result<Self, Error> {
        let text = text_file::read(path).map_err(|error| Error::new("--config", error))?;
        let (config, environment) =
            Environment::read(&text, lookup).map_err(|fault| Error::located(path, &text, fault))?;
        let mut config = Self { environment, ..config };
        config.verify()?;
        config.resolve_paths(path.parent().unwrap_or(Path::new("")))?;
        config.greeting.put_english_first();
        Ok(config)
    }

    /// The entry that lets `id` log in. Another spelling has none, because on a registry that
    /// minds letter case it would be an account that the operator has not listed.
    pub fn registrar(&self, id: &RegistrarId) -> Option<&Registrar> {
        self.registrars.iter().find(|registrar| registrar.id.is_spelled_as(id))
    }

    /// Whether the sessions of this registrar are to be recorded.
    pub fn records(&self, id: &RegistrarId) -> bool {
        self.record.as_ref().is_some_and(|record| record.registrars.contains(id))
    }

    fn verify(&self) -> Result<(), Error> {
        self.registrars.iter().try_for_each(Registrar::verify)?;
        self.listen.verify(&self.registrars)?;
        self.upstream.verify()?;
        self.greeting.verify()?;
        let mut ids = HashSet::new();
        if let Some(twice) = self.registrars.iter().find(|registrar| !ids.insert(&registrar.id)) {
            let problem = format!("{} is listed twice; letter case does not count", twice.id);
            return Err(Error::new("registrar.id", problem));
        }
        self.routes.iter().try_for_each(|route| route.verify(self.legacy.is_some()))
    }

    /// Relative paths start at the file's folder.
    fn resolve_paths(&mut self, folder: &Path) -> Result<(), Error> {
        let Self { listen, upstream, legacy, registrars, .. } = self;
        let mut optional = vec![&mut listen.key, &mut listen.client_ca, &mut listen.client_crl];
        optional.extend([&mut upstream.ca, &mut upstream.cert, &mut upstream.key]);
        optional.extend(upstream.oauth.as_mut().map(|oauth| &mut oauth.ca));
        optional
            .extend(legacy.iter_mut().flat_map(|old| [&mut old.ca, &mut old.cert, &mut old.key]));
        optional
            .extend(registrars.iter_mut().flat_map(|r| [&mut r.legacy_cert, &mut r.legacy_key]));
        optional.extend(self.cluster.iter_mut().flat_map(|c| [&mut c.ca, &mut c.cert, &mut c.key]));
        optional.extend(self.admin.as_mut().map(|admin| &mut admin.token_file));
        let schemas = self.extensions.iter_mut();
        let schemas = schemas.flat_map(|each| each.schema.iter_mut().chain(&mut each.imports));
        for path in optional.into_iter().flatten().chain([&mut listen.cert]).chain(schemas) {
            let variable = path.to_str().and_then(|text| self.environment.source_of(text));
            *path = folder.join(&path);
            // A key or a token that was taken for a path must not reach a later message.
            if let Some(Variable { setting, name, .. }) = variable
                && path.metadata().is_err_and(|error| error.kind() != ErrorKind::PermissionDenied)
            {
                let problem = format!(
                    "the environment variable {name} names no file; \
                     it must hold the file's path, not its content"
                );
                return Err(Error::new(setting, problem));
            }
        }
        let record = self.record.as_mut().map(|record| &mut record.directory);
        let journal = self.journal.as_mut().map(|journal| &mut journal.file);
        for path in record.into_iter().chain(journal).chain([&mut listen.default_key]) {
            *path = folder.join(&path);
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    pub format: LogFormat,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Journal {
    pub file: PathBuf,
    /// Whether a change waits until its line is on the disk.
    #[serde(default)]
    pub fsync: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recording {
    pub directory: PathBuf,
    #[serde(deserialize_with = "unit::parsed_list")]
    pub registrars: Vec<RegistrarId>,
    #[serde(default = "unit::mebibytes::<100>", deserialize_with = "unit::size")]
    pub max_size: usize,
}

/// Loads an optional certificate with its key, which may be in the same file. `setting` names the
/// certificate, and ends in `cert` where the key's name ends in `key`.
pub fn identity(setting: &str, files: [&Option<PathBuf>; 2]) -> Result<Option<Identity>, Error> {
    let key_setting = format!("{}key", setting.trim_end_matches("cert"));
    match files {
        [None, None] => Ok(None),
        [None, Some(_)] => Err(Error::new(setting, format!("must be set too, with {key_setting}"))),
        [Some(cert), key] => Identity::load(cert, key.as_ref().unwrap_or(cert))
            .map(Some)
            .map_err(|error| Error::new(error.blames(setting, &key_setting), &error)),
    }
}

/// Whether `name` addresses something when it stands between two slashes of a URL.
pub fn is_segment(name: &str) -> bool {
    !matches!(name, "" | "." | "..") && !name.contains('/')
}

/// A setting that is wrong, and what is wrong with it.
#[derive(Debug, thiserror::Error)]
#[error("{key}: {problem}")]
pub struct Error {
    key: String,
    problem: String,
}

impl Error {
    pub fn new(key: &str, problem: impl ToString) -> Self {
        Self { key: key.to_owned(), problem: problem.to_string() }
    }

    /// Gives a function for `map_err` that blames the setting `key`.
    pub fn at<E: ToString>(key: &str) -> impl Fn(E) -> Self {
        move |problem| Self::new(key, problem)
    }

    /// Gives the line and its key, but not the line itself, which may hold a password.
    fn located(
        path: &Path,
        text: &str,
        TomlFault { span, setting, mut message }: TomlFault,
    ) -> Self {
        let before = span.and_then(|span| text.get(..span.start)).unwrap_or_default();
        let number = before.matches('\n').count() + 1;
        let assigned = before.rsplit('\n').next().and_then(|line| line.split_once('='));
        let key = setting.as_deref().or(assigned.map(|(key, _)| key.trim()));
        let key = key.map(|key| format!(", {key}")).unwrap_or_default();
        // Backslashes come with a pasted subject, or with a path on Windows.
        if message.contains("escape") {
            message += "; put a value that has backslashes in single quotes";
        }
        // These characters come with text that was copied from a web page.
        let line = text.lines().nth(number - 1).unwrap_or_default();
        if line.contains(['\u{A0}', '“', '”', '‘', '’']) {
            message += "; the line has a no-break space or a typographic quote, so type it again";
        }
        Self::new(&format!("{}, line {number}{key}", path.display()), message)
    }
}

#[cfg(test)]
mod tests;
