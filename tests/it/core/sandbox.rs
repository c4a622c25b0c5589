//! `tillway sandbox` as a newcomer runs it.

use std::process::Stdio;

use std::process::Command;

use crate::harness::*;

/// The whole sandbox in one process.
pub(crate) struct Sandbox {
    pub(crate) process: Process,
    pub(crate) addresses: Addresses,
    pub(crate) url: String,
}

impl Sandbox {
    pub(crate) async fn start(directory: &std::path::Path, flags: &[&str]) -> Self {
        let (addresses, control) = (Addresses::free(), free_address());
        let mut command = tillway(&["sandbox", "--sandbox-listen", &control]);
        command.args(addresses.flags()).args(flags).current_dir(directory).env("TMPDIR", directory);
        let process = Process::start(command, &directory.join("log")).await;
        Self { process, addresses, url: format!("http://{control}") }
    }

    /// Runs a Rust example, which `cargo test` builds beside the binary.
    async fn example(&self, name: &str, directory: &std::path::Path) -> String {
        self.example_at("", name, directory).await
    }

    /// The same, through this account.
    async fn example_at(&self, account: &str, name: &str, directory: &std::path::Path) -> String {
        let binary = std::path::Path::new(env!("CARGO_BIN_EXE_tillway"));
        let mut command = Command::new(binary.with_file_name("examples").join(name));
        command.env("TILLWAY_URL", format!("http://{}", self.addresses.grpc));
        command.env("TILLWAY_SANDBOX_URL", &self.url).env("TMPDIR", directory);
        command.env("TILLWAY_ACCOUNT", account);
        run(command).await.unwrap()
    }
}

#[tokio::test]
async fn the_sandbox_needs_no_set_up_runs_the_examples_and_leaves_nothing_behind() {
    let directory = tempfile::tempdir().unwrap();
    let mut sandbox = Sandbox::start(directory.path(), &[]).await;
    assert_has(&sandbox.process.banner, &sandbox.addresses.grpc);
    assert_has(&sandbox.process.banner, "cargo run --example cash_checkout");
    assert_has(&sandbox.process.banner, &format!("http://{}/console/", sandbox.addresses.grpc));

    let output = sandbox.example("cash_checkout", directory.path()).await;
    assert_has(&output, "PAYMENT_STATUS_SUCCEEDED");
    assert_has(&output, "Refunded 500 of 2500 cents");

    for (account, step) in [("", "Serve the payer a page"), ("stripe", "/stripe/payer/pi_")] {
        let output = sandbox.example_at(account, "card_checkout", directory.path()).await;
        assert_has(&output, step);
        assert_has(&output, "PAYMENT_STATUS_AUTHORIZED");
        assert_has(&output, "Refunded 1000 of 4000 cents");
    }
    assert_has(
        &sandbox.example("sms_checkout", directory.path()).await,
        "PAYMENT_STATUS_SUCCEEDED",
    );

    let output = sandbox.example("wallet_checkout", directory.path()).await;
    assert_has(&output, "Over the cap: FAILURE_CODE_LIMIT_EXCEEDED");
    assert_has(&output, "Within it: PAYMENT_STATUS_SUCCEEDED, 1250 cents");
    assert_has(&output, "The same code again: FAILURE_CODE_INVALID_CODE");

    sandbox.process.signal("INT");
    assert!(sandbox.process.exit().await.success());
    assert!(
        std::fs::read_dir(directory.path()).unwrap().all(|entry| entry.unwrap().path().is_file())
    );
}

#[tokio::test]
async fn a_data_directory_keeps_payments_but_is_never_taken_from_another_owner() {
    let directory = tempfile::tempdir().unwrap();
    let (request, mut ids) = (link(100), Vec::new());
    for _ in 0..2 {
        let sandbox = Sandbox::start(directory.path(), &["--data-dir", "my data"]).await;
        let mut api =
            v1::payment_service_client::PaymentServiceClient::new(sandbox.addresses.channel());
        ids.push(
            api.create_payment(request.clone()).await.unwrap().into_inner().payment.unwrap().id,
        );
    }
    assert_eq!(ids[0], ids[1]);

    let config = directory.path().join("tillway.toml");
    std::fs::write(&config, "master_key = 'mine'").unwrap();
    let error = run(tillway(&["sandbox", "--data-dir", directory.path().to_str().unwrap()])).await;
    assert_has(&error.unwrap_err(), "is left alone");
    assert_eq!(std::fs::read_to_string(config).unwrap(), "master_key = 'mine'");
}

#[tokio::test]
async fn the_control_api_explains_mistakes_and_answers_only_to_its_own_origin() {
    let rig = Rig::stopped().await;
    let post = |path: &str, body: &str| rig.http.post(rig.control_url(path)).body(body.to_owned());
    let cases = [
        (post("faults", r#"{"kind":"explode"}"#), 400, "lose_reply"),
        (post("nobody/payments/1/pay", ""), 404, "paysafecash"),
        (post("paysafecash/payments/1/pay", ""), 404, "provider_payment_id"),
        (
            post("clock", r#"{"seconds":1}"#).header("origin", "https://shop.example"),
            403,
            "own origin",
        ),
        (post("clock", r#"{"seconds":1}"#).header("host", "rebound.example"), 403, "own origin"),
    ];
    for (request, status, hint) in cases {
        let reply = request.send().await.unwrap();
        assert_eq!(reply.status(), status);
        assert_has(&reply.text().await.unwrap(), hint);
    }
}

#[tokio::test]
async fn the_configuration_has_its_accounts_from_the_moment_that_it_exists() {
    for mode in [&["--providers-only"][..], &[]] {
        let home = tempfile::tempdir().unwrap();
        let (addresses, sandbox) = (Addresses::free(), free_address());
        let mut command = tillway(&["sandbox", "--sandbox-listen", &sandbox]);
        command.args(mode).args(addresses.flags()).arg("--data-dir").arg(home.path());
        let _process = Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null()));
        let read = || std::fs::read_to_string(home.path().join("tillway.toml"));
        let first_seen = eventually("the file is there", async || read().ok());
        let at_first_answer = async {
            let ask =
                async || http().get(format!("http://{sandbox}/control/clock")).send().await.ok();
            eventually("the sandbox answers", ask).await;
            read().unwrap()
        };
        let (first_seen, at_first_answer) = tokio::join!(first_seen, at_first_answer);
        assert_has(&first_seen, "[accounts.paysera]");
        assert_eq!(first_seen, at_first_answer);
    }
}
