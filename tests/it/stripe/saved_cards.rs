//! Saving a card, with a payment or for an amount of zero, and charging it later.

use super::*;

fn saving(minor_units: i64, name: &str) -> v1::CreatePaymentRequest {
    order(minor_units, token_method(&format!("pm_card_{name}"), true))
}

fn by_saved_card(saved_by: &Payment, browser: Option<v1::Browser>) -> v1::CreatePaymentRequest {
    let token = saved_by.saved_card.clone().unwrap_or_else(|| panic!("{saved_by:?}")).token;
    order(700, Method::SavedCard(v1::SavedCard { token, browser, ..Default::default() }))
}

#[tokio::test]
async fn each_method_saves_a_card_with_and_without_a_charge() {
    let rig = Rig::new().await;
    let number = Method::Card(v1::Card { save: true, ..test_card("123") });
    let mut expected = Vec::new();
    for amount in [0, 1000] {
        for request in
            [saving(amount, "visa"), order(amount, number.clone()), by_form(amount, true)]
        {
            let mut payment = rig.create(at("stripe", request)).await;
            if payment.status() == PaymentStatus::RequiresAction {
                payment = rig.act(&payment, "pay").await;
            }
            let payment = rig.until_status(&payment, PaymentStatus::Succeeded).await;
            assert_eq!((payment.net(), payment.reasons()), (amount, vec![]));
            let card = payment.saved_card.clone().unwrap();
            assert!(card.expiry_year > 2000 && card.last_four_digits.len() == 4, "{card:?}");
            for _ in 0..2 {
                let later = rig.create(at("stripe", by_saved_card(&payment, None))).await;
                assert_eq!(later.status(), PaymentStatus::Succeeded, "{later:?}");
            }
            expected.extend((amount > 0).then_some("payment 1000"));
            expected.extend(["payment 700"; 2]);
        }
    }
    assert_eq!(rig.movements().await, expected);
}

#[tokio::test]
async fn an_amount_of_zero_goes_to_an_account_that_can_save_for_nothing() {
    let rig = Rig::new().await;
    let card = |save| by_payer(0, Method::Card(v1::Card { save, ..test_card("123") }));
    let payment = rig.create(card(true)).await;
    assert_eq!((&*payment.account, payment.status()), ("stripe", PaymentStatus::Succeeded));
    assert_eq!(payment.moved(), [""; 0]);
    let page = rig.http.get(&payment.payer_url).send().await.unwrap().text().await.unwrap();
    assert!(page.contains("Card saved") && !page.contains("0.00"), "{page}");
    rig.refund(&payment, None).await.refused(Code::FailedPrecondition, "AMOUNT_EXCEEDED");

    assert_eq!(rig.try_create(card(false)).await.bad_fields(), ["amount.minor_units"]);
    assert_eq!(
        rig.try_create(at("payneteasy", card(true))).await.bad_fields(),
        ["amount.minor_units"]
    );
    assert_eq!(rig.try_create(manual(card(true))).await.bad_fields(), ["capture_mode"]);
    let accounts =
        rig.api().list_accounts(v1::ListAccountsRequest {}).await.unwrap().into_inner().accounts;
    let able = accounts.iter().filter(|account| account.saves_cards_without_charge);
    assert_eq!(Vec::from_iter(able.map(|account| &account.name)), ["stripe"]);
}

#[tokio::test]
async fn a_declined_card_is_not_saved() {
    let rig = Rig::new().await;
    let payment = rig.create(saving(0, "visa_chargeDeclined")).await;
    assert_eq!((payment.failed_with().0, &payment.saved_card), (FailureCode::Declined, &None));
    until_provider_says(&rig, "canceled").await;
}

#[tokio::test]
async fn a_saved_card_gets_three_d_secure_only_while_its_payer_is_there() {
    let rig = Rig::new().await;
    let saved = rig.create(saving(0, "threeDSecure2Required")).await;
    assert_eq!((saved.status(), &saved.saved_card), (PaymentStatus::RequiresAction, &None));
    let saved = rig.until_status(&rig.act(&saved, "pay").await, PaymentStatus::Succeeded).await;

    let alone = rig.create(at("stripe", by_saved_card(&saved, None))).await;
    assert_eq!(alone.failed_with(), (FailureCode::AuthenticationFailed, "authentication_required"));
    let browser = v1::Browser { language: "en".into(), ..Default::default() };
    let attended = rig.create(at("stripe", by_saved_card(&saved, Some(browser)))).await;
    assert_eq!(attended.status(), PaymentStatus::RequiresAction);
}

#[tokio::test]
async fn a_token_of_another_kind_and_a_code_that_cannot_be_checked_are_refused() {
    let rig = Rig::new().await;
    let saved = v1::SavedCard { token: "1000001".into(), cvc: "123".into(), browser: None };
    let refused = rig.try_create(at("stripe", order(700, Method::SavedCard(saved)))).await;
    assert_eq!(refused.bad_fields(), ["saved_card.cvc", "saved_card.token"]);
    for token in [CARD_NUMBER, "pm_a/../b", "tok_visa"] {
        let refused = rig.try_create(order(700, token_method(token, false))).await;
        assert!(!format!("{refused:?}").contains(token));
        assert_eq!(refused.bad_fields(), ["card_token.token"]);
    }
    assert_eq!(rig.tap.count(), 0);
}
