//! Parses a CreatePayment request.

use std::collections::BTreeMap;

use super::fields::{FieldParser, Reading};
use crate::domain::browser::{parse_language_tag, standard_color_depth};
use crate::domain::customer::{Address, Country, Customer, Date, Email, Verification};
use crate::domain::input::{self, is_digits, parse_ip};
use crate::domain::method::{Browser, Card, CashLink, Method, Secret, parse_bic, parse_iban};
use crate::domain::order::Order;
use crate::domain::payment::CaptureMode;
use crate::domain::phone::Phone;
use crate::domain::violation::excerpt;
use crate::v1::{self, create_payment_request::Method as Given};

const MAX_ENTRIES: usize = 50;

impl FieldParser {
    /// Bad optional fields are left out, so that the account's own checks can still run.
    pub(super) fn order(&mut self, request: &v1::CreatePaymentRequest) -> Option<Order> {
        let mut order = self.read_order(request)?;
        if self.reading == Reading::Changed {
            let mut literal = Self { reading: Reading::Literal, ..Self::default() };
            order.literal =
                literal.read_order(request).filter(|_| literal.violations.is_empty()).map(Box::new);
        }
        Some(order)
    }

    fn read_order(&mut self, request: &v1::CreatePaymentRequest) -> Option<Order> {
        let method = request.method.as_ref().ok_or("is required: set one, such as cash_barcode");
        let method = self.violations.check("method", method).map(|method| self.method(method));
        let may_be_zero = |method: &Method| method.has_open_amount() || method.saves_card();
        let least = i64::from(!method.as_ref().is_some_and(may_be_zero));
        let amount = self.violations.check("amount", request.amount.as_ref().ok_or("is required"));
        let amount = amount.and_then(|amount| self.money("amount", amount, least));
        let urls = request.return_urls.clone().unwrap_or_default();
        let account = self.account(&request.account);
        let reference = self.line("reference", &request.reference, 255);
        let description = self.text("description", &request.description, 1000);
        let bills_phone = matches!(method, Some(Method::MobileSms));
        let customer =
            self.customer(request.customer.as_ref().unwrap_or(&Default::default()), bills_phone);
        let capture_mode =
            self.choice("capture_mode", request.capture_mode).unwrap_or(CaptureMode::Automatic);
        let success_url = self.return_url("return_urls.success", &urls.success);
        let failure_url = self.return_url("return_urls.failure", &urls.failure);
        let expires_in = self.duration("expires_in", request.expires_in);
        let metadata = self.map("metadata", request.metadata.clone(), 500);
        let mut provider_options =
            self.map("provider_options", request.provider_options.clone(), 65_536);
        for value in provider_options.values_mut() {
            *value = self.choose(input::trimmed(value), value.trim()).to_owned();
        }
        let order = Order {
            amount: amount?,
            method: method?,
            account,
            reference,
            description,
            customer,
            capture_mode,
            success_url,
            failure_url,
            expires_in,
            metadata,
            provider_options,
            literal: None,
        };
        if order.only_saves_card() && capture_mode == CaptureMode::Manual {
            self.violations.add("capture_mode", "must be automatic: an amount of 0 holds nothing");
        }
        Some(order)
    }

    /// `None` if the text is empty or bad. Within a URL, every character may count.
    fn return_url(&mut self, field: &str, text: &str) -> Option<String> {
        let text =
            Some(self.choose(input::trimmed(text), text.trim())).filter(|it| !it.is_empty())?;
        self.violations.check(field, parse_return_url(text))
    }

    fn map(
        &mut self,
        field: &str,
        map: BTreeMap<String, String>,
        most: usize,
    ) -> BTreeMap<String, String> {
        if map.len() > MAX_ENTRIES {
            self.violations.add(
                field,
                format!("must have at most {MAX_ENTRIES} entries, but has {}", map.len()),
            );
        }
        for (key, value) in &map {
            if !(1..=64).contains(&key.chars().count()) {
                self.violations.add(field, "must have keys of 1 to 64 characters");
            }
            self.violations.max_chars(&format!("{field}.{}", excerpt(key)), value, most);
        }
        map
    }

    fn method(&mut self, given: &Given) -> Method {
        match given {
            Given::CashBarcode(cash) => Method::CashBarcode {
                country: self.optional("cash_barcode.country", &cash.country, Country::parse),
            },
            Given::CashLink(link) => Method::CashLink(CashLink {
                recipient_name: self.words("cash_link.recipient_name", &link.recipient_name, 100),
                open_amount: link.open_amount,
                iban: self.optional("cash_link.iban", &link.iban, parse_iban),
                bic: self.optional("cash_link.bic", &link.bic, parse_bic),
            }),
            Given::Card(card) => Method::Card(Box::new(self.card(card))),
            Given::SavedCard(saved) => Method::SavedCard {
                token: self.required_secret("saved_card.token", &saved.token),
                cvc: self.optional("saved_card.cvc", &saved.cvc, Secret::cvc),
                browser: saved.browser.as_ref().map(|browser| self.browser("saved_card", browser)),
            },
            Given::CardForm(form) => Method::CardForm { save: form.save },
            Given::CardToken(card) => Method::CardToken {
                token: self.required_secret("card_token.token", &card.token),
                save: card.save,
            },
            Given::MobileSms(_) => Method::MobileSms,
            Given::WalletCode(wallet) => {
                Method::WalletCode { code: self.required_secret("wallet_code.code", &wallet.code) }
            }
            Given::WalletRedirect(_) => Method::WalletRedirect,
        }
    }

    fn required_secret(&mut self, field: &str, text: &str) -> Secret {
        let text = self.code(text);
        if text.is_empty() {
            self.violations.add(field, "is required");
        }
        self.violations.max_chars(field, &text, 255);
        Secret::new(&text)
    }

