//! A saved card is charged at the account that saved it, and nowhere else.

use v1::support_service_client::SupportServiceClient;

use super::*;

async fn save_at(rig: &Rig, account: &str) -> Payment {
    let request = by_payer(100, Method::Card(v1::Card { save: true, ..test_card("123") }));
    rig.until(&rig.create(at(account, request)).await, |now| now.saved_card.is_some()).await
}

fn token_of(payment: &Payment) -> &str {
    &payment.saved_card.as_ref().unwrap().token
}

fn charge(token: &str) -> v1::CreatePaymentRequest {
    by_payer(200, Method::SavedCard(v1::SavedCard { token: token.into(), ..Default::default() }))
}

#[tokio::test]
async fn a_saved_card_goes_to_its_account_whatever_the_routes_say() {
    let rig = rig_with("", "").await;
    let saved = save_at(&rig, FIRST).await;
    assert_eq!(rig.create(charge(token_of(&saved))).await.account, FIRST);
    reload(&rig, "[[routes]]\naccounts = ['payneteasy', 'first']").await;
    assert_eq!(rig.create(charge(token_of(&saved))).await.account, FIRST);

    reload(&rig, &format!("accounts.first.{}", closed_port())).await;
    for _ in 0..5 {
        let refused = rig.try_create(charge(token_of(&saved))).await;
        refused.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    }
    reload(&rig, "accounts.first = '-'\nroutes = '-'").await;
    rig.try_create(charge(token_of(&saved))).await.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
    assert_eq!(rig.orders().await.len(), 3);
}

#[tokio::test]
async fn a_saved_card_keeps_its_account_through_an_erasure_and_a_new_name() {
    let mut rig = rig_with("", "").await;
    let saved = save_at(&rig, FIRST).await;
    let erase = v1::EraseCustomerRequest { payment_id: saved.id.clone(), ..Default::default() };
    SupportServiceClient::new(rig.channel()).erase_customer(erase).await.unwrap();
    assert_eq!(rig.get(&saved).await.saved_card, None);
    rig.kill();
    copy_account(&rig, FIRST, "renamed", "former_names = ['first']");
    rig.configure("accounts.first = '-'");
    rig.start().await;
    assert_eq!(rig.create(charge(token_of(&saved))).await.account, "renamed");
    verify_store(rig).await;
}

#[tokio::test]
async fn a_token_that_two_accounts_have_needs_its_account() {
    let rig = rig_with("", "").await;
    let same = "type=create-card-ref-response&status=approved&card-ref-id=77";
    for account in [FIRST, SECOND] {
        rig.tap.answer("POST /create-card-ref", 200, same);
        assert_eq!(token_of(&save_at(&rig, account).await), "77");
    }
    assert_eq!(rig.try_create(charge("77")).await.bad_fields(), ["account"]);
    assert_eq!(rig.create(at(FIRST, charge("77"))).await.account, FIRST);

    let limited =
        |name, account| caller(name, &format!("scopes = 'write'\naccounts = ['{account}']"));
    reload(&rig, &(limited("shop", FIRST) + &limited("till", "paysera"))).await;
    assert_eq!(create_as(&rig, "shop", charge("77")).await.unwrap().account, FIRST);
    let refusal = create_as(&rig, "till", charge("77")).await.unwrap_err();
    assert!(!refusal.message().contains(FIRST) && !refusal.message().contains(SECOND));
}

#[tokio::test]
async fn an_unknown_token_goes_to_the_first_account_in_the_file_and_not_by_a_route() {
    let rig = rig_with("", ROUTE).await;
    assert_eq!(rig.create(charge("12345")).await.account, SECOND);
    assert_eq!(rig.try_create(charge("1x")).await.bad_fields(), ["saved_card.token"]);
}

#[tokio::test]
async fn a_token_of_another_provider_is_found_without_an_account_and_a_card_token_never_moves() {
    let rig = Rig::with("[[routes]]\naccounts = ['payneteasy', 'stripe']").await;
    let card = v1::Card { number: "4242424242424242".into(), save: true, ..test_card("123") };
    // Only the second account of the route saves a card without charging it.
    let saving = rig.create(by_payer(0, Method::Card(card))).await;
    let saved = rig.until(&saving, |now| now.saved_card.is_some()).await;
    assert_eq!(rig.create(charge(token_of(&saved))).await.account, "stripe");
    assert_eq!(rig.create(charge(&format!("{}x", token_of(&saved)))).await.account, "stripe");

    copy_account(&rig, "stripe", FIRST, &closed_port());
    reload(&rig, "[[routes]]\naccounts = ['first', 'stripe']").await;
    let token = v1::CardToken { token: "pm_card_visa".into(), save: false };
    let refused = rig.try_create(by_payer(100, Method::CardToken(token))).await;
    refused.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    let saving = rig.create(by_payer(0, Method::CardForm(v1::CardForm { save: true }))).await;
    assert_eq!(tried(&saving), [(FIRST, FailoverReason::Unreachable)]);
}
