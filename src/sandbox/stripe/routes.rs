//! The table of the API's calls, and the parameters that each takes.

use super::errors::{ApiError, Changed};
use super::params::ParamType::{self, Currency, Email, Integer, Map, OneOf, Text, Url};
use super::params::{Param, Params};
use super::records::ObjectKind::{
    self, BalanceTransaction, Charge, Customer, Dispute, PaymentIntent, PaymentMethod, Refund,
    Session, SetupIntent,
};
use super::state::StripeState;
use super::{checkout, intents, refunds, resources};

#[derive(Clone, Copy)]
pub(super) enum Handler {
    Create(ObjectKind, fn(&mut StripeState, &Params) -> Changed),
    /// Changes the object whose id is in the path. The function gets its index.
    Change(ObjectKind, fn(&mut StripeState, usize, &Params) -> Result<(), ApiError>),
    Retrieve(ObjectKind),
    List(ObjectKind),
    Balance,
    SetWebhookEndpoint,
}

pub(super) struct Route<'a> {
    pub(super) handler: Handler,
    pub(super) params: &'static [&'static [Param]],
    /// The id in the path, or an empty string.
    pub(super) id: &'a str,
}

const RESOURCES: &[(&str, ObjectKind)] = &[
    ("v1/payment_intents", PaymentIntent),
    ("v1/setup_intents", SetupIntent),
    ("v1/checkout/sessions", Session),
    ("v1/charges", Charge),
    ("v1/refunds", Refund),
    ("v1/disputes", Dispute),
    ("v1/payment_methods", PaymentMethod),
    ("v1/customers", Customer),
    ("v1/balance_transactions", BalanceTransaction),
];

pub(super) fn find<'a>(method: &str, path: &'a str) -> Option<Route<'a>> {
    use Handler::{Balance, Change, Create, List, Retrieve, SetWebhookEndpoint};
    match (method, path) {
        ("GET", "v1/balance") => return Some(Route { handler: Balance, params: &[], id: "" }),
        ("POST", "v1/webhook_endpoints") => {
            return Some(Route { handler: SetWebhookEndpoint, params: &[ENDPOINT], id: "" });
        }
        _ => {}
    }
    let (kind, rest) =
        RESOURCES.iter().find_map(|(name, kind)| Some((*kind, path.strip_prefix(name)?)))?;
    let parts = Vec::from_iter(rest.split('/'));
    let (handler, params): (Handler, &[&[Param]]) = match (method, kind, parts.as_slice()) {
        ("GET", _, ["", _]) => (Retrieve(kind), &[EXPAND]),
        ("GET", PaymentIntent | SetupIntent, [""]) => (List(kind), &[EXPAND, PAGE, CUSTOMER]),
        ("GET", Refund | Dispute, [""]) => (List(kind), &[EXPAND, PAGE, INTENT]),
        ("GET", BalanceTransaction | Session | Charge | Customer, [""]) => {
            (List(kind), &[EXPAND, PAGE, SOURCE])
        }
        ("POST", PaymentIntent, [""]) => (
            Create(kind, intents::create_payment),
            &[EXPAND, NOTES, CUSTOMER, NEW_PAYMENT, CONFIRM, CONFIRM_PAYMENT],
        ),
        ("POST", SetupIntent, [""]) => {
            (Create(kind, intents::create_setup), &[EXPAND, NOTES, CUSTOMER, NEW_SETUP, CONFIRM])
        }
        ("POST", PaymentIntent | SetupIntent, ["", _]) => {
            (Change(kind, intents::update), &[EXPAND, NOTES, &[("payment_method", ID)]])
        }
        ("POST", PaymentIntent, ["", _, "confirm"]) => {
            (Change(kind, intents::confirm), &[EXPAND, CONFIRM, CONFIRM_PAYMENT])
        }
        ("POST", SetupIntent, ["", _, "confirm"]) => {
            (Change(kind, intents::confirm), &[EXPAND, CONFIRM])
        }
        ("POST", PaymentIntent, ["", _, "capture"]) => {
            (Change(kind, intents::capture), &[EXPAND, CAPTURE])
        }
        ("POST", PaymentIntent | SetupIntent, ["", _, "cancel"]) => {
            (Change(kind, intents::cancel), &[EXPAND, CANCEL])
        }
        ("POST", Session, [""]) => {
            (Create(kind, checkout::create), &[EXPAND, CUSTOMER, NEW_SESSION])
        }
        ("POST", Session, ["", _, "expire"]) => (Change(kind, checkout::expire), &[EXPAND]),
        ("POST", Refund, [""]) => (Create(kind, refunds::create), &[EXPAND, INTENT, NEW_REFUND]),
        ("POST", PaymentMethod, [""]) => {
            (Create(kind, resources::create_method), &[EXPAND, NEW_METHOD])
        }
        ("POST", PaymentMethod, ["", _, "detach"]) => {
            (Change(kind, resources::detach_method), &[EXPAND])
        }
        ("POST", Customer, [""]) => {
            (Create(kind, resources::create_customer), &[EXPAND, NOTES, NEW_CUSTOMER])
        }
        _ => return None,
    };
    Some(Route { handler, params, id: parts.get(1).copied().unwrap_or_default() })
}

