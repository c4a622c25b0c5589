//! The command line: parses the arguments, and runs one command.

mod backup;
mod config_args;
mod confirm;
mod doctor;
mod finance;
mod health;
mod init;
mod output;
mod paging;
mod payments;
mod progress;
mod reconciliation;
mod remote;
mod route;
mod sandbox;
mod sandbox_demo;
mod serve;
mod signal;
mod store_args;
mod support;
mod verify;
mod webhooks;

#[cfg(feature = "test-support")]
pub(crate) use self::payments::fuzzing;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// One gRPC and JSON API for cash, card, SMS and wallet payments, with retries that move money once.
#[derive(Parser)]
#[command(name = "tillway", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service with simulated providers; needs no set-up and no network
    Sandbox(sandbox::SandboxArgs),
    /// Run the service against the providers in a configuration file
    Serve(config_args::ConfigArgs),
    /// Write a commented configuration, a master key and a first token
    Init(init::InitArgs),
    /// Make a token for another caller
    Token(init::TokenArgs),
    /// Report every error in a configuration
    Check(config_args::ConfigArgs),
    /// Explain which account a request would go to; it calls no provider
    Route(route::RouteArgs),
    /// Check a configuration against the providers and the running service; this moves no money
    /// unless you add --payment
    Doctor(Box<doctor::DoctorArgs>),
    /// Exit with 0 if the service on this machine is ready, and otherwise with 1
    Health(health::HealthArgs),
    /// Find, show, watch, refund, capture, cancel and resolve payments
    Payments(payments::PaymentsArgs),
    /// Make a secret for webhooks, and list, test, replay or discard their deliveries
    Webhooks(webhooks::WebhooksArgs),
    /// Compare an account's payments with the provider's reports, or with a file from its back office
    Reconcile(reconciliation::ReconcileArgs),
    /// List, link and dismiss what does not agree with the providers' reports
    Discrepancies(reconciliation::DiscrepanciesArgs),
    /// List who captured, refunded, canceled, resolved, imported, exported, erased or took a backup
    Audit(support::audit::AuditArgs),
    /// Remove a payer's personal data from their payments; it asks first
    Erase(support::erase::EraseArgs),
    /// Write the movements and fees of some days as CSV, for a spreadsheet or for accounting
    Export(finance::ExportArgs),
    /// Add up the movements and fees by day, account, currency and kind
    Totals(finance::TotalsArgs),
    /// Take a consistent copy of the store through the running service
    Backup(backup::BackupArgs),
    /// Load a copy into an empty store of either kind
    Restore(backup::RestoreArgs),
    /// Check the records, indexes, keys and events of a stopped store or of a backup
    Verify(verify::VerifyArgs),
    /// Go on with a store that was put back to an earlier state; stop every replica first
    AcceptLoss(store_args::StoreArgs),
}

/// Runs the `tillway` command with this process's arguments.
pub fn run_cli() -> ExitCode {
    let cli = Cli::parse();
    let result =
        tokio::runtime::Runtime::new().map_err(|error| error.to_string()).and_then(|runtime| {
            runtime.block_on(async {
                match cli.command {
                    Command::Sandbox(args) => sandbox::run(args).await,
                    Command::Serve(args) => serve::run(args).await,
                    Command::Init(args) => init::run(args),
                    Command::Token(args) => {
                        init::token(args);
                        Ok(())
                    }
                    Command::Reconcile(args) => reconciliation::reconcile(args).await,
                    Command::Discrepancies(args) => reconciliation::discrepancies(args).await,
                    Command::Export(args) => finance::export(args).await,
                    Command::Totals(args) => finance::totals(args).await,
                    Command::Backup(args) => backup::backup(args).await,
                    Command::Restore(args) => backup::restore(args).await,
                    Command::Verify(args) => verify::verify(args).await,
                    Command::AcceptLoss(args) => verify::accept_loss(args).await,
                    Command::Check(args) => serve::check(args),
                    Command::Route(args) => route::run(args),
                    Command::Doctor(args) => doctor::run(*args).await,
                    Command::Health(args) => health::run(args).await,
                    Command::Payments(args) => payments::run(args).await,
                    Command::Webhooks(args) => webhooks::run(args).await,
                    Command::Audit(args) => support::audit::run(args).await,
                    Command::Erase(args) => support::erase::run(args).await,
                }
            })
        });
    result.map_or_else(
        |error| {
            _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
