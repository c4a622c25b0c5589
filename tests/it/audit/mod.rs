//! The one audit of the simulation, the fault campaign and the conformance suite. It compares what
//! Tillway said, on the way and in the end, with what the providers saw.

mod books;
mod flags;
mod ledger;
mod net;
mod on_the_way;
mod reports;
mod subject;
mod tests;
mod timing;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use self::ledger::ProviderRecord;
use self::subject::{Checked, Subject, ensure};
pub(crate) use self::timing::TimeLimits;
use crate::finance::export::exported_totals;
use crate::harness::*;
use crate::workload::journal::{Check, Journal, Millis, Snapshot, Story, Violation};
use crate::workload::run::Run;

/// A failure shows one history for each check that failed, with at most this many lines.
const MAX_HISTORY_LINES: usize = 40;

/// All that the audit reads.
#[derive(Clone)]
pub(crate) struct Records {
    pub(crate) payments: Vec<Payment>,
    pub(crate) ledger: Value,
    /// Those that are open.
    pub(crate) discrepancies: Vec<v1::Discrepancy>,
    /// The totals of an export of all time, with fees: one for each account and currency.
    exported: Vec<(String, i64)>,
    pub(crate) journal: Journal,
    start_time: Millis,
}

impl Records {
    /// The run must be over, everything must have had time to end, and the reports must have been read.
    pub(crate) async fn collect(run: &Run) -> Self {
        let payments = run.payments_once_streamed().await;
        let ledger = run.get("ledger").await;
        let discrepancies = run.open_discrepancies().await;
        let totals = exported_totals(run.channels[0].clone()).await.unwrap().into_iter();
        let exported = totals.map(|((_, currency), total)| (currency, total.with_fees)).collect();
        let journal = run.journal().clone();
        Self { payments, ledger, discrepancies, exported, journal, start_time: run.start_time }
    }
}

pub(crate) struct Audit {
    pub(crate) violations: Vec<Violation>,
    /// By story, for those with a violation.
    histories: BTreeMap<String, String>,
    /// What is rightly left to operators, by cause.
    pub(crate) left_over: BTreeMap<String, usize>,
    /// How long each undisturbed movement took to show, in ascending order.
    delays: Vec<Millis>,
    totals: String,
}

impl Audit {
    /// Checks each payment.
    pub(crate) fn of(records: &Records, limits: TimeLimits) -> Self {
        let Records { payments, journal, .. } = records;
        let mut audit = Self {
            violations: journal.violations.clone(),
            histories: BTreeMap::new(),
            left_over: BTreeMap::new(),
            delays: Vec::new(),
            totals: totals(records),
        };
        let mut ledger = ledger::read(&records.ledger, &journal.skips);
        let mut stories = BTreeSet::new();
        let no_story = Story::default();
        for payment in payments {
            let story = journal.stories.get(&payment.reference).unwrap_or(&no_story);
            let mut provider: ProviderRecord = ledger.remove(&payment.id).unwrap_or_default();
            provider.forget_unreachable_pages(payment, story);
            let subject = Subject {
                payment,
                end: Snapshot::of(payment),
                provider: &provider,
                story,
                discrepancies: Vec::from_iter(
                    records.discrepancies.iter().filter(|it| it.payment_id == payment.id),
                ),
                events: journal.events.get(&payment.id).map_or(&[], Vec::as_slice),
                believed_ahead: &journal.believed_ahead,
            };
            if !stories.insert(&payment.reference) {
                audit.add(
                    Check::AtMostOnce,
                    &payment.reference,
                    Err("one key made two payments".into()),
                );
            }
            audit.check_payment(&subject, journal, limits);
            if audit.violations.iter().any(|violation| violation.story == payment.reference) {
                audit.histories.insert(payment.reference.clone(), history(&subject, records));
            }
        }
        for id in ledger.keys() {
            audit.add(
                Check::Books,
                "",
                Err(format!("the providers have an order for {id}, which Tillway lacks")),
            );
        }
        for (name, story) in journal.stories.iter().filter(|(name, _)| !stories.contains(name)) {
            let lost = story
                .told
                .first()
                .map(|(_, id, _)| format!("a caller was told of {id}, which is gone"));
            audit.add(Check::Events, name, lost.map_or(Ok(()), Err));
        }
        audit.add(Check::AtMostOnce, "", no_index_is_skipped(journal));
        audit.add(Check::Books, "", reports::every_line_has_a_payment(records));
        audit.add(Check::Export, "", reports::export_agrees(records));
        audit.delays.sort();
        audit
    }

    /// Also checks what holds only over many payments.
    pub(crate) fn of_long_run(records: &Records, limits: TimeLimits) -> Self {
        let mut audit = Self::of(records, limits);
        audit.add(
            Check::Flags,
            "",
            few_operations_are_unknown(&records.payments, &records.journal),
        );
        audit.add(Check::Time, "", timing::most_are_prompt(&audit.delays, limits));
        audit
    }

