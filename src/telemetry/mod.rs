//! What the service tells its operators: logs, traces and metrics.

pub(crate) mod logs;
pub(crate) mod metrics;
