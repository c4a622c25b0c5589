//! The parts that all simulators share.

use std::sync::Arc;

use super::faults::Faults;
use super::ledger::Ledger;
use super::notifier::Notifier;
use super::outbox::Outbox;
use super::signing_key::SigningKey;
use crate::runtime::Environment;
use crate::runtime::clock::Clock;
use crate::runtime::random::Random;

pub(super) struct World {
    pub(super) clock: Clock,
    pub(super) random: Random,
    /// The URL at which the simulators listen.
    pub(super) url: String,
    /// The URL at which the service takes notifications.
    pub(super) service_url: String,
    /// The key that the simulators sign notifications with.
    pub(super) signing_key: SigningKey,
    pub(super) faults: Arc<Faults>,
    pub(super) ledger: Ledger,
    pub(super) notifier: Notifier,
    pub(super) outbox: Outbox,
}

impl World {
    pub(super) fn new(
        url: &str,
        service_url: String,
        signing_key: rsa::PrivateKey,
        environment: &Environment,
    ) -> Result<Self, String> {
        let faults = Arc::new(Faults::default());
        Ok(Self {
            clock: environment.clock.clone(),
            random: environment.random.clone(),
            url: url.to_owned(),
            signing_key: SigningKey::new(&signing_key)?,
            ledger: Ledger::new(environment.clock.clone()),
            notifier: Notifier::new(environment, faults.clone(), service_url.clone())?,
            outbox: Outbox::new(environment.random.clone()),
            service_url,
            faults,
        })
    }
}
