//! ListPayments, ListAccounts, reflection and health.

use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus};
use v1::ListPaymentsRequest;

use crate::harness::*;

fn amounts(payments: &[Payment]) -> Vec<i64> {
    payments.iter().map(|payment| payment.amount.as_ref().unwrap().minor_units).collect()
}

#[tokio::test]
async fn pages_run_newest_first_without_overlap_while_payments_arrive() {
    let rig = Rig::new().await;
    for amount in 1..=7 {
        rig.create(link(amount)).await;
    }
    let (mut request, mut pages) =
        (ListPaymentsRequest { page_size: 3, ..Default::default() }, Vec::new());
    while pages.is_empty() || !request.page_token.is_empty() {
        let page = rig.api().list_payments(request.clone()).await.unwrap().into_inner();
        pages.push(amounts(&page.payments));
        request.page_token = page.next_page_token;
        rig.create(link(99)).await;
    }
    assert_eq!(pages, [vec![7, 6, 5], vec![4, 3, 2], vec![1]]);
    let bad = ListPaymentsRequest { page_token: "next".into(), ..Default::default() };
    assert_eq!(rig.api().list_payments(bad).await.bad_fields(), ["page_token"]);
}

#[tokio::test]
async fn each_filter_narrows_the_list() {
    let rig = Rig::new().await;
    let with_reference =
        |amount| v1::CreatePaymentRequest { reference: "заказ 1".into(), ..cash(amount) };
    rig.act(&rig.create(with_reference(1)).await, "pay").await;
    rig.advance(MINUTE).await;
    let second = rig.create(with_reference(2)).await;
    rig.act(&rig.act(&rig.create(cash(3)).await, "expire").await, "pay").await;

    let all = ListPaymentsRequest::default;
    let succeeded = PaymentStatus::Succeeded.into();
    let cases = [
        (ListPaymentsRequest { status: succeeded, ..all() }, vec![3, 1]),
        (ListPaymentsRequest { reference: "заказ 1".into(), ..all() }, vec![2, 1]),
        (ListPaymentsRequest { reference: "заказ 1".into(), status: succeeded, ..all() }, vec![1]),
        (ListPaymentsRequest { needs_review: true, ..all() }, vec![3]),
        (ListPaymentsRequest { account: "paysafecash".into(), ..all() }, vec![3, 2, 1]),
        (ListPaymentsRequest { account: "paysafe".into(), ..all() }, vec![]),
        (ListPaymentsRequest { created_after: second.create_time, ..all() }, vec![3, 2]),
        (ListPaymentsRequest { created_before: second.create_time, ..all() }, vec![1]),
    ];
    for (request, expected) in cases {
        assert_eq!(amounts(&rig.list(request.clone()).await), expected, "{request:?}");
    }
}

#[tokio::test]
async fn accounts_tell_what_they_can_do() {
    let rig = Rig::new().await;
    let accounts =
        rig.api().list_accounts(v1::ListAccountsRequest {}).await.unwrap().into_inner().accounts;
    let cash = &accounts[0];
    assert_eq!(cash.name, "paysafecash");
    assert_eq!(
        Vec::from_iter(cash.methods()),
        [v1::PaymentMethod::CashBarcode, v1::PaymentMethod::CashLink]
    );
    assert_eq!(cash.currencies, ["CHF", "EUR", "GBP"]);
    assert_eq!(cash.operations.len(), 4);
}

#[tokio::test]
async fn health_and_both_versions_of_reflection_answer() {
    let rig = Rig::new().await;
    for service in ["", "tillway.v1.PaymentService"] {
        let reply = HealthClient::new(rig.channel())
            .check(HealthCheckRequest { service: service.into() })
            .await;
        assert_eq!(reply.unwrap().into_inner().status(), ServingStatus::Serving);
    }
    macro_rules! describes_the_service {
        ($version:ident) => {{
            use tonic_reflection::pb::$version as pb;
            let symbol = "tillway.v1.PaymentService".to_owned();
            let request = pb::ServerReflectionRequest {
                message_request: Some(
                    pb::server_reflection_request::MessageRequest::FileContainingSymbol(symbol),
                ),
                ..Default::default()
            };
            let mut client =
                pb::server_reflection_client::ServerReflectionClient::new(rig.channel());
            let replies =
                client.server_reflection_info(futures_util::stream::iter([request])).await;
            let reply = next(&mut replies.unwrap().into_inner()).await.unwrap();
            assert_has(
                &String::from_utf8_lossy(&prost::Message::encode_to_vec(&reply)),
                "CreatePayment",
            );
        }};
    }
    describes_the_service!(v1);
    describes_the_service!(v1alpha);
}