const ID: ParamType = Text(255);
const TEXT: ParamType = Text(5000);
const BOOLEAN: ParamType = OneOf(&["true", "false"]);
const CAPTURE_METHOD: ParamType = OneOf(&["automatic", "automatic_async", "manual"]);
const USAGE: ParamType = OneOf(&["off_session", "on_session"]);

const EXPAND: &[Param] = &[("expand[]", ID)];
const CUSTOMER: &[Param] = &[("customer", ID)];
const INTENT: &[Param] = &[("payment_intent", ID)];
const SOURCE: &[Param] = &[("source", ID)];
const NOTES: &[Param] = &[("description", Text(1000)), ("metadata", Map)];
const PAGE: &[Param] = &[
    ("limit", Integer),
    ("starting_after", ID),
    ("created[gt]", Integer),
    ("created[gte]", Integer),
    ("created[lt]", Integer),
    ("created[lte]", Integer),
];
const NEW_PAYMENT: &[Param] = &[
    ("amount", Integer),
    ("currency", Currency),
    ("confirm", BOOLEAN),
    ("statement_descriptor_suffix", Text(22)),
];
const NEW_SETUP: &[Param] = &[("usage", USAGE), ("confirm", BOOLEAN)];
const CONFIRM: &[Param] =
    &[("payment_method", ID), ("return_url", Url), ("allowed_payment_method_types[]", ID)];
const CONFIRM_PAYMENT: &[Param] = &[
    ("capture_method", CAPTURE_METHOD),
    ("setup_future_usage", USAGE),
    ("off_session", OneOf(&["true", "false", "one_off", "recurring"])),
    ("error_on_requires_action", BOOLEAN),
    ("receipt_email", Email),
];
const CAPTURE: &[Param] = &[("amount_to_capture", Integer), ("metadata", Map)];
const CANCEL: &[Param] = &[(
    "cancellation_reason",
    OneOf(&["abandoned", "duplicate", "fraudulent", "requested_by_customer"]),
)];
const NEW_SESSION: &[Param] = &[
    ("mode", OneOf(&["payment", "setup"])),
    ("currency", Currency),
    ("success_url", Url),
    ("cancel_url", Url),
    ("client_reference_id", Text(200)),
    ("customer_creation", OneOf(&["always", "if_required"])),
    ("customer_email", Email),
    ("expires_at", Integer),
    ("locale", ID),
    ("metadata", Map),
    ("adaptive_pricing[enabled]", BOOLEAN),
    ("allowed_payment_method_types[]", ID),
    ("line_items[][quantity]", Integer),
    ("line_items[][price_data][currency]", Currency),
    ("line_items[][price_data][unit_amount]", Integer),
    ("line_items[][price_data][product_data][name]", TEXT),
    ("line_items[][price_data][product_data][description]", TEXT),
    ("payment_intent_data[capture_method]", CAPTURE_METHOD),
    ("payment_intent_data[description]", Text(1000)),
    ("payment_intent_data[metadata]", Map),
    ("payment_intent_data[receipt_email]", Email),
    ("payment_intent_data[setup_future_usage]", USAGE),
    ("payment_intent_data[statement_descriptor_suffix]", Text(22)),
    ("setup_intent_data[description]", Text(1000)),
    ("setup_intent_data[metadata]", Map),
];
const NEW_REFUND: &[Param] = &[
    ("charge", ID),
    ("amount", Integer),
    ("metadata", Map),
    ("reason", OneOf(&["duplicate", "fraudulent", "requested_by_customer"])),
];
const NEW_METHOD: &[Param] = &[
    ("type", OneOf(&["card"])),
    ("card[number]", ID),
    ("card[exp_month]", Integer),
    ("card[exp_year]", Integer),
    ("card[cvc]", ID),
    ("metadata", Map),
    ("billing_details[name]", TEXT),
    ("billing_details[email]", Email),
    ("billing_details[phone]", TEXT),
    ("billing_details[address][line1]", TEXT),
    ("billing_details[address][line2]", TEXT),
    ("billing_details[address][city]", TEXT),
    ("billing_details[address][state]", TEXT),
    ("billing_details[address][postal_code]", TEXT),
    ("billing_details[address][country]", Text(2)),
];
const NEW_CUSTOMER: &[Param] = &[("email", Email), ("name", Text(256)), ("phone", Text(20))];
const ENDPOINT: &[Param] = &[("url", Url), ("enabled_events[]", ID), ("description", TEXT)];
