//! Reads a connection string into named parameters, as libpq does: from a URL or from keywords, and
//! then from the environment. No error quotes a value.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

/// The variables that stand in for absent parameters.
const VARIABLES: [(&str, &str); 16] = [
    ("PGHOST", "host"),
    ("PGHOSTADDR", "hostaddr"),
    ("PGPORT", "port"),
    ("PGDATABASE", "dbname"),
    ("PGUSER", "user"),
    ("PGPASSWORD", "password"),
    ("PGPASSFILE", "passfile"),
    ("PGOPTIONS", "options"),
    ("PGAPPNAME", "application_name"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLNEGOTIATION", "sslnegotiation"),
    ("PGSSLCERT", "sslcert"),
    ("PGSSLKEY", "sslkey"),
    ("PGSSLROOTCERT", "sslrootcert"),
];

pub(super) struct Parameters(BTreeMap<String, String>);

fn after_scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = text.trim().split_once("://")?;
    ["postgres", "postgresql"]
        .iter()
        .any(|known| scheme.eq_ignore_ascii_case(known))
        .then_some(rest)
}

/// Whether `text` is a URL of PostgreSQL's, or begins with one of its keywords.
pub(crate) fn is_connection_string(text: &str) -> bool {
    let is_keyword = |word: &str| {
        VARIABLES.iter().any(|(_, name)| *name == word)
            || ["service", "target_session_attrs"].contains(&word)
    };
    after_scheme(text).is_some()
        || text.split_once('=').is_some_and(|(word, _)| is_keyword(word.trim()))
}

impl Parameters {
    pub(super) fn read(
        text: &str,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self, String> {
        let mut given = BTreeMap::from_iter(match after_scheme(text) {
            Some(rest) => from_url(rest).ok_or(
                "must be a URL such as postgres://user:password@host/database?sslmode=verify-full, \
                 with any special character percent-encoded",
            )?,
            None => from_keywords(text).ok_or(
                "must be keywords such as \"host=db user=tillway\", with single quotes around any \
                 value that has a space",
            )?,
        });
        given.retain(|_, value| !value.is_empty());
        for (variable_name, name) in VARIABLES {
            if let Some(value) = variable(variable_name).filter(|value| !value.is_empty()) {
                given.entry(name.to_owned()).or_insert(value);
            }
        }
        Ok(Self(given))
    }

    pub(super) fn take(&mut self, name: &str) -> Option<String> {
        self.0.remove(name)
    }

    pub(super) fn take_list(&mut self, name: &str) -> Vec<String> {
        let split = |list: String| list.split(',').map(|item| item.trim().to_owned()).collect();
        self.take(name).map(split).unwrap_or_default()
    }

    pub(super) fn take_number(&mut self, name: &str) -> Result<Option<u32>, String> {
        let parse = |text: String| text.trim().parse::<i32>().map(|n| n.max(0).cast_unsigned());
        self.take(name)
            .map(parse)
            .transpose()
            .map_err(|_| format!("must have a whole number as {name}"))
    }

    /// Takes a parameter that is supported only with one of these values.
    pub(super) fn take_one_of(
        &mut self,
        name: &str,
        values: &[&str],
    ) -> Result<Option<String>, String> {
        match self.take(name) {
            Some(value) if !values.iter().any(|known| known.eq_ignore_ascii_case(&value)) => Err(
                format!("has a value of {name} that is not supported: use {}", values.join(" or ")),
            ),
            value => Ok(value.map(|value| value.to_lowercase())),
        }
    }

    /// Fails if any parameter has not been taken.
    pub(super) fn finish(self) -> Result<(), String> {
        let Some(name) = self.0.keys().next() else { return Ok(()) };
        // What is not spelled like a parameter may be a part of a password.
        let is_plain = name.len() <= 32 && name.chars().all(|c| c.is_ascii_lowercase() || c == '_');
        let which = if is_plain { format!("the parameter {name}") } else { "a parameter".into() };
        Err(format!("has {which}, which Tillway does not support: take it out"))
    }
}

/// `rest` is `[user[:password]@][host[:port][,...]][/database][?name=value[&...]]`.
fn from_url(rest: &str) -> Option<Vec<(String, String)>> {
    let (login, rest) = match rest.split('/').next()?.rfind('@') {
        Some(at) => (&rest[..at], &rest[at + 1..]),
        None => ("", rest),
    };
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (servers, database) = place.split_once('/').unwrap_or((place, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = (servers.split(','))
        .map(|server| match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((address, port)) => (address, port.trim_start_matches(':')),
            None => server.split_once(':').unwrap_or((server, "")),
        })
        .unzip();
    if !ports.iter().all(|port| port.bytes().all(|byte| byte.is_ascii_digit())) {
        return None;
    }
    let hosts = hosts.join(",");
    let ports = if ports.concat().is_empty() { String::new() } else { ports.join(",") };
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", database),
    ];
    let pairs = query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('='));
    let decode = |text| Some(percent_decode_str(text).decode_utf8().ok()?.into_owned());
    (parts.into_iter().map(Some).chain(pairs))
        .map(|pair| pair.and_then(|(name, value)| Some((decode(name)?, decode(value)?))))
        .collect()
}

/// `rest` is `name = value ...`. A value may be in single quotes, and a backslash escapes.
fn from_keywords(mut rest: &str) -> Option<Vec<(String, String)>> {
    let mut pairs = Vec::new();
    while !rest.trim().is_empty() {
        let (name, after) = rest.split_once('=')?;
        let quoted = after.trim_start().strip_prefix('\'');
        let mut characters = quoted.unwrap_or(after.trim_start()).chars();
        let mut value = String::new();
        loop {
            match characters.next() {
                Some('\\') => value.extend(characters.next()),
                Some('\'') if quoted.is_some() => break,
                Some(c) if quoted.is_some() || !c.is_whitespace() => value.push(c),
                _ if quoted.is_some() => return None,
                _ => break,
            }
        }
        let name = Some(name.trim()).filter(|name| !name.contains(char::is_whitespace))?;
        pairs.push((name.to_owned(), value));
        rest = characters.as_str();
    }
    Some(pairs)
}
