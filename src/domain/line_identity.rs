//! Recognises a line that the payment has under another id.
//!
//! If a report's id columns are optional, one transaction can come with an id today and without it
//! tomorrow: the settings have changed, or an export leaves a column empty. It must still count once.

use super::report_line::KnownLine;
use super::state::PaymentState;
use super::time::{DAY, MINUTE};

/// Time zones differ by a multiple of this.
const ZONE_STEP_MINUTES: u64 = 30;

/// Why two lines are about one transaction. An earlier reason is a better one.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Id,
    Place,
    /// A file from another time zone has the row on the day before or after.
    ShiftedTime,
}

impl PaymentState {
    /// The id under which the payment has this line, or else the line's own.
    pub(super) fn id_for_line(&self, new: &KnownLine) -> String {
        let lines = &self.facts.report.lines;
        let alike = lines.iter().filter_map(|(id, known)| Some((likeness(known, new)?, id)));
        let best = alike.min().filter(|_| !lines.contains_key(&new.line.id));
        best.map_or(&new.line.id, |(_, id)| id).clone()
    }
}

fn likeness(one: &KnownLine, other: &KnownLine) -> Option<Likeness> {
    let (one, other) = (&one.line, &other.line);
    let (row, other_row) = one.row.as_ref().zip(other.row.as_ref())?;
    if (one.kind, &one.provider_payment_id) != (other.kind, &other.provider_payment_id) {
        return None;
    }
    let ids = [(&one.provider_id, &other.provider_id), (&row.id, &other_row.id)];
    if let Some((id, other_id)) = ids.iter().find(|(a, b)| !a.is_empty() && !b.is_empty()) {
        return (id == other_id).then_some(Likeness::Id);
    }
    if one.amount != other.amount {
        return None;
    }
    if row.day == other_row.day {
        return (row.count == other_row.count).then_some(Likeness::Place);
    }
    // A spreadsheet may have cut the seconds off.
    let [minute, other_minute] = [one.time?, other.time?].map(|time| time.millis() / 60_000);
    let shift = minute.abs_diff(other_minute);
    let is_zone = shift % ZONE_STEP_MINUTES == 0 && MINUTE * u32::try_from(shift).ok()? < DAY;
    (is_zone && (row.is_from_file || other_row.is_from_file)).then_some(Likeness::ShiftedTime)
}
