//! What it proves that a report lacks something.

use super::*;

async fn refund_state(rig: &Rig, payment: &Payment) -> OperationState {
    rig.get(payment).await.states()[1]
}

#[tokio::test]
async fn a_lost_refund_fails_only_once_two_whole_days_lack_it_too() {
    let rig = Rig::new().await;
    let payments = [rig.paid(1000).await, rig.sold(1000).await];
    for payment in &payments {
        unknown_refund(&rig, payment, "lose_request").await;
    }
    for (days, state) in [(2, OperationState::Unknown), (1, OperationState::Failed)] {
        rig.advance(days * DAY).await;
        for payment in &payments {
            rig.reconcile(&payment.account).await;
            assert_eq!(refund_state(&rig, payment).await, state, "{}", payment.account);
        }
    }
    for payment in &payments {
        let payment = rig.get(payment).await;
        assert_eq!((payment.refundable(), payment.reasons()), (1000, vec![]));
    }
    assert_eq!(rig.movements().await, ["payment 1000"; 2]);
}

#[tokio::test]
async fn a_report_that_is_cut_off_or_a_file_fails_nothing() {
    let rig = Rig::new().await;
    let payment = rig.paid(1000).await;
    unknown_refund(&rig, &payment, "lose_request").await;
    let day = rig.day(0).await;
    rig.advance(4 * DAY).await;
    let file =
        format!("TransactionID,GrossAmount,Currency\n{},10.00,EUR\n", payment.provider_payment_id);
    let request = v1::ReconcileRequest { file: file.into(), ..rig.last_week(CASH).await };
    assert_eq!(rig.send_reconcile(request.clone()).await.unwrap().matched_lines, 1);

    let cut_off =
        |report: String| report.strip_suffix("\"\",\"\"\r\n").unwrap_or(&report).to_owned();
    rig.tap.rewrite(SETTLEMENT, cut_off);
    assert_eq!(rig.reconcile(CASH).await.incomplete_dates, [day]);
    assert_eq!(refund_state(&rig, &payment).await, OperationState::Unknown);
    rig.tap.reset();
    assert_eq!(rig.reconcile(CASH).await.failed_operations, 1);
}

#[tokio::test]
async fn a_card_report_proves_no_absence_unless_it_is_known_to_be_below_the_gateways_limit() {
    for (max_lines, note) in [("'-'", "reports.max_lines does not say"), ("1", "as many lines as")]
    {
        let rig = Rig::with(&format!("accounts.{CARDS}.reports.max_lines = {max_lines}")).await;
        let payment = rig.sold(1000).await;
        unknown_refund(&rig, &payment, "lose_request").await;
        rig.advance(4 * DAY).await;
        assert_has(&rig.reconcile(CARDS).await.notes.concat(), note);
        assert_eq!(refund_state(&rig, &payment).await, OperationState::Unknown);
    }
}

#[tokio::test]
async fn a_refund_that_the_gateway_is_still_working_on_does_not_fail() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    rig.act(&payment, "stall").await;
    unknown_refund(&rig, &payment, "lose_reply").await;
    rig.refresh(&payment).await;
    rig.advance(4 * DAY).await;
    assert_eq!(rig.reconcile(CARDS).await.failed_operations, 0);
    rig.act(&payment, "pay").await;
    assert_eq!(rig.until_ended(&payment).await.refunded(), 300);
}

#[tokio::test]
async fn a_refund_that_failed_for_its_absence_is_flagged_if_its_money_moves_after_all() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    rig.act(&payment, "stall").await;
    rig.fail("lose_reply", crate::cards::RETURN).await;
    quirk(&rig, CARDS, "previous_transaction").await;
    rig.refund(&payment, Some(300)).await.unwrap();
    rig.advance(4 * DAY).await;
    assert_eq!(rig.reconcile(CARDS).await.failed_operations, 1);
    rig.act(&payment, "pay").await;
    rig.reconcile(CARDS).await;
    let payment = rig.get(&payment).await;
    assert_eq!(payment.net(), 700);
    assert_has(&payment.review_notes.concat(), "may be this refund");
}

