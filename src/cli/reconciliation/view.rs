//! A run's summary and discrepancies as text for a terminal.

use crate::cli::payments::{plain, short, sum, table, time};
use crate::v1;

pub(super) fn summary(summary: &v1::ReconcileSummary) -> String {
    let mut lines = Vec::new();
    if summary.dry_run {
        lines.push("This was a dry run, so nothing was stored.".to_owned());
    }
    let mut row =
        |what: &str, value: &dyn ToString| lines.push(format!("{what:28}{}", value.to_string()));
    if !summary.from_date.is_empty() {
        row("Days read", &format!("{} to {}", summary.from_date, summary.to_date));
    }
    row("Lines", &summary.lines);
    row("  matched with a payment", &summary.matched_lines);
    if summary.skipped_lines > 0 {
        row("  left for other accounts", &summary.skipped_lines);
    }
    row("Movements found", &summary.new_movements);
    row("Fees added", &summary.new_fees);
    row("Unknown operations done", &summary.confirmed_operations);
    row("Unknown operations failed", &summary.failed_operations);
    row(
        if summary.dry_run { "Payments to look up" } else { "Payments looked up" },
        &summary.lookups,
    );
    row("Open discrepancies", &summary.open_discrepancies);
    if !summary.discrepancies.is_empty() {
        lines.push(format!("\n{}", discrepancies(&summary.discrepancies)));
    }
    if usize::try_from(summary.open_discrepancies)
        .is_ok_and(|all| all > summary.discrepancies.len())
    {
        lines.push(format!("These are the first {}.", summary.discrepancies.len()));
    }
    if summary.from_date.is_empty() {
        lines.push(
            "\nTo find the movements that the file lacks too, name its days with --from and --to."
                .to_owned(),
        );
    }
    lines.extend(summary.notes.iter().map(|note| format!("\n{}", plain(note))));
    lines.join("\n")
}

pub(super) fn discrepancies(all: &[v1::Discrepancy]) -> String {
    let row = |it: &v1::Discrepancy| {
        let linked =
            it.closure.as_ref().map(|closure| &closure.payment_id).filter(|id| !id.is_empty());
        let state = short(it.state().as_str_name());
        [
            it.id.clone(),
            time(it.time),
            it.account.clone(),
            short(it.kind().as_str_name()),
            short(it.transaction_kind().as_str_name()),
            sum(&it.provider_amount),
            sum(&it.tillway_amount),
            linked.unwrap_or(&it.payment_id).clone(),
            it.provider_id.clone(),
            it.closure.as_ref().map_or(state.clone(), |made| {
                format!("{state} by {}: {}", made.resolved_by, made.note)
            }),
        ]
    };
    let headings = [
        "ID",
        "TIME",
        "ACCOUNT",
        "KIND",
        "WHAT",
        "PROVIDER",
        "TILLWAY",
        "PAYMENT",
        "PROVIDER'S ID",
        "STATE",
    ];
    table(headings, &Vec::from_iter(all.iter().map(row)))
}
