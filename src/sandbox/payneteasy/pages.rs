//! What a payer sees: the card form, the 3-D Secure challenge, and the way back to the shop.

use super::{APPROVED, Order, Payneteasy, Step, checks};
use crate::runtime::mutex::lock;
use crate::sandbox::html::{document, escape, form, input, page, paragraph, refusal};
use crate::sandbox::simulator::{Answer, Details, Incoming, Refusal, Simulator, two_decimals};

const PROVIDER: &str = "Payneteasy";

/// The page that a merchant serves from its own site; like a real one, it leads to the bank's.
pub(super) fn challenge_html(url: &str) -> String {
    let url = escape(url);
    let content = format!(
        "<meta http-equiv=\"refresh\" content=\"0; url={url}\"><p><a href=\"{url}\">Go on to your bank</a></p>"
    );
    document(PROVIDER, "3-D Secure", &content)
}

impl Payneteasy {
    pub(super) fn show(&self, request: &Incoming) -> Answer {
        let id = request.path.trim_start_matches("payer/");
        let shown = || {
            let number = id.parse().map_err(|_| Refusal::no_payment())?;
            if request.method == "POST" {
                self.take_form(number, request)?;
            }
            Ok(draw(lock(&self.state).orders.get(&number).ok_or_else(Refusal::no_payment)?))
        };
        shown().map_or_else(|why| refusal(PROVIDER, why), |answer: Answer| answer.about(id))
    }

    fn take_form(&self, id: u64, request: &Incoming) -> Result<(), Refusal> {
        let posted = request.form();
        let mut state = lock(&self.state);
        let order = state.orders.get_mut(&id).ok_or_else(Refusal::no_payment)?;
        let action = match (order.step, posted.get("action")) {
            (None, _) => return Ok(()),
            (_, "cancel") => "cancel",
            (Some(Step::Form), _) => {
                order.card = checks::card(&posted).map_err(|(.., why)| Refusal::bad(why))?;
                self.charge(&mut state, id, posted.get("cvv2"));
                // The payer waits on this page, so the bank answers at once.
                let order = state.orders.entry(id).or_default();
                let coming = order.transactions.last().and_then(|latest| latest.coming);
                if let Some((result, _)) = coming.filter(|_| order.step == Some(Step::Form)) {
                    self.finish(order, result);
                }
                return Ok(());
            }
            _ if posted.get("password").trim() == "hint" => "pay",
            _ => "decline",
        };
        drop(state);
        self.act(&id.to_string(), action, &Details::default()).map(drop)
    }
}

fn draw(order: &Order) -> Answer {
    let Some(first) = order.transactions.first() else {
        return refusal(PROVIDER, Refusal::no_payment());
    };
    let title = format!("{} {}", two_decimals(first.cents), order.currency);
    let content = match order.step {
        Some(Step::Form) => {
            let inputs = input("credit_card_number", "Card number", "4444 5555 6666 1111")
                + &input("card_printed_name", "Name on the card", "TEST CARD")
                + &input("expire_month", "Expiry month", "12")
                + &input("expire_year", "Expiry year", "2099")
                + &input("cvv2", "CVV: 123 approves, 321 asks for 3-D Secure, 116 declines", "123");
            form(&inputs, &[("pay", "Pay"), ("cancel", "Cancel")])
        }
        Some(Step::Challenge) => {
            form(&input("password", "3-D Secure password: hint", ""), &[("confirm", "Confirm")])
        }
        _ => {
            let hidden = |(name, value): &(&str, String)| {
                format!("<input type=\"hidden\" name=\"{name}\" value=\"{}\">", escape(value))
            };
            let url =
                if first.result == APPROVED { &order.success_url } else { &order.failure_url };
            format!(
                "{}<form method=\"post\" action=\"{}\">{}<button>Back to the shop</button></form>",
                paragraph(&format!("This payment is {}.", first.result.0)),
                escape(url),
                order.parameters(first).iter().map(hidden).collect::<String>(),
            )
        }
    };
    page(200, PROVIDER, &title, &content)
}
