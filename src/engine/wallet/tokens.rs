//! Calls as a wallet's owner. A token is refreshed by one caller at a time, across all replicas,
//! and the new one is stored before it is used.

use super::{PAUSE, put};
use crate::domain::ids::ConnectionId;
use crate::domain::time::MINUTE;
use crate::domain::wallet::{ConnectionStatus, Token};
use crate::engine::error::{Error, Reason, Result};
use crate::engine::turn::MAX_WAIT;
use crate::engine::{Caller, Engine};
use crate::providers::wallet::WalletError;
use crate::store::StoreError;
use crate::store::wallet_records::ConnectionRecord;

pub(super) fn active_token(connection: &ConnectionRecord) -> Result<&Token> {
    let token = connection.token.as_ref().filter(|_| connection.status == ConnectionStatus::Active);
    token.ok_or_else(|| {
        let message =
            format!("connection {} has ended: the owner must connect again", connection.id);
        Error::new(Reason::ConnectionEnded, message)
    })
}

impl Engine {
    /// Makes `call`, and once more with a new token if the provider says that this one has expired.
    pub(super) async fn with_token<T, F>(
        &self,
        caller: &Caller,
        id: &ConnectionId,
        call: impl Fn(Token) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, WalletError>>,
    {
        let connection = self.connection(caller, id).await?.value;
        let _place = self.account(&connection.account)?.enter()?;
        let mut token = active_token(&connection)?.clone();
        let is_running_out = token.expires.is_some_and(|end| end <= self.clock.now() + MINUTE);
        if is_running_out && !token.refresh_token.is_empty() {
            token = self.successor(caller, id, &token).await?;
        }
        match call(token.clone()).await {
            Err(WalletError::GrantRefused) => {
                Ok(call(self.successor(caller, id, &token).await?).await?)
            }
            result => Ok(result?),
        }
    }

    /// The token that replaces `old`, whoever gets it.
    async fn successor(&self, caller: &Caller, id: &ConnectionId, old: &Token) -> Result<Token> {
        let deadline = tokio::time::Instant::now() + MAX_WAIT;
        while tokio::time::Instant::now() < deadline {
            let stored = self.connection(caller, id).await?;
            let current = active_token(&stored.value)?;
            if current != old {
                return Ok(current.clone());
            }
            if stored.value.refreshing.is_some_and(|lease| self.is_live(lease)) {
                tokio::time::sleep(PAUSE).await;
                continue;
            }
            let (account, _) = self.wallet_account(caller, &stored.value.account)?;
            let refreshing = Some(self.lease(account, rand::random()));
            let leased = ConnectionRecord { refreshing, ..stored.value.clone() };
            let mut change = self.records.change();
            put(&mut change, Some(&stored), &leased)?;
            match change.commit().await {
                // A doubt about the refresh is no doubt about the call that needed it.
                Ok(_) => {
                    return self.renew(caller, &leased, old).await.map_err(Error::without_doubt);
                }
                Err(StoreError::Conflict) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Err(Error::busy())
    }

    async fn renew(
        &self,
        caller: &Caller,
        leased: &ConnectionRecord,
        old: &Token,
    ) -> Result<Token> {
        let (_, wallet) = self.wallet_account(caller, &leased.account)?;
        let result = match old.refresh_token.as_str() {
            "" => Err(WalletError::GrantRefused),
            _ => wallet.refresh(old, self.clock.now()).await,
        };
        let record = |connection: &mut ConnectionRecord| {
            connection.refreshing.take_if(|lease| Some(*lease) == leased.refreshing);
            // Even after our lease ran out and another found the old token dead, ours is good.
            match (&result, connection.token.as_ref() == Some(old)) {
                (Ok(new), true) => connection.token = Some(new.clone()),
                (Err(WalletError::GrantRefused), true) => {}
                _ => return,
            }
            if connection.status != ConnectionStatus::Disconnected {
                connection.status = if result.is_ok() {
                    ConnectionStatus::Active
                } else {
                    ConnectionStatus::Expired
                };
            }
        };
        let connection = self.edit(caller, leased, record).await?;
        match result {
            Err(WalletError::Provider(error)) => Err(error.into()),
            _ => active_token(&connection).cloned(),
        }
    }
}
