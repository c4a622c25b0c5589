//! TLS towards callers and towards providers.

use super::*;

fn file(name: &str) -> String {
    fixture(&format!("tls/{name}")).to_str().unwrap().to_owned()
}

fn install(rig: &Rig, name: &str) {
    for end in ["pem", "key"] {
        std::fs::copy(file(&format!("{name}.{end}")), rig.path(&format!("server.{end}"))).unwrap();
    }
}

#[tokio::test]
async fn callers_need_tls_a_client_certificate_and_a_token_and_a_renewed_certificate_is_used() {
    let mut rig = Rig::stopped().await;
    install(&rig, "server");
    let tls = format!(
        "[tls]\ncertificate = 'server.pem'\nkey = 'server.key'\nclient_ca = '{}'\n",
        file("ca.pem")
    );
    rig.configure(&(tls + &caller("shop", "scopes = 'read'")));
    rig.start().await;
    let list = async |scheme: &str, ca: &str, identity: &str, token: &str| {
        let url = format!("{scheme}://{}", rig.addresses.grpc);
        let mut command =
            tillway(&["payments", "list", "--url", &url, "--ca", &file(ca), "--token", token]);
        if !identity.is_empty() {
            command.args([
                "--certificate",
                &file(&format!("{identity}.pem")),
                "--key",
                &file(&format!("{identity}.key")),
            ]);
        }
        run(command).await
    };
    assert_eq!(list("https", "ca.pem", "client", "shop").await.unwrap(), "No payment matches.\n");
    assert_has(&list("https", "ca.pem", "client", "guess").await.unwrap_err(), "--token");
    for (scheme, ca, identity) in [
        ("http", "ca.pem", "client"),
        ("https", "ca.pem", ""),
        ("https", "ca.pem", "other"),
        ("https", "other-ca.pem", "client"),
    ] {
        list(scheme, ca, identity, "shop").await.unwrap_err();
    }

    install(&rig, "other");
    let renewed = async || {
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        list("https", "other-ca.pem", "client", "shop").await.ok()
    };
    eventually("the new certificate is served", renewed).await;
    assert_has(&rig.log(), "the changed TLS files are in use");
}

#[tokio::test]
async fn a_key_that_is_not_the_certificates_is_a_fault() {
    let rig = Rig::stopped().await;
    rig.configure(&format!(
        "[tls]\ncertificate = '{}'\nkey = '{}'",
        file("server.pem"),
        file("client.key")
    ));
    assert_has(
        &run(rig.serve_command()).await.unwrap_err(),
        "tls.key cannot be used: it must be the certificate's own",
    );
}

#[tokio::test]
async fn a_provider_whose_certificate_is_not_trusted_is_sent_nothing() {
    // A second service's notification listener stands in for a provider that speaks TLS.
    let provider = Rig::with(&format!(
        "[http_tls]\ncertificate = '{}'\nkey = '{}'",
        file("server.pem"),
        file("server.key")
    ))
    .await;
    let mut rig = Rig::stopped().await;
    rig.configure(&format!(
        "accounts.paysafecash.base_url = 'https://{}'",
        provider.addresses.http
    ));
    for (authority, is_sent) in [("other-ca.pem", false), ("ca.pem", true)] {
        rig.kill();
        let mut command = rig.serve_command();
        command.env("SSL_CERT_FILE", file(authority)).env_remove("SSL_CERT_DIR");
        rig.start_as(command).await;
        match rig.try_create(cash(100)).await {
            Ok(payment) => assert!(is_sent && payment.states() == [OperationState::Unknown]),
            Err(error) => assert!(!is_sent && error.message().contains("certificate"), "{error}"),
        }
    }
}

#[tokio::test]
async fn a_self_signed_certificate_is_its_own_authority_on_both_sides() {
    let (certificate, key) = (file("self-signed.pem"), file("self-signed.key"));
    let rig = Rig::with(&format!(
        "[tls]\ncertificate = '{certificate}'\nkey = '{key}'\nclient_ca = '{certificate}'"
    ))
    .await;
    let list = async |ca: &str, identity: &str| {
        let mut command = tillway(&["payments", "list", "--url", &rig.addresses.grpc, "--ca", ca]);
        command.args(["--certificate", &file(&format!("{identity}.pem"))]);
        command.args(["--key", &file(&format!("{identity}.key"))]);
        run(command).await
    };
    assert_eq!(list(&certificate, "self-signed").await.unwrap(), "No payment matches.\n");
    list(&certificate, "client").await.unwrap_err();
    list(&file("ca.pem"), "self-signed").await.unwrap_err();
}

#[tokio::test]
async fn an_expired_certificate_is_named_and_never_replaces_a_valid_one() {
    let mut rig = Rig::stopped().await;
    install(&rig, "server");
    rig.configure("[tls]\ncertificate = 'server.pem'\nkey = 'server.key'");
    rig.start().await;
    let series = "certificate_expiry_time_seconds{table=\"tls\"}";
    // `openssl x509 -enddate` gives the two times.
    assert_eq!(rig.metric(series).await, 4_951_435_892);
    rig.on_store(&["check"]).await.unwrap();

    std::fs::copy(file("expired.pem"), rig.path("server.pem")).unwrap();
    assert_has(
        &rig.on_store(&["check"]).await.unwrap_err(),
        "tls.certificate expired at 2021-01-01",
    );
    let is_logged = async || rig.log().contains("tls.certificate expired at").then_some(());
    eventually("the service names it", is_logged).await;
    let list = ["payments", "list", "--url", &rig.addresses.grpc, "--ca", &file("ca.pem")];
    run(tillway(&list)).await.unwrap();

    rig.restart().await;
    assert_eq!(rig.metric(series).await, 1_609_459_200);
    assert_has(&rig.log(), "clients refuse the certificate in use");
}
