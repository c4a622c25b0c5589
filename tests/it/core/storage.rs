//! The service on a store that is damaged, incomplete or new, and `tillway verify`.

use futures_util::future::join_all;
use sha2::{Digest, Sha256};

use super::backup::{backup, move_to, new_store};
use crate::harness::*;
use crate::webhooks::receiver::{Answer, OK, Receiver};
use crate::webhooks::{endpoint, until_endpoint};

/// How the keys of payments begin, and those of the backlogs of the endpoint `shop`.
const PAYMENTS: &[u8] = b"\x02";
const BACKLOGS: &[u8] = b"\x12bshop\0";

/// Replaces a record about one payment in a backup file with garbage, and corrects the checksum.
fn damage_record(backup: &mut [u8], prefix: &[u8], payment: &Payment) {
    let key = [prefix, &payment.id.as_bytes()["pmt_".len()..]].concat();
    // An entry is its key's length (1 byte), its value's length (4), the key and the value.
    let is_entry = |bytes: &[u8]| usize::from(bytes[0]) == key.len() && bytes[5..] == key;
    let start = backup.windows(5 + key.len()).position(is_entry).unwrap();
    let length = u32::from_be_bytes(*backup[start + 1..].first_chunk().unwrap());
    backup[start + 5 + key.len()..][..length as usize].fill(7);
    let (contents, checksum) = backup.split_last_chunk_mut::<32>().unwrap();
    *checksum = Sha256::digest(contents).into();
}

/// Moves the service to a copy of its store in which that record is damaged.
async fn move_to_damaged_copy(rig: &mut Rig, prefix: &[u8], payment: &Payment) {
    backup(rig, "copy", &["--final"]).await.unwrap();
    let file = rig.path("copy");
    let mut bytes = std::fs::read(&file).unwrap();
    damage_record(&mut bytes, prefix, payment);
    std::fs::write(&file, bytes).unwrap();
    let store = rig.path("damaged");
    move_to(rig, &file, store.to_str().unwrap(), &[]).await;
}

