//! Who may look, and who may decide.

use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use anyhow::{Result, bail};
use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::metadata::MetadataMap;

use super::Options;
use super::login::secret;

/// Shorter tokens could be guessed.
const SHORTEST_TOKEN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Viewer,
    Dispatcher,
}

struct Token {
    role: Role,
    name: String,
    secret: String,
}

/// With no tokens everyone is a dispatcher, and the daemon stays on loopback.
pub(super) struct Access {
    file: Option<PathBuf>,
    tokens: RwLock<Vec<Token>>,
}

impl Access {
    pub fn load(options: &Options) -> Result<Self> {
        let file = options.tokens_file.clone();
        Ok(Self { tokens: RwLock::new(Self::read(file.as_deref())?), file })
    }

    /// Reads the tokens again. If that fails, the old ones stay.
    pub fn reload(&self) -> Result<()> {
        let tokens = Self::read(self.file.as_deref())?;
        *self.tokens.write().unwrap_or_else(PoisonError::into_inner) = tokens;
        Ok(())
    }

    fn tokens(&self) -> RwLockReadGuard<'_, Vec<Token>> {
        self.tokens.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn read(file: Option<&Path>) -> Result<Vec<Token>> {
        let Some(text) = secret(file, "POINTSMAN_TOKENS")? else { return Ok(Vec::new()) };
        let source = file.map_or("POINTSMAN_TOKENS".to_owned(), |path| path.display().to_string());
        let mut tokens: Vec<Token> = Vec::new();
        for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim_start().starts_with('#')) {
            for words in line
                .split(';')
                .map(|part| part.split_whitespace().collect::<Vec<_>>())
                .filter(|words| !words.is_empty())
            {
                // The line itself is never quoted, since any word of it may be the secret.
                let (role, name, secret) = match words[..] {
                    ["viewer", ref name @ .., secret] if !name.is_empty() => (Role::Viewer, name, secret),
                    ["dispatcher", ref name @ .., secret] if !name.is_empty() => {
                        (Role::Dispatcher, name, secret)
                    }
                    _ => bail!(
                        "{source}, line {number}: it must be `viewer` or `dispatcher`, a name, and a token"
                    ),
                };
                if secret.len() < SHORTEST_TOKEN
                    || !secret.is_ascii()
                    || tokens.iter().any(|token| token.secret == secret)
                {
                    bail!(
                        "{source}, line {number}: a token must be {SHORTEST_TOKEN} or more ASCII characters, and used once"
                    );
                }
                tokens.push(Token { role, name: name.join(" "), secret: secret.to_owned() });
            }
        }
        if tokens.is_empty() {
            bail!("{source} has no tokens");
        }
        Ok(tokens)
    }

    pub fn is_open(&self) -> bool {
        self.tokens().is_empty()
    }

    /// The name of a request's token, if tokens are in use.
    pub fn admit(&self, metadata: &MetadataMap, needed: Role) -> Result<Option<String>, Status> {
        if self.is_open() {
            return Ok(None);
        }
        let header = metadata
            .get("authorization")
            .and_then(|value| value.to_str().ok())
            .and_then(|value| value.split_once(' '));
        let offered = header
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |(_, token)| token.trim());
        match self.tokens().iter().find(|token| token.secret.as_bytes().ct_eq(offered.as_bytes()).into()) {
            Some(token) if token.role >= needed => Ok(Some(token.name.clone())),
            Some(_) => Err(Status::permission_denied("only a dispatcher's token can do this")),
            None => Err(Status::unauthenticated("a valid token is needed, as `authorization: Bearer TOKEN`")),
        }
    }
}
