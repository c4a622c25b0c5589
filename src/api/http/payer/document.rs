//! Puts a page's content into a whole document, and works out the policy that allows just that.
//!
//! The style and the script are inline, so a page needs one request, and `/return` needs no other
//! path.

use std::sync::LazyLock;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};
use url::Url;

use super::language::Language;
use super::texts::{self, Texts};
use crate::config::payer_page::Shop;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
static STYLE_HASH: LazyLock<String> = LazyLock::new(|| hash(STYLE));
static SCRIPT_HASH: LazyLock<String> = LazyLock::new(|| hash(SCRIPT));

/// How long the result is shown before the payer goes on to the shop.
const RESULT_SECONDS: u32 = 4;
/// How soon a page that could not be served is tried again.
pub(super) const RETRY_SECONDS: u32 = 5;

/// What all pages of one request have in common.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub(super) shop: &'a Shop,
    pub(super) language: Language,
}

pub(super) struct Content {
    /// A name for the style sheet, which chooses the icon by it.
    pub(super) stage: &'static str,
    pub(super) title: &'static str,
    /// Markup, in which all text from outside has been escaped.
    pub(super) body: String,
    /// The width of the page's barcode or QR code, in modules. It is 0 if there is none.
    pub(super) modules: usize,
    pub(super) next: Next,
}

/// What a page does by itself.
pub(super) enum Next {
    Stay,
    /// It loads again when its state has changed, or without JavaScript after so many seconds.
    Watch {
        state: String,
        seconds: u32,
    },
    Retry,
    Leave(Url),
}

pub(super) struct Document {
    pub(super) html: String,
    /// The value of `Content-Security-Policy`.
    pub(super) policy: String,
    pub(super) language: Language,
}

impl Frame<'_> {
    pub(super) fn texts(self) -> &'static Texts {
        texts::of(self.language)
    }

    pub(super) fn around(self, content: &Content) -> Document {
        let Content { stage, title, body, modules, next } = content;
        let language = self.language.tag();
        let name = self.shop.name.as_deref().map(escape);
        let header = name.as_ref().map(|name| format!("<header><bdi>{name}</bdi></header>"));
        let header = header.unwrap_or_default();
        let after_title = name.map(|name| format!(" – {name}")).unwrap_or_default();
        let footer = self.shop.help_url.as_ref().map(|url| self.footer(url)).unwrap_or_default();
        let (refresh, attributes) = next.markup();
        let size = format!(":root{{--modules:{modules}}}");
        let html = format!(
            "<!doctype html>\n<html lang=\"{language}\"><head><meta charset=\"utf-8\">\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
             <meta name=\"format-detection\" content=\"telephone=no\">\
             <link rel=\"icon\" href=\"data:,\"><title>{title}{after_title}</title>{refresh}\n\
             <style>{STYLE}</style><style>{size}</style></head>\n\
             <body data-stage=\"{stage}\"{attributes}>{header}\n\
             <main><div class=\"icon\" aria-hidden=\"true\"></div><h1>{title}</h1>{body}</main>\n\
             {footer}<script type=\"module\">{SCRIPT}</script></body></html>\n"
        );
        let policy = format!(
            "default-src 'none'; style-src {} {}; script-src {}; connect-src 'self'; \
             img-src data:; base-uri 'none'; form-action 'none'",
            *STYLE_HASH,
            hash(&size),
            *SCRIPT_HASH,
        );
        Document { html, policy, language: self.language }
    }

    /// Paper has no links, so a printed page shows the address too.
    fn footer(self, help_url: &Url) -> String {
        let is_web = help_url.has_host();
        format!(
            "<footer><a href=\"{}\">{}</a><span class=\"on-paper\"> {}</span></footer>",
            escape(help_url.as_str()),
            self.texts().help,
            escape(if is_web { help_url.as_str() } else { help_url.path() }),
        )
    }
}

impl Next {
    /// An element for the head, and the attributes of the body that tell the script what to do.
    fn markup(&self) -> (String, String) {
        let refresh = |how: String| {
            format!("<noscript><meta http-equiv=\"refresh\" content=\"{how}\"></noscript>")
        };
        match self {
            Self::Stay => Default::default(),
            Self::Watch { state, seconds } => {
                (refresh(seconds.to_string()), format!(" data-state=\"{state}\""))
            }
            Self::Retry => (
                refresh(RETRY_SECONDS.to_string()),
                format!(" data-retry-seconds=\"{RETRY_SECONDS}\""),
            ),
            Self::Leave(url) => (
                refresh(format!("{RESULT_SECONDS}; url={}", escape(url.as_str()))),
                format!(" data-leave-seconds=\"{RESULT_SECONDS}\""),
            ),
        }
    }
}

/// Makes text safe to put in an element or a quoted attribute.
pub(super) fn escape(text: &str) -> String {
    let pairs = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    pairs.iter().fold(text.to_owned(), |text, (plain, escaped)| text.replace(*plain, escaped))
}

fn hash(source: &str) -> String {
    format!("'sha256-{}'", BASE64_STANDARD.encode(Sha256::digest(source)))
}