#[tokio::test]
async fn a_refund_does_not_fail_while_a_line_of_its_amount_has_no_payment() {
    let rig = Rig::new().await;
    let payment = rig.paid(1000).await;
    rig.tap.rewrite("GET /v1/payments/", |reply| reply.replace("\"refunds\"", "\"hidden\""));
    unknown_refund(&rig, &payment, "lose_reply").await;
    rig.tap.rewrite(SETTLEMENT, |report| report.replace("\"ref_1000000001_", "\"ref_1000000001_x"));
    rig.advance(4 * DAY).await;
    let summary = rig.reconcile(CASH).await;
    assert_eq!(
        (summary.failed_operations, open_sides(&rig).await),
        (0, vec![(OnlyAtProvider, -300, 0)])
    );

    let link = v1::LinkDiscrepancyRequest {
        discrepancy_id: summary.discrepancies[0].id.clone(),
        payment_id: payment.id.clone(),
        note: "It is our refund".into(),
    };
    rig.reconciliation().link_discrepancy(link).await.unwrap();
    let payment = rig.get(&payment).await;
    assert_eq!((payment.states()[1], payment.net()), (OperationState::Succeeded, 700));
}

#[tokio::test]
async fn a_clock_that_is_days_ahead_of_the_providers_fails_nothing() {
    let mut rig = Rig::new().await;
    let payment = rig.paid(1000).await;
    unknown_refund(&rig, &payment, "lose_request").await;
    rig.advance(4 * DAY).await;
    rig.reconcile(WALLET).await;
    // The tap's own answers carry the machine's date, which is now four days behind the service's.
    let report =
        format!("TransactionID,GrossAmount,Currency\n{},10.00,EUR\n", payment.provider_payment_id);
    (0..100).for_each(|_| rig.tap.answer(SETTLEMENT, 200, &report));
    let summary = rig.reconcile(CASH).await;
    assert_has(&summary.notes.concat(), "not over by the provider's clock");
    rig.restart().await;
    assert_eq!(refund_state(&rig, &payment).await, OperationState::Unknown);
}

#[tokio::test]
async fn a_movement_that_the_reports_lack_is_a_discrepancy_until_one_has_it() {
    let rig = Rig::new().await;
    let payment = rig.paid(1000).await;
    rig.drop_notifications().await;
    rig.act(&payment, "return-money").await;
    quirk(&rig, CASH, "report_omits_returned_cash").await;
    let day = rig.day(0).await;
    let one_day = v1::ReconcileRequest {
        account: CASH.into(),
        from_date: day.clone(),
        to_date: day,
        ..Default::default()
    };
    for expected in [vec![], vec![(OnlyInTillway, 0, 1000)]] {
        rig.advance(DAY).await;
        rig.send_reconcile(one_day.clone()).await.unwrap();
        assert_eq!(open_sides(&rig).await, expected);
    }
    assert_eq!(rig.send_reconcile(one_day.clone()).await.unwrap().open_discrepancies, 1);
    rig.clear_faults().await;
    rig.send_reconcile(one_day).await.unwrap();
    assert_eq!((rig.get(&payment).await.net(), open_sides(&rig).await), (0, vec![]));
}

#[tokio::test]
async fn pages_are_read_to_their_end_and_prove_nothing_if_they_do_not_add_up() {
    let rig = Rig::new().await;
    paid_by_wallet(&rig, 100).await;
    paid_by_wallet(&rig, 200).await;
    rig.advance(3 * DAY).await;
    quirk(&rig, WALLET, "report_unstable_paging").await;
    let summary = rig.reconcile(WALLET).await;
    assert_eq!(
        (summary.lines, summary.incomplete_dates.len(), open_sides(&rig).await),
        (1, 1, vec![])
    );

    rig.clear_faults().await;
    rig.tap.rewrite("GET /transactions", |page| {
        let mut page: Value = serde_json::from_str(&page).unwrap();
        page["transactions"].as_array_mut().unwrap().truncate(1);
        page.to_string()
    });
    let summary = rig.reconcile(WALLET).await;
    assert_eq!((summary.matched_lines, summary.incomplete_dates), (2, vec![]));
}
