//! A running service takes a changed configuration, and drops no call or stream.

use futures_util::future::join_all;
use tonic::Streaming;

use super::proxies::deliver_by_proxy;
use super::*;

type Events = Streaming<v1::WatchEventsResponse>;

const APPLIED: &str = "config_reloads_total{result=\"applied\"}";
const REFUSED: &str = "config_reloads_total{result=\"refused\"}";
const HTTP_TLS: &str = "http_tls = { certificate = 'public.pem', key = 'public.key' }";

/// Changes the file, and waits until the service has noticed that by itself.
async fn change(rig: &Rig, settings: &str, result: &str) {
    let before = rig.metric(result).await;
    rig.configure(settings);
    eventually("a reload", async || (rig.metric(result).await > before).then_some(())).await;
}

fn install(rig: &Rig, from: &str, to: &str) {
    std::fs::copy(fixture(&format!("tls/{from}")), rig.path(to)).unwrap();
}

async fn until_applied(rig: &Rig, count: u64) {
    eventually("a reload", async || (rig.metric(APPLIED).await == count).then_some(())).await;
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
        until_applied(&rig, 1).await;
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
async fn a_half_renewed_certificate_keeps_no_token_from_being_revoked() {
    let mut rig = Rig::stopped().await;
    install(&rig, "server.pem", "public.pem");
    install(&rig, "server.key", "public.key");
    rig.configure(HTTP_TLS);
    rig.configure(&["shop", "leaver"].map(|name| caller(name, "scopes = 'write'")).concat());
    rig.start().await;

    install(&rig, "other.pem", "public.pem");
    change(&rig, "callers.leaver = '-'", APPLIED).await;
    create(&rig, "leaver", link(100)).await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
    assert_eq!(rig.metric(REFUSED).await, 0);
}

#[tokio::test]
async fn a_file_that_was_refused_for_a_missing_certificate_is_taken_once_that_is_there() {
    let callers = ["shop", "leaver"].map(|name| caller(name, "scopes = 'write'"));
    let rig = Rig::with(&callers.concat()).await;
    install(&rig, "server.key", "public.key");
    change(&rig, &format!("{HTTP_TLS}\ncallers.leaver = '-'"), REFUSED).await;
    create(&rig, "leaver", link(100)).await.unwrap();

    // A rename, because a retry that met half a file would be refused for another reason.
    install(&rig, "server.pem", "new.pem");
    std::fs::rename(rig.path("new.pem"), rig.path("public.pem")).unwrap();
    until_applied(&rig, 1).await;
    create(&rig, "leaver", link(100)).await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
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
async fn a_change_without_an_effect_asks_for_no_restart() {
    let key = |value: &str| format!("master_key = '{value}'");
    let mut rig = Rig::stopped().await;
    rig.configure(&format!(
        "{}\nprevious_master_key = '{}'",
        key(&"00".repeat(32)),
        "11".repeat(32)
    ));
    rig.start().await;
    let same_in_base64 = key(&("A".repeat(43) + "="));
    let idle = "previous_master_key = '-'\ncreate_store = false\nlog_format = 'text'";
    change(&rig, &format!("{same_in_base64}\n{idle}"), APPLIED).await;
    assert_eq!(rig.metric("config_restart_needed").await, 0);
    change(&rig, &key(&"22".repeat(32)), APPLIED).await;
    assert_has(&rig.log(), "keys=\"master_key\"");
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

#[tokio::test]
async fn a_name_that_passes_to_another_provider_takes_no_payment_with_it() {
    let rig = Rig::new().await;
    let (open, paid) = (rig.create(cash(100)).await, rig.paid(200).await);
    let right = rig.config();
    let swap = async |config: toml::Table, count| {
        rig.edit_config(|current| *current = config);
        until_applied(&rig, count).await;
    };
    let mut wrong = right.clone();
    wrong["accounts"]["paysafecash"] = right["accounts"]["paysera"].clone();
    swap(wrong, 1).await;
    rig.advance(MINUTE).await;
    let orphans = "orphaned_payments{account=\"paysafecash\"}";
    eventually("an orphan", async || (rig.metric(orphans).await == 1).then_some(())).await;
    assert_has(&rig.log(), "made at another provider");
    rig.refund(&paid, None).await.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
    rig.status(&open.id, true).await.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
    rig.drop_notifications().await;
    assert_eq!(rig.act(&open, "pay").await, rig.get(&open).await);
    assert_eq!(rig.get(&open).await.status(), PaymentStatus::RequiresAction);
    assert!(rig.tap.seen("GET /transaction").is_empty());

    swap(right, 2).await;
    rig.advance(2 * MINUTE).await;
    rig.until_status(&open, PaymentStatus::Succeeded).await;
    assert_eq!(rig.metric(orphans).await, 0);
}

#[tokio::test]
async fn the_payments_of_a_removed_merchant_id_go_on() {
    let rig = Rig::new().await;
    let (barcode, open_link) = (rig.create(cash(100)).await, rig.create(link(200)).await);
    let paid = rig.paid(300).await;
    change(&rig, "[accounts.paysafecash]\nmerchant_ids.EUR = '-'\nmanual_capture = '-'", APPLIED)
        .await;
    rig.try_create(cash(100)).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");

    assert_eq!(rig.act(&barcode, "pay").await.status(), PaymentStatus::Succeeded);
    rig.pay_link(&open_link, 200).await;
    rig.until_status(&open_link, PaymentStatus::Succeeded).await;
    assert_eq!(rig.refund(&paid, None).await.unwrap().1.state(), OperationState::Succeeded);
    assert_eq!(rig.movements().await, ["payment 300", "payment 100", "payment 200", "refund 300"]);
}

#[tokio::test]
async fn a_removed_merchant_ids_payment_does_not_fail_when_the_key_cannot_see_it() {
    let rig = Rig::new().await;
    let open = rig.create(cash(100)).await;
    let manual_key = rig.config()["accounts"]["paysafecash"]["manual_capture"]["api_key"].clone();
    let settings =
        format!("[accounts.paysafecash]\nmerchant_ids.EUR = '-'\napi_key = {manual_key}");
    change(&rig, &settings, APPLIED).await;
    let refused = rig.status(&open.id, true).await.unwrap_err();
    assert_has(refused.message(), "must be put back into merchant_ids");
    assert_eq!(rig.act(&open, "pay").await.status(), PaymentStatus::Succeeded);
}

#[tokio::test]
async fn calls_in_flight_count_against_a_lowered_limit() {
    let rig = Rig::with("accounts.paysafecash = { max_calls = 2, timeout_seconds = 120 }").await;
    rig.fail("hang", "POST /v1/payments").await;
    let meanwhile = async {
        rig.faults_struck().await;
        change(&rig, "accounts.paysafecash.max_calls = 1", APPLIED).await;
        rig.try_create(cash(100)).await.refused(Code::ResourceExhausted, "TOO_MANY_CALLS");
        rig.clear_faults().await;
    };
    tokio::join!(rig.create(cash(100)), meanwhile);
    rig.create(cash(100)).await;
}

#[tokio::test]
async fn a_secret_that_never_answers_blocks_neither_later_reloads_nor_a_stop() {
    let mut rig = Rig::with(&caller("shop", "scopes = 'read'")).await;
    let mut make_pipe = std::process::Command::new("mkfifo");
    assert!(make_pipe.arg(rig.path("pipe")).status().unwrap().success());
    change(&rig, "proxy_url = 'file:pipe'", REFUSED).await;
    assert_has(&rig.log(), "does not answer");

    let renamed = caller("shop", "scopes = 'read'").replace("callers.shop", "callers.store");
    change(&rig, &format!("proxy_url = '-'\ncallers.shop = '-'\n{renamed}"), APPLIED).await;
    assert_has(&rig.log(), "a token now belongs to another caller");
    rig.stop().await;
}

#[tokio::test]
async fn a_callers_rate_and_the_limit_on_calls_change_at_once() {
    let rig = Rig::with(&caller("shop", "scopes = ['read', 'write']")).await;
    let list = async || rig.api().list_accounts(with_token("shop", Default::default())).await;
    change(&rig, "callers.shop.requests_per_second = 1", APPLIED).await;
    let refused = join_all((0..30).map(|_| list())).await.into_iter().find(Result::is_err);
    refused.unwrap().refused(Code::ResourceExhausted, "RATE_LIMITED");

    let settings = "callers.shop.requests_per_second = '-'\nlimits.calls = 1\n\
        accounts.paysafecash.timeout_seconds = 120";
    change(&rig, settings, APPLIED).await;
    assert!(join_all((0..30).map(|_| list())).await.iter().all(Result::is_ok));
    rig.fail("hang", "POST /v1/payments").await;
    let meanwhile = async {
        rig.faults_struck().await;
        create(&rig, "shop", by_page(100)).await.refused(Code::ResourceExhausted, "TOO_MANY_CALLS");
        rig.clear_faults().await;
    };
    tokio::join!(create(&rig, "shop", cash(100)), meanwhile).0.unwrap();
}

#[tokio::test]
async fn a_raised_limit_on_connections_lets_another_client_in() {
    let rig = Rig::with("limits.connections = 1").await;
    let _open = rig.events("").await.unwrap();
    let list = async || run(tillway(&["payments", "list", "--url", &rig.addresses.grpc])).await;
    list().await.unwrap_err();
    change(&rig, "limits.connections = 2", APPLIED).await;
    list().await.unwrap();
}

#[tokio::test]
async fn a_newly_trusted_proxy_is_believed() {
    let rig = Rig::with("accounts.paysafecash.notification_sources = '192.0.2.0/24'").await;
    rig.drop_notifications().await;
    rig.act(&rig.create(cash(100)).await, "pay").await;
    let notification = rig.last_notification().await;
    assert_eq!(deliver_by_proxy(&rig, &notification, "192.0.2.9").await, 403);
    change(&rig, "trusted_proxies = '127.0.0.1'", APPLIED).await;
    assert_eq!(deliver_by_proxy(&rig, &notification, "192.0.2.9").await, 200);
}

#[tokio::test]
async fn a_shorter_retention_applies_to_the_events_that_are_stored() {
    let rig = Rig::new().await;
    rig.paid(100).await;
    let first = take_events(&mut rig.events("").await.unwrap(), 1).await.remove(0);
    rig.advance(2 * DAY).await;
    rig.events(&first.cursor).await.unwrap();
    change(&rig, "event_retention_days = 1", APPLIED).await;
    let refusal = eventually("events expire", async || rig.events(&first.cursor).await.err()).await;
    Err::<(), _>(refusal).refused(Code::OutOfRange, "CURSOR_EXPIRED");
}
