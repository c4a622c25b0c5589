//! What the adapters share in reading reports: their settings, their columns, and a list of lines.

mod columns;
mod lines;
mod settings;

pub(crate) use self::columns::{Field, Layout};
pub(crate) use self::lines::Lines;
pub(crate) use self::settings::ReportSettings;
