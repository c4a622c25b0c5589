//! The table `[payer_page]`.

use super::*;

#[tokio::test]
async fn the_shops_name_and_help_link_are_text_and_change_without_a_restart() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    assert_has(&page(&rig, &payment).await.html, "Sandbox Shop");
    rig.configure(
        "[payer_page]\nshop_name = '</title><b>Tom & Jo'\nhelp_url = 'https://shop.example/?a&b'",
    );
    let shown = eventually("the new name shows", async || {
        Some(page(&rig, &payment).await).filter(|shown| !shown.html.contains("Sandbox Shop"))
    });
    let shown = shown.await;
    assert_eq!(shown.between("<header><bdi>", "<"), Some("&lt;/title&gt;&lt;b&gt;Tom &amp; Jo"));
    assert!(!shown.html.contains("<b>"));
    assert_has(&shown.html, "href=\"https://shop.example/?a&amp;b\"");

    rig.configure("payer_page = '-'");
    let plain = eventually("the name is gone", async || {
        Some(page(&rig, &payment).await).filter(|shown| !shown.html.contains("<header>"))
    });
    let plain = plain.await;
    assert_eq!((plain.stage(), plain.html.contains("<footer>")), ("barcode", false));
    assert_has(&plain.html, "(UTC)</time>");
}

#[tokio::test]
async fn every_bad_setting_is_named_with_its_remedy() {
    let rig = Rig::stopped().await;
    rig.configure(&format!(
        "[payer_page]\nshop_name = '{}'\nhelp_url = 'javascript:alert(1)'\n\
         time_zone = 'Vienna'\nhours_after_end = 0\nlogo = 'a.png'",
        "x".repeat(101)
    ));
    let errors = rig.on_store(&["check"]).await.unwrap_err();
    for error in [
        "payer_page.shop_name must be plain text of at most 100 characters",
        "payer_page.help_url must be a URL that begins with https://",
        "payer_page.time_zone must be the IANA name of a time zone",
        "payer_page.hours_after_end must be a whole number from 1 to 720",
        "payer_page.logo is not a setting",
    ] {
        assert_has(&errors, error);
    }
}
