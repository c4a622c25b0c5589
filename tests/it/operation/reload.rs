//! A running service takes a changed configuration, and drops no call or stream.

use futures_util::future::join_all;
use tonic::Streaming;

use super::*;

type Events = Streaming<v1::WatchEventsResponse>;

const APPLIED: &str = "config_reloads_total{result=\"applied\"}";
const REFUSED: &str = "config_reloads_total{result=\"refused\"}";

/// Changes the file, and waits until the service has noticed that by itself.
async fn change(rig: &Rig, settings: &str, result: &str) {
    let before = rig.metric(result).await;
    rig.configure(settings);
    eventually("a reload", async || (rig.metric(result).await > before).then_some(())).await;
}

async fn watch(rig: &Rig, token: &str, account: &str) -> Events {
    let request = v1::WatchEventsRequest { account: account.into(), ..Default::default() };
    rig.api().watch_events(with_token(token, request)).await.unwrap().into_inner()
}

async fn create(rig: &Rig, token: &str, request: v1::CreatePaymentRequest) -> Reply<Payment> {
    Ok(rig.api().create_payment(with_token(token, request)).await?.into_inner().payment.unwrap())
}

/// Reads on to an event of `payment`, and returns the ids of the other payments on the way.
async fn read_to(events: &mut Events, payment: &Payment) -> Vec<String> {
    let mut others = Vec::new();
    loop {
        let id = next(events).await.unwrap().event.unwrap().payment.unwrap().id;
        if id == payment.id {
            return others;
        }
        others.push(id);
    }
}

#[tokio::test]
async fn a_revoked_tokens_streams_end_and_no_others() {
    let callers =
        ["shop", "leaver", "demoted"].map(|name| caller(name, "scopes = ['read', 'write']"));
    let rig = Rig::with(&callers.concat()).await;
    let mut kept = watch(&rig, "shop", "").await;
    let ended = [watch(&rig, "leaver", "").await, watch(&rig, "demoted", "").await];

    let settings = "callers.leaver = '-'\ncallers.demoted.scopes = 'write'\n".to_owned();
    change(&rig, &(settings + &caller("newcomer", "scopes = 'write'")), APPLIED).await;
    for mut stream in ended {
        next(&mut stream).await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
    }
    create(&rig, "leaver", cash(100)).await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
    read_to(&mut kept, &create(&rig, "newcomer", cash(100)).await.unwrap()).await;
    assert_eq!(rig.metric("streams").await, 1);
}

#[tokio::test]
async fn the_first_caller_ends_anonymous_streams_and_the_last_cannot_be_removed() {
    let rig = Rig::new().await;
    let mut anonymous = rig.events("").await.unwrap();
    change(&rig, &caller("shop", "scopes = 'read'"), APPLIED).await;
    next(&mut anonymous).await.refused(Code::Unauthenticated, "UNAUTHENTICATED");

    change(&rig, "callers = '-'", REFUSED).await;
    rig.events("").await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
    assert_has(&rig.log(), "would open the API to anyone");
}

#[tokio::test]
async fn an_open_stream_follows_its_callers_accounts() {
    let limited = caller("cashier", "scopes = 'read'\naccounts = 'paysafecash'");
    let rig = Rig::with(&(limited + &caller("shop", "scopes = 'write'"))).await;
    let earlier = create(&rig, "shop", link(100)).await.unwrap();
    let mut events = watch(&rig, "cashier", "").await;
    read_to(&mut events, &earlier).await;
    let request = v1::WatchPaymentRequest { payment_id: earlier.id.clone(), after_version: 0 };
    let mut one =
        rig.api().watch_payment(with_token("cashier", request)).await.unwrap().into_inner();
    next(&mut one).await.unwrap();

    change(&rig, "callers.cashier.accounts = 'paysera'", APPLIED).await;
    create(&rig, "shop", cash(100)).await.unwrap();
    rig.pay_link(&earlier, 100).await;
    let visible = create(&rig, "shop", by_page(100)).await.unwrap();
    assert_eq!(read_to(&mut events, &visible).await, [] as [String; 0]);
    next(&mut one).await.refused(Code::NotFound, "PAYMENT_NOT_FOUND");
}

