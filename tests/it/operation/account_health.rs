//! ListAccounts tells how each account's provider has answered lately.

use tillway::testing::Outage;
use v1::HealthState::{Degraded, Failing, Healthy, Idle};

use super::*;
use crate::money::shop::{Shop, with_shop};

const CASH: &str = "paysafecash";

async fn health(shop: &Shop, account: &str) -> v1::AccountHealth {
    let listed = shop.api().list_accounts(v1::ListAccountsRequest {}).await.unwrap().into_inner();
    listed.accounts.into_iter().find(|it| it.name == account).unwrap().health.unwrap()
}

async fn counts(shop: &Shop) -> (v1::HealthState, i64, i64) {
    let health = health(shop, CASH).await;
    (health.state(), health.recent_calls, health.recent_failures)
}

/// Reloads with a new limit on one account's calls.
async fn change_account(shop: &Shop, account: &str) {
    let mut config = shop.simulated.config.lock().unwrap().clone();
    let table = config["accounts"][account].as_table_mut().unwrap();
    table.insert("timeout_seconds".into(), 7.into());
    shop.simulated.cluster.reload(0, &config.to_string()).await.unwrap();
}

#[test]
fn an_outage_shows_for_its_account_until_the_provider_answers_again() {
    with_shop(async |shop| {
        assert_eq!(
            health(&shop, CASH).await,
            v1::AccountHealth { state: Idle.into(), ..Default::default() }
        );
        shop.simulated.cluster.set_outage(CASH, Some(Outage::Refuses));
        for _ in 0..3 {
            shop.api().create_payment(by_payer(100, barcode_in("AT"))).await.unwrap_err();
        }
        // A link is made and looked up without the provider, and so is no sign of life.
        let payment_id = shop.create(link(100)).await.id;
        let refresh = v1::GetStatusRequest { payment_id, refresh: true, ..Default::default() };
        shop.api().get_status(refresh).await.unwrap();
        let failing = health(&shop, CASH).await;
        assert_eq!((failing.state(), failing.last_answer_time), (Failing, None));
        assert!(failing.last_failure.starts_with("Cannot connect to the provider"), "{failing:?}");
        assert_eq!(health(&shop, "paysera").await.state(), Idle);

        change_account(&shop, "paysera").await;
        assert_eq!(health(&shop, CASH).await.state(), Failing);
        shop.simulated.cluster.set_outage(CASH, None);
        shop.create(cash(100)).await;
        assert_eq!(counts(&shop).await.0, Degraded);

        shop.run.skip(16 * MINUTE).await;
        shop.create(cash(100)).await;
        let recovered = health(&shop, CASH).await;
        assert_eq!((recovered.state(), recovered.recent_failures), (Healthy, 0));
        assert_eq!(recovered.last_failure, failing.last_failure);
        change_account(&shop, CASH).await;
        assert_eq!(health(&shop, CASH).await.last_failure_time, None);
    });
}

#[test]
fn a_refusal_of_the_account_is_a_failure_and_a_refusal_of_a_payment_is_an_answer() {
    with_shop(async |shop| {
        let refused = shop.create(by_code(100, "154742514710514401052814589")).await;
        assert_eq!(refused.status(), PaymentStatus::Failed);
        assert_eq!(health(&shop, "paysera").await.state(), Healthy);

        shop.fault(json!({ "kind": "quirk", "account": CASH, "name": "address_refused" })).await;
        shop.create(cash(100)).await;
        assert_eq!(counts(&shop).await, (Degraded, 1, 1));
        assert_has(&health(&shop, CASH).await.last_failure, "IP address");
    });
}
