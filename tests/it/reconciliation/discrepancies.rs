//! Operators link and dismiss discrepancies and unmatched notifications.

use v1::DiscrepancyState::{Dismissed, Linked, Open};

use v1::reconciliation_service_client::ReconciliationServiceClient;

use super::*;
use crate::simulation::deployment::{Simulated, in_paused_time};
use crate::workload::run::Run;

const NOTE: &str = "The payer showed the receipt";

async fn link_to(rig: &Rig, id: &str, payment: &Payment) -> Reply<v1::Discrepancy> {
    let request = v1::LinkDiscrepancyRequest {
        discrepancy_id: id.into(),
        payment_id: payment.id.clone(),
        note: NOTE.into(),
    };
    Ok(rig.reconciliation().link_discrepancy(request).await?.into_inner().discrepancy.unwrap())
}

async fn dismiss(rig: &Rig, id: &str, note: &str) -> Reply<v1::Discrepancy> {
    let request = v1::DismissDiscrepancyRequest { discrepancy_id: id.into(), note: note.into() };
    Ok(rig.reconciliation().dismiss_discrepancy(request).await?.into_inner().discrepancy.unwrap())
}

async fn unmatched(rig: &Rig) -> Vec<v1::UnmatchedNotification> {
    let page = rig
        .api()
        .list_unmatched_notifications(v1::ListUnmatchedNotificationsRequest::default())
        .await;
    page.unwrap().into_inner().notifications
}

async fn audited(rig: &Rig) -> Vec<v1::AuditAction> {
    let mut api = v1::support_service_client::SupportServiceClient::new(rig.channel());
    let page = api.list_audit_entries(v1::ListAuditEntriesRequest::default()).await.unwrap();
    page.into_inner().entries.iter().rev().map(v1::AuditEntry::action).collect()
}

#[tokio::test]
async fn a_linked_line_pays_its_payment_once_and_stays_linked() {
    let mut rig = Rig::new().await;
    let [payment, other] = [rig.create(link(1000)).await, rig.create(link(1000)).await];
    let id = foreign_payment(&rig, 1000).await;
    rig.advance(DAY).await;
    let found = rig.reconcile(CASH).await.discrepancies.remove(0);
    assert_eq!(
        (sides(&found), &found.provider_id, found.state()),
        ((OnlyAtProvider, 1000, 0), &id, Open)
    );
    let series = format!("open_discrepancies{{account=\"{CASH}\",kind=\"only_at_provider\"}}");
    assert_eq!(rig.metric(&series).await, 1);

    let in_pounds =
        rig.create(v1::CreatePaymentRequest { amount: money(1000, "GBP"), ..link(0) }).await;
    for wrong in [in_pounds, rig.sold(1000).await] {
        assert_eq!(link_to(&rig, &found.id, &wrong).await.bad_fields(), ["payment_id"]);
    }
    let linked = link_to(&rig, &found.id, &payment).await.unwrap();
    assert_eq!((linked.state(), linked.closure.clone().unwrap().note), (Linked, NOTE.into()));
    assert_eq!(link_to(&rig, &found.id, &payment).await.unwrap(), linked);
    link_to(&rig, &found.id, &other).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    dismiss(&rig, &found.id, NOTE).await.refused(Code::FailedPrecondition, "INVALID_STATE");

    let again = rig.reconcile(CASH).await;
    assert_eq!(
        (again.matched_lines, again.open_discrepancies, rig.metric(&series).await),
        (1, 0, 0)
    );
    let paid = rig.get(&payment).await;
    assert_eq!(
        (paid.status(), paid.moved(), fees(&paid)),
        (PaymentStatus::Succeeded, vec!["Payment 1000".to_owned()], vec![-20])
    );
    use v1::AuditAction::{Import, LinkDiscrepancy};
    assert_eq!(audited(&rig).await, [Import, LinkDiscrepancy, Import]);
    assert_eq!(rig.refund(&rig.refresh(&paid).await, None).await.unwrap().0.refunded(), 1000);
    rig.stop().await;
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
}

#[tokio::test]
async fn a_linked_transaction_takes_its_later_lines_along_and_has_only_one_payment() {
    let rig = Rig::new().await;
    let [payment, other] = [rig.create(link(1000)).await, rig.create(link(1000)).await];
    let id = foreign_payment(&rig, 1000).await;
    rig.advance(DAY).await;
    link_to(&rig, &rig.reconcile(CASH).await.discrepancies[0].id, &payment).await.unwrap();
    let request = v1::LinkNotificationRequest {
        notification_id: unmatched(&rig).await.remove(0).id,
        payment_id: other.id,
        note: NOTE.into(),
    };
    rig.reconciliation()
        .link_notification(request)
        .await
        .refused(Code::FailedPrecondition, "INVALID_STATE");

    rig.post(&format!("paysafecash/payments/{id}/return-money"), json!({})).await;
    rig.advance(DAY).await;
    assert_eq!(rig.reconcile(CASH).await.open_discrepancies, 0);
    assert_eq!(rig.get(&payment).await.moved(), ["Payment 1000", "CashReturned -1000"]);
}

