//! Barcodes, read back from their images.

use v1::Symbology;

use super::quirk;
use crate::harness::*;

async fn generate(rig: &Rig, payment: &Payment, country: &str) -> Reply<Vec<v1::Barcode>> {
    let request =
        v1::GenerateBarcodeRequest { payment_id: payment.id.clone(), country: country.into() };
    Ok(rig.api().generate_barcode(request).await?.into_inner().barcodes)
}

async fn drawn(rig: &Rig, text: &str, visualization: &str) -> (Payment, v1::Barcode) {
    rig.tap.answer(
        "POST /barcodes",
        201,
        json!([{ "barcode": text, "visualization": visualization, "country": "AT" }]),
    );
    let payment = rig.create(cash(100)).await;
    let Action::Barcode(barcode) = payment.action() else { panic!("no barcode") };
    (payment, barcode)
}

#[tokio::test]
async fn code_128_holds_exactly_its_digits_odd_counts_included() {
    let rig = Rig::new().await;
    let lengths = (19..=30).map(|length| "912000581892744207700123456789"[..length].to_owned());
    let every_pair =
        (0..5).map(|block| (0..20).map(|n| format!("{:02}", block * 20 + n)).collect());
    let every_odd_digit = (0..10).map(|digit| format!("001200{digit}"));
    for (text, name) in lengths
        .chain(every_pair)
        .chain(every_odd_digit)
        .zip(["CODE128", "CODE_128_C"].into_iter().cycle())
    {
        assert_scans_as(&drawn(&rig, &text, name).await.1, Symbology::Code128, &text);
    }
}

#[tokio::test]
async fn every_check_character_and_printable_character_is_drawn_right() {
    let rig = Rig::new().await;
    // The first pair has the weight one, so these run through all 103 check values.
    let numbers =
        (0..100).map(|n| format!("{n:02}000000")).chain((97..100).map(|n| format!("{n}020000")));
    let printable: Vec<u8> = (b' '..=b'~').collect();
    let texts = printable.chunks(32).map(|chunk| format!("A{}", String::from_utf8_lossy(chunk)));
    for text in numbers.chain(texts) {
        let (_, barcode) = drawn(&rig, &text, "CODE128").await;
        assert_scans_as(&barcode, Symbology::Code128, &text);
    }
}

#[tokio::test]
async fn a_qr_code_is_drawn_and_an_unknown_symbology_keeps_its_text() {
    let rig = Rig::new().await;
    let text = "<script>alert(1)</script>";
    let (_, barcode) = drawn(&rig, text, "QR").await;
    assert_scans_as(&barcode, Symbology::Qr, text);
    assert!(!barcode.svg.contains("script"));
    let (payment, barcode) = drawn(&rig, "123456", "AZTEC").await;
    assert_eq!(
        (&*barcode.text, barcode.png.len(), payment.reasons()),
        ("123456", 0, vec![ReviewReason::UnrecognizedEvidence])
    );
}

#[tokio::test]
async fn a_country_gets_one_barcode_however_often_it_is_asked_for() {
    let rig = Rig::new().await;
    let payment = rig.create(order(100, barcode_in(""))).await;
    assert_eq!(generate(&rig, &payment, "").await.bad_fields(), ["country"]);
    rig.fail("lose_reply", "POST /barcodes").await;
    generate(&rig, &payment, "gb").await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    let british = generate(&rig, &payment, "gb").await.unwrap();
    assert_scans_as(&british[0], Symbology::Qr, &british[0].text);
    assert_eq!(generate(&rig, &payment, "GB").await.unwrap(), british);
    generate(&rig, &payment, "DE").await.unwrap();
    assert_eq!(
        (generate(&rig, &payment, "").await.unwrap().len(), rig.tap.seen("POST /barcodes").len()),
        (2, 2)
    );

    generate(&rig, &payment, "JP").await.refused(Code::FailedPrecondition, "PROVIDER_REFUSED");
    generate(&rig, &rig.act(&payment, "pay").await, "AT")
        .await
        .refused(Code::FailedPrecondition, "INVALID_STATE");
}

#[tokio::test]
async fn a_read_draws_images_only_on_request() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    assert!(
        matches!(rig.get(&payment).await.action(), Action::Barcode(code) if code.png.is_empty() && !code.text.is_empty())
    );
    let request = v1::GetStatusRequest {
        payment_id: payment.id.clone(),
        include_images: true,
        refresh: false,
    };
    assert_eq!(rig.api().get_status(request).await.unwrap().into_inner().payment, Some(payment));
}

#[tokio::test]
async fn stored_barcodes_are_returned_when_the_provider_does_not_list_them() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    let Action::Barcode(first) = payment.action() else { panic!("no barcode") };
    for (status, body) in [(405, "<html>"), (403, ""), (501, ""), (200, "[]"), (204, "")] {
        rig.tap.answer("GET /barcodes", status, body);
        let barcodes = generate(&rig, &payment, "").await.unwrap();
        assert_eq!(barcodes, std::slice::from_ref(&first), "{status}");
    }
    quirk(&rig, "barcode_list_refused").await;
    let german = generate(&rig, &payment, "DE").await.unwrap().remove(0);
    assert_eq!(generate(&rig, &payment, "").await.unwrap(), [first, german]);
}

#[tokio::test]
async fn a_lost_first_barcode_is_made_again_when_the_provider_does_not_list_it() {
    let rig = Rig::new().await;
    rig.fail("lose_reply", "POST /barcodes").await;
    rig.tap.answer("GET /barcodes", 405, "<html>");
    let payment = rig.create(cash(100)).await;
    let payment = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
    assert_eq!((rig.tap.seen("POST /barcodes").len(), payment.reasons()), (2, vec![]));
}
