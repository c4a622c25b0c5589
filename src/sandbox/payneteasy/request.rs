//! One call of the gateway's API, and what its handler returns.

use super::checks::GatewayError;
use crate::sandbox::http::{Form, SimRequest};

pub(super) type ReplyFields = Vec<(&'static str, String)>;
pub(super) type GatewayReply = Result<ReplyFields, GatewayError>;

pub(super) struct GatewayRequest<'a> {
    pub(super) name: &'a str,
    /// The id of the endpoint or group.
    pub(super) endpoint: &'a str,
    /// Its values are trimmed, as the gateway trims them.
    pub(super) form: Form,
    pub(super) serial: String,
    pub(super) http: &'a SimRequest,
}

impl GatewayRequest<'_> {
    /// The merchant's id for the order. The uploads of 3-D Secure results spell it differently.
    pub(super) fn client_id(&self) -> &str {
        match self.form.get("client_orderid") {
            "" => self.form.get("client-order-id"),
            id => id,
        }
    }
}

pub(super) fn accepted(order_id: u64) -> ReplyFields {
    vec![("type", "async-response".to_owned()), ("paynet-order-id", order_id.to_string())]
}
