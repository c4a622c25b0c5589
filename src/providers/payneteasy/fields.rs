//! An order's fields as the gateway names them. One list serves both to check an order and to
//! send it, so no field is sent unchecked.

use super::token::Token;
use crate::domain::customer::{Country, Email};
use crate::domain::method::{Browser, Card, Method};
use crate::domain::order::Order;
use crate::domain::phone::Phone;

pub(super) const OPTIONS: &[&str] = &[
    "ssn",
    "site_url",
    "purpose",
    "merchant_data",
    "cell_phone",
    "minimum_transaction_amount",
    "maximum_transaction_amount",
    "customer_level",
    "customer_id",
    "merchant_customer_identifier",
    "tds_areq_notification_url",
    "tds_cres_notification_url",
    "recurrent_scenario",
    "recurrent_initiator",
    TOKEN_FIELD,
];

/// The option that says under which of [`TOKEN_FIELDS`] a saved card's token is sent.
pub(super) const TOKEN_FIELD: &str = "token_field";
pub(super) const TOKEN_FIELDS: [&str; 3] = [RECURRING_WITH_CVC, RECURRING, CARD_REF];
const RECURRING_WITH_CVC: &str = "card_recurring_payment_id";
const RECURRING: &str = "recurring-payment-id";
pub(super) const CARD_REF: &str = "cardrefid";

/// Which of the gateway's calls makes an order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    Card,
    Form,
    /// A sale or preauth with a recurring payment id in this field.
    Token(&'static str),
    /// The call for a saved card whose holder is not there to give the CVC.
    Rebill,
    /// The same call in place of [`Self::Token`], for a card that has no recurring payment id. The
    /// payer may have to pass 3-D Secure, so it carries the browser's data and the return URLs.
    AttendedRebill,
    Sms,
}

impl Route {
    pub(super) fn of(order: &Order) -> Self {
        match &order.method {
            Method::SavedCard { token, cvc, .. } => {
                let token = Token::parse(token.expose()).unwrap_or_default();
                let field = order.provider_options.get(TOKEN_FIELD).map(String::as_str);
                Self::for_saved_card(token, cvc.is_some(), field)
            }
            Method::CardForm { .. } => Self::Form,
            Method::MobileSms => Self::Sms,
            _ => Self::Card,
        }
    }

    fn for_saved_card(token: Token<'_>, has_cvc: bool, chosen_field: Option<&str>) -> Self {
        match (chosen_field, has_cvc, token.recurring) {
            (Some(CARD_REF), ..) => Self::Rebill,
            (Some(RECURRING), ..) => Self::Token(RECURRING),
            (Some(_), ..) | (None, true, Some(_)) => Self::Token(RECURRING_WITH_CVC),
            (None, true, None) => Self::AttendedRebill,
            (None, false, Some(_)) if token.card_ref.is_none() => Self::Token(RECURRING),
            (None, false, _) => Self::Rebill,
        }
    }

    pub(super) fn is_rebill(self) -> bool {
        matches!(self, Self::Rebill | Self::AttendedRebill)
    }

    /// The options that the call passes on, each with its maximum length.
    pub(super) fn options(self) -> &'static [(&'static str, usize)] {
        const ALL: &[(&str, usize)] = &[
            ("ssn", 32),
            ("site_url", 128),
            ("purpose", 128),
            ("merchant_data", 65_535),
            ("cell_phone", 15),
            ("minimum_transaction_amount", 10),
            ("maximum_transaction_amount", 10),
            ("customer_level", 32),
            ("customer_id", 10),
            ("merchant_customer_identifier", 64),
            ("tds_areq_notification_url", 256),
            ("tds_cres_notification_url", 256),
        ];
        match self {
            Self::Sms => &ALL[..4],
            Self::Rebill => &[("recurrent_scenario", 32), ("recurrent_initiator", 32)],
            _ => ALL,
        }
    }
}

/// One field of a request. There is no `Debug`, because the value may be a card number.
pub(super) struct Field {
    /// The field's name at the gateway.
    pub(super) theirs: &'static str,
    /// The field's path in our API, for error messages.
    pub(super) ours: String,
    /// Empty if the order does not have the field.
    pub(super) value: String,
    pub(super) max_chars: usize,
    pub(super) is_required: bool,
}

#[derive(Default)]
struct FieldList(Vec<Field>);

impl FieldList {
    fn add(
        &mut self,
        theirs: &'static str,
        ours: &str,
        value: impl ToString,
        most: usize,
        needed: bool,
    ) {
        let ours = ours.to_owned();
        let value = value.to_string();
        self.0.push(Field { theirs, ours, value, max_chars: most, is_required: needed });
    }

