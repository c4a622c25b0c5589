//! Forges and repeats whatever notifications a flow's simulator has sent.

use std::collections::BTreeMap;

use axum::http::Request;

use super::flow::{Flow, Trial};
use crate::harness::*;
use crate::simulation::deployment::in_paused_time;
use crate::workload::journal::Snapshot;

/// `trial` says how many notifications it tried. Each adapter must have had some.
pub(super) fn for_each_adapter(flows: &[Flow], trial: impl AsyncFn(&Flow) -> usize) {
    let mut tried = BTreeMap::<&str, usize>::new();
    for flow in flows {
        *tried.entry(&flow.account.provider).or_default() += in_paused_time(trial(flow));
    }
    assert!(tried.values().all(|&count| count > 0), "an adapter got no notification: {tried:?}");
}

/// Makes a paid payment's notifications name another payment, as a payer who saw them could.
pub(super) async fn forge(flow: &Flow) -> usize {
    let (mut trial, genuine, notifications) = play(flow).await;
    let request = flow.order(&mut trial.backend, "victim").await;
    let victim = trial.backend.create(&request).await.unwrap();
    let victim = trial.backend.wait(victim, |now| now.status() != PaymentStatus::Pending).await;
    let token = |payment: &Payment| payment.id["pmt_".len()..].to_owned();
    let rename = |text: &str| {
        let text = text.replace(&token(&genuine), &token(&victim));
        if victim.provider_payment_id.is_empty() {
            return text;
        }
        text.replace(&genuine.provider_payment_id, &victim.provider_payment_id)
    };
    for notification in &notifications {
        let forged: Value = serde_json::from_str(&rename(&notification.to_string())).unwrap();
        assert_ne!(forged, *notification, "{}: the notification names no payment", flow.name());
        let calls_before = trial.backend.run.get("calls").await;
        let status = deliver(&trial, &forged).await;
        assert!((400..500).contains(&status), "{}: HTTP {status} for {forged}", flow.name());
        assert_eq!(
            trial.backend.run.get("calls").await,
            calls_before,
            "{}: a forgery caused a call",
            flow.name()
        );
    }
    trial.audit(&format!("{}, with forged notifications", flow.name())).await;
    notifications.len()
}

/// Delivers every notification again, newest first and then oldest first.
pub(super) async fn repeat(flow: &Flow) -> usize {
    let (trial, before, notifications) = play(flow).await;
    for notification in notifications.iter().rev().chain(&notifications) {
        assert_eq!(deliver(&trial, notification).await, 200, "{}: {notification}", flow.name());
    }
    let records = trial.audit(&format!("{}, with repeated notifications", flow.name())).await;
    let after = records.payments.iter().find(|payment| payment.id == before.id).unwrap();
    // The reports have added the fees since, which makes one more version.
    let version = after.version - i64::from(!after.fees.is_empty());
    assert_eq!(
        Snapshot::of(&Payment { version, ..after.clone() }),
        Snapshot::of(&before),
        "{}",
        flow.name()
    );
    notifications.len()
}

/// The flow's payment at its end, and the notifications about it.
async fn play(flow: &Flow) -> (Trial, Payment, Vec<Value>) {
    let mut trial = Trial::start().await;
    let request = flow.order(&mut trial.backend, "payment").await;
    let payment = flow.play(&mut trial.backend, &request).await.unwrap();
    let all = trial.backend.run.get("notifications").await;
    let own = all
        .as_array()
        .unwrap()
        .iter()
        .filter(|sent| sent["provider_payment_id"] == *payment.provider_payment_id);
    let own = own.cloned().collect();
    (trial, payment, own)
}

async fn deliver(trial: &Trial, notification: &Value) -> u16 {
    let text = |name: &str| notification[name].as_str().unwrap();
    let mut request = Request::builder().method(text("method")).uri(text("url"));
    for (name, value) in notification["headers"].as_object().unwrap() {
        request = request.header(name, value.as_str().unwrap());
    }
    trial
        .simulated
        .cluster
        .http(request.body(text("body").into()).unwrap())
        .await
        .unwrap()
        .status()
        .as_u16()
}
