//! The adapters of the sandbox's accounts, on a network that the target controls.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock, Mutex};

use async_trait::async_trait;
use rsa::pkcs8::DecodePrivateKey;

use super::input::{RUNTIME, headers, join, split, text};
use crate::config::source::ConfigSource;
use crate::config::{Config, Listen, ListenFlags, Purpose};
use crate::domain::time::Timestamp;
use crate::providers::contract::Adapter;
use crate::runtime::Environment;
use crate::runtime::clock::Clock;
use crate::runtime::cpu_pool::CpuPool;
use crate::runtime::mutex::lock;
use crate::runtime::net::http::{
    HttpRequest, HttpResponse, Network, Route, Transport, TransportError,
};
use crate::runtime::random::Random;
use crate::sandbox::Sandbox;
use crate::testing::network::{Routing, SANDBOX_URL};

pub(super) const PAYSAFECASH: &str = "paysafecash";
pub(super) const PAYNETEASY: &str = "payneteasy";
pub(super) const PAYSERA: &str = "paysera";
pub(super) const STRIPE: &str = "stripe";

pub(super) const MASTER_KEY: &str =
    "master_key = '1111111111111111111111111111111111111111111111111111111111111111'\n";

/// The key that the simulators sign notifications with.
pub(super) static SIGNING_KEY: LazyLock<rsa::PrivateKey> = LazyLock::new(|| {
    let pem = include_str!("../../../tests/fixtures/keys/signer.key");
    rsa::PrivateKey::from_pkcs8_pem(pem.trim()).unwrap()
});

/// 2030-01-01 10:00 UTC. Clocks begin here, and move only when they are told to.
pub(super) fn start() -> Timestamp {
    Timestamp::from_millis(1_893_492_000_000)
}

/// A network without sockets. A reply is two parts of an input: a status with headers, and a body.
#[derive(Clone, Default)]
pub(super) struct Replies {
    /// If this is set, the simulators reply, and their replies are added to `parts`.
    simulators: Option<Arc<Routing>>,
    parts: Arc<Mutex<VecDeque<Vec<u8>>>>,
}

impl Replies {
    /// Answers each request with the next reply in `input`, and refuses it if none is left.
    pub(super) fn from_input(mut input: &[u8]) -> Self {
        let mut parts = VecDeque::new();
        while !input.is_empty() {
            let (part, rest) = split(input);
            parts.push_back(part.to_vec());
            input = rest;
        }
        Self { simulators: None, parts: Arc::new(Mutex::new(parts)) }
    }

    pub(super) fn from_simulators(simulators: Arc<Routing>) -> Self {
        Self { simulators: Some(simulators), parts: Arc::default() }
    }

    pub(super) fn to_input(&self) -> Vec<u8> {
        join(lock(&self.parts).iter())
    }

    pub(super) fn environment(&self) -> Environment {
        Environment {
            clock: Clock::new(start),
            random: Random::seeded(0),
            cpu_pool: CpuPool::Inline,
            network: Arc::new(self.clone()),
            replicas: Default::default(),
        }
    }
}

impl Network for Replies {
    fn transport(&self, _: &Route) -> Result<Arc<dyn Transport>, String> {
        Ok(Arc::new(self.clone()))
    }
}

#[async_trait]
impl Transport for Replies {
    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, TransportError> {
        if let Some(simulators) = &self.simulators {
            let response = simulators.deliver(request).await?;
            let mut head = response.status.to_string();
            for (name, value) in &response.headers {
                head += &format!("\n{name}: {}", text(value.as_bytes()));
            }
            lock(&self.parts).extend([head.into_bytes(), response.body?]);
        }
        let mut parts = lock(&self.parts);
        let [head, body] = match self.simulators {
            Some(_) => [2, 1].map(|from_end| parts.get(parts.len() - from_end).cloned()),
            None => [parts.pop_front(), parts.pop_front()],
        };
        let head = head.ok_or(TransportError::ConnectTimedOut)?;
        let status = head.get(..3).and_then(|digits| text(digits).parse().ok()).unwrap_or(200);
        Ok(HttpResponse { status, headers: headers(&head), body: Ok(body.unwrap_or_default()) })
    }
}

/// New simulators, whose notifications reach nobody.
fn sandbox() -> Arc<Sandbox> {
    let _context = RUNTIME.enter();
    let environment = Replies::default().environment();
    Sandbox::new(SANDBOX_URL, Listen::default(), SIGNING_KEY.clone(), environment).unwrap().into()
}

pub(super) fn simulators() -> Arc<Routing> {
    Arc::new(Routing {
        random: Random::seeded(0),
        sites: Mutex::new([(SANDBOX_URL, sandbox().router())].into()),
        replicas: Mutex::default(),
        outages: Mutex::default(),
    })
}

/// A configuration file that has only the sandbox's account at this provider.
pub(super) fn configuration(provider: &str) -> String {
    static TABLES: LazyLock<String> = LazyLock::new(|| sandbox().account_tables());
    let own = TABLES.split("[accounts.").filter(|table| table.starts_with(provider));
    own.fold(MASTER_KEY.to_owned(), |file, table| file + "[accounts." + table)
}

pub(super) fn parse(configuration: &str, environment: &Environment) -> Result<Config, String> {
    ConfigSource::new("tillway.toml".into(), ListenFlags::default(), Purpose::Production)
        .parse(configuration, environment)
}

pub(super) fn adapter(provider: &str, environment: &Environment) -> Arc<dyn Adapter> {
    parse(&configuration(provider), environment).unwrap().accounts.remove(0).adapter.into()
}

/// An adapter that reaches no provider. It is made only once.
pub(super) fn offline_adapter(provider: &str) -> &'static dyn Adapter {
    const ALL: [&str; 4] = [PAYSAFECASH, PAYNETEASY, PAYSERA, STRIPE];
    static ADAPTERS: LazyLock<[Arc<dyn Adapter>; 4]> =
        LazyLock::new(|| ALL.map(|name| adapter(name, &Replies::default().environment())));
    &*ADAPTERS[ALL.iter().position(|name| *name == provider).unwrap()]
}
