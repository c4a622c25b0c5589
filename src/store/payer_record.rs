//! What a payment's record keeps about its payer, apart from its adapter's state. The serde names are
//! the stored format.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::domain::return_urls::ReturnUrls;
use crate::domain::stored::is_default;
use crate::domain::time::Timestamp;

/// A keyed hash of something that payments are found by. It is shorter than other hashes in keys,
/// because a payment has several. Among a billion, the chance that one matches by accident is 2⁻³⁴.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct SearchHash(#[serde(with = "serde_bytes")] pub(super) [u8; 8]);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct PayerRecord {
    /// Of the payer's id, e-mail address and phone number.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) hashes: BTreeSet<SearchHash>,
    /// While an erasure is under way: the first version in the history that it has not reached.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) unerased_from: Option<u32>,
    /// They can name the payer, so they are deleted with the contact data.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) return_urls: ReturnUrls,
    /// It is kept only for a payment whose payer may come back from the provider's page.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) has_opened_page: bool,
    /// Read it through `PaymentRecord::end_time`, since earlier releases did not store it.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) ended: Option<Timestamp>,
}
