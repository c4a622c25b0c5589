//! Describes the errors that `protocols::failure` writes.

use serde_json::{Value, json};

use super::schemas::reference;
use crate::api::protocols::failure::CODES;

pub(super) fn response() -> Value {
    json!({
        "description": "The call failed. A declined payment is not an error, but a reply with 200.",
        "headers": { "Retry-After": {
            "description": "If present, send the same key and request again after so many seconds.",
            "schema": { "type": "integer" },
        }},
        "content": { "application/json": { "schema": reference("Error") } },
    })
}

pub(super) fn schemas() -> [(String, Value); 2] {
    let mut cause = reference("Error");
    cause["description"] = "Why the stream failed.".into();
    let stream_error = json!({
        "type": "object",
        "description": "The last line of a stream that has failed.",
        "required": ["error"],
        "properties": { "error": cause },
    });
    [("Error".to_owned(), error()), ("StreamError".to_owned(), stream_error)]
}

fn error() -> Value {
    let text = |description: &str| json!({ "type": "string", "description": description });
    let bad_field = json!({
        "type": "object",
        "required": ["field", "description"],
        "properties": {
            "field": text("The field's path, such as `customer.email`."),
            "description": text("How to fix it."),
        },
    });
    let detail = json!({
        "type": "object",
        "required": ["type", "value"],
        "properties": {
            "type": text("A protobuf message's name, such as `google.rpc.ErrorInfo`."),
            "value": text("The encoded message, in base64 without padding."),
            "debug": { "type": "object", "description": "The message as JSON." },
        },
    });
    json!({
        "type": "object",
        "description": "Why a call failed.",
        "required": ["code", "message", "reason", "fields", "metadata", "details"],
        "properties": {
            "code": {
                "type": "string",
                "description": "The gRPC code, as the Connect protocol spells it.",
                "enum": CODES.map(|(_, name, _)| name),
            },
            "message": text("What went wrong, for people. Its wording may change."),
            "reason": text("The stable reason, for programs, such as `INVALID_REQUEST`."),
            "fields": { "type": "array", "description": "The bad fields.", "items": bad_field },
            "metadata": {
                "type": "object",
                "description": "Facts that go with the reason, such as `scope`.",
                "additionalProperties": { "type": "string" },
            },
            "details": {
                "type": "array",
                "description": "The same facts as `google.rpc` messages, for Connect clients.",
                "items": detail,
            },
        },
    })
}
