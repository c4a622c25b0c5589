//! Stores of every released format keep opening. The fixtures are never made again: a new format
//! gets a folder of its own, by `NEW_FIXTURE=format-N cargo test scenario`.

mod back_office;

use std::path::{Path, PathBuf};

use prost::Message;

use super::backup::{backup, move_to, new_store};
use crate::harness::*;

const FORMATS: [&str; 2] = ["format-1", "format-2"];
/// A fixture grows old, but its events must not expire.
pub(crate) const SETTINGS: &str = "master_key = '1111111111111111111111111111111111111111111111111111111111111111'\nevent_retention_days = 3650\n";

/// Where a scenario writes: to the fixture that `NEW_FIXTURE` names, or else under `scratch`.
fn new_folder(scratch: &Path) -> PathBuf {
    let Ok(name) = std::env::var("NEW_FIXTURE") else { return scratch.join("next") };
    assert!(!FORMATS.contains(&name.as_str()), "{name} is released, and is never made again");
    fixture(&name)
}

fn named(name: &str, request: v1::CreatePaymentRequest) -> v1::CreatePaymentRequest {
    v1::CreatePaymentRequest { idempotency_key: name.into(), reference: name.into(), ..request }
}

/// Leaves a sled directory, a backup, and what the API said of them, in `folder`. It runs ten years
/// ahead, so that whoever opens the store later finds its keys kept and no deadline passed.
async fn write_scenario(folder: &Path) {
    let mut rig = Rig::with(&format!("{SETTINGS}store = 'store'")).await;
    rig.advance(3650 * DAY).await;
    let paid =
        rig.act(&rig.create(named("cash", by_payer(1000, barcode_in("AT")))).await, "pay").await;
    rig.fail("lose_request", "POST /refunds").await;
    rig.refund(&paid, Some(100)).await.unwrap();
    rig.refund(&paid, Some(200)).await.unwrap();
    let late = rig.act(&rig.act(&rig.create(cash(300)).await, "expire").await, "pay").await;
    rig.resolve(&late, "", v1::ResolutionOutcome::Acknowledged).await.unwrap();
    let saved = rig
        .create(manual(by_payer(500, Method::Card(v1::Card { save: true, ..test_card("123") }))))
        .await;
    rig.until(&saved, |now| now.saved_card.is_some()).await;
    rig.until_ended(&rig.create(card(400, "116")).await).await;
    // The restart checkpoints all this into sled, and what follows stays in the journal.
    rig.recover().await;
    rig.create(v1::CreatePaymentRequest {
        metadata: (0..10).map(|n| (n.to_string(), format!("{n:é>500}"))).collect(),
        ..link(600)
    })
    .await;
    let generator = rig.generator().await;
    let issued = rig
        .issue(v1::IssueReservationCodeRequest {
            idempotency_key: "code".into(),
            ..code_for(&generator)
        })
        .await
        .unwrap();
    rig.create(by_code(700, &issued.code)).await;

    let payments = rig.payments().await;
    let cursor = take_events(&mut rig.events("").await.unwrap(), 1).await.remove(0).cursor;
    let said = json!({ "cursor": cursor, "generator": generator.id, "wallet": generator.wallet_ids[0], "code": issued.code });
    std::fs::create_dir_all(folder).unwrap();
    std::fs::write(folder.join("said.json"), said.to_string()).unwrap();
    std::fs::write(
        folder.join("payments.binpb"),
        v1::ListPaymentsResponse { payments, ..Default::default() }.encode_to_vec(),
    )
    .unwrap();
    copy(&rig.path("store"), &folder.join("sled")).await;
    backup(&rig, "final.backup", &["--final"]).await.unwrap();
    copy(&rig.path("final.backup"), folder).await;
}

/// A stopped rig whose providers are down. Tillway polls a fixture's open payments, and would flag
/// them if these simulators said that they have never had them.
pub(crate) async fn rig_for_fixture() -> Rig {
    let rig = Rig::stopped().await;
    rig.fault(json!({ "kind": "server_error", "count": u32::MAX })).await;
    rig
}

