//! Reads a list page by page, up to a command's `--limit`.

use super::output::warn;

/// The first `limit` items, or with 0 all, and whether there are more. `page` gets a page's token, and
/// returns its items and the next token.
pub(super) async fn first_items<T>(
    limit: usize,
    mut page: impl AsyncFnMut(String) -> Result<(Vec<T>, String), String>,
) -> Result<(Vec<T>, bool), String> {
    let most = if limit == 0 { usize::MAX } else { limit };
    let (mut all, mut token) = page(String::new()).await?;
    while all.len() <= most && !token.is_empty() {
        let (items, next) = page(token).await?;
        all.extend(items);
        token = next;
    }
    let has_more = all.len() > most;
    all.truncate(most);
    Ok((all, has_more))
}

pub(super) fn warn_of_more(what: &str, limit: usize) {
    warn(format_args!(
        "there are more {what} than these {limit}: raise --limit, or use --limit 0 for all"
    ));
}
