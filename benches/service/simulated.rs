//! Starts the service with the sandbox's simulators as its providers. The sandbox's accounts raise
//! their limits, so those settings are removed, and the service has its defaults.

use std::fs::File;
use std::net::TcpListener;
use std::process::Command;

use serde_json::Value;

use crate::common::http_client;
use crate::rig::Process;

const RAISED_LIMITS: [&str; 4] =
    ["timeout_seconds", "polls_per_minute", "client_requests_per_minute", "requests_per_hour"];

pub(crate) struct Simulated {
    pub(crate) service: Process,
    _simulators: Process,
    control_url: String,
    _directory: tempfile::TempDir,
}

impl Simulated {
    pub(crate) fn start(store: Option<&str>) -> Self {
        let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let listeners = [(); 4].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [sandbox, grpc, http, admin] = listeners.map(|it| it.local_addr().unwrap().to_string());
        let mut command = Command::new(env!("CARGO_BIN_EXE_tillway"));
        command
            .args(["sandbox", "--providers-only", "--data-dir", ".", "--sandbox-listen", &sandbox])
            .args(["--grpc-listen", &grpc, "--http-listen", &http, "--admin-listen", &admin])
            .current_dir(&directory)
            .stderr(File::create(directory.path().join("simulators.log")).unwrap());
        let simulators = Process::start(&mut command, 1);

        let file = directory.path().join("tillway.toml");
        let mut config: toml::Table = std::fs::read_to_string(&file).unwrap().parse().unwrap();
        for (_, account) in config["accounts"].as_table_mut().unwrap() {
            account.as_table_mut().unwrap().retain(|key, _| !RAISED_LIMITS.contains(&key));
        }
        config.insert("store".into(), store.unwrap_or("store").into());
        std::fs::write(file, config.to_string()).unwrap();
        Self {
            service: Process::service(directory.path()),
            _simulators: simulators,
            control_url: format!("http://{sandbox}/control"),
            _directory: directory,
        }
    }

    pub(crate) async fn add_fault(&self, fault: Value) {
        let sent = http_client().post(format!("{}/faults", self.control_url)).json(&fault).send();
        sent.await.unwrap().error_for_status().unwrap();
    }
}
