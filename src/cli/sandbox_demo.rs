//! `tillway sandbox --demo`: fills a sandbox that has just started, and says what to try.

use std::io::Write;
use std::path::Path;

use super::progress;
use crate::sandbox::data_dir::DataDir;
use crate::sandbox::demo::Demo;
use crate::service::Service;
use crate::telemetry::logs::Muted;

/// The simulators forget their payments when they stop, so an old store and a new history would
/// never agree. The history must not be mixed with someone's own payments either.
pub(super) fn check_has_no_store(data_dir: &DataDir) -> Result<(), String> {
    let store = data_dir.store_path();
    if store.exists() {
        return Err(format!(
            "--demo needs a new store, and {} exists already. It was left as it is: choose another \
             --data-dir, or leave out --demo to go on with this store",
            store.display()
        ));
    }
    Ok(())
}

pub(super) fn warn_of_part(directory: &Path) {
    let name = directory.display();
    _ = writeln!(
        std::io::stderr(),
        "{name} holds only a part of the demo. Begin again in a new one."
    );
}

/// A demo whose history has not been made yet.
pub(super) struct PendingDemo {
    demo: Demo,
    /// With `--webhook`, the configuration that has the user's endpoint. It applies only after the
    /// history is made, so that the user's app gets no webhooks for orders that it never placed.
    later_config: Option<String>,
}

impl PendingDemo {
    /// `webhook_table` is the user's endpoint. If it is empty, `config` gains the demo's own.
    pub(super) fn new(demo: Demo, config: &mut String, webhook_table: &str) -> Self {
        if webhook_table.is_empty() {
            config.push_str(&demo.webhook_table());
            return Self { demo, later_config: None };
        }
        Self { demo, later_config: Some(format!("{config}{webhook_table}")) }
    }

    pub(super) async fn fill(self, service: &Service, data_dir: &DataDir) -> Result<(), String> {
        // Standard output stays empty until the sandbox is ready, because scripts wait for that.
        _ = writeln!(std::io::stderr(), "Making {} days of payments for the demo...", Demo::DAYS);
        // The history has declines, reviews and failed webhooks on purpose, and each would be logged.
        let _muted = Muted::unless_asked_for();
        let bar = progress::counter("History", "days");
        bar.set_length(Demo::DAYS.into());
        let filled = self.demo.fill(self.has_own_endpoint(), |days| bar.set_position(days)).await;
        filled.map_err(|why| {
            format!("the demo's data was not made: {why}. Set RUST_LOG=info to see the log")
        })?;
        if let Some(config) = &self.later_config {
            data_dir.save_config(config)?;
            service.reload();
            self.demo.wait_for_an_endpoint().await?;
        }
        Ok(())
    }

    fn has_own_endpoint(&self) -> bool {
        self.later_config.is_none()
    }

    /// The end of the banner. Scripts wait for its last line.
    pub(super) fn invitation(&self, console: &str) -> String {
        let jobs = Demo::jobs(self.has_own_endpoint()).join("\n  - ");
        format!(
            "The sandbox holds {} days of payments. Open {console} and try this:\n  - {jobs}\n\n\
             The demo is ready. Stop it with Ctrl-C.",
            Demo::DAYS
        )
    }
}
