//! Providers' replies and fetched reports. An input's first byte chooses a script, and the rest are the
//! replies to that script's requests.

use super::accounts::{PAYSERA, Replies, adapter, start};
use super::input::{join, without_waiting};
use super::scripts::{euros, recordings, scripts};
use crate::domain::ids::GeneratorId;
use crate::domain::wallet::{Authorisation, CodeOrder};
use crate::providers::contract::EvidenceSink;
use crate::providers::wallet::Principal;

pub(super) fn seeds(provider: &str) -> Vec<Vec<u8>> {
    let first = recordings(provider).next().unwrap().payments[1].view().payment;
    assert_eq!(first.refunded, 250, "the first script no longer gets to its end: {first:?}");
    (0..)
        .zip(recordings(provider))
        .map(|(place, it)| [&[place], &it.replies[..]].concat())
        .collect()
}

pub(super) fn check(provider: &str, input: &[u8]) {
    let Some((&place, replies)) = input.split_first() else { return };
    let script = scripts(provider).cycle().nth(place.into()).unwrap();
    without_waiting(script.run(&Replies::from_input(replies), None));
}

pub(super) fn wallet_seeds() -> Vec<Vec<u8>> {
    let token = r#"{"access_token":"a","token_type":"mac","expires_in":3600,"mac_key":"k",
        "mac_algorithm":"hmac-sha-256","refresh_token":"r"}"#;
    let generator = r#"{"id":8754,"status":"valid","expires_in":3600,"type":"pbkdf2-sha256",
        "identifiers":[{"identifier":2147483782,"wallet_id":6}],
        "seed":"m1ZSFUArP1iN/xc1/iGCCci7B8QQ1SEu9JCnBz22Dss=",
        "params":{"secret_iterations":2,"secret_length":32,"sign_iterations":2,"sign_length":4}}"#;
    let code = r#"{"id":8,"description":"Tea","valid_until":1893495600,"status":"new",
        "authorised_amount":{"amount":100,"currency":"EUR"},"code":"AC_123"}"#;
    let replies = [token, token, r#"{"valid_until":1893495600}"#, generator, generator, code, code];
    let error = r#"{"error":"invalid_grant","error_description":"No such code"}"#;
    vec![join(replies.into_iter().flat_map(|body| ["200", body])), join(["400", error])]
}

/// The replies to a wallet's calls, from connecting it to making its codes.
pub(super) fn wallet(input: &[u8]) {
    let wallet = adapter(PAYSERA, &Replies::from_input(input).environment()).wallet().unwrap();
    let now = start();
    without_waiting(async {
        let token = wallet.exchange("code", "https://shop.example/back", now).await.ok()?;
        assert!(!token.access_token.is_empty() && !token.mac_key.is_empty());
        _ = wallet.refresh(&token, None, now).await;
        let owner = Principal { token: Some(&token), now };
        _ = wallet.send_code(owner, "", &[]).await;
        let enrolled = wallet.enrol(owner, "123456").await;
        let details = wallet.generator(owner, "8754").await;
        if let Ok((_, chain)) = enrolled {
            _ = details.map(|details| wallet.with_wallets(&chain, &details.wallets));
            let order = CodeOrder {
                generator: GeneratorId::new(1, 1),
                wallet_id: None,
                max_amount: Some(euros(1200)),
                allow_allowances: true,
            };
            if let Ok((code, _)) = wallet.next_code(&chain, &order, now) {
                assert!(code.code.bytes().all(|byte| byte.is_ascii_digit()), "{}", code.code);
            }
        }
        let asked = Authorisation { amount: euros(100), expires: now, description: String::new() };
        _ = wallet.authorise(owner, &asked).await;
        wallet.authorisation(owner, "8").await.ok()
    });
}
