//! 3-D Secure for a merchant that gave its own URL for the bank's result. The merchant uploads the
//! result of the 3DS Method, sends the payer to the bank, and uploads the bank's message, the CRes.

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::json;

use super::backend::PayneteasyBackend;
use super::checks::ensure;
use super::request::{GatewayReply, GatewayRequest, ReplyFields, accepted};
use super::state::{APPROVED, CardOrder, FAILED_CHALLENGE, PayerStep};

fn transaction_id(order: &CardOrder) -> String {
    format!("00000000-0000-4000-8000-{:012}", order.id)
}

/// What a status reply says about the step that is due. Nothing if the gateway runs 3-D Secure.
pub(super) fn status_fields(order: &CardOrder, bank_url: &str) -> ReplyFields {
    if order.cres_url.is_empty() {
        return Vec::new();
    }
    if !order.has_method_result {
        return vec![
            ("tds_status", "MethodUrlFrame".to_owned()),
            ("tds-method-url-frame-3ds-server-trans-id", transaction_id(order)),
            ("tds-method-url-frame-3ds-method-url", bank_url.to_owned()),
        ];
    }
    let creq = json!({ "messageType": "CReq", "threeDSServerTransID": transaction_id(order) });
    vec![
        ("tds_status", "CReqForm".to_owned()),
        ("tds-creq-form-creq", BASE64_URL_SAFE_NO_PAD.encode(creq.to_string())),
        ("tds-creq-form-acs-url", bank_url.to_owned()),
    ]
}

/// The bank's message, once the payer has answered its challenge.
pub(super) fn cres(order: &CardOrder) -> Option<String> {
    let message = json!({
        "messageType": "CRes",
        "threeDSServerTransID": transaction_id(order),
        "transStatus": if order.has_passed_challenge? { "Y" } else { "N" },
    });
    Some(BASE64_URL_SAFE_NO_PAD.encode(message.to_string()))
}

pub(super) fn upload(
    backend: &PayneteasyBackend,
    order: &mut CardOrder,
    call: &GatewayRequest<'_>,
) -> GatewayReply {
    let is_due = order.step == Some(PayerStep::Challenge) && !order.cres_url.is_empty();
    ensure(is_due, 6, "The order does not wait for a 3-D Secure result")?;
    let form = &call.form;
    if call.name == "upload-method-url-result" {
        let is_right = form.get("threeDSServerTransID") == transaction_id(order);
        ensure(is_right, 1, "Invalid threeDSServerTransID")?;
        order.has_method_result = true;
    } else {
        // The documents spell the field in both ways.
        ensure(
            cres(order) == Some([form.get("cres"), form.get("cRes")].concat()),
            1,
            "Invalid CRes",
        )?;
        let has_passed = order.has_passed_challenge == Some(true);
        backend.finish(order, if has_passed { APPROVED } else { FAILED_CHALLENGE });
    }
    Ok(accepted(order.id))
}
