//! The tables `[callers.NAME]`: who may call, and for what.

use std::cell::RefCell;
use std::collections::HashSet;

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use super::accounts::{Names, read_account_list};
use super::parse::read_named;
use crate::engine::Caller;
use crate::settings::Section;

pub(crate) type TokenHash = [u8; 32];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    Read,
    Write,
    Refund,
    Wallet,
    Operate,
    /// Copies that leave the store open. `Operate` includes it.
    Backup,
    /// Reading the audit log. `Operate` includes it.
    Audit,
    /// Erasing payers' data. `Operate` includes it.
    Erase,
}

impl Scope {
    pub(crate) const ALL: [Self; 8] = [
        Self::Read,
        Self::Write,
        Self::Refund,
        Self::Wallet,
        Self::Operate,
        Self::Backup,
        Self::Audit,
        Self::Erase,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Refund => "refund",
            Self::Wallet => "wallet",
            Self::Operate => "operate",
            Self::Backup => "backup",
            Self::Audit => "audit",
            Self::Erase => "erase",
        }
    }

    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        (Self::ALL.into_iter().find(|scope| scope.name().eq_ignore_ascii_case(text.trim())))
            .ok_or("must be read, write, refund, wallet, operate, backup, audit or erase")
    }
}

pub(crate) struct Credential {
    pub(crate) caller: Caller,
    /// The hashes of the caller's tokens. There are several while a token is being replaced.
    pub(crate) hashes: Vec<TokenHash>,
    pub(crate) scopes: Vec<Scope>,
    pub(crate) requests_per_second: u32,
}

impl Credential {
    pub(crate) fn has(&self, scope: Scope) -> bool {
        let is_part_of_operate = matches!(scope, Scope::Backup | Scope::Audit | Scope::Erase);
        self.scopes.contains(&scope) || (is_part_of_operate && self.has(Scope::Operate))
    }
}

/// A token is 256 random bits, so a plain hash is enough to keep it secret.
pub(crate) fn hash(token: &str) -> TokenHash {
    Sha256::digest(token).into()
}

/// Returns a new token, and the configuration table that admits it.
pub(crate) fn new_caller(name: &str, scopes: &[Scope]) -> (String, String) {
    let token = format!("tw_{}", BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>()));
    let scopes = Vec::from_iter(scopes.iter().map(|scope| scope.name()));
    let table = format!(
        "[callers.{name}]\ntoken_sha256 = \"{}\"\nscopes = {scopes:?}\n",
        hex::encode(hash(&token))
    );
    (token, table)
}

pub(super) fn read(top: &mut Section<'_>, accounts: &[Names]) -> Vec<Credential> {
    let taken = RefCell::new(HashSet::new());
    let (names, callers) = read_named(top, "callers", |section, name| {
        section.require("token_sha256", "the hash that `tillway token` prints");
        section.require(
            "scopes",
            "some of read, write, refund, wallet, operate, backup, audit and erase",
        );
        // An error never quotes this value, because it may be the token itself by mistake.
        let texts = section.list("token_sha256", |text| Ok::<_, &str>(text.to_owned()));
        let hashes = texts.and_then(|texts| {
            let parse = |text: &String| TokenHash::try_from(hex::decode(text).ok()?).ok();
            let hashes: Option<Vec<_>> = texts.iter().map(parse).collect();
            match &hashes {
                None => section
                    .reject("token_sha256", "must be a token's SHA-256 in hex, not the token"),
                Some(all) if all.iter().all(|hash| taken.borrow_mut().insert(*hash)) => {}
                Some(_) => {
                    section.reject("token_sha256", "is used twice: give each caller its own token")
                }
            }
            hashes
        });
        let allowed = read_account_list(section, accounts);
        Some(Credential {
            requests_per_second: section
                .number("requests_per_second", 1..=100_000_000)
                .unwrap_or(10_000),
            scopes: section.list("scopes", Scope::parse)?,
            caller: Caller::new(name, allowed),
            hashes: hashes?,
        })
    });
    // An empty table would look like protection and give none.
    if top.has("callers") && names.is_empty() {
        top.reject("callers", "is empty: add a table [callers.NAME] from `tillway token`");
    }
    callers.unwrap_or_default()
}
