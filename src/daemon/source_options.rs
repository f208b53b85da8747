//! One of the config file's `[[sources]]`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::login::Login;
use crate::feeds::dialect::{Dialect, Translator};
use crate::feeds::mapping::Mapping;

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SourceOptions {
    /// As the state, the metrics and the alerts call it.
    pub name: String,
    /// A broker's, or one that is polled.
    pub url: String,
    #[serde(default)]
    pub dialect: Dialect,
    pub mapping: Option<Mapping>,

    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub ca: Option<PathBuf>,

    /// These are for a broker.
    #[serde(default)]
    pub topics: Vec<String>,
    pub qos: Option<u8>,
    pub client_id: Option<String>,
    pub reconnect_after: Option<String>,
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,

    /// These are for a server.
    pub every: Option<String>,
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
    pub headers_file: Option<PathBuf>,
    pub request_file: Option<PathBuf>,

    /// These are for Digitraffic.
    pub api: Option<String>,
    #[serde(default)]
    pub load_timetables: bool,
}

impl SourceOptions {
    pub(super) fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Self { password_file, ca, cert, key, headers_file, request_file, .. } = self;
        [password_file, ca, cert, key, headers_file, request_file].into_iter().flatten()
    }

    /// `POINTSMAN_MY_CTC_PASSWORD` is the `PASSWORD` of `my-ctc`.
    pub(super) fn variable(&self, secret: &str) -> String {
        format!("POINTSMAN_{}_{secret}", self.name.to_uppercase().replace('-', "_"))
    }

    pub(super) fn login(&self) -> Login {
        Login {
            user: self.user.clone(),
            password_file: self.password_file.clone(),
            password_variable: self.variable("PASSWORD"),
            ca: self.ca.clone(),
            cert: self.cert.clone(),
            key: self.key.clone(),
            spelling: "`user` and `password_file`",
        }
    }

    pub fn translator(&self) -> Result<Translator> {
        let is_mapped = self.dialect == Dialect::Json;
        ensure!(!is_mapped || self.mapping.is_some(), "the dialect `json` needs a `mapping`");
        ensure!(is_mapped || self.mapping.is_none(), "a `mapping` needs `dialect = \"json\"`");
        ensure!(
            self.mapping.as_ref().is_none_or(Mapping::has_a_place),
            "a `mapping` needs `station` or `block`"
        );
        Ok(Translator::new(self.dialect, self.mapping.clone()))
    }
}
