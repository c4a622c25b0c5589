//! The page's words, with one file for each language. They go into the page as they are, so none
//! may hold a character that has a meaning in HTML.

mod english;
mod french;
mod german;
mod italian;
mod spanish;
mod words;

pub(super) use self::words::{Message, Texts};
use super::language::Language;

pub(super) fn of(language: Language) -> &'static Texts {
    match language {
        Language::English => &english::TEXTS,
        Language::German => &german::TEXTS,
        Language::French => &french::TEXTS,
        Language::Spanish => &spanish::TEXTS,
        Language::Italian => &italian::TEXTS,
    }
}
