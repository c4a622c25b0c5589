//! A payment's barcodes: the first one, which the payer is shown, and those that callers ask for.

use super::client::Client;
use super::replies::BarcodeReply;
use super::state::State;
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::Country;
use crate::domain::evidence::Evidence;
use crate::domain::failure::FailureCode;
use crate::domain::payment::{Barcode, NextAction, Payment};
use crate::domain::violation::excerpt;
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

/// The most barcodes that one reply may add.
const MAX_BARCODES: usize = 32;

pub(super) fn usable(replies: &[BarcodeReply], asked_country: &str) -> Vec<Barcode> {
    replies.iter().filter_map(|reply| reply.barcode(asked_country)).take(MAX_BARCODES).collect()
}

/// Keeps a payment's first barcodes in `state`, and reports the best one as the payer's next
/// action. Returns `None` if none of them is usable.
pub(super) fn first_evidence(
    payment: &Payment,
    state: &mut State,
    replies: &[BarcodeReply],
) -> Option<Vec<Evidence>> {
    let country = state.country.clone()?;
    let barcodes = usable(replies, &country);
    let best = barcodes
        .iter()
        .min_by_key(|code| (code.country != country, code.symbology.is_none()))?
        .clone();
    // A time before the payment began cannot be right, and would end the payment at once.
    let deadline = best.expires.filter(|&time| time > payment.created);
    let mut evidence = vec![Evidence::Deadline(deadline.unwrap_or(state.deadline(payment)))];
    if best.symbology.is_none() {
        let named = replies.iter().find(|reply| reply.barcode(&country).as_ref() == Some(&best))?;
        let note =
            format!("The barcode is to be drawn as \"{}\".", excerpt(named.visualization.as_str()));
        evidence.push(Evidence::unrecognized(note, "barcode"));
    }
    evidence.push(Evidence::Action(NextAction::Barcode(best)));
    state.barcodes.insert(country, barcodes);
    Some(evidence)
}

/// The barcodes that a request whose reply was lost may have made. If the provider refuses to list
/// them, nobody can have seen them, so it is safe to go on as if there were none.
pub(super) async fn made_earlier(
    client: Client<'_>,
    id: &str,
) -> Result<Vec<BarcodeReply>, CallError> {
    match client.existing_barcodes(id).await {
        Ok(replies) => Ok(replies),
        Err(ProviderError::Refused(_)) => Ok(Vec::new()),
        Err(ProviderError::Call(error)) => Err(error),
    }
}

/// All barcodes of a payment: those that the provider lists, and those that we have stored.
pub(super) async fn all(
    client: Client<'_>,
    payment: &Payment,
    state: &State,
) -> Result<Vec<Barcode>, ProviderError> {
    let mut barcodes = match client.existing_barcodes(&state.transaction_id(payment)).await {
        Ok(replies) => usable(&replies, ""),
        Err(_) if !state.barcodes.is_empty() => Vec::new(),
        Err(ProviderError::Refused(failure))
            if failure.code != FailureCode::AccountMisconfigured =>
        {
            Vec::new()
        }
        Err(error) => return Err(error),
    };
    for stored in state.barcodes.values().flatten() {
        match barcodes.iter_mut().find(|listed| listed.text == stored.text) {
            Some(listed) => listed.clone_from(stored),
            None => barcodes.push(stored.clone()),
        }
    }
    Ok(barcodes)
}

/// The payment's barcodes for `country`, which are made if there are none.
pub(super) async fn for_country(
    client: Client<'_>,
    payment: &Payment,
    mut state: State,
    country: &Country,
) -> Result<(Vec<Barcode>, Option<AdapterState>), ProviderError> {
    let country = country.as_str();
    if let Some(known) = state.barcodes.get(country) {
        return Ok((known.clone(), None));
    }
    // Read before making any, because the provider does not document what a second POST does.
    let id = state.transaction_id(payment);
    let mut barcodes = usable(&made_earlier(client, &id).await?, "");
    barcodes.retain(|barcode| barcode.country == country);
    if barcodes.is_empty() {
        let replies = client.make_barcodes(&id, payment.amount.currency(), country).await?;
        barcodes = usable(&replies, country);
    }
    if barcodes.is_empty() {
        return Err(CallError::unreadable().into());
    }
    state.barcodes.insert(country.to_owned(), barcodes.clone());
    Ok((barcodes, Some(AdapterState::new(&state))))
}
