//! Where `payer_url` appears, who can use it, and for how long.

use v1::support_service_client::SupportServiceClient;

use super::*;

#[tokio::test]
async fn the_url_is_the_same_in_replies_lists_and_streams_and_is_never_logged_or_stored() {
    let rig = Rig::new().await;
    let payment = rig.create(returning(card(100, "321"))).await;
    assert_eq!(payment.status(), PaymentStatus::Pending);
    let token = payment.payer_url.strip_prefix(&format!("http://{}/pay/", rig.addresses.http));
    let token = token.unwrap();
    assert_eq!(token.len(), 52);

    let challenged = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
    let event = take_events(&mut rig.events("").await.unwrap(), 1).await.remove(0);
    let request = v1::WatchPaymentRequest { payment_id: payment.id.clone(), ..Default::default() };
    let watched = next(rig.api().watch_payment(request).await.unwrap().get_mut()).await.unwrap();
    let listed = rig.payments().await.remove(0);
    for shown in [challenged, event.payment.unwrap(), watched.payment.unwrap(), listed] {
        assert_eq!(shown.payer_url, payment.payer_url);
    }
    let step = page(&rig, &payment).await.redirect(303);
    assert_eq!(load(&rig, &step).await.status, 200);
    rig.assert_kept_secret(&[&token[20..], &step[step.len() - 32..]], "");
}

