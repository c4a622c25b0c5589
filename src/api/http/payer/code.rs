//! A barcode or QR code as part of the page. The style sheet gives it its size.

use super::document::escape;
use super::texts::Texts;
use crate::api::images::Picture;
use crate::domain::input::is_digits;
use crate::domain::payment::{Barcode, Symbology};

/// A barcode of more modules than this does not fit across the narrowest phone.
const MAX_MODULES_ACROSS: usize = 288;

pub(super) struct Code {
    pub(super) markup: String,
    /// It is 0 if the code could not be drawn.
    pub(super) modules: usize,
}

/// The code with its text, which a cashier can type. One that we cannot draw has only its text.
pub(super) fn with_text(barcode: &Barcode, texts: &Texts) -> Code {
    let text = if is_digits(&barcode.text, 1..=usize::MAX) {
        // The groups are spaced by the style sheet, so the number can be copied whole.
        let groups = barcode.text.as_bytes().chunks(3).map(String::from_utf8_lossy);
        groups.map(|group| format!("<span>{group}</span>")).collect()
    } else {
        escape(&barcode.text)
    };
    let caption = format!("<p class=\"digits\" translate=\"no\">{text}</p>");
    draw(barcode.symbology, &barcode.text, &caption, texts)
}

pub(super) fn of_link(url: &str, texts: &Texts) -> Code {
    draw(Some(Symbology::Qr), url, "", texts)
}

fn draw(symbology: Option<Symbology>, text: &str, caption: &str, texts: &Texts) -> Code {
    let Some(picture) = symbology.and_then(|it| Picture::without_caption(it, text)) else {
        let markup = (!caption.is_empty()).then(|| format!("<div class=\"code\">{caption}</div>"));
        return Code { markup: markup.unwrap_or_default(), modules: 0 };
    };
    let (width, height) = picture.size();
    let (class, label) = match symbology {
        Some(Symbology::Qr) => ("square", texts.qr_code),
        _ if width > MAX_MODULES_ACROSS => ("bars long", texts.barcode),
        _ => ("bars", texts.barcode),
    };
    // The white is part of the picture, so that no dark theme takes the quiet zones away.
    let markup = format!(
        "<div class=\"code\"><div class=\"{class}\"><svg role=\"img\" aria-label=\"{label}\" \
         viewBox=\"0 0 {width} {height}\" preserveAspectRatio=\"none\" shape-rendering=\"crispEdges\">\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/><path fill=\"#000\" d=\"{}\"/>\
         </svg></div>{caption}</div>",
        picture.path(),
    );
    Code { markup, modules: width }
}
