//! `[admin]`: where the admin endpoint listens, and the token that lets an operator act there.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde::Deserialize;

use super::{Error, text_file};
use crate::epp::value::Secret;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Admin {
    pub address: SocketAddr,
    pub token_file: Option<PathBuf>,
}

impl Default for Admin {
    fn default() -> Self {
        Self { address: ([127, 0, 0, 1], 9700).into(), token_file: None }
    }
}

impl Admin {
    /// What `token_file` holds, without the white space around it.
    pub fn read_token(&self) -> Result<Option<Secret>, Error> {
        const KEY: &str = "admin.token_file";
        let Some(path) = &self.token_file else {
            return Ok(None);
        };
        let text = text_file::read(path).map_err(Error::at(KEY))?;
        let token = text.trim();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            let problem = format!(
                "{} must hold one word of ASCII, such as `openssl rand -hex 32` prints",
                path.display()
            );
            return Err(Error::new(KEY, problem));
        }
        Ok(Some(Secret::new(token)))
    }
}