#[tokio::test]
async fn a_renamed_account_keeps_its_streams_and_its_polls() {
    let rig = Rig::new().await;
    let open = rig.create(cash(100)).await;
    let mut events = watch(&rig, "", "paysafecash").await;
    let mut renamed = rig.config()["accounts"]["paysafecash"].as_table().unwrap().clone();
    renamed.insert("former_names".into(), "paysafecash".into());
    let settings = toml::Table::from_iter([("cash".to_owned(), renamed.into())]);
    let settings = toml::Table::from_iter([("accounts".to_owned(), settings.into())]).to_string();
    change(&rig, &format!("[accounts]\npaysafecash = '-'\n{settings}"), APPLIED).await;

    let later = rig.create(cash(200)).await;
    assert_eq!(later.account, "cash");
    read_to(&mut events, &later).await;
    rig.drop_notifications().await;
    rig.act(&open, "pay").await;
    rig.advance(HOUR).await;
    rig.until_status(&open, PaymentStatus::Succeeded).await;
}

#[tokio::test]
async fn a_key_that_is_replaced_in_its_own_file_is_used_and_a_call_in_flight_ends() {
    let mut rig = Rig::stopped().await;
    let right = rig.config()["accounts"]["paysafecash"]["api_key"].as_str().unwrap().to_owned();
    std::fs::write(rig.path("api.key"), &right).unwrap();
    rig.configure("accounts.paysafecash = { api_key = 'file:api.key', timeout_seconds = 120 }");
    rig.start().await;
    rig.fail("hang", "POST /v1/payments").await;
    let meanwhile = async {
        rig.faults_struck().await;
        std::fs::write(rig.path("api.key"), "psc_another").unwrap();
        eventually("a reload", async || (rig.metric(APPLIED).await == 1).then_some(())).await;
        let refused = rig.create(cash(200)).await;
        rig.clear_faults().await;
        refused
    };
    let (in_flight, refused) = tokio::join!(rig.create(cash(100)), meanwhile);
    assert_eq!(in_flight.status(), PaymentStatus::RequiresAction);
    assert_eq!(refused.failure.unwrap().code(), FailureCode::AccountMisconfigured);
}

#[tokio::test]
async fn a_bad_file_is_refused_whole_and_a_mended_one_is_taken() {
    let rig = Rig::with(&caller("shop", "scopes = 'write'")).await;
    let settings = caller("second", "scopes = 'write'") + "[limits]\nstreams = 0";
    change(&rig, &settings, REFUSED).await;
    assert_has(&rig.log(), "limits.streams must be a whole number");
    assert_eq!((rig.metric("config_refused").await, rig.metric(APPLIED).await), (1, 0));
    create(&rig, "second", cash(100)).await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
    create(&rig, "shop", cash(100)).await.unwrap();

    change(&rig, "limits = '-'", APPLIED).await;
    create(&rig, "second", cash(100)).await.unwrap();
    assert_eq!((rig.metric("config_refused").await, rig.metric(REFUSED).await), (0, 1));
}

#[tokio::test]
async fn limits_change_at_once_and_a_key_that_needs_a_restart_is_named() {
    let rig = Rig::with("limits.streams = 1").await;
    let _open = rig.events("").await.unwrap();
    rig.events("").await.refused(Code::ResourceExhausted, "TOO_MANY_CALLS");
    change(&rig, "log_format = 'json'\nlimits = { streams = 2, min_free_disk_mb = 1 }", APPLIED)
        .await;
    rig.events("").await.unwrap();
    assert_has(&rig.log(), "keys=\"log_format, limits.min_free_disk_mb\"");
    assert_eq!(rig.metric("config_restart_needed").await, 1);
}

#[tokio::test]
async fn sighup_reloads_serve_under_load_and_each_payment_is_made_once() {
    let mut rig = Rig::stopped().await;
    rig.start_as(rig.serve_command()).await;
    let mut events = rig.events("").await.unwrap();
    let is_reloading = std::sync::atomic::AtomicBool::new(true);
    let reloads = async {
        for round in 1..=10 {
            rig.configure(&format!("accounts.paysafecash.max_calls = {}", 100 + round));
            rig.service.as_ref().unwrap().signal("HUP");
            eventually("a reload", async || (rig.metric(APPLIED).await >= round).then_some(()))
                .await;
        }
        is_reloading.store(false, std::sync::atomic::Ordering::Relaxed);
    };
    let shop = async || {
        let mut count = 0;
        while count == 0 || is_reloading.load(std::sync::atomic::Ordering::Relaxed) {
            rig.paid(100).await;
            count += 1;
        }
        count
    };
    let ((), counts) = tokio::join!(reloads, join_all((0..4).map(|_| shop())));
    assert_eq!(rig.movements().await, vec!["payment 100"; counts.iter().sum()]);
    read_to(&mut events, &rig.create(cash(100)).await).await;

    // The signal reloads even a file that has not changed.
    let before = rig.metric(APPLIED).await;
    rig.service.as_ref().unwrap().signal("HUP");
    eventually("a reload", async || (rig.metric(APPLIED).await > before).then_some(())).await;
    rig.stop().await;
}
