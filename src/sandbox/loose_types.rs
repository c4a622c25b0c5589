//! The `loose_types` fault for JSON: every value comes in the type that a client does not expect.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

/// Puts numbers and booleans into quotes, and takes the quotes off strings that are numbers. The
/// digits stay as they were written. Text that is not JSON is returned unchanged.
pub(super) fn loosen(json: &str) -> String {
    if let Ok(fields) = serde_json::from_str::<BTreeMap<String, &RawValue>>(json) {
        let field = |(name, value): (String, &RawValue)| {
            format!("{}:{}", serde_json::Value::String(name), loosen(value.get()))
        };
        format!("{{{}}}", Vec::from_iter(fields.into_iter().map(field)).join(","))
    } else if let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(json) {
        format!("[{}]", Vec::from_iter(items.iter().map(|item| loosen(item.get()))).join(","))
    } else if let Ok(text) = serde_json::from_str::<String>(json) {
        if is_number(&text) { text } else { json.to_owned() }
    } else if is_number(json) || matches!(json, "true" | "false") {
        format!("\"{json}\"")
    } else {
        json.to_owned()
    }
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit() || matches!(byte, b'.' | b'-'))
        && text.parse::<serde_json::Number>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn types_are_swapped_and_digits_are_kept() {
        assert_eq!(
            loosen(r#"{"a":10.10,"b":"10.10","c":["007",true,null],"d":"1e5"}"#),
            r#"{"a":"10.10","b":10.10,"c":["007","true",null],"d":"1e5"}"#
        );
        assert_eq!(loosen("status=approved"), "status=approved");
    }
}
