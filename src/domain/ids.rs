//! Identifiers: ours, which sort by time, and the caller's idempotency keys.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::time::Timestamp;

/// Crockford's base 32, whose digits sort as their values do.
const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
/// Ids made in one millisecond stay in order up to this many.
pub(crate) const TICKS_PER_MILLI: u64 = 32;

/// Twenty letters and digits: ten for the time, ten random. That is short and plain enough to be
/// our reference at every provider, so a notification names its payment without an index.
fn token(tick: u64, random: u64) -> String {
    let digits = |value: u64| {
        (0..10).rev().map(move |place| {
            char::from(ALPHABET[usize::from((value >> (5 * place)).to_le_bytes()[0] & 31)])
        })
    };
    digits(tick).chain(digits(random)).collect()
}

fn is_token(text: &str) -> bool {
    text.len() == 20 && text.bytes().all(|byte| ALPHABET.contains(&byte))
}

macro_rules! id {
    ($name:ident, $prefix:literal) => {
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub(crate) struct $name(String);

        impl $name {
            pub(crate) fn new(tick: u64, random: u64) -> Self {
                Self(token(tick, random))
            }

            /// Reads the form that the API shows.
            pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
                text.trim().strip_prefix($prefix).and_then(Self::from_token).ok_or(concat!(
                    "must be an id that Tillway returned: ",
                    $prefix,
                    " and 20 letters or digits"
                ))
            }

            /// Reads the form that providers and store keys carry.
            pub(crate) fn from_token(text: &str) -> Option<Self> {
                is_token(text).then(|| Self(text.to_owned()))
            }

            pub(crate) fn token(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}{}", $prefix, self.0)
            }
        }
    };
}

id!(PaymentId, "pmt_");
id!(OperationId, "op_");
id!(ConnectionId, "con_");
id!(GeneratorId, "gen_");
id!(AuditId, "aud_");

fn first_tick(time: Timestamp) -> u64 {
    const LAST_TICK: u64 = (1 << 50) - 1;
    time.millis().saturating_mul(TICKS_PER_MILLI).min(LAST_TICK)
}

impl AuditId {
    /// Sorts before every entry made at or after `time`, and after all earlier ones.
    pub(crate) fn floor(time: Timestamp) -> Self {
        Self::new(first_tick(time), 0)
    }
}

impl PaymentId {
    /// Sorts before every payment created at or after `time`, and after all earlier ones.
    pub(crate) fn floor(time: Timestamp) -> Self {
        Self::new(first_tick(time), 0)
    }

    /// The id of a new payment's create. It has the payment's token, so a search for it needs no
    /// index entry.
    pub(crate) fn create_id(&self) -> OperationId {
        OperationId(self.0.clone())
    }

    /// The id of this payment's movement with this number.
    pub(crate) fn movement_id(&self, number: usize) -> String {
        format!("mov_{}_{number}", self.0)
    }

    /// The id of this payment's fee with this number.
    pub(crate) fn fee_id(&self, number: usize) -> String {
        format!("fee_{}_{number}", self.0)
    }
}

/// The caller's name for one request.
#[derive(Clone, Debug)]
pub(crate) struct IdempotencyKey(String);

impl IdempotencyKey {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.trim();
        match text.chars().count() {
            0 => Err("is required: send a value that names this one request, such as a UUID"),
            1..=255 => Ok(Self(text.to_owned())),
            _ => Err("must have at most 255 characters"),
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_sort_by_time_and_the_floor_separates_milliseconds() {
        let floor = PaymentId::floor(Timestamp::from_millis(1000));
        assert!(PaymentId::new(1000 * TICKS_PER_MILLI - 1, u64::MAX) < floor);
        assert!(floor <= PaymentId::new(1000 * TICKS_PER_MILLI, 0));
        assert!(floor < PaymentId::floor(Timestamp::from_millis(u64::MAX)));
    }

    #[test]
    fn an_id_parses_only_with_its_own_prefix_and_alphabet() {
        let id = PaymentId::new(123_456, 789);
        assert_eq!(PaymentId::parse(&format!(" {id}\n")), Ok(id.clone()));
        assert!(OperationId::parse(&id.to_string()).is_err());
        for text in [id.token(), &format!("{id}0"), "pmt_", "pmt_0000000000000000000u"] {
            assert!(PaymentId::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_idempotency_key_is_trimmed_and_measured_in_characters() {
        assert_eq!(IdempotencyKey::parse(" a b ").unwrap().as_str(), "a b");
        assert!(IdempotencyKey::parse(&"é".repeat(255)).is_ok());
        assert!(IdempotencyKey::parse(&"e".repeat(256)).is_err());
        assert!(IdempotencyKey::parse(" ").is_err());
    }
}
