//! Answers the doctor's questions. Every request here is a GET.

use async_trait::async_trait;
use url::Url;

use super::client::{Account, Client};
use super::questions::{
    ADDRESS_IS_ALLOWED, BARCODE_CAN_BE_DRAWN, ID_HAS_OUR_FORM, KEY_IS_ACCEPTED,
    LINK_CAN_BE_RETRIEVED, LINK_KEEPS_REFERENCE, LOOKUP_HAS_PAGE, LOOKUP_LISTS_REFUNDS,
    MANUAL_KEY_IS_ACCEPTED, PROVIDER_CAPTURES, SUBMERCHANT_IS_AGREED, UNKNOWN_ID_IS_NOT_FOUND,
    URLS_AGREE,
};
use super::replies::Transaction;
use super::settings::Merchant;
use super::{barcodes, errors, wire};
use crate::domain::failure::FailureCode;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::method::MethodKind;
use crate::domain::payment::{CaptureMode, OperationState, Status};
use crate::domain::time::Timestamp;
use crate::providers::diagnosis::{Answer, Diagnosis, Question, TrialPayment};
use crate::providers::error::ProviderError;

#[async_trait]
impl Diagnosis for Account {
    async fn probe(&self, unknown_payment: &PaymentId, _: Timestamp) -> Vec<Answer> {
        // Below that path, the provider would not find a payment that exists either.
        if self.http.url(&[]).path().split('/').any(|segment| segment == "payments") {
            return vec![UNKNOWN_ID_IS_NOT_FOUND.answer(false, "base_url has /payments in it")];
        }
        let mut answers = Vec::new();
        for manual_capture in [false, true] {
            let has_key = |merchant: &&Merchant| {
                merchant.manual_capture == manual_capture && merchant.api_key().is_some()
            };
            if let Some(merchant) = self.settings.merchants.iter().find(has_key) {
                for answer in probe_key(self.client(merchant), unknown_payment).await {
                    keep_worst(&mut answers, answer);
                }
            }
        }
        if !answers.is_empty() {
            let link_url = self.settings.link_url.as_ref();
            answers.extend(link_url.and_then(|link_url| compare(&self.http.url(&[]), link_url)));
        }
        answers
    }

    fn payment_questions(&self) -> Vec<&'static Question> {
        let settings = &self.settings;
        let has_api = settings.merchants.iter().any(|merchant| merchant.api_key().is_some());
        let has_automatic_api = (settings.merchants.iter())
            .any(|merchant| merchant.api_key().is_some() && !merchant.manual_capture);
        let has_links = settings.link_url.is_some();
        let questions = [
            (&ID_HAS_OUR_FORM, has_api),
            (&SUBMERCHANT_IS_AGREED, has_api && settings.submerchant_id.is_some()),
            (&PROVIDER_CAPTURES, has_automatic_api),
            (&LOOKUP_HAS_PAGE, has_api),
            (&BARCODE_CAN_BE_DRAWN, has_api),
            (&LOOKUP_LISTS_REFUNDS, has_api),
            (&LINK_KEEPS_REFERENCE, has_links),
            (&LINK_CAN_BE_RETRIEVED, has_links && has_automatic_api),
        ];
        questions
            .into_iter()
            .filter_map(|(question, applies)| applies.then_some(question))
            .collect()
    }

    async fn examine(&self, trial: &TrialPayment, _: Timestamp) -> Vec<Answer> {
        let by_api = trial.method != MethodKind::CashLink;
        let currency = trial.amount.currency();
        let merchant = self.settings.merchant_for(currency, CaptureMode::Automatic, by_api);
        let Some(client) = merchant.map(|merchant| self.client(merchant)) else {
            return Vec::new();
        };
        if !by_api {
            return examine_link(client, trial).await;
        }
        let mut answers = examine_barcode_payment(client, trial).await;
        if self.settings.submerchant_id.is_some() {
            answers.extend(of_submerchant(trial));
        }
        answers
    }
}

/// Both keys answer some of the same questions. A no outweighs a yes, and a yes an open answer.
fn keep_worst(answers: &mut Vec<Answer>, answer: Answer) {
    match answers.iter_mut().find(|known| known.question.text == answer.question.text) {
        Some(known) if known.is_yes.is_none() || answer.is_yes == Some(false) => *known = answer,
        Some(_) => {}
        None => answers.push(answer),
    }
}