    fn check_payment(&mut self, subject: &Subject, journal: &Journal, limits: TimeLimits) {
        let story = &subject.payment.reference;
        self.add(Check::AtMostOnce, story, on_the_way::money_moved_once(subject));
        self.add(Check::Events, story, on_the_way::events_are_whole(subject));
        self.add(Check::Sums, story, on_the_way::sums_hold(subject));
        self.add(Check::Net, story, net::movements_are_only_added(subject));
        self.add(Check::Told, story, on_the_way::told_the_truth(subject));
        self.add(Check::Flags, story, flags::fit(subject));
        self.add(Check::Answers, story, no_error_page_is_passed_on(subject.payment));
        let delays = timing::delays(subject, &journal.disturbances);
        self.add(Check::Time, story, timing::is_prompt(subject, &delays, limits));
        self.delays.extend(delays);

        self.add(Check::Books, story, books::agree_with_ledger(subject));
        self.add(Check::Net, story, net::agrees_with_ledger(subject));
        self.add(Check::Fees, story, reports::fees_agree(subject));
        let unknown =
            subject.end.operations.iter().filter(|op| op.state == OperationState::Unknown);
        let unknown =
            unknown.map(|op| format!("unknown {:?} at {}", op.kind, subject.payment.account));
        let flagged =
            subject.end.reasons.iter().filter(|reason| **reason != ReviewReason::OutcomeUnknown);
        let open = subject
            .discrepancies
            .iter()
            .map(|it| format!("discrepancy {:?} {:?}", it.kind(), it.transaction_kind()));
        for cause in unknown.chain(flagged.map(|reason| format!("flagged {reason:?}"))).chain(open)
        {
            *self.left_over.entry(cause).or_default() += 1;
        }
    }

    fn add(&mut self, check: Check, story: &str, checked: Checked) {
        self.violations.extend(checked.err().map(|text| Violation {
            check,
            story: story.to_owned(),
            text,
        }));
    }

    fn delay_percentile(&self, percent: usize) -> Millis {
        self.delays.get(self.delays.len().saturating_sub(1) * percent / 100).copied().unwrap_or(0)
    }

    pub(crate) fn summary(&self) -> String {
        let [median, usual, longest] = [50, 90, 100].map(|percent| self.delay_percentile(percent));
        format!(
            "{}\nTime for {} undisturbed movements to show: median {median} ms, 90% {usual} ms, longest {longest} ms\nLeft over: {:#?}",
            self.totals,
            self.delays.len(),
            self.left_over
        )
    }

    /// For each check that failed: how often, and its first payment's history. `None` if all passed.
    pub(crate) fn failure(&self) -> Option<String> {
        let mut text = String::new();
        for check in BTreeSet::from_iter(self.violations.iter().map(|violation| violation.check)) {
            let all =
                Vec::from_iter(self.violations.iter().filter(|violation| violation.check == check));
            writeln!(text, "\nThe check {check:?} failed {} times.", all.len()).unwrap();
            for Violation { story, text: what, .. } in all.iter().take(5) {
                writeln!(text, "  {story}: {what}").unwrap();
            }
            text += all
                .iter()
                .find_map(|violation| self.histories.get(&violation.story))
                .map_or("", String::as_str);
        }
        Some(text).filter(|text| !text.is_empty())
    }
}

fn totals(Records { payments, journal, .. }: &Records) -> String {
    let operations: usize = payments.iter().map(|payment| payment.operations.len()).sum();
    let injected =
        Vec::from_iter(journal.injected.iter().map(|(what, count)| format!("{count} {what}")));
    format!(
        "{} payments with {operations} provider operations, {} events, {} codes\nInjected: {}",
        payments.len(),
        journal.event_count,
        journal.codes.len(),
        injected.join(", ")
    )
}

/// The payment's own history, with the disturbances that began during it.
fn history(subject: &Subject, Records { journal, start_time, .. }: &Records) -> String {
    let mut lines = subject.history(*start_time);
    let times = || lines.iter().map(|(time, _)| time + start_time);
    let (first, last) = times().min().zip(times().max()).unwrap_or_default();
    let during =
        journal.disturbances.iter().filter(|during| during.from <= last && during.until >= first);
    lines.extend(during.map(|during| (during.from - start_time, format!("({})", during.what))));
    lines.sort_by_key(|(time, _)| *time);

    let payment = subject.payment;
    let mut text = format!(
        "  History of {} ({}, {:?} at {}):\n",
        payment.reference,
        payment.id,
        payment.method(),
        payment.account
    );
    if lines.len() > MAX_HISTORY_LINES {
        let half = MAX_HISTORY_LINES / 2;
        let left_out =
            (lines[half].0, format!("... {} more lines ...", lines.len() - MAX_HISTORY_LINES));
        lines.splice(half..lines.len() - half, [left_out]);
    }
    for (time, line) in lines {
        writeln!(text, "  {:>9}.{:03} s  {line}", time / 1000, time % 1000).unwrap();
    }
    text
}

fn no_index_is_skipped(journal: &Journal) -> Checked {
    for (generator, index) in journal.codes.keys() {
        let follows = *index == 1 || journal.codes.contains_key(&(generator.clone(), index - 1));
        ensure!(follows, "{generator} skipped the index before {index}");
    }
    Ok(())
}

fn no_error_page_is_passed_on(payment: &Payment) -> Checked {
    let mut failures = payment.operations.iter().filter_map(|operation| operation.failure.as_ref());
    ensure!(
        !failures.any(|failure| failure.message.contains('<')),
        "an error page shows as a message"
    );
    Ok(())
}

/// Leaving everything to an operator would pass every other check. But nothing can settle a call that
/// Stripe has answered with a saved 500 and never carried out, so each of those excuses one operation.
fn few_operations_are_unknown(payments: &[Payment], journal: &Journal) -> Checked {
    let at_stripe = payments.iter().filter(|payment| payment.account.starts_with("stripe"));
    let at_stripe =
        at_stripe.flat_map(PaymentExt::states).filter(|it| *it == OperationState::Unknown);
    let saved_errors = journal.injected.get("saved_500_undone").copied().unwrap_or_default();
    let excused = at_stripe.take(saved_errors.try_into().unwrap()).count();
    let states = Vec::from_iter(payments.iter().flat_map(PaymentExt::states));
    let unknown = states.iter().filter(|state| **state == OperationState::Unknown).count();
    ensure!(
        (unknown - excused) * 1000 <= states.len() * 2,
        "{unknown} of {} operations are left unknown",
        states.len()
    );
    Ok(())
}
