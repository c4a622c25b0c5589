//! The books through a backup, a restore and the upgrade from format 1.

use std::path::Path;

use super::*;
use crate::core::formats::{SETTINGS, rig_for_fixture};

/// Serves a new store, on PostgreSQL if the tests run there, that is restored from `file`.
async fn restore(rig: &mut Rig, file: &Path) {
    let store = database_if_asked().await.unwrap_or_else(|| rig.path("new").display().to_string());
    run(tillway(&["restore", "--store", &store, file.to_str().unwrap()])).await.unwrap();
    rig.configure(&format!("store = '{store}'"));
    rig.restart().await;
}

#[tokio::test]
async fn a_restored_store_has_the_same_closed_periods_and_exports() {
    let mut rig = Rig::new().await;
    let day = next_noon(&rig).await;
    rig.paid(1000).await;
    next_noon(&rig).await;
    let closed = export(&rig, days(&day, &day)).await;
    assert!(closed.period.closed && closed.rows().len() == 1);

    let file = rig.path("copy");
    run(tillway(&["backup", "--final", "--url", &rig.addresses.grpc, file.to_str().unwrap()]))
        .await
        .unwrap();
    assert_eq!(export(&rig, days(&day, &day)).await, closed);
    assert_has(&rig.on_store(&["verify", "copy"]).await.unwrap(), "No fault");
    restore(&mut rig, &file).await;
    let listed = finance(&rig).list_movements(v1::ListMovementsRequest::default()).await;
    assert_eq!(listed.unwrap().into_inner().closed_before, closed.period.end_time);
    rig.paid(500).await;
    assert_eq!(export(&rig, days(&day, &day)).await, closed);
}

#[tokio::test]
async fn the_upgrade_from_format_1_books_every_old_movement() {
    let mut rig = rig_for_fixture().await;
    rig.configure(SETTINGS);
    restore(&mut rig, &fixture("format-1/setbacks/final.backup")).await;
    let payments = rig.payments().await;
    let mut expected =
        Vec::from_iter(payments.iter().flat_map(|it| &it.movements).map(|it| it.id.clone()));
    let mut exported = export(&rig, all_time()).await.column("movement_id");
    expected.sort();
    exported.sort();
    assert_eq!((exported.len(), exported), (23, expected));
    let totals = exported_totals(rig.channel()).await.unwrap();
    let net: i64 = payments.iter().map(PaymentExt::net).sum();
    assert_eq!(totals.values().map(|total| total.with_fees).sum::<i64>(), net);
    rig.stop().await;
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
}

#[tokio::test]
async fn a_store_that_was_never_upgraded_does_not_pass_for_empty_books() {
    let mut rig = rig_for_fixture().await;
    copy(&fixture("format-1/setbacks/closed-sled"), &rig.path("store")).await;
    rig.configure(&format!("{SETTINGS}store = 'store'"));
    rig.start().await;
    let refused =
        fetch(rig.channel(), all_time()).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    assert_has(refused.message(), "restore that backup");
}
