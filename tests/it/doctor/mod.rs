//! `tillway doctor` against the simulators.

mod payneteasy;
mod paysafecash;
mod paysera;
mod set_ups;
mod stripe;
mod trial;

use std::fs::File;
use std::io::Write;
use std::process::Stdio;

use crate::harness::*;

/// All that any method needs to know about the payer.
const PAYER: [&str; 9] = [
    "customer.email=payer@example.com",
    "customer.phone=+43 660 1234567",
    "customer.first_name=Firstname",
    "customer.last_name=Lastname",
    "customer.ip_address=192.0.2.7",
    "customer.address.line1=Example Street 1",
    "customer.address.city=Vienna",
    "customer.address.postal_code=1010",
    "customer.address.country=AT",
];

/// What one run of the doctor printed and wrote.
#[derive(Debug)]
struct Diagnosis {
    is_ok: bool,
    /// Standard output, and then standard error.
    output: String,
    transcript: String,
}

impl Diagnosis {
    /// The answers to the questions that contain `part`, in order: `yes`, `no`, `NO` or `open`.
    fn answers(&self, part: &str) -> Vec<&str> {
        let lines = self.output.lines().filter(|line| line.contains(part));
        let words = lines.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        words.filter(|word| ["yes", "no", "NO", "open"].contains(word)).collect()
    }

    /// The answer to the one question that contains `part`.
    fn answer(&self, part: &str) -> &str {
        let [answer] = self.answers(part)[..] else {
            panic!("not exactly one question has \"{part}\":\n{}", self.output)
        };
        answer
    }
}

/// A doctor that is running.
struct Visit {
    process: Process,
    files: tempfile::TempDir,
}

impl Visit {
    /// `typed` is all that the operator types.
    fn begin(rig: &Rig, args: &[&str], typed: &str) -> Self {
        let files = tempfile::tempdir().unwrap();
        let file = |name| File::create(files.path().join(name)).unwrap();
        file("in").write_all(typed.as_bytes()).unwrap();
        let mut command = tillway(&["doctor", "--config"]);
        command.arg(rig.path("tillway.toml")).args(args).current_dir(files.path());
        command.stdin(Stdio::from(File::open(files.path().join("in")).unwrap()));
        let process = Process::spawn(command.stdout(file("out")).stderr(file("err")));
        Self { process, files }
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.files.path().join(name)).unwrap_or_default()
    }

    /// The trial payment once the doctor has shown it to the payer, or `None` if it ends first.
    async fn payment(&mut self, rig: &Rig) -> Option<Payment> {
        let shown = async || {
            (self.process.has_ended() || self.read("out").contains("Now pay it")).then_some(())
        };
        eventually("the doctor shows the payment", shown).await;
        let output = self.read("out");
        let id = output.split_once("The payment is ").filter(|_| output.contains("Now pay it"))?.1;
        Some(rig.status(id.split('.').next().unwrap(), false).await.unwrap())
    }

    async fn end(mut self) -> Diagnosis {
        Diagnosis {
            is_ok: self.process.exit().await.success(),
            output: self.read("out") + &self.read("err"),
            transcript: self.read("tillway-doctor.txt"),
        }
    }
}

/// Runs the doctor with the rig's configuration, and with nobody at the keyboard.
async fn doctor(rig: &Rig, args: &[&str]) -> Diagnosis {
    Visit::begin(rig, args, "").end().await
}

/// Runs `doctor --payment ACCOUNT --yes` with the payer's details and `args`. If the doctor asks
/// the payer to act, `pay` is called with the payment.
async fn trial(
    rig: &Rig,
    account: &str,
    args: &[&str],
    pay: impl AsyncFnOnce(&Payment),
) -> Diagnosis {
    let mut all = vec!["--payment", account, "--yes"];
    all.extend(PAYER.iter().flat_map(|field| ["--set", field]));
    all.extend(args);
    let mut visit = Visit::begin(rig, &all, "");
    if let Some(payment) = visit.payment(rig).await {
        pay(&payment).await;
    }
    visit.end().await
}
