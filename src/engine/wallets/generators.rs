//! GetGenerator, and keeping a generator up to date with what the provider says of it.

use std::sync::Arc;

use super::storage::WalletStorage;
use super::tokens::Tokens;
use crate::domain::failure::FailureCode;
use crate::domain::ids::GeneratorId;
use crate::domain::wallet::{Generator, Token};
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::error::ProviderError;
use crate::providers::wallet::{GeneratorDetails, Principal, Wallet, WalletError};
use crate::runtime::clock::Clock;
use crate::store::wallet_records::GeneratorRecord;

enum Lookup {
    Updated(Box<GeneratorRecord>),
    /// The owner's token no longer lets us ask. Codes do not depend on it, so they may still be good.
    TokenEnded(Error),
}

pub(crate) struct Generators {
    accounts: Arc<Accounts>,
    tasks: Arc<Tasks>,
    clock: Clock,
    storage: Arc<WalletStorage>,
    tokens: Arc<Tokens>,
}

impl Generators {
    pub(super) fn new(parts: &Parts, storage: &Arc<WalletStorage>, tokens: &Arc<Tokens>) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
            storage: storage.clone(),
            tokens: tokens.clone(),
        }
    }

    pub(crate) async fn get(
        self: &Arc<Self>,
        caller: Caller,
        id: GeneratorId,
        refresh: bool,
    ) -> Result<Generator> {
        let generator = self.storage.generator(&caller, &id).await?.value;
        if generator.chain.is_none() || !(refresh || generator.expires <= self.clock.now()) {
            return Ok(generator.into());
        }
        let this = self.clone();
        let work = async move {
            match this.look_up(&caller, &generator).await? {
                Lookup::Updated(updated) => Ok((*updated).into()),
                Lookup::TokenEnded(error) if refresh => Err(error),
                Lookup::TokenEnded(_) => Ok(generator.into()),
            }
        };
        self.tasks.detach(work).await
    }

    /// Updates the stored generator, unless the owner's token has ended.
    pub(super) async fn look_up_if_possible(
        &self,
        caller: &Caller,
        generator: &GeneratorRecord,
    ) -> Result<()> {
        self.look_up(caller, generator).await.map(drop)
    }

    /// Asks the provider about a generator, and stores the answer. Any use of a code extends its
    /// generator's life, so only the provider can tell that one has expired.
    async fn look_up(&self, caller: &Caller, generator: &GeneratorRecord) -> Result<Lookup> {
        if generator.provider_id.is_empty() {
            return Ok(Lookup::Updated(Box::new(generator.clone())));
        }
        let (_, wallet) = self.accounts.wallet_for(caller, &generator.account)?;
        let wallet = &*wallet;
        let ask = |token: Token| async move {
            let owner = Principal { token: Some(&token), now: self.clock.now() };
            match wallet.generator(owner, &generator.provider_id).await {
                Err(WalletError::Provider(ProviderError::Refused(failure)))
                    if failure.code == FailureCode::AccountMisconfigured =>
                {
                    Ok(Err(Error::from(ProviderError::Refused(failure))))
                }
                other => other.map(Ok),
            }
        };
        let details = match self.tokens.with_token(caller, &generator.connection, ask).await {
            Ok(Ok(details)) => details,
            Ok(Err(error)) | Err(error @ Error { reason: Reason::ConnectionEnded, .. }) => {
                return Ok(Lookup::TokenEnded(error));
            }
            Err(error) => return Err(error),
        };
        let update = |newest: &mut GeneratorRecord| self.take_in(newest, &details, wallet);
        let updated = self.storage.edit_generator(caller, &generator.id, update).await?;
        Ok(Lookup::Updated(Box::new(updated)))
    }

    fn take_in(
        &self,
        generator: &mut GeneratorRecord,
        details: &GeneratorDetails,
        wallet: &dyn Wallet,
    ) {
        let expires = self.clock.now() + details.expires_in;
        if !details.is_valid {
            generator.chain = None;
            generator.expires = generator.expires.min(expires);
            return;
        }
        generator.expires = expires;
        let chain = generator.chain.as_ref().filter(|_| !details.wallets.is_empty());
        if let Some(chain) = chain.and_then(|chain| wallet.with_wallets(chain, &details.wallets)) {
            generator.chain = Some(chain);
            generator.wallet_ids = details.wallet_ids();
        }
    }
}
