//! Parsers that several parts of the configuration share.

use ipnet::IpNet;

use crate::settings::Section;

pub(super) fn parse_network(text: &str) -> Result<IpNet, &'static str> {
    (text.parse().ok().or(text.parse::<std::net::IpAddr>().ok().map(IpNet::from)))
        .ok_or("must be an IP address or a network, such as 192.0.2.0/24")
}

/// Checks the name of an account or a caller. It must be plain, because it becomes part of URLs,
/// store keys and metrics.
pub(crate) fn parse_name(name: &str) -> Result<String, &'static str> {
    let is_plain = name.bytes().all(|b| b.is_ascii_alphanumeric() || matches!(b, b'-' | b'_'));
    (is_plain && (1..=64).contains(&name.len()))
        .then(|| name.to_owned())
        .ok_or("must be named with 1 to 64 letters, digits, dashes or underscores")
}

/// Reads each table `[key.NAME]`. Returns all names, and the values if every table is valid. It
/// reads on after a bad table, so that all errors are reported.
pub(super) fn read_named<T>(
    top: &mut Section<'_>,
    key: &str,
    read: impl Fn(&mut Section<'_>, &str) -> Option<T>,
) -> (Vec<String>, Option<Vec<T>>) {
    let Some(mut all) = top.table(key) else { return (Vec::new(), Some(Vec::new())) };
    let names = all.keys();
    let one = |name: &String| {
        if let Err(hint) = parse_name(name) {
            all.reject(name, hint);
        }
        read(&mut all.table(name)?, name)
    };
    let each: Vec<_> = names.iter().map(one).collect();
    (names, each.into_iter().collect())
}
