//! Authenticates callers, and checks their scopes and rate limits.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;
use tokio_util::sync::CancellationToken;

use crate::config::callers::Scope::{
    self, Audit, Backup, Erase, Operate, Read, Refund, Wallet, Write,
};
use crate::config::callers::{Credential, TokenHash, hash};
use crate::engine::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::runtime::rate_limit::RateLimit;

const SECOND: Duration = Duration::from_secs(1);

/// The one RPC whose request may hold a file.
pub(super) const UPLOAD: &str = "ReconciliationService/Reconcile";

/// The one RPC that any known caller may call. It is not a stream, since only a scope can be revoked.
const UNSCOPED: &str = "SupportService/GetCaller";

/// Every other RPC with the scope that it needs. An RPC that is missing here cannot be called.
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
    ("SupportService/FindPayments", Read),
    ("SupportService/InspectPayment", Read),
    ("SupportService/GetStatistics", Read),
    ("SupportService/ListAuditEntries", Audit),
    ("SupportService/EraseCustomer", Erase),
    ("FinanceService/ListMovements", Read),
    ("FinanceService/GetTotals", Read),
    ("FinanceService/ExportMovements", Read),
    (UPLOAD, Operate),
    ("ReconciliationService/ListReportDays", Read),
    ("ReconciliationService/ListDiscrepancies", Read),
    ("ReconciliationService/LinkDiscrepancy", Operate),
    ("ReconciliationService/DismissDiscrepancy", Operate),
    ("ReconciliationService/LinkNotification", Operate),
    ("ReconciliationService/DismissNotification", Operate),
    ("WebhookService/ListWebhookEndpoints", Read),
    ("WebhookService/ListUndeliveredWebhooks", Read),
    ("WebhookService/ReplayWebhooks", Operate),
    ("WebhookService/DiscardWebhooks", Operate),
    ("WebhookService/TestWebhookEndpoint", Operate),
    ("AdminService/Backup", Backup),
];

/// An RPC's name and the scope that it needs, if any, by its path.
pub(super) fn rpc(path: &str) -> Option<(&'static str, Option<Scope>)> {
    let wanted = path.strip_prefix("/tillway.v1.")?;
    let scoped = RPCS.iter().map(|&(name, scope)| (name, Some(scope)));
    scoped.chain([(UNSCOPED, None)]).find(|(name, _)| *name == wanted)
}

/// What one token allows.
pub(super) struct Grant {
    credential: Arc<Credential>,
    rate_limit: Arc<RateLimit>,
    /// For each of the token's scopes, what is cancelled when the token loses it.
    scopes: Vec<(Scope, CancellationToken)>,
}

impl Grant {
    pub(super) fn caller(&self) -> &Caller {
        &self.credential.caller
    }

    /// The scopes that it holds, with those that they include.
    pub(super) fn scopes(&self) -> impl Iterator<Item = Scope> {
        self.scopes.iter().map(|(scope, _)| *scope)
    }

    /// Whether it is the grant for requests without a token.
    pub(super) fn is_anonymous(&self) -> bool {
        self.credential.hashes.is_empty()
    }

    fn revocation(&self, scope: Scope) -> Option<&CancellationToken> {
        self.scopes.iter().find(|(held, _)| *held == scope).map(|(_, revoked)| revoked)
    }

    /// Checks that the token has `scope`, and returns what is cancelled when it loses it.
    pub(super) fn require(&self, scope: Scope) -> Result<&CancellationToken> {
        self.revocation(scope).ok_or_else(|| {
            let name = &self.caller().name;
            let message =
                format!("this needs the scope {}, which the caller {name} lacks", scope.name());
            Error::new(Reason::PermissionDenied, message).with("scope", scope.name())
        })
    }

    fn take_request(&self) -> Result<()> {
        let Credential { caller, requests_per_second, .. } = &*self.credential;
        self.rate_limit.try_take().then_some(()).ok_or_else(|| {
            let message = format!(
                "the caller {} may make {requests_per_second} requests a second",
                caller.name
            );
            Error::new(Reason::RateLimited, message)
        })
    }
}

/// The grants, keyed by the hash of a token, so that the time a look-up takes reveals nothing about
/// any token. If no caller is configured, there is one grant, for requests without a token.
type Grants = BTreeMap<Option<TokenHash>, Arc<Grant>>;

pub(super) struct Access(ArcSwap<Grants>);

