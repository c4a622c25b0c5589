//! The simulator's form-encoded API. As at the gateway, errors come with HTTP 200, and a repeated
//! request is carried out again.

use super::account::{ENDPOINTS, GROUP};
use super::backend::PayneteasyBackend;
use super::checks::{self, ensure};
use super::request::{GatewayReply, GatewayRequest, ReplyFields};
use super::state::PayneteasyState;
use super::{cards, orders, report, status, three_d_secure};
use crate::runtime::mutex::lock;
use crate::sandbox::http::{Form, SimRequest, SimResponse};

/// All that a terse reply keeps, as far as the full one has it.
const PROMISED: &str = "type serial-number merchant-order-id paynet-order-id status amount error-code \
    transaction-type redirect-url html redirect-to card-ref-id card-printed-name expire-month \
    expire-year bin last-four-digits";

pub(super) fn handle(backend: &PayneteasyBackend, request: &SimRequest) -> SimResponse {
    let path: Vec<&str> = request.path.split('/').collect();
    let (name, endpoint, is_group) = match (request.method.as_str(), &path[..]) {
        ("POST", ["paynet", "api", "v2", name, "group", id]) => (*name, *id, true),
        ("POST", ["paynet", "api", "v2", name, id]) => (*name, *id, false),
        ("POST", ["paynet", "api", "3ds", "v1", name, id]) if name.starts_with("upload-") => {
            (*name, *id, *id == GROUP)
        }
        ("GET", ["paynet-ui", "services", "transaction-report"]) => {
            return report::transactions(backend, request);
        }
        _ => return SimResponse::new(404, "text/html", "<h1>Not Found</h1>".to_owned()),
    };
    let state = &mut *lock(&backend.state);
    let now_seconds = backend.world.clock.now().millis() / 1000;
    if name == "pay365-sale" && !checks::oauth(request, now_seconds, &mut state.nonces) {
        return SimResponse::new(401, "text/html", "<h1>Unauthorized</h1>".to_owned());
    }
    let trimmed = request.form().0.into_iter().map(|(name, value)| (name, value.trim().into()));
    let form = Form(trimmed.collect());
    let call = GatewayRequest { name, endpoint, form, serial: state.serial(), http: request };
    let is_known =
        if is_group { endpoint == GROUP } else { ENDPOINTS.iter().any(|e| e.0 == endpoint) };
    let is_form = request.header("content-type").starts_with("application/x-www-form-urlencoded");
    let result = ensure(is_known, 2, "Invalid control code")
        .and_then(|()| ensure(is_form, 1, "The body must be form-encoded"))
        .and_then(|()| carry_out(backend, state, &call));
    let mut fields = result.unwrap_or_else(|(kind, code, text)| {
        vec![("type", kind.to_owned()), ("error-message", text), ("error-code", code.to_string())]
    });
    fields.insert(1, ("serial-number", call.serial.clone()));
    fields.insert(2, ("merchant-order-id", call.client_id().to_owned()));
    let response = SimResponse::new(200, "text/html;charset=utf-8", encode(&fields, request));
    match fields.iter().find(|(field, _)| *field == "paynet-order-id") {
        Some((_, id)) if name != "status" => response.about(id),
        _ => response,
    }
}

fn carry_out(
    backend: &PayneteasyBackend,
    state: &mut PayneteasyState,
    call: &GatewayRequest<'_>,
) -> GatewayReply {
    match call.name {
        "sale"
        | "preauth"
        | "sale-form"
        | "preauth-form"
        | "pay365-sale"
        | "make-rebill"
        | "make-rebill-sale"
        | "make-rebill-preauth" => orders::create(backend, state, call),
        "capture" | "return" | "void" => orders::change(backend, state, call),
        "status" => status::describe(backend, orders::find(state, call, "")?, call),
        "create-card-ref" => {
            let id = orders::find(state, call, "orderid")?.id;
            cards::save(state, id)
        }
        "get-card-info" => cards::describe(state, call),
        "upload-method-url-result" | "upload-cres-result" => {
            let id = orders::find(state, call, "orderid")?.id;
            three_d_secure::upload(backend, state.orders.entry(id).or_default(), call)
        }
        _ => Err(("validation-error", 1, "No such call".to_owned())),
    }
}

fn encode(fields: &ReplyFields, request: &SimRequest) -> String {
    let is_promised = |name: &str| {
        name.starts_with("tds") || PROMISED.split_whitespace().any(|kept| kept == name)
    };
    let line = |(name, value): &(&str, String)| {
        let value = if request.is_loose { loosen(name, value) } else { value.clone() };
        let escaped: String = form_urlencoded::byte_serialize(value.as_bytes()).collect();
        let end = if request.is_loose { "\r\n" } else { "\n" };
        (!value.is_empty()).then(|| format!("{name}={escaped}{end}"))
    };
    let kept = fields.iter().filter(|(name, _)| !request.is_terse || is_promised(name));
    Vec::from_iter(kept.filter_map(line)).join("&")
}

/// Another way to write the same value.
fn loosen(name: &str, value: &str) -> String {
    match name {
        _ if value.is_empty() => "null".to_owned(),
        _ if name.ends_with("amount") => {
            value.trim_end_matches('0').trim_end_matches('.').to_owned()
        }
        "status" | "transaction-type" | "order-stage" => value.to_uppercase(),
        "card-exp-month" | "expire-month" => value.trim_start_matches('0').to_owned(),
        "card-exp-year" | "expire-year" => value.get(2..).unwrap_or(value).to_owned(),
        _ => value.to_owned(),
    }
}
