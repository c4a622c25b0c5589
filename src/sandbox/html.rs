//! The plain pages that the simulators show to payers.

use axum::http::header::{CONTENT_SECURITY_POLICY, X_CONTENT_TYPE_OPTIONS};

use super::control_error::ControlError;
use super::http::SimResponse;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;margin:0;background:#f3f4f6;color:#16202c}\
    main{max-width:30rem;margin:3rem auto;padding:1.5rem 2rem;background:#fff;border-radius:12px}\
    small{color:#5b6675}h1{font-size:1.4rem;margin:.2rem 0 1rem}label{display:block;margin:.7rem 0}\
    input{display:block;width:100%;box-sizing:border-box;padding:.5rem;font:inherit}\
    button{font:inherit;padding:.5rem 1rem;margin:.5rem .5rem 0 0;cursor:pointer}svg{max-width:100%;height:auto}";

/// Makes text safe to put in an element or a quoted attribute.
pub(super) fn escape(text: &str) -> String {
    let pairs = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    pairs.iter().fold(text.to_owned(), |text, (plain, escaped)| text.replace(*plain, escaped))
}

/// A whole document. `content` is markup: whatever came from outside must have been escaped.
pub(super) fn document(provider: &str, title: &str, content: &str) -> String {
    let title = escape(title);
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\"><link rel=\"icon\" href=\"data:,\">\
         <title>{title}</title><style>{STYLE}</style></head>\n\
         <body><main><small>Simulated {provider} page. No real money moves.</small>\
         <h1>{title}</h1>{content}</main></body></html>"
    )
}

pub(super) fn page(status: u16, provider: &str, title: &str, content: &str) -> SimResponse {
    let mut response =
        SimResponse::new(status, "text/html; charset=utf-8", document(provider, title, content));
    response.headers.extend([
        (
            CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; img-src data:".to_owned(),
        ),
        (X_CONTENT_TYPE_OPTIONS, "nosniff".to_owned()),
    ]);
    response
}

pub(super) fn paragraph(text: &str) -> String {
    format!("<p>{}</p>", escape(text))
}

pub(super) fn input(name: &str, label: &str, value: &str) -> String {
    format!(
        "<label>{label}<input name=\"{name}\" value=\"{}\" autocomplete=\"off\"></label>",
        escape(value)
    )
}

/// The page that a payer gets when what they did was refused.
pub(super) fn error_page(provider: &str, ControlError(status, why): ControlError) -> SimResponse {
    page(status.as_u16(), provider, "That did not work", &paragraph(&why))
}

/// A form that posts to its own page; each button sends its value as `action`.
pub(super) fn form(inputs: &str, buttons: &[(&str, &str)]) -> String {
    let button = |(action, label): &(&str, &str)| {
        format!("<button name=\"action\" value=\"{action}\">{label}</button>")
    };
    format!(
        "<form method=\"post\">{inputs}{}</form>",
        buttons.iter().map(button).collect::<String>()
    )
}
