//! Starts the service, the provider and the forwarder. The service has its default settings, and
//! logs to a file.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tillway::v1::payment_service_client::PaymentServiceClient;
use tonic::transport::Channel;

use crate::common::{CONTROL_KEY, MERCHANT_ID};
use crate::load::Sample;

pub(crate) type Client = PaymentServiceClient<Channel>;

pub(crate) fn fixture(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub(crate) struct Process {
    child: Child,
    /// The addresses in the first lines that it printed.
    addresses: Vec<String>,
}

impl Process {
    pub(crate) fn start(command: &mut Command, lines: usize) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let printed = BufReader::new(child.stdout.take().unwrap()).lines().take(lines);
        let address = |line: String| Some(line[line.find("127.")?..].split('/').next()?.to_owned());
        Self { child, addresses: printed.filter_map(|line| address(line.unwrap())).collect() }
    }

    fn peer(role: &str) -> Self {
        Self::start(Command::new(std::env::current_exe().unwrap()).args(["--peer", role]), 1)
    }

    pub(crate) fn service(directory: &Path) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tillway"));
        Self::start(
            command
                .arg("serve")
                .current_dir(directory)
                .stderr(File::create(directory.join("log")).unwrap()),
            4,
        )
    }

    pub(crate) fn url(&self, index: usize) -> String {
        format!("http://{}", self.addresses[index])
    }

    pub(crate) fn channel(&self) -> Channel {
        Channel::from_shared(self.url(0)).unwrap().connect_lazy()
    }

    pub(crate) fn client(&self) -> Client {
        Client::new(self.channel())
    }

    /// The resident memory of the process. It is known only on Linux.
    pub(crate) fn resident_mb(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))
            .unwrap_or_default();
        let kilobytes =
            status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.trim().strip_suffix(" kB"));
        kilobytes.map_or(f64::NAN, |kilobytes| kilobytes.parse::<f64>().unwrap() / 1024.0)
    }

    /// Runs `load`, and adds the CPU time that this process took for each of its calls.
    pub(crate) async fn meter(&self, load: impl Future<Output = Sample>) -> Sample {
        let before = self.cpu_seconds();
        let sample = load.await;
        let seconds = self.cpu_seconds().zip(before).map(|(after, before)| after - before);
        Sample { cpu_us: seconds.map(|it| it * 1e6 / sample.calls as f64), ..sample }
    }

    /// The time of all its threads, in its own code and in the kernel. It is known only on Linux,
    /// which counts it in hundredths of a second.
    fn cpu_seconds(&self) -> Option<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id())).ok()?;
        let times = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
        Some(times.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / 100.0)
    }

    fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub(crate) struct Rig {
    pub(crate) service: Process,
    pub(crate) forwarder: Process,
    _provider: Process,
    pub(crate) directory: tempfile::TempDir,
}

impl Rig {
    pub(crate) async fn start(store: Option<&str>) -> Self {
        Self::start_with(store, "").await
    }

    /// `tables` is added to the service's configuration. Keys before its first table go to the
    /// account `links`.
    pub(crate) async fn start_with(store: Option<&str>, tables: &str) -> Self {
        // The system's temporary directory may be in memory, where a sync costs nothing, so avoid
        // it.
        let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let provider = Process::peer("provider");
        let url = provider.url(0);
        let key = fixture("keys/signer.spki.pem");
        let cash = |name| {
            format!(
                "[accounts.{name}]\nprovider = 'paysafecash'\nbase_url = '{url}/{name}'\napi_key = 'key'\n\
                 merchant_ids.EUR = '{MERCHANT_ID}'\nnotification_keys.2 = 'file:{}'\n",
                key.display()
            )
        };
        let config = format!(
            "store = '{}'\nmaster_key = '{}'\n\
             grpc_listen = '127.0.0.1:0'\nhttp_listen = '127.0.0.1:0'\nadmin_listen = '127.0.0.1:0'\n\
             [accounts.wallet]\nprovider = 'paysera'\nbase_url = '{url}'\n\
             client_id = 'id'\nmac_key = 'key'\npublic_key = 'file:{}'\n\
             [accounts.cards]\nprovider = 'payneteasy'\nbase_url = '{url}/paynet'\n\
             login = 'shop'\ncontrol_key = '{CONTROL_KEY}'\nendpoints.EUR = 1\n\
             {}{}{}link_url = '{url}/pay/'\n",
            store.unwrap_or("store"),
            "42".repeat(32),
            key.display(),
            cash("fast"),
            cash("slow"),
            cash("links").replace("api_key = 'key'\n", ""),
        );
        std::fs::write(directory.path().join("tillway.toml"), config + tables).unwrap();
        Self {
            service: Process::service(directory.path()),
            forwarder: Process::peer(&url),
            _provider: provider,
            directory,
        }
    }

    /// Kills the service as `kill -9` does, and starts it again.
    pub(crate) fn restart(&mut self) {
        self.service.kill();
        self.service = Process::service(self.directory.path());
    }
}