#[tokio::test]
async fn a_card_order_is_linked_to_one_payment_with_its_chargebacks() {
    let rig = Rig::new().await;
    let form = || by_payer(1000, Method::CardForm(Default::default()));
    let [payment, other] = [rig.create(form()).await, rig.create(form()).await];
    let header = "Order ID,Merchant order ID,Serial number,Processor ID,Type,Status,Amount,Currency,Fee,Created";
    let file = |kind, amount| {
        format!("{header}\n42,,n{amount},,{kind},approved,{amount},EUR,,2020-01-31\n")
    };
    let stray = async |file| rig.import(CARDS, file).await.unwrap().discrepancies.remove(0).id;
    let [sale, chargeback] = [stray(file("sale", 10)).await, stray(file("chargeback", 4)).await];
    link_to(&rig, &sale, &payment).await.unwrap();
    link_to(&rig, &chargeback, &other).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    link_to(&rig, &chargeback, &payment).await.unwrap();
    rig.import(CARDS, file("chargeback", 6)).await.unwrap();
    let payment = rig.get(&payment).await;
    assert_eq!(
        (payment.status(), payment.net(), open_sides(&rig).await),
        (PaymentStatus::Reversed, 0, vec![])
    );
}

#[tokio::test]
async fn a_wrong_link_is_repaired_by_resolving_both_payments() {
    let rig = Rig::new().await;
    let [wrong, right] = [rig.create(link(1000)).await, rig.create(link(1000)).await];
    foreign_payment(&rig, 1000).await;
    rig.advance(DAY).await;
    link_to(&rig, &rig.reconcile(CASH).await.discrepancies[0].id, &wrong).await.unwrap();
    for (payment, outcome) in [(&wrong, "reversed"), (&right, "succeeded")] {
        let line = format!("payments resolve {} --outcome {outcome} --note Mixed-up", payment.id);
        command(&rig, &line).await.unwrap();
    }
    rig.advance(2 * DAY).await;
    for discrepancy in rig.reconcile(CASH).await.discrepancies {
        dismiss(&rig, &discrepancy.id, NOTE).await.unwrap();
    }
    assert_eq!(rig.reconcile(CASH).await.open_discrepancies, 0);
    assert_eq!((rig.get(&wrong).await.net(), rig.get(&right).await.net()), (0, 1000));
}

#[tokio::test]
async fn a_dismissal_needs_a_note_and_covers_only_the_amount_that_was_seen() {
    let rig = Rig::new().await;
    let file = |amount| {
        format!("TransactionID,GrossAmount,Currency\npay_1000000001_old_EUR,{amount},EUR\n")
    };
    let id = rig.import(CASH, file("5.00")).await.unwrap().discrepancies.remove(0).id;
    assert_eq!(dismiss(&rig, "dsc_1", " ").await.bad_fields(), ["discrepancy_id", "note"]);
    dismiss(&rig, &format!("dsc_{}", "0".repeat(32)), NOTE)
        .await
        .refused(Code::NotFound, "DISCREPANCY_NOT_FOUND");
    assert_eq!(dismiss(&rig, &id, NOTE).await.unwrap().state(), Dismissed);
    assert_eq!(rig.import(CASH, file("5.00")).await.unwrap().open_discrepancies, 0);
    let closed = v1::ListDiscrepanciesRequest { closed: true, ..Default::default() };
    assert_eq!(
        rig.reconciliation().list_discrepancies(closed).await.unwrap().into_inner().discrepancies
            [0]
        .id,
        id
    );
    rig.import(CASH, file("6.00")).await.unwrap();
    assert_eq!(open_sides(&rig).await, [(OnlyAtProvider, 600, 0)]);
}

#[tokio::test]
async fn another_amount_is_a_discrepancy_of_its_payment_and_cannot_be_linked() {
    let rig = Rig::new().await;
    let payment = rig.paid(1000).await;
    let file =
        format!("TransactionID,GrossAmount,Currency\n{},9.00,EUR\n", payment.provider_payment_id);
    let found = rig.import(CASH, file.clone()).await.unwrap().discrepancies.remove(0);
    assert_eq!((sides(&found), &found.payment_id), ((OtherAmount, 900, 1000), &payment.id));
    link_to(&rig, &found.id, &payment).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    dismiss(&rig, &found.id, NOTE).await.unwrap();
    assert_eq!(rig.import(CASH, file).await.unwrap().open_discrepancies, 0);
    assert_eq!(rig.get(&payment).await.net(), 1000);
}

#[tokio::test]
async fn a_refund_line_is_not_linked_to_a_payment_that_lacks_the_money() {
    let rig = Rig::new().await;
    let [small, large] = [rig.paid(100).await, rig.paid(1000).await];
    let file = "TransactionID,GrossAmount,Currency\nref_1000000001_by-hand_EUR,3.00,EUR\n";
    let id = rig.import(CASH, file).await.unwrap().discrepancies.remove(0).id;
    link_to(&rig, &id, &small).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    link_to(&rig, &id, &large).await.unwrap();
    assert_eq!(rig.import(CASH, file).await.unwrap().matched_lines, 1);
    assert_eq!((rig.get(&small).await.net(), rig.get(&large).await.refundable()), (100, 700));
}

