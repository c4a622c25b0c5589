//! A payer loads the payer's page, and what it shows is checked against the payment's status.

use tokio::time::timeout;
use v1::payment_service_client::PaymentServiceClient;

use super::backend::Backend;
use super::journal::Check;
use crate::harness::*;

/// The payer gives up on a replica that is paused after so many units of time.
const PATIENCE_UNITS: u32 = 200;

/// Nothing is judged if the payment has changed since `before`, or a replica does not answer.
pub(super) async fn look(backend: &Backend, before: &Payment) -> Option<()> {
    let run = &backend.run;
    let loading = async {
        let html = run.deployment.payer_page(&format!("{}?returned", before.payer_url)).await?;
        let request = v1::GetStatusRequest { payment_id: before.id.clone(), ..Default::default() };
        let reply = PaymentServiceClient::new(run.channels[0].clone()).get_status(request).await;
        (reply.ok()?.into_inner().payment?.version == before.version).then_some(html)
    };
    let html = timeout(run.deployment.pace() * PATIENCE_UNITS, loading).await.ok()??;
    let stage = html.split_once("<body data-stage=\"")?.1.split('"').next()?;
    // A skip of the clocks can end the link of a payment that has ended.
    let fitting: &[&str] = match before.status() {
        PaymentStatus::RequiresAction => {
            &["barcode", "link", "at-provider", "sms", "overdue", "processing"]
        }
        PaymentStatus::Pending => &["processing", "at-till", "in-review"],
        PaymentStatus::Authorized if before.capture_mode() == v1::CaptureMode::Manual => &["held"],
        PaymentStatus::Authorized => &["processing", "in-review"],
        PaymentStatus::Succeeded => &["paid", "not-found"],
        PaymentStatus::Failed => &["failed", "not-found"],
        PaymentStatus::Canceled => &["canceled", "not-found"],
        PaymentStatus::Expired => &["expired", "not-found"],
        PaymentStatus::Reversed => &["reversed", "not-found"],
        _ => &[],
    };
    let is_in_doubt =
        !before.review_reasons.is_empty() && ["at-till", "in-review"].contains(&stage);
    let has_ended_unpaid = matches!(
        before.status(),
        PaymentStatus::Failed | PaymentStatus::Canceled | PaymentStatus::Expired
    );
    let line = format!("the payer's page shows {stage} for {:?}", before.status());
    if !(fitting.contains(&stage) || stage == "unavailable" || has_ended_unpaid && is_in_doubt) {
        backend.violation(Check::Told, line.clone());
    }
    run.note(&backend.story, line);
    Some(())
}