    fn card(&mut self, card: &v1::Card) -> Card {
        if !(1..=12).contains(&card.expiry_month) {
            self.violations.add("card.expiry_month", "must be from 1 to 12");
        }
        if !matches!(card.expiry_year, 1..=99 | 2000..=2999) {
            self.violations.add("card.expiry_year", "must be a year of two or four digits");
        }
        Card {
            number: self
                .violations
                .check("card.number", Secret::card_number(&input::code(&card.number)))
                .unwrap_or_default(),
            expiry_month: card.expiry_month,
            expiry_year: if (0..100).contains(&card.expiry_year) {
                card.expiry_year + 2000
            } else {
                card.expiry_year
            },
            cvc: self
                .violations
                .check("card.cvc", Secret::cvc(&input::code(&card.cvc)))
                .unwrap_or_default(),
            holder_name: self.words("card.holder_name", &card.holder_name, 255),
            browser: card.browser.as_ref().map(|browser| self.browser("card", browser)),
            save: card.save,
        }
    }

    fn browser(&mut self, method: &str, browser: &v1::Browser) -> Browser {
        let field = |name| format!("{method}.browser.{name}");
        let given = self.line(&field("language"), &browser.language, 2048);
        let language =
            self.violations.check(&field("language"), parse_language_tag(&input::code(&given)));
        Browser {
            accept_header: self.line(&field("accept_header"), &browser.accept_header, 2048),
            user_agent: self.line(&field("user_agent"), &browser.user_agent, 2048),
            language: self.choose(language.unwrap_or_default(), given),
            javascript_enabled: browser.javascript_enabled,
            java_enabled: browser.java_enabled,
            color_depth: self
                .choose(standard_color_depth(browser.color_depth), browser.color_depth),
            screen_height: browser.screen_height,
            screen_width: browser.screen_width,
            time_zone_offset: browser.time_zone_offset,
        }
    }

    fn customer(&mut self, customer: &v1::Customer, bills_phone: bool) -> Customer {
        let address = customer.address.clone().unwrap_or_default();
        let country = self.optional("customer.address.country", &address.country, Country::parse);
        let home = country.as_ref().map(Country::as_str);
        let parse_phone = if bills_phone { Phone::parse_billed } else { Phone::parse_in };
        let phone = self.optional("customer.phone", &customer.phone, |it| parse_phone(it, home));
        let ip_address = self.optional("customer.ip_address", &customer.ip_address, parse_ip);
        let postal_code = self.code(&address.postal_code);
        Customer {
            id: self.line("customer.id", &customer.id, 255),
            email: self.optional("customer.email", &customer.email, Email::parse),
            phone: self.choose(phone, Phone::by_its_digits(&customer.phone)),
            first_name: self.words("customer.first_name", &customer.first_name, 255),
            last_name: self.words("customer.last_name", &customer.last_name, 255),
            date_of_birth: self.optional(
                "customer.date_of_birth",
                &customer.date_of_birth,
                Date::parse,
            ),
            ip_address: self.choose(ip_address, customer.ip_address.trim().parse().ok()),
            address: Address {
                line1: self.words("customer.address.line1", &address.line1, 256),
                city: self.words("customer.address.city", &address.city, 255),
                postal_code: self.line("customer.address.postal_code", &postal_code, 32),
                state: self.words("customer.address.state", &address.state, 64),
                country,
            },
            verification: (customer
                .verification
                .as_ref()
                .filter(|given| **given != v1::Verification::default()))
            .map(|given| self.verification(given)),
        }
    }

    fn verification(&mut self, given: &v1::Verification) -> Verification {
        let field = |name: &str| format!("customer.verification.{name}");
        let document = given.document.clone().unwrap_or_default();
        let parse_code = |text: &str| {
            is_digits(text, 4..=4).then(|| text.to_owned()).ok_or("must have four digits")
        };
        Verification {
            document_type: self.choice(&field("document.type"), document.r#type),
            document_number: self.words(&field("document.number"), &document.number, 255),
            issuing_authority: self.words(
                &field("document.issuing_authority"),
                &document.issuing_authority,
                255,
            ),
            issue_date: self.optional(
                &field("document.issue_date"),
                &document.issue_date,
                Date::parse,
            ),
            expiry_date: self.optional(
                &field("document.expiry_date"),
                &document.expiry_date,
                Date::parse,
            ),
            level: self.words(&field("level"), &given.level, 32).to_uppercase(),
            tax_id: self.words(&field("tax_id"), &given.tax_id, 255),
            place_of_birth: self.words(&field("place_of_birth"), &given.place_of_birth, 255),
            merchant_category_code: (self.optional(
                &field("merchant_category_code"),
                &given.merchant_category_code,
                parse_code,
            ))
            .unwrap_or_default(),
        }
    }
}

/// Checks a return URL, but keeps it as written, because a provider may fill in a placeholder such
/// as `{payment_id}`. An app's own scheme is allowed. Schemes that run code in the payer's browser
/// are not.
pub(super) fn parse_return_url(text: &str) -> Result<String, &'static str> {
    let is_usable = text.len() <= 2048
        && !text.contains(|c: char| c.is_control() || c.is_whitespace())
        && url::Url::parse(text).is_ok_and(|url| {
            // An app's URL may have no host, but "shop.example:8080/done" has only lost its scheme.
            (url.has_host() || url.path().starts_with('/'))
                && !matches!(url.scheme(), "javascript" | "vbscript" | "data" | "file")
        });
    is_usable
        .then(|| text.to_owned())
        .ok_or("must be a whole URL of at most 2048 bytes, such as https://shop.example/done")
}