#[tokio::test]
async fn an_unmatched_notification_is_linked_or_dismissed_and_its_line_follows() {
    let rig = Rig::new().await;
    let payment = rig.create(link(1000)).await;
    foreign_payment(&rig, 5).await;
    foreign_payment(&rig, 1000).await;
    assert_eq!(rig.metric("unmatched_notifications").await, 2);
    let [ours, other] = &unmatched(&rig).await[..] else { panic!() };
    let request = v1::LinkNotificationRequest {
        notification_id: ours.id.clone(),
        payment_id: payment.id.clone(),
        note: NOTE.into(),
    };
    rig.reconciliation().link_notification(request).await.unwrap();
    let request =
        v1::DismissNotificationRequest { notification_id: other.id.clone(), note: NOTE.into() };
    rig.reconciliation().dismiss_notification(request).await.unwrap();
    assert_eq!(
        Vec::from_iter(unmatched(&rig).await.iter().map(|it| it.state())),
        [Linked, Dismissed]
    );
    assert_eq!(rig.metric("unmatched_notifications").await, 0);
    rig.until_status(&payment, PaymentStatus::Succeeded).await;

    rig.advance(DAY).await;
    rig.reconcile(CASH).await;
    let paid = rig.get(&payment).await;
    assert_eq!(
        (paid.net(), fees(&paid), open_sides(&rig).await),
        (1000, vec![-20], vec![(OnlyAtProvider, 5, 0)])
    );
}

#[tokio::test]
async fn a_caller_sees_and_reconciles_only_its_accounts_and_pages_lose_nothing() {
    let mut rig = Rig::new().await;
    let rows = (0..7).map(|n| format!("pay_1000000001_{n}_EUR,1.00,EUR\n"));
    let file = format!("TransactionID,GrossAmount,Currency\n{}", String::from_iter(rows));
    let id = rig.import(CASH, file).await.unwrap().discrepancies.remove(0).id;
    let mut request = v1::ListDiscrepanciesRequest { page_size: 3, ..Default::default() };
    let mut sizes = Vec::new();
    while sizes.is_empty() || !request.page_token.is_empty() {
        let page =
            rig.reconciliation().list_discrepancies(request.clone()).await.unwrap().into_inner();
        sizes.push(page.discrepancies.len());
        request.page_token = page.next_page_token;
    }
    assert_eq!(sizes, [3, 3, 1]);

    let week = rig.last_week(CASH).await;
    rig.configure(&crate::operation::caller(
        "cards",
        &format!("scopes = ['read', 'operate']\naccounts = ['{CARDS}']"),
    ));
    rig.restart().await;
    use crate::operation::with_token;
    let mut api = rig.reconciliation();
    assert_eq!(
        api.list_discrepancies(with_token("cards", request))
            .await
            .unwrap()
            .into_inner()
            .discrepancies,
        []
    );
    api.reconcile(with_token("cards", week)).await.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
    let dismissal = v1::DismissDiscrepancyRequest { discrepancy_id: id, note: NOTE.into() };
    api.dismiss_discrepancy(with_token("cards", dismissal))
        .await
        .refused(Code::NotFound, "DISCREPANCY_NOT_FOUND");
}

#[test]
fn operators_who_race_on_three_replicas_link_a_line_to_one_payment_only() {
    for seed in 0..20 {
        in_paused_time(async {
            let run = Run::begin(Simulated::start(seed, 3).await).await;
            let api =
                |replica: usize| ReconciliationServiceClient::new(run.channels[replica].clone());
            let import = v1::ReconcileRequest {
                account: CASH.into(),
                file: "TransactionID,GrossAmount,Currency\npay_1000000001_x_EUR,10.00,EUR\n".into(),
                ..Default::default()
            };
            let found = summary_of(api(0).reconcile(import.clone()).await).await.unwrap();
            let fault =
                json!({ "kind": "store_error", "applied": seed % 2 == 0, "after": 3 + seed % 3 });
            run.post("faults", fault).await.unwrap();
            let link_own_payment = async |replica: usize| {
                let mut payments = v1::payment_service_client::PaymentServiceClient::new(
                    run.channels[replica].clone(),
                );
                let request = v1::LinkDiscrepancyRequest {
                    discrepancy_id: found.discrepancies[0].id.clone(),
                    payment_id: payments
                        .create_payment(link(1000))
                        .await
                        .ok()?
                        .into_inner()
                        .payment?
                        .id,
                    note: NOTE.into(),
                };
                api(replica).link_discrepancy(request).await.ok()
            };
            futures_util::future::join_all((0..3).map(link_own_payment)).await;
            run.clear_faults().await;
            summary_of(api(1).reconcile(import).await).await.unwrap();
            let payments = run.list(Default::default()).await.unwrap();
            assert_eq!(payments.iter().map(PaymentExt::net).sum::<i64>(), 1000, "seed {seed}");
        });
    }
}
