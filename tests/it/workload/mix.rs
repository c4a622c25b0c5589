//! Which kinds of trouble a run has. Each seed draws its own mix, because a fault that needs one
//! kind of trouble to be frequent stays hidden in a run that has a little of everything.

use std::collections::BTreeSet;

use rand::prelude::*;

/// What a run may have on top of the faults in calls, notifications and commits, which all have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trouble {
    /// Three replicas share the store. They are also paused, and lose their database.
    Replicas,
    /// A provider's API hangs, or refuses connections, for minutes.
    ProviderOutages,
    /// A third of all notifications are dropped.
    LossyNotifications,
    /// Replicas restart with another master key, further accounts, or their accounts reordered.
    Reconfiguration,
    /// A replica's clock is minutes ahead or behind, and is then put right.
    ClockErrors,
    /// Operators decide on payments in review, by what the provider's back office shows.
    Operators,
    /// The run goes on until its idempotency keys have expired.
    ExpiringKeys,

    /// Operators decide minutes after they have looked, while payers go on paying.
    LateOperators,
    /// Operators get some decisions wrong.
    WrongOperators,
    /// Callers still retry their unknown refunds after more than 30 days.
    EndlessRetries,
    /// Card payments are charged back in parts, refunded at the gateway, won back and lost again.
    Disputes,
    /// The card gateway changes the final status of a refund, either way.
    Overturns,
    /// A till takes cash without booking it, and may hand it back.
    CashAtTills,
    /// While a provider hangs, 80 pages refresh its payments every second.
    RefreshStorms,
    /// A thousand payments are opened at once, and nobody pays them.
    Backlogs,
    /// For a while an account is missing from the configuration, renamed, or lacks a currency.
    MissingAccounts,
    /// A replica's clock is hours or weeks wrong.
    WildClocks,
}

impl Trouble {
    /// A run has each of these with a chance of one in two.
    pub(crate) const COMMON: [Self; 7] = [
        Self::Replicas,
        Self::ProviderOutages,
        Self::LossyNotifications,
        Self::Reconfiguration,
        Self::ClockErrors,
        Self::Operators,
        Self::ExpiringKeys,
    ];
    /// A run has each of these with a chance of one in eight.
    pub(crate) const RARE: [Self; 10] = [
        Self::LateOperators,
        Self::WrongOperators,
        Self::EndlessRetries,
        Self::Disputes,
        Self::Overturns,
        Self::CashAtTills,
        Self::RefreshStorms,
        Self::Backlogs,
        Self::MissingAccounts,
        Self::WildClocks,
    ];

    /// The other trouble without which this one would do nothing.
    fn needs(self) -> Option<Self> {
        match self {
            Self::LateOperators | Self::WrongOperators => Some(Self::Operators),
            Self::EndlessRetries => Some(Self::ExpiringKeys),
            Self::RefreshStorms => Some(Self::ProviderOutages),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum OrderKind {
    Barcode,
    BarcodePage,
    Link,
    Card,
    CardForm,
    CardToken,
    StripeCard,
    StripeCheckout,
    /// A card is saved for an amount of zero, and then charged.
    SavedCard,
    Sms,
    WalletPage,
    WalletCode,
    WalletCodeInYen,
}

#[derive(Clone, Debug)]
pub(crate) struct Mix {
    pub(crate) troubles: BTreeSet<Trouble>,
    /// How often each kind of order is made.
    pub(crate) weights: [(OrderKind, u32); 13],
}

impl Mix {
    pub(crate) fn plain() -> Self {
        let weights = [
            (OrderKind::Barcode, 25),
            (OrderKind::BarcodePage, 5),
            (OrderKind::Link, 8),
            (OrderKind::Card, 26),
            (OrderKind::CardForm, 4),
            (OrderKind::CardToken, 12),
            (OrderKind::StripeCard, 6),
            (OrderKind::StripeCheckout, 6),
            (OrderKind::SavedCard, 3),
            (OrderKind::Sms, 5),
            (OrderKind::WalletPage, 7),
            (OrderKind::WalletCode, 14),
            (OrderKind::WalletCodeInYen, 6),
        ];
        Self { troubles: BTreeSet::new(), weights }
    }

    pub(crate) fn of_seed(seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let mut mix = Self::plain();
        mix.troubles.extend(Trouble::COMMON.into_iter().filter(|_| random.random_ratio(1, 2)));
        for rare in Trouble::RARE.into_iter().filter(|_| random.random_ratio(1, 8)) {
            mix.troubles.extend([rare].into_iter().chain(rare.needs()));
        }
        mix.weights.choose_mut(&mut random).unwrap().1 += 40;
        mix
    }

    pub(crate) fn has(&self, trouble: Trouble) -> bool {
        self.troubles.contains(&trouble)
    }
}
