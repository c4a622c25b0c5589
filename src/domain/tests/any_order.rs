//! Evidence and report lines in any order, and repeated, end in the same status and amounts.

use proptest::prelude::*;

use super::*;

/// A payment of 1.00 EUR, with a capture of 0.80 and refunds of 0.30 and 0.50 under way.
fn busy_payment() -> PaymentState {
    let now = Timestamp::default();
    let mut state = new_payment();
    let others =
        [(OperationKind::Capture, 80), (OperationKind::Refund, 30), (OperationKind::Refund, 50)];
    for (number, (kind, minor)) in (1..).zip(others) {
        state.begin(Operation::new(operation(number), kind, money(minor, "EUR"), now));
    }
    state
}

fn evidence() -> impl Strategy<Value = Evidence> {
    let failure = || Failure::new(FailureCode::Declined, "no");
    let amounts = [money(100, "EUR"), money(80, "EUR"), money(7, "EUR"), money(100, "GBP")];
    let time = Timestamp::from_millis;
    let mut reports = vec![
        TransactionUpdate::HandedOver(time(1)),
        TransactionUpdate::HandedOver(time(4)),
        TransactionUpdate::Returned(time(0)),
        TransactionUpdate::Returned(time(2)),
        TransactionUpdate::Returned(time(5)),
        TransactionUpdate::UnpaidAfterReturn(time(2)),
        TransactionUpdate::PaidAtSigned(time(1)),
        TransactionUpdate::PaidAtSigned(time(3)),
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
        1 => Just(Evidence::unrecognized("new", "")),
    ]
}

/// Applies one piece at a time, checking the sums at every step.
fn outcome(evidence: &[Evidence]) -> (Status, i64, i64, i64, i64) {
    let mut state = busy_payment();
    for item in evidence {
        state.apply([item.clone()]);
        let known = state.payment.movements.clone();
        state.record_movements(MovementSource::Provider, Timestamp::from_millis(9));
        let payment = &state.payment;
        assert!(known.iter().all(|movement| payment.movements.contains(movement)));
        assert!(payment.movements.is_sorted_by_key(|movement| movement.time));
        assert!(payment.refunded <= payment.captured && payment.captured <= payment.authorized);
        assert!(payment.status != Status::Succeeded || [80, 100].contains(&payment.captured));
        assert!(!payment.status.is_unpaid_end() || payment.captured == 0);
    }
    let payment = state.payment;
    (payment.status, payment.authorized, payment.captured, payment.refunded, payment.net())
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
        let mut state = busy_payment();
        state.apply(given);
        state.apply([Evidence::Attempt("last".into(), TransactionUpdate::Paid(PaidAmount::Stated(money(7, "EUR"))))]);
        prop_assert!(!state.payment.review_items.is_empty() && !state.payment.status.is_unpaid_end());
    }
}

fn any_line() -> impl Strategy<Value = KnownLine> {
    use LineKind::{Chargeback, Payment, Refund};
    let lines = [
        (Payment, 100),
        (Refund, 30),
        (Refund, 30),
        (Refund, 7),
        (Chargeback, 10),
        (Chargeback, 10),
    ];
    (0..lines.len()).prop_map(move |place| {
        let (kind, minor) = lines[place];
        line(&place.to_string(), kind, minor).with(|line| line.fee = Some(minor / 10))
    })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn order_and_repeats_of_lines_never_change_the_outcome(
        (given, shuffled) in prop::collection::vec(any_line(), 1..8)
            .prop_flat_map(|given| (Just(given.clone()), Just([given.clone(), given].concat()).prop_shuffle()))
    ) {
        let outcome = |batches: Vec<&[KnownLine]>| {
            let mut state = payment_with_unknown_refund();
            batches.iter().for_each(|lines| _ = state.take_in_lines(lines, at(20)));
            let once = state.clone();
            assert!(!state.take_in_lines(&given, at(30)) && state == once);
            let fees: i64 = state.payment.fees.iter().map(|fee| fee.minor).sum();
            (state.payment.status, state.payment.net(), fees, state.state_of(1), state.discrepancies())
        };
        prop_assert_eq!(outcome(vec![&given]), outcome(shuffled.chunks(1).collect()));
    }
}