fn expected_id(merchant: &Merchant, payment: &PaymentId) -> String {
    wire::payment_id(&merchant.mid, payment, merchant.currency)
}

/// Says why a call failed in our own words, since a provider's error code may be free text.
fn describe(error: &ProviderError) -> String {
    match error {
        ProviderError::Call(error) => format!("The look-up failed: {error}"),
        ProviderError::Refused(failure) => format!("The look-up was refused: {:?}", failure.code),
    }
}

fn is_not_found(error: &ProviderError) -> bool {
    matches!(error, ProviderError::Refused(failure) if failure.code == FailureCode::NotFound)
}

/// Asks for a payment that does not exist. The reply also shows whether we were let in.
async fn probe_key(client: Client<'_>, unknown_payment: &PaymentId) -> Vec<Answer> {
    let key =
        if client.merchant.manual_capture { &MANUAL_KEY_IS_ACCEPTED } else { &KEY_IS_ACCEPTED };
    let questions = [key, &ADDRESS_IS_ALLOWED, &UNKNOWN_ID_IS_NOT_FOUND];
    let reply = match client.retrieve_unread(&expected_id(client.merchant, unknown_payment)).await {
        Ok(reply) => reply,
        Err(error) => {
            let why = describe(&error.into());
            return questions.map(|question| question.unanswered(&why)).into();
        }
    };
    let refusal = match errors::explain(&reply, errors::Resource::Payment) {
        ProviderError::Refused(failure) => Some(failure.code),
        ProviderError::Call(_) => None,
    };
    let findings = match refusal {
        Some(FailureCode::NotFound) => [Some(true); 3],
        _ if reply.status == 403 => [None, Some(false), None],
        Some(FailureCode::AccountMisconfigured) => [Some(false), None, None],
        _ => [None, None, Some(false)],
    };
    let answer = |(question, is_yes)| {
        let seen = format!("A look-up of an unknown id got HTTP {}", reply.status);
        Answer { question, is_yes, seen: if is_yes == Some(true) { String::new() } else { seen } }
    };
    questions.into_iter().zip(findings).map(answer).collect()
}

/// `None` unless both URLs are the provider's own.
fn compare(base_url: &Url, link_url: &Url) -> Option<Answer> {
    let system = |url: &Url| match url.host_str()? {
        "apitest.paysafecard.com" | "test.paysafecash.com" => Some("test"),
        "api.paysafecard.com" | "paysafecash.com" | "www.paysafecash.com" => Some("live"),
        _ => None,
    };
    let api = system(base_url)?;
    let links = system(link_url)?;
    let seen = format!("base_url is the {api} system, and link_url is the {links} system");
    Some(URLS_AGREE.answer(api == links, seen))
}

fn of_submerchant(trial: &TrialPayment) -> Option<Answer> {
    if matches!(trial.provider_code.as_str(), "3014" | "submerchant_not_found") {
        return Some(SUBMERCHANT_IS_AGREED.answer(false, "The create was refused with error 3014"));
    }
    (!trial.provider_id.is_empty()).then(|| SUBMERCHANT_IS_AGREED.answer(true, ""))
}

async fn examine_barcode_payment(client: Client<'_>, trial: &TrialPayment) -> Vec<Answer> {
    let id = expected_id(client.merchant, &trial.id);
    let reply = match client.retrieve(&id).await {
        Ok(reply) => reply,
        Err(error) if is_not_found(&error) && has_another_id(client, trial, &id).await => {
            let seen = "The provider has the payment under another id";
            return vec![ID_HAS_OUR_FORM.answer(false, seen)];
        }
        Err(error) => return vec![ID_HAS_OUR_FORM.unanswered(describe(&error))],
    };
    let mut answers = vec![ID_HAS_OUR_FORM.answer(true, "")];
    if reply.is_unpaid_and_open() {
        answers.push(LOOKUP_HAS_PAGE.answer(reply.page().is_some(), ""));
        answers.push(examine_barcodes(client, &id).await);
    }
    if !client.merchant.manual_capture {
        if reply.is_success() {
            answers.push(PROVIDER_CAPTURES.answer(true, ""));
        } else if reply.is_authorized() || reply.expired_while_authorized() {
            answers.push(PROVIDER_CAPTURES.answer(false, "The payment was left AUTHORIZED"));
        }
    }
    answers.extend(of_refund_list(trial, &reply));
    answers
}

