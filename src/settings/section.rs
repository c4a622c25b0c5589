//! One TOML table, read key by key.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use toml::de::{DeTable, DeValue};
use url::Url;

use super::digest::Digest;
use super::source::Source;
use crate::domain::input::trimmed;
use crate::domain::money::Currency;
use crate::domain::violation::excerpt;
use crate::runtime::net::address::is_loopback;

/// One table. When it is dropped, it rejects every key that was never read. So read all keys before
/// returning early because one is bad.
pub(crate) struct Section<'a> {
    source: &'a Source<'a>,
    table: &'a DeTable<'a>,
    /// The table's dotted name, with a final dot.
    path: String,
    offset: usize,
    asked: Vec<String>,
}

impl<'a> Section<'a> {
    pub(super) fn new(
        source: &'a Source<'a>,
        table: &'a DeTable<'a>,
        path: String,
        offset: usize,
    ) -> Self {
        Self { source, table, path, offset, asked: Vec::new() }
    }

    fn find(&self, key: &str) -> Option<(usize, &'a DeValue<'a>)> {
        (self.table.iter().find(|(name, _)| name.get_ref() == key))
            .map(|(name, value)| (name.span().start, value.get_ref()))
    }

    /// Resolves a path against the configuration file's directory.
    pub(crate) fn beside(&self, path: &str) -> PathBuf {
        self.source.directory.join(path)
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.find(key).is_some()
    }

    /// The digest of the whole table. Take it before reading the settings: if a secret's file
    /// changes in between, the next comparison then shows a change.
    pub(crate) fn digest(&self) -> Digest {
        Digest::of_table(self.table, self.source)
    }

    /// The digest of one value. A dotted key names a value in an inner table.
    pub(crate) fn digest_of(&self, dotted_key: &str) -> Digest {
        let mut keys = dotted_key.split('.');
        let outer = keys.next().and_then(|key| self.find(key)).map(|(_, value)| value);
        let value = keys.fold(outer, |table, key| Some(table?.get(key)?.get_ref()));
        value.map(|value| Digest::of_value(value, self.source)).unwrap_or_default()
    }

    /// Records an error for `key`. `hint` is worded to follow the key's name, and must not quote a
    /// secret.
    pub(crate) fn reject(&self, key: &str, hint: impl std::fmt::Display) {
        let offset = self.find(key).map_or(self.offset, |(offset, _)| offset);
        self.source.reject(offset, format!("{}{} {hint}", self.path, excerpt(key)));
    }

    /// Rejects `key` if it is absent, saying `what` belongs there.
    pub(crate) fn require(&mut self, key: &str, what: &str) -> &mut Self {
        if !self.has(key) {
            self.reject(key, format!("is missing: set it to {what}"));
        }
        self
    }

    /// Returns all keys in the order of the file, and marks them as read. It is for tables whose
    /// keys the user chooses.
    pub(crate) fn keys(&mut self) -> Vec<String> {
        let mut keys: Vec<_> = self.table.keys().collect();
        keys.sort_by_key(|key| key.span().start);
        self.asked = keys.iter().map(|key| key.get_ref().to_string()).collect();
        self.asked.clone()
    }

    fn value<T>(
        &mut self,
        key: &str,
        convert: impl FnOnce(&'a DeValue<'a>) -> Result<T, String>,
    ) -> Option<T> {
        if !self.asked.iter().any(|asked| asked == key) {
            self.asked.push(key.to_owned());
        }
        convert(self.find(key)?.1).map_err(|hint| self.reject(key, hint)).ok()
    }

