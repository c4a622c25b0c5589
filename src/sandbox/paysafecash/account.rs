//! The merchant's account at the Paysafecash simulator.

use rsa::pkcs1::{EncodeRsaPublicKey, LineEnding};

use crate::sandbox::world::World;

pub(super) const ACCOUNT: &str = "paysafecash";
pub(super) const AUTOMATIC_KEY: &str = "psc_sandbox_automatic_capture";
pub(super) const MANUAL_KEY: &str = "psc_sandbox_manual_capture";
/// The largest amount that one payment may have.
pub(super) const MAX_CENTS: u64 = 100_000;

pub(super) struct Merchant {
    pub(super) mid: &'static str,
    pub(super) currency: &'static str,
    pub(super) api_key: &'static str,
}

impl Merchant {
    /// `kind` is `pay` or `ref`.
    pub(super) fn transaction_id(&self, kind: &str, middle: &str) -> String {
        format!("{kind}_{}_{middle}_{}", self.mid, self.currency)
    }
}

pub(super) const MERCHANTS: &[Merchant] = &[
    Merchant { mid: "1000000001", currency: "EUR", api_key: AUTOMATIC_KEY },
    Merchant { mid: "1000000002", currency: "GBP", api_key: AUTOMATIC_KEY },
    Merchant { mid: "1000000003", currency: "CHF", api_key: AUTOMATIC_KEY },
    Merchant { mid: "1000000011", currency: "EUR", api_key: MANUAL_KEY },
];

pub(super) fn table(world: &World) -> String {
    let ids = |key: &str| {
        let with_key = MERCHANTS.iter().filter(|merchant| merchant.api_key == key);
        Vec::from_iter(
            with_key.map(|merchant| format!("{} = \"{}\"", merchant.currency, merchant.mid)),
        )
        .join(", ")
    };
    let public_key = world.signing_key.public.to_pkcs1_pem(LineEnding::LF).unwrap_or_default();
    let url = &world.url;
    format!(
        "[accounts.{ACCOUNT}]\nprovider = \"paysafecash\"\nbase_url = \"{url}/{ACCOUNT}/v1\"\n\
         timeout_seconds = 10\npolls_per_minute = 60000\nlink_url = \"{url}/{ACCOUNT}/pay/\"\n\
         api_key = \"{AUTOMATIC_KEY}\"\nmerchant_ids = {{ {} }}\n\
         manual_capture = {{ api_key = \"{MANUAL_KEY}\", merchant_ids = {{ {} }} }}\n\
         notification_keys.2 = \"\"\"\n{public_key}\"\"\"\n\
         \n[accounts.{ACCOUNT}.reports]\nhour = 0\n",
        ids(AUTOMATIC_KEY),
        ids(MANUAL_KEY),
    )
}
