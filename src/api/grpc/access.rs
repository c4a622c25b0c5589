//! Authenticates callers, and checks their scopes and rate limits.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;

use crate::config::callers::Scope::{self, Operate, Read, Refund, Wallet, Write};
use crate::config::callers::{Credential, TokenHash, hash};
use crate::engine::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::runtime::rate_limit::RateLimit;

const SECOND: Duration = Duration::from_secs(1);

/// Every RPC of the API with the scope that it needs. An RPC that is missing here cannot be called.
const RPCS: &[(&str, Scope)] = &[
    ("PaymentService/CreatePayment", Write),
    ("PaymentService/GetStatus", Read),
    ("PaymentService/Capture", Write),
    ("PaymentService/Refund", Refund),
    ("PaymentService/Cancel", Write),
    ("PaymentService/GenerateBarcode", Write),
    ("PaymentService/IssueReservationCode", Wallet),
    ("PaymentService/VerifyNotification", Write),
    ("PaymentService/WatchPayment", Read),
    ("PaymentService/WatchEvents", Read),
    ("PaymentService/ListPayments", Read),
    ("PaymentService/ListAccounts", Read),
    ("PaymentService/ResolvePayment", Operate),
    ("PaymentService/ListUnmatchedNotifications", Read),
    ("WalletService/GetConsentUrl", Wallet),
    ("WalletService/ConnectWallet", Wallet),
    ("WalletService/DisconnectWallet", Wallet),
    ("WalletService/RequestGeneratorCode", Wallet),
    ("WalletService/CreateGenerator", Wallet),
    ("WalletService/GetGenerator", Wallet),
    ("WalletService/CreateAuthorisationCode", Wallet),
    ("WalletService/GetAuthorisationCode", Wallet),
    ("WalletService/DeleteAuthorisationCode", Wallet),
    ("AdminService/Backup", Operate),
];

/// An RPC's name and scope, by its path.
pub(super) fn rpc(path: &str) -> Option<(&'static str, Scope)> {
    let wanted = path.strip_prefix("/tillway.v1.")?;
    RPCS.iter().copied().find(|(name, _)| *name == wanted)
}

pub(super) struct Access {
    /// The callers, keyed by the hash of a token, so that the time a look-up takes reveals nothing
    /// about any token.
    known: HashMap<TokenHash, Arc<(Credential, RateLimit)>>,
    anonymous: Caller,
}

impl Access {
    pub(super) fn new(callers: Vec<Credential>) -> Self {
        let mut known = HashMap::new();
        for credential in callers {
            // The limit protects this replica, so it is not shared with others.
            let alone = Default::default();
            let rate_limit = RateLimit::new(credential.requests_per_second, SECOND, SECOND, alone);
            let entry = Arc::new((credential, rate_limit));
            known.extend(entry.0.hashes.iter().map(|hash| (*hash, entry.clone())));
        }
        Self { known, anonymous: Caller { name: "anonymous".into(), accounts: None } }
    }

    /// Finds the caller by its token, and checks its scope and rate limit. If `scope` is `None`,
    /// any known caller is admitted.
    pub(super) fn admit(&self, headers: &HeaderMap, scope: Option<Scope>) -> Result<&Caller> {
        if self.known.is_empty() {
            return Ok(&self.anonymous);
        }
        let token = (headers
            .get(AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.trim().split_once(' ')))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let (credential, rate_limit) = &**token
            .and_then(|(_, token)| self.known.get(&hash(token.trim())))
            .ok_or_else(|| {
                Error::new(
                    Reason::Unauthenticated,
                    "send a known token as the metadata `authorization: Bearer <token>`",
                )
            })?;
        let name = &credential.caller.name;
        if let Some(scope) = scope.filter(|scope| !credential.scopes.contains(scope)) {
            let message =
                format!("this needs the scope {}, which the caller {name} lacks", scope.name());
            return Err(Error::new(Reason::PermissionDenied, message).with("scope", scope.name()));
        }
        if !rate_limit.try_take() {
            let message = format!(
                "the caller {name} may make {} requests a second",
                credential.requests_per_second
            );
            return Err(Error::new(Reason::RateLimited, message));
        }
        Ok(&credential.caller)
    }
}
