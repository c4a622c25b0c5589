//! The commented configuration that `tillway init` writes.

use crate::providers::REGISTRY;

pub(crate) const MASTER_KEY_FILE: &str = "master.key";

/// Settings are commented out with `#` alone, and explanations with `##`.
pub(crate) fn text(first_caller: &str) -> String {
    let accounts =
        REGISTRY.iter().flat_map(|provider| [""].into_iter().chain(provider.example.lines()));
    let accounts =
        accounts.map(|line| if line.is_empty() { "\n".to_owned() } else { format!("# {line}\n") });
    format!(
        r#"## Tillway's configuration. `tillway check` lists every error in it, and `tillway doctor` tries
## it against the providers. A running service takes most changes within seconds.
## A secret is a literal, "env:NAME" or "file:PATH". Paths start from this file's directory.

## A directory, or a postgres:// URL for several replicas.
store = "store"
## Set this once the store exists. A mistyped name or an unmounted volume then stops the start.
# create_store = false

## Encrypts the store. Keep a copy elsewhere: without it neither the store nor a backup opens.
master_key = "file:{MASTER_KEY_FILE}"

## Beyond loopback, gRPC needs a caller below, and [tls] or tls_by_mesh.
grpc_listen = "127.0.0.1:50051"
http_listen = "127.0.0.1:8080"
admin_listen = "127.0.0.1:9090"
# tls_by_mesh = true

## Where providers and payers reach http_listen. A real provider needs it.
# public_url = "https://pay.example.com"

## Sends the calls to providers through a proxy, so that they come from an address that they allow.
# proxy_url = "http://proxy.example.com:3128"

log_format = "json"
# otlp_endpoint = "http://127.0.0.1:4317"

# [tls]
# certificate = "server.pem"
# key = "server.key"
## Also demands a client certificate from this authority.
# client_ca = "ca.pem"

## Idempotency keys belong to a caller's name, so keep the name when you replace its token.
## `tillway token NAME` makes further callers.
{first_caller}
## Sends each change of a payment to your backend. `tillway webhooks secret` makes a secret.
# [webhooks.shop]
# url = "https://shop.example.com/tillway-webhook"
# secret = "env:SHOP_WEBHOOK_SECRET"

## The page at each payment's payer_url. With this table, payers return through /pay/ too, so
## your proxy must pass that path on.
[payer_page]
# shop_name = "Example Shop"
# help_url = "https://shop.example.com/help"
# time_zone = "Europe/Vienna"
# hours_after_end = 24

## Chooses among several accounts for requests that name none. The first entry that fits wins, and
## `tillway route` explains the choice. A payment moves to the next account only if it is certain
## that nothing was done at the one before.
# [[routes]]
# name = "card-pages"
# methods = ["card_form"]
# currencies = ["EUR"]
# max_amount = "5000.00"
# accounts = ["cards", "stripe"]
# weights = [90, 10]

## One table for each provider account. Take out the comment marks of those that you have.
{}"#,
        accounts.collect::<String>().trim_start()
    )
}
