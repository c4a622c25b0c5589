//! The last release's own binary hands its store over under load. docs/testing.md says how to build it.

use std::process::{Command, Stdio};

use crate::harness::*;

fn released(rig: &Rig, addresses: &Addresses) -> Command {
    let binary = std::env::var("TILLWAY_RELEASED").expect("set TILLWAY_RELEASED to its binary");
    let mut command = Command::new(binary);
    command.args(rig.service_command(addresses).get_args()).stdin(Stdio::null());
    command
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the released binary"]
async fn a_store_that_the_released_binary_filled_goes_on_after_a_kill_under_load() {
    let mut rig = Rig::stopped().await;
    // The released binary knows no reports, no payer's page and no Stripe.
    rig.configure("payer_page = '-'\naccounts.stripe = '-'");
    rig.edit_config(|config| {
        for (_, account) in config["accounts"].as_table_mut().unwrap() {
            account.as_table_mut().unwrap().remove("reports");
        }
    });
    rig.start_as(released(&rig, &rig.addresses)).await;
    let generator = rig.generator().await;
    rig.code(&generator).await;
    let bystander = Addresses::free();
    let is_shared = rig.config()["store"].as_str().unwrap().starts_with("postgres");
    let old_replica = match is_shared {
        true => Some(Process::start(released(&rig, &bystander), &rig.path("old.log")).await),
        false => None,
    };
    let load = Load::start(&[&rig.addresses]);
    load.go_on_for(600).await;
    rig.kill();

    // The upgrade is killed too, each time a little later.
    for millis in [0, 20, 50, 100, 200] {
        let log = rig.path(&key());
        let mut command = rig.service_command(&rig.addresses);
        let _killed = Process::spawn(
            command.stdout(Stdio::null()).stderr(std::fs::File::create(&log).unwrap()),
        );
        let has_begun = || std::fs::read_to_string(&log).unwrap().contains("opened the store");
        eventually("the upgrade begins", async || has_begun().then_some(())).await;
        tokio::time::sleep(std::time::Duration::from_millis(millis)).await;
    }
    rig.start().await;
    if old_replica.is_some() {
        let mut api = v1::payment_service_client::PaymentServiceClient::new(bystander.channel());
        assert_eq!(api.create_payment(link(1)).await.unwrap_err().code(), Code::Unavailable);
    }
    load.go_on_for(50).await;
    load.assert_nothing_lost(&rig).await;
    assert_eq!(rig.issue(code_for(&generator)).await.unwrap().index, 2);
    rig.kill();
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
    assert_has(&run(released(&rig, &rig.addresses)).await.unwrap_err(), "run a newer Tillway");
}
