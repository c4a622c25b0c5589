//! An account's settings, and the currencies whose unit is not that of ISO 4217.

use super::*;

fn of(minor_units: i64, currency: &str) -> v1::CreatePaymentRequest {
    v1::CreatePaymentRequest { amount: money(minor_units, currency), ..by_token(0, "visa") }
}

#[tokio::test]
async fn amounts_are_converted_to_the_providers_unit_and_back() {
    let rig = Rig::with("accounts.stripe.currencies = ['JPY', 'ISK', 'MGA']").await;
    for (minor_units, currency, sent) in
        [(500, "JPY", "500"), (500, "ISK", "50000"), (500_000, "MGA", "5000")]
    {
        rig.tap.reset();
        let payment = rig.create(of(minor_units, currency)).await;
        assert_eq!((payment.status(), payment.captured()), (PaymentStatus::Succeeded, minor_units));
        assert_eq!(rig.tap.seen(CREATE)[0].form()["amount"], sent);
        let part = v1::RefundRequest { amount: money(100, currency), ..refund_of(&payment, None) };
        assert_eq!(rig.send_refund(part).await.unwrap().0.refunded(), 100);
    }
    let moved =
        ["payment 500", "refund 100", "payment 500", "refund 100", "payment 500000", "refund 100"];
    assert_eq!(rig.movements().await, moved);
    assert_eq!(rig.try_create(of(500_050, "MGA")).await.bad_fields(), ["amount.minor_units"]);
    rig.advance(3 * DAY).await;
    assert_eq!(rig.reconcile("stripe").await.matched_lines, 6);
    assert_eq!(rig.discrepancies().await, []);
}

#[tokio::test]
async fn card_numbers_are_on_offer_only_where_the_account_says_so() {
    let rig = Rig::with("accounts.stripe.raw_cards = '-'").await;
    rig.try_create(at("stripe", card(1000, "123")))
        .await
        .refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    assert_eq!(rig.tap.count(), 0);
}

#[tokio::test]
async fn a_refused_key_and_refused_card_numbers_are_the_accounts_fault() {
    let rig = Rig::new().await;
    for name in ["key_revoked", "raw_cards_refused"] {
        quirk(&rig, name, "POST /payment_methods", 1).await;
        let payment = rig.create(at("stripe", card(1000, "123"))).await;
        assert_eq!(payment.failed_with().0, FailureCode::AccountMisconfigured, "{name}");
    }
}

#[tokio::test]
async fn check_names_each_wrong_setting_without_showing_a_key() {
    let rig = Rig::stopped().await;
    rig.configure("[accounts.stripe]\napi_key = 'pk_test_public'\nwebhook_secret = 'sk_test_hidden'\ncurrencies = ['EUR', 'UGX']");
    let output = tillway(&["check", "--config"]).arg(rig.path("tillway.toml")).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    for part in
        ["api_key must be the secret key", "webhook_secret must be the signing secret", "\"UGX\""]
    {
        assert_has(&said, part);
    }
    assert!(!output.status.success() && !said.contains("hidden"), "{said}");
}
