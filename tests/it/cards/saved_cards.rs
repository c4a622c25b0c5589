//! The gateway has two ids for a saved card, and each may go only into its own field.

use super::*;

const REBILL: &str = "POST /make-rebill-sale/";
const SAVE: &str = "POST /create-card-ref";
/// The simulator's ids for the card of its first order.
const CARD_REF: &str = "8000001";
const RECURRING_ID: &str = "9000001";

async fn save(rig: &Rig) -> v1::CardOnFile {
    let first =
        rig.create(by_payer(100, Method::Card(v1::Card { save: true, ..test_card("123") }))).await;
    let saved = rig.until(&first, |now| now.saved_card.is_some()).await.saved_card.unwrap();
    assert_eq!(
        (&*saved.last_four_digits, saved.expiry_month, saved.expiry_year),
        ("6732", 3, 2099)
    );
    saved
}

fn charge(token: &str, cvc: &str, options: &[(&str, &str)]) -> v1::CreatePaymentRequest {
    let card = v1::SavedCard { token: token.into(), cvc: cvc.into(), browser: None };
    v1::CreatePaymentRequest {
        provider_options: pairs(options),
        ..by_payer(200, Method::SavedCard(card))
    }
}

/// Pays, and returns the fields of the `call` that made the order.
async fn pay(rig: &Rig, request: v1::CreatePaymentRequest, call: &str) -> Fields {
    let payment = rig.until_status(&rig.create(request).await, PaymentStatus::Succeeded).await;
    let sent = rig.tap.last(call).form();
    assert!(payment.id.ends_with(&sent["client_orderid"]));
    sent
}

#[tokio::test]
async fn each_kind_of_token_goes_only_where_it_belongs() {
    let rig = Rig::new().await;
    // The first try to save it fails, which must neither hold up the payment nor lose the card.
    rig.fail("server_error", SAVE).await;
    let token = save(&rig).await.token;
    let by_field = |cvc, field| charge(&token, cvc, &[("token_field", field)]);
    let ways = [
        (charge(&token, "123", &[]), SALE, "card_recurring_payment_id", RECURRING_ID),
        (charge(&token, "", &[("recurrent_scenario", "REGULAR")]), REBILL, "cardrefid", CARD_REF),
        (by_field("", "recurring-payment-id"), SALE, "recurring-payment-id", RECURRING_ID),
        (by_field("123", "cardrefid"), REBILL, "cardrefid", CARD_REF),
    ];
    for (request, call, field, id) in ways {
        assert_eq!(pay(&rig, request, call).await[field], id);
    }
    assert_eq!(rig.movements().await[1..], ["payment 200"; 4]);
    for mixed_up in [RECURRING_ID.to_owned(), format!("r{CARD_REF}")] {
        let refused = rig.create(charge(&mixed_up, "123", &[])).await;
        assert_eq!(refused.failed_with(), (FailureCode::InvalidCard, "121"));
    }
    assert_eq!(rig.try_create(charge("1x", "", &[])).await.bad_fields(), ["saved_card.token"]);
    let without_card_ref = charge("r1", "", &[("token_field", "cardrefid")]);
    assert_eq!(
        rig.try_create(without_card_ref).await.bad_fields(),
        ["provider_options.token_field"]
    );
}

#[tokio::test]
async fn a_token_of_an_earlier_release_pays_with_and_without_a_cvc() {
    let rig = Rig::new().await;
    save(&rig).await;
    let with_cvc = pay(&rig, charge(CARD_REF, "123", &[("purpose", "top-up")]), REBILL).await;
    assert_eq!(
        [&with_cvc["cardrefid"], &with_cvc["cvv2"], &with_cvc["purpose"]],
        [CARD_REF, "123", "top-up"]
    );
    assert_has(&with_cvc["redirect_url"], "/pay/return/");
    assert!(!pay(&rig, charge(CARD_REF, "", &[]), REBILL).await.contains_key("cvv2"));
    let declined = rig.until_ended(&rig.create(charge(CARD_REF, "116", &[])).await).await;
    assert_eq!(declined.failed_with().0, FailureCode::InsufficientFunds);

    // With `token_field`, a bare number may also be a recurring payment id from elsewhere.
    for field in ["card_recurring_payment_id", "recurring-payment-id"] {
        let request = |token| charge(token, "123", &[("token_field", field)]);
        assert_eq!(pay(&rig, request(CARD_REF), REBILL).await["cardrefid"], CARD_REF);
        assert_eq!(pay(&rig, request(RECURRING_ID), SALE).await[field], RECURRING_ID);
    }
    assert_eq!(rig.movements().await[1..], ["payment 200"; 6]);
}

#[tokio::test]
async fn a_card_is_saved_with_its_details_from_terse_or_loose_replies() {
    for (kind, token) in [
        ("terse_reply", CARD_REF.to_owned()),
        ("loose_types", format!("{CARD_REF}r{RECURRING_ID}")),
    ] {
        let rig = Rig::new().await;
        rig.fault(json!({ "kind": kind, "count": 1000 })).await;
        assert_eq!(save(&rig).await.token, token);
    }
}

#[tokio::test]
async fn a_card_is_still_saved_after_the_gateway_has_refused_the_key_once() {
    let rig = Rig::new().await;
    rig.tap.answer(SAVE, 200, "type=validation-error\n&error-code=2\n");
    save(&rig).await;
}
