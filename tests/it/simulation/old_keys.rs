//! What callers do weeks later, just before and just after their idempotency keys expire.

use std::time::Duration;

use crate::harness::*;
use crate::workload::backend::Backend;
use crate::workload::journal::Check;
use crate::workload::mix::{Mix, Trouble};
use crate::workload::operator;

/// How many requests of each kind are sent again.
const SAMPLE: usize = 20;

/// No new key has been used for two days when this begins.
pub(super) async fn retry_and_reuse(mut backend: Backend, mix: &Mix) {
    let run = backend.run.clone();
    let payments = run.payments_once_streamed().await;
    let refunds = |is_wanted: &dyn Fn(OperationState) -> bool| {
        let journal = run.journal();
        let all = payments
            .iter()
            .flat_map(|payment| payment.operations.iter().map(move |op| (payment, op)));
        let requests = all.filter(|(_, op)| is_wanted(op.state())).filter_map(|(payment, op)| {
            let mut asked = journal.stories.get(&payment.reference)?.refunds.iter();
            Some((
                payment.reference.clone(),
                asked.find(|request| request.reason == op.reason)?.clone(),
            ))
        });
        Vec::from_iter(requests.take(SAMPLE))
    };
    let ended = refunds(&|state| state == OperationState::Succeeded);
    let unknown = refunds(&|state| state == OperationState::Unknown);

    // The oldest key is 29 days old after the first skip, and the newest is over 30 after the second.
    let age = u64::try_from(run.now() - run.start_time).unwrap() / 1000;
    run.skip((29 * DAY).saturating_sub(age)).await;
    retry(&mut backend, ended.iter().chain(&unknown)).await;
    if mix.has(Trouble::EndlessRetries) {
        // So these refunds end only a day before their keys would expire.
        operator::work_through_queue(&mut backend, mix).await;
        run.wait_for_latecomers().await;
    }
    run.payments_once_streamed().await;
    run.skip(age + DAY).await;
    tokio::time::sleep(Duration::from_secs(60)).await;
    if mix.has(Trouble::EndlessRetries) {
        retry(&mut backend, unknown.iter()).await;
    }

    // A wrong clock can make Tillway keep a key for longer, by as much as it was wrong.
    let longest = 30 * DAY + run.journal().largest_clock_error;
    let ended_before = run.now() / 1000 - longest.cast_signed();
    let has_expired = |payment: &&Payment| {
        payment.states() == [OperationState::Succeeded]
            && payment.update_time.unwrap().seconds < ended_before
    };
    for old in payments.iter().filter(has_expired).take(SAMPLE) {
        backend.story = format!("{}-again", old.reference);
        let request = v1::CreatePaymentRequest {
            idempotency_key: old.reference.clone(),
            expires_in: seconds(HOUR),
            ..backend.for_story(link(100))
        };
        if backend.create(&request).await.is_ok_and(|new| new.id == old.id) {
            backend.violation(Check::Answers, "an expired key gave its old payment".to_owned());
        }
    }
}

async fn retry(backend: &mut Backend, refunds: impl Iterator<Item = &(String, v1::RefundRequest)>) {
    for (story, request) in refunds {
        backend.story.clone_from(story);
        _ = backend.refund(request).await;
    }
}
