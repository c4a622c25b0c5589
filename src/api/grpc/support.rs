//! `SupportService`: each RPC parses its request, calls the engine and converts the result.

use std::collections::BTreeSet;
use std::sync::Arc;

use tonic::{Request, Response};

use super::enums::ProtoEnum;
use super::fields::FieldParser;
use super::inspection::inspection;
use super::phones::prepare_for_phone;
use super::reply::{self, Images};
use super::request::payment_id;
use super::rpc::{RpcResult, caller_and_message, grant};
use super::servers::support_service_server::SupportService;
use crate::domain::audit::AuditEntry;
use crate::domain::ids::PaymentId;
use crate::domain::input;
use crate::domain::phone::Phone;
use crate::domain::search::{self, PayerTerm, Term};
use crate::engine::Engine;
use crate::engine::audit::AuditFilter;
use crate::engine::error::{Error, Result};
use crate::engine::finance::period::Period;
use crate::engine::payments::filter::PaymentFilter;
use crate::engine::support::{ErasureRequest, Statistics};
use crate::runtime::cpu_pool::CpuPool;
use crate::v1;

const MAX_TEXT_CHARS: usize = 1000;

pub(super) struct SupportApi {
    pub(super) engine: Arc<Engine>,
    pub(super) cpu_pool: CpuPool,
}

impl SupportApi {
    /// The phone number that a pasted text is, if it has a `+`.
    async fn phone_in(&self, text: &str) -> Result<Option<Term>> {
        let text = input::code(search::unwrapped(text));
        if !text.trim_start_matches("tel:").starts_with('+') {
            return Ok(None);
        }
        prepare_for_phone(&self.cpu_pool, &text).await?;
        Ok(Phone::parse(&text).ok().map(phone_term))
    }

    fn entry(&self, AuditEntry { id, time, by, act }: AuditEntry) -> v1::AuditEntry {
        v1::AuditEntry {
            id: id.to_string(),
            create_time: Some(reply::time(time)),
            caller: by,
            action: act.action.number(),
            account: self.engine.accounts.current_name(act.account),
            payment_id: act.payment.map(|id| id.to_string()).unwrap_or_default(),
            subject_id: act.subject,
            amount: act.amount.map(reply::money),
            detail: act.detail,
        }
    }
}

fn phone_term(phone: Phone) -> Term {
    Term::Payer(PayerTerm::Phone(phone.as_str().to_owned()))
}

fn erasure_request(request: &v1::EraseCustomerRequest) -> Result<ErasureRequest> {
    let mut fields = FieldParser::default();
    let id = fields.line("customer_id", &request.customer_id, 255);
    let terms = [
        (!id.is_empty()).then_some(Term::Payer(PayerTerm::Id(id))),
        fields.payer_email(&request.customer_email).map(Term::Payer),
        fields.optional("customer_phone", &request.customer_phone, Phone::parse).map(phone_term),
        fields.optional("payment_id", &request.payment_id, PaymentId::parse).map(Term::Payment),
    ];
    let terms = fields.finish(Some(Vec::from_iter(terms.into_iter().flatten())))?;
    if terms.is_empty() {
        let hint = "is required, unless customer_email, customer_phone or payment_id is set";
        return Err(Error::field("customer_id", hint));
    }
    let page_token = input::trimmed(&request.page_token).to_owned();
    Ok(ErasureRequest { terms, is_dry_run: request.dry_run, page_token })
}

fn statistics(page: Statistics) -> v1::GetStatisticsResponse {
    let counts = page.counts.into_iter().map(|(key, count)| v1::PaymentCount {
        date: key.date.to_string(),
        account: key.account,
        status: key.status.number(),
        failure_code: key.failure.map_or(0, ProtoEnum::number),
        count: count.payments,
        captured_amount: Some(v1::Money {
            minor_units: count.captured,
            currency: key.currency.into(),
        }),
    });
    v1::GetStatisticsResponse {
        counts: counts.collect(),
        next_page_token: page.next_token,
        unreadable_payments: page.unreadable,
    }
}

#[tonic::async_trait]
impl SupportService for SupportApi {
    async fn get_caller(
        &self,
        request: Request<v1::GetCallerRequest>,
    ) -> RpcResult<v1::GetCallerResponse> {
        let grant = grant(&request)?;
        let names = grant.caller().account_names().unwrap_or_default().into_iter();
        let accounts = BTreeSet::from_iter(names.map(|it| self.engine.accounts.current_name(it)));
        Ok(Response::new(v1::GetCallerResponse {
            name: grant.caller().name.to_string(),
            scopes: grant.scopes().map(|scope| scope.name().to_owned()).collect(),
            accounts: accounts.into_iter().collect(),
            anonymous: grant.is_anonymous(),
            time: Some(reply::time(self.engine.now())),
        }))
    }

