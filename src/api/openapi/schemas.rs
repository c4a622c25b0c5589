//! The JSON Schema of each message and enum. Requests and replies share them.

use std::collections::BTreeMap;

use prost_reflect::{EnumDescriptor, FieldDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value, json};

use super::comments::comment;

/// The schemas that have been referred to so far, by name.
#[derive(Default)]
pub(super) struct Schemas(BTreeMap<String, Value>);

pub(super) fn reference(name: &str) -> Value {
    json!({ "$ref": format!("#/components/schemas/{name}") })
}

fn short_name(full_name: &str) -> &str {
    full_name.strip_prefix("tillway.v1.").unwrap_or(full_name)
}

impl Schemas {
    pub(super) fn finish(self) -> BTreeMap<String, Value> {
        self.0
    }

    pub(super) fn of_message(&mut self, message: &MessageDescriptor) -> Value {
        if message.package_name() == "google.protobuf" {
            return self.of_well_known(message);
        }
        let name = short_name(message.full_name());
        if !self.0.contains_key(name) {
            // The name is taken first, so that a message which contains itself is visited once.
            self.0.insert(name.to_owned(), Value::Null);
            let schema = self.object(message);
            self.0.insert(name.to_owned(), schema);
        }
        reference(name)
    }

    fn object(&mut self, message: &MessageDescriptor) -> Value {
        let file = message.parent_file();
        let properties = message.fields().map(|field| {
            let mut schema = self.of_field(&field);
            schema["description"] = comment(&file, field.path()).into();
            (field.name().to_owned(), schema)
        });
        let mut schema = json!({ "type": "object", "properties": Map::from_iter(properties) });
        let mut description = comment(&file, message.path());
        for oneof in message.oneofs().filter(|oneof| oneof.fields().len() > 1) {
            let names = Vec::from_iter(oneof.fields().map(|field| field.name().to_owned()));
            let about = comment(&file, oneof.path());
            description += &format!("\n\nAt most one of `{}` is set. {about}", names.join("`, `"));
            // JSON Schema's `oneOf` would refuse a message with none of them, which is valid.
            for name in &names {
                let others = names.iter().filter(|other| *other != name);
                let others = Vec::from_iter(others.map(|other| json!({ "required": [other] })));
                schema["dependentSchemas"][name] = json!({ "not": { "anyOf": others } });
            }
        }
        schema["description"] = description.trim_end().into();
        schema
    }

    fn of_field(&mut self, field: &FieldDescriptor) -> Value {
        match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                let values = self.of_kind(&entry.map_entry_value_field().kind());
                json!({ "type": "object", "additionalProperties": values })
            }
            kind if field.is_list() => json!({ "type": "array", "items": self.of_kind(&kind) }),
            kind => self.of_kind(&kind),
        }
    }

    fn of_kind(&mut self, kind: &Kind) -> Value {
        match kind {
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => {
                json!({ "type": "integer", "format": "int32" })
            }
            Kind::Uint32 | Kind::Fixed32 => {
                json!({ "type": "integer", "minimum": 0, "maximum": u32::MAX })
            }
            // A reply has a string, because JavaScript would round a large number.
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => {
                json!({ "type": ["string", "integer"], "format": "int64", "pattern": "^-?[0-9]+$" })
            }
            Kind::Uint64 | Kind::Fixed64 => {
                json!({ "type": ["string", "integer"], "minimum": 0, "pattern": "^[0-9]+$" })
            }
            Kind::Float | Kind::Double => {
                json!({ "type": ["number", "string"], "pattern": "^(NaN|-?Infinity)$" })
            }
            Kind::Bool => json!({ "type": "boolean" }),
            Kind::String => json!({ "type": "string" }),
            Kind::Bytes => json!({ "type": "string", "contentEncoding": "base64" }),
            Kind::Enum(values) => self.of_enum(values),
            Kind::Message(message) => self.of_message(message),
        }
    }

    fn of_enum(&mut self, values: &EnumDescriptor) -> Value {
        let name = short_name(values.full_name());
        self.0.entry(name.to_owned()).or_insert_with(|| {
            let file = values.parent_file();
            let mut description = comment(&file, values.path()) + "\n";
            for value in values.values() {
                description += &format!("\n- `{}`: {}", value.name(), comment(&file, value.path()));
            }
            let names = Vec::from_iter(values.values().map(|value| value.name().to_owned()));
            json!({ "type": "string", "enum": names, "description": description })
        });
        reference(name)
    }

    /// The types that have a JSON form of their own.
    fn of_well_known(&mut self, message: &MessageDescriptor) -> Value {
        match (message.name(), message.get_field_by_name("value")) {
            ("Timestamp", _) => json!({ "type": "string", "format": "date-time" }),
            // The format `duration` would mean ISO 8601.
            ("Duration", _) => json!({
                "type": "string",
                "pattern": "^-?[0-9]+(\\.[0-9]{1,9})?s$",
                "examples": ["900s"],
            }),
            ("FieldMask", _) => json!({ "type": "string" }),
            ("ListValue", _) => json!({ "type": "array" }),
            ("Value", _) => json!({}),
            (name, Some(wrapped)) if name.ends_with("Value") => self.of_kind(&wrapped.kind()),
            _ => json!({ "type": "object" }),
        }
    }
}
