//! The command line.

mod backup;
mod health;
mod init;
mod payments;
mod remote;
mod sandbox;
mod serve;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// One gRPC API for cash, card, SMS and wallet payments that never moves money twice.
#[derive(Parser)]
#[command(name = "tillway", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service with simulated providers; needs no set-up and no network
    Sandbox(sandbox::Args),
    /// Run the service against the providers in a configuration file
    Serve(serve::Args),
    /// Write a commented configuration, a master key and a first token
    Init(init::Args),
    /// Make a token for another caller
    Token(init::TokenArgs),
    /// Report every fault in a configuration
    Check(serve::Args),
    /// Exit with 0 if the service on this machine is ready, and otherwise with 1
    Health(health::Args),
    /// List, show, watch and resolve payments
    Payments(payments::Args),
    /// Take a consistent copy of the store through the running service
    Backup(backup::BackupArgs),
    /// Load a copy into an empty store of either kind
    Restore(backup::RestoreArgs),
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
                    Command::Backup(args) => backup::backup(args).await,
                    Command::Restore(args) => backup::restore(args).await,
                    Command::Check(args) => serve::check(args),
                    Command::Health(args) => health::run(args).await,
                    Command::Payments(args) => payments::run(args).await,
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

/// Prints a line in one write. Unlike `println!`, it does not panic when the reader has gone.
fn say(text: impl std::fmt::Display) {
    try_say(text);
}

/// False if the reader has gone.
fn try_say(text: impl std::fmt::Display) -> bool {
    std::io::stdout().write_all(format!("{text}\n").as_bytes()).is_ok()
}

/// Starts to listen for Ctrl-C and SIGTERM at once; the future ends when one comes.
#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>, String> {
    use tokio::signal::unix::{SignalKind, signal};
    let listen = |kind| signal(kind).map_err(|error| format!("cannot listen for signals: {error}"));
    let (mut interrupt, mut terminate) =
        (listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>, String> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
