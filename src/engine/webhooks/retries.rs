//! The rules of a payment's backlog: what waits, for how long, and when Tillway gives up.

use std::time::Duration;

use super::attempt::Failure;
use super::endpoint::Batch;
use crate::domain::time::{DAY, Timestamp};
use crate::store::webhook_records::{Backlog, Place, Webhook};

/// The pause after each failed attempt, in seconds. They add up to a little over three days.
const PAUSES: [u32; 15] =
    [5, 10, 30, 60, 120, 300, 900, 1800, 3600, 7200, 18_000, 36_000, 50_400, 72_000, 86_400];
/// No younger webhook is given up on.
const RETRY_PERIOD: Duration = DAY.saturating_mul(3);

/// Adds a webhook to a list that is in order, in place of any copy.
fn insert(list: &mut Vec<Webhook>, webhook: Webhook) {
    list.retain(|known| known.place != webhook.place);
    list.insert(list.partition_point(|known| known.place < webhook.place), webhook);
}

impl Backlog {
    pub(super) fn all(&self) -> impl Iterator<Item = &Webhook> {
        self.failed.iter().chain(&self.waiting)
    }

    /// Adds webhooks from the event log. After a crash they come again, and may be here already.
    pub(super) fn add(&mut self, batch: &Batch) {
        for webhook in &batch.webhooks {
            if self.all().all(|known| known.place != webhook.place) {
                self.account.clone_from(&batch.account);
                insert(&mut self.waiting, webhook.clone());
            }
        }
    }

    /// Has these webhooks sent at once, with all their retries before them.
    pub(super) fn replay(&mut self, webhooks: Vec<Webhook>) {
        for webhook in webhooks {
            self.failed.retain(|known| known.place != webhook.place);
            insert(&mut self.waiting, Webhook { attempts: 0, ..webhook });
            self.failures = 0;
            self.due = Timestamp::default();
        }
    }

    /// Takes out a webhook that was delivered or discarded. The next one is then due at once.
    pub(super) fn remove(&mut self, place: Place) {
        if self.waiting.first().is_some_and(|first| first.place == place) {
            self.failures = 0;
            self.due = Timestamp::default();
        }
        self.waiting.retain(|known| known.place != place);
        self.failed.retain(|known| known.place != place);
    }

    /// Plans the next attempt after a failed one. `jitter` lengthens the pause, in thousandths.
    ///
    /// Returns true if it gives up on the webhook. That takes both the time and the attempts, so
    /// neither a wrong clock nor a long stop of the service can cause it. The attempts are counted for
    /// the payment, so that each webhook in the line does not add three more days.
    pub(super) fn fail(
        &mut self,
        place: Place,
        failure: &Failure,
        now: Timestamp,
        jitter: u32,
    ) -> bool {
        let Some(position) = self.waiting.iter().position(|known| known.place == place) else {
            return false;
        };
        let mut webhook = self.waiting.remove(position);
        let step = usize::try_from(webhook.attempts).unwrap_or(usize::MAX).min(PAUSES.len() - 1);
        webhook.attempts = webhook.attempts.saturating_add(1);
        webhook.last_error.clone_from(&failure.message);
        self.failures = self.failures.saturating_add(1);
        let has_had_attempts = usize::try_from(self.failures).is_ok_and(|it| it > PAUSES.len());
        if has_had_attempts && now.since(webhook.time) >= RETRY_PERIOD {
            insert(&mut self.failed, webhook);
            self.due = Timestamp::default();
            return true;
        }
        let pause = Duration::from_millis(PAUSES[step].into()) * (1000 + jitter);
        self.due = now + pause.max(failure.wait.min(DAY));
        insert(&mut self.waiting, webhook);
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::HOUR;
    use crate::domain::webhook_type::WebhookType;

    const START: Duration = DAY.saturating_mul(1000);

    fn at(elapsed: Duration) -> Timestamp {
        Timestamp::default() + START + elapsed
    }

    /// One waiting webhook for each of these times.
    fn backlog(times: &[Duration]) -> Backlog {
        let webhooks = (1..).zip(times).map(|(event, &time)| Webhook {
            place: Place { event, index: 0 },
            occurrence: WebhookType::PaymentUpdated.into(),
            version: 1,
            time: at(time),
            attempts: 0,
            last_error: String::new(),
        });
        Backlog { waiting: webhooks.collect(), ..Backlog::default() }
    }

    /// Fails every attempt when it is due. Returns each webhook's attempts, and the hour of its last.
    fn fail_until_given_up(backlog: &mut Backlog, mut now: Timestamp) -> Vec<(u32, u64)> {
        let mut ends = Vec::new();
        while let Some(first) = backlog.waiting.first().cloned() {
            now = now.max(backlog.due);
            if backlog.fail(first.place, &Failure::new("no"), now, 0) {
                ends.push((first.attempts + 1, now.since(at(Duration::ZERO)).as_secs() / 3600));
            }
        }
        ends
    }

    #[test]
    fn each_webhook_of_a_line_is_given_up_three_days_after_its_event() {
        let mut backlog = backlog(&[Duration::ZERO, HOUR, DAY * 2]);
        let ends = fail_until_given_up(&mut backlog, at(Duration::ZERO));
        assert_eq!(ends, [(16, 76), (1, 76), (15, 129)]);
        assert_eq!(backlog.failed.len(), 3);
    }

    #[test]
    fn an_old_webhook_gets_all_its_attempts_and_a_replay_renews_them() {
        let mut backlog = backlog(&[Duration::ZERO]);
        assert_eq!(fail_until_given_up(&mut backlog, at(DAY * 40)), [(16, 40 * 24 + 76)]);
        backlog.replay(backlog.failed.clone());
        assert!(backlog.failed.is_empty());
        assert_eq!(fail_until_given_up(&mut backlog, at(DAY * 50)), [(16, 50 * 24 + 76)]);
    }

    #[test]
    fn retry_after_lengthens_a_pause_up_to_a_day() {
        for (wait, pause) in [(1, 5500), (90, 90_000), (u64::MAX, 86_400_000)] {
            let mut backlog = backlog(&[Duration::ZERO]);
            let failure = Failure { wait: Duration::from_secs(wait), ..Failure::new("no") };
            backlog.fail(backlog.waiting[0].place, &failure, at(Duration::ZERO), 100);
            assert_eq!(backlog.due, at(Duration::from_millis(pause)));
        }
    }
}
