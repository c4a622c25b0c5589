//! What happens to a generator and its owner's token after enrolment has begun.

use super::{TOKEN, edit_replies, quirk};
use crate::harness::*;

const READ: &str = "GET /generator/";

/// Enrols a generator, and uses a code, so that the provider extends it to two hours. Then it lets
/// the first hour pass, which is all that Tillway knows of, and all that the token lasts.
async fn outlive_token(rig: &Rig, owner: &Owner) -> v1::Generator {
    let generator = rig.enrol(rig.enrolment(owner).await).await.unwrap();
    rig.create(by_code(100, &rig.code(&generator).await)).await;
    rig.advance(HOUR + MINUTE).await;
    generator
}

async fn assert_pays(rig: &Rig, generator: &v1::Generator) {
    let payment = rig.create(by_code(100, &rig.code(generator).await)).await;
    assert_eq!(payment.status(), PaymentStatus::Succeeded, "{:?}", payment.failure);
}

#[tokio::test]
async fn codes_are_still_issued_after_the_owners_token_has_ended() {
    let rig = Rig::new().await;
    for refresh_token in ["", "dead"] {
        let mut user = rig.post("paysera/wallet-users", json!({})).await;
        user["refresh_token"] = refresh_token.into();
        let owner = rig.connect(user).await;
        let generator = outlive_token(&rig, &owner).await;
        assert_pays(&rig, &generator).await;
        assert_pays(&rig, &generator).await;
        let stored = rig.read_generator(&generator, false).await.unwrap();
        assert_eq!((stored.status(), stored.last_index), (v1::GeneratorStatus::Valid, 3));
        rig.read_generator(&generator, true)
            .await
            .refused(Code::FailedPrecondition, "CONNECTION_ENDED");

        let request = v1::DisconnectWalletRequest { connection_id: owner.connection_id };
        rig.wallets().disconnect_wallet(request).await.unwrap();
        rig.issue(code_for(&generator))
            .await
            .refused(Code::FailedPrecondition, "GENERATOR_INVALID");
    }
}

#[tokio::test]
async fn codes_are_still_issued_if_the_provider_disowns_or_forbids_the_token() {
    let rig = Rig::new().await;
    let owner = rig.owner().await;
    let generator = outlive_token(&rig, &owner).await;
    rig.tap.answer(READ, 403, json!({ "error": "forbidden" }));
    assert_pays(&rig, &generator).await;

    rig.tap.answer(READ, 401, json!({ "error": "unauthorized" }));
    rig.tap.answer(TOKEN, 400, json!({ "error": "invalid_grant" }));
    assert_pays(&rig, &generator).await;
    rig.send_code(&owner).await.refused(Code::FailedPrecondition, "CONNECTION_ENDED");
}

#[tokio::test]
async fn reading_a_generator_takes_in_the_wallets_that_it_lists_now() {
    let rig = Rig::new().await;
    let before = rig.generator().await;
    assert_pays(&rig, &before).await;
    rig.fault(quirk("other_wallets", READ, 1)).await;
    let after = rig.read_generator(&before, true).await.unwrap();
    let [kept, opened] = after.wallet_ids[..] else { panic!("{after:?}") };
    assert_eq!(kept, before.wallet_ids[1]);
    assert!(!before.wallet_ids.contains(&opened));

    assert_eq!(rig.issue(code_for(&before)).await.bad_fields(), ["wallet_id"]);
    let request = v1::IssueReservationCodeRequest { wallet_id: opened, ..code_for(&after) };
    let issued = rig.issue(request).await.unwrap();
    assert_eq!((issued.index, rig.create(by_code(100, &issued.code)).await.captured()), (2, 100));

    // A list that cannot be read closes no wallet.
    edit_replies(&rig, READ, |reply| reply["identifiers"][0]["identifier"] = json!(null));
    assert_eq!(rig.read_generator(&after, true).await.unwrap().wallet_ids, after.wallet_ids);
}

async fn enrolment_with_scope(rig: &Rig, owner: &Owner) -> v1::CreateGeneratorRequest {
    let request = v1::RequestGeneratorCodeRequest {
        connection_id: owner.connection_id.clone(),
        scopes: vec!["convert_currency".into()],
        ..Default::default()
    };
    rig.wallets().request_generator_code(request).await.unwrap();
    rig.enrolment_by_last_sms(owner).await
}

#[tokio::test]
async fn the_enrolment_code_extends_the_token_once_with_its_scopes() {
    let mut rig = Rig::new().await;
    let owner = rig.owner().await;
    let request = enrolment_with_scope(&rig, &owner).await;
    rig.restart().await;
    let generator = rig.enrol(request.clone()).await.unwrap();
    assert_eq!(generator.added_scopes, ["convert_currency"]);
    let expected = pairs(&[
        ("grant_type", "refresh_token"),
        ("refresh_token", owner.user["refresh_token"].as_str().unwrap()),
        ("scope", "convert_currency"),
        ("code", &request.code),
    ]);
    assert_eq!(rig.tap.last(TOKEN).form(), expected);
    assert_eq!(rig.enrol(request).await.unwrap(), generator);
    // The chain keeps the old token's key, and the new token is the one that is stored.
    assert_pays(&rig, &generator).await;
    enrolment_with_scope(&rig, &owner).await;
    let plain = rig.enrol(rig.enrolment(&owner).await).await.unwrap();
    assert_eq!((plain.added_scopes.len(), rig.tap.seen(TOKEN).len()), (0, 1));
}

#[tokio::test]
async fn an_extension_that_fails_costs_neither_the_generator_nor_the_token() {
    let rig = Rig::new().await;
    let owner = rig.owner().await;
    let request = enrolment_with_scope(&rig, &owner).await;
    rig.fail("lose_request", TOKEN).await;
    assert!(rig.enrol(request.clone()).await.unwrap().added_scopes.is_empty());
    assert_eq!(rig.enrol(request).await.unwrap().added_scopes, ["convert_currency"]);

    let request = enrolment_with_scope(&rig, &owner).await;
    rig.fault(quirk("code_works_once", "POST /v1/generator", 1)).await;
    let refused = rig.enrol(request.clone()).await.unwrap();
    assert!(refused.added_scopes.is_empty());
    rig.enrol(request).await.unwrap();
    assert_eq!(rig.tap.seen(TOKEN).len(), 3);
    assert_pays(&rig, &refused).await;
    rig.send_code(&owner).await.unwrap();
}