    async fn inspect_payment(
        &self,
        request: Request<v1::InspectPaymentRequest>,
    ) -> RpcResult<v1::InspectPaymentResponse> {
        let (caller, request) = caller_and_message(request)?;
        let found = self.engine.inspect.run(&caller, &payment_id(&request.payment_id)?).await?;
        Ok(Response::new(inspection(
            &self.engine.accounts,
            &self.engine.payer_links,
            &caller,
            found,
        )))
    }

    async fn get_statistics(
        &self,
        request: Request<v1::GetStatisticsRequest>,
    ) -> RpcResult<v1::GetStatisticsResponse> {
        let (caller, request) = caller_and_message(request)?;
        let v1::GetStatisticsRequest { from_date, to_date, time_zone, account, page_token } =
            request;
        let mut fields = FieldParser::default();
        let period = Period::parse(&from_date, &to_date, &time_zone, &mut fields.violations);
        let account = fields.account(&account);
        let period = fields.finish(period)?;
        let token = input::trimmed(&page_token);
        let page = self.engine.statistics.page(&caller, &account, &period, token).await?;
        Ok(Response::new(statistics(page)))
    }

    async fn find_payments(
        &self,
        request: Request<v1::FindPaymentsRequest>,
    ) -> RpcResult<v1::FindPaymentsResponse> {
        let (caller, request) = caller_and_message(request)?;
        let text = input::trimmed(&request.text);
        let mut fields = FieldParser::default();
        fields.violations.max_chars("text", text, MAX_TEXT_CHARS);
        if text.is_empty() {
            fields.violations.add("text", "is required: an id, an e-mail address or a reference");
        }
        let size = fields.page_size(request.page_size);
        let size = fields.finish(Some(size))?;
        let terms = search::terms_of(&request.text).into_iter().chain(self.phone_in(text).await?);
        let filter =
            PaymentFilter { any_of: terms.collect(), ..PaymentFilter::new(caller.clone()) };
        let token = input::trimmed(&request.page_token);
        let page = self.engine.payments.lists.payments(&filter, size, token).await?.page;
        let links = &self.engine.payer_links;
        let convert =
            |payment| reply::payment(&self.engine.accounts, links, &caller, payment, Images::Omit);
        Ok(Response::new(v1::FindPaymentsResponse {
            payments: page.items.into_iter().map(convert).collect(),
            next_page_token: page.next_token,
        }))
    }

    async fn erase_customer(
        &self,
        request: Request<v1::EraseCustomerRequest>,
    ) -> RpcResult<v1::EraseCustomerResponse> {
        let (caller, request) = caller_and_message(request)?;
        prepare_for_phone(&self.cpu_pool, &request.customer_phone).await?;
        let page = self.engine.erase.run(caller, erasure_request(&request)?).await?;
        let results = page.items.into_iter().map(|(id, outcome)| v1::ErasureResult {
            payment_id: id.to_string(),
            outcome: outcome.number(),
        });
        Ok(Response::new(v1::EraseCustomerResponse {
            results: results.collect(),
            next_page_token: page.next_token,
        }))
    }

    async fn list_audit_entries(
        &self,
        request: Request<v1::ListAuditEntriesRequest>,
    ) -> RpcResult<v1::ListAuditEntriesResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let filter = AuditFilter {
            caller,
            action: fields.choice("action", request.action),
            by: fields.line("caller", &input::code(&request.caller), 64),
            account_names: self.engine.accounts.stored_names(&fields.account(&request.account)),
            payment: fields.optional("payment_id", &request.payment_id, PaymentId::parse),
            from: fields.time("created_after", request.created_after),
            before: fields.time("created_before", request.created_before),
        };
        let size = fields.page_size(request.page_size);
        let size = fields.finish(Some(size))?;
        let page =
            self.engine.audit.list(&filter, size, input::trimmed(&request.page_token)).await?;
        Ok(Response::new(v1::ListAuditEntriesResponse {
            entries: page.items.into_iter().map(|entry| self.entry(entry)).collect(),
            next_page_token: page.next_token,
        }))
    }
}
