//! The trial payment and its refund.

use super::*;

#[tokio::test]
async fn one_payment_and_its_refund_move_money_once() {
    let rig = Rig::new().await;
    let pay = async |payment: &Payment| _ = rig.act(payment, "pay").await;
    let diagnosis = trial(&rig, "paysafecash", &[], pay).await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    for question in ["a payment succeed", "notification arrive", "a refund succeed"] {
        assert_eq!(diagnosis.answer(question), "yes");
    }
    assert_eq!(rig.movements().await, ["payment 100", "refund 100"]);
    assert_has(&diagnosis.transcript, "a refund succeed");
}

#[tokio::test]
async fn nothing_is_paid_without_a_yes_or_with_a_wrong_setting() {
    let rig = Rig::new().await;
    for typed in ["", "no\n", "\n", "y\n"] {
        let diagnosis = Visit::begin(&rig, &["--payment", "paysafecash"], typed).end().await;
        assert_has(&diagnosis.output, "real cash_barcode payment of 1.00 EUR");
        assert!(!diagnosis.is_ok && diagnosis.output.contains("no payment was made"));
    }
    for (args, complaint) in [
        (&["--set", "amount.minor_units=99999"][..], "--set cannot change amount.minor_units"),
        (&["--set", "customer.emial=x"], "emial"),
        (&["--refund", "2.00 EUR"], "at most 1.00 EUR"),
        (&["--method", "card_form"], "cash_barcode in EUR"),
    ] {
        assert_has(&trial(&rig, "paysafecash", args, async |_| {}).await.output, complaint);
    }
    rig.configure("accounts.paysafecash.api_key = 'psc_wrong'");
    assert_has(&trial(&rig, "paysafecash", &[], async |_| {}).await.output, "no payment was made");
    assert_eq!(rig.payments().await, []);
}

#[tokio::test]
async fn the_operator_is_asked_for_what_is_missing_and_the_transcript_has_none_of_it() {
    let rig = Rig::new().await;
    let typed = "yes\npayer@example.com\n192.0.2.7\n0660 1234567\n+43 660 1234567\n";
    let args = ["--payment", "payneteasy", "--method", "mobile_sms"];
    let mut visit = Visit::begin(&rig, &args, typed);
    let payment = visit
        .payment(&rig)
        .await
        .unwrap_or_else(|| panic!("{}", visit.read("out") + &visit.read("err")));
    rig.act(&payment, "pay").await;
    let diagnosis = visit.end().await;
    assert_has(&diagnosis.output, "customer.phone must be a phone number with its country code");
    assert_eq!(diagnosis.answer("a payment succeed"), "yes");

    let account = rig.config()["accounts"]["payneteasy"].clone();
    let [key, login] = ["control_key", "login"].map(|name| account[name].as_str().unwrap());
    assert_has(&diagnosis.transcript, "  call  POST /payneteasy/");
    for private in [key, login, "payer@", "1234567", "192.0.2.7", &payment.id[4..]] {
        assert!(!diagnosis.transcript.contains(private), "{private}:\n{}", diagnosis.transcript);
    }
}

#[tokio::test]
async fn a_trial_can_be_resumed_but_never_refunds_twice_or_a_customers_payment() {
    let rig = Rig::new().await;
    let gave_up =
        trial(&rig, "paysafecash", &["--wait", "1", "--refund", "0.40 EUR"], async |_| {}).await;
    assert_eq!((gave_up.is_ok, gave_up.answer("a payment succeed")), (false, "open"));
    let payment = rig.payments().await.remove(0);
    assert_has(&gave_up.output, &format!("--resume {}", payment.id));
    rig.act(&payment, "pay").await;
    let args = ["--payment", "paysafecash", "--resume", &payment.id];
    assert_has(&doctor(&rig, &args).await.output, "nothing was refunded");
    for _ in 0..2 {
        let resumed = Visit::begin(&rig, &args, "yes\n").end().await;
        assert!(resumed.is_ok, "{}", resumed.output);
    }
    let customers = v1::CreatePaymentRequest { reference: payment.reference.clone(), ..cash(500) };
    let customers = rig.act(&rig.create(customers).await, "pay").await;
    let refused = doctor(&rig, &["--payment", "paysafecash", "--resume", &customers.id]).await;
    assert_has(&refused.output, "must name a trial payment");
    assert_eq!(rig.movements().await, ["payment 100", "refund 40", "payment 500"]);
}

#[tokio::test]
async fn a_failed_payment_and_a_failed_refund_each_get_a_no() {
    let rig = Rig::new().await;
    let decline = async |payment: &Payment| _ = rig.act(payment, "decline").await;
    let declined = trial(&rig, "paysafecash", &[], decline).await;
    assert_eq!(
        [declined.answer("a payment succeed"), declined.answer("a refund succeed")],
        ["NO", "open"]
    );

    rig.tap.answer("POST /refunds", 400, json!({ "code": "x", "number": 3100 }));
    let pay = async |payment: &Payment| _ = rig.act(payment, "pay").await;
    let kept = trial(&rig, "paysafecash", &[], pay).await;
    assert_eq!([kept.answer("a payment succeed"), kept.answer("a refund succeed")], ["yes", "NO"]);
    assert!(!declined.is_ok && !kept.is_ok);
}

#[tokio::test]
async fn a_notification_that_is_refused_or_never_comes_gets_a_no_with_its_cause() {
    let other_key =
        format!("notification_keys.2 = 'file:{}'", fixture("keys/other.spki.pem").display());
    for (setting, is_dropped, cause) in [
        (&*other_key, false, "signature does not verify"),
        ("notification_sources = '192.0.2.0/24'", false, "notification_sources"),
        ("", true, "None came"),
    ] {
        let rig = Rig::with(&format!("[accounts.paysafecash]\n{setting}")).await;
        if is_dropped {
            rig.drop_notifications().await;
        }
        let pay = async |payment: &Payment| _ = rig.refresh(&rig.act(payment, "pay").await).await;
        let diagnosis = trial(&rig, "paysafecash", &["--wait", "10"], pay).await;
        assert_eq!(diagnosis.answer("notification arrive"), "NO", "{}", diagnosis.output);
        assert_has(&diagnosis.output, cause);
    }
}

#[tokio::test]
async fn a_token_that_cannot_refund_pays_nothing() {
    let rig = Rig::with(&crate::operation::caller("shop", "scopes = ['read', 'write']")).await;
    let diagnosis = trial(&rig, "paysafecash", &["--token", "shop"], async |_| {}).await;
    assert_has(&diagnosis.output, "no payment was made: this needs the scope refund");
    assert_eq!(rig.orders().await, [] as [Value; 0]);
}

#[tokio::test]
async fn a_refund_without_a_result_is_no_success_and_is_not_sent_again() {
    let rig = Rig::new().await;
    rig.fail("lose_request", "POST /refunds").await;
    let pay = async |payment: &Payment| _ = rig.act(payment, "pay").await;
    let diagnosis = trial(&rig, "paysafecash", &["--wait", "5"], pay).await;
    assert_eq!((diagnosis.is_ok, diagnosis.answer("a refund succeed")), (false, "open"));
    assert_eq!(rig.tap.seen("POST /refunds").len(), 1);
}
