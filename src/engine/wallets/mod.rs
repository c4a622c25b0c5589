//! The use cases of wallets: connections, generators, and the two kinds of code.

mod authorisations;
mod codes;
mod connections;
mod enrolments;
mod generators;
mod idempotent_call;
mod storage;
mod tokens;

use std::sync::Arc;

use self::authorisations::AuthorisationCodes;
pub(crate) use self::authorisations::Holder;
use self::codes::ReservationCodes;
use self::connections::Connections;
pub(crate) use self::connections::Grant;
use self::enrolments::Enrolments;
use self::generators::Generators;
use self::idempotent_call::IdempotentCalls;
use self::storage::WalletStorage;
use self::tokens::Tokens;
use super::parts::Parts;

pub(crate) struct Wallets {
    pub(crate) connections: Arc<Connections>,
    pub(crate) enrolments: Arc<Enrolments>,
    pub(crate) generators: Arc<Generators>,
    pub(crate) reservation_codes: Arc<ReservationCodes>,
    pub(crate) authorisation_codes: Arc<AuthorisationCodes>,
}

impl Wallets {
    pub(super) fn new(parts: &Parts) -> Self {
        let storage = Arc::new(WalletStorage::new(parts));
        let tokens = Arc::new(Tokens::new(parts, &storage));
        let calls = Arc::new(IdempotentCalls::new(parts));
        let generators = Arc::new(Generators::new(parts, &storage, &tokens));
        Self {
            connections: Arc::new(Connections::new(parts, &storage, &calls)),
            enrolments: Arc::new(Enrolments::new(parts, &storage, &tokens, &calls)),
            reservation_codes: Arc::new(ReservationCodes::new(parts, &storage, &generators)),
            authorisation_codes: Arc::new(AuthorisationCodes::new(
                parts, &storage, &tokens, &calls,
            )),
            generators,
        }
    }
}
