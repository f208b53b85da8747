//! How to be let in by a broker or a server. Secrets come from files or the environment, and are never logged.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::formats::file;

#[derive(Clone, Default)]
pub struct Login {
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    /// It has the password if no file does.
    pub password_variable: String,
    /// The authority that signed the other side's certificate.
    pub ca: Option<PathBuf>,
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    /// How the user and the password are given, for messages.
    pub spelling: &'static str,
}

impl Login {
    pub fn credentials(&self) -> Result<Option<(String, String)>> {
        let password = secret(self.password_file.as_deref(), &self.password_variable)?;
        Ok(self.user.clone().map(|user| (user, password.unwrap_or_default())))
    }
}

/// From a file, or else from an environment variable.
pub fn secret(path: Option<&Path>, variable: &str) -> Result<Option<String>> {
    let text = path.map(file::read_text).transpose()?.or_else(|| std::env::var(variable).ok());
    Ok(text.map(|text| text.trim().to_owned()))
}
