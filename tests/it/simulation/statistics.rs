//! At the end of a run, the statistics must equal a count of the payments.

use std::collections::BTreeMap;

use v1::support_service_client::SupportServiceClient;

use crate::harness::*;
use crate::workload::journal::Check;
use crate::workload::run::Run;

const HALF_A_YEAR: i64 = 182 * 86_400_000;

/// The run must be over.
pub(super) async fn check(run: &Run, payments: &[Payment]) {
    // A wrong clock can date a payment before the run, or after it.
    let mut request = v1::GetStatisticsRequest {
        from_date: date_of(run.start_time - HALF_A_YEAR),
        to_date: date_of(run.start_time + HALF_A_YEAR),
        ..Default::default()
    };
    let mut expected = BTreeMap::<_, (i64, i64)>::new();
    for payment in payments {
        let date = date_of(payment.create_time.unwrap().seconds * 1000);
        if (&request.from_date..=&request.to_date).contains(&&date) {
            let currency = payment.amount.as_ref().unwrap().currency.clone();
            let failure = payment.failure.as_ref().map_or(0, |failure| failure.code);
            let key = (date, payment.account.clone(), currency, payment.status, failure);
            let (count, captured) = expected.entry(key).or_default();
            *count += 1;
            *captured += payment.captured();
        }
    }
    let mut api = SupportServiceClient::new(run.channels[0].clone());
    let mut counted = BTreeMap::<_, (i64, i64)>::new();
    loop {
        let page = api.get_statistics(request.clone()).await.unwrap().into_inner();
        for it in page.counts {
            let v1::Money { minor_units, currency } = it.captured_amount.unwrap();
            let key = (it.date, it.account, currency, it.status, it.failure_code);
            let (count, captured) = counted.entry(key).or_default();
            *count += it.count;
            *captured += minor_units;
        }
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    if counted != expected {
        let text = format!("the statistics are {counted:?}, but the payments give {expected:?}");
        run.journal().violation(Check::Answers, "", text);
    }
}
