//! EraseCustomer, and the expiry of contact data. The proof is a backup with every entry decrypted.

use v1::{EraseCustomerRequest, ErasureOutcome};

use super::*;

/// A part of every text that stands for the payer in these tests.
const TRACE: &str = "Papadopoulos";
const CONTACT: [&str; 2] = ["payer@example.com", "customer-7"];

struct Contents {
    /// Every key and every value, decrypted.
    text: String,
    /// The number of entries in the index of references, providers' ids and payers.
    hashes: usize,
}

async fn contents(rig: &Rig) -> Contents {
    let file = rig.path(&key());
    cli(rig, &["backup", file.to_str().unwrap()]).await.unwrap();
    let master_key = rig.config()["master_key"].as_str().unwrap().to_owned();
    let entries = tillway::testing::decrypted_backup(&std::fs::read(&file).unwrap(), &master_key);
    let entries = entries.unwrap();
    rig.on_store(&["verify", file.to_str().unwrap()]).await.unwrap();
    let bytes = entries.iter().flat_map(|(_, key, value)| key.iter().chain(value)).copied();
    Contents {
        text: String::from_utf8_lossy(&Vec::from_iter(bytes)).into_owned(),
        hashes: entries
            .iter()
            .filter(|(table, key, _)| table == "Listing" && key[0] == b'f')
            .count(),
    }
}

fn personal(request: v1::CreatePaymentRequest) -> v1::CreatePaymentRequest {
    v1::CreatePaymentRequest {
        customer: Some(v1::Customer { last_name: TRACE.into(), ..payer() }),
        reference: "order-17".into(),
        description: format!("Shoes for {TRACE}"),
        metadata: pairs(&[("name", TRACE)]),
        return_urls: Some(v1::ReturnUrls {
            success: format!("https://shop.example/thanks?name={TRACE}"),
            ..Default::default()
        }),
        ..request
    }
}

fn by_email() -> EraseCustomerRequest {
    EraseCustomerRequest { customer_email: " PAYER@example.com".into(), ..Default::default() }
}

async fn erase(rig: &Rig, request: EraseCustomerRequest) -> Vec<ErasureOutcome> {
    let reply = support(rig).erase_customer(request).await.unwrap().into_inner();
    reply.results.iter().map(v1::ErasureResult::outcome).collect()
}

#[tokio::test]
async fn erasure_leaves_no_trace_of_the_payer_in_the_store_and_keeps_the_amounts() {
    let rig = Rig::new().await;
    let by_cash = rig.act(&rig.create(personal(cash(1000))).await, "pay").await;
    // These make a history that takes more than one commit to erase.
    for _ in 0..30 {
        let request = v1::RefundRequest { reason: TRACE.into(), ..refund_of(&by_cash, Some(10)) };
        rig.send_refund(request).await.unwrap();
    }
    let late =
        rig.act(&rig.act(&rig.create(personal(cash(300))).await, "expire").await, "pay").await;
    let decision = decision_on(&late, v1::ResolutionOutcome::Acknowledged);
    rig.send_decision(v1::ResolvePaymentRequest { note: TRACE.into(), ..decision }).await.unwrap();
    let named = v1::CashLink { recipient_name: TRACE.into(), ..Default::default() };
    rig.pay_link(&rig.create(personal(order(400, Method::CashLink(named)))).await, 400).await;
    let card = Method::Card(v1::Card { save: true, ..test_card("123") });
    let card_order = personal(order(500, card));
    let by_card = rig.create(card_order.clone()).await;
    let token = rig.until(&by_card, |now| now.saved_card.is_some()).await.saved_card.unwrap().token;
    let by_wallet = rig.create(personal(by_page(600))).await;
    rig.act(&by_wallet, "pay").await;
    rig.until_status(&by_wallet, PaymentStatus::Succeeded).await;
    let stranger = v1::CreatePaymentRequest { description: "A stranger's".into(), ..cash(100) };
    let stranger = rig.act(&rig.create(stranger).await, "pay").await;

    let traces = [TRACE, CONTACT[0], CONTACT[1], &token];
    let before = contents(&rig).await;
    let payments = rig.payments().await;
    assert!(traces.iter().all(|trace| before.text.contains(trace)));
    let dry_run = EraseCustomerRequest { dry_run: true, ..by_email() };
    assert_eq!(erase(&rig, dry_run).await, [ErasureOutcome::Erasable; 5]);
    assert_eq!(rig.payments().await, payments);
    assert_eq!(erase(&rig, by_email()).await, [ErasureOutcome::Erased; 5]);
    assert_eq!(erase(&rig, by_email()).await, []);

    let after = contents(&rig).await;
    for trace in traces.into_iter().chain(["6601234567", "192.0.2.7", "Ring 1", "ZOE PAPAS"]) {
        assert!(!after.text.contains(trace), "{trace} is still stored");
    }
    assert_eq!(before.hashes - after.hashes, 5 * 3);
    assert_eq!(rig.get(&stranger).await, stranger);
    for old in &payments[1..] {
        let new = rig.get(old).await;
        assert!(new.erase_time.is_some() && new.card.is_none());
        assert_eq!((&new.movements, &new.reference), (&old.movements, &old.reference));
        assert_eq!((new.status, &new.amount, new.net()), (old.status, &old.amount, old.net()));
    }
    assert_eq!(rig.create(card_order).await, rig.get(&by_card).await);
    let count = rig.payments().await.iter().map(|it| usize::try_from(it.version).unwrap()).sum();
    let events = take_events(&mut rig.events("").await.unwrap(), count).await;
    assert!(events.iter().all(|event| !event.unreadable));
    assert!(!format!("{events:?}").contains(TRACE));
}

