//! Reads a provider's JSON field by field, so that one odd field never loses the whole reply.
//!
//! Give each field of a reply one of these types and `#[serde(default)]`. The code that reads a
//! field then decides what its absence means.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

/// A string, a number or a boolean, exactly as the provider wrote it. It is empty if the field is
/// absent, `null`, a list or an object.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Scalar(String);

impl Scalar {
    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    /// The text, unless it is empty.
    pub(super) fn given(&self) -> Option<&str> {
        Some(self.as_str()).filter(|text| !text.is_empty())
    }

    /// The value if it is a whole number that fits `T`. `12` and `12.0` are both twelve.
    pub(super) fn whole<T: TryFrom<i128>>(&self) -> Option<T> {
        let (digits, fraction) = self.0.split_once('.').unwrap_or((&self.0, ""));
        let number = digits.parse::<i128>().ok()?;
        fraction.bytes().all(|digit| digit == b'0').then(|| number.try_into().ok())?
    }
}

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(from)?;
        Ok(Self(match raw.get().as_bytes().first() {
            Some(b'"') => {
                serde_json::from_str::<String>(raw.get()).unwrap_or_default().trim().to_owned()
            }
            Some(b'n' | b'[' | b'{') | None => String::new(),
            Some(_) => raw.get().to_owned(),
        }))
    }
}

/// A list or an object. It is `None` if the field is absent or has another shape.
#[derive(Clone, Debug)]
pub(super) struct Nested<T>(pub(super) Option<T>);

impl<T> Default for Nested<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Nested<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(from)?;
        Ok(Self(serde_json::from_str(raw.get()).ok()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct Sample {
        value: Scalar,
        list: Nested<Vec<Scalar>>,
    }

    fn read(json: &str) -> Sample {
        serde_json::from_str(json).unwrap()
    }

    #[test]
    fn a_scalar_keeps_the_digits_that_were_written() {
        for (json, text) in [("10.10", "10.10"), (r#"" 007 ""#, "007"), ("true", "true")] {
            assert_eq!(read(&format!(r#"{{"value": {json}}}"#)).value.given(), Some(text));
        }
        for json in ["null", "[]", r#"{"a":1}"#, r#""""#] {
            assert_eq!(read(&format!(r#"{{"value": {json}}}"#)).value.given(), None, "{json}");
        }
    }

    #[test]
    fn a_whole_number_is_never_rounded_or_wrapped() {
        let whole = |json: &str| read(&format!(r#"{{"value": {json}}}"#)).value.whole::<u32>();
        assert_eq!(["12", "12.0", r#""12""#].map(whole), [Some(12); 3]);
        assert_eq!(["12.5", "-1", "4294967296", "1e3", "null"].map(whole), [None; 5]);
    }

    #[test]
    fn a_field_of_another_shape_leaves_the_others_readable() {
        let sample = read(r#"{"list": "none", "value": 5}"#);
        assert!(sample.list.0.is_none());
        assert_eq!(sample.value.as_str(), "5");
        assert_eq!(read(r#"{"list": [1, "2"]}"#).list.0.unwrap().len(), 2);
    }
}
