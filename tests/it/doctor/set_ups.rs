//! The doctor tells a right configuration from wrong ones, and moves no money.

use super::*;

#[tokio::test]
async fn the_sandboxs_own_configuration_needs_no_fix_and_no_money_moves() {
    let rig = Rig::new().await;
    let diagnosis = doctor(&rig, &[]).await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    for question in ["Does the provider answer?", "clock agree", "notification URL reach"] {
        assert_eq!(diagnosis.answers(question), ["yes"; 4], "{}", diagnosis.output);
    }
    assert_eq!(rig.orders().await, [] as [Value; 0]);
    assert_eq!(rig.payments().await, []);
    assert!(!rig.metrics().await.contains("\ntillway_notifications_total"));
}

/// Each entry is a name, the settings that are wrong, and a part of the one question that must get
/// the answer NO. The service runs with the same wrong settings.
fn wrong_set_ups(rig: &Rig) -> Vec<(&'static str, String, &'static str)> {
    let account = |name: &str, setting: String| format!("accounts.{name}.{setting}");
    let closed = free_address();
    let sandbox = &rig.sandbox;
    let tls = |name: &str| fixture(&format!("tls/{name}")).display().to_string();
    vec![
        ("API key", account("paysafecash", "api_key = 'psc_wrong'".into()), "accept api_key"),
        ("control key", account("payneteasy", "control_key = 'wrong'".into()), "control"),
        ("login", account("payneteasy", "login = 'wrong'".into()), "login"),
        ("endpoint", account("payneteasy", "endpoints.EUR = 999999".into()), "endpoint"),
        ("MAC key", account("paysera", "mac_key = 'wrong'".into()), "client id and its key"),
        ("client id", account("paysera", "client_id = 'wrong'".into()), "client id and its key"),
        ("port", account("paysera", format!("base_url = 'http://{closed}'")), "provider answer"),
        (
            "scheme",
            account("paysera", format!("base_url = 'https://{sandbox}/paysera'")),
            "over TLS",
        ),
        ("path", account("paysafecash", format!("base_url = 'http://{sandbox}/v1'")), "unknown id"),
        (
            "longer path",
            account(
                "paysafecash",
                format!("base_url = 'http://{sandbox}/paysafecash/v1/payments'"),
            ),
            "unknown id",
        ),
        ("proxy", account("paysera", format!("proxy_url = 'http://{closed}'")), "provider answer"),
        ("public port", format!("public_url = 'http://{closed}'"), "notification URL"),
        (
            "public path",
            format!("public_url = 'http://{}/pay'", rig.addresses.http),
            "notification URL",
        ),
        (
            "admin as public",
            format!("public_url = 'http://{}'", rig.addresses.admin),
            "notification URL",
        ),
        (
            "certificate",
            format!(
                "tls = {{ certificate = '{}', key = '{}' }}",
                tls("expired.pem"),
                tls("server.key")
            ),
            "certificates valid",
        ),
        ("no account", "accounts = '-'".into(), "account configured"),
    ]
}

#[tokio::test]
async fn each_wrong_setting_gets_a_no_with_its_fix() {
    let mut rig = Rig::stopped().await;
    let right = rig.config();
    for (name, settings, question) in wrong_set_ups(&rig) {
        rig.edit_config(|config| *config = right.clone());
        rig.configure(&settings);
        rig.restart().await;
        let diagnosis = doctor(&rig, &[]).await;
        let output = &diagnosis.output;
        assert!(!diagnosis.is_ok, "a wrong {name} passes:\n{output}");
        assert!(diagnosis.answers(question).contains(&"NO"), "{name}:\n{output}");
        // Only the part that has the wrong setting may be blamed.
        let account = settings.strip_prefix("accounts.").and_then(|rest| rest.split('.').next());
        for section in output.split("\n\n").filter(|section| section.contains("\n  NO")) {
            assert!(account.is_none_or(|account| section.contains(account)), "{name}:\n{output}");
        }
    }
    assert_eq!(rig.orders().await, [] as [Value; 0]);
}

#[tokio::test]
async fn another_tillway_at_the_public_url_is_not_this_one() {
    let other = Rig::new().await;
    let rig = Rig::with(&format!("public_url = 'http://{}'", other.addresses.http)).await;
    let diagnosis = doctor(&rig, &[]).await;
    assert_eq!(diagnosis.answers("notification URL"), ["NO"; 4]);
    assert_has(&diagnosis.output, "another master_key");
}

#[tokio::test]
async fn a_stopped_service_and_a_wrong_clock_are_named() {
    let mut rig = Rig::new().await;
    rig.advance(HOUR).await;
    rig.kill();
    let diagnosis = doctor(&rig, &[]).await;
    assert_eq!(diagnosis.answer("service running"), "NO");
    assert_eq!(diagnosis.answers("clock agree"), ["NO"; 4]);
    assert_has(&diagnosis.output, " s behind");
}

