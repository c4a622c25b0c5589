//! A second reader of the event stream, which wants only some events and lives on checkpoints.

use std::sync::{Arc, Mutex};

use v1::payment_service_client::PaymentServiceClient;

use crate::harness::*;
use crate::workload::journal::Check;
use crate::workload::run::Run;

const WANTED: PaymentStatus = PaymentStatus::Failed;

/// The payment and the version of each event that has come.
pub(super) struct FilteredReader(Arc<Mutex<Vec<(String, i64)>>>);

impl FilteredReader {
    /// After each break, it resumes on the next replica from its latest cursor or checkpoint.
    pub(super) fn start(run: Arc<Run>) -> Self {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let reader = Self(seen.clone());
        let statuses = vec![WANTED.into()];
        let mut request =
            v1::WatchEventsRequest { statuses, checkpoints: true, ..Default::default() };
        tokio::spawn(async move {
            for channel in run.channels.iter().cycle() {
                let mut api = PaymentServiceClient::new(channel.clone());
                if let Ok(mut stream) = api.watch_events(request.clone()).await {
                    while let Ok(Some(message)) = stream.get_mut().message().await {
                        request.cursor = message.checkpoint;
                        if let Some(v1::Event { cursor, payment: Some(payment), .. }) =
                            message.event
                        {
                            seen.lock().unwrap().push((payment.id, payment.version));
                            request.cursor = cursor;
                        }
                    }
                }
                run.pause(10).await;
            }
        });
        reader
    }

    /// It must have got each event that passes its filter, once. The run must be over.
    pub(super) fn check(&self, run: &Run) {
        let mut seen = self.0.lock().unwrap().clone();
        seen.sort();
        let mut journal = run.journal();
        let expected = Vec::from_iter(journal.events.iter().flat_map(|(id, events)| {
            let wanted = events.iter().filter(|(.., snapshot)| snapshot.status == WANTED);
            wanted.map(|(.., snapshot)| (id.clone(), snapshot.version))
        }));
        if seen != expected {
            let what = format!("a filtered reader got {} of {} events", seen.len(), expected.len());
            journal.violation(Check::Events, "", what);
        }
    }
}
