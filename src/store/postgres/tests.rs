//! Tests of what only the PostgreSQL store has: commits from several connections.

use crate::store::contract::{Commit, Range, Table};
use crate::store::location::Location;
use crate::store::testing::{Write, database_if_asked, eventually, sql};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_reader_never_passes_an_event_that_commits_later() {
    let url = database_if_asked().await.expect("run this under tests/with-postgres");
    let store = Location::parse(&url, |path| path.into()).unwrap().open(None).await.unwrap();
    let log =
        async || {
            let events = store.range(Range::prefixed(Table::Events, &[], 9)).await.unwrap();
            Vec::from_iter(events.into_iter().map(|(key, entry)| {
                format!("{} {}", key[7], String::from_utf8(entry.value).unwrap())
            }))
        };
    let slow = sql(&url).await;
    let watcher = sql(&url).await;
    for end in ["COMMIT", "ROLLBACK"] {
        // This takes its number first, and finishes only after a later commit has been sent.
        let begin = r"BEGIN; SELECT tillway_commit('{0}', '{}', '{}', '{0}', '{}', '{}', '{1}', '{slow}', '{0}', '\x04', '')";
        slow.batch_execute(begin).await.unwrap();
        let before = log().await;
        let finish = async {
            let waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
            eventually("the later one waits", async || {
                watcher.query_opt(waiting, &[]).await.unwrap()
            })
            .await;
            assert_eq!(log().await, before);
            slow.batch_execute(end).await.unwrap();
        };
        tokio::join!(
            store.write(Commit { events: vec![b"quick".into()], ..Commit::default() }),
            finish
        )
        .0
        .unwrap();
    }
    assert_eq!(log().await, ["1 slow", "2 quick", "3 quick"]);
}
