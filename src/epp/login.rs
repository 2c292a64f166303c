//! `<login>` (RFC 5730 §2.9.1.1), with the longer passwords of RFC 8807.

use super::RegistrarId;
use super::greeting::Services;
use super::namespace::{EPP, LOGIN_SEC};
use super::value::{AnyToken, Language, Secret, Token};
use super::xml::{Element, Fragment, Writer};
use super::{Refusal, ResultCode};

#[derive(Clone, Debug, PartialEq)]
pub struct Login {
    pub registrar: RegistrarId,
    pub password: Secret,
    pub new_password: Option<Secret>,
    pub language: Language,
    pub services: Services,
    /// The command extensions that only an old server understands.
    pub extensions: Vec<Fragment>,
}

impl Login {
    /// A login in English, without command extensions.
    pub fn new(registrar: RegistrarId, password: Secret, services: Services) -> Self {
        let language = Language::english();
        Self { registrar, password, new_password: None, language, services, extensions: Vec::new() }
    }

    pub(super) fn read(
        element: &Element<'_>,
        security: Option<&Element<'_>>,
    ) -> Result<Self, Refusal> {
        element.allow(&["clID", "pw", "newPW", "options", "svcs"])?;
        if let Some(security) = security {
            security.allow(&["userAgent", "pw", "newPW"])?;
        }
        let options = element.required("options")?;
        options.allow(&["version", "lang"])?;
        let version = options.required("version")?;
        if version.value::<AnyToken>()?.as_str() != "1.0" {
            let reason = "the only version is 1.0";
            return Err(Refusal::new(ResultCode::UnimplementedVersion, reason).at(version));
        }
        let services = element.required("svcs")?;
        services.allow(&["objURI", "svcExtension"])?;

        Ok(Self {
            registrar: element.value_of("clID")?,
            password: read_password(element, security, "pw")?
                .ok_or_else(|| Refusal::missing(element, "pw"))?,
            new_password: read_password(element, security, "newPW")?,
            language: options.value_of("lang")?,
            services: Services::read(services),
            extensions: Vec::new(),
        })
    }

    /// The name of a password that only `loginSec` can hold, if there is one.
    pub fn long_password(&self) -> Option<&'static str> {
        self.passwords().find(|(_, password)| is_long(password)).map(|(name, _)| name)
    }

    fn passwords(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let passwords = [("pw", Some(&self.password)), ("newPW", self.new_password.as_ref())];
        passwords.into_iter().filter_map(|(name, password)| Some((name, password?.expose())))
    }

    /// Writes the whole frame. A password that is too long for `<pw>` goes into `loginSec`.
    pub fn to_xml(&self) -> String {
        Writer::document(EPP, "epp", |w| {
            w.element("command").children(|w| {
                w.element("login").children(|w| {
                    w.leaf("clID", &self.registrar);
                    for (name, password) in self.passwords() {
                        w.leaf(name, if is_long(password) { REDIRECT } else { password });
                    }
                    w.element("options").children(|w| {
                        w.leaf("version", "1.0");
                        w.leaf("lang", &self.language);
                    });
                    w.element("svcs").children(|w| self.services.write(w));
                });
                let long: Vec<_> =
                    self.passwords().filter(|(_, password)| is_long(password)).collect();
                w.unless_empty("extension", |w| {
                    if !long.is_empty() {
                        w.within(LOGIN_SEC, "loginSec").children(|w| {
                            long.iter().for_each(|(name, password)| w.leaf(name, password));
                        });
                    }
                    self.extensions.iter().for_each(|extension| w.verbatim(extension.as_str()));
                });
            });
        })
    }
}

fn is_long(password: &str) -> bool {
    password.chars().count() > 16
}

/// Reads a password. The extension's counts exactly when the core element says so (RFC 8807 §3.2).
fn read_password(
    login: &Element<'_>,
    security: Option<&Element<'_>>,
    name: &str,
) -> Result<Option<Secret>, Refusal> {
    let core: Option<Token<6, 16>> = login.optional_value_of(name)?;
    let extended: Option<Token<6, 1024>> =
        security.map(|element| element.optional_value_of(name)).transpose()?.flatten();
    let refuse = |code, reason: String| Err(Refusal::new(code, reason).on(LOGIN_SEC, name));
    match (core.as_deref(), extended.as_deref()) {
        (core, None) if core != Some(REDIRECT) => Ok(core.map(Secret::new)),
        (_, None) => {
            refuse(ResultCode::ParameterMissing, format!("{REDIRECT} needs <loginSec:{name}>"))
        }
        (_, Some(REDIRECT)) => {
            refuse(ResultCode::ValuePolicy, format!("{REDIRECT} is no password"))
        }
        (Some(REDIRECT), Some(password)) => Ok(Some(Secret::new(password))),
        (_, Some(_)) => refuse(
            ResultCode::ValuePolicy,
            format!("with <loginSec:{name}>, <{name}> must be {REDIRECT}"),
        ),
    }
}

/// What stands in `<pw>` or `<newPW>` when the password is in the extension.
pub const REDIRECT: &str = "[LOGIN-SECURITY]";
