//! The table `[payer_page]`.

use jiff::tz::TimeZone;
use url::Url;

use crate::domain::input::words;
use crate::domain::time::{DAY, HOUR};
use crate::engine::payer_links::LinkSettings;
use crate::settings::Section;

const MAX_NAME_CHARS: usize = 100;
const MAX_URL_BYTES: usize = 2048;

/// What the payer's page says about the shop.
pub(crate) struct Shop {
    pub(crate) name: Option<String>,
    pub(crate) help_url: Option<Url>,
    /// The zone of deadlines in a browser that runs no JavaScript.
    pub(crate) time_zone: TimeZone,
}

pub(super) fn read(top: &mut Section<'_>) -> (Shop, LinkSettings) {
    let Some(mut table) = top.table("payer_page") else {
        let shop = Shop { name: None, help_url: None, time_zone: TimeZone::UTC };
        return (shop, LinkSettings { relays_returns: false, time_after_end: DAY });
    };
    let shop = Shop {
        name: table.parsed("shop_name", parse_shop_name),
        help_url: table.parsed("help_url", parse_help_url),
        time_zone: table.parsed("time_zone", parse_time_zone).unwrap_or(TimeZone::UTC),
    };
    let time_after_end = table.duration("hours_after_end", HOUR, 1..=720).unwrap_or(DAY);
    (shop, LinkSettings { relays_returns: true, time_after_end })
}

fn parse_shop_name(text: &str) -> Result<String, String> {
    let name = words(text);
    if name.chars().count() > MAX_NAME_CHARS || name.contains(char::is_control) {
        return Err(format!("must be plain text of at most {MAX_NAME_CHARS} characters"));
    }
    Ok(name)
}

fn parse_help_url(text: &str) -> Result<Url, String> {
    let is_usable = |url: &Url| {
        matches!(url.scheme(), "https" | "http" | "mailto" | "tel")
            && !url.path().is_empty()
            && url.username().is_empty()
            && url.password().is_none()
            && url.as_str().len() <= MAX_URL_BYTES
    };
    Url::parse(text).ok().filter(is_usable).ok_or(format!(
        "must be a URL that begins with https://, http://, mailto: or tel:, with no user name and \
         at most {MAX_URL_BYTES} bytes"
    ))
}

fn parse_time_zone(text: &str) -> Result<TimeZone, &'static str> {
    (TimeZone::get(text).ok().filter(|zone| zone.iana_name().is_some()))
        .ok_or("must be the IANA name of a time zone, such as Europe/Vienna")
}
