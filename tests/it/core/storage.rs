//! The service on a damaged store.

use futures_util::future::join_all;
use sha2::{Digest, Sha256};

use super::backup::{backup, move_to};
use crate::harness::*;

/// Replaces one payment's record in a backup file with garbage, and corrects the checksum.
fn damage_record(backup: &mut [u8], payment: &Payment) {
    const PAYMENTS_TABLE: u8 = 2;
    let key = [&[PAYMENTS_TABLE], &payment.id.as_bytes()["pmt_".len()..]].concat();
    // An entry is its key's length (1 byte), its value's length (4), the key and the value.
    let is_entry = |bytes: &[u8]| usize::from(bytes[0]) == key.len() && bytes[5..] == key;
    let start = backup.windows(5 + key.len()).position(is_entry).unwrap();
    let length = u32::from_be_bytes(*backup[start + 1..].first_chunk().unwrap());
    backup[start + 5 + key.len()..][..length as usize].fill(7);
    let (contents, checksum) = backup.split_last_chunk_mut::<32>().unwrap();
    *checksum = Sha256::digest(contents).into();
}

#[tokio::test]
async fn one_damaged_record_blocks_neither_the_poller_nor_lists() {
    let mut rig = Rig::stopped().await;
    rig.configure("store = 'store'");
    rig.start().await;
    let damaged = rig.create(cash(1)).await;
    let sound = rig.create(cash(2)).await;
    backup(&rig, "copy", &["--final"]).await.unwrap();
    let file = rig.path("copy");
    let mut bytes = std::fs::read(&file).unwrap();
    damage_record(&mut bytes, &damaged);
    std::fs::write(&file, bytes).unwrap();
    let store = rig.path("damaged");
    move_to(&mut rig, &file, store.to_str().unwrap(), &[]).await;

    rig.drop_notifications().await;
    rig.act(&sound, "pay").await;
    let sound = rig.until_status(&sound, PaymentStatus::Succeeded).await;
    rig.status(&damaged.id, false).await.refused(Code::DataLoss, "RECORD_UNREADABLE");
    assert_eq!(rig.payments().await, [sound]);
}

#[tokio::test]
async fn kills_between_journal_rotations_lose_nothing_and_a_torn_record_loses_only_itself() {
    let mut rig = Rig::with("store = 'store'").await;
    let metadata: std::collections::BTreeMap<_, _> =
        (0..50).map(|n| (n.to_string(), "💳".repeat(500))).collect();
    let mut made = Vec::new();
    // Each payment takes 100 KB, so the journal rotates never, once, and three times.
    for count in [10, 25, 70] {
        let big =
            || rig.create(v1::CreatePaymentRequest { metadata: metadata.clone(), ..link(100) });
        for _ in 0..count / 5 {
            made.extend(join_all((0..5).map(|_| big())).await);
        }
        rig.restart().await;
    }
    let kept = rig.create(link(1)).await;
    let torn = rig.create(link(2)).await;
    rig.kill();
    let path = rig.path("store/journal-0");
    let whole = std::fs::read(rig.path("store/journal-0")).unwrap();
    let damage = |payment: &Payment| {
        let mut journal = whole.clone();
        let place = whole.windows(20).rposition(|bytes| bytes == &payment.id.as_bytes()[4..]);
        journal[place.unwrap()] ^= 1;
        std::fs::write(&path, journal).unwrap();
    };
    damage(&kept);
    assert_has(&run(rig.serve_command()).await.unwrap_err(), "journal is damaged");
    damage(&torn);
    rig.start().await;
    rig.status(&torn.id, false).await.refused(Code::NotFound, "PAYMENT_NOT_FOUND");
    assert_eq!(rig.get(&kept).await.version, 1);
    for payment in &made {
        assert!(rig.get(payment).await.metadata == metadata);
    }
}
