//! What payers, tills and banks do at the providers. A simulator may refuse any of it.

use super::backend::Backend;
use crate::harness::*;

/// What the simulation adds to an account's name when it renames the account.
pub(crate) const RENAMED: &str = "-renamed";

fn simulator_of(account: &str) -> &str {
    account.trim_end_matches(RENAMED)
}

/// True if the simulator did it.
pub(crate) async fn act(
    backend: &Backend,
    payment: &Payment,
    action: &str,
    amount: Option<i64>,
) -> bool {
    act_on(backend, &payment.account, &payment.provider_payment_id, action, amount).await
}

async fn act_on(
    backend: &Backend,
    account: &str,
    id: &str,
    action: &str,
    amount: Option<i64>,
) -> bool {
    let run = &backend.run;
    run.count_operation();
    let began = run.now();
    let path = format!("{}/payments/{id}/{action}", simulator_of(account));
    let is_done = run.post(&path, json!({ "minor_units": amount })).await.is_some();
    if is_done {
        let amount = amount.map(|amount| format!(" {amount}")).unwrap_or_default();
        let mut journal = run.journal();
        let story = journal.story(&backend.story);
        story.lines.push((began, format!("at the provider: {action}{amount}")));
        story.transactions.insert(id.to_owned());
    }
    is_done
}

/// Opens a link, perhaps with another amount, and pays.
pub(crate) async fn pay_link(backend: &Backend, payment: &Payment, url: &str, amount: Option<i64>) {
    let body = json!({ "url": url, "minor_units": amount });
    let Some(attempt) =
        backend.run.post(&format!("{}/links", simulator_of(&payment.account)), body).await
    else {
        return;
    };
    let id = attempt["provider_payment_id"].as_str().unwrap();
    if act_on(backend, &payment.account, id, "pay", None).await {
        backend.run.journal().story(&backend.story).link_payments += 1;
    }
}

/// Does what the payment's next action asks.
pub(crate) async fn pay(backend: &Backend, payment: &Payment) {
    match payment.action() {
        Action::Link(link) => pay_link(backend, payment, &link.url, None).await,
        _ => _ = act(backend, payment, "pay", None).await,
    }
}