#[tokio::test]
async fn later_evidence_brings_nothing_back_and_only_a_refund_that_needs_the_data_is_refused() {
    let rig = Rig::new().await;
    let by_cash = paid_by_payer(&rig, 1000).await;
    let by_card = rig.sold(1000).await;
    let by_link = rig.create(personal(link(1000))).await;
    rig.pay_link(&by_link, 1000).await;
    erase(&rig, by_email()).await;

    rig.pay_link(&by_link, 1000).await;
    for payment in [&by_cash, &by_link] {
        let refusal =
            rig.refund(payment, None).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
        assert_has(refusal.message(), "was erased or has expired");
    }
    let request = v1::RefundRequest { reason: TRACE.into(), ..refund_of(&by_card, Some(100)) };
    rig.send_refund(request).await.unwrap();
    let refunded = rig.until_ended(&by_card).await;
    assert_eq!((refunded.refunded(), refunded.card), (100, None));

    // The new reason is kept, until the payment itself is named.
    assert_has(&contents(&rig).await.text, TRACE);
    let again = EraseCustomerRequest { payment_id: by_card.id, ..Default::default() };
    assert_eq!(erase(&rig, again).await, [ErasureOutcome::Erased]);
    let text = contents(&rig).await.text;
    assert!(!text.contains(TRACE) && !text.contains(CONTACT[1]));
    let link_customers = text.split(r#""link_customers":{""#).nth(1).unwrap().split('}').next();
    assert_eq!(link_customers.unwrap().matches(r#"":"""#).count(), 2, "{link_customers:?}");
}

#[tokio::test]
async fn what_is_still_needed_is_kept_and_named_until_a_later_run() {
    let rig = Rig::new().await;
    let refunding = paid_by_payer(&rig, 1000).await;
    rig.fail("lose_request", "POST /refunds").await;
    let unknown = rig.refund(&refunding, Some(100)).await.unwrap().1;
    let open = rig.create(by_payer(100, barcode_in("AT"))).await;
    let ended = paid_by_payer(&rig, 100).await;

    let command = ["erase", "--phone", "+43 660 1234567"];
    assert_has(&cli(&rig, &command).await.unwrap_err(), "add --yes");
    assert_eq!(rig.get(&ended).await.erase_time, None);
    let command = [&command[..], &["--yes"]].concat();
    assert_has(&cli(&rig, &command).await.unwrap_err(), "still in 2 of the payments");
    let obstacles = [ErasureOutcome::PaymentOpen, ErasureOutcome::OperationOpen];
    assert_eq!(erase(&rig, by_email()).await, obstacles);

    rig.cancel(&open).await.unwrap();
    rig.resolve(&refunding, &unknown.id, v1::ResolutionOutcome::Failed).await.unwrap();
    assert_eq!(cli(&rig, &command).await.unwrap().matches("erased").count(), 2);
    assert_has(&cli(&rig, &command).await.unwrap(), "No payment holds");

    let nobody = support(&rig).erase_customer(EraseCustomerRequest::default()).await;
    assert_eq!(nobody.bad_fields(), ["customer_id"]);
    let blank = EraseCustomerRequest { customer_email: "payer".into(), ..Default::default() };
    assert_eq!(support(&rig).erase_customer(blank).await.bad_fields(), ["customer_email"]);
}

#[tokio::test]
async fn a_call_erases_a_hundred_payments_and_only_in_its_callers_accounts() {
    let mut rig = Rig::new().await;
    let by_card = rig.sold(100).await;
    for _ in 0..101 {
        rig.cancel(&rig.create(by_payer(100, barcode_in("AT"))).await).await.unwrap();
    }
    let by_cash = paid_by_payer(&rig, 100).await;
    add_callers(&mut rig).await;
    let command =
        |token| ["erase", "--customer-id", CONTACT[1], "--yes", "--json", "--token", token];
    let printed = cli(&rig, &command("cards")).await.unwrap();
    assert!(printed.lines().count() == 1 && printed.contains(&by_card.id), "{printed}");
    let hidden = EraseCustomerRequest { payment_id: by_cash.id, ..Default::default() };
    let reply = support(&rig).erase_customer(with_token("cards", hidden)).await;
    reply.refused(Code::NotFound, "PAYMENT_NOT_FOUND");

    let page =
        support(&rig).erase_customer(with_token("boss", by_email())).await.unwrap().into_inner();
    assert_eq!((page.results.len(), page.next_page_token.is_empty()), (100, false));
    assert_eq!(cli(&rig, &command("boss")).await.unwrap().lines().count(), 2);
}

#[tokio::test]
async fn contact_data_expires_sixty_days_after_a_payment_has_last_changed() {
    let rig = Rig::new().await;
    let of = |name: &str, request| v1::CreatePaymentRequest {
        customer: Some(v1::Customer { email: format!("{name}@example.com"), ..Default::default() }),
        ..request
    };
    let open = v1::CreatePaymentRequest { expires_in: seconds(365 * DAY), ..link(100) };
    rig.create(of("open", open)).await;
    let old = rig.act(&rig.create(of("old", cash(100))).await, "pay").await;
    rig.advance(2 * DAY).await;
    rig.act(&rig.create(of("young", cash(100))).await, "pay").await;
    rig.advance(59 * DAY).await;

    let text = eventually("the address expires", async || {
        Some(contents(&rig).await.text).filter(|text| !text.contains("old@example.com"))
    })
    .await;
    assert!(text.contains("young@example.com") && text.contains("open@example.com"));
    assert_eq!(find(&rig, "old@example.com").await, std::slice::from_ref(&old));
    let refusal = rig.refund(&old, None).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    assert_has(refusal.message(), "was erased or has expired");
}
