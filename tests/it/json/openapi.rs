//! `/openapi.json` describes every RPC, and what the service really sends.

use super::*;

async fn document(rig: &Rig) -> Value {
    Call::new(rig, "/openapi.json", "", "").method("GET").ok().await
}

/// Checks names, types and enum values. Unlike JSON Schema, it refuses a field that is not described.
fn assert_fits(document: &Value, schema: &Value, value: &Value) {
    if let Some(target) = schema["$ref"].as_str() {
        return assert_fits(document, document.pointer(&target[1..]).unwrap(), value);
    }
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    let lists = |key: &str, item: &Value| schema[key].as_array().map(|all| all.contains(item));
    assert!(lists("type", &json!(kind)).unwrap_or(schema["type"] == kind), "{value}: {schema}");
    assert_ne!(lists("enum", value), Some(false), "{value}: {schema}");
    for name in schema["required"].as_array().into_iter().flatten() {
        assert!(value.get(name.as_str().unwrap()).is_some(), "{value} lacks {name}");
    }
    for item in value.as_array().into_iter().flatten() {
        assert_fits(document, &schema["items"], item);
    }
    for (name, member) in value.as_object().into_iter().flatten() {
        if let Some(properties) = schema.get("properties") {
            assert_fits(document, &properties[name], member);
        } else if let Some(values) = schema.get("additionalProperties") {
            assert_fits(document, values, member);
        }
    }
}

#[tokio::test]
async fn every_rpc_and_field_is_there_with_its_comment() {
    let rig = Rig::new().await;
    let document = document(&rig).await;
    assert_eq!(document["paths"].as_object().unwrap().len(), rpcs().len());
    for (path, rpc) in rpcs() {
        let operation = &document["paths"][&path]["post"];
        let scope = operation["security"][0]["bearer"][0].as_str();
        assert_eq!(scope.is_none(), rpc.name() == "GetCaller", "{path}");
        let needs = match scope {
            Some(scope) => format!("The caller needs the scope `{scope}`."),
            None => "Any known caller may call it.".to_owned(),
        };
        assert_has(operation["description"].as_str().unwrap(), &format!(".\n\n{needs}"));
        assert_eq!(
            operation["parameters"].to_string().contains("IdempotencyKey"),
            rpc.input().get_field_by_name("idempotency_key").is_some(),
            "{path}"
        );
        let content = &operation["responses"]["200"]["content"];
        assert_eq!(content.get("application/x-ndjson").is_some(), rpc.is_server_streaming());
    }
    let schemas = &document["components"]["schemas"];
    for (name, schema) in schemas.as_object().unwrap() {
        let fields = schema["properties"].as_object().into_iter().flat_map(|all| all.values());
        for described in fields.chain([schema]) {
            assert_ne!(described["description"].as_str().unwrap_or_default(), "", "in {name}");
        }
    }
    for taken in ["tillway.v1.Error", "tillway.v1.StreamError"] {
        assert!(descriptors().get_message_by_name(taken).is_none(), "{taken} would be replaced");
    }
    let refund = &document["paths"]["/tillway.v1.PaymentService/Refund"]["post"];
    assert_eq!(refund["security"], json!([{ "bearer": ["refund"] }]));
    assert_has(&document["tags"].to_string(), "Takes payments through any configured provider.");
    assert_eq!(schemas["Money"]["description"], "An exact amount of money.");
    assert_eq!(schemas["Money"]["properties"]["minor_units"]["type"], json!(["string", "integer"]));
    assert_has(&schemas["DecimalMark"].to_string(), "`DECIMAL_MARK_COMMA`: As in 1.234,50.");
    let excluded = &schemas["ReconcileResponse"]["dependentSchemas"]["progress"]["not"]["anyOf"];
    assert_eq!(*excluded, json!([{ "required": ["summary"] }]));
}

#[tokio::test]
async fn real_replies_fit_their_schemas() {
    let rig = Rig::new().await;
    let document = document(&rig).await;
    rig.refund(&rig.sold(1000).await, Some(100)).await.unwrap();
    rig.create(v1::CreatePaymentRequest { metadata: pairs(&[("a", "b")]), ..cash(100) }).await;
    let content = |path: &str| &document["paths"][path]["post"]["responses"]["200"]["content"];
    for path in [LIST, "/tillway.v1.PaymentService/ListAccounts"] {
        let reply = Call::json(&rig, path, "").ok().await;
        assert_fits(&document, &content(path)["application/json"]["schema"], &reply);
    }
    let line = Call::json(&rig, WATCH, "").send().await.line().await.unwrap();
    assert_fits(&document, &content(WATCH)["application/x-ndjson"]["schema"]["anyOf"][1], &line);
    let error = Call::json(&rig, CREATE, "").refused(400, "INVALID_REQUEST").await;
    assert_fits(&document, &document["components"]["schemas"]["Error"], &error);
}
