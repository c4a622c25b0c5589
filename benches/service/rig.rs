//! Starts the service, the provider and the forwarder. The service has its default settings, and
//! logs to a file.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tillway::v1::payment_service_client::PaymentServiceClient;
use tillway::v1::{self, create_payment_request::Method};
use tonic::transport::Channel;

use crate::common::MERCHANT_ID;

pub(crate) type Client = PaymentServiceClient<Channel>;

pub(crate) fn fixture(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/keys").join(name)
}

pub(crate) fn key() -> String {
    format!("{:032x}", rand::random::<u128>())
}

/// Creates a payment on the provider's hosted page, which takes one provider call.
pub(crate) async fn create(mut client: Client, account: &str) -> v1::Payment {
    let key = key();
    let request = v1::CreatePaymentRequest {
        reference: format!("order-{}", &key[..12]),
        idempotency_key: key,
        account: account.into(),
        amount: Some(v1::Money { minor_units: 1000, currency: "EUR".into() }),
        method: Some(Method::CashBarcode(v1::CashBarcode::default())),
        customer: Some(v1::Customer { id: "customer-42".into(), ..Default::default() }),
        ..Default::default()
    };
    let payment = client.create_payment(request).await.unwrap().into_inner().payment.unwrap();
    assert_eq!(payment.status(), v1::PaymentStatus::RequiresAction);
    payment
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

    /// `tables` is added to the service's configuration.
    pub(crate) async fn start_with(store: Option<&str>, tables: &str) -> Self {
        // The system's temporary directory may be in memory, where a sync costs nothing, so avoid
        // it.
        let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let provider = Process::peer("provider");
        let url = provider.url(0);
        let key = fixture("signer.spki.pem");
        let cash = |name| {
            format!(
                "[accounts.{name}]\nprovider = 'paysafecash'\nbase_url = '{url}/{name}'\napi_key = 'key'\n\
                 merchant_ids.EUR = '{MERCHANT_ID}'\nnotification_keys.2 = 'file:{}'\n",
                key.display()
            )
        };
        let config = format!(
            "store = '{}'\nmaster_key = '{}'\ngrpc_listen = '127.0.0.1:0'\nhttp_listen = '127.0.0.1:0'\n\
             admin_listen = '127.0.0.1:0'\n{}{}{}link_url = '{url}/pay/'\n[accounts.wallet]\nprovider = 'paysera'\nbase_url = '{url}'\n\
             client_id = 'id'\nmac_key = 'key'\npublic_key = 'file:{}'\n",
            store.unwrap_or("store"),
            "42".repeat(32),
            cash("fast"),
            cash("slow"),
            cash("links").replace("api_key = 'key'\n", ""),
            key.display(),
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
