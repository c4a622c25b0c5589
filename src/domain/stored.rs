//! Helpers for the types that are stored.

/// The fields of a JSON object that this release does not know. Flattened into a stored type, they
/// are written again as they were read, so that a newer release finds them.
pub(crate) type NewerFields = serde_json::Map<String, serde_json::Value>;

/// Lets serde leave default values out of stored records.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
