//! What `tillway doctor` asks about a Paysafecash account, and its advice for each no.

use crate::providers::diagnosis::Question;

pub(super) static KEY_IS_ACCEPTED: Question = Question {
    text: "Does the provider accept api_key?",
    if_no: "Correct api_key. The test system and the live one have different keys, so check \
            base_url too",
    must_be_yes: true,
};
pub(super) static MANUAL_KEY_IS_ACCEPTED: Question = Question {
    text: "Does the provider accept manual_capture.api_key?",
    if_no: "Correct manual_capture.api_key",
    must_be_yes: true,
};
pub(super) static ADDRESS_IS_ALLOWED: Question = Question {
    text: "Does the provider allow this server's IP address?",
    if_no: "Add the address to the allow list in the provider's Merchant Service Center",
    must_be_yes: true,
};
pub(super) static UNKNOWN_ID_IS_NOT_FOUND: Question = Question {
    text: "Does an unknown id get the provider's own \"not found\"?",
    if_no: "Check base_url, which must end in /v1. Without this error, a create whose request was \
            lost stays UNKNOWN",
    must_be_yes: true,
};
pub(super) static URLS_AGREE: Question = Question {
    text: "Are base_url and link_url both for tests, or both live?",
    if_no: "Change link_url or base_url, or no link's amount can be checked",
    must_be_yes: true,
};

pub(super) static ID_HAS_OUR_FORM: Question = Question {
    text: "Is the payment's id pay_<merchant id>_<Correlation-ID>_<currency>?",
    if_no: "Set merchant_ids to the ids that belong to api_key. Until then each payment fails \
            before its payer gets a barcode",
    must_be_yes: true,
};
pub(super) static SUBMERCHANT_IS_AGREED: Question = Question {
    text: "Does the provider know submerchant_id?",
    if_no: "Agree the id with the provider, or remove submerchant_id",
    must_be_yes: true,
};
pub(super) static PROVIDER_CAPTURES: Question = Question {
    text: "Does the provider itself capture the payments of merchant_ids?",
    if_no: "Move this merchant id and its key into manual_capture, or its payments expire after \
            they were paid",
    must_be_yes: true,
};
pub(super) static LOOKUP_HAS_PAGE: Question = Question {
    text: "Does a look-up return the payment's auth_url?",
    if_no: "A hosted-page payment fails if the reply to its create is lost. No money moves",
    must_be_yes: false,
};
pub(super) static BARCODE_CAN_BE_DRAWN: Question = Question {
    text: "Is the barcode Code 128 or a QR code?",
    if_no: "Barcodes for this country have no images, and their payments are flagged. Draw them \
            from their text, or leave cash_barcode.country empty",
    must_be_yes: false,
};
pub(super) static LOOKUP_LISTS_REFUNDS: Question = Question {
    text: "Does a look-up list the payment's refunds?",
    if_no: "If the reply to a refund is lost, an operator must resolve that refund",
    must_be_yes: false,
};
pub(super) static LINK_KEEPS_REFERENCE: Question = Question {
    text: "Does a link's payment keep Tillway's reference in its id?",
    if_no: "Remove link_url, because the payments of links match nothing in Tillway",
    must_be_yes: true,
};
pub(super) static LINK_CAN_BE_RETRIEVED: Question = Question {
    text: "Can a link's payment be looked up, with its amount and customer id?",
    if_no: "You must refund links in the provider's back office. Without the amount, they stay \
            AMOUNT_UNVERIFIED unless you set trust_links",
    must_be_yes: false,
};
