//! Builds the requests of the trial payment from the flags and from what the operator types.

use std::collections::BTreeMap;

use prost::Message;
use prost_reflect::DynamicMessage;
use serde_json::{Value, json};
use tonic::Status;
use tonic_types::StatusExt;

use super::prompt::ask;
use crate::api::json::POOL;
use crate::cli::remote::explain;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::violation::excerpt;
use crate::providers::contract::Offer;

/// The methods that need no card data at the terminal, the most telling first.
const METHODS: [MethodKind; 6] = [
    MethodKind::CashBarcode,
    MethodKind::CardForm,
    MethodKind::WalletRedirect,
    MethodKind::CashLink,
    MethodKind::MobileSms,
    MethodKind::WalletCode,
];

pub(super) fn parse_method(text: &str) -> Result<MethodKind, String> {
    let name = text.trim().to_lowercase().replace('-', "_");
    let known = METHODS.into_iter().find(|method| method.name() == name);
    known.ok_or_else(|| format!("must be one of {}", METHODS.map(MethodKind::name).join(", ")))
}

pub(super) fn parse_field(text: &str) -> Result<(String, String), &'static str> {
    let (path, value) = text.split_once('=').ok_or("must be FIELD=VALUE")?;
    Ok((path.trim().to_owned(), value.to_owned()))
}

/// Fills in what the operator left open. The default amount is one unit of the currency.
pub(super) fn choose(
    offers: &[Offer],
    method: Option<MethodKind>,
    amount: Option<Money>,
) -> Result<(MethodKind, Money), String> {
    let usable =
        METHODS.iter().flat_map(|kind| offers.iter().filter(|offer| offer.method == *kind));
    let fitting = usable.clone().filter(|offer| {
        method.is_none_or(|method| method == offer.method)
            && amount.is_none_or(|amount| amount.currency() == offer.currency)
    });
    let chosen = fitting.min_by_key(|offer| offer.currency.code() != "EUR").and_then(|offer| {
        let one_unit = Money::new(10_i64.pow(offer.currency.exponent()), offer.currency);
        Some((offer.method, amount.or(one_unit)?))
    });
    chosen.ok_or_else(|| {
        let all = usable.map(|offer| format!("{} in {}", offer.method.name(), offer.currency));
        format!("--method and --amount must fit one of: {}", Vec::from_iter(all).join(", "))
    })
}

/// A request to which the operator can add text fields.
pub(super) struct Draft {
    /// The name of the request's message in `tillway.v1`.
    message: &'static str,
    /// The fields that the doctor sets. The operator cannot change them.
    fixed: Value,
    /// The operator's values, by the path of their field.
    pub(super) fields: BTreeMap<String, String>,
}

impl Draft {
    pub(super) fn new(message: &'static str, fixed: Value) -> Self {
        Self { message, fixed, fields: BTreeMap::new() }
    }

    pub(super) fn build<T: Message + Default>(&self) -> Result<T, String> {
        let mut json = self.fixed.clone();
        for (path, value) in &self.fields {
            let slot = slot(&mut json, path).filter(|slot| slot.is_null());
            let slot = slot.ok_or(format!("--set cannot change {}", excerpt(path)))?;
            *slot = value.as_str().into();
        }
        let kind = POOL.get_message_by_name(&format!("tillway.v1.{}", self.message));
        let message = DynamicMessage::deserialize(kind.ok_or("the API has no such request")?, json)
            .map_err(|error| format!("--set does not fit {}: {error}", self.message))?;
        message.transcode_to().map_err(|error| error.to_string())
    }

    /// Asks for each field that the service has refused. A refused request stores nothing, so it
    /// can then be sent again. Returns the refusal if the operator cannot correct it.
    pub(super) fn correct(&mut self, refusal: Status, may_ask: bool) -> Result<(), String> {
        let details = refusal.get_details_bad_request();
        let violations = details.map(|details| details.field_violations).unwrap_or_default();
        let is_free = |path: &str| slot(&mut self.fixed.clone(), path).is_some_and(|s| s.is_null());
        if violations.is_empty() || !violations.iter().all(|violation| is_free(&violation.field)) {
            return Err(explain(refusal));
        }
        for violation in violations {
            let question = format!("{} {}. Its value:", violation.field, violation.description);
            let Some(value) = may_ask.then(|| ask(&question)).flatten() else {
                return Err(format!("{}. Give fields with --set FIELD=VALUE", explain(refusal)));
            };
            self.fields.insert(violation.field, value);
        }
        Ok(())
    }
}

/// The place of a dotted path, which is made if it is absent. `None` if a value is in the way.
fn slot<'a>(json: &'a mut Value, path: &str) -> Option<&'a mut Value> {
    path.split('.').try_fold(json, |parent, name| {
        if parent.is_null() {
            *parent = json!({});
        }
        Some(parent.as_object_mut()?.entry(name).or_insert(Value::Null))
    })
}

pub(super) fn money_json(money: Money) -> Value {
    json!({ "minor_units": money.minor(), "currency": money.currency().code() })
}

/// The service does not insist on these fields, but the trial shows more with them.
pub(super) fn ask_for_optional_fields(draft: &mut Draft, method: MethodKind) {
    let mut optional = vec![("customer.email", "Your e-mail address, to which a refund may go:")];
    if method == MethodKind::CashBarcode {
        let question = "The country where you will pay, such as AT, or nothing for a web page:";
        optional.push(("cash_barcode.country", question));
    }
    for (path, question) in optional {
        if !draft.fields.contains_key(path) {
            draft.fields.insert(path.to_owned(), ask(question).unwrap_or_default());
        }
    }
}
