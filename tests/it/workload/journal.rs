//! What callers were told, what the event stream said, and what payers and operators did.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::harness::*;

/// A time in the sandbox, in milliseconds since the Unix epoch, or a span of such time.
pub(crate) type Millis = i64;

/// Each names one promise that the audit holds Tillway to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Check {
    /// One key moves money once, and a reservation code's index is used once.
    AtMostOnce,
    /// Every change has its event, and whatever a caller was told is among the events.
    Events,
    /// Webhooks name each transition once, and the shop gets them all, in order for each payment.
    Webhooks,
    /// Captures stay within holds, and refunds within captures.
    Sums,
    /// A final status was true when a caller was told it.
    Told,
    /// In the end, status, amounts and currency agree with the providers' ledger.
    Books,
    /// Movements are only ever added, and `net_amount` is their sum. In the end it is the ledger's,
    /// or an open discrepancy names the difference.
    Net,
    /// In the end, a payment's fees are those of the ledger.
    Fees,
    /// The export's totals are the ledger's, apart from the open discrepancies.
    Export,
    /// A payment has the review reasons that fit what happened to it, and no others.
    Flags,
    /// Money shows soon after it has moved, and nothing is pending for ever.
    Time,
    /// A sound request is not refused.
    Answers,
}

#[derive(Clone, Debug)]
pub(crate) struct Violation {
    pub(crate) check: Check,
    /// Empty if it is about no single story.
    pub(crate) story: String,
    pub(crate) text: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OperationSnapshot {
    pub(crate) kind: v1::OperationKind,
    pub(crate) amount: i64,
    pub(crate) state: OperationState,
}

/// The parts of one version of a payment that money depends on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Snapshot {
    pub(crate) version: i64,
    pub(crate) status: PaymentStatus,
    pub(crate) authorized: i64,
    pub(crate) captured: i64,
    pub(crate) refunded: i64,
    pub(crate) net: i64,
    pub(crate) movements: Vec<v1::Movement>,
    pub(crate) operations: Vec<OperationSnapshot>,
    pub(crate) reasons: Vec<ReviewReason>,
    pub(crate) has_resolution: bool,
}

impl Snapshot {
    pub(crate) fn of(payment: &Payment) -> Self {
        let operation = |operation: &v1::Operation| OperationSnapshot {
            kind: operation.kind(),
            amount: operation.amount.as_ref().unwrap().minor_units,
            state: operation.state(),
        };
        Self {
            version: payment.version,
            status: payment.status(),
            authorized: payment.authorized_amount.as_ref().unwrap().minor_units,
            captured: payment.captured(),
            refunded: payment.refunded(),
            net: payment.net(),
            movements: payment.movements.clone(),
            operations: payment.operations.iter().map(operation).collect(),
            reasons: payment.reasons(),
            has_resolution: !payment.resolutions.is_empty(),
        }
    }

    pub(crate) fn operations(
        &self,
        kind: v1::OperationKind,
    ) -> impl Iterator<Item = &OperationSnapshot> {
        self.operations.iter().filter(move |operation| operation.kind == kind)
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { version, status, captured, refunded, net, .. } = self;
        write!(f, "v{version} {status:?}, captured {captured}, refunded {refunded}, net {net}")?;
        for OperationSnapshot { kind, amount, state } in &self.operations {
            write!(f, "; {kind:?} {amount} {state:?}")?;
        }
        self.reasons.iter().try_for_each(|reason| write!(f, "; review {reason:?}"))
    }
}

/// A decision that Tillway accepted from an operator.
#[derive(Clone, Debug)]
pub(crate) struct Decision {
    /// When the operator read the provider's back office. The decision covers nothing later.
    pub(crate) looked: Millis,
    /// The provider's ids of the movements that Tillway showed the operator.
    pub(crate) shown: BTreeSet<String>,
    pub(crate) verdict: Verdict,
}

