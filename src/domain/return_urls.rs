//! Where the shop wants its payer to go afterwards.

use serde::{Deserialize, Serialize};

use super::order::Order;
use super::stored::is_default;

/// Both are as the caller wrote them, and neither has a scheme that runs code.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ReturnUrls {
    #[serde(skip_serializing_if = "is_default")]
    success: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    failure: Option<String>,
}

/// Chooses one of the two return URLs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReturnKind {
    Success,
    Failure,
}

impl ReturnUrls {
    pub(crate) fn of(order: &Order) -> Self {
        Self { success: order.success_url.clone(), failure: order.failure_url.clone() }
    }

    pub(crate) fn put_into(self, order: &mut Order) {
        (order.success_url, order.failure_url) = (self.success, self.failure);
    }

    /// The success URL stands in for a missing failure URL, but not the other way round.
    pub(crate) fn get(&self, kind: ReturnKind) -> Option<&str> {
        let failure = self.failure.as_deref().filter(|_| kind == ReturnKind::Failure);
        failure.or(self.success.as_deref())
    }
}

impl ReturnKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Failure => "failure",
        }
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        [Self::Success, Self::Failure].into_iter().find(|kind| kind.name() == text)
    }
}
