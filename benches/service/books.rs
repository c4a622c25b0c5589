//! Whether a search, the totals and a reconciliation slow down when the store holds ten times as
//! many paid payments.

use std::sync::Arc;

use tillway::v1;
use tillway::v1::finance_service_client::FinanceServiceClient;
use tillway::v1::support_service_client::SupportServiceClient;

use crate::load::{Until, drive};
use crate::reconciliation::{import, open_links, wait_for_look_ups};
use crate::report::Row;
use crate::rig::Rig;

const SIZES: [usize; 2] = [20_000, 200_000];
/// The lines of the report that is timed, whatever the store holds.
const LINES: usize = 10_000;

pub(crate) async fn growth(store: Option<&str>) -> Vec<Row> {
    // Each payment that a report finds is looked up once. The raised limit only shortens the set-up.
    let rig = Rig::start_with(store, "urgent_polls_per_minute = 600000\n").await;
    let mut attempts = Vec::new();
    let mut figures = Vec::new();
    for size in SIZES {
        let added = open_links(&rig, size - attempts.len()).await;
        import(&rig, &added, "", "new_movements").await;
        wait_for_look_ups(&rig).await;
        attempts.extend(added);
        // These are spread over the whole store, and no earlier report has given them a fee.
        let lines = attempts.iter().skip(figures.len()).step_by(size / LINES).cloned();
        figures.push([
            search_ms(&rig, attempts.clone()).await,
            totals_ms(&rig, size).await,
            import(&rig, &Vec::from_iter(lines), ".20000", "new_fees").await.seconds,
        ]);
    }
    let names = [("growth_search", "ms"), ("growth_totals", "ms"), ("growth_reconcile", "s")];
    let row = |(place, (name, unit))| {
        Row::plain(name, figures[1][place], unit).against(figures[0][place])
    };
    names.into_iter().enumerate().map(row).collect()
}

/// The median time to find one payment by the provider's id.
async fn search_ms(rig: &Rig, attempts: Vec<String>) -> f64 {
    let client = SupportServiceClient::new(rig.service.channel());
    let attempts = Arc::new(attempts);
    let searches = drive(1, Until::Count(1000), move |_| {
        let text = attempts[rand::random_range(..attempts.len())].clone();
        let mut client = client.clone();
        async move {
            let found =
                client.find_payments(v1::FindPaymentsRequest { text, ..Default::default() });
            assert_eq!(found.await.unwrap().into_inner().payments.len(), 1);
        }
    });
    searches.await.median_ms
}

/// The median time for the totals of a period that holds all the `movements`.
async fn totals_ms(rig: &Rig, movements: usize) -> f64 {
    let client = FinanceServiceClient::new(rig.service.channel());
    #[expect(clippy::disallowed_methods, reason = "the service runs on the real clock")]
    let today = jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).date();
    let request = v1::GetTotalsRequest {
        from_date: today.yesterday().unwrap().to_string(),
        to_date: today.to_string(),
        account: "links".into(),
        ..Default::default()
    };
    let calls = drive(1, Until::Count(5), move |_| {
        let mut client = client.clone();
        let request = request.clone();
        async move {
            let totals = client.get_totals(request).await.unwrap().into_inner().totals;
            let count: i64 = totals.iter().map(|total| total.count).sum();
            assert!(usize::try_from(count).unwrap() >= movements);
        }
    });
    calls.await.median_ms
}