impl Access {
    pub(super) fn new(callers: Vec<Credential>) -> Self {
        Self(ArcSwap::from_pointee(grants(callers, &Grants::new())))
    }

    /// Streams go on as long as their token keeps its caller's name and the scope that they need.
    pub(super) fn replace(&self, callers: Vec<Credential>) -> Result<(), String> {
        let old = self.0.load_full();
        if callers.is_empty() && !old.contains_key(&None) {
            return Err(
                "it has no callers, which would open the API to anyone. If you mean that, \
                        restart the service"
                    .to_owned(),
            );
        }
        let new = Arc::new(grants(callers, &old));
        self.0.store(new.clone());
        for (hash, grant) in old.iter() {
            let from = &*grant.caller().name;
            if let Some(to) = new.get(hash).map(|now| &*now.caller().name).filter(|to| *to != from)
            {
                tracing::warn!(
                    from,
                    to,
                    "a token now belongs to another caller, so a retry of one of its earlier requests \
                     pays again: idempotency keys belong to the caller's name"
                );
            }
            for (scope, revoked) in &grant.scopes {
                if same_token(&new, hash, grant.caller())
                    .is_none_or(|now| now.revocation(*scope).is_none())
                {
                    revoked.cancel();
                }
            }
        }
        Ok(())
    }

    /// Whether no caller is configured, so that a request needs no token.
    pub(super) fn is_open(&self) -> bool {
        self.0.load().contains_key(&None)
    }

    /// Finds the caller by its token, and checks its scope and rate limit. If `scope` is `None`,
    /// any known caller is admitted.
    pub(super) fn admit(&self, headers: &HeaderMap, scope: Option<Scope>) -> Result<Arc<Grant>> {
        let grants = self.0.load();
        if let Some(anonymous) = grants.get(&None) {
            return Ok(anonymous.clone());
        }
        let token = (headers
            .get(AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.trim().split_once(' ')))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let grant = token.and_then(|(_, token)| grants.get(&Some(hash(token.trim())))).ok_or_else(
            || {
                Error::new(
                    Reason::Unauthenticated,
                    "send a known token as the metadata `authorization: Bearer <token>`",
                )
            },
        )?;
        scope.map(|scope| grant.require(scope)).transpose()?;
        grant.take_request()?;
        Ok(grant.clone())
    }
}

/// The grant of a token, if it belongs to `caller` there.
fn same_token<'a>(
    grants: &'a Grants,
    hash: &Option<TokenHash>,
    caller: &Caller,
) -> Option<&'a Grant> {
    grants.get(hash).map(Arc::as_ref).filter(|grant| grant.caller().name == caller.name)
}

/// Makes the grants of `callers`, and carries over from `old` all that open streams depend on.
fn grants(mut callers: Vec<Credential>, old: &Grants) -> Grants {
    if callers.is_empty() {
        callers.push(Credential {
            caller: Caller::new("anonymous", None),
            hashes: Vec::new(),
            scopes: Scope::ALL.into(),
            requests_per_second: u32::MAX,
        });
    }
    let mut grants = Grants::new();
    for mut credential in callers {
        let earlier = old.values().find(|grant| grant.caller().name == credential.caller.name);
        if let Some(earlier) = earlier {
            earlier.caller().take_accounts_of(&credential.caller);
            credential.caller = earlier.caller().clone();
        }
        let rate = credential.requests_per_second;
        let rate_limit = match earlier.filter(|it| it.credential.requests_per_second == rate) {
            Some(earlier) => earlier.rate_limit.clone(),
            // The limit protects this replica, so it is not shared with others.
            None => Arc::new(RateLimit::new(rate, SECOND, SECOND, Default::default())),
        };
        let credential = Arc::new(credential);
        let no_token = credential.hashes.is_empty().then_some(None);
        for hash in credential.hashes.iter().copied().map(Some).chain(no_token) {
            let before = same_token(old, &hash, &credential.caller);
            let held = Scope::ALL.into_iter().filter(|scope| credential.has(*scope));
            let revocation = |scope| before.and_then(|grant| grant.revocation(scope)).cloned();
            let scopes = held.map(|scope| (scope, revocation(scope).unwrap_or_default())).collect();
            let grant =
                Grant { credential: credential.clone(), rate_limit: rate_limit.clone(), scopes };
            grants.insert(hash, Arc::new(grant));
        }
    }
    grants
}
