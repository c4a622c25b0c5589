//! Reads the configuration and the certificates again while the service runs.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{Instant, timeout};

use super::core::Core;
use crate::config::Config;
use crate::config::source::ConfigSource;
use crate::config::tls::Tls;
use crate::runtime::Environment;
use crate::runtime::file_thread::FileThreads;
use crate::settings::Digest;
use crate::telemetry::metrics::METRICS;

/// The files are checked this often. A change is taken once two checks in a row have seen it,
/// because a file that is half written can be valid, and lack an account.
const CHECK_PAUSE: Duration = Duration::from_secs(1);
/// A refused file is tried again this often, because the cause may be outside its digest. It may
/// name a certificate that is not there yet, for one.
const RETRY_PAUSE: Duration = Duration::from_secs(5);

/// Why the latest reload was refused, and when.
struct Refusal {
    why: String,
    at: Instant,
}

pub(super) struct Reloader {
    pub(super) core: Arc<Core>,
    pub(super) source: ConfigSource,
    pub(super) environment: Environment,
    /// The digest of the configuration that the service runs with.
    pub(super) in_use: watch::Sender<Digest>,
}

impl Reloader {
    /// Each notice on `requests` causes a reload at once. It never returns.
    pub(super) async fn run(self, requests: Arc<Notify>) {
        // The digest of the latest file that was read, whether it was applied or refused.
        let mut taken = *self.in_use.borrow();
        for result in ["applied", "refused"] {
            METRICS.config_reloads.get_or_create(&[("result", result)]).inc_by(0);
        }
        if self.source.check_is_file().is_err() {
            // It came from a pipe, which is no change and no error.
            taken = self.source.digest();
        }
        let threads = FileThreads::default();
        let mut last_seen = taken;
        let mut refusal: Option<Refusal> = None;
        loop {
            let is_requested = timeout(CHECK_PAUSE, requests.notified()).await.is_ok();
            let source = self.source.clone();
            let seen = threads.run(move || source.digest()).await.unwrap_or_default();
            let is_news = is_requested || (seen != taken && seen == last_seen);
            // Trying a read that hangs again would use up the threads.
            let is_retry_due = seen == taken
                && threads.is_idle()
                && refusal.as_ref().is_some_and(|refusal| refusal.at.elapsed() >= RETRY_PAUSE);
            if is_news || is_retry_due {
                let loaded = self.load(&threads).await;
                // The file may have changed again since it was seen.
                taken = loaded.as_ref().map_or(seen, |config| config.digest);
                let outcome = loaded.and_then(|config| self.core.reconfigure(config));
                let is_reported =
                    refusal.is_some_and(|refusal| outcome.as_ref().err() == Some(&refusal.why));
                if is_news || !is_reported {
                    report(&outcome);
                }
                if outcome.is_ok() {
                    // After the report, so that whoever sees this digest also sees its metrics.
                    self.in_use.send_replace(taken);
                }
                refusal = outcome.err().map(|why| Refusal { why, at: Instant::now() });
            }
            last_seen = seen;
        }
    }

    async fn load(&self, threads: &FileThreads) -> Result<Config, String> {
        let source = self.source.clone();
        let environment = self.environment.clone();
        threads.run(move || source.check_is_file().and_then(|()| source.load(&environment))).await?
    }
}

fn report(outcome: &Result<Vec<&'static str>, String>) {
    match outcome {
        Ok(restart_keys) => {
            tracing::info!("the configuration was reloaded");
            if !restart_keys.is_empty() {
                let keys = restart_keys.join(", ");
                tracing::warn!(keys, "these settings have changed, but only a restart takes them");
            }
            METRICS.restart_needed.set((!restart_keys.is_empty()).into());
        }
        Err(why) => tracing::error!(why, "the new configuration is refused, and the old one stays"),
    }
    METRICS.config_refused.set(outcome.is_err().into());
    let result = if outcome.is_ok() { "applied" } else { "refused" };
    METRICS.config_reloads.get_or_create(&[("result", result)]).inc();
}

/// Keeps a listener's certificate up to date, and reports what is wrong with it once. It never
/// returns.
pub(super) async fn renew_certificate(tls: Arc<Tls>) {
    let threads = FileThreads::default();
    let mut reported = None;
    loop {
        let renewing = tls.clone();
        let renewed = threads.run(move || renewing.renew()).await.flatten();
        if renewed == Ok(true) {
            tracing::info!(table = tls.name, "the changed TLS files are in use");
        }
        let refusal = renewed.err();
        let expiry = i64::try_from(tls.expiry().millis() / 1000).unwrap_or(i64::MAX);
        METRICS.certificate_expiry.get_or_create(&[("table", tls.name)]).set(expiry);
        let trouble = Some((tls.fault(), refusal));
        match &trouble {
            _ if trouble == reported => {}
            Some((Some(why), _)) => tracing::error!(why, "clients refuse the certificate in use"),
            Some((_, Some(why))) => tracing::warn!(why, "the earlier certificate stays in use"),
            _ => {}
        }
        reported = trouble;
        tokio::time::sleep(CHECK_PAUSE).await;
    }
}
