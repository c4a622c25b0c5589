//! Databases for tests. Under `tests/with-postgres`, every rig runs on PostgreSQL.

use std::path::{Path, PathBuf};
use std::process::Command;

use tokio_postgres::{Client, NoTls};

use super::{eventually, free_address, run};

pub(crate) async fn sql(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

/// The URL of a new database, if the tests are to run on PostgreSQL.
pub(crate) async fn database_if_asked() -> Option<String> {
    let server = std::env::var("TILLWAY_TEST_POSTGRES").ok()?;
    let name = format!("test_{:x}", rand::random::<u64>());
    sql(&server).await.batch_execute(&format!("CREATE DATABASE {name}")).await.unwrap();
    Some(format!("{server}/{name}"))
}

pub(crate) async fn database() -> String {
    database_if_asked().await.expect("run this under tests/with-postgres")
}

/// A server of one test's own, which it may stop.
pub(crate) struct Cluster {
    directory: tempfile::TempDir,
    pub(crate) port: String,
}

impl Cluster {
    fn unstarted() -> Self {
        let port = free_address().rsplit(':').next().unwrap().to_owned();
        Self { directory: tempfile::tempdir().unwrap(), port }
    }

    pub(crate) async fn new() -> Self {
        let cluster = Self::unstarted();
        cluster.start().await;
        cluster
    }

    /// A standby that every commit of this server waits for.
    pub(crate) async fn synchronous_standby(&self) -> Self {
        let standby = Self::unstarted();
        let mut command = standby.command("--standby");
        command.arg(&self.port);
        run(command).await.unwrap();
        self.set("synchronous_standby_names", "*").await;
        let primary = sql(&self.url()).await;
        let is_followed = "SELECT FROM pg_stat_replication WHERE sync_state = 'sync'";
        eventually("the standby follows", async || {
            primary.query_opt(is_followed, &[]).await.unwrap()
        })
        .await;
        standby
    }

    pub(crate) async fn set(&self, name: &str, value: &str) {
        let server = sql(&self.url()).await;
        server.batch_execute(&format!("ALTER SYSTEM SET {name} = '{value}'")).await.unwrap();
        server.batch_execute("SELECT pg_reload_conf()").await.unwrap();
    }

    /// One of `server.pem`, `server.key` and the folder `data`.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub(crate) fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://postgres@{}/postgres", self.address())
    }

    fn command(&self, action: &str) -> Command {
        let mut command =
            Command::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/with-postgres"));
        command.arg(action).arg(self.directory.path()).arg(&self.port);
        command
    }

    pub(crate) async fn start(&self) {
        run(self.command("--start")).await.unwrap();
    }

    pub(crate) async fn crash(&self) {
        run(self.command("--stop")).await.unwrap();
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        _ = self.command("--stop").output();
    }
}
