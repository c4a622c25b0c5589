//! The texts that each language must have.

/// A heading, and the sentences below it.
pub(crate) type Message = (&'static str, &'static str);

pub(crate) struct Texts {
    /// The twelve names, with spaces between them.
    pub(crate) months: &'static str,
    pub(crate) pay_in_cash: &'static str,
    pub(crate) any_amount: &'static str,
    /// `{}` stands for the amount.
    pub(crate) least_amount: &'static str,
    pub(crate) deadline: &'static str,
    pub(crate) barcode: &'static str,
    pub(crate) qr_code: &'static str,
    pub(crate) how_to_pay: &'static str,
    pub(crate) step_link: &'static str,
    pub(crate) step_button: &'static str,
    /// `{}` stands for the provider's name.
    pub(crate) step_store: &'static str,
    pub(crate) step_show: &'static str,
    pub(crate) step_type: &'static str,
    pub(crate) step_pay: &'static str,
    pub(crate) get_barcode: &'static str,
    pub(crate) print: &'static str,
    pub(crate) print_hint: &'static str,
    pub(crate) back: &'static str,
    pub(crate) go_on: &'static str,
    pub(crate) to_shop: &'static str,
    pub(crate) stay: &'static str,
    pub(crate) updates: &'static str,
    pub(crate) leaving: &'static str,
    pub(crate) close: &'static str,
    pub(crate) payment_id: &'static str,
    pub(crate) help: &'static str,
    /// It must not suggest a result, since `/return` knows none.
    pub(crate) goodbye: &'static str,
    pub(crate) at_provider: Message,
    pub(crate) sms: Message,
    pub(crate) processing: Message,
    pub(crate) at_till: Message,
    pub(crate) in_review: Message,
    pub(crate) overdue: Message,
    pub(crate) held: Message,
    pub(crate) paid: Message,
    pub(crate) card_saved: Message,
    pub(crate) failed: Message,
    pub(crate) canceled: Message,
    pub(crate) expired: Message,
    pub(crate) reversed: Message,
    pub(crate) not_found: Message,
    pub(crate) unavailable: Message,
}
