//! The configuration file and the master key.

use crate::harness::*;

#[tokio::test]
async fn every_fault_is_reported_with_its_line_and_no_secret() {
    let rig = Rig::stopped().await;
    let text = "master_key = 'hunter2'\ngrpc_lisen = '127.0.0.1:1'\n[accounts.cash]\nprovider = 'paysafecash'\n\
        base_url = 'http://provider.example'\napi_key = 'env:TILLWAY_NO_SUCH_VARIABLE'\nmerchant_ids = { JPY = '12' }\n";
    std::fs::write(rig.path("tillway.toml"), text).unwrap();
    let error = run(rig.serve_command()).await.unwrap_err();
    let faults = [
        ":1: master_key must be 32 random bytes",
        ":2: grpc_lisen is not a setting",
        ":3: accounts.cash.notification_keys is missing",
        ":5: accounts.cash.base_url must use https://",
        ":6: accounts.cash.api_key names the variable TILLWAY_NO_SUCH_VARIABLE",
        ":7: accounts.cash.merchant_ids.JPY must be a merchant id of 10 digits",
    ];
    faults.iter().for_each(|fault| assert_has(&error, fault));
    assert!(!error.contains("hunter2"));
}

#[tokio::test]
async fn files_work_as_people_save_them() {
    let mut rig = Rig::stopped().await;
    let api_key = rig.config()["accounts"]["paysafecash"]["api_key"].as_str().unwrap().to_owned();
    let master_key = rig.config()["master_key"].as_str().unwrap().to_owned();
    rig.configure(
        "master_key = 'env:KEY'\n[accounts.paysafecash]\napi_key = 'file:api.key'\nnotification_keys.2 = 'file:signer.rsa'",
    );
    let files = [
        ("tillway.toml", rig.config().to_string()),
        ("api.key", api_key + "\n"),
        ("signer.rsa", read_fixture("keys/signer.pkcs1.pem")),
    ];
    let ways: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| {
            format!("\u{feff}{}", text.replace('\n', "\r\n"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.trim_end().replace('\n', "\r").into(),
    ];
    for save in ways {
        rig.kill();
        for (name, text) in &files {
            std::fs::write(rig.path(name), save(text)).unwrap();
        }
        let mut command = rig.serve_command();
        command.env("KEY", &master_key);
        rig.start_as(command).await;
        rig.paid(100).await;
    }
}

#[tokio::test]
async fn a_wrong_master_key_is_refused_and_the_right_one_can_be_rotated() {
    let mut rig = Rig::new().await;
    let request = cash(100);
    let payment = rig.act(&rig.create(request.clone()).await, "pay").await;
    rig.kill();
    let (old, new) = (rig.config()["master_key"].to_string(), format!("'{}'", "ab".repeat(32)));

    rig.configure(&format!("master_key = {new}"));
    assert_has(
        &run(rig.serve_command()).await.unwrap_err(),
        "master_key is not the key of this store",
    );
    for settings in [
        format!("master_key = {old}"),
        format!("master_key = {new}\nprevious_master_key = {old}"),
        "previous_master_key = '-'".into(),
    ] {
        rig.configure(&settings);
        rig.restart().await;
        assert_eq!(rig.create(request.clone()).await, payment);
    }
    rig.kill();
    rig.configure(&format!("master_key = {old}"));
    assert_has(
        &run(rig.serve_command()).await.unwrap_err(),
        "master_key is not the key of this store",
    );
}

#[tokio::test]
async fn a_taken_port_or_directory_is_a_clear_error() {
    let mut rig = Rig::stopped().await;
    rig.configure("store = 'store'");
    rig.start().await;
    assert_has(
        &run(rig.serve_command()).await.unwrap_err(),
        "Choose another address with --grpc-listen",
    );
    let mut second = rig.serve_command();
    second.args(Addresses::free().flags());
    assert_has(&run(second).await.unwrap_err(), "another process has it open");
}