/// Whether the payment's Correlation-ID leads to a payment with an id that we did not expect.
async fn has_another_id(client: Client<'_>, trial: &TrialPayment, expected: &str) -> bool {
    if trial.status != Status::Failed {
        return false;
    }
    let reply = client.retrieve_unread(trial.id.token()).await.ok();
    let found = reply.filter(|reply| reply.is_success()).and_then(|reply| reply.json().ok());
    found.is_some_and(|found: Transaction| !found.id.is_empty() && found.id != expected)
}

async fn examine_barcodes(client: Client<'_>, id: &str) -> Answer {
    let barcodes = match client.existing_barcodes(id).await {
        Ok(replies) => barcodes::usable(&replies, ""),
        Err(error) => return BARCODE_CAN_BE_DRAWN.unanswered(describe(&error)),
    };
    if barcodes.is_empty() {
        let why = "The provider lists no barcode. To get one, add --set cash_barcode.country=AT";
        return BARCODE_CAN_BE_DRAWN.unanswered(why);
    }
    BARCODE_CAN_BE_DRAWN.answer(barcodes.iter().any(|barcode| barcode.symbology.is_some()), "")
}

/// A lost refund is found by the Correlation-ID in its id, so the list helps only if it has that.
fn of_refund_list(trial: &TrialPayment, reply: &Transaction) -> Option<Answer> {
    let made = trial.refund.as_ref().filter(|refund| refund.state == OperationState::Succeeded)?;
    let Some(listed) = reply.refunds() else {
        return Some(LOOKUP_LISTS_REFUNDS.answer(false, "The reply has no field refunds"));
    };
    let can_be_matched = |refund: &Transaction| {
        refund.is_success()
            && refund.amount(made.amount.currency()).agrees_with(made.amount)
            && refund.id.split('_').any(|part| OperationId::from_token(part).is_some())
    };
    Some(if listed.iter().any(can_be_matched) {
        LOOKUP_LISTS_REFUNDS.answer(true, "")
    } else {
        LOOKUP_LISTS_REFUNDS
            .answer(false, "The list lacks the refund, its status or its Correlation-ID")
    })
}

async fn examine_link(client: Client<'_>, trial: &TrialPayment) -> Vec<Answer> {
    if trial.provider_id.is_empty() {
        let why = "No payment of this link is known. If you paid it, the answer may be no: look \
                   for it with `tillway payments unmatched`";
        return vec![LINK_KEEPS_REFERENCE.unanswered(why)];
    }
    // Only the reference in its id can have led a webhook to this payment.
    let mut answers = vec![LINK_KEEPS_REFERENCE.answer(true, "")];
    if client.merchant.api_key().is_none() {
        return answers;
    }
    match client.retrieve(&trial.provider_id).await {
        Ok(reply) => {
            let has_amount = reply.amount(trial.amount.currency()).stated().is_some();
            answers.push(match (has_amount, reply.customer_id()) {
                (true, Some(_)) => LINK_CAN_BE_RETRIEVED.answer(true, ""),
                (true, None) => LINK_CAN_BE_RETRIEVED.answer(false, "The reply lacks customer.id"),
                (false, _) => LINK_CAN_BE_RETRIEVED.answer(false, "The reply lacks the amount"),
            });
            answers.extend(of_refund_list(trial, &reply));
        }
        Err(error) if is_not_found(&error) => {
            answers.push(LINK_CAN_BE_RETRIEVED.answer(false, describe(&error)));
        }
        Err(error) => answers.push(LINK_CAN_BE_RETRIEVED.unanswered(describe(&error))),
    }
    answers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_url_does_not_go_with_a_live_one() {
        let agree = |api: &str, links: &str| {
            let url = |host| Url::parse(&format!("https://{host}/")).unwrap();
            compare(&url(api), &url(links)).and_then(|answer| answer.is_yes)
        };
        assert_eq!(agree("apitest.paysafecard.com", "test.paysafecash.com"), Some(true));
        assert_eq!(agree("api.paysafecard.com", "paysafecash.com"), Some(true));
        assert_eq!(agree("api.paysafecard.com", "test.paysafecash.com"), Some(false));
        assert_eq!(agree("apitest.paysafecard.com", "paysafecash.com"), Some(false));
        assert_eq!(agree("gateway.example", "paysafecash.com"), None);
    }
}
