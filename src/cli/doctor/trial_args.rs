//! The flags of the trial payment.

use super::trial_order::{parse_field, parse_method};
use crate::cli::payments::parse_amount;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;

#[derive(clap::Args)]
#[command(next_help_heading = "Trial payment")]
pub(super) struct TrialArgs {
    /// Also make one real payment at this account, and refund it
    #[arg(long = "payment", value_name = "ACCOUNT")]
    pub(super) account: Option<String>,
    /// Such as cash_barcode, card_form or wallet_redirect [default: one that the account takes]
    #[arg(long, requires = "account", value_parser = parse_method)]
    pub(super) method: Option<MethodKind>,
    /// Such as "2.00 EUR" [default: one unit of a currency that the account takes]
    #[arg(long, requires = "account", value_parser = parse_amount)]
    pub(super) amount: Option<Money>,
    /// How much of it to refund [default: all]
    #[arg(long, value_name = "AMOUNT", requires = "account", value_parser = parse_amount)]
    pub(super) refund: Option<Money>,
    /// A text field of CreatePayment, such as customer.email=me@example.com; you are asked for
    /// those that are missing
    #[arg(long = "set", value_name = "FIELD=VALUE", requires = "account", value_parser = parse_field)]
    pub(super) fields: Vec<(String, String)>,
    /// How long to wait for each step
    #[arg(long, value_name = "SECONDS", default_value_t = 900, requires = "account")]
    pub(super) wait: u32,
    /// Go on with the trial payment of an earlier run
    #[arg(long, value_name = "PAYMENT_ID", requires = "account")]
    pub(super) resume: Option<String>,
    /// Ask nothing, not even for confirmation
    #[arg(long, requires = "account")]
    pub(super) yes: bool,
}

impl TrialArgs {
    /// How much to refund of a payment of `amount`: what `--refund` says, or else `default`.
    pub(super) fn refund_of(&self, amount: Money, default: Money) -> Result<Money, String> {
        let refund = self.refund.unwrap_or(default);
        let fits = refund.currency() == amount.currency()
            && (1..=amount.minor()).contains(&refund.minor());
        fits.then_some(refund).ok_or(format!("--refund must be above zero and at most {amount}"))
    }
}
