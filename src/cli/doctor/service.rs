//! The checks of the service that runs with this configuration.

use std::collections::BTreeMap;
use std::time::Duration;

use reqwest::header::{AUTHORIZATION, HeaderMap};
use tokio::time::{Instant, sleep};
use url::Url;

use crate::api::http::identity::{CHALLENGE_BYTES, CHALLENGE_PARAMETER, CHANGED, Identity};
use crate::config::Config;
use crate::engine::accounts::AccountConfig;
use crate::providers::diagnosis::{Answer, Question};
use crate::runtime::Environment;
use crate::runtime::net::address::{is_loopback, local_url};
use crate::runtime::net::client::local_client;
use crate::runtime::net::http::{HttpRequest, HttpResponse, Method, Route};

const TIMEOUT: Duration = Duration::from_secs(10);
/// A running service takes a changed file within this time, even if its secrets are slow to read.
const RELOAD_WAIT: Duration = Duration::from_secs(10);
const RELOAD_CHECK_PAUSE: Duration = Duration::from_millis(500);

static HAS_ACCOUNT: Question = Question {
    text: "Is an account configured?",
    if_no: "Add a table [accounts.NAME]",
    must_be_yes: true,
};
static IS_READY: Question = Question {
    text: "Is the service running on this machine, and ready?",
    if_no: "Start `tillway serve` with this configuration, or read in its log why it is not ready",
    must_be_yes: true,
};
static HAS_TAKEN_THE_FILE: Question = Question {
    text: "Has the service taken its configuration as it is now?",
    if_no: "If the file and the variables are the service's own, its log says more. Until this is \
            mended, the answers below are about settings that the service does not use",
    must_be_yes: true,
};
static CERTIFICATES_ARE_VALID: Question = Question {
    text: "Are the service's own certificates valid now?",
    if_no: "Renew the certificate that is named above",
    must_be_yes: true,
};
static IS_REACHED: Question = Question {
    text: "Does the account's notification URL reach this service?",
    if_no: "Set public_url to the address at which providers reach http_listen, and have your \
            proxy pass /notifications/ on with its method, query, body and headers. \
            If the service was started with --http-listen, give the doctor the same flag",
    must_be_yes: true,
};

pub(super) struct RunningService<'a> {
    config: &'a Config,
    environment: &'a Environment,
    identity: Identity,
}

/// What one replica has counted since its start.
#[derive(Default)]
pub(super) struct NotificationCounts {
    pub(super) matched: u64,
    pub(super) unmatched: u64,
    /// By the reason's label.
    pub(super) refused: BTreeMap<String, u64>,
    pub(super) replicas: u64,
}

impl<'a> RunningService<'a> {
    pub(super) fn new(config: &'a Config, environment: &'a Environment) -> Result<Self, String> {
        Ok(Self {
            config,
            environment,
            identity: Identity::new(config.master_keys.current.expose())?,
        })
    }

    /// Where the configuration says that the gRPC API listens.
    pub(super) fn grpc_url(&self) -> String {
        let url = local_url(self.config.listen.grpc);
        if self.config.grpc_tls.is_some() { url.replacen("http", "https", 1) } else { url }
    }

    pub(super) async fn check(&self) -> Vec<Answer> {
        let mut answers = vec![HAS_ACCOUNT.answer(!self.config.accounts.is_empty(), "")];
        answers.push(match self.ask_admin("/readyz").await {
            Some(reply) if reply.status() == 200 => IS_READY.answer(true, ""),
            Some(reply) => IS_READY.answer(false, format!("/readyz answers {}", reply.status())),
            None => IS_READY.answer(false, "Nothing answers at admin_listen"),
        });
        answers.extend(self.check_configuration().await);
        if self.config.certificates().next().is_some() {
            let faults = Vec::from_iter(self.config.certificates().filter_map(|tls| tls.fault()));
            answers.push(CERTIFICATES_ARE_VALID.answer(faults.is_empty(), faults.join("; ")));
        }
        answers
    }

    /// `None` if the service does not answer.
    async fn check_configuration(&self) -> Option<Answer> {
        let query = self.new_challenge();
        let expected = self.identity.with_configuration(self.config.digest).answer("", &query)?;
        let deadline = Instant::now() + RELOAD_WAIT;
        loop {
            let reply = self.ask_admin(&format!("/doctor?{query}")).await?;
            if reply.status() != 200 {
                let why = "What answers at admin_listen is an earlier release, or is not Tillway";
                return Some(HAS_TAKEN_THE_FILE.unanswered(why));
            }
            let is_same = reply.text().await.ok()? == expected;
            let metrics = self.metrics().await?;
            let is_set = |gauge: &str| metrics.contains(&format!("\ntillway_config_{gauge} 1\n"));
            // A refusal may be about a file that has just been put right.
            let is_settled = is_same && !is_set("refused");
            if is_settled || Instant::now() >= deadline {
                let why_not = if is_set("refused") {
                    Some("It refused the latest reload")
                } else if is_set("restart_needed") {
                    Some("A changed setting waits for a restart")
                } else {
                    (!is_same)
                        .then_some("It has read another file or other secrets than the doctor")
                };
                return Some(
                    HAS_TAKEN_THE_FILE.answer(why_not.is_none(), why_not.unwrap_or_default()),
                );
            }
            sleep(RELOAD_CHECK_PAUSE).await;
        }
    }

