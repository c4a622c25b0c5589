//! An error as JSON: Connect's form, with the reason and the bad fields where `jq` finds them.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::body::Body;
use axum::response::IntoResponse;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use hyper::header::{ALLOW, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use hyper::{Response, StatusCode};
use prost::Message;
use serde::Serialize;
use serde_json::{Value, json};
use tonic::{Code, Status};
use tonic_types::pb;

use crate::engine::error::Error;

/// Connect's name and HTTP status for each code.
pub(in crate::api) const CODES: [(Code, &str, u16); 16] = [
    (Code::Cancelled, "canceled", 499),
    (Code::Unknown, "unknown", 500),
    (Code::InvalidArgument, "invalid_argument", 400),
    (Code::DeadlineExceeded, "deadline_exceeded", 504),
    (Code::NotFound, "not_found", 404),
    (Code::AlreadyExists, "already_exists", 409),
    (Code::PermissionDenied, "permission_denied", 403),
    (Code::ResourceExhausted, "resource_exhausted", 429),
    (Code::FailedPrecondition, "failed_precondition", 400),
    (Code::Aborted, "aborted", 409),
    (Code::OutOfRange, "out_of_range", 400),
    (Code::Unimplemented, "unimplemented", 501),
    (Code::Internal, "internal", 500),
    (Code::Unavailable, "unavailable", 503),
    (Code::DataLoss, "data_loss", 500),
    (Code::Unauthenticated, "unauthenticated", 401),
];

/// The reasons for which HTTP has a more exact status than their code gives.
const HTTP_REASONS: [(&str, u16); 3] =
    [("ROUTE_NOT_FOUND", 404), ("METHOD_NOT_ALLOWED", 405), ("CONTENT_TYPE_NOT_SUPPORTED", 415)];

#[derive(Serialize)]
pub(super) struct Failure {
    code: &'static str,
    message: String,
    reason: String,
    fields: Vec<BadField>,
    metadata: BTreeMap<String, String>,
    details: Vec<Value>,
    #[serde(skip)]
    http_status: u16,
    #[serde(skip)]
    retry_after: Option<Duration>,
}

#[derive(Serialize)]
struct BadField {
    field: String,
    description: String,
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        let listed = CODES.into_iter().find(|(code, ..)| *code == status.code());
        let (_, code, http_status) = listed.unwrap_or((Code::Unknown, "unknown", 500));
        let mut failure = Self {
            code,
            message: status.message().to_owned(),
            // Only errors of the gRPC library keep this, such as those of the health service.
            reason: code.to_ascii_uppercase(),
            fields: Vec::new(),
            metadata: BTreeMap::new(),
            details: Vec::new(),
            http_status,
            retry_after: None,
        };
        for detail in pb::Status::decode(status.details()).unwrap_or_default().details {
            let name = detail.type_url.rsplit('/').next().unwrap_or_default();
            let debug = failure.take_in(name, &detail.value).unwrap_or_else(|| json!({}));
            let value = STANDARD_NO_PAD.encode(&detail.value);
            failure.details.push(json!({ "type": name, "value": value, "debug": debug }));
        }
        if let Some((_, exact)) = HTTP_REASONS.iter().find(|(name, _)| *name == failure.reason) {
            failure.http_status = *exact;
        }
        failure
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        // A status lists only as many fields as fit into gRPC's trailers.
        let fields = (error.violations.iter())
            .map(|bad| BadField { field: bad.field.clone(), description: bad.hint.clone() })
            .collect();
        Self { fields, ..Status::from(error).into() }
    }
}

impl Failure {
    /// Copies what a detail says to the top level, and returns the detail as JSON.
    fn take_in(&mut self, name: &str, encoded: &[u8]) -> Option<Value> {
        match name {
            "google.rpc.ErrorInfo" => {
                let info = pb::ErrorInfo::decode(encoded).ok()?;
                self.reason = info.reason;
                self.metadata = info.metadata.into_iter().collect();
                let Self { reason, metadata, .. } = self;
                Some(json!({ "reason": reason, "domain": info.domain, "metadata": metadata }))
            }
            "google.rpc.BadRequest" => {
                self.fields = (pb::BadRequest::decode(encoded).ok()?.field_violations.into_iter())
                    .map(|bad| BadField { field: bad.field, description: bad.description })
                    .collect();
                Some(json!({ "field_violations": self.fields }))
            }
            "google.rpc.RetryInfo" => {
                let delay = pb::RetryInfo::decode(encoded).ok()?.retry_delay?;
                self.retry_after = delay.try_into().ok();
                Some(json!({ "retry_delay": delay.to_string() }))
            }
            _ => None,
        }
    }

    /// The last message of a stream that fails.
    pub(super) fn end_of_stream(&self) -> String {
        json!({ "error": self }).to_string()
    }

    /// The whole reply to a call that fails before its first message.
    pub(super) fn into_response(self) -> Response<Body> {
        let status = StatusCode::from_u16(self.http_status);
        let status = status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, axum::Json(&self)).into_response();
        let headers = response.headers_mut();
        if let Some(delay) = self.retry_after {
            let seconds = delay.as_secs().saturating_add((delay.subsec_nanos() > 0).into());
            headers.insert(RETRY_AFTER, seconds.into());
        }
        if let Some(Ok(methods)) = self.metadata.get("allow").map(HeaderValue::try_from) {
            headers.insert(ALLOW, methods);
        }
        if status == StatusCode::UNAUTHORIZED {
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