    pub(crate) fn parsed<T, E: ToString>(
        &mut self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Option<T> {
        self.value(key, |value| parse(&text_of(value)?).map_err(|hint| hint.to_string()))
    }

    pub(crate) fn text(&mut self, key: &str) -> Option<String> {
        self.value(key, text_of)
    }

    /// A literal, `env:NAME` or `file:PATH`, without outer white space.
    pub(crate) fn secret(&mut self, key: &str) -> Option<SecretString> {
        let source = self.source;
        self.parsed(key, |text| source.secret(text))
    }

    /// A list of secrets, or a single one. The list is never empty.
    pub(crate) fn secrets(&mut self, key: &str) -> Option<Vec<SecretString>> {
        let source = self.source;
        self.value(key, |value| {
            items_of(value)?.into_iter().map(|item| source.secret(&text_of(item)?)).collect()
        })
    }

    pub(crate) fn parsed_secret<T, E: std::fmt::Display>(
        &mut self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Option<T> {
        let secret = self.secret(key)?;
        parse(secret.expose_secret()).map_err(|hint| self.reject(key, hint)).ok()
    }

    /// A list of texts, or a single one.
    pub(crate) fn list<T, E: std::fmt::Display>(
        &mut self,
        key: &str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Option<Vec<T>> {
        self.value(key, |value| {
            let read = |item| {
                let text = text_of(item)?;
                parse(&text).map_err(|hint| format!("has \"{}\", but each {hint}", excerpt(&text)))
            };
            items_of(value)?.into_iter().map(read).collect()
        })
    }

    pub(crate) fn flag(&mut self, key: &str) -> Option<bool> {
        self.value(key, |value| value.as_bool().ok_or("must be true or false, unquoted".into()))
    }

    pub(crate) fn number(&mut self, key: &str, range: RangeInclusive<u32>) -> Option<u32> {
        self.value(key, |value| {
            number_in(value, &range).ok_or(format!(
                "must be a whole number from {} to {}",
                range.start(),
                range.end()
            ))
        })
    }

    /// A list of numbers, or a single one.
    pub(crate) fn numbers(&mut self, key: &str, range: RangeInclusive<u32>) -> Option<Vec<u32>> {
        let hint =
            format!("must be whole numbers from {} to {}, unquoted", range.start(), range.end());
        self.value(key, |value| {
            let read = |item| number_in(item, &range).ok_or_else(|| hint.clone());
            items_of(value)?.into_iter().map(read).collect()
        })
    }

    /// A number of `unit`s; the key's name says which unit.
    pub(crate) fn duration(
        &mut self,
        key: &str,
        unit: Duration,
        range: RangeInclusive<u32>,
    ) -> Option<Duration> {
        self.number(key, range).map(|count| unit * count)
    }

    /// An https URL, or an http one on loopback.
    pub(crate) fn url(&mut self, key: &str) -> Option<Url> {
        self.parsed(key, |text| {
            let url = (Url::parse(text).ok())
                .filter(|url| matches!(url.scheme(), "http" | "https"))
                .ok_or("must be a URL that begins with https://")?;
            if url.scheme() == "http" && !is_loopback(&url) {
                Err("must use https://, since plain http is allowed only on loopback")
            } else if !url.username().is_empty() || url.password().is_some() {
                Err("must not hold a user name or password")
            } else {
                Ok(url)
            }
        })
    }

    /// A table whose keys are currencies; empty if it is absent.
    pub(crate) fn by_currency<T>(
        &mut self,
        key: &str,
        read: impl Fn(&mut Section<'a>, &str) -> Option<T>,
    ) -> BTreeMap<Currency, T> {
        let Some(mut table) = self.table(key) else { return BTreeMap::new() };
        let codes = table.keys();
        if codes.is_empty() {
            self.reject(key, "is empty: name a currency in it, such as { EUR = ... }");
        }
        let entry = |code: &String| {
            let value = read(&mut table, code);
            let currency = Currency::parse(code).map_err(|hint| table.reject(code, hint));
            currency.ok().zip(value)
        };
        codes.iter().filter_map(entry).collect()
    }

    pub(crate) fn table(&mut self, key: &str) -> Option<Section<'a>> {
        let path = format!("{}{}", self.path, excerpt(key));
        let table =
            self.value(key, |value| value.as_table().ok_or(format!("must be a table: [{path}]")))?;
        let (offset, _) = self.find(key)?;
        Some(Section::new(self.source, table, path + ".", offset))
    }

    /// The entries `[[key]]`, which errors count from 1. It is empty if the key is absent.
    pub(crate) fn tables(&mut self, key: &str) -> Vec<Section<'a>> {
        let source = self.source;
        let path = format!("{}{}", self.path, excerpt(key));
        let hint =
            format!("must be a list of tables: begin each with [[{path}]], in double brackets");
        let sections = self.value(key, |value| {
            let items = value.as_array().ok_or(&hint)?;
            let mut sections = Vec::new();
            for (number, item) in (1..).zip(items.iter()) {
                let table = item.get_ref().as_table().ok_or(&hint)?;
                let path = format!("{path}[{number}].");
                sections.push(Section::new(source, table, path, item.span().start));
            }
            Ok(sections)
        });
        sections.unwrap_or_default()
    }
}

impl Drop for Section<'_> {
    fn drop(&mut self) {
        for key in self.table.keys().map(|key| key.get_ref()) {
            if !self.asked.iter().any(|asked| asked == key) {
                self.reject(
                    key,
                    format!("is not a setting; here there are: {}", self.asked.join(", ")),
                );
            }
        }
    }
}

/// The items of a list, or the value itself if it is not a list.
fn items_of<'a>(value: &'a DeValue<'a>) -> Result<Vec<&'a DeValue<'a>>, String> {
    match value.as_array() {
        Some(items) if items.is_empty() => Err("is empty: list something or remove it".to_owned()),
        Some(items) => Ok(items.iter().map(|item| item.get_ref()).collect()),
        None => Ok(vec![value]),
    }
}

fn number_in(value: &DeValue<'_>, range: &RangeInclusive<u32>) -> Option<u32> {
    let number = value.as_integer()?;
    u32::from_str_radix(number.as_str(), number.radix()).ok().filter(|it| range.contains(it))
}

/// Text, or an id that was written as a bare number.
fn text_of(value: &DeValue<'_>) -> Result<String, String> {
    match value {
        DeValue::String(text) if trimmed(text).is_empty() => {
            Err("is empty: set it or remove it".into())
        }
        DeValue::String(text) => Ok(trimmed(text).to_owned()),
        DeValue::Integer(number) if number.radix() == 10 => Ok(number.as_str().to_owned()),
        _ => Err("must be text in quotes".into()),
    }
}
