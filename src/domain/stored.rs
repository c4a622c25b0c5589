//! A helper for the types that are stored.

/// Lets serde leave default values out of stored records.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
