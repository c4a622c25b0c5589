//! What a wallet's owner sees: the consent page, and the page that approves a payment.

use super::{CLIENT_ID, Paysera};
use crate::runtime::mutex::lock;
use crate::sandbox::html::{form, page, paragraph, refusal};
use crate::sandbox::simulator::{Answer, Details, Incoming, Refusal, Simulator, two_decimals};

const PROVIDER: &str = "Paysera";

impl Paysera {
    pub(super) fn show(&self, request: &Incoming) -> Answer {
        // A language may stand in front.
        let shown = match Vec::from_iter(request.path.split('/'))[..] {
            [.., "oauth"] => self.consent(request),
            [.., "wallet", "confirm", key] => self.confirmation(request, key),
            _ => Err(Refusal::no_payment()),
        };
        shown.unwrap_or_else(|why| refusal(PROVIDER, why))
    }

    fn consent(&self, request: &Incoming) -> Result<Answer, Refusal> {
        let query = request.query();
        let mut back = url::Url::parse(query.get("redirect_uri"))
            .ok()
            .filter(|_| query.get("client_id") == CLIENT_ID && query.get("response_type") == "code")
            .ok_or_else(|| Refusal::bad("client_id, response_type or redirect_uri is wrong"))?;
        if request.method != "POST" {
            let asked = paragraph(&format!(
                "A shop asks to use your wallet. Scopes: {}",
                Some(query.get("scope")).filter(|s| !s.is_empty()).unwrap_or("none")
            ));
            return Ok(page(
                200,
                PROVIDER,
                "Connect your wallet",
                &(asked + &form("", &[("allow", "Allow"), ("deny", "Deny")])),
            ));
        }
        let answer = match request.form().get("action") {
            "allow" => (
                "code",
                lock(&self.state).owners.consent(query.get("redirect_uri"), &self.world.random)?,
            ),
            _ => ("error", "access_denied".to_owned()),
        };
        back.query_pairs_mut()
            .append_pair(answer.0, &answer.1)
            .append_pair("state", query.get("state"));
        Ok(Answer::redirect(back.as_str()))
    }

    fn confirmation(&self, request: &Incoming, key: &str) -> Result<Answer, Refusal> {
        if request.method == "POST" {
            self.act(key, request.form().get("action"), &Details::default())?;
        }
        let state = lock(&self.state);
        let transaction = state.transactions.get(key).ok_or_else(Refusal::no_payment)?;
        if transaction.status != "new" {
            return Ok(Answer::redirect(&transaction.redirect_uri).about(key));
        }
        let title = format!("{} {}", two_decimals(transaction.cents), transaction.currency);
        let content = paragraph(&transaction.description)
            + &form("", &[("pay", "Pay"), ("decline", "Decline")]);
        Ok(page(200, PROVIDER, &title, &content))
    }
}
