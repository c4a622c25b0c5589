//! CreatePayment: validate, store the intent, call the provider, store the result.

use std::sync::Arc;

use crate::domain::ids::IdempotencyKey;
use crate::domain::order::Order;
use crate::domain::payment::{Operation, OperationKind, Payment};
use crate::domain::return_urls::ReturnUrls;
use crate::domain::state::PaymentState;
use crate::domain::violation::Violations;
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::dispatch::{CallerRequest, Dispatcher, PaymentWriter, calls, failover};
use crate::engine::error::{Error, Result};
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::ids::IdSource;
use crate::engine::parts::Parts;
use crate::engine::payer_links::PayerLinks;
use crate::engine::reader::PaymentReader;
use crate::engine::routing::{Candidates, Chosen, Router};
use crate::engine::tasks::Tasks;
use crate::providers::contract::Input;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;
use crate::store::tables::claims::ClaimTarget;
use crate::store::tables::saved_cards::SavedCardIndex;
use crate::store::tables::search::PaymentSearch;

/// A conflict means that a duplicate claimed the key first, so the next round finds its payment.
const MAX_ROUNDS: usize = 3;

pub(crate) struct CreatePayment {
    accounts: Arc<Accounts>,
    router: Router,
    idempotency: Idempotency,
    dispatcher: Arc<Dispatcher>,
    writer: Arc<PaymentWriter>,
    reader: PaymentReader,
    links: Arc<PayerLinks>,
    search: PaymentSearch,
    ids: Arc<IdSource>,
    tasks: Arc<Tasks>,
    clock: Clock,
}

impl CreatePayment {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            router: Router {
                accounts: parts.accounts.clone(),
                saved_cards: SavedCardIndex::new(&parts.records),
                clock: parts.clock.clone(),
            },
            idempotency: parts.idempotency.clone(),
            dispatcher: parts.dispatcher.clone(),
            writer: parts.writer.clone(),
            reader: parts.reader.clone(),
            links: parts.payer_links.clone(),
            search: PaymentSearch::new(&parts.records),
            ids: parts.ids.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// Fails with `violations` and with all that the order's account would refuse, if there is any.
    pub(crate) async fn check(
        &self,
        caller: &Caller,
        order: &Order,
        violations: Violations,
    ) -> Result<()> {
        self.router.route(caller, order, 0, violations).await.map(drop)
    }

    pub(crate) async fn run(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        mut order: Order,
    ) -> Result<Payment> {
        let mut claim = self.idempotency.claim(&caller, key, "create", &order);
        if let Some(literal) = &order.literal {
            claim.also_matches("create", literal);
        }
        // A backend may have switched to the account's new name since its first try.
        let named = order.account.clone();
        for name in self.accounts.stored_names(&named).into_iter().filter(|name| *name != named) {
            order.account = name;
            claim.also_matches("create", &order);
        }
        order.account = named;
        let this = self.clone();
        self.tasks
            .detach(async move { this.create_or_resume(&caller, &claim, &mut order).await })
            .await
    }

    async fn create_or_resume(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        order: &mut Order,
    ) -> Result<Payment> {
        // Nearly every key is new, and the commit tells if it is not. So the first try does not ask.
        let route = self.router.route(caller, order, claim.draw(), Violations::default()).await;
        if let Ok(admitted) = self.admit(&route)
            && let Some(payment) = self.create(caller, claim, order, admitted).await?
        {
            return Ok(payment);
        }
        for _ in 0..MAX_ROUNDS {
            // This comes before validation: a retry must find its payment even if the rules have
            // changed since.
            if let Some((payment, operation)) = claim.earlier_operation().await? {
                // A record that an earlier release stored lacks the shop's addresses.
                if self.links.relays(order)
                    && self.reader.load_claimed(&payment).await?.value.payer.return_urls
                        == ReturnUrls::of(order)
                {
                    self.links.relay_return(&payment, order);
                }
                let request = CallerRequest { operation: &operation, input: Input::Order(order) };
                // A retry is rare, and unboxed its steps would double the size of every create.
                return Box::pin(self.dispatcher.resume(caller, &payment, request, route.ok()))
                    .await;
            }
            if let Some(payment) = self.create(caller, claim, order, self.admit(&route)?).await? {
                return Ok(payment);
            }
        }
        Err(Error::busy())
    }

    /// The first account to try, with leave to call its provider, and the accounts that may follow.
    fn admit(&self, route: &Result<Candidates>) -> Result<(Chosen, Candidates)> {
        let mut candidates = route.clone()?;
        Ok((candidates.choose(&self.clock)?, candidates))
    }

    /// `None` if the key has been claimed already, and `order` is then unchanged.
    async fn create(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        order: &mut Order,
        (chosen, others): (Chosen, Candidates),
    ) -> Result<Option<Payment>> {
        let account = chosen.account.clone();
        let (id, now) = self.ids.payment();
        let operation = id.create_id();
        let create = Operation {
            requested_by: caller.name.to_string(),
            ..Operation::new(operation.clone(), OperationKind::Create, order.amount, now)
        };
        let return_urls = ReturnUrls::of(order);
        // This comes first, because an adapter may keep the order's addresses in the new record.
        self.links.relay_return(&id, order);
        let mut record =
            PaymentRecord::new(PaymentState::new(id.clone(), create, &account.name, order));
        record.state.payment.add_tried_accounts(&chosen.passed_over);
        failover::prepare(&mut record, &account, order, now);
        record.payer.hashes =
            order.customer.terms().iter().map(|it| self.search.hash(it)).collect();
        record.payer.return_urls = return_urls.clone();
        // A link needs no call: the adapter has made it already.
        let first_call = calls::begin_next_call(&mut record, Some(&operation), now);
        if first_call.is_some() {
            self.dispatcher.put_lease(&account, &mut record);
        }
        let mut change = Change::default();
        claim.insert(
            &mut change,
            ClaimTarget::Operation(id, operation.clone()),
            self.clock.now(),
        )?;
        let Some(stored) = self.writer.save(None, record, change).await? else {
            return_urls.put_into(order);
            return Ok(None);
        };

        let request = CallerRequest { operation: &operation, input: Input::Order(order) };
        failover::report(stored.value.payment(), &chosen.passed_over);
        let guard = self.dispatcher.guard(account, stored).with_route(chosen, others);
        guard.send_calls(first_call, Some(request)).await?.reply_to(&operation).map(Some)
    }
}
