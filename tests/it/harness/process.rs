//! Runs the real `tillway` binary.

use std::fs::File;
use std::io::Read;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

use super::eventually;

/// A port below the range that the system hands out, so that it stays free across a restart.
pub(crate) fn free_address() -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let candidates = (0..20_000).map(|_| {
        let offset = std::process::id().wrapping_mul(97) + NEXT.fetch_add(1, Ordering::Relaxed);
        format!("127.0.0.1:{}", 12_000 + offset % 20_000)
    });
    // Connecting, not binding: a listener of ours could leak into a process that is being spawned.
    candidates.into_iter().find(|address| std::net::TcpStream::connect(address).is_err()).unwrap()
}

pub(crate) fn listener() -> (tokio::net::TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (tokio::net::TcpListener::from_std(listener).unwrap(), address)
}

pub(crate) fn tillway(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tillway"));
    command.args(args).env("RUST_LOG", "trace").stdin(Stdio::null());
    command
}

/// Runs a command to its end: what it printed if it worked, or else its complaint.
pub(crate) async fn run(mut command: Command) -> Result<String, String> {
    let directory = tempfile::tempdir().unwrap();
    let (out, err) = (directory.path().join("out"), directory.path().join("err"));
    command.stdout(File::create(&out).unwrap()).stderr(File::create(&err).unwrap());
    let status = Process::spawn(&mut command).exit().await;
    let read = |path| std::fs::read_to_string(path).unwrap();
    if status.success() { Ok(read(out)) } else { Err(read(err)) }
}

pub(crate) async fn copy(from: &Path, to: &Path) {
    let mut command = Command::new("cp");
    command.arg("-R").args([from, to]);
    run(command).await.unwrap();
}

/// Dropping it is `kill -9`.
pub(crate) struct Process {
    child: Child,
    /// What it printed when it was ready.
    pub(crate) banner: String,
}

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> Self {
        Self { child: command.spawn().unwrap(), banner: String::new() }
    }

    pub(crate) async fn start(command: Command, log: &Path) -> Self {
        let started = Self::try_start(command, log).await;
        started.unwrap_or_else(|| {
            panic!("it did not start: {}", std::fs::read_to_string(log).unwrap())
        })
    }

    pub(crate) async fn try_start(mut command: Command, log: &Path) -> Option<Self> {
        let errors = File::options().create(true).append(true).open(log).unwrap();
        let mut process = Self::spawn(command.stdout(Stdio::piped()).stderr(errors));
        let mut output = process.child.stdout.take().unwrap();
        let read = tokio::task::spawn_blocking(move || {
            let mut banner = vec![0; 4096];
            let length = output.read(&mut banner).unwrap();
            String::from_utf8_lossy(&banner[..length]).into_owned()
        });
        process.banner = read.await.unwrap();
        (!process.banner.is_empty()).then_some(process)
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    /// Suspends the process until it gets the signal `CONT`. On a busy machine its threads can run on
    /// for a while after the signal is sent, so this waits until Linux shows each of them as stopped.
    pub(crate) async fn suspend(&self) {
        self.signal("STOP");
        let is_running = |thread: std::fs::DirEntry| {
            let status = std::fs::read_to_string(thread.path().join("status"));
            status.is_ok_and(|status| !status.contains("State:\tT"))
        };
        let threads =
            || std::fs::read_dir(format!("/proc/{}/task", self.id())).into_iter().flatten();
        let has_stopped = async || (!threads().flatten().any(is_running)).then_some(());
        eventually("the process stops", has_stopped).await;
    }

    pub(crate) fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub(crate) async fn exit(&mut self) -> ExitStatus {
        eventually("the process ends", async || self.child.try_wait().unwrap()).await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
