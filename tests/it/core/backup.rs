//! Backup and restore.

use std::path::Path;

use tonic_health::pb::health_check_response::ServingStatus;

use crate::harness::*;
use crate::operation::health::becomes;

pub(crate) async fn backup(rig: &Rig, name: &str, flags: &[&str]) -> Result<String, String> {
    let mut command = tillway(&["backup", "--url", &rig.addresses.grpc]);
    command.arg(rig.path(name)).args(flags);
    run(command).await
}

async fn restore(file: &Path, store: &str, flags: &[&str]) -> Result<String, String> {
    let mut command = tillway(&["restore", "--store", store]);
    command.arg(file).args(flags);
    run(command).await
}

/// A new store, on PostgreSQL if the tests run there.
pub(crate) async fn new_store(rig: &Rig) -> String {
    database_if_asked().await.unwrap_or_else(|| rig.path(&key()).to_str().unwrap().to_owned())
}

pub(crate) async fn move_to(rig: &mut Rig, file: &Path, store: &str, flags: &[&str]) -> String {
    let said = restore(file, store, flags).await.unwrap();
    rig.configure(&format!("store = '{store}'"));
    rig.restart().await;
    said
}

#[tokio::test]
async fn a_final_backup_moves_payments_keys_generators_and_cursors_to_another_store_and_back() {
    let mut rig = Rig::with("store = 'store'").await;
    let generator = rig.generator().await;
    let request = cash(1000);
    let open = rig.create(request.clone()).await;
    let cursor = take_events(&mut rig.events("").await.unwrap(), 2).await.remove(1).cursor;
    let back = rig.path("back").to_str().unwrap().to_owned();
    for (index, store) in (1..).zip([new_store(&rig).await, back]) {
        let issued = rig.issue(code_for(&generator)).await.unwrap();
        assert_eq!(
            (issued.index, rig.create(by_code(100, &issued.code)).await.captured()),
            (index, 100)
        );
        let payments = rig.payments().await;
        let file = key();
        assert_has(&backup(&rig, &file, &["--final"]).await.unwrap(), "final");
        // The old store can never hand out that next index, even after a restart.
        rig.restart().await;
        becomes(&rig.addresses, ServingStatus::NotServing).await;
        rig.issue(code_for(&generator)).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");

        let file = rig.path(&file);
        move_to(&mut rig, &file, &store, &[]).await;
        assert_eq!(rig.payments().await, payments);
        assert_eq!(rig.create(request.clone()).await.id, open.id);
        assert_eq!(
            take_events(&mut rig.events(&cursor).await.unwrap(), 1).await[0]
                .payment
                .as_ref()
                .unwrap()
                .version,
            3
        );
        assert_has(
            &restore(&file, rig.path("store").to_str().unwrap(), &[]).await.unwrap_err(),
            "not empty",
        );
    }
    rig.drop_notifications().await;
    rig.until_status(&rig.act(&open, "pay").await, PaymentStatus::Succeeded).await;
}

#[tokio::test]
async fn an_old_copy_never_reuses_an_index_or_a_cursor() {
    let mut rig = Rig::new().await;
    let generator = rig.generator().await;
    rig.create(link(1)).await;
    backup(&rig, "old", &[]).await.unwrap();
    assert_has(&backup(&rig, "old", &[]).await.unwrap_err(), "exists");
    rig.code(&generator).await;
    rig.create(link(2)).await;
    let seen = take_events(&mut rig.events("").await.unwrap(), 2).await;
    backup(&rig, "final", &["--final"]).await.unwrap();

    for (file, flags) in [("final", &["--again"][..]), ("old", &[])] {
        let file = rig.path(file);
        let store = new_store(&rig).await;
        assert_has(&move_to(&mut rig, &file, &store, flags).await, "enrolled again");
        rig.issue(code_for(&generator))
            .await
            .refused(Code::FailedPrecondition, "GENERATOR_INVALID");
    }
    let fresh = rig.create(link(3)).await;
    rig.events(&seen[1].cursor).await.refused(Code::OutOfRange, "CURSOR_EXPIRED");
    assert_eq!(
        take_events(&mut rig.events(&seen[0].cursor).await.unwrap(), 1).await[0]
            .payment
            .as_ref()
            .unwrap()
            .id,
        fresh.id
    );
    let owner = Owner { connection_id: generator.connection_id, user: Value::Null };
    rig.code(&rig.enrol(rig.enrolment(&owner).await).await.unwrap()).await;
}

#[tokio::test]
async fn a_backup_keeps_secrets_encrypted_and_one_that_is_cut_short_is_refused_whole() {
    let rig = Rig::new().await;
    let owner = rig.owner().await;
    rig.create(by_payer(100, barcode_in("AT"))).await;
    backup(&rig, "copy", &[]).await.unwrap();
    let whole = std::fs::read(rig.path("copy")).unwrap();
    let text = String::from_utf8_lossy(&whole);
    assert!(
        !text.contains("payer@example.com")
            && !text.contains(owner.user["mac_key"].as_str().unwrap())
    );

    std::fs::write(rig.path("cut"), &whole[..whole.len() - 1]).unwrap();
    assert_has(
        &restore(&rig.path("cut"), rig.path("new").to_str().unwrap(), &[]).await.unwrap_err(),
        "cut short",
    );
    assert!(!rig.path("new").exists());
}
