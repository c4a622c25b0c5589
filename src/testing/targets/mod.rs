//! The fuzz targets. `cargo test` tries each on a few hundred inputs, and `tests/fuzz/run` gives them
//! to libFuzzer. A check that needs a private parser is in a file `fuzzing.rs` beside that parser.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a target reports a fault by panicking")]

mod accounts;
mod input;
mod notifications;
mod replies;
mod reports;
mod requests;
mod scripts;
mod settings;
mod texts;

use self::accounts::{PAYNETEASY, PAYSAFECASH, PAYSERA, STRIPE};
use self::input::{seeds, text};
use crate::store::{fuzzing as store, postgres::fuzzing as postgres, sled::fuzzing as sled};

/// A parser, and what must hold for any input to it.
pub struct FuzzTarget {
    /// The name that `tests/fuzz/run` takes.
    pub name: &'static str,
    /// Makes a few good inputs.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Panics if the input reveals a fault. It opens no connection, and reads no file that the input
    /// names. It must not be called on an async thread.
    pub check: fn(&[u8]),
}

const fn target(name: &'static str, seeds: fn() -> Vec<Vec<u8>>, check: fn(&[u8])) -> FuzzTarget {
    FuzzTarget { name, seeds, check }
}

/// A target whose functions take the provider first.
macro_rules! at {
    ($name:literal, $provider:expr, $module:ident) => {
        target($name, || $module::seeds($provider), |input| $module::check($provider, input))
    };
}

/// Every fuzz target.
pub const FUZZ_TARGETS: &[FuzzTarget] = &[
    target("report_files", reports::file_seeds, reports::file),
    target("workbooks", reports::workbook_seeds, reports::workbook),
    target("report_amounts", || seeds(reports::AMOUNTS), reports::amount),
    target("report_times", || seeds(reports::TIMES), reports::time),
    target("protocols", requests::protocol_seeds, requests::protocol),
    target("json", || seeds(requests::CALLS), requests::json),
    target("request_fields", || seeds(requests::CALLS), requests::fields),
    target("payer_links", || seeds(requests::PAYER_PATHS), requests::payer_link),
    target("accept_language", || seeds(texts::LANGUAGES), texts::language),
    target("journal", sled::journal_seeds, sled::journal),
    target("changes", sled::change_seeds, sled::changes),
    target("seal", sled::seal_seeds, sled::seal),
    target("message_pack", store::message_pack_seeds, store::message_pack),
    target("payment_records", store::record_seeds, store::record),
    target("history", store::history_seeds, store::history),
    target("backups", store::backup_seeds, store::backup),
    at!("paysafecash_notifications", PAYSAFECASH, notifications),
    at!("payneteasy_notifications", PAYNETEASY, notifications),
    at!("paysera_notifications", PAYSERA, notifications),
    at!("stripe_notifications", STRIPE, notifications),
    at!("paysafecash_replies", PAYSAFECASH, replies),
    at!("payneteasy_replies", PAYNETEASY, replies),
    at!("paysera_replies", PAYSERA, replies),
    at!("stripe_replies", STRIPE, replies),
    target("wallet_replies", replies::wallet_seeds, replies::wallet),
    target("postgres_url", || seeds(postgres::URLS), |input| postgres::url(&text(input))),
    target("passfile", || seeds(postgres::PASSFILES), |input| postgres::passfile(&text(input))),
    target("configuration", settings::seeds, settings::check),
    target("amounts", || seeds(texts::AMOUNTS), texts::amount),
    target("dates", || seeds(texts::DATES), texts::date),
    target("phones", || seeds(texts::PHONES), texts::phone),
    target("payer_details", || seeds(texts::PAYER_DETAILS), texts::payer_detail),
    target("search_terms", || seeds(texts::SEARCHES), texts::search),
    target("tokens", || seeds(texts::TOKENS), texts::token),
];
