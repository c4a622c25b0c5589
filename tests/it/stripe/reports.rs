//! Reconciliation with the balance transactions.

use super::*;

const LIST: &str = "GET /v1/balance_transactions";

fn fees(payment: &Payment) -> Vec<(i64, &str)> {
    let amounts = payment.fees.iter().map(|fee| fee.amount.as_ref().unwrap());
    amounts.map(|amount| (amount.minor_units, &*amount.currency)).collect()
}

#[tokio::test]
async fn a_day_of_several_pages_agrees_and_brings_its_fees() {
    let rig = Rig::new().await;
    futures_util::future::join_all((0..105).map(|_| charged(&rig, 1000))).await;
    rig.advance(3 * DAY).await;
    quirk(&rig, "rate_limited", LIST, 1).await;
    let summary = rig.reconcile("stripe").await;
    assert_eq!((summary.lines, summary.matched_lines), (105, 105));
    assert!(rig.tap.seen(LIST).iter().any(|seen| seen.path.contains("starting_after")));
    assert_eq!(rig.discrepancies().await, []);
    for payment in rig.payments().await {
        // The simulator charges 1.5% and 0.25.
        assert_eq!(fees(&payment), [(-40, "EUR")]);
    }
}

#[tokio::test]
async fn the_report_brings_what_lost_webhooks_did_not() {
    let rig = Rig::new().await;
    let refunded = charged(&rig, 1000).await;
    let disputed = charged(&rig, 2000).await;
    rig.refund(&refunded, Some(400)).await.unwrap();
    rig.drop_notifications().await;
    rig.act(&disputed, "chargeback").await;
    rig.advance(DAY).await;
    rig.reconcile("stripe").await;
    assert_eq!(rig.get(&disputed).await.status(), PaymentStatus::Reversed);

    // The rows of the refund and the dispute are too old to be read again.
    rig.advance(20 * DAY).await;
    rig.act(&refunded, "fail-refund").await;
    rig.act(&disputed, "win-dispute").await;
    rig.advance(DAY).await;
    rig.reconcile("stripe").await;
    let refunded = rig.until(&refunded, |now| now.net() == 1000).await;
    let disputed = rig.until(&disputed, |now| now.net() == 2000).await;
    assert_eq!(refunded.moved(), ["Payment 1000", "Refund -400", "RefundReturned 400"]);
    assert_eq!(disputed.moved(), ["Payment 2000", "Chargeback -2000", "ChargebackReturned 2000"]);
    assert_eq!(fees(&disputed), [(-55, "EUR"), (-1500, "EUR")]);
    assert_eq!(rig.discrepancies().await, []);
}

#[tokio::test]
async fn a_converted_payment_agrees_and_has_its_fee_in_the_settlement_currency() {
    let rig = Rig::new().await;
    let payment = rig
        .create(v1::CreatePaymentRequest { amount: money(1000, "USD"), ..by_token(0, "visa") })
        .await;
    rig.tap.rewrite(LIST, |body| {
        let mut page: Value = serde_json::from_str(&body).unwrap();
        for row in
            page["data"].as_array_mut().unwrap().iter_mut().filter(|row| row["type"] == "charge")
        {
            for (field, value) in
                [("currency", json!("eur")), ("amount", json!(920)), ("fee", json!(57))]
            {
                row[field] = value;
            }
        }
        page.to_string()
    });
    rig.advance(3 * DAY).await;
    for _ in 0..2 {
        rig.reconcile("stripe").await;
    }
    let payment = rig.get(&payment).await;
    assert_eq!((fees(&payment), payment.net()), (vec![(-57, "EUR")], 1000));
    assert_eq!(payment.fees[0].movement_id, payment.movements[0].id);
    assert_eq!(rig.discrepancies().await, []);
}

#[tokio::test]
async fn a_payment_that_tillway_did_not_make_is_a_discrepancy() {
    let rig = Rig::new().await;
    let body = "amount=700&currency=eur&payment_method=pm_card_visa&confirm=true";
    let url = format!("http://{}/stripe/v1/payment_intents", rig.sandbox);
    let request = rig.http.post(url).bearer_auth("sk_test_sandbox").body(body);
    let reply = request.header("content-type", "application/x-www-form-urlencoded").send().await;
    assert_eq!(reply.unwrap().status(), 200);
    rig.advance(3 * DAY).await;
    rig.reconcile("stripe").await;
    let [stray] = &rig.discrepancies().await[..] else { panic!("not one discrepancy") };
    assert_eq!(stray.kind(), v1::DiscrepancyKind::OnlyAtProvider);
}

#[tokio::test]
async fn a_list_that_breaks_off_is_not_taken_for_a_whole_day() {
    let rig = Rig::new().await;
    charged(&rig, 1000).await;
    rig.advance(3 * DAY).await;
    rig.tap.rewrite(LIST, |_| json!({ "data": [], "has_more": true }).to_string());
    rig.reconcile("stripe").await;
    assert_eq!(rig.discrepancies().await, []);
    rig.tap.reset();
    rig.tap.rewrite(LIST, |_| json!({ "data": [], "has_more": false }).to_string());
    rig.reconcile("stripe").await;
    assert_eq!(rig.discrepancies().await[0].kind(), v1::DiscrepancyKind::OnlyInTillway);
}

#[tokio::test]
async fn a_file_is_refused_with_what_to_do_instead() {
    let rig = Rig::new().await;
    let refused = rig.import("stripe", "id,Type,Amount\ntxn_1,charge,10.00\n").await;
    assert_has(refused.refused(Code::FailedPrecondition, "NOT_SUPPORTED").message(), "by date");
}