    fn customer(&mut self, order: &Order, route: Route) {
        let customer = &order.customer;
        let address = &customer.address;
        let is_sms = route == Route::Sms;
        let needs_full_details = matches!(route, Route::Card | Route::Form);
        let country = address.country.as_ref().map_or("", Country::as_str);
        let has_states = ["US", "CA", "AU"].contains(&country);
        // Only those countries have state codes. Elsewhere, the gateway would refuse a region's name
        // as too long, so it is left out.
        let is_code = (2..=3).contains(&address.state.chars().count());
        let state =
            if has_states || is_code { address.state.to_uppercase() } else { String::new() };
        let email = customer.email.as_ref().map_or("", Email::as_str);
        let phone = customer.phone.as_ref().map_or("", Phone::as_str);
        let birthday = customer.date_of_birth.as_ref().map(|date| date.as_str().replace('-', ""));
        let street_chars = if is_sms { 50 } else { 256 };
        // The e-mail address is always required: how to sign a request without one is not documented.
        self.add("email", "customer.email", email, 50, true);
        self.add("phone", "customer.phone", phone, 15, needs_full_details);
        if is_sms {
            // The line above has checked its length.
            self.add("cell_phone", "customer.phone", phone, usize::MAX, true);
        }
        self.add("first_name", "customer.first_name", &customer.first_name, 50, needs_full_details);
        self.add("last_name", "customer.last_name", &customer.last_name, 50, needs_full_details);
        self.add("birthday", "customer.date_of_birth", birthday.unwrap_or_default(), 8, false);
        self.add(
            "address1",
            "customer.address.line1",
            &address.line1,
            street_chars,
            needs_full_details,
        );
        self.add("city", "customer.address.city", &address.city, 50, needs_full_details);
        self.add(
            "zip_code",
            "customer.address.postal_code",
            &address.postal_code,
            10,
            needs_full_details,
        );
        self.add("country", "customer.address.country", country, 2, needs_full_details);
        self.add("state", "customer.address.state", state, 3, has_states);
    }

    fn card(&mut self, card: &Card) {
        self.add("credit_card_number", "card.number", card.number.expose(), 20, true);
        self.add("card_printed_name", "card.holder_name", &card.holder_name, 255, true);
        self.add("expire_month", "card.expiry_month", format!("{:02}", card.expiry_month), 2, true);
        self.add("expire_year", "card.expiry_year", card.expiry_year, 4, true);
        self.add("cvv2", "card.cvc", card.cvc.expose(), 4, true);
    }

    fn browser(&mut self, method: &str, browser: &Browser) {
        let mut add = |theirs, ours: &str, value: &dyn ToString, most| {
            self.add(theirs, &format!("{method}.browser.{ours}"), value.to_string(), most, true);
        };
        let runs_scripts = browser.javascript_enabled;
        add("customer_browser_accept_header", "accept_header", &browser.accept_header, 2048);
        add("customer_browser_user_agent", "user_agent", &browser.user_agent, 2048);
        add("customer_browser_accept_language", "language", &browser.language, 8);
        add("customer_browser_javascript_enabled", "javascript_enabled", &runs_scripts, 5);
        if runs_scripts {
            let size = |size: i32| if size > 0 { size.to_string() } else { String::new() };
            add("customer_browser_info", "javascript_enabled", &true, 5);
            add("customer_browser_java_enabled", "java_enabled", &browser.java_enabled, 5);
            add("customer_browser_color_depth", "color_depth", &size(browser.color_depth), 2);
            add("customer_browser_screen_height", "screen_height", &size(browser.screen_height), 6);
            add("customer_browser_screen_width", "screen_width", &size(browser.screen_width), 6);
            add("customer_browser_time_zone", "time_zone_offset", &browser.time_zone_offset, 5);
        }
    }

    fn return_urls(&mut self, order: &Order) {
        let mut add = |theirs, ours, url: &String| self.add(theirs, ours, url, 1024, false);
        match (&order.success_url, &order.failure_url) {
            (None, None) => {}
            (Some(success), None) => add("redirect_url", "return_urls.success", success),
            (success, Some(failure)) => {
                success
                    .iter()
                    .for_each(|url| add("redirect_success_url", "return_urls.success", url));
                add("redirect_fail_url", "return_urls.failure", failure);
            }
        }
    }
}

/// All the fields that come from the order, except its amount.
pub(super) fn of(order: &Order, route: Route) -> Vec<Field> {
    let mut list = FieldList::default();
    let description_chars = if route == Route::Sms { 65_535 } else { 125 };
    list.add("order_desc", "description", &order.description, description_chars, false);
    let ip_address = order.customer.ip_address.map(|address| address.to_string());
    list.add("ipaddress", "customer.ip_address", ip_address.unwrap_or_default(), 45, true);
    if !route.is_rebill() {
        list.customer(order, route);
    }
    if !matches!(route, Route::Rebill | Route::Sms) {
        list.return_urls(order);
    }
    match &order.method {
        Method::Card(card) => {
            list.card(card);
            card.browser.iter().for_each(|browser| list.browser("card", browser));
        }
        Method::SavedCard { token, cvc, browser } => {
            // `order::check` refuses a token that lacks the id, and says why.
            let token = Token::parse(token.expose()).unwrap_or_default();
            let (field, id) = match route {
                Route::Token(field) => (field, token.recurring.or(token.card_ref)),
                _ => (CARD_REF, token.card_ref),
            };
            list.add(field, "saved_card.token", id.unwrap_or_default(), 20, false);
            let cvc = cvc.as_ref().map_or("", |cvc| cvc.expose());
            list.add("cvv2", "saved_card.cvc", cvc, 4, field == RECURRING_WITH_CVC);
            if let Some(browser) = browser.as_ref().filter(|_| route != Route::Rebill) {
                list.browser("saved_card", browser);
            }
        }
        _ => {}
    }
    for &(option, most) in route.options() {
        if let Some(value) = order.provider_options.get(option) {
            list.add(option, &format!("provider_options.{option}"), value, most, false);
        }
    }
    list.0
}
