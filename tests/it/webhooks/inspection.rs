//! InspectPayment calls a webhook delivered only if its endpoint has taken it.

use tillway::testing::{Outage, SHOP_URL};
use tokio::time::sleep;
use v1::WebhookDeliveryState::{Delivered, Discarded, Failed, Queued, Waiting};
use v1::support_service_client::SupportServiceClient;

use super::*;
use crate::money::shop::{SECOND, Shop, with_shop};
use crate::operation::{caller, with_token};

const CREATED: &str = "types = 'payment.created'";

fn states(webhooks: &[v1::WebhookDelivery]) -> Vec<v1::WebhookDeliveryState> {
    webhooks.iter().map(v1::WebhookDelivery::state).collect()
}

#[tokio::test]
async fn each_webhook_shows_under_its_own_id_through_a_discard_and_a_replay() {
    let (mut rig, receiver) = rig_with("types = ['payment.created', 'payment.succeeded']").await;
    let until = async |payment: &Payment, wanted: [_; 2]| {
        let read = async || Some(rig.inspect(payment).await.webhooks);
        eventually("the states", async || read().await.filter(|it| states(it) == wanted)).await
    };
    let taken = rig.paid(100).await;
    let listed = until(&taken, [Delivered; 2]).await;
    let sent = receiver.taken();
    assert!(
        listed
            .iter()
            .map(|it| (&*it.id, &*it.r#type))
            .eq(sent.iter().map(|it| (it.id(), it.kind())))
    );

    receiver.answer(|_| Answer::Later(500, 3600));
    let refused = rig.paid(200).await;
    let waiting = until(&refused, [Waiting; 2]).await;
    assert_eq!((waiting[0].attempts, waiting[1].attempts), (1, 0));
    assert!(waiting[0].last_error.contains("HTTP 500") && waiting[0].next_attempt_time.is_some());

    let request =
        v1::DiscardWebhooksRequest { payment_id: refused.id.clone(), ..Default::default() };
    webhooks(&rig).discard_webhooks(request).await.unwrap();
    until_endpoint(&rig, |it| it.events_behind == 0).await;
    assert_eq!(states(&rig.inspect(&refused).await.webhooks), [Discarded; 2]);
    receiver.answer(|_| OK);
    let request =
        v1::ReplayWebhooksRequest { webhook_id: waiting[1].id.clone(), ..Default::default() };
    webhooks(&rig).replay_webhooks(request).await.unwrap();
    until(&refused, [Discarded, Delivered]).await;
    assert_eq!(receiver.kinds(&refused), ["payment.succeeded"]);

    let other = endpoint("cards", &receiver.listen(), "accounts = 'payneteasy'");
    rig.configure(&(other + &caller("cashier", "scopes = 'read'\naccounts = 'paysafecash'")));
    rig.stop().await;
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
    rig.start().await;
    let request = with_token("cashier", v1::InspectPaymentRequest { payment_id: refused.id });
    let found = SupportServiceClient::new(rig.channel()).inspect_payment(request).await.unwrap();
    assert_eq!(states(&found.into_inner().webhooks), [Discarded, Delivered]);
}

/// Reloads with the endpoint `shop` under these settings, or without it.
async fn configure(shop: &Shop, settings: Option<&str>) {
    let table = settings.map(|it| endpoint("shop", SHOP_URL, it)).unwrap_or_default();
    let config = format!("{}\n{table}", shop.simulated.config.lock().unwrap());
    shop.simulated.cluster.reload(0, &config).await.unwrap();
    sleep(3 * SECOND).await;
}

/// A link's one event makes `payment.created` and `payment.requires_action`.
async fn create(shop: &Shop) -> Payment {
    let request = v1::CreatePaymentRequest { expires_in: seconds(300 * DAY), ..link(100) };
    let payment = shop.create(request).await;
    sleep(3 * SECOND).await;
    payment
}

async fn inspect(shop: &Shop, payment: &Payment) -> Vec<v1::WebhookDelivery> {
    let request = v1::InspectPaymentRequest { payment_id: payment.id.clone() };
    let mut api = SupportServiceClient::new(shop.run.channels[0].clone());
    api.inspect_payment(request).await.unwrap().into_inner().webhooks
}

#[test]
fn what_is_delivered_follows_the_endpoint_and_the_filters_of_its_time() {
    with_shop(async |shop| {
        let receiver = Receiver::new();
        shop.simulated.cluster.set_shop(receiver.routes());
        let mut payments = Vec::new();
        let cards = "accounts = 'payneteasy'";
        for settings in [None, Some(CREATED), Some(cards), Some(""), Some(CREATED), None] {
            configure(&shop, settings).await;
            payments.push(create(&shop).await);
        }
        let check = async |expected: [usize; 6]| {
            for (payment, count) in payments.iter().zip(expected) {
                let listed = inspect(&shop, payment).await;
                assert_eq!(states(&listed), vec![Delivered; count]);
                assert!(listed.into_iter().map(|it| it.r#type).eq(receiver.kinds(payment)));
            }
        };
        check([0, 1, 0, 2, 1, 0]).await;
        // An endpoint that is put back goes on where it stopped.
        configure(&shop, Some("")).await;
        check([0, 1, 0, 2, 1, 2]).await;

        let request = v1::ReplayWebhooksRequest {
            payment_id: payments[0].id.clone(),
            since_time: Some(Default::default()),
            ..Default::default()
        };
        let mut api = WebhookServiceClient::new(shop.run.channels[0].clone());
        api.replay_webhooks(request).await.unwrap();
        sleep(3 * SECOND).await;
        check([2, 1, 0, 2, 1, 2]).await;
    });
}

#[test]
fn a_webhook_is_queued_while_its_endpoint_is_off_and_outlives_its_event_if_it_has_failed() {
    with_shop(async |shop| {
        let receiver = Receiver::new();
        shop.simulated.cluster.set_shop(receiver.routes());
        configure(&shop, Some(CREATED)).await;
        let taken = create(&shop).await;
        shop.simulated.cluster.set_outage("shop", Some(Outage::Refuses));
        let failed = create(&shop).await;
        for _ in 0..20 {
            shop.run.skip(2 * DAY).await;
            sleep(15 * SECOND).await;
        }
        assert_eq!(states(&inspect(&shop, &taken).await), []);
        assert_eq!(states(&inspect(&shop, &failed).await), [Failed]);

        shop.simulated.cluster.set_outage("shop", None);
        receiver.answer(|_| Answer::Status(410));
        let refused = create(&shop).await;
        sleep(15 * SECOND).await;
        let untried = create(&shop).await;
        assert_eq!(states(&inspect(&shop, &refused).await), [Waiting]);
        assert_eq!(states(&inspect(&shop, &untried).await), [Queued]);
    });
}
