//! The simulator's REST API: authentication, routes, and the requests about an existing payment.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;

use super::account::MERCHANTS;
use super::backend::PaysafecashBackend;
use super::barcode::barcode_digits;
use super::replies::{ApiError, ensure, error, payment_json};
use super::request::JsonBody;
use super::state::{CashPayment, PaysafecashState};
use super::{initiation, quirks, refunds, report};
use crate::runtime::mutex::lock;
use crate::sandbox::http::{SimRequest, SimResponse};

const MAX_BARCODES: usize = 64;
const COUNTRIES: &str =
    "AT BE BG CA CH CY CZ DE ES FR GB GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK";
/// Which countries really get QR codes is not published.
const QR_COUNTRY: &str = "GB";

pub(super) fn handle(
    backend: &PaysafecashBackend,
    request: &SimRequest,
) -> Result<SimResponse, ApiError> {
    ensure(!request.has_quirk(quirks::ADDRESS_REFUSED), ApiError::Page(403))?;
    let key = api_key(request).ok_or(error(401, "invalid_api_key", 10008))?;
    let method = request.method.as_str();
    let path: Vec<&str> = request.path.split('/').collect();
    let state = &mut *lock(&backend.state);
    let (name, rest) = match (method, &path[..]) {
        ("POST", ["v1", "payments"] | ["v1", "payments", ""]) => {
            return initiation::initiate(&backend.world, state, key, request);
        }
        ("GET", ["v3", "reports", "settlement"]) => {
            return report::settlement(state, key, request, backend.world.clock.now());
        }
        ("GET", ["v1", "payments"] | ["v1", "payments", ""]) => {
            (request.header("correlation-id"), &[][..])
        }
        (_, ["v1", "payments", name, rest @ ..]) => (*name, rest),
        _ => return Err(ApiError::Page(404)),
    };
    let id = match rest {
        // The documents let a Correlation-ID stand in for the id on all other requests.
        ["refunds" | "capture"] => name.to_owned(),
        _ => id_by_correlation(state, key, name).unwrap_or_else(|| name.to_owned()),
    };
    let hides_links = request.has_quirk(quirks::LINKS_NOT_RETRIEVABLE);
    let payment = (state.payments.get_mut(&id))
        .filter(|payment| payment.merchant.api_key == key && !(payment.is_from_link && hides_links))
        .ok_or(match rest {
            ["refunds"] => error(404, "MERCHANT_REFUND_MISSING_TRANSACTION", 3184),
            _ => error(404, "transaction_not_found", 2002),
        })?;
    let describe = |payment: &CashPayment| {
        SimResponse::json(200, payment_json(&backend.world, payment, request.is_terse))
    };
    let wrong_state = error(400, "payment_invalid_state", 2017);
    match (method, rest) {
        ("GET", []) => Ok(describe(payment)),
        ("GET", ["barcodes"]) => {
            ensure(!request.has_quirk(quirks::BARCODE_LIST_REFUSED), ApiError::Invalid("country"))?;
            Ok(SimResponse::json(200, json!(payment.barcodes)))
        }
        ("POST", ["barcodes"]) => {
            ensure(payment.is_unpaid_and_open(), wrong_state)?;
            make_barcode(payment, &mut state.barcodes_made, request)
        }
        ("POST", ["refunds"]) => refunds::refund(&backend.world, payment, request),
        ("POST", ["capture"]) => {
            let is_too_late = payment.status_before_expiration == Some("AUTHORIZED");
            let too_late = "Merchant is not allowed to perform this debit any more";
            ensure(!is_too_late, error(400, too_late, 3007))?;
            ensure(payment.status == "AUTHORIZED", wrong_state)?;
            backend.capture(payment);
            Ok(describe(payment).about(&id))
        }
        ("DELETE", [""]) => {
            ensure(payment.is_unpaid_and_open() && !payment.is_from_link, wrong_state)?;
            backend.end(payment, "CANCELED_MERCHANT");
            Ok(describe(payment).about(&id))
        }
        _ => Err(ApiError::Page(404)),
    }
}

/// The provider's clients send the bare key. Its documents also call the key a user name, and
/// stock HTTP clients put a colon after that.
fn api_key(request: &SimRequest) -> Option<&'static str> {
    let encoded = request.header("authorization").strip_prefix("Basic ")?;
    let given = BASE64_STANDARD.decode(encoded).ok()?;
    let given = given.strip_suffix(b":").unwrap_or(&given);
    MERCHANTS.iter().map(|merchant| merchant.api_key).find(|key| key.as_bytes() == given)
}

fn id_by_correlation(state: &PaysafecashState, key: &str, correlation: &str) -> Option<String> {
    (MERCHANTS.iter().filter(|merchant| merchant.api_key == key))
        .map(|merchant| merchant.transaction_id("pay", correlation))
        .find(|id| state.payments.contains_key(id))
}

/// Makes a new barcode on each call, because the documents do not say what a second call does.
fn make_barcode(
    payment: &mut CashPayment,
    made: &mut u64,
    request: &SimRequest,
) -> Result<SimResponse, ApiError> {
    let body = JsonBody::read(request)?;
    let country = body.text("/country");
    ensure(body.text("/currency") == payment.merchant.currency, ApiError::Invalid("currency"))?;
    let is_served = COUNTRIES.split(' ').any(|served| served == country);
    let has_room = payment.barcodes.len() < MAX_BARCODES;
    ensure(is_served && has_room, error(400, "action_not_allowed", 3161))?;
    let visualization = match country.as_str() {
        _ if request.has_quirk(quirks::UNKNOWN_VISUALIZATION) => "AZTEC",
        QR_COUNTRY => "QR",
        // The provider's examples and its table of fields spell this differently.
        _ if request.is_loose => "CODE_128_C",
        _ => "CODE128",
    };
    *made += 1;
    let barcode = json!({
        "barcode": barcode_digits(*made),
        "visualization": visualization,
        "country": country,
        "expiration_timestamp": payment.deadline.millis(),
    });
    payment.barcodes.push(barcode.clone());
    Ok(SimResponse::json(201, json!([barcode])))
}
