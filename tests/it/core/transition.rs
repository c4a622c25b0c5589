//! Evidence in any order, and repeated, ends in the same status and amounts.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::method::Method;
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::domain::order::Order;
use crate::domain::payment::{CaptureMode, NextAction, Operation, OperationKind, Status};
use crate::domain::state::PaymentState;
use crate::domain::time::Timestamp;

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn money(minor: i64, currency: &str) -> Money {
    Money::new(minor, Currency::parse(currency).unwrap()).unwrap()
}

fn operation(number: u64) -> OperationId {
    OperationId::new(number, 0)
}

/// A payment of 1.00 EUR, with a capture of 0.80 and refunds of 0.30 and 0.50 under way.
fn case() -> PaymentState {
    let order = Order {
        amount: money(100, "EUR"),
        method: Method::CardForm { save: false },
        account: String::new(),
        reference: String::new(),
        description: String::new(),
        customer: Default::default(),
        capture_mode: CaptureMode::Manual,
        success_url: None,
        failure_url: None,
        expires_in: None,
        metadata: Default::default(),
        provider_options: Default::default(),
    };
    let now = Timestamp::default();
    let mut case = PaymentState::new(PaymentId::new(0, 0), operation(0), "account", &order, now);
    let others =
        [(OperationKind::Capture, 80), (OperationKind::Refund, 30), (OperationKind::Refund, 50)];
    for (number, (kind, minor)) in (1..).zip(others) {
        case.begin(Operation::new(operation(number), kind, money(minor, "EUR"), now));
    }
    case
}

fn evidence() -> impl Strategy<Value = Evidence> {
    let failure = || Failure::new(FailureCode::Declined, "no");
    let amounts = [money(100, "EUR"), money(80, "EUR"), money(7, "EUR"), money(100, "GBP")];
    let mut reports = vec![
        TransactionUpdate::Processing,
        TransactionUpdate::Returned,
        TransactionUpdate::Closed,
        TransactionUpdate::Paid(PaidAmount::Unverified),
    ];
    reports.extend(amounts.map(TransactionUpdate::Held));
    reports.extend(amounts.map(|amount| TransactionUpdate::Paid(PaidAmount::Stated(amount))));
    reports.push(TransactionUpdate::Paid(PaidAmount::Implied(amounts[0])));
    let report = || prop::sample::select(reports.clone());
    let endings = [
        Ending::Failed(failure()),
        Ending::Canceled,
        Ending::Expired,
        Ending::PresumedFailed(failure()),
        Ending::PresumedExpired,
    ];
    let results = [
        OperationResult::Working,
        OperationResult::Unknown,
        OperationResult::Succeeded,
        OperationResult::Failed(failure()),
    ];
    prop_oneof![
        3 => report().prop_map(Evidence::Transaction),
        1 => ("[ab]", report()).prop_map(|(id, report)| Evidence::Attempt(id, report)),
        2 => prop::sample::select(endings.to_vec()).prop_map(Evidence::Ended),
        2 => (0..4_u64, prop::sample::select(results.to_vec())).prop_map(|(n, result)| Evidence::Operation(operation(n), result)),
        1 => (0..150_i64).prop_map(Evidence::RefundedElsewhere),
        1 => Just(Evidence::Action(NextAction::AwaitPayer)),
        1 => Just(Evidence::Overdue),
        1 => Just(Evidence::Unrecognized("new".into())),
    ]
}

/// Applies one piece at a time, checking the sums at every step.
fn outcome(evidence: &[Evidence]) -> (Status, i64, i64, i64) {
    let mut case = case();
    for item in evidence {
        case.apply([item.clone()]);
        let payment = &case.payment;
        assert!(payment.refunded <= payment.captured && payment.captured <= payment.authorized);
        assert!(payment.status != Status::Succeeded || [80, 100].contains(&payment.captured));
        assert!(!payment.status.is_unpaid_end() || payment.captured == 0);
    }
    let payment = case.payment;
    (payment.status, payment.authorized, payment.captured, payment.refunded)
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn order_and_repeats_never_change_the_outcome(
        (given, shuffled) in prop::collection::vec(evidence(), 1..9)
            .prop_flat_map(|given| (Just(given.clone()), Just([given.clone(), given].concat()).prop_shuffle()))
    ) {
        prop_assert_eq!(outcome(&given), outcome(&shuffled));
    }

    #[test]
    fn money_is_never_dropped_unnoticed(given in prop::collection::vec(evidence(), 0..9)) {
        let mut case = case();
        case.apply(given);
        case.apply([Evidence::Attempt("last".into(), TransactionUpdate::Paid(PaidAmount::Stated(money(7, "EUR"))))]);
        prop_assert!(!case.payment.review_items.is_empty() && !case.payment.status.is_unpaid_end());
    }

    #[test]
    fn decimal_text_round_trips_exactly(minor in 0..=MAX_MINOR_UNITS, code in "EUR|JPY|KWD") {
        let amount = money(minor, &code);
        prop_assert_eq!(Money::from_decimal(&amount.decimal(), amount.currency()), Some(amount));
    }
}

#[test]
fn decimal_text_follows_the_currency_and_is_never_rounded() {
    for (minor, code, text) in
        [(1999, "EUR", "19.99"), (5, "EUR", "0.05"), (1999, "JPY", "1999"), (1999, "KWD", "1.999")]
    {
        assert_eq!(money(minor, code).decimal(), text);
    }
    let eur = Currency::parse("EUR").unwrap();
    for text in ["10.5", "10.500"] {
        assert_eq!(Money::from_decimal(text, eur), Some(money(1050, "EUR")));
    }
    for text in ["10.505", "-1", "+1", "1e2", "", ".5", "1,50", "99999999999999999999"] {
        assert_eq!(Money::from_decimal(text, eur), None, "{text}");
    }
}
