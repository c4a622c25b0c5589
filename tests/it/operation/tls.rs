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
