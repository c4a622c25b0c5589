//! Cards are charged while one of two card providers keeps going down, and none is charged twice.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use rand::prelude::*;
use tillway::testing::Outage;
use tokio::time::{Instant, sleep, sleep_until};
use v1::payment_service_client::PaymentServiceClient;

use super::deployment::{Simulated, in_paused_time};
use super::routes::CARD_PROVIDERS;
use crate::harness::*;
use crate::workload::run::Run;

const SECOND: Duration = Duration::from_secs(1);
const CARDS: u32 = 1200;
const BETWEEN_CARDS: Duration = Duration::from_millis(1500);
/// The provider is down for the first minute of every three.
const OUTAGE: Duration = Duration::from_secs(60);
/// A payer does not wait for an outage to end, so retries alone save few payments.
const TRIES: u32 = 6;

/// A card that both card providers approve.
pub(crate) fn card_for_both(minor_units: i64) -> v1::CreatePaymentRequest {
    let number = "4242424242424242".to_owned();
    by_payer(minor_units, Method::Card(v1::Card { number, ..test_card("123") }))
}

/// Gives every replica one route over these accounts, for now and for its later starts.
pub(crate) async fn set_routes(simulated: &Simulated, accounts: &[&str]) {
    let routes: toml::Table = format!("[[routes]]\naccounts = {accounts:?}").parse().unwrap();
    simulated.config.lock().unwrap().extend(routes);
    simulated.reload_all().await;
}

#[derive(Debug, Default)]
struct Figures {
    charged: u32,
    charged_twice: u32,
    failed_over: usize,
    crashes: u64,
}

/// One payer's card, under one key. Some tries are sent twice at once.
async fn pay(run: Arc<Run>, number: u32, mut random: StdRng) {
    sleep(BETWEEN_CARDS * number + SECOND * random.random_range(0..1500) / 1000).await;
    let name = format!("card-{number}");
    // The amount tells the ledger's entries of one card, whatever ids Tillway has given them.
    let request = v1::CreatePaymentRequest {
        idempotency_key: name.clone(),
        reference: name,
        ..card_for_both(1000 + i64::from(number))
    };
    for _ in 0..TRIES {
        let copies = if random.random_ratio(1, 10) { 2 } else { 1 };
        let send = |_| {
            let mut api = PaymentServiceClient::new(run.channels[0].clone());
            let request = request.clone();
            async move { api.create_payment(request).await }
        };
        let reply = join_all((0..copies).map(send)).await.remove(0);
        let payment = reply.ok().and_then(|reply| reply.into_inner().payment);
        if payment.is_some_and(|payment| payment.states() != [OperationState::Unknown]) {
            return;
        }
        sleep(SECOND).await;
    }
}

/// Causes the outages, and about one crash a minute: half of them at a commit, and half by a kill.
async fn disturb(simulated: Arc<Simulated>, run: Arc<Run>, down: &'static str, mut random: StdRng) {
    let began = Instant::now();
    for second in 0.. {
        let is_down = second % (3 * OUTAGE.as_secs()) < OUTAGE.as_secs();
        simulated.cluster.set_outage(down, is_down.then_some(Outage::Refuses));
        simulated.revive().await;
        match random.random_range(0..120) {
            0 => simulated.cluster.kill(0),
            1 => {
                let after = random.random_range(0..6);
                let crash =
                    json!({ "kind": "crash", "after": after, "applied": random.random::<bool>() });
                run.post("faults", crash).await;
            }
            _ => {}
        }
        sleep_until(began + Duration::from_secs(second + 1)).await;
    }
}

async fn measure(route: &[&str], down: &'static str) -> Figures {
    let seed = setting("FAILOVER_SEED", 1);
    let mut random = StdRng::seed_from_u64(seed);
    let simulated = Simulated::start(seed, 1).await;
    set_routes(&simulated, route).await;
    let run = Run::begin(simulated.clone()).await;
    let troubles = disturb(simulated.clone(), run.clone(), down, StdRng::from_rng(&mut random));
    let troubles = tokio::spawn(troubles);
    let payer = |number| tokio::spawn(pay(run.clone(), number, StdRng::from_rng(&mut random)));
    join_all(Vec::from_iter((0..CARDS).map(payer))).await.into_iter().for_each(Result::unwrap);
    troubles.abort();
    simulated.cluster.set_outage(down, None);
    simulated.let_everything_end(&run, 10 * SECOND).await;

    let mut charges = BTreeMap::<i64, u32>::new();
    for moved in run.get("ledger").await["movements"].as_array().unwrap() {
        if moved["kind"] == "payment" {
            *charges.entry(moved["minor_units"].as_i64().unwrap()).or_default() += 1;
        }
    }
    let payments = run.list(Default::default()).await.unwrap();
    let mut figures = Figures {
        failed_over: payments.iter().filter(|it| it.account != route[0]).count(),
        crashes: simulated.starts.load(std::sync::atomic::Ordering::Relaxed) - 1,
        ..Figures::default()
    };
    for payment in &payments {
        let count = charges.remove(&payment.amount.as_ref().unwrap().minor_units).unwrap_or(0);
        assert_eq!(payment.status() == PaymentStatus::Succeeded, count > 0, "{payment:?}");
        figures.charged += u32::from(count > 0);
        figures.charged_twice += u32::from(count > 1);
    }
    assert!(charges.is_empty(), "Tillway lacks these charges: {charges:?}");
    let faults = simulated.cluster.store_faults(&"00".repeat(32)).await.unwrap();
    assert!(faults.is_empty(), "{faults:#?}");
    println!("Route {route:?}, {down} down a third of the time, {CARDS} cards: {figures:?}");
    figures
}

fn assert_nearly_all_are_charged_once(route: [&'static str; 2]) {
    let figures = in_paused_time(measure(&route, route[0]));
    assert_eq!(figures.charged_twice, 0);
    assert!(figures.failed_over > 0, "{figures:?}");
    assert!(figures.charged * 100 >= CARDS * 99 && figures.crashes >= 10, "{figures:?}");
}

#[test]
fn good_cards_are_charged_once_while_the_gateway_keeps_going_down() {
    assert_nearly_all_are_charged_once(CARD_PROVIDERS);
}

#[test]
fn good_cards_are_charged_once_while_stripe_keeps_going_down() {
    assert_nearly_all_are_charged_once([CARD_PROVIDERS[1], CARD_PROVIDERS[0]]);
}

/// This shows that the tests above pass by failover, and not by their retries.
#[test]
fn without_a_second_account_the_outages_cost_their_share_of_the_cards() {
    let figures = in_paused_time(measure(&CARD_PROVIDERS[..1], CARD_PROVIDERS[0]));
    assert!(figures.charged * 100 < CARDS * 75 && figures.charged_twice == 0, "{figures:?}");
}
