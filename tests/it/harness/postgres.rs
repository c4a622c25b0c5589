//! Databases for tests. Under `tests/with-postgres`, every rig runs on PostgreSQL.

use std::path::Path;
use std::process::Command;

use tokio_postgres::{Client, NoTls};

use super::{free_address, run};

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
    port: String,
}

impl Cluster {
    pub(crate) async fn new() -> Self {
        let port = free_address().rsplit(':').next().unwrap().to_owned();
        let cluster = Self { directory: tempfile::tempdir().unwrap(), port };
        cluster.start().await;
        cluster
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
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
