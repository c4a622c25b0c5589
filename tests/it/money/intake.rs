//! An authentic notification is stored whatever the provider's API does, and every refusal shows.

use tillway::testing::Outage;
use tokio::time::sleep;

use super::shop::{SECOND, with_shop};
use super::*;
use crate::simulation::crowds;
use crate::workload::payer;

#[test]
fn links_that_are_paid_while_the_provider_hangs_and_pages_refresh_are_all_known() {
    with_shop(async |shop| {
        shop.create_many(80, cash(1000)).await;
        let links = shop.create_many(30, link(1000)).await;
        shop.simulated.cluster.set_outage("paysafecash", Some(Outage::Hangs));
        let pages = crowds::keep_refreshing(&shop.run, "paysafecash").await;
        sleep(30 * SECOND).await;
        futures_util::future::join_all(links.iter().map(|link| payer::pay(&shop.backend, link)))
            .await;
        sleep(10 * SECOND).await;
        for link in &links {
            assert_eq!(shop.get(link).await.attempts[0].state(), v1::AttemptState::Paid);
        }
        // Each was acknowledged at its first delivery.
        assert_eq!(shop.run.get("notifications").await.as_array().unwrap().len(), 30);

        drop(pages);
        sleep(320 * SECOND).await;
        shop.simulated.cluster.set_outage("paysafecash", None);
        for link in &links {
            shop.time_until(link, |now| now.captured() == 1000).await;
        }
    });
}

#[test]
fn a_callback_that_overtakes_a_call_waits_for_it_instead_of_for_the_poller() {
    with_shop(async |shop| {
        let form = shop.create(by_payer(1000, Method::CardForm(Default::default()))).await;
        shop.fault(json!({ "kind": "hang", "path": "status", "seconds": 1 })).await;
        let request = v1::GetStatusRequest {
            payment_id: form.id.clone(),
            refresh: true,
            ..Default::default()
        };
        let refresh = async { shop.api().get_status(request).await.unwrap().into_inner().payment };
        let pay = async {
            sleep(SECOND * 8 / 10).await;
            // This returns once the callback is acknowledged.
            assert!(payer::act(&shop.backend, &form, "pay", None).await);
            shop.get(&form).await
        };
        let (refreshed, paid) = tokio::join!(biased; refresh, pay);
        assert_eq!(refreshed.unwrap().status(), PaymentStatus::RequiresAction);
        assert_eq!(paid.status(), PaymentStatus::Succeeded);
    });
}

#[test]
fn refreshes_that_wait_share_one_look_up() {
    with_shop(async |shop| {
        let payment = shop.create(cash(1000)).await;
        let before = shop.count_calls(&payment.provider_payment_id).await;
        let request = v1::GetStatusRequest {
            payment_id: payment.id.clone(),
            refresh: true,
            ..Default::default()
        };
        let refresh = async |_| shop.api().get_status(request.clone()).await.unwrap();
        futures_util::future::join_all((0..200).map(refresh)).await;
        // Those that came while the first look-up was under way share a second one.
        assert!((1..=2).contains(&(shop.count_calls(&payment.provider_payment_id).await - before)));
    });
}

#[tokio::test]
async fn every_refusal_is_logged_and_counted() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(1000)).await;
    let post = async |account: &str, body: String| {
        let url = format!("http://{}/notifications/{account}", rig.addresses.http);
        let sent = rig.http.post(url).body(body).send().await;
        assert!(sent.is_err() || sent.is_ok_and(|reply| reply.status().is_client_error()));
    };
    post("paysafecash", "{}".into()).await;
    post("nobody", "{}".into()).await;
    post("paysera", "x".repeat(2 << 20)).await;
    rig.fault(json!({ "kind": "store_error", "count": 2 })).await;
    rig.act(&payment, "pay").await;

    let (metrics, log) = (rig.metrics().await, rig.log());
    for (account, reason) in [
        ("paysafecash", "signature"),
        ("(unknown)", "unknown_account"),
        ("paysera", "bad_request"),
        ("paysafecash", "store"),
    ] {
        let labels = format!("{{account=\"{account}\",reason=\"{reason}\"}}");
        assert_has(&metrics, &format!("tillway_notification_refusals_total{labels} 1"));
        assert!(
            log.lines().any(|line| line.contains("notification refused") && line.contains(reason))
        );
    }
}
