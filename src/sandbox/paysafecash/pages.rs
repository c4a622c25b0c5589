//! What a payer sees: a link's confirmation page, and the hosted barcode page.

use super::api::barcode_digits;
use super::{ACCOUNT, Paysafecash};
use crate::api::images::Picture;
use crate::domain::payment::Symbology;
use crate::runtime::mutex::lock;
use crate::sandbox::html::{form, input, page, paragraph, refusal};
use crate::sandbox::simulator::{
    Answer, Details, Incoming, Refusal, Simulator, hundredths, two_decimals,
};

const PROVIDER: &str = "Paysafecash";

impl Paysafecash {
    pub(super) fn show(&self, request: &Incoming) -> Answer {
        let shown = if request.path.starts_with("pay/") {
            self.link_page(request)
        } else {
            self.panel(request)
        };
        shown.unwrap_or_else(|why| refusal(PROVIDER, why))
    }

    fn link_page(&self, request: &Incoming) -> Result<Answer, Refusal> {
        let link = request.query();
        if request.method == "POST" {
            let cents = hundredths(&request.form().get("amount").trim().replace(',', "."));
            let cents = cents.ok_or_else(|| Refusal::bad("write the amount like 12.50"))?;
            let id = self.open_link(&link, Some(cents))?.provider_payment_id;
            let query =
                form_urlencoded::Serializer::new(String::new()).append_pair("mtid", &id).finish();
            return Ok(Answer::redirect(&format!("/{ACCOUNT}/panel/?{query}")));
        }
        let payee = Some(link.get("recipientName"))
            .filter(|name| !name.is_empty())
            .unwrap_or(link.get("mid"));
        let content =
            paragraph(&format!("To {payee}, with the reference {}.", link.get("reference")))
                + &form(
                    &input("amount", "Amount", link.get("amount")),
                    &[("confirm", "Get a barcode")],
                );
        Ok(page(200, PROVIDER, "Pay with cash", &content))
    }

    fn panel(&self, request: &Incoming) -> Result<Answer, Refusal> {
        let (query, posted) = (request.query(), request.form());
        let id = query.get("mtid");
        if request.method == "POST" {
            self.act(id, posted.get("action"), &Details::default())?;
        }
        let state = &mut *lock(&self.state);
        let payment = state.payments.get_mut(id).ok_or_else(Refusal::no_payment)?;
        let title = format!("{} {}", two_decimals(payment.cents), payment.merchant.currency);
        if !payment.is_unpaid_and_open() {
            let is_paid = matches!(payment.status, "SUCCESS" | "AUTHORIZED");
            let answer = match if is_paid { &payment.success_url } else { &payment.failure_url } {
                url if url.is_empty() => page(
                    200,
                    PROVIDER,
                    &title,
                    &paragraph(&format!("This payment is {}.", payment.status)),
                ),
                url => Answer::redirect(url),
            };
            return Ok(answer.about(id));
        }
        payment.status = "REDIRECTED";
        let digits = barcode_digits(payment.created.millis() % 50_000);
        let picture = Picture::new(Symbology::Code128, &digits)
            .map(|picture| picture.svg())
            .unwrap_or_default();
        let content = paragraph("Show this barcode at the till.")
            + &picture
            + &form("", &[("pay", "Pay at the till"), ("cancel", "Cancel")]);
        Ok(page(200, PROVIDER, &title, &content))
    }
}
