//! What stands between a replica and its database: dead hosts, silent networks and a pooler.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use futures_util::future::join_all;
use tokio::net::TcpStream;
use tonic_health::pb::health_check_response::ServingStatus;

use super::guarantees::assert_streams_follow;
use super::*;
use crate::operation::health::becomes;

/// The server's address, and the database's name.
fn parts(url: &str) -> (&str, &str) {
    url.split_once('@').unwrap().1.split_once('/').unwrap()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_second_host_is_tried_when_the_first_says_nothing() {
    let (_silent, first) = listener();
    let url = database().await.replace('@', &format!("@{first},"));
    let rig = Rig::with(&format!("store = '{url}?connect_timeout=1'")).await;
    rig.paid(100).await;
}

/// Forwards connections to `server`. Each change of the number silences all that are open, for good,
/// and while it is odd new ones are silent too.
fn lossy_network(server: String) -> (String, Arc<AtomicU32>) {
    let (listener, address) = listener();
    let era = Arc::new(AtomicU32::new(0));
    let shared = era.clone();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let mut server = TcpStream::connect(&server).await.unwrap();
            let (era, own) = (shared.clone(), shared.load(Ordering::Relaxed));
            tokio::spawn(async move {
                let mut copying =
                    std::pin::pin!(tokio::io::copy_bidirectional(&mut client, &mut server));
                let while_heard =
                    std::future::poll_fn(|context| match era.load(Ordering::Relaxed) {
                        now if now == own && own % 2 == 0 => copying.as_mut().poll(context),
                        _ => std::task::Poll::Pending,
                    });
                _ = while_heard.await;
            });
        }
    });
    (address, era)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn once_a_replica_is_ready_again_after_a_silence_its_calls_work() {
    let url = database().await;
    let (server, _) = parts(&url);
    let (address, era) = lossy_network(server.to_owned());
    let rig =
        Rig::with(&format!("store = '{}?connect_timeout=2'", url.replace(server, &address))).await;
    let many = async || join_all((0..30).map(|_| rig.create(link(1)))).await;
    many().await;
    era.store(1, Ordering::Relaxed);
    becomes(&rig.addresses, ServingStatus::NotServing).await;
    era.store(2, Ordering::Relaxed);
    becomes(&rig.addresses, ServingStatus::Serving).await;
    // A call on a dead connection would fail, after its time limit.
    assert_eq!(many().await.len(), 30);
}

/// PgBouncer in transaction mode, with fewer sessions than one replica has connections.
async fn pooler(url: &str, home: &std::path::Path) -> (Process, String) {
    let (server, name) = parts(url);
    let address = free_address();
    let port = |address: &str| address.rsplit(':').next().unwrap().to_owned();
    let settings = format!(
        "[databases]\n{name} = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 5\n",
        port(server),
        port(&address),
    );
    std::fs::write(home.join("pgbouncer.ini"), settings).unwrap();
    let debians = std::path::Path::new("/usr/sbin/pgbouncer");
    let mut command =
        std::process::Command::new(if debians.exists() { debians } else { "pgbouncer".as_ref() });
    // It refuses to run as root.
    if std::os::unix::fs::MetadataExt::uid(&home.metadata().unwrap()) == 0 {
        command.args(["-u", "postgres"]);
    }
    let process = Process::spawn(command.arg("-q").arg(home.join("pgbouncer.ini")));
    eventually("PgBouncer listens", async || TcpStream::connect(&address).await.ok()).await;
    (process, url.replace(server, &address))
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn everything_works_through_pgbouncer_in_transaction_mode() {
    let mut rig = Rig::stopped().await;
    let (_pooler, url) = pooler(&database().await, rig.home.path()).await;
    let other = start_pair(&mut rig, &url).await;
    assert_streams_follow(&rig, other).await;
    join_all((0..150).map(|_| rig.create(cash(100)))).await;
    assert_has(
        &rig.on_store(&["backup", "--url", &rig.addresses.grpc, "copy"]).await.unwrap(),
        "Wrote",
    );
    assert_has(&rig.on_store(&["verify", "copy"]).await.unwrap(), "Checked 153 payments");
}
