//! The gateway's form-encoded replies and callbacks, and its way of writing amounts.

use std::collections::BTreeMap;

use crate::domain::customer::is_digits;
use crate::domain::money::{Currency, Money};

/// An amount as it is sent, and as it is signed.
pub(super) struct Amount {
    pub(super) text: String,
    pub(super) signed: String,
}

impl Amount {
    /// `digits` is how many decimals the gateway counts, which need not be the currency's own.
    pub(super) fn new(money: Money, digits: u32) -> Result<Self, String> {
        let exponent = money.currency().exponent();
        let (scaled, unit) =
            (i128::from(money.minor()) * 10_i128.pow(digits), 10_i128.pow(exponent));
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

/// What a transaction of an order is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Sale,
    Hold,
    Capture,
    Release,
    Refund,
    /// A chargeback, or a sale that was pulled out of clearing.
    Undoing,
    Other,
}

/// How a transaction stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Approved,
    Refused,
    Open,
    /// The gateway itself does not know.
    InDoubt,
    Unlisted,
}

/// Names are kept with dashes, since callbacks spell them either way. It has no `Debug`: a status
/// reply holds personal data, and a callback its control.
pub(super) struct Form(BTreeMap<String, String>);

impl Form {
    /// A raw line feed follows each value; one that belongs to a value is escaped.
    pub(super) fn parse(bytes: &[u8]) -> Self {
        let joined: Vec<u8> =
            bytes.iter().copied().filter(|b| !matches!(b, b'\n' | b'\r')).collect();
        let mut fields = BTreeMap::new();
        for (name, value) in form_urlencoded::parse(&joined) {
            fields.entry(name.trim().replace('_', "-")).or_insert_with(|| value.into_owned());
        }
        Self(fields)
    }

    /// As it came; empty if it is absent.
    pub(super) fn raw(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    pub(super) fn get(&self, name: &str) -> &str {
        self.raw(name).trim()
    }

    /// The first of `names` that has a value.
    pub(super) fn any(&self, names: &[&str]) -> &str {
        names.iter().map(|name| self.get(name)).find(|value| !value.is_empty()).unwrap_or_default()
    }

    pub(super) fn is_error(&self) -> bool {
        matches!(self.get("type"), "error" | "validation-error")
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
        Some(self.get("serial-number")).filter(|sn| (1..=64).contains(&sn.len())).map(str::to_owned)
    }

    /// An amount, in `assumed` if the reply names no currency.
    pub(super) fn money(&self, name: &str, assumed: Currency) -> Option<Money> {
        let currency = match self.get("currency") {
            "" => assumed,
            code => Currency::parse(code).ok()?,
        };
        Money::from_decimal(self.get(name), currency)
    }

    /// The transaction's type, or failing that the start of its stage.
    pub(super) fn kind_name(&self) -> &str {
        match self.get("transaction-type") {
            "" => self.get("order-stage").split('_').next().unwrap_or_default(),
            named => named,
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self.kind_name().to_ascii_lowercase().as_str() {
            "sale" | "sale3d" => Kind::Sale,
            "preauth" | "auth" => Kind::Hold,
            "capture" => Kind::Capture,
            "cancel" => Kind::Release,
            "reversal" | "refund" => Kind::Refund,
            "chargeback" | "void" => Kind::Undoing,
            _ => Kind::Other,
        }
    }

    pub(super) fn verdict(&self) -> Verdict {
        match self.get("status").to_ascii_lowercase().as_str() {
            "approved" => Verdict::Approved,
            "declined" | "filtered" | "error" => Verdict::Refused,
            // One gate of a cascade has refused, and another may yet approve.
            "processing" | "chain_declined" => Verdict::Open,
            "unknown" => Verdict::InDoubt,
            _ => Verdict::Unlisted,
        }
    }
}