#[tokio::test]
async fn webhooks_that_were_lost_with_their_backlog_never_pass_for_delivered() {
    let receiver = Receiver::new();
    receiver.answer(|_| Answer::Later(500, 3600));
    let settings = format!("store = 'store'\n{}", endpoint("shop", &receiver.listen(), ""));
    let mut rig = Rig::with(&settings).await;
    let payment = rig.create(link(100)).await;
    until_endpoint(&rig, |it| it.waiting == 2 && it.events_behind == 0).await;
    move_to_damaged_copy(&mut rig, BACKLOGS, &payment).await;
    assert_eq!(rig.inspect(&payment).await.webhooks, []);

    // The payment's next webhook replaces the damaged backlog.
    receiver.answer(|_| OK);
    rig.resolve(&payment, "", v1::ResolutionOutcome::Succeeded).await.unwrap();
    receiver.until_taken(&payment, "payment.succeeded").await;
    until_endpoint(&rig, |it| it.events_behind == 0).await;
    assert!(rig.inspect(&payment).await.webhooks.iter().all(|it| it.r#type == "payment.succeeded"));
}

#[tokio::test]
async fn one_damaged_record_blocks_neither_the_poller_nor_lists_nor_events_and_verify_names_it() {
    let mut rig = Rig::stopped().await;
    rig.configure("store = 'store'");
    rig.start().await;
    let damaged = rig.create(cash(1)).await;
    let sound = rig.create(cash(2)).await;
    move_to_damaged_copy(&mut rig, PAYMENTS, &damaged).await;

    rig.drop_notifications().await;
    rig.act(&sound, "pay").await;
    let sound = rig.until_status(&sound, PaymentStatus::Succeeded).await;
    rig.status(&damaged.id, false).await.refused(Code::DataLoss, "RECORD_UNREADABLE");
    assert_eq!(rig.payments().await, std::slice::from_ref(&sound));

    for account in ["", "paysafecash"] {
        let [from_date, to_date] = [rig.day(-1).await, rig.day(0).await];
        let account = account.to_owned();
        let request =
            v1::GetStatisticsRequest { from_date, to_date, account, ..Default::default() };
        let mut support = v1::support_service_client::SupportServiceClient::new(rig.channel());
        let page = support.get_statistics(request).await.unwrap().into_inner();
        assert_eq!((page.counts.len(), page.counts[0].count, page.unreadable_payments), (1, 1, 1));
    }

    let count = usize::try_from(damaged.version + sound.version).unwrap();
    let events = take_events(&mut rig.events("").await.unwrap(), count).await;
    let unreadable =
        events.iter().filter(|event| event.unreadable).flat_map(|event| &event.payment);
    let named = Vec::from_iter(unreadable.map(|payment| (&payment.id, payment.version)));
    assert_eq!(named, [(&damaged.id, damaged.version)]);
    assert_eq!(events[count - 1].payment, Some(sound));
    assert!(!rig.metrics().await.contains("tillway_unreadable_records_total 0"));

    rig.stop().await;
    for args in [&["verify"][..], &["verify", "copy"]] {
        let error = rig.on_store(args).await.unwrap_err();
        assert_has(
            &error,
            &format!("Faults found: 1\n  the record of {} cannot be read", damaged.id),
        );
    }
}

#[tokio::test]
async fn kills_between_journal_rotations_lose_nothing() {
    let mut rig = Rig::with("store = 'store'").await;
    let metadata: std::collections::BTreeMap<_, _> =
        (0..50).map(|n| (n.to_string(), format!("{n:💳>500}"))).collect();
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
    for payment in &made {
        assert!(rig.get(payment).await.metadata == metadata);
    }
}

fn delete_journal(rig: &Rig) {
    for name in ["store/journal-0", "store/journal-1"] {
        std::fs::remove_file(rig.path(name)).unwrap();
    }
}

#[tokio::test]
async fn the_journal_is_not_needed_after_a_stop_or_a_quiet_time() {
    let mut rig = Rig::with("store = 'store'").await;
    let requests = [link(1), link(2)];
    let first = rig.create(requests[0].clone()).await;
    rig.stop().await;
    delete_journal(&rig);
    rig.start().await;
    let second = rig.create(requests[1].clone()).await;
    // The seal's ninth byte says that sled holds everything.
    let is_checkpointed = || std::fs::read(rig.path("store/seal")).unwrap()[8] == 1;
    eventually("an idle store checkpoints", async || is_checkpointed().then_some(())).await;
    rig.kill();
    delete_journal(&rig);
    rig.start().await;
    for (request, payment) in requests.into_iter().zip([first, second]) {
        assert_eq!(rig.create(request).await, payment);
    }
}

#[tokio::test]
async fn a_flipped_bit_in_sleds_file_stops_the_start_with_advice_and_no_panic() {
    let mut rig = Rig::with("store = 'store'").await;
    let payment = rig.create(link(1)).await;
    rig.stop().await;
    // The next start makes sled's snapshot, after which sled itself no longer reads the page first.
    rig.start().await;
    rig.stop().await;
    let mut file = std::fs::read(rig.path("store/db")).unwrap();
    let places =
        file.windows(20).enumerate().filter(|(_, bytes)| *bytes == &payment.id.as_bytes()[4..]);
    Vec::from_iter(places.map(|(place, _)| place)).into_iter().for_each(|place| file[place] ^= 1);
    std::fs::write(rig.path("store/db"), file).unwrap();
    for command in ["serve", "verify"] {
        let error = rig.on_store(&[command]).await.unwrap_err();
        assert!(error.contains("tillway restore") && !error.contains("panicked"), "{error}");
    }
}

#[tokio::test]
async fn the_log_names_a_new_store_and_a_setting_forbids_making_one() {
    let mut rig = Rig::new().await;
    let name = rig.config()["store"].as_str().unwrap().rsplit('/').next().unwrap().to_owned();
    let says = |rig: &Rig, what| {
        rig.log().lines().filter(|it| it.contains(what) && it.contains(&name)).count()
    };
    rig.configure("create_store = false");
    rig.restart().await;
    assert_eq!((says(&rig, "the store is new"), says(&rig, "opened the store")), (1, 1));
    rig.kill();

    let mistyped = new_store(&rig).await;
    for command in ["serve", "serve", "verify", "accept-loss"] {
        assert_has(
            &rig.on_store(&[command, "--store", &mistyped]).await.unwrap_err(),
            "no store is there",
        );
    }
    assert!(!std::path::Path::new(&mistyped).exists());
}

#[tokio::test]
async fn a_rotation_leaves_the_old_wrapped_key_in_no_file() {
    let mut rig = Rig::with("store = 'store'").await;
    let request = link(1);
    let payment = rig.create(request.clone()).await;
    rig.kill();
    let old = rig.stored_text().split("\"wrapped_key\":\"").nth(1).unwrap()[..64].to_owned();
    let previous = rig.config()["master_key"].to_string();
    rig.configure(&format!("master_key = '{}'\nprevious_master_key = {previous}", "ab".repeat(32)));
    rig.start().await;
    assert!(!rig.stored_text().contains(&old));
    rig.configure("previous_master_key = '-'");
    rig.restart().await;
    assert_eq!(rig.create(request).await, payment);
}

#[tokio::test]
async fn verify_passes_a_used_store_and_its_backup_and_no_loss_is_accepted_beside_a_service() {
    let mut rig = Rig::new().await;
    rig.refund(&rig.paid(100).await, Some(10)).await.unwrap();
    rig.code(&rig.generator().await).await;
    rig.create(cash(200)).await;
    backup(&rig, "copy", &[]).await.unwrap();
    assert_has(&rig.on_store(&["accept-loss"]).await.unwrap_err(), "stop th");
    rig.stop().await;
    for args in [&["verify"][..], &["verify", "copy"], &["verify", "--rebuild-indexes"]] {
        let said = rig.on_store(args).await.unwrap();
        assert!(said.contains("Checked 2 payments") && said.contains("No fault"), "{said}");
    }
    rig.configure(&format!("master_key = '{}'", "ab".repeat(32)));
    assert_has(&rig.on_store(&["verify", "copy"]).await.unwrap_err(), "is not the key");
}
