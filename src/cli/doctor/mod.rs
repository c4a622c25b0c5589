//! `tillway doctor` checks a configuration against the providers and the running service.

mod connection;
mod prompt;
mod recorder;
mod report;
mod service;
mod trial;
mod trial_answers;
mod trial_args;
mod trial_order;

use std::path::PathBuf;
use std::sync::Arc;

use self::recorder::Recorder;
use self::report::Report;
use self::service::RunningService;
use self::trial::Trial;
use self::trial_args::TrialArgs;
use super::config_args::ConfigArgs;
use super::output::{say, warn};
use super::remote::Remote;
use crate::config::Config;
use crate::domain::violation::excerpt;
use crate::engine::accounts::AccountConfig;
use crate::runtime::{Environment, text_file};

#[derive(clap::Args)]
pub(super) struct DoctorArgs {
    #[command(flatten)]
    config: ConfigArgs,
    /// Where to write the transcript, which holds no secret and no personal data
    #[arg(long, value_name = "FILE", default_value = "tillway-doctor.txt")]
    transcript: PathBuf,
    #[command(flatten)]
    trial: TrialArgs,
    #[command(flatten)]
    remote: Remote,
}

pub(super) async fn run(args: DoctorArgs) -> Result<(), String> {
    let system = Environment::system();
    let recorder = Arc::new(Recorder::new(system.network.clone(), system.clock.clone()));
    let environment = Environment { network: recorder.clone(), ..system.clone() };
    let config = args.config.load(&environment)?;
    let accounts = match &args.trial.account {
        Some(name) => vec![find_account(&config, name)?],
        None => config.accounts.iter().collect(),
    };

    let mut report = Report::new(system.clock.now());
    let service = RunningService::new(&config, &system)?;
    report.section("The service", service.check().await, Vec::new());
    for account in &accounts {
        let mut answers = connection::check(account, &recorder, &system).await;
        answers.push(service.check_notification_url(account).await);
        let heading = format!("Account {} ({})", account.name, account.provider.name);
        report.section(&heading, answers, recorder.take());
    }
    let mut outcome = Ok(());
    if let (Some(_), [account]) = (&args.trial.account, &accounts[..]) {
        let mut trial = Trial::new(account, &args.trial, &service, system.clock.clone());
        outcome = if report.fault_count() > 0 && args.trial.resume.is_none() {
            Err("no payment was made, because an answer above is NO: fix that first".to_owned())
        } else {
            trial.run(&args.remote).await
        };
        report.section("The trial payment", trial.into_answers(), recorder.take());
    }

    match text_file::write_private(&args.transcript, report.transcript()) {
        Ok(()) => say(format_args!("\nThe transcript is in {}.", args.transcript.display())),
        Err(why) => warn(format_args!("{why}. Name another file with --transcript")),
    }
    outcome?;
    say(report.verdict()?);
    if args.trial.account.is_none() {
        say(
            "Some settings, such as the key for notifications, take a payment to check: add --payment ACCOUNT.",
        );
    }
    Ok(())
}

fn find_account<'a>(config: &'a Config, name: &str) -> Result<&'a AccountConfig, String> {
    config.accounts.iter().find(|account| account.name == name.trim()).ok_or_else(|| {
        let names = Vec::from_iter(config.accounts.iter().map(|account| account.name.as_str()));
        format!(
            "--payment names \"{}\", but the configured accounts are: {}",
            excerpt(name),
            names.join(", ")
        )
    })
}
