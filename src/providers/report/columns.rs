//! Which column of a report holds what, and how its cells become amounts and times.

use jiff::tz::TimeZone;

use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::domain::time::{HOUR, Timestamp};
use crate::providers::sheet::{Column, Kind, Problem, Row};
use crate::settings::Section;

/// Bounds the size of a stored line.
const MAX_ID_CHARS: usize = 128;

/// One thing that an adapter reads from each row.
pub(crate) struct Field {
    /// Its key in `[accounts.NAME.reports.columns]`.
    pub(crate) key: &'static str,
    /// The titles that its column has unless that table names another.
    pub(crate) titles: &'static [&'static str],
    pub(crate) kind: Kind,
    pub(crate) is_required: bool,
}

/// The columns, in the order of the adapter's fields.
pub(crate) struct Layout {
    pub(crate) columns: Vec<Column>,
    pub(crate) time_zone: TimeZone,
}

impl Layout {
    /// A column that the table names must be in every report.
    pub(crate) fn read(
        reports: Option<&mut Section<'_>>,
        fields: &[Field],
        time_zone: &TimeZone,
    ) -> Self {
        let mut table = reports.and_then(|reports| reports.table("columns"));
        let column = |field: &Field| {
            if let Some(table) =
                table.as_mut().filter(|_| field.is_required && field.titles.is_empty())
            {
                table.require(field.key, "the title of that column in the report");
            }
            let named = table
                .as_mut()
                .and_then(|table| table.list(field.key, |title| Ok::<_, &str>(title.to_owned())));
            match named {
                Some(titles) => Column::required(&titles, field.kind),
                None if field.is_required => Column::required(field.titles, field.kind),
                None => Column::optional(field.titles, field.kind),
            }
        };
        Self { columns: fields.iter().map(column).collect(), time_zone: time_zone.clone() }
    }

    /// An empty cell gives an empty id.
    pub(crate) fn id(row: &Row, column: usize) -> Result<String, Problem> {
        let id = row.id(column)?.unwrap_or_default();
        if id.chars().count() > MAX_ID_CHARS || id.contains(char::is_control) {
            return Err(row.problem(
                column,
                format!("must be one line of at most {MAX_ID_CHARS} characters"),
            ));
        }
        Ok(id.to_owned())
    }

    pub(crate) fn required_id(row: &Row, column: usize) -> Result<String, Problem> {
        Some(Self::id(row, column)?)
            .filter(|id| !id.is_empty())
            .ok_or_else(|| row.problem(column, "must not be empty"))
    }

    /// The size of an amount, and whether it is negative.
    pub(crate) fn money(
        row: &Row,
        amount: usize,
        currency: usize,
    ) -> Result<(Money, bool), Problem> {
        let currency =
            Currency::parse(row.text(currency)).map_err(|hint| row.problem(currency, hint))?;
        let decimal =
            row.amount(amount)?.ok_or_else(|| row.problem(amount, "must be an amount"))?;
        let exponent = currency.exponent();
        let size = decimal.exact(exponent).and_then(i64::checked_abs);
        let money = size.and_then(|size| Money::new(size, currency)).ok_or_else(|| {
            row.problem(amount, format!("must be an amount of {currency}, with at most {exponent} decimals and 15 digits"))
        })?;
        Ok((money, decimal.is_negative()))
    }

    /// A fee may have more decimals than its currency, and is rounded to whole minor units.
    pub(crate) fn fee(
        row: &Row,
        column: usize,
        currency: Currency,
    ) -> Result<Option<i64>, Problem> {
        let Some(decimal) = row.amount(column)? else { return Ok(None) };
        let fits = |minor: &i64| (-MAX_MINOR_UNITS..=MAX_MINOR_UNITS).contains(minor);
        let minor = decimal.rounded(currency.exponent()).filter(fits);
        minor.map(Some).ok_or_else(|| row.problem(column, "must have at most 15 digits"))
    }

    /// A date without a time stands for the middle of its day.
    pub(crate) fn time(&self, row: &Row, column: usize) -> Result<Option<Timestamp>, Problem> {
        let Some(time) = row.time(column)? else { return Ok(None) };
        let zone = time.offset.map_or_else(|| self.time_zone.clone(), TimeZone::fixed);
        let moment =
            zone.to_timestamp(time.civil).map_err(|_| row.problem(column, "must be a time"))?;
        let moment = Timestamp::from_civil(moment);
        Ok(Some(if time.has_time_of_day { moment } else { moment + 12 * HOUR }))
    }
}