#[tokio::test]
async fn a_host_name_is_looked_up_and_a_certificate_is_checked() {
    // A second service's notification listener stands in for a provider that speaks TLS.
    let [certificate, key] = ["tls/server.pem", "tls/server.key"].map(fixture);
    let provider =
        Rig::with(&format!("[http_tls]\ncertificate = {certificate:?}\nkey = {key:?}")).await;
    let rig = Rig::stopped().await;
    let port = provider.addresses.http.rsplit(':').next().unwrap();
    rig.configure(&format!("accounts.paysafecash.base_url = 'https://localhost:{port}'"));
    for (authority, expected) in [("tls/ca.pem", "  yes "), ("tls/other-ca.pem", "  NO  ")] {
        let mut command = tillway(&["doctor"]);
        command.current_dir(rig.home.path()).env("SSL_CERT_FILE", fixture(authority));
        command.env_remove("SSL_CERT_DIR");
        run(command).await.unwrap_err();
        let transcript = std::fs::read_to_string(rig.path("tillway-doctor.txt")).unwrap();
        assert_has(&transcript, "  yes   Does DNS know the provider's host?");
        assert_has(&transcript, &format!("{expected}  Does the provider answer over TLS"));
    }
}

#[tokio::test]
async fn a_service_that_does_not_use_the_file_and_a_provider_that_fails_are_named() {
    let rig = Rig::new().await;
    assert_eq!(doctor(&rig, &[]).await.answer("taken its configuration"), "yes");
    rig.configure("log_format = 'json'");
    rig.fault(json!({ "kind": "server_error", "account": "paysafecash", "count": 100 })).await;
    let diagnosis = doctor(&rig, &[]).await;
    assert_eq!(diagnosis.answer("taken its configuration"), "NO");
    assert_eq!(diagnosis.answers("provider answer"), ["NO", "yes", "yes", "yes"]);
}

#[tokio::test]
async fn a_file_that_was_saved_a_moment_ago_is_judged_once_the_service_has_it() {
    let rig = Rig::new().await;
    rig.edit_config(|config| {
        let accounts = config["accounts"].as_table_mut().unwrap();
        let cash = accounts.remove("paysafecash").unwrap();
        accounts.insert("cash".into(), cash);
    });
    let diagnosis = doctor(&rig, &[]).await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    assert_has(&diagnosis.output, "Account cash ");
}

#[tokio::test]
async fn a_refused_file_that_was_put_back_a_moment_ago_gets_a_yes() {
    let rig = Rig::new().await;
    rig.configure("bogus = 1");
    let is_refused = async || (rig.metric("config_refused").await == 1).then_some(());
    eventually("a refusal", is_refused).await;
    rig.configure("bogus = '-'");
    assert_eq!(doctor(&rig, &[]).await.answer("taken its configuration"), "yes");
}

#[tokio::test]
async fn a_secret_that_is_right_only_in_the_doctors_shell_is_found() {
    let mut rig = Rig::stopped().await;
    let right_key = rig.config()["accounts"]["paysafecash"]["api_key"].as_str().unwrap().to_owned();
    rig.configure("accounts.paysafecash.api_key = 'env:CASH_KEY'");
    let mut serve = rig.serve_command();
    serve.env("CASH_KEY", "psc_wrong");
    rig.start_as(serve).await;
    for (key, expected) in [(right_key.as_str(), "  NO  "), ("psc_wrong", "  yes ")] {
        let mut command = tillway(&["doctor"]);
        command.current_dir(rig.home.path()).env("CASH_KEY", key);
        run(command).await.unwrap_err();
        let transcript = std::fs::read_to_string(rig.path("tillway-doctor.txt")).unwrap();
        assert_has(&transcript, &format!("{expected}  Has the service taken its configuration"));
    }
}

#[tokio::test]
async fn a_proxy_that_would_spoil_a_signature_is_found() {
    let rig = Rig::new().await;
    let service = rig.addresses.http.clone();
    let without_authorization =
        async move |method: reqwest::Method, uri: axum::http::Uri, body: String| {
            let reply = http()
                .request(method, format!("http://{service}{uri}"))
                .body(body)
                .send()
                .await
                .unwrap();
            (reply.status(), reply.text().await.unwrap())
        };
    let (listener, proxy) = listener();
    tokio::spawn(
        axum::serve(listener, axum::Router::new().fallback(without_authorization)).into_future(),
    );
    rig.configure(&format!("public_url = 'http://{proxy}'"));
    let diagnosis = doctor(&rig, &[]).await;
    // Only the card gateway's notifications come by GET, with their signature in the query.
    assert_eq!(diagnosis.answers("notification URL"), ["NO", "yes", "NO", "NO"]);
    assert_has(&diagnosis.output, "drops or changes the body or the Authorization header");
}

#[tokio::test]
async fn another_command_in_place_of_the_sms_sale_gets_no_yes() {
    let rig = Rig::with("accounts.payneteasy.sms.path = 'api/v2/sale/{endpoint}'").await;
    assert_ne!(doctor(&rig, &[]).await.answer("Pay365 request"), "yes");
}