#[tokio::test]
async fn a_link_survives_a_rotation_of_the_master_key() {
    let mut rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    rig.kill();
    let old = rig.config()["master_key"].to_string();
    rig.configure(&format!("master_key = '{}'\nprevious_master_key = {old}", "ab".repeat(32)));
    rig.start().await;
    assert_eq!(page(&rig, &payment).await.stage(), "barcode");
    assert_eq!(rig.get(&payment).await.payer_url, payment.payer_url);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_replica_gives_and_serves_the_same_link() {
    let settings = format!("store = '{}'\npublic_url = 'https://pay.example/a/'", database().await);
    let rig = Rig::with(&settings).await;
    let mut other = crate::replicas::replica(&rig).await;
    let payment = rig.create(cash(100)).await;
    let request = v1::GetStatusRequest { payment_id: payment.id.clone(), ..Default::default() };
    let read = other.api.get_status(request).await.unwrap().into_inner().payment.unwrap();
    assert_eq!(read.payer_url, payment.payer_url);
    let path = payment.payer_url.strip_prefix("https://pay.example/a/").unwrap();
    let url = format!("http://{}/{path}", other.addresses.http);
    assert_eq!(load(&rig, &url).await.stage(), "barcode");
}

#[tokio::test]
async fn forged_expired_and_erased_links_all_look_alike() {
    let rig = Rig::new().await;
    let expired = rig.paid(100).await;
    rig.advance(DAY + MINUTE).await;
    let erased = rig.paid(200).await;
    assert_eq!(page(&rig, &erased).await.stage(), "paid");
    let request = v1::EraseCustomerRequest { payment_id: erased.id.clone(), ..Default::default() };
    SupportServiceClient::new(rig.channel()).erase_customer(request).await.unwrap();
    assert_eq!(rig.get(&erased).await.payer_url, "");

    let open = rig.create(cash(300)).await;
    let (base, token) = open.payer_url.rsplit_once('/').unwrap();
    let (id, signature) = token.split_at(20);
    let other_digit = if signature.ends_with('0') { '1' } else { '0' };
    let of_expired = load(&rig, &expired.payer_url).await;
    assert_eq!((of_expired.status, of_expired.stage()), (404, "not-found"));
    for url in [
        erased.payer_url.clone(),
        format!("{}?state", expired.payer_url),
        format!("{base}/"),
        format!("{base}/{id}"),
        format!("{base}/{}", open.id),
        format!("{base}/{id}{}{other_digit}", &signature[..31]),
        format!("{base}/{id}{}", &expired.payer_url[expired.payer_url.len() - 32..]),
        format!("{base}/{}{signature}", "0".repeat(20)),
        format!("{base}/{token}/more"),
        format!("{base}/step/{token}"),
        format!("{base}/return/{token}/success"),
        format!("{base}/{}", "é".repeat(26)),
        format!("{base}/%ff{}", "a".repeat(5000)),
    ] {
        let refused = load(&rig, &url).await;
        assert_eq!((refused.status, &refused.html), (404, &of_expired.html), "{url}");
        assert!(refused.headers.keys().eq(of_expired.headers.keys()), "{url}");
    }
    assert_eq!(rig.metric("payer_requests_total{result=\"not_found\"}").await, 14);
}

#[tokio::test]
async fn a_link_ends_after_its_payment_and_only_late_money_brings_it_back() {
    let rig = Rig::with("payer_page.hours_after_end = 2").await;
    let open = rig.create(cash(100)).await;
    let paid = rig.paid(200).await;
    let late = rig.act(&rig.create(cash(300)).await, "expire").await;
    let stages = async || {
        let mut stages = Vec::new();
        for payment in [&open, &paid, &late] {
            stages.push(page(&rig, payment).await.stage().to_owned());
        }
        stages
    };
    rig.advance(2 * HOUR - 5 * MINUTE).await;
    rig.refund(&paid, Some(10)).await.unwrap();
    assert_eq!(stages().await, ["barcode", "paid", "expired"]);
    rig.advance(10 * MINUTE).await;
    assert_eq!(stages().await, ["barcode", "not-found", "not-found"]);

    rig.refund(&paid, Some(20)).await.unwrap();
    assert_eq!(rig.act(&late, "pay").await.status(), PaymentStatus::Succeeded);
    assert_eq!(stages().await, ["barcode", "not-found", "paid"]);
    rig.advance(2 * HOUR + MINUTE).await;
    assert_eq!(stages().await, ["barcode", "not-found", "not-found"]);
}

#[tokio::test]
async fn no_response_may_be_cached_indexed_framed_or_named_as_a_referrer() {
    let rig = Rig::new().await;
    let barcode = page(&rig, &rig.create(cash(100)).await).await;
    let missing = load(&rig, &format!("{}0", barcode.url)).await;
    let forward = page(&rig, &rig.create(by_page(100)).await).await;
    let state = load(&rig, &format!("{}?state", barcode.url)).await;
    let goodbye = load(&rig, &format!("http://{}/return", rig.addresses.http)).await;
    for reply in [&barcode, &missing, &forward, &state, &goodbye] {
        assert_eq!(reply.header("cache-control"), "no-store");
        assert_eq!(reply.header("referrer-policy"), "no-referrer");
        assert_eq!(reply.header("x-content-type-options"), "nosniff");
        assert_has(reply.header("x-robots-tag"), "noindex");
    }
    for reply in [&barcode, &missing, &goodbye] {
        let policy = reply.header("content-security-policy");
        assert!(
            policy.starts_with("default-src 'none';") && !policy.contains("unsafe"),
            "{policy}"
        );
        assert_eq!(policy.contains("frame-ancestors 'none'"), reply.stage() != "goodbye");
    }
}

#[tokio::test]
async fn the_return_url_is_deleted_with_the_contact_data() {
    let rig = Rig::with("contact_retention_days = 1\npayer_page.hours_after_end = 720").await;
    let payment = rig.act(&rig.create(returning(cash(100))).await, "pay").await;
    assert_eq!(page(&rig, &payment).await.leaves_for(), Some(SUCCESS_URL));
    eventually("the return URL is gone", async || {
        rig.advance(HOUR).await;
        let shown = page(&rig, &payment).await;
        assert_eq!(shown.stage(), "paid");
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        (!shown.html.contains("shop.example/done")).then_some(())
    })
    .await;
}
