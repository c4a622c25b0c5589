//! Writes a message as JSON, with the protos' own field names and with default values present.

use prost_reflect::{DynamicMessage, MessageDescriptor, SerializeOptions};

use super::descriptors::POOL;

/// Converts an encoded message to one line of JSON.
pub(crate) fn from_encoded(kind: MessageDescriptor, encoded: &[u8]) -> Result<String, String> {
    let message = DynamicMessage::decode(kind, encoded).map_err(|error| error.to_string())?;
    let options = SerializeOptions::new().use_proto_field_name(true).skip_default_fields(false);
    let mut json = serde_json::Serializer::new(Vec::new());
    message.serialize_with_options(&mut json, &options).map_err(|error| error.to_string())?;
    String::from_utf8(json.into_inner()).map_err(|error| error.to_string())
}

/// Converts a message to one line of JSON. `name` is the message's name in `tillway.v1`.
pub(crate) fn from_message(name: &str, message: &impl prost::Message) -> Result<String, String> {
    let kind = POOL.get_message_by_name(&format!("tillway.v1.{name}"));
    from_encoded(kind.ok_or(format!("there is no message {name}"))?, &message.encode_to_vec())
}
