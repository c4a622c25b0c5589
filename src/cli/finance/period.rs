//! The flags and messages that both commands have.

use tonic::{Code, Status};

use crate::cli::output::warn;
use crate::cli::remote;
use crate::v1;

#[derive(clap::Args)]
pub(super) struct PeriodArgs {
    /// The first day, such as 2030-01-01
    #[arg(long, value_name = "DATE")]
    pub(super) from: String,
    /// The last day, which is included
    #[arg(long, value_name = "DATE")]
    pub(super) to: String,
    /// Where days begin and end, such as Europe/Vienna
    #[arg(long, value_name = "NAME", default_value = "UTC", alias = "timezone")]
    pub(super) time_zone: String,
    /// Only this account [default: every account that the token may use]
    #[arg(long, value_name = "NAME")]
    pub(super) account: Option<String>,
}

/// The service's error, with the flags in place of the request's fields.
pub(super) fn explain(status: Status) -> String {
    if status.code() != Code::InvalidArgument {
        return remote::explain(status);
    }
    let flags = [("from_date", "--from"), ("to_date", "--to"), ("time_zone", "--time-zone")];
    flags.iter().fold(remote::explain(status), |text, (field, flag)| text.replace(field, flag))
}

pub(super) fn warn_if_open(period: &v1::Period) {
    if !period.closed {
        warn(format_args!(
            "the period is not closed, so more may still be booked in it. It can be closed from {} \
             on, by a service that takes writes and trusts its clock",
            period.end_time.unwrap_or_default()
        ));
    }
}
