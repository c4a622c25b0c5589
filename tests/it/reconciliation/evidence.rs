//! What a line of a fetched report proves.

use super::*;

#[tokio::test]
async fn a_link_whose_webhook_was_lost_is_found_with_its_fee_and_can_be_refunded() {
    let rig = Rig::new().await;
    let (payment, attempt) = unannounced_link(&rig, 1000).await;
    let today = rig.reconcile(CASH).await;
    assert_eq!(today.lines, 0);
    assert_has(&today.notes.concat(), "is not over");

    rig.advance(DAY).await;
    let summary = rig.reconcile(CASH).await;
    assert_eq!((summary.matched_lines, summary.new_movements, summary.new_fees), (1, 1, 1));
    let found = rig.get(&payment).await;
    assert_eq!((found.status(), &found.provider_payment_id), (PaymentStatus::Succeeded, &attempt));
    let moved = &found.movements[0];
    assert_eq!((moved.source(), fees(&found)), (v1::MovementSource::Report, vec![-20]));
    assert_eq!(found.fees[0].movement_id, moved.id);
    assert!(moved.record_time.unwrap().seconds - moved.time.unwrap().seconds >= 86_000);

    let again = rig.reconcile(CASH).await;
    assert_eq!(
        (again.matched_lines, again.new_movements, again.new_fees, again.lookups),
        (1, 0, 0, 0)
    );
    assert_eq!(rig.get(&payment).await, found);
    assert_eq!(rig.refund(&found, Some(300)).await.unwrap().0.refunded(), 300);
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);
}

#[tokio::test]
async fn a_line_verifies_the_amount_of_a_link_that_cannot_be_retrieved() {
    let rig = Rig::new().await;
    quirk(&rig, CASH, "links_not_retrievable").await;
    let [whole, short] = [rig.create(link(1000)).await, rig.create(link(1000)).await];
    rig.pay_link(&whole, 1000).await;
    rig.pay_link(&short, 10).await;
    assert_eq!(rig.get(&whole).await.reasons(), [ReviewReason::AmountUnverified]);
    rig.advance(DAY).await;
    rig.reconcile(CASH).await;
    let [whole, short] = [rig.get(&whole).await, rig.get(&short).await];
    assert_eq!((whole.status(), whole.reasons()), (PaymentStatus::Succeeded, vec![]));
    assert_eq!((short.status(), short.net()), (PaymentStatus::Pending, 10));
    assert_eq!(short.reasons(), [ReviewReason::AmountMismatch]);
}

#[tokio::test]
async fn a_refund_whose_reply_was_lost_is_confirmed_because_refunds_are_asked_for() {
    let rig = Rig::new().await;
    let payment = rig.paid(1000).await;
    // The provider does not promise to show refunds in a retrieved payment.
    rig.tap.rewrite("GET /v1/payments/", |reply| reply.replace("\"refunds\"", "\"hidden\""));
    unknown_refund(&rig, &payment, "lose_reply").await;
    rig.advance(DAY).await;
    assert_eq!(rig.reconcile(CASH).await.confirmed_operations, 1);
    let payment = rig.get(&payment).await;
    assert_eq!((payment.refunded(), payment.reasons()), (300, vec![]));
    assert!(payment.operations[1].provider_id.starts_with("ref_1000000001_"));
    let asked = rig.tap.last(SETTLEMENT);
    assert_has(&asked.path, "transaction_type=PAYMENT&transaction_type=REFUND");
    assert_eq!(asked.header("accept"), "text/csv");
}

#[tokio::test]
async fn a_hidden_chargeback_shows_and_so_does_its_won_dispute() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    rig.drop_notifications().await;
    rig.act_with(&payment, "chargeback", json!({ "minor_units": 400 })).await;
    rig.act_with(&payment, "refund", json!({ "minor_units": 100 })).await;
    assert_eq!(rig.refresh(&payment).await.net(), 900);

    assert_eq!(rig.reconcile(CARDS).await.new_movements, 1);
    let reversed = rig.get(&payment).await;
    assert_eq!((reversed.status(), reversed.net()), (PaymentStatus::Reversed, 500));
    assert_eq!(fees(&reversed), [-10, -1500]);

    rig.act(&payment, "win-dispute").await;
    rig.advance(20 * DAY).await;
    let request =
        v1::ReconcileRequest { from_date: rig.day(-21).await, ..rig.last_week(CARDS).await };
    rig.send_reconcile(request).await.unwrap();
    let won = rig.get(&payment).await;
    assert_eq!(
        (won.status(), won.net(), fees(&won)),
        (PaymentStatus::Succeeded, 900, vec![-10, -1500])
    );
    assert_eq!(open_sides(&rig).await, []);
}

