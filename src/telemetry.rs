//! Logs, on standard error.

use std::io::IsTerminal;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

/// `RUST_LOG` sets the level. Libraries never log below a warning, since their debug output can
/// hold URLs, headers and bodies.
pub(crate) fn init() {
    let wanted =
        EnvFilter::builder().with_default_directive(LevelFilter::INFO.into()).from_env_lossy();
    let allowed =
        Targets::new().with_target("tillway", LevelFilter::TRACE).with_default(LevelFilter::WARN);
    let output = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false);
    _ = tracing_subscriber::registry()
        .with(output.with_filter(wanted).with_filter(allowed))
        .try_init();
}
