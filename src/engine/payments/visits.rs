//! A payer's visit to the payer's page. It reads the store, and has no way to call a provider.

use std::sync::Arc;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::Semaphore;
use url::Url;

use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payer_stage::PayerStage;
use crate::domain::payment::NextAction;
use crate::domain::return_urls::ReturnKind;
use crate::domain::time::Timestamp;
use crate::engine::accounts::Accounts;
use crate::engine::error::{Error, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::parts::Parts;
use crate::engine::payer_links::PayerLinks;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{Records, Stored};
use crate::store::tables::payments::PaymentTable;

/// How many visits may read the store at one time. The store's other readers are left to callers
/// and notifications.
const MAX_READS: usize = 4;
/// A provider that is well has answered a new payment by then.
const USUAL_WAIT: Duration = Duration::from_secs(30);
/// The provider of cash barcodes puts its own id in place of this in a return URL.
const ID_PLACEHOLDER: &str = "{payment_id}";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.');

/// All that the page may know of a payment. Nothing here is text by the caller or about the payer,
/// apart from the addresses that the payer goes on to.
pub(crate) struct Visit {
    pub(crate) id: PaymentId,
    pub(crate) version: u32,
    pub(crate) stage: PayerStage,
    /// The payment is still being processed, though it is no longer new.
    pub(crate) is_slow: bool,
    /// What was taken, or else what was asked for.
    pub(crate) amount: Money,
    /// The payer chooses the amount, and `amount` is the least that will do.
    pub(crate) is_amount_open: bool,
    pub(crate) deadline: Option<Timestamp>,
    /// It is absent if the payment's account is no longer configured.
    pub(crate) provider: Option<&'static str>,
    /// The return URL that fits the result. Until there is a result, it is the success URL.
    pub(crate) shop_url: Option<Url>,
}

/// Where a payer goes whom a provider has sent back.
pub(crate) enum WayBack {
    Page,
    /// The payer never opened our page, so the shop expects the provider's own request.
    Shop(Url),
    /// The payer never opened our page, and the payment has no return URL.
    Nowhere,
}

pub(crate) struct Visits {
    records: Arc<Records>,
    payments: PaymentTable,
    accounts: Arc<Accounts>,
    links: Arc<PayerLinks>,
    clock: Clock,
    reads: Semaphore,
}

impl Visits {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            records: parts.records.clone(),
            payments: PaymentTable::new(&parts.records),
            accounts: parts.accounts.clone(),
            links: parts.payer_links.clone(),
            clock: parts.clock.clone(),
            reads: Semaphore::new(MAX_READS),
        }
    }

    /// `None` if the payment has no page, or no longer has one. It leaves no trace.
    pub(crate) async fn peek(&self, id: &PaymentId) -> Result<Option<Visit>> {
        Ok(self.read(id).await?.and_then(|stored| self.describe(&stored.value)))
    }

    /// Like [`Visits::peek`], but a first visit is stored if it decides the payer's way back. A cookie
    /// would not do: the payer may block it, or return in the browser of their bank's app.
    pub(crate) async fn open(&self, id: &PaymentId) -> Result<Option<Visit>> {
        for _ in 0..MAX_CONFLICTS {
            let Some(stored) = self.read(id).await? else { return Ok(None) };
            let record = &stored.value;
            let payment = record.payment();
            let must_be_noted = payment.status.is_open()
                && payment.method.may_visit_provider()
                && !matches!(payment.next_action, Some(NextAction::Barcode(_)))
                && !record.payer.has_opened_page;
            if !must_be_noted || self.note_visit(&stored).await? {
                return Ok(self.describe(record));
            }
        }
        Err(Error::busy())
    }

    /// `None` if the payment is missing, or its payer came by a page that has ended.
    pub(crate) async fn way_back(
        &self,
        id: &PaymentId,
        kind: ReturnKind,
    ) -> Result<Option<WayBack>> {
        let Some(Stored { value: record, .. }) = self.read(id).await? else { return Ok(None) };
        if record.payer.has_opened_page {
            return Ok(self.has_page(&record).then_some(WayBack::Page));
        }
        Ok(Some(shop_url(&record, kind).map_or(WayBack::Nowhere, WayBack::Shop)))
    }

    /// An erased payment counts as missing.
    async fn read(&self, id: &PaymentId) -> Result<Option<Stored<PaymentRecord>>> {
        let _reading = self.reads.acquire().await;
        Ok(self.payments.get(id).await?.filter(|stored| stored.value.payment().erased.is_none()))
    }

    /// False after a conflict. Callers see no change, and the next poll stays as it was planned.
    async fn note_visit(&self, stored: &Stored<PaymentRecord>) -> Result<bool> {
        let mut record = stored.value.clone();
        record.payer.has_opened_page = true;
        let mut change = Change::default();
        self.payments.put(&mut change, Some(stored), &mut record, self.clock.now())?;
        Ok(self.records.try_commit(change).await?)
    }

    fn has_page(&self, record: &PaymentRecord) -> bool {
        let time_after_end = self.links.settings().time_after_end;
        record.end_time().is_none_or(|end| self.clock.now() < end + time_after_end)
    }

    fn describe(&self, record: &PaymentRecord) -> Option<Visit> {
        let payment = record.payment();
        let now = self.clock.now();
        let stage = record.state.payer_stage(now);
        let is_taken = payment.captured > 0;
        self.has_page(record).then(|| Visit {
            id: payment.id.clone(),
            version: payment.version,
            amount: if is_taken {
                payment.amount.with_minor(payment.captured)
            } else {
                payment.amount
            },
            is_amount_open: payment.open_amount && !is_taken,
            deadline: payment.payer_deadline(),
            provider: self.accounts.of(record).ok().map(|account| account.provider.name),
            shop_url: shop_url(record, stage.result().unwrap_or(ReturnKind::Success)),
            is_slow: stage == PayerStage::Processing && now >= payment.created + USUAL_WAIT,
            stage,
        })
    }
}

fn shop_url(record: &PaymentRecord, kind: ReturnKind) -> Option<Url> {
    let payment = record.payment();
    let written = record.payer.return_urls.get(kind)?;
    if payment.method != MethodKind::CashBarcode {
        return Url::parse(written).ok();
    }
    let id = utf8_percent_encode(&payment.provider_id, RESERVED).to_string();
    Url::parse(&written.replace(ID_PLACEHOLDER, &id)).ok()
}
