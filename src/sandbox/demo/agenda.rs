//! Puts the steps of all stories into the order of their times. No I/O.

use std::time::Duration;

use super::story::Story;
use super::{set_pieces, trade};
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};

/// When the days of the simulators' reports end, counted from midnight in UTC. The card gateway's
/// days are those of Moscow.
const ENDS_OF_DAYS: [Duration; 2] = [Duration::ZERO, HOUR.saturating_mul(21)];

/// No step is later than this before the present, so that the clock can still skip a simulator's
/// working time.
const LAST_STEP: Duration = MINUTE;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Task {
    /// The place of a story in [`Agenda::stories`], and that of a step in the story.
    Step(usize, usize),
    /// A provider's day has ended, so the service is about to read its report. The clock must not
    /// jump during that, or the provider would refuse the request's signature as too old.
    EndOfDay,
}

pub(super) struct Agenda {
    pub(super) stories: Vec<Story>,
    /// The earliest is first. A story's steps that lie in the future are left out, so its payment
    /// stays open.
    pub(super) tasks: Vec<(Timestamp, Task)>,
}

impl Agenda {
    /// `start` must be a midnight in UTC.
    pub(super) fn new(start: Timestamp, present: Timestamp) -> Self {
        let whole_days = present.since(start).as_secs() / DAY.as_secs();
        let days = u32::try_from(whole_days).unwrap_or(0) + 1;
        let mut stories = trade::stories(start, days);
        stories.extend(set_pieces::stories(present));

        let ends = (0..days).flat_map(|day| ENDS_OF_DAYS.map(|end| start + DAY * day + end));
        let mut tasks =
            Vec::from_iter(ends.filter(|&end| end <= present).map(|end| (end, Task::EndOfDay)));
        for (story, Story { steps, .. }) in stories.iter().enumerate() {
            let past = steps.iter().take_while(|step| step.time + LAST_STEP <= present);
            tasks.extend(
                past.enumerate().map(|(place, step)| (step.time, Task::Step(story, place))),
            );
        }
        tasks.sort_by_key(|&(time, _)| time);
        Self { stories, tasks }
    }
}

#[cfg(test)]
mod tests {
    use super::super::story::{Action, Method};
    use super::*;

    /// Each weekday, at its first and last moments and at some times in between.
    fn starts_and_presents() -> impl Iterator<Item = (Timestamp, Timestamp)> {
        let times = [Duration::ZERO, MINUTE, HOUR * 12, HOUR * 21, DAY - Duration::from_millis(1)];
        let starts = (21_000..21_007).map(|day| Timestamp::default() + DAY * day);
        starts.flat_map(move |start| times.map(|time| (start, start + DAY * 38 + time)))
    }

    #[test]
    fn every_set_piece_is_played_whole_at_any_time_of_any_day() {
        for (start, present) in starts_and_presents() {
            let agenda = Agenda::new(start, present);
            assert!(agenda.tasks.iter().all(|(time, _)| (start..=present).contains(time)));
            for piece in set_pieces::stories(present) {
                let story = agenda.stories.iter().position(|story| *story == piece).unwrap();
                let last = Task::Step(story, piece.steps.len() - 1);
                assert!(agenda.tasks.iter().any(|&(_, task)| task == last), "{piece:?}");
            }
        }
    }

    #[test]
    fn the_jobs_are_unambiguous_and_the_trade_is_varied_on_any_day() {
        for (start, present) in starts_and_presents() {
            let stories = Agenda::new(start, present).stories;
            let count =
                |wanted: &dyn Fn(&Story) -> bool| stories.iter().filter(|it| wanted(it)).count();
            assert!((250..400).contains(&stories.len()));
            assert_eq!(count(&|story| story.order.payer == set_pieces::REFUND_PAYER), 1);
            assert!(count(&|story| story.order.currency == "JPY") > 2);
            for method in [Method::Sms, Method::WalletCode, Method::CardForm, Method::SavedCard] {
                assert!(count(&|story| story.order.method == method) > 2, "{method:?}");
            }
            let steps = || stories.iter().flat_map(|story| &story.steps);
            let edit = steps().find(|step| step.action == Action::PayEditedLink).unwrap();
            assert_eq!(edit.time.date(), (present - DAY).date());
        }
    }
}
