//! The simulator takes the calls that the vendor's own clients make, and that Tillway does not.

use super::*;

#[tokio::test]
async fn a_short_year_make_rebill_get_card_info_and_void_work() {
    let rig = Rig::new().await;
    let common = "order_desc=Tea&currency=EUR&ipaddress=192.0.2.7";
    let sale = format!(
        "client_orderid=a&amount=9.9&{common}&email=a@example.com&address1=Ring&city=Wien&zip_code=1010\
         &country=AT&phone=431234&first_name=A&last_name=B&credit_card_number={CARD_NUMBER}\
         &card_printed_name=A+B&expire_month=3&expire_year=99&cvv2=123&merchant_data=promo"
    );
    let id =
        &call_gateway(&rig, "v2/sale", &sale, "1001a990a@example.com").await["paynet-order-id"];
    let until_moved = async |count| {
        eventually("the money moves", async || {
            (rig.movements().await.len() == count).then_some(())
        })
        .await;
    };
    until_moved(1).await;
    let order = format!("client_orderid=a&orderid={id}");
    let signed = format!("{LOGIN}a{id}");
    assert_eq!(call_gateway(&rig, "v2/status", &order, &signed).await["merchantdata"], "promo");

    let saved = call_gateway(&rig, "v2/create-card-ref", &order, &signed).await;
    assert_eq!(saved["status"], "approved");
    let card_info = async |token: &str| {
        call_gateway(
            &rig,
            "v2/get-card-info",
            &format!("cardrefid={token}"),
            &format!("{LOGIN}{token}"),
        )
        .await
    };
    let token = &saved["card-ref-id"];
    let info = card_info(token).await;
    assert_eq!(
        ["card-printed-name", "expire-month", "expire-year", "bin", "last-four-digits"]
            .map(|name| &info[name]),
        ["A B", "3", "2099", "453897", "6732"]
    );
    assert_eq!(card_info(&saved["recurring-payment-id"]).await["error-code"], "121");

    let rebill = format!("client_orderid=b&amount=5&cardrefid={token}&{common}");
    call_gateway(&rig, "v2/make-rebill", &rebill, &format!("{LOGIN}b{token}500EUR")).await;
    until_moved(2).await;
    call_gateway(&rig, "v2/void", &format!("{order}&amount=9.9&currency=EUR"), &signed).await;
    until_moved(3).await;
    assert_eq!(rig.movements().await, ["payment 990", "payment 500", "reversal 990"]);
}
