//! A database of format 1: the released schema, with the entries of the released backup.

use super::*;
use crate::core::formats::{SETTINGS, assert_is_whole, rig_for_fixture};

/// Each entry of a backup file, as its key and its value.
fn entries(file: &[u8]) -> Vec<(&[u8], &[u8])> {
    let mut rest = &file[20..];
    let next = || {
        let key_length = usize::from(*rest.split_off_first().filter(|&&length| length > 0)?);
        let length = u32::from_be_bytes(rest.split_off(..4)?.try_into().unwrap());
        Some((rest.split_off(..key_length)?, rest.split_off(..length as usize)?))
    };
    std::iter::from_fn(next).collect()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn it_upgrades_by_itself_and_then_takes_no_commit_from_a_replica_of_format_1() {
    const OLD_COMMIT: &str = r"SELECT tillway_commit('{0}', '{}', '{}', '{0}', '{}', '{}', '{0}', '{}', '{0}', '\x04', '')";
    let url = database().await;
    let old = sql(&url).await;
    old.batch_execute(include_str!("../../../src/store/postgres/schema-1.sql")).await.unwrap();
    let versioned = "CREATE TABLE tillway_schema (version integer PRIMARY KEY); INSERT INTO tillway_schema VALUES (1)";
    old.batch_execute(versioned).await.unwrap();
    let file = std::fs::read(fixture("format-1/final.backup")).unwrap();
    for (key, value) in entries(&file).into_iter().filter(|(key, _)| *key != b"\x01closed") {
        old.execute("INSERT INTO tillway_entries VALUES ($1, 1, $2)", &[&key, &value])
            .await
            .unwrap();
    }
    let count = "UPDATE tillway_state SET last_version = 1,
        last_event = (SELECT count(*) FROM tillway_entries WHERE get_byte(key, 0) = 4)";
    old.batch_execute(count).await.unwrap();

    // Neither a start with a wrong key nor a check shuts the running replicas out.
    let mut rig = rig_for_fixture().await;
    rig.configure(&format!("store = '{url}'"));
    assert_has(&run(rig.serve_command()).await.unwrap_err(), "is not the key");
    rig.configure(SETTINGS);
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
    old.batch_execute(OLD_COMMIT).await.unwrap();

    rig.start().await;
    old.batch_execute(OLD_COMMIT).await.unwrap_err();
    assert_is_whole(&rig, &fixture("format-1")).await;
    rig.clear_faults().await;
    rig.paid(100).await;
    rig.stop().await;
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
}
