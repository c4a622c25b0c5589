//! Routes keep to a caller's accounts, and name no other to it.

use v1::support_service_client::SupportServiceClient;

use super::*;
use crate::webhooks::endpoint;
use crate::webhooks::receiver::Receiver;

fn callers() -> String {
    let limited = |name, account| {
        caller(name, &format!("scopes = ['read', 'write']\naccounts = ['{account}']"))
    };
    caller("all", "scopes = ['read', 'write']") + &limited("one", FIRST) + &limited("two", SECOND)
}

#[tokio::test]
async fn a_route_uses_only_the_callers_accounts() {
    let routes = format!("[[routes]]\nmethods = ['card_form']\naccounts = ['first']\n{ROUTE}");
    let rig = rig_with(&closed_port(), &(callers() + &routes)).await;
    let refused = create_as(&rig, "one", good_card()).await;
    assert!(!refused.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE").message().contains(SECOND));
    assert_eq!(rig.orders().await.len(), 0);
    for request in [good_card(), by_payer(100, Method::CardForm(v1::CardForm::default()))] {
        let payment = create_as(&rig, "two", request).await.unwrap();
        assert_eq!((&*payment.account, tried(&payment)), (SECOND, vec![]));
    }
}

#[tokio::test]
async fn nothing_tells_a_limited_caller_or_endpoint_of_the_account_that_was_left() {
    let receiver = Receiver::new();
    let endpoint = endpoint("shop", &receiver.listen(), "accounts = ['payneteasy']");
    let rig = rig_with(&closed_port(), &(callers() + &endpoint + "\n" + ROUTE)).await;
    let payment = create_as(&rig, "all", good_card()).await.unwrap();
    assert_eq!(payment.tried_accounts.len(), 1);
    let payment_id = || payment.id.clone();

    let mut api = rig.api();
    let mut support = SupportServiceClient::new(rig.channel());
    let get = v1::GetStatusRequest { payment_id: payment_id(), ..Default::default() };
    let watch = v1::WatchPaymentRequest { payment_id: payment_id(), after_version: 1 };
    let inspect = v1::InspectPaymentRequest { payment_id: payment_id() };
    let find = v1::FindPaymentsRequest { text: payment_id(), ..Default::default() };
    let list = v1::ListPaymentsRequest::default();
    let mut versions = api.watch_payment(with_token("two", watch)).await.unwrap().into_inner();
    let events = api.watch_events(with_token("two", v1::WatchEventsRequest::default())).await;
    let replies = [
        format!("{:?}", api.get_status(with_token("two", get.clone())).await.unwrap()),
        format!("{:?}", api.list_payments(with_token("two", list)).await.unwrap()),
        format!("{:?}", support.inspect_payment(with_token("two", inspect)).await.unwrap()),
        format!("{:?}", support.find_payments(with_token("two", find)).await.unwrap()),
        format!("{:?}", next(&mut versions).await.unwrap()),
        format!("{:?}", next(&mut events.unwrap().into_inner()).await.unwrap()),
        receiver.until_taken(&payment, "payment.updated").await.text,
    ];
    for reply in replies {
        assert!(reply.contains(&payment.id) && !reply.contains("\"first\""), "{reply}");
    }
    api.get_status(with_token("one", get)).await.refused(Code::NotFound, "PAYMENT_NOT_FOUND");
}

#[tokio::test]
async fn a_watcher_skips_the_versions_at_an_account_that_it_may_not_use() {
    let settings = format!("accounts.{SECOND}.{}\n{}{ROUTE}", closed_port(), callers());
    let rig = rig_with(&closed_port(), &settings).await;
    let request = good_card();
    for _ in 0..2 {
        create_as(&rig, "all", request.clone()).await.unwrap_err();
    }
    let listed =
        rig.api().list_payments(with_token("two", v1::ListPaymentsRequest::default())).await;
    let payment = listed.unwrap().into_inner().payments.remove(0);
    let watch = v1::WatchPaymentRequest { payment_id: payment.id.clone(), after_version: 2 };
    let mut versions =
        rig.api().watch_payment(with_token("two", watch)).await.unwrap().into_inner();
    let seen = next(&mut versions).await.unwrap().payment.unwrap();
    assert_eq!((seen.version, &*seen.account), (4, SECOND));
}
