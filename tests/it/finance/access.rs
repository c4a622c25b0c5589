//! Callers that are limited to some accounts, and bad requests.

use super::*;
use crate::operation::caller;

fn as_cards<T>(message: T) -> tonic::Request<T> {
    let mut request = tonic::Request::new(message);
    request.metadata_mut().insert("authorization", "Bearer cards".parse().unwrap());
    request
}

#[tokio::test]
async fn a_caller_sees_only_the_books_of_its_accounts() {
    let mut rig = Rig::new().await;
    let day = next_noon(&rig).await;
    rig.paid(100).await;
    let own = rig.sold(200).await;
    rig.configure(&caller("cards", "scopes = ['read']\naccounts = ['payneteasy']"));
    rig.restart().await;

    let listed = finance(&rig).list_movements(as_cards(v1::ListMovementsRequest::default())).await;
    let listed = listed.unwrap().into_inner().entries;
    assert_eq!(Vec::from_iter(listed.iter().map(|it| &it.payment_id)), [&own.id]);
    let totals = finance(&rig).get_totals(as_cards(totals_of(&day, &day))).await;
    let totals = totals.unwrap().into_inner().totals;
    assert_eq!(Vec::from_iter(totals.into_iter().map(|it| it.amount)), [eur(200)]);
    let export = fetch(rig.channel(), as_cards(all_time())).await.unwrap();
    assert_eq!(export.column("payment_id"), [own.id]);

    // An account that is hidden looks like one that does not exist.
    for account in ["paysafecash", "misspelt"].map(String::from) {
        let list = v1::ListMovementsRequest { account: account.clone(), ..Default::default() };
        let totals = v1::GetTotalsRequest { account: account.clone(), ..totals_of(&day, &day) };
        let export = v1::ExportMovementsRequest { account, ..all_time() };
        for reply in [
            finance(&rig).list_movements(as_cards(list)).await.map(drop),
            finance(&rig).get_totals(as_cards(totals)).await.map(drop),
            fetch(rig.channel(), as_cards(export)).await.map(drop),
        ] {
            reply.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
        }
    }
}

#[tokio::test]
async fn a_bad_request_names_every_bad_field() {
    let rig = Rig::new().await;
    let request =
        v1::ExportMovementsRequest { time_zone: "Vienna".into(), ..days("31.01.2030", "") };
    assert_eq!(
        fetch(rig.channel(), request).await.bad_fields(),
        ["from_date", "time_zone", "to_date"]
    );
    assert_eq!(
        fetch(rig.channel(), days("2030-01-02", "2030-01-01")).await.bad_fields(),
        ["to_date"]
    );

    finance(&rig).get_totals(totals_of("2028-01-01", "2028-12-31")).await.unwrap();
    let too_long = finance(&rig).get_totals(totals_of("2028-01-01", "2029-01-01")).await;
    assert_has(too_long.refused(Code::InvalidArgument, "INVALID_REQUEST").message(), "366 days");

    let time = |seconds| Some(prost_types::Timestamp { seconds, nanos: 0 });
    let backwards = v1::ListMovementsRequest {
        recorded_after: time(2),
        recorded_before: time(1),
        page_size: -1,
        ..Default::default()
    };
    assert_eq!(
        finance(&rig).list_movements(backwards).await.bad_fields(),
        ["page_size", "recorded_before"]
    );
    for token in ["nonsense", "65", "630000000000000001"] {
        let request = v1::ListMovementsRequest { page_token: token.into(), ..Default::default() };
        assert_eq!(finance(&rig).list_movements(request).await.bad_fields(), ["page_token"]);
    }
}
