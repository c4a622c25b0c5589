//! FindPayments, and the filters of ListPayments that have indexes.

use v1::ListPaymentsRequest;

use super::*;
use crate::core::formats::{SETTINGS, rig_for_fixture};

#[tokio::test]
async fn any_id_address_or_reference_finds_its_payment_as_it_was_pasted() {
    let rig = Rig::new().await;
    let reference = "Order #17".to_owned();
    let request = v1::CreatePaymentRequest { reference, ..by_payer(1000, barcode_in("AT")) };
    let paid = rig.act(&rig.create(request).await, "pay").await;
    let (paid, refund) = rig.refund(&paid, Some(100)).await.unwrap();
    rig.paid(1000).await;

    let values = [
        &paid.id,
        &paid.id.to_uppercase(),
        &paid.id["pmt_".len()..],
        &paid.operations[0].id,
        &refund.id,
        &refund.provider_id,
        &paid.movements[1].id,
        &paid.provider_payment_id,
        "customer-7",
        "PAYER@Example.com",
        "mailto:payer@example.com",
        "+43 660 123 45 67",
        "Order #17",
    ];
    for value in values {
        for text in [value.to_owned(), format!("\u{200b} “{value}”.\n"), format!("<{value}>,")]
        {
            assert_eq!(ids(&find(&rig, &text).await), [&paid.id], "{text}");
        }
    }
    for text in ["Order", "example.com", "customer-8", &format!("{}9", paid.movements[1].id)] {
        assert_eq!(find(&rig, text).await, [], "{text}");
    }
    for text in [" \u{200b}".to_owned(), "x".repeat(1001)] {
        let request = v1::FindPaymentsRequest { text, ..Default::default() };
        assert_eq!(support(&rig).find_payments(request).await.bad_fields(), ["text"]);
    }
    let printed = cli(&rig, &["payments", "find", "Zoë", "<payer@example.com>"]).await.unwrap();
    assert_has(&printed, &paid.id);
    assert_has(&cli(&rig, &["payments", "find", "nobody"]).await.unwrap(), "No payment matches.");
    rig.assert_kept_secret(&["payer@example.com", "customer-7", &paid.reference], "");
}

#[tokio::test]
async fn the_filters_find_a_links_uses_a_payer_and_an_amount_and_can_be_combined() {
    let rig = Rig::new().await;
    let by_link = rig.create(link(700)).await;
    let uses = [rig.pay_link(&by_link, 700).await, rig.pay_link(&by_link, 650).await];
    let small = paid_by_payer(&rig, 700).await;
    let large = paid_by_payer(&rig, 900).await;
    let all = ListPaymentsRequest::default;

    for provider_payment_id in uses {
        let found = rig.list(ListPaymentsRequest { provider_payment_id, ..all() }).await;
        assert_eq!(ids(&found), [&by_link.id]);
    }
    let by_email = ListPaymentsRequest { customer_email: "Payer@example.COM".into(), ..all() };
    let by_id = ListPaymentsRequest { customer_id: "customer-7".into(), ..all() };
    let cases = [
        (by_email.clone(), vec![&large.id, &small.id]),
        (ListPaymentsRequest { amount: eur(900), ..by_id }, vec![&large.id]),
        (ListPaymentsRequest { amount: eur(700), ..all() }, vec![&small.id, &by_link.id]),
        (ListPaymentsRequest { amount: eur(650), ..all() }, vec![&by_link.id]),
        (ListPaymentsRequest { amount: money(700, "USD"), ..all() }, vec![]),
    ];
    for (request, expected) in cases {
        assert_eq!(ids(&rig.list(request).await), expected);
    }
    let first = ListPaymentsRequest { page_size: 1, ..by_email };
    let page_token =
        rig.api().list_payments(first.clone()).await.unwrap().into_inner().next_page_token;
    assert_eq!(ids(&rig.list(ListPaymentsRequest { page_token, ..first }).await), [&small.id]);
    let bad = ListPaymentsRequest { customer_email: "payer".into(), amount: eur(-1), ..all() };
    let refused = rig.api().list_payments(bad).await.bad_fields();
    assert_eq!(refused, ["amount.minor_units", "customer_email"]);
    let printed = cli(&rig, &["payments", "list", "--amount", "9,00 eur"]).await.unwrap();
    assert!(printed.contains(&large.id) && !printed.contains(&small.id), "{printed}");
}

#[tokio::test]
async fn a_list_of_changes_begins_with_the_oldest_and_its_token_brings_later_ones() {
    let rig = Rig::new().await;
    let [old, first, second] = [rig.paid(100).await, rig.paid(200).await, rig.paid(300).await];
    rig.advance(MINUTE).await;
    let updated_after = rig.refund(&second, Some(10)).await.unwrap().0.update_time;
    rig.advance(MINUTE).await;
    rig.refund(&first, Some(10)).await.unwrap();

    let mut request = ListPaymentsRequest { updated_after, page_size: 1, ..Default::default() };
    let mut listed = Vec::new();
    request.page_token = loop {
        let page = rig.api().list_payments(request.clone()).await.unwrap().into_inner();
        listed.extend(page.payments);
        if page.next_page_token.is_empty() {
            break page.poll_token;
        }
        request.page_token = page.next_page_token;
    };
    assert_eq!(ids(&listed), [&second.id, &first.id]);

    let changed = rig.refund(&old, Some(10)).await.unwrap().0;
    request.page_size = 0;
    eventually("the token brings the change", async || {
        rig.list(request.clone()).await.contains(&changed).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_caller_finds_nothing_in_accounts_that_it_may_not_use() {
    let mut rig = Rig::new().await;
    let by_cash = paid_by_payer(&rig, 100).await;
    let by_card = rig.sold(100).await;
    add_callers(&mut rig).await;
    for (text, expected) in [("customer-7", vec![&by_card.id]), (&by_cash.id, vec![])] {
        let request = v1::FindPaymentsRequest { text: text.into(), ..Default::default() };
        let reply = support(&rig).find_payments(with_token("cards", request)).await.unwrap();
        assert_eq!(ids(&reply.into_inner().payments), expected);
    }
}

#[tokio::test]
async fn payments_of_format_1_are_found_and_erased_after_the_upgrade() {
    let mut rig = rig_for_fixture().await;
    copy(&fixture("format-1/sled"), &rig.path("old")).await;
    rig.configure(&format!("{SETTINGS}store = 'old'"));
    rig.start().await;
    let payment = find(&rig, "cash").await.remove(0);
    for text in [&payment.provider_payment_id, &payment.operations[0].id, "payer@example.com"] {
        assert_eq!(ids(&find(&rig, text).await), [&payment.id], "{text}");
    }
    let unknown = payment.operations.iter().find(|op| op.state() == OperationState::Unknown);
    rig.resolve(&payment, &unknown.unwrap().id, v1::ResolutionOutcome::Failed).await.unwrap();
    cli(&rig, &["erase", "--customer-id", "customer-7", "--yes"]).await.unwrap();
    assert_eq!(find(&rig, "payer@example.com").await, []);
}

#[tokio::test]
async fn a_blank_id_is_refused_instead_of_listing_every_payment() {
    let rig = Rig::new().await;
    let blank = v1::ListPaymentsRequest {
        customer_id: " ".into(),
        provider_payment_id: "\u{200b}".into(),
        ..Default::default()
    };
    assert_eq!(
        rig.api().list_payments(blank).await.bad_fields(),
        ["customer_id", "provider_payment_id"]
    );
}
