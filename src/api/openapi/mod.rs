//! The OpenAPI 3.1 document of the JSON API, made from the protos' descriptors and comments.

mod comments;
mod errors;
mod schemas;

use std::collections::BTreeMap;

use serde_json::{Value, json};

use self::comments::comment;
use self::schemas::{Schemas, reference};
use super::protocols::Rpc;

const INTRODUCTION: &str = "Every RPC of Tillway's gRPC API, as a POST with JSON. This is the Connect \
    protocol.\n\nA request may spell each field as it is here or in lowerCamelCase, and `null` leaves \
    a field unset. An unknown field is an error. A reply uses the names that are here, and has every \
    field but unset objects, unset times and unchosen alternatives. Later releases add fields, enum \
    values and error reasons, so accept those that you do not know.";

const STREAM: &str = "A stream with one JSON object on each line. The schema describes one line. If \
    the stream fails after it has begun, its last line is a `StreamError`.";

/// `scope_of` gives the scope that the RPC at a path needs, if any. It gives `None` for an RPC that
/// cannot be called.
pub(super) fn document(scope_of: impl Fn(&str) -> Option<Option<&'static str>>) -> Value {
    let mut schemas = Schemas::default();
    let mut paths = BTreeMap::new();
    let mut services = BTreeMap::new();
    for rpc in Rpc::own() {
        let Some(scope) = scope_of(&rpc.path) else { continue };
        paths.insert(&rpc.path, json!({ "post": operation(rpc, scope, &mut schemas) }));
        let service = rpc.method.parent_service();
        let description = comment(&service.parent_file(), service.path());
        let tag = json!({ "name": service.name(), "description": description });
        services.insert(service.name().to_owned(), tag);
    }
    let mut schemas = schemas.finish();
    schemas.extend(errors::schemas());
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Tillway",
            "version": env!("CARGO_PKG_VERSION"),
            "description": INTRODUCTION,
        },
        "tags": Vec::from_iter(services.into_values()),
        "security": [{ "bearer": [] }],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": { "Error": errors::response() },
            "parameters": parameters(),
            "securitySchemes": { "bearer": {
                "type": "http",
                "scheme": "bearer",
                "description": "A caller's token. None is needed while no caller is configured.",
            }},
        },
    })
}

fn operation(rpc: &Rpc, scope: Option<&str>, schemas: &mut Schemas) -> Value {
    let service = rpc.method.parent_service();
    let about = comment(&service.parent_file(), rpc.method.path());
    let reply = schemas.of_message(&rpc.output);
    let success = if rpc.is_stream() {
        let line = json!({ "anyOf": [reference("StreamError"), reply] });
        json!({ "description": STREAM, "content": { "application/x-ndjson": { "schema": line } } })
    } else {
        json!({
            "description": comment(&rpc.output.parent_file(), rpc.output.path()),
            "content": { "application/json": { "schema": reply } },
        })
    };
    let headers =
        rpc.key_field.map(|_| "IdempotencyKey").into_iter().chain(["RequestId", "Timeout"]);
    let headers = headers.map(|name| json!({ "$ref": format!("#/components/parameters/{name}") }));
    let needs = match scope {
        Some(scope) => format!("The caller needs the scope `{scope}`."),
        None => "Any known caller may call it.".to_owned(),
    };
    json!({
        "operationId": format!("{}_{}", service.name(), rpc.method.name()),
        "tags": [service.name()],
        "summary": rpc.method.name(),
        "description": format!("{about}\n\n{needs}"),
        "security": [{ "bearer": scope.as_slice() }],
        "parameters": Vec::from_iter(headers),
        "requestBody": {
            // Generated clients send no content type with a body that they leave out.
            "required": true,
            "content": { "application/json": { "schema": schemas.of_message(&rpc.input) } },
        },
        "responses": { "200": success, "default": { "$ref": "#/components/responses/Error" } },
    })
}

fn parameters() -> Value {
    json!({
        "IdempotencyKey": header(
            "Idempotency-Key",
            "Stands for the field `idempotency_key`. If both are sent, they must be the same.",
            json!({ "type": "string" }),
        ),
        "RequestId": header(
            "X-Request-Id",
            "Up to 64 characters from `A-Za-z0-9-_.`. Tillway logs it and sends it back.",
            json!({ "type": "string" }),
        ),
        "Timeout": header(
            "Connect-Timeout-Ms",
            "How long to wait, in milliseconds. A call that has begun goes on after that.",
            json!({ "type": "integer", "minimum": 0, "maximum": 9_999_999_999_u64 }),
        ),
    })
}

fn header(name: &str, description: &str, schema: Value) -> Value {
    json!({ "in": "header", "name": name, "description": description, "schema": schema })
}