#[tokio::test]
async fn a_card_report_with_only_the_required_columns_finds_two_equal_chargebacks_once() {
    let optional = ["client_order_id", "serial_number", "processor_id", "fee"];
    let settings = optional.map(|key| format!("accounts.{CARDS}.reports.columns.{key} = '-'\n"));
    let rig = Rig::with(&settings.concat()).await;
    let payment = rig.sold(1000).await;
    rig.drop_notifications().await;
    for _ in 0..2 {
        rig.act_with(&payment, "chargeback", json!({ "minor_units": 250 })).await;
    }
    for _ in 0..2 {
        assert_eq!(rig.reconcile(CARDS).await.matched_lines, 3);
        assert_eq!(
            rig.refresh(&payment).await.moved(),
            ["Payment 1000", "Chargeback -250", "Chargeback -250"]
        );
    }
}

#[tokio::test]
async fn returned_cash_and_a_wallet_refund_show_although_nothing_announced_them() {
    let rig = Rig::new().await;
    let [cash, wallet] = [rig.paid(1000).await, paid_by_wallet(&rig, 700).await];
    rig.drop_notifications().await;
    rig.act(&cash, "return-money").await;
    rig.act(&wallet, "refund").await;
    rig.advance(DAY).await;
    for account in [CASH, WALLET] {
        let summary = rig.reconcile(account).await;
        assert_eq!((summary.new_movements, summary.open_discrepancies), (1, 0), "{account}");
    }
    assert_eq!(rig.get(&cash).await.moved(), ["Payment 1000", "CashReturned -1000"]);
    assert_eq!(rig.get(&wallet).await.moved(), ["Payment 700", "Refund -700"]);
}

#[tokio::test]
async fn a_link_with_the_reference_of_a_barcode_does_not_pay_that_barcode() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(1000)).await;
    let url = format!("http://127.0.0.1/?mid=1000000001&amount=10&reference={}", &payment.id[4..]);
    let attempt = rig.post("paysafecash/links", json!({ "url": url })).await;
    let id = attempt["provider_payment_id"].as_str().unwrap();
    rig.post(&format!("paysafecash/payments/{id}/pay"), json!({})).await;
    rig.advance(DAY).await;
    rig.reconcile(CASH).await;
    assert_eq!(
        (rig.get(&payment).await.net(), open_sides(&rig).await),
        (0, vec![(OnlyAtProvider, 1000, 0)])
    );
}

#[tokio::test]
async fn a_dry_run_counts_what_the_real_one_does_and_stores_nothing() {
    let rig = Rig::new().await;
    let (lost, _) = unannounced_link(&rig, 1000).await;
    let refunded = rig.paid(500).await;
    unknown_refund(&rig, &refunded, "lose_request").await;
    foreign_payment(&rig, 70).await;
    rig.advance(3 * DAY).await;
    let request = rig.last_week(CASH).await;
    let counts = |it: &v1::ReconcileSummary| {
        [
            it.lines,
            it.matched_lines,
            it.new_movements,
            it.new_fees,
            it.failed_operations,
            it.open_discrepancies,
        ]
    };
    let dry = rig
        .send_reconcile(v1::ReconcileRequest { dry_run: true, ..request.clone() })
        .await
        .unwrap();
    assert_eq!(counts(&dry), [3, 2, 1, 2, 1, 1]);
    assert_eq!((rig.get(&lost).await.net(), open_sides(&rig).await), (0, vec![]));
    assert_eq!(rig.get(&refunded).await.states()[1], OperationState::Unknown);
    assert_eq!(counts(&rig.send_reconcile(request).await.unwrap()), counts(&dry));
}

#[tokio::test]
async fn the_request_for_a_card_report_is_signed_as_another_tool_signs_it() {
    let rig = Rig::new().await;
    rig.reconcile(CARDS).await;
    let asked = rig.tap.last(CARD_REPORT);
    let (path, query) = asked.path.split_once('?').unwrap();
    let fields =
        asked.header("authorization").split(',').skip(1).map(|field| field.replace('"', ""));
    let (signature, own): (Vec<_>, Vec<_>) =
        fields.partition(|it| it.starts_with("oauth_signature="));
    let mut signed = Vec::from_iter(query.split('&').map(str::to_owned).chain(own));
    signed.sort();
    let escape = |text: &str| String::from_iter(form_urlencoded::byte_serialize(text.as_bytes()));
    let base = format!(
        "GET&{}&{}",
        escape(&format!("http://{}{path}", rig.tap.address)),
        escape(&signed.join("&"))
    );
    let secret = format!("{}&", rig.config()["accounts"][CARDS]["control_key"].as_str().unwrap());
    let key = aws_lc_rs::hmac::Key::new(
        aws_lc_rs::hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
        secret.as_bytes(),
    );
    let expected = base64::Engine::encode(
        &base64::prelude::BASE64_STANDARD,
        aws_lc_rs::hmac::sign(&key, base.as_bytes()),
    );
    assert_eq!(signature, [format!("oauth_signature={}", escape(&expected))]);
}
