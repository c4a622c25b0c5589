//! The configuration file.

use toml::de::{DeTable, DeValue};

use super::accounts::{MASTER_KEY, Replies, configuration, parse};
use super::input::text;
use crate::providers::REGISTRY;

const TOP: &str = r#"store = "store"
grpc_listen = "127.0.0.1:50051"
public_url = "https://pay.example.com"
proxy_url = "http://proxy.example.com:3128"
trusted_proxies = ["192.0.2.0/24", "::1"]
log_format = "json"
event_retention_days = 30
limits = { calls = 0x10, min_free_disk_mb = 1_000 }
payer_page = { shop_name = "Shop", help_url = "https://shop.example/help", time_zone = "Europe/Vienna" }
"#;

const TABLES: &str = r#"
[callers.shop]
token_sha256 = "2222222222222222222222222222222222222222222222222222222222222222"
scopes = ["read", "write"]
accounts = ["stripe"]
[webhooks.shop]
url = "https://shop.example/webhook"
secret = "whsec_AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
types = ["payment.*"]
[[routes]]
name = "cards"
methods = ["card_form"]
currencies = ["EUR"]
max_amount = "5000.00"
accounts = ["stripe"]
weights = [90]
"#;

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let whole = format!("{TOP}{}{TABLES}", configuration("stripe"));
    let accounts = REGISTRY.iter().map(|provider| configuration(provider.name));
    let files = Vec::from_iter([whole, MASTER_KEY.to_owned()].into_iter().chain(accounts));
    for file in &files {
        assert_eq!(parse(file, &Replies::default().environment()).err(), None);
    }
    files.into_iter().map(String::into_bytes).collect()
}

/// A file that is refused has its errors listed, one on each line, with a line number that it has.
pub(super) fn check(input: &[u8]) {
    let file = text(input);
    if DeTable::parse(&file).is_ok_and(|top| names_something_outside(top.get_ref())) {
        return;
    }
    let Err(errors) = parse(&file, &Replies::default().environment()) else { return };
    assert!(errors.lines().count() > 1, "{errors}");
    for error in errors.lines().skip(1) {
        let place = error.strip_prefix("  tillway.toml:").and_then(|rest| rest.split_once(':'));
        let line = place.and_then(|(line, _)| line.parse::<usize>().ok());
        assert!(line.is_some_and(|line| line <= file.split('\n').count()), "{errors}");
    }
}

/// Whether reading the table could look at a file or a variable that it names.
fn names_something_outside(table: &DeTable<'_>) -> bool {
    fn is_reference(value: &DeValue<'_>) -> bool {
        match value {
            DeValue::String(text) => text.contains("file:") || text.contains("env:"),
            DeValue::Array(items) => items.iter().any(|item| is_reference(item.get_ref())),
            DeValue::Table(table) => names_something_outside(table),
            _ => false,
        }
    }
    table.iter().any(|(key, value)| match key.get_ref().as_ref() {
        "tls" | "http_tls" => true,
        "store" => value.get_ref().as_str() != Some("store"),
        _ => is_reference(value.get_ref()),
    })
}
