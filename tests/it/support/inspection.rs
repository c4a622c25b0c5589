//! InspectPayment shows a payment's history as the event stream had it.

use super::*;
use crate::money::shop::{SECOND, with_shop};

#[tokio::test]
async fn the_changes_are_those_of_the_event_stream_and_an_erasure_reaches_them() {
    let rig = Rig::new().await;
    let payment = paid_by_payer(&rig, 1000).await;
    let request =
        v1::RefundRequest { reason: "Zoë asked".into(), ..refund_of(&payment, Some(300)) };
    let (payment, refund) = rig.send_refund(request).await.unwrap();
    let found = rig.inspect(&payment).await;
    assert_eq!(found.payment.as_ref(), Some(&payment));

    let count = payment.version.try_into().unwrap();
    let events = take_events(&mut rig.events("").await.unwrap(), count).await;
    assert_eq!(found.changes.len(), count);
    for (change, event) in found.changes.iter().zip(events) {
        let after = event.payment.unwrap();
        assert_eq!(
            (change.version, change.time, change.status, &change.webhook_types),
            (after.version, after.update_time, after.status, &event.webhook_types)
        );
    }
    let refunds = |found: &v1::InspectPaymentResponse| {
        let all = found.changes.iter().flat_map(|change| &change.operations);
        Vec::from_iter(
            all.filter(|it| it.id == refund.id).map(|it| (it.state(), it.reason.clone())),
        )
    };
    let steps = |reason: &str| {
        [OperationState::Pending, OperationState::Succeeded].map(|it| (it, reason.to_owned()))
    };
    assert_eq!(refunds(&found), steps("Zoë asked"));

    let request = v1::EraseCustomerRequest { payment_id: payment.id.clone(), ..Default::default() };
    support(&rig).erase_customer(request).await.unwrap();
    let erased = rig.inspect(&payment).await;
    assert_eq!(refunds(&erased), steps(""));
    assert!(!format!("{erased:?}").contains("Zoë"));
}

#[tokio::test]
async fn a_payment_of_another_account_does_not_exist() {
    let mut rig = Rig::new().await;
    let [hidden, own] = [rig.paid(100).await, rig.sold(100).await];
    add_callers(&mut rig).await;
    let inspect = async |id: &str| {
        let request = with_token("cards", v1::InspectPaymentRequest { payment_id: id.into() });
        support(&rig).inspect_payment(request).await
    };
    inspect(&hidden.id).await.refused(Code::NotFound, "PAYMENT_NOT_FOUND");
    assert_eq!(inspect("order-17").await.bad_fields(), ["payment_id"]);
    let found = inspect(&format!(" {} ", own.id)).await.unwrap().into_inner();
    assert_eq!(found.payment.unwrap().id, own.id);
}

#[test]
fn only_the_changes_whose_events_are_kept_are_listed() {
    with_shop(async |shop| {
        let payment = shop.create(card(100, "123")).await;
        shop.time_until(&payment, |now| now.status() == PaymentStatus::Succeeded).await;
        let changes = async || {
            let request = v1::InspectPaymentRequest { payment_id: payment.id.clone() };
            let mut api = SupportServiceClient::new(shop.run.channels[0].clone());
            api.inspect_payment(request).await.unwrap().into_inner().changes
        };
        assert_eq!(changes().await[0].version, 1);
        shop.run.skip(40 * DAY).await;
        tokio::time::sleep(5 * SECOND).await;
        assert_eq!(changes().await, []);

        let before = shop.get(&payment).await.version;
        shop.api().refund(refund_of(&payment, None)).await.unwrap();
        let kept = changes().await;
        assert_eq!((kept[0].version, &*kept[0].webhook_types[0]), (before + 1, "refund.created"));
        assert!(kept[0].operations.iter().map(|it| it.kind()).eq([v1::OperationKind::Refund]));
    });
}
