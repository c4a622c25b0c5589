//! The choice of a language, and amounts and times in each.

use super::*;

async fn page_in(rig: &Rig, url: &str, languages: &str) -> Page {
    Page::of(rig.http.get(url).header("accept-language", languages)).await
}

#[tokio::test]
async fn the_language_with_the_highest_weight_is_chosen() {
    let rig = Rig::new().await;
    let url = format!("http://{}/return", rig.addresses.http);
    let too_late = format!("{}de", "xx,".repeat(32));
    for (header, tag) in [
        ("", "en"),
        ("de-AT,de;q=0.9,en;q=0.8", "de"),
        ("en;q=0.3, FR-ca ; Q=0.7", "fr"),
        ("ja, it;q=0.001", "it"),
        ("es, de", "es"),
        ("de;q=0", "en"),
        ("en;q=0, *", "de"),
        ("*;q=0.5, it;q=0.6", "it"),
        ("de;q=high, fr;q=1.0000, es;q=-1, it;q=0.1", "it"),
        ("deu, ,;,;q=", "en"),
        (&too_late, "en"),
    ] {
        let shown = page_in(&rig, &url, header).await;
        assert_eq!(shown.header("content-language"), tag, "{header}");
        assert_eq!(shown.between("<html lang=\"", "\""), Some(tag));
        assert_eq!(shown.header("vary"), "Accept-Language");
    }
}

#[tokio::test]
async fn amounts_have_their_currencys_decimals_and_their_languages_marks() {
    let rig = Rig::new().await;
    for (amount, expected) in [
        (
            money(123_456_705, "EUR"),
            [
                "€1,234,567.05",
                "1.234.567,05 €",
                "1 234 567,05 €",
                "1.234.567,05 €",
                "1.234.567,05 €",
            ],
        ),
        (money(1234, "JPY"), ["JPY 1,234", "1.234 JPY", "1 234 JPY", "1234 JPY", "1234 JPY"]),
        (money(5, "GBP"), ["£0.05", "0,05 £", "0,05 £", "0,05 £", "0,05 £"]),
    ] {
        let payment = rig.create(v1::CreatePaymentRequest { amount, ..by_page(0) }).await;
        for (tag, expected) in ["en", "de", "fr", "es", "it"].into_iter().zip(expected) {
            let shown = page_in(&rig, &format!("{}?returned", payment.payer_url), tag).await;
            assert_eq!(shown.amount().unwrap().replace(['\u{a0}', '\u{202f}'], " "), expected);
        }
    }
}

#[tokio::test]
async fn a_deadline_is_written_in_the_language_and_names_its_zone() {
    let rig = Rig::with("payer_page.time_zone = 'America/New_York'").await;
    // This is 2099-03-01T04:05:59Z, when it is still February in New York.
    let code =
        json!([{ "barcode": "1".repeat(19), "expiration_timestamp": 4_076_021_159_000_u64 }]);
    rig.tap.answer("POST /barcodes", 201, code);
    let payment = rig.create(cash(100)).await;
    for (tag, title, date) in [
        ("en", "Pay in cash", "28 February 2099"),
        ("de", "Bar bezahlen", "28. Februar 2099"),
        ("fr", "Payer en espèces", "28 février 2099"),
        ("es", "Pagar en efectivo", "28 de febrero de 2099"),
        ("it", "Paga in contanti", "28 febbraio 2099"),
    ] {
        let shown = page_in(&rig, &payment.payer_url, tag).await;
        assert_eq!(shown.between("<h1>", "<"), Some(title));
        let time = format!("\"2099-03-01T04:05:59Z\">{date}, 23:05 (America/New York)");
        assert_eq!(shown.between("<time datetime=", "<"), Some(&*time));
    }
}