    /// A query that only a holder of the master key can answer.
    fn new_challenge(&self) -> String {
        let challenge = self.environment.random.value::<[u8; CHALLENGE_BYTES]>();
        format!("{CHALLENGE_PARAMETER}={}", hex::encode(challenge))
    }

    pub(super) async fn check_notification_url(&self, account: &AccountConfig) -> Answer {
        let query = self.new_challenge();
        if account.notification_url.is_some() {
            return IS_REACHED.unanswered("notification_url is set, so only a payment can show it");
        }
        let base = self.config.public_url_or(&local_url(self.config.listen.http));
        let url = format!("{}/notifications/{}?{query}", base.trim_end_matches('/'), account.name);
        let expected = self.identity.answer(&account.name, &query).unwrap_or_default();
        let seen = match self.challenge(&url, &query, account).await {
            Ok(HttpResponse { status: 200, body: Ok(body), .. }) if body == expected.as_bytes() => {
                return IS_REACHED.answer(true, "");
            }
            Ok(HttpResponse { status: 200, .. }) => {
                "Something else answers there, or a Tillway with another master_key".to_owned()
            }
            Ok(HttpResponse { status: 404, .. }) => {
                "It answers HTTP 404, as the service also does for an account that it lacks".into()
            }
            Ok(HttpResponse { status: 400, body: Ok(body), .. }) if body == CHANGED.as_bytes() => {
                "A proxy drops or changes the body or the Authorization header".to_owned()
            }
            Ok(HttpResponse { status, .. }) => format!("It answers HTTP {status}"),
            Err(why) => format!("The call failed: {why}"),
        };
        IS_REACHED.answer(false, seen)
    }

    /// Sends the challenge as the provider sends a notification, and by the way that the account's
    /// own calls leave this machine.
    async fn challenge(
        &self,
        url: &str,
        query: &str,
        account: &AccountConfig,
    ) -> Result<HttpResponse, String> {
        let url = Url::parse(url).map_err(|error| error.to_string())?;
        let proxy = account.route.proxy.clone().filter(|_| !is_loopback(&url));
        let route = Route { is_https: url.scheme() == "https", timeout: TIMEOUT, proxy };
        let mut request =
            HttpRequest { method: Method::GET, url, headers: HeaderMap::new(), body: Vec::new() };
        if account.provider.notifies_by_post {
            request.method = Method::POST;
            request.headers.extend(query.parse().ok().map(|value| (AUTHORIZATION, value)));
            request.body = query.into();
        }
        let transport = self.environment.network.transport(&route)?;
        transport.send(request).await.map_err(|error| error.to_string())
    }

    /// `None` if the metrics cannot be read.
    pub(super) async fn notification_counts(&self, account: &str) -> Option<NotificationCounts> {
        let metrics = self.metrics().await?;
        let labelled = |metric: &str, label: &str, series: &str| {
            let start = format!("tillway_{metric}_total{{account=\"{account}\",{label}=\"");
            Some(series.strip_prefix(&start)?.strip_suffix("\"}")?.to_owned())
        };
        let mut counts = NotificationCounts::default();
        for (series, value) in metrics.lines().filter_map(|line| line.rsplit_once(' ')) {
            let Ok(value) = value.parse() else { continue };
            match labelled("notifications", "result", series).as_deref() {
                Some("matched") => counts.matched = value,
                Some("unmatched") => counts.unmatched = value,
                _ if series == "tillway_replicas" => counts.replicas = value,
                _ => {}
            }
            if let Some(reason) = labelled("notification_refusals", "reason", series) {
                counts.refused.insert(reason, value);
            }
        }
        Some(counts)
    }

    async fn metrics(&self) -> Option<String> {
        self.ask_admin("/metrics").await?.text().await.ok()
    }

    async fn ask_admin(&self, path: &str) -> Option<reqwest::Response> {
        let url = local_url(self.config.listen.admin) + path;
        local_client(TIMEOUT).ok()?.get(url).send().await.ok()
    }
}
