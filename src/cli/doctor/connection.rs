//! The checks of one account that move no money: DNS, TLS, the clock, and the adapter's own.

use std::time::Duration;

use reqwest::header::HeaderMap;

use super::recorder::{Exchange, Recorder};
use crate::domain::ids::{PaymentId, TICKS_PER_MILLI};
use crate::engine::accounts::AccountConfig;
use crate::providers::diagnosis::{Answer, Question};
use crate::runtime::Environment;
use crate::runtime::net::http::{HttpRequest, Method, Network};

/// Providers refuse signatures that are a few minutes off, and the `Date` header has only seconds.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(30);

static HOST_HAS_ADDRESS: Question = Question {
    text: "Does DNS know the provider's host?",
    if_no: "Correct base_url. If only a proxy can reach the provider, set proxy_url",
    must_be_yes: true,
};
static PROXY_HAS_ADDRESS: Question = Question {
    text: "Does DNS know the proxy's host?",
    if_no: "Correct proxy_url",
    must_be_yes: true,
};
static ANSWERS_WITH_TLS: Question = Question {
    text: "Does the provider answer over TLS, with a certificate that this machine trusts?",
    if_no: "Check base_url, proxy_url, your firewall, and this machine's CA certificates",
    must_be_yes: true,
};
static ANSWERS: Question = Question {
    text: "Does the provider answer?",
    if_no: "Check base_url and proxy_url, and that the server on this machine is running",
    must_be_yes: true,
};
static CLOCKS_AGREE: Question = Question {
    text: "Does this machine's clock agree with the provider's?",
    if_no: "Synchronise this machine's clock, for example with NTP",
    must_be_yes: true,
};

pub(super) async fn check(
    account: &AccountConfig,
    recorder: &Recorder,
    environment: &Environment,
) -> Vec<Answer> {
    let mut answers = Vec::from_iter(look_up_host(account).await);
    if answers.iter().any(|answer| answer.is_yes == Some(false)) {
        return answers;
    }
    let now = environment.clock.now();
    let unknown_payment =
        PaymentId::new(now.millis() * TICKS_PER_MILLI, environment.random.value());
    let probed = account.adapter.diagnosis().probe(&unknown_payment, now).await;
    if recorder.peek().is_empty() {
        call_base_url(account, recorder).await;
    }

    let exchanges = recorder.peek();
    let question = if account.route.is_https { &ANSWERS_WITH_TLS } else { &ANSWERS };
    if exchanges.iter().all(|exchange| exchange.failure.is_some()) {
        // Without a connection, the adapter's answers would only repeat this one.
        let why = exchanges.into_iter().find_map(|exchange| exchange.failure);
        answers
            .push(question.answer(false, format!("The call failed: {}", why.unwrap_or_default())));
        return answers;
    }
    answers.extend([question.answer(true, ""), compare_clocks(&exchanges)]);
    answers.extend(probed);
    answers
}

/// `None` if the host is an IP address. Behind a proxy, it is the proxy that looks the provider up.
async fn look_up_host(account: &AccountConfig) -> Option<Answer> {
    let (question, url) = match &account.route.proxy {
        Some(proxy) => (&PROXY_HAS_ADDRESS, proxy.url()),
        None => (&HOST_HAS_ADDRESS, &account.base_url),
    };
    let lookup = tokio::net::lookup_host((url.domain()?, 0));
    Some(match tokio::time::timeout(account.route.timeout, lookup).await {
        Ok(Ok(_)) => question.answer(true, ""),
        Ok(Err(error)) => question.answer(false, format!("The look-up failed: {error}")),
        Err(_) => question.answer(false, "DNS did not answer in time"),
    })
}

/// Any reply will do, since the recorder notes whether one came, and its date.
async fn call_base_url(account: &AccountConfig, recorder: &Recorder) {
    let Ok(transport) = recorder.transport(&account.route) else { return };
    let url = account.base_url.clone();
    let request = HttpRequest { method: Method::GET, url, headers: HeaderMap::new(), body: vec![] };
    _ = transport.send(request).await;
}

fn compare_clocks(exchanges: &[Exchange]) -> Answer {
    // A cache may repeat an old date, so the closest one counts.
    let dated = exchanges.iter().filter_map(|seen| Some((seen.local_time, seen.provider_time?)));
    let Some((ours, theirs)) = dated.min_by_key(|(ours, theirs)| ours.distance(*theirs)) else {
        return CLOCKS_AGREE.unanswered("The provider's replies have no Date header");
    };
    let distance = ours.distance(theirs);
    if distance <= CLOCK_TOLERANCE {
        return CLOCKS_AGREE.answer(true, "");
    }
    let direction = if ours > theirs { "ahead" } else { "behind" };
    CLOCKS_AGREE.answer(false, format!("This machine is {} s {direction}", distance.as_secs()))
}
