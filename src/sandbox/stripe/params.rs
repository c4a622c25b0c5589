//! A request's parameters, checked against the list of those that its call takes.

use std::collections::BTreeMap;

use super::currency::StripeCurrency;
use super::errors::ApiError;
use crate::sandbox::http::Form;

const MAX_METADATA_KEYS: usize = 50;
const MAX_METADATA_KEY_LENGTH: usize = 40;
const MAX_METADATA_VALUE_LENGTH: usize = 500;

pub(super) type Metadata = BTreeMap<String, String>;

/// A parameter's name and type. In a name, `[]` stands for any index of an array.
pub(super) type Param = (&'static str, ParamType);

#[derive(Clone, Copy)]
pub(super) enum ParamType {
    /// Text of at most this many characters.
    Text(usize),
    Integer,
    Url,
    Email,
    Currency,
    OneOf(&'static [&'static str]),
    /// A map from any keys to text.
    Map,
}

pub(super) struct Params(Form);

impl Params {
    pub(super) fn check(form: Form, known: &[&[Param]]) -> Result<Self, ApiError> {
        for (name, value) in &form.0 {
            let pattern = without_indexes(name);
            let fits = |(known, kind): &&Param| match kind {
                ParamType::Map => key_in(name, known).is_some(),
                _ => *known == pattern,
            };
            let Some((known, kind)) = known.iter().copied().flatten().find(fits) else {
                let message = format!("This call has no parameter {name}.");
                return Err(ApiError::invalid(name, &message).code("parameter_unknown"));
            };
            check_value(name, value, *kind)?;
            if key_in(name, known).is_some_and(|key| key.chars().count() > MAX_METADATA_KEY_LENGTH)
            {
                return Err(ApiError::invalid(known, "A key of the metadata is too long."));
            }
        }
        let params = Self(form);
        for (name, kind) in known.iter().copied().flatten() {
            if matches!(kind, ParamType::Map) && params.map(name).len() > MAX_METADATA_KEYS {
                return Err(ApiError::invalid(name, "The metadata has too many keys."));
            }
        }
        Ok(params)
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        Some(self.0.get(name)).filter(|value| !value.is_empty())
    }

    pub(super) fn require(&self, name: &str) -> Result<&str, ApiError> {
        self.get(name).ok_or_else(|| ApiError::required(name))
    }

    pub(super) fn text(&self, name: &str) -> Option<String> {
        self.get(name).map(str::to_owned)
    }

    pub(super) fn integer(&self, name: &str) -> Option<u64> {
        self.get(name)?.parse().ok()
    }

    pub(super) fn is_set(&self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value != "false")
    }

    pub(super) fn currency(&self, name: &str) -> Result<StripeCurrency, ApiError> {
        StripeCurrency::parse(self.require(name)?).ok_or_else(|| ApiError::required(name))
    }

    /// The items of an array. `pattern` ends with `[]`.
    pub(super) fn items(&self, pattern: &str) -> impl Iterator<Item = &str> {
        let pairs = self.0.0.iter().filter(move |(name, _)| without_indexes(name) == pattern);
        pairs.map(|(_, value)| value.as_str())
    }

    pub(super) fn map(&self, map: &str) -> Metadata {
        let mut metadata = Metadata::new();
        self.update(map, &mut metadata);
        metadata
    }

    /// Applies the entries of the parameter `map`. An empty value removes its key.
    pub(super) fn update(&self, map: &str, metadata: &mut Metadata) {
        for (name, value) in &self.0.0 {
            match key_in(name, map) {
                Some(key) if value.is_empty() => _ = metadata.remove(key),
                Some(key) if metadata.len() <= MAX_METADATA_KEYS => {
                    metadata.insert(key.to_owned(), value.clone());
                }
                _ => {}
            }
        }
    }

    /// All names and values, in an order that does not depend on the request's.
    pub(super) fn sorted(&self) -> Vec<&(String, String)> {
        let mut pairs = Vec::from_iter(&self.0.0);
        pairs.sort();
        pairs
    }
}

/// The `key` of a name that reads `map[key]`.
fn key_in<'a>(name: &'a str, map: &str) -> Option<&'a str> {
    let key = name.strip_prefix(map)?.strip_prefix('[')?.strip_suffix(']')?;
    (!key.is_empty() && !key.contains(['[', ']'])).then_some(key)
}

/// Turns `line_items[0][quantity]` into `line_items[][quantity]`.
fn without_indexes(name: &str) -> String {
    let is_index = |part: &str| part.trim_start_matches(|c: char| c.is_ascii_digit()) == "]";
    Vec::from_iter(name.split('[').map(|part| if is_index(part) { "]" } else { part })).join("[")
}

fn check_value(name: &str, value: &str, kind: ParamType) -> Result<(), ApiError> {
    let length = value.chars().count();
    let (is_valid, code) = match kind {
        ParamType::Map => (length <= MAX_METADATA_VALUE_LENGTH, None),
        _ if value.is_empty() => (false, Some("parameter_invalid_empty")),
        ParamType::Text(most) => (length <= most, None),
        ParamType::Integer => (value.parse::<u64>().is_ok(), Some("parameter_invalid_integer")),
        ParamType::Url => (length <= 5000 && url::Url::parse(value).is_ok(), Some("url_invalid")),
        ParamType::Email => (length <= 512 && value.contains('@'), Some("email_invalid")),
        ParamType::Currency => (StripeCurrency::parse(value).is_some(), None),
        ParamType::OneOf(values) => (values.contains(&value), None),
    };
    if is_valid {
        return Ok(());
    }
    let error = ApiError::invalid(name, &format!("The value of {name} is not valid."));
    Err(code.into_iter().fold(error, ApiError::code))
}
