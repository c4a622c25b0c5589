//! Reads one payment.

use super::caller::Caller;
use super::error::{Error, Result};
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::store::StoreError;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::tables::payments::PaymentTable;

#[derive(Clone)]
pub(super) struct PaymentReader(PaymentTable);

impl PaymentReader {
    pub(super) fn new(payments: PaymentTable) -> Self {
        Self(payments)
    }

    pub(super) async fn find(&self, id: &PaymentId) -> Result<Option<Stored<PaymentRecord>>> {
        Ok(self.0.get(id).await?)
    }

    pub(super) async fn load(&self, id: &PaymentId) -> Result<Stored<PaymentRecord>> {
        self.find(id).await?.ok_or_else(|| Error::no_payment(id))
    }

    /// The payment that an idempotency key names. If it is gone, that is reported as a loss, so that
    /// the caller does not conclude that there never was one.
    pub(super) async fn load_claimed(&self, id: &PaymentId) -> Result<Stored<PaymentRecord>> {
        let lost =
            || StoreError::Unreadable(format!("{id} is missing, but has an idempotency key"));
        Ok(self.find(id).await?.ok_or_else(lost)?)
    }

    /// A payment of an account that the caller may not use is reported as missing.
    pub(super) async fn for_caller(&self, caller: &Caller, id: &PaymentId) -> Result<Payment> {
        let payment = self.0.current(id).await?.ok_or_else(|| Error::no_payment(id))?;
        if caller.may_use(&payment.account) { Ok(payment) } else { Err(Error::no_payment(id)) }
    }
}
