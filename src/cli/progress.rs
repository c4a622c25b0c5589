//! Progress bars, which are drawn only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// It counts bytes, out of `length` if that is known.
pub(super) fn bar(what: &'static str, length: Option<u64>) -> ProgressBar {
    let template = if length.is_some() {
        "{msg:9} {wide_bar} {bytes}/{total_bytes}, {eta} left"
    } else {
        "{msg:9} {spinner} {bytes}"
    };
    let bar = length.map_or_else(ProgressBar::new_spinner, ProgressBar::new).with_message(what);
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndLeave)
}

/// It counts `units`, and turns until it is told how many there are.
pub(super) fn counter(what: &'static str, units: &str) -> ProgressBar {
    let template = format!(
        "{{msg:9}} {{wide_bar}} {{spinner}} {{human_pos}}/{{human_len}} {units}, {{eta}} left"
    );
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::no_length().with_message(what).with_style(style);
    bar.enable_steady_tick(std::time::Duration::from_millis(200));
    bar.with_finish(ProgressFinish::AndClear)
}
