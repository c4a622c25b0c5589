//! Who did what.

use v1::{AuditAction, ListAuditEntriesRequest};

use super::*;

#[tokio::test]
async fn each_act_has_one_entry_and_a_retry_or_a_refusal_has_none() {
    let mut rig = Rig::new().await;
    let paid = paid_by_payer(&rig, 1000).await;
    let request = v1::RefundRequest { reason: "Zoë called".into(), ..refund_of(&paid, Some(300)) };
    let refund = rig.send_refund(request.clone()).await.unwrap().1;
    rig.send_refund(request).await.unwrap();
    rig.refund(&paid, Some(5000)).await.unwrap_err();
    rig.capture(&rig.held(500).await, None).await.unwrap();
    rig.cancel(&rig.create(cash(100)).await).await.unwrap();
    let late = rig.act(&rig.act(&rig.create(cash(100)).await, "expire").await, "pay").await;
    let decision = decision_on(&late, v1::ResolutionOutcome::Acknowledged);
    rig.send_decision(decision.clone()).await.unwrap();
    rig.send_decision(decision).await.unwrap();
    for _ in 0..2 {
        cli(&rig, &["erase", "--payment", &paid.id, "--yes"]).await.unwrap();
    }
    cli(&rig, &["backup", rig.path("copy").to_str().unwrap()]).await.unwrap();
    rig.restart().await;

    let entries = audit_log(&rig).await;
    use AuditAction::{Backup, Cancel, Capture, Erase, Refund, Resolve};
    let actions = Vec::from_iter(entries.iter().map(v1::AuditEntry::action));
    assert_eq!(actions, [Backup, Erase, Resolve, Cancel, Capture, Refund]);
    let oldest = &entries[5];
    assert_eq!((&oldest.payment_id, &oldest.subject_id), (&paid.id, &refund.id));
    assert_eq!((&oldest.amount, &oldest.caller), (&eur(300), &refund.requested_by));
    let text = format!("{entries:?}");
    assert!(!text.contains("Zoë") && !text.contains("back office"), "{text}");
}

#[tokio::test]
async fn the_log_is_filtered_paged_and_limited_to_a_callers_accounts() {
    let mut rig = Rig::new().await;
    let [by_cash, by_card] = [rig.paid(1000).await, rig.sold(1000).await];
    add_callers(&mut rig).await;
    for (token, payment) in [("boss", &by_cash), ("cards", &by_card), ("boss", &by_cash)] {
        rig.api().refund(with_token(token, refund_of(payment, Some(100)))).await.unwrap();
        rig.advance(MINUTE).await;
    }
    cli(&rig, &["backup", rig.path("copy").to_str().unwrap(), "--token", "boss"]).await.unwrap();
    let list = async |token: &str, request: ListAuditEntriesRequest| {
        support(&rig).list_audit_entries(with_token(token, request)).await.map(|it| it.into_inner())
    };
    let all = ListAuditEntriesRequest::default;
    let entries = list("boss", all()).await.unwrap().entries;
    assert_eq!(entries.len(), 4);

    let middle = entries[2].create_time;
    let cases = [
        ("cards", all(), vec![2]),
        ("cards", ListAuditEntriesRequest { payment_id: by_cash.id.clone(), ..all() }, vec![]),
        ("boss", ListAuditEntriesRequest { payment_id: by_cash.id.clone(), ..all() }, vec![1, 3]),
        ("boss", ListAuditEntriesRequest { caller: "cards".into(), ..all() }, vec![2]),
        ("boss", ListAuditEntriesRequest { account: "paysafecash".into(), ..all() }, vec![1, 3]),
        ("boss", ListAuditEntriesRequest { action: AuditAction::Backup.into(), ..all() }, vec![0]),
        ("boss", ListAuditEntriesRequest { created_after: middle, ..all() }, vec![0, 1, 2]),
        ("boss", ListAuditEntriesRequest { created_before: middle, ..all() }, vec![3]),
    ];
    for (token, request, places) in cases {
        let expected = Vec::from_iter(places.into_iter().map(|at: usize| entries[at].clone()));
        assert_eq!(list(token, request.clone()).await.unwrap().entries, expected, "{request:?}");
    }
    let first = list("boss", ListAuditEntriesRequest { page_size: 3, ..all() }).await.unwrap();
    let page_token = first.next_page_token;
    let second = list("boss", ListAuditEntriesRequest { page_token, ..all() }).await.unwrap();
    assert_eq!([first.entries, second.entries].concat(), entries);
    let bad = ListAuditEntriesRequest { page_token: "?".into(), ..all() };
    assert_eq!(list("boss", bad).await.bad_fields(), ["page_token"]);

    let args = ["audit", "--token", "boss", "--action", "refund", "--after", "2001-01-01"];
    let printed = cli(&rig, &args).await.unwrap();
    assert_eq!((printed.matches("REFUND").count(), printed.lines().count()), (3, 4), "{printed}");
    assert_has(&cli(&rig, &["audit", "--action", "steal"]).await.unwrap_err(), "link-discrepancy");
}
