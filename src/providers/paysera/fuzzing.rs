//! What must hold for any text that a till says it has scanned.

use super::code::{forms, read_scanned};

/// A code that is taken is the end of what was scanned. Each form of a code reads as that code.
pub(crate) fn scanned_code(text: &str) {
    if let Some(code) = read_scanned(text) {
        let visible = text.replace(|c: char| c.is_whitespace() || c.is_control(), "");
        assert!(visible.ends_with(code.trim_start_matches('0')), "{code}");
    }
    // An identifier has its top bit set.
    let code = [&[0x80], text.as_bytes()].concat();
    if (8..=40).contains(&code.len()) {
        let forms = forms(&code);
        assert!(forms.iter().all(|form| read_scanned(form).as_ref() == Some(&forms[0])));
    }
}
