//! The merchant's account at the Paysera simulator.

use rsa::pkcs8::{EncodePublicKey, LineEnding};

use crate::sandbox::world::World;

pub(super) const ACCOUNT: &str = "paysera";
pub(super) const CLIENT_ID: &str = "sandboxClient";
pub(super) const PROJECT_ID: u64 = 1;
pub(super) const CLIENT_KEY: &str = "SandboxMacKeyOfTheMerchant012345";

/// The account's rate limits are high so that the sandbox can take a load. The simulator itself
/// limits only owners' tokens.
pub(super) fn table(world: &World) -> String {
    let url = &world.url;
    let key = public_key(world);
    format!(
        "[accounts.{ACCOUNT}]\nprovider = \"paysera\"\nbase_url = \"{url}/{ACCOUNT}\"\n\
         timeout_seconds = 10\npolls_per_minute = 60000\nfrontend_url = \"{url}/{ACCOUNT}/frontend\"\n\
         client_id = \"{CLIENT_ID}\"\nmac_key = \"{CLIENT_KEY}\"\nproject_id = {PROJECT_ID}\n\
         currencies = [\"EUR\", \"USD\", \"GBP\", \"JPY\"]\nfreeze_hours = 24\n\
         client_requests_per_minute = 1000000\nrequests_per_hour = 10000000\npublic_key = \"\"\"\n{key}\"\"\"\n\
         \n[accounts.{ACCOUNT}.reports]\nhour = 0\n"
    )
}

/// The key that callbacks are verified with, in PEM.
pub(super) fn public_key(world: &World) -> String {
    world.signing_key.public.to_public_key_pem(LineEnding::LF).unwrap_or_default()
}