impl Decision {
    pub(crate) fn on(payment: &Payment, looked: Millis, verdict: Verdict) -> Self {
        let shown = payment.movements.iter().map(|moved| moved.provider_id.clone()).collect();
        Self { looked, shown, verdict }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    /// An unknown operation did, or did not, happen.
    Operation {
        kind: v1::OperationKind,
        amount: i64,
        happened: bool,
    },
    /// The payment counts as paid with this amount.
    Accept(i64),
    /// The payment counts as unpaid.
    WriteOff,
    Acknowledge,
}

/// All that happened to one payment outside Tillway. A story's name is its payment's reference.
#[derive(Clone, Debug, Default)]
pub(crate) struct Story {
    pub(crate) lines: Vec<(Millis, String)>,
    /// Each reply that a caller got, with its payment's id.
    pub(crate) told: Vec<(Millis, String, Snapshot)>,
    /// The idempotency keys of the creates and refunds that were answered.
    pub(crate) answered_keys: BTreeSet<String>,
    pub(crate) decisions: Vec<Decision>,
    /// The refunds that the backend asked for.
    pub(crate) refunds: Vec<v1::RefundRequest>,
    /// The providers' ids of the transactions on which a payer, a till or a bank acted.
    pub(crate) transactions: BTreeSet<String>,
    /// How often payers paid the link.
    pub(crate) link_payments: usize,
    /// The amounts that were refunded in the provider's back office.
    pub(crate) outside_refunds: Vec<i64>,
    /// A till has the payer's cash, and has neither booked it nor handed it back.
    pub(crate) is_cash_at_till: bool,
    /// A till handed cash back before it was booked, which the ledger does not show.
    pub(crate) was_cash_handed_back: bool,
    /// The provider changed a final answer.
    pub(crate) was_overturned: bool,
}

/// A time in which Tillway cannot be expected to be prompt.
#[derive(Clone, Debug)]
pub(crate) struct Disturbance {
    pub(crate) from: Millis,
    pub(crate) until: Millis,
    pub(crate) what: String,
}

/// Its `Debug` form is the run's whole history.
#[derive(Clone, Debug, Default)]
pub(crate) struct Journal {
    pub(crate) stories: BTreeMap<String, Story>,
    /// By payment id, with the time at which the stream brought each.
    pub(crate) events: BTreeMap<String, Vec<(Millis, v1::EventType, Snapshot)>>,
    /// By payment id, with the version of the event that named each.
    pub(crate) webhook_types: BTreeMap<String, Vec<(i64, String)>>,
    pub(crate) event_count: u64,
    /// The reservation codes, by generator and index.
    pub(crate) codes: BTreeMap<(String, i64), String>,
    pub(crate) disturbances: Vec<Disturbance>,
    /// The times that all clocks skipped. Each is also a disturbance.
    pub(crate) skips: Vec<std::ops::Range<Millis>>,
    /// The times in which Tillway had to believe a clock that was ahead, because that had lasted.
    pub(crate) believed_ahead: Vec<std::ops::Range<Millis>>,
    /// By how many seconds the store's clock was wrong at most.
    pub(crate) largest_clock_error: u64,
    /// How many faults of each kind were injected.
    pub(crate) injected: BTreeMap<&'static str, u64>,
    /// Those that were seen on the way. The audit adds the rest.
    pub(crate) violations: Vec<Violation>,
}

impl Journal {
    pub(crate) fn story(&mut self, name: &str) -> &mut Story {
        self.stories.entry(name.to_owned()).or_default()
    }

    pub(crate) fn violation(&mut self, check: Check, story: &str, text: String) {
        self.violations.push(Violation { check, story: story.to_owned(), text });
    }

    pub(crate) fn disturbed(&mut self, from: Millis, until: Millis, what: String) {
        self.disturbances.push(Disturbance { from, until, what });
    }

    pub(crate) fn count_fault(&mut self, kind: &'static str) {
        *self.injected.entry(kind).or_default() += 1;
    }

    pub(crate) fn has_event_of(&self, payment: &Payment) -> bool {
        let newest = self.events.get(&payment.id).and_then(|events| events.last());
        newest.is_some_and(|(.., snapshot)| snapshot.version >= payment.version)
    }
}
