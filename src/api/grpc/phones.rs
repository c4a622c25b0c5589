//! Loads the rules for phone numbers away from the async threads.

use crate::domain::phone;
use crate::engine::error::{Error, Result};
use crate::runtime::cpu_pool::CpuPool;

/// Must come before a request with this phone number is parsed. A busy async thread would hold up
/// other calls, and the heartbeat that readiness depends on.
pub(super) async fn prepare_for_phone(cpu_pool: &CpuPool, text: &str) -> Result<()> {
    if phone::lacks_numbering_plans(text) {
        cpu_pool.run(phone::load_numbering_plans).await.ok_or_else(Error::interrupted)?;
        tracing::debug!("the numbering plans are loaded");
    }
    Ok(())
}
