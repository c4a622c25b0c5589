//! The gateway's form-encoded replies and callbacks, and its way of writing amounts.

use std::collections::BTreeMap;

use crate::domain::input::is_digits;
use crate::domain::money::{Currency, Money};
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;

/// An amount as it is sent, and as it is signed.
pub(super) struct Amount {
    pub(super) text: String,
    pub(super) signed: String,
}

impl Amount {
    /// `digits` is how many decimals the gateway counts, which need not be the currency's own.
    pub(super) fn new(money: Money, digits: u32) -> Result<Self, String> {
        let exponent = money.currency().exponent();
        let scaled = i128::from(money.minor()) * 10_i128.pow(digits);
        let unit = 10_i128.pow(exponent);
        if scaled % unit != 0 {
            return Err(format!("must have at most {digits} decimals for this gateway"));
        }
        let mut text = money.decimal();
        for _ in digits..exponent {
            text.pop();
        }
        let text = text.trim_end_matches('.').to_owned();
        if text.len() > 10 {
            return Err("is too large: the gateway takes 10 characters, such as 9999999.99".into());
        }
        Ok(Self { text, signed: (scaled / unit).to_string() })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TransactionType {
    Sale,
    Hold,
    Capture,
    Release,
    Refund,
    Chargeback,
    /// Pulls a sale out of clearing.
    Void,
    /// The reply has neither a type nor a stage.
    Unnamed,
    Other,
}

impl TransactionType {
    pub(super) fn named(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "" => Self::Unnamed,
            "sale" | "sale3d" | "sale-form" => Self::Sale,
            "preauth" | "auth" | "preauth-form" => Self::Hold,
            "capture" => Self::Capture,
            "cancel" => Self::Release,
            "reversal" | "refund" => Self::Refund,
            "chargeback" => Self::Chargeback,
            "void" => Self::Void,
            _ => Self::Other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TransactionStatus {
    Approved,
    Refused,
    Open,
    /// The gateway itself does not know the outcome.
    Unknown,
    /// The gateway's documents do not list this status.
    Unrecognized,
}

impl TransactionStatus {
    pub(super) fn named(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "approved" => Self::Approved,
            "declined" | "filtered" | "error" => Self::Refused,
            // One gate of a cascade has refused, and another may yet approve.
            "processing" | "chain_declined" => Self::Open,
            "unknown" => Self::Unknown,
            _ => Self::Unrecognized,
        }
    }
}

/// The fields of a reply or callback. Callbacks spell names with dashes or underscores, so all are
/// converted to dashes. There is no `Debug`, because a status reply holds personal data and a
/// callback holds its control value.
pub(super) struct Form {
    fields: BTreeMap<String, String>,
    /// The type that a transaction without one was found to have.
    inferred_type: Option<TransactionType>,
}

impl Form {
    /// The gateway puts a raw line feed after each value. A line feed inside a value is escaped.
    pub(super) fn parse(bytes: &[u8]) -> Self {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let joined: Vec<u8> =
            bytes.iter().copied().filter(|b| !matches!(b, b'\n' | b'\r')).collect();
        let mut fields = BTreeMap::new();
        for (name, value) in form_urlencoded::parse(&joined) {
            // The gateway writes a value that it does not have as nothing, or as `null`.
            if !matches!(value.trim(), "" | "null") {
                fields.entry(name.trim().replace('_', "-")).or_insert_with(|| value.into_owned());
            }
        }
        Self { fields, inferred_type: None }
    }

    pub(super) fn with_inferred_type(self, inferred: TransactionType) -> Self {
        Self { inferred_type: Some(inferred), ..self }
    }

    pub(super) fn without(mut self, name: &str) -> Self {
        self.fields.remove(name);
        self
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.fields.contains_key(name)
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fields.iter().map(|(name, value)| (name.as_str(), value.trim()))
    }

    /// The untrimmed value, or an empty text if the field is absent.
    pub(super) fn raw(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }

    pub(super) fn get(&self, name: &str) -> &str {
        self.raw(name).trim()
    }

    /// The first of `names` that has a value.
    pub(super) fn any(&self, names: &[&str]) -> &str {
        names.iter().map(|name| self.get(name)).find(|value| !value.is_empty()).unwrap_or_default()
    }

    /// Whether the field `type` has this value.
    pub(super) fn is(&self, kind: &str) -> bool {
        self.get("type").eq_ignore_ascii_case(kind)
    }

    pub(super) fn is_error(&self) -> bool {
        self.is("error") || self.is("validation-error")
    }

    /// Whether the gateway has taken a request on, and will give its result later.
    pub(super) fn is_accepted(&self) -> bool {
        self.is("async-response") || self.is("async-form-response")
    }

    pub(super) fn error_code(&self) -> Option<i32> {
        self.get("error-code").parse().ok()
    }

    pub(super) fn order_id(&self) -> Option<&str> {
        Some(self.any(&["orderid", "paynet-order-id"])).filter(|id| is_digits(id, 1..=20))
    }

    pub(super) fn our_id(&self) -> &str {
        self.any(&["client-orderid", "merchant-order", "merchant-order-id"])
    }

    pub(super) fn serial(&self) -> Option<String> {
        let is_fit =
            |sn: &&str| (1..=64).contains(&sn.len()) && sn.bytes().all(|b| b.is_ascii_graphic());
        Some(self.get("serial-number")).filter(is_fit).map(str::to_owned)
    }

    /// Whether the reply says that it is about the request with this serial number.
    pub(super) fn answers(&self, serial: &str) -> bool {
        !serial.is_empty() && self.get("by-request-sn") == serial
    }

    /// The acquirer's id for the transaction, or an empty text.
    pub(super) fn mark(&self) -> String {
        excerpt(self.get("processor-tx-id"))
    }

    /// A text that tells this transaction, in this status, from the order's others as far as the
    /// reply allows. `serial` is the number that it was asked for by, if any.
    pub(super) fn identity(&self, serial: &str) -> String {
        let id = Some(self.mark()).filter(|mark| !mark.is_empty()).unwrap_or(excerpt(serial));
        let details = [self.type_name(), self.get("status"), self.get("paynet-processing-date")];
        format!("{id} {}", excerpt(&details.join(" ")))
    }

    /// When the transaction was processed. It is written like `2017-11-21 15:43:05 MSK`.
    pub(super) fn time(&self) -> Option<Timestamp> {
        let (local, zone) = self.get("paynet-processing-date").rsplit_once(' ')?;
        let hours = match zone {
            "MSK" => 3,
            "UTC" | "GMT" => 0,
            _ => return None,
        };
        let time = jiff::tz::Offset::constant(hours).to_timestamp(local.parse().ok()?).ok()?;
        Some(Timestamp::from_millis(time.as_millisecond().try_into().ok()?))
    }

    /// The amount in a field. Its currency is `assumed` if the reply names none.
    pub(super) fn money(&self, name: &str, assumed: Currency) -> Option<Money> {
        let currency = match self.get("currency") {
            "" => assumed,
            code => Currency::parse(code).ok()?,
        };
        Money::from_decimal(self.get(name), currency)
    }

    /// The transaction's type as the gateway spells it. Without one, the prefix of the order's stage.
    pub(super) fn type_name(&self) -> &str {
        match self.get("transaction-type") {
            "" => self.get("order-stage").split('_').next().unwrap_or_default(),
            named => named,
        }
    }

    pub(super) fn transaction_type(&self) -> TransactionType {
        self.inferred_type.unwrap_or_else(|| TransactionType::named(self.type_name()))
    }

    pub(super) fn is_final(&self) -> bool {
        matches!(self.status(), TransactionStatus::Approved | TransactionStatus::Refused)
    }

    /// Whether this is the transaction that an order starts with.
    pub(super) fn is_sale_or_hold(&self) -> bool {
        matches!(self.transaction_type(), TransactionType::Sale | TransactionType::Hold)
    }

    pub(super) fn status(&self) -> TransactionStatus {
        TransactionStatus::named(self.get("status"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::testing::{eur, money};

    #[test]
    fn an_amount_is_sent_in_major_units_and_signed_in_minor_units() {
        let cases = [
            (eur(1050), 2, "10.50", "1050"),
            (eur(94), 2, "0.94", "94"),
            // Through a float, this one would be signed as 1998.
            (eur(1999), 2, "19.99", "1999"),
            (money(500, "JPY"), 0, "500", "500"),
            (money(500, "JPY"), 2, "500", "50000"),
            (money(1230, "KWD"), 2, "1.23", "123"),
            (money(1234, "KWD"), 3, "1.234", "1234"),
        ];
        for (money, digits, text, signed) in cases {
            let amount = Amount::new(money, digits).unwrap();
            assert_eq!((amount.text.as_str(), amount.signed.as_str()), (text, signed));
        }
    }

    #[test]
    fn an_amount_is_never_rounded_or_longer_than_ten_characters() {
        assert!(Amount::new(money(1234, "KWD"), 2).is_err());
        assert!(Amount::new(eur(999_999_999), 2).is_ok());
        assert!(Amount::new(eur(1_000_000_000), 2).is_err());
    }

    #[test]
    fn raw_line_feeds_are_dropped_and_escaped_ones_are_kept() {
        let form = Form::parse(b"type=status-response\n&error_code=107\n&html=%3Cp%3E%0A\n");
        assert_eq!(form.get("type"), "status-response");
        assert_eq!(form.error_code(), Some(107));
        assert_eq!(form.raw("html"), "<p>\n");
    }

    #[test]
    fn a_null_or_empty_value_is_absent_and_hides_no_other_spelling() {
        let reply =
            "\u{feff}type=ERROR&html=null&error-code=&error_code=2&currency=null&amount=1.5";
        let form = Form::parse(reply.as_bytes());
        assert!(form.is_error() && !form.has("html"));
        assert_eq!(form.error_code(), Some(2));
        assert_eq!(form.money("amount", eur(0).currency()), Some(eur(150)));
    }

    #[test]
    fn a_processing_date_is_read_only_in_a_zone_that_is_known() {
        let time =
            |date: &str| Form::parse(format!("paynet-processing-date={date}").as_bytes()).time();
        // `date -d '2017-11-21 15:43:05 +0300' +%s` prints these seconds.
        assert_eq!(
            time("2017-11-21+15%3A43%3A05+MSK"),
            Some(Timestamp::from_millis(1_511_268_185_000))
        );
        for date in [
            "2017-11-21+15%3A43%3A05+IST",
            "2017-11-21+15%3A43%3A05",
            "1901-01-01+00%3A00%3A00+UTC",
            "",
        ] {
            assert_eq!(time(date), None, "{date}");
        }
    }

    #[test]
    fn the_stage_gives_the_type_of_a_transaction_that_names_none() {
        let type_of = |reply: &str| Form::parse(reply.as_bytes()).transaction_type();
        // The first is a failed hold, and only the second is a released one.
        assert_eq!(type_of("order-stage=auth_cancelled"), TransactionType::Hold);
        assert_eq!(type_of("order-stage=cancel_approved"), TransactionType::Release);
        assert_eq!(
            type_of("transaction-type=reversal&order-stage=sale_approved"),
            TransactionType::Refund
        );
    }
}
