//! The demo's data: a good month of a small shop's payments.
//!
//! Nothing here writes to the store. The sandbox's clock starts in the past, and the demo moves it to
//! the present. On the way it calls the API as a shop would, and acts as the payers at the simulators.
//!
//! | File | Holds |
//! |---|---|
//! | `story` | An order, and the steps that happen to its payment |
//! | `trade`, `set_pieces` | The ordinary stories, and those that leave the staff a job |
//! | `agenda` | All steps in the order of their times |
//! | `player`, `request`, `wallet` | The calls that carry a step out |
//! | `background`, `patience` | The waits for the service |
//! | `receiver` | The shop's webhook handler |

mod agenda;
mod background;
mod patience;
mod player;
mod receiver;
mod request;
mod set_pieces;
mod story;
mod trade;
mod wallet;

use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;

use self::agenda::{Agenda, Task};
use self::background::Background;
use self::player::Player;
pub(super) use self::receiver::WebhookReceiver;
use super::control::Control;
use crate::config::webhooks::SANDBOX_SECRET;
use crate::domain::days::start_of;
use crate::domain::time::{DAY, Timestamp};
use crate::runtime::clock::Clock;

pub(crate) struct Demo {
    control: Arc<Control>,
    receiver: Arc<WebhookReceiver>,
    background: Background,
}

impl Demo {
    /// The whole days before today. Even on a 31st, they hold a week of the month before.
    pub(crate) const DAYS: u32 = 38;

    /// A clock that stands at the beginning of the history's first day.
    pub(crate) fn clock() -> Clock {
        let clock = Clock::system();
        let now = clock.now();
        clock.set_back(now.since(first_midnight(now)))
    }

    /// What the history leaves for the staff to do, one sentence for each job.
    pub(crate) fn jobs(has_endpoint: bool) -> Vec<&'static str> {
        let replay = has_endpoint.then_some(set_pieces::WEBHOOK_JOB);
        set_pieces::JOBS.iter().copied().chain(replay).collect()
    }

    /// `admin_url` is that of the service's admin listener.
    pub(super) fn new(
        control: Arc<Control>,
        receiver: Arc<WebhookReceiver>,
        admin_url: &str,
    ) -> Result<Self, String> {
        Ok(Self { background: Background::new(control.clone(), admin_url)?, control, receiver })
    }

    /// The table for `tillway.toml` that sends webhooks to the demo's own handler.
    pub(crate) fn webhook_table(&self) -> String {
        let url = format!("{}{}", self.control.world.url, receiver::PATH);
        let types = toml::Value::from(receiver::TYPES.to_vec());
        format!(
            "\n[webhooks.demo-shop]\nurl = \"{url}\"\nsecret = \"{SANDBOX_SECRET}\"\ntypes = {types}\n"
        )
    }

    /// Makes the history, and leaves the clock at the present. `has_endpoint` tells whether the service
    /// has [`Demo::webhook_table`]. `on_progress` is told how many days are done.
    pub(crate) async fn fill(
        &self,
        has_endpoint: bool,
        on_progress: impl Fn(u64),
    ) -> Result<(), String> {
        let clock = &self.control.world.clock;
        let present = clock.unadvanced();
        let start = first_midnight(present);
        let refused = if has_endpoint { set_pieces::REFUSED_WEBHOOKS } else { &[] };
        self.receiver.refuse(refused);

        let agenda = Agenda::new(start, present);
        let mut player = Player::new(self.control.clone());
        for &(time, task) in &agenda.tasks {
            clock.advance_toward_present(time.since(clock.now()));
            match task {
                Task::Step(story, step) => player.play(story, &agenda.stories[story], step).await?,
                Task::EndOfDay => {
                    self.background.wait_for_reports().await?;
                    if has_endpoint {
                        self.background.wait_for_due_webhooks().await?;
                    }
                }
            }
            on_progress(time.since(start).as_secs() / DAY.as_secs());
        }

        self.background.wait_for_failed_webhooks(refused.len()).await?;
        self.receiver.refuse(&[]);
        clock.advance_toward_present(Duration::MAX);
        // A day may have ended since the agenda was made.
        self.background.wait_for_reports().await
    }

    /// Waits until the service has taken a configuration that has a webhook endpoint.
    pub(crate) async fn wait_for_an_endpoint(&self) -> Result<(), String> {
        self.background.wait_for_an_endpoint().await
    }
}

/// When the history that ends at `present` begins.
fn first_midnight(present: Timestamp) -> Timestamp {
    start_of(present.date(), &TimeZone::UTC) - DAY * Demo::DAYS
}