/// The token must outlast a release, but each rig has another port.
fn with_payer_token_only(payment: Payment) -> Payment {
    let payer_url = payment.payer_url.rsplit('/').next().unwrap().to_owned();
    Payment { payer_url, ..payment }
}

/// The payments as the release that wrote the fixture listed them.
pub(super) fn released_payments(folder: &Path) -> Vec<Payment> {
    let bytes = std::fs::read(folder.join("payments.binpb")).unwrap();
    let payments = v1::ListPaymentsResponse::decode(&bytes[..]).unwrap().payments;
    payments.into_iter().map(with_payer_token_only).collect()
}

/// The payment without the fields that the release of format 1 did not have.
pub(super) fn as_in_format_1(mut payment: Payment) -> Payment {
    for operation in &mut payment.operations {
        operation.provider_id.clear();
        operation.requested_by.clear();
    }
    for resolution in &mut payment.resolutions {
        resolution.amount = None;
    }
    payment.payer_url.clear();
    let (movements, disputes) = (Vec::new(), Vec::new());
    Payment { movements, disputes, net_amount: None, succeed_time: None, card: None, ..payment }
}

/// The rig's store has the payments, keys, cursors and generators of the fixture in `folder`.
pub(crate) async fn assert_is_whole(rig: &Rig, folder: &Path) {
    let said: Value =
        serde_json::from_slice(&std::fs::read(folder.join("said.json")).unwrap()).unwrap();
    let payments = released_payments(folder);
    // What a later release has added to a payment cannot be in the fixture.
    let is_old = payments[0].net_amount.is_none();
    let as_released =
        |payment| if is_old { as_in_format_1(payment) } else { with_payer_token_only(payment) };
    assert_eq!(Vec::from_iter(rig.payments().await.into_iter().map(as_released)), payments);
    assert_eq!(
        rig.list(v1::ListPaymentsRequest { needs_review: true, ..Default::default() }).await[0]
            .reference,
        "cash"
    );
    assert_eq!(rig.create(named("cash", by_payer(1000, barcode_in("AT")))).await.refundable(), 700);
    let later =
        payments.iter().map(|payment| usize::try_from(payment.version).unwrap()).sum::<usize>() - 1;
    let events =
        take_events(&mut rig.events(said["cursor"].as_str().unwrap()).await.unwrap(), later).await;
    assert_eq!(as_released(events[later - 1].payment.clone().unwrap()), payments[0]);

    let request = v1::IssueReservationCodeRequest {
        idempotency_key: "code".into(),
        generator_id: said["generator"].as_str().unwrap().into(),
        wallet_id: said["wallet"].as_i64().unwrap(),
        ..Default::default()
    };
    assert_eq!(rig.issue(request.clone()).await.unwrap().code, said["code"]);
    let generator = v1::Generator { id: request.generator_id, ..Default::default() };
    let generator = rig.read_generator(&generator, false).await.unwrap();
    assert_eq!((generator.status(), generator.last_index), (v1::GeneratorStatus::Valid, 1));
}

async fn assert_opens_whole(folder: &Path) {
    let mut rig = rig_for_fixture().await;
    copy(&folder.join("sled"), &rig.path("store")).await;
    rig.configure(&format!("{SETTINGS}store = 'store'"));
    rig.start().await;
    assert_is_whole(&rig, folder).await;
    let store = new_store(&rig).await;
    move_to(&mut rig, &folder.join("final.backup"), &store, &[]).await;
    assert_is_whole(&rig, folder).await;
}

#[tokio::test]
async fn every_released_format_opens_whole() {
    for format in FORMATS {
        assert_opens_whole(&fixture(format)).await;
    }
}

#[tokio::test]
async fn the_scenario_for_the_next_fixture_still_works() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = new_folder(scratch.path());
    write_scenario(&folder).await;
    assert_opens_whole(&folder).await;
}
