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
