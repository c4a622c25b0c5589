//! The vendor's published callback, verified through the service.

use crate::harness::*;

const CALLBACK_KEY: &str = "653E8E45B5-7682-42D8-6ECC-111111111111";

#[tokio::test]
async fn the_published_callback_verifies_in_both_spellings() {
    let rig = Rig::with(&format!("accounts.payneteasy.control_key = '{CALLBACK_KEY}'")).await;
    let queries = [
        "status=approved&orderid=456724&client_orderid=invoice15&control=de5395a34cb121364d0ed3c8031ec2cd70525049",
        "?status=declined&error-code=107&paynet-order-id=456724&merchant-order-id=invoice15&control=E215C08E9FC5AF6442035ACD30854379192C4D57",
    ];
    for (query, event_type) in queries.into_iter().zip(["approved", "declined"]) {
        let request = v1::VerifyNotificationRequest {
            account: "payneteasy".into(),
            query: query.into(),
            ..Default::default()
        };
        assert_eq!(rig.verify(request).await.unwrap().event_type, event_type);
    }
}
