//! The questions that `tillway doctor` answers about an account.

use crate::providers::diagnosis::Question;

pub(super) static CREDENTIALS: Question = Question {
    text: "Does the gateway accept the login and the control key at every endpoint?",
    if_no: "Check base_url, login, control_key and the endpoint ids, and that the gateway allows \
            this server's address. A group's id belongs in endpoint_group.",
    must_be_yes: true,
};

pub(super) static SMS_CREDENTIALS: Question = Question {
    text: "Does the gateway accept the signature of a Pay365 request?",
    if_no: "Check sms.path, the SMS endpoints and this machine's clock, or set \
            sms.consumer_secret.",
    must_be_yes: true,
};

pub(super) static DIGITS: Question = Question {
    text: "Does the gateway sign amounts with the decimals in currency_digits?",
    if_no: "Change currency_digits for that currency.",
    must_be_yes: true,
};

pub(super) static UNKNOWN_ID: Question = Question {
    text: "Does a status request without an order id give error 101 for an unknown payment?",
    if_no: "A create whose reply was lost waits for its notification or for an operator.",
    must_be_yes: false,
};

pub(super) static FOUND_BY_OUR_ID: Question = Question {
    text: "Can the new order be found by Tillway's id alone?",
    if_no: "A create whose reply was lost may fail although it was paid, until its notification \
            comes. If the order is only slow to show, raise not_found_grace_minutes.",
    must_be_yes: false,
};

pub(super) static NAMES_TYPE: Question = Question {
    text: "Do status replies name the type of their transaction?",
    if_no: "Ask the gateway to send transaction-type. Without it, captures, cancels and refunds \
            may stay UNKNOWN, and chargebacks cannot be confirmed.",
    must_be_yes: true,
};

pub(super) static HAS_TIME: Question = Question {
    text: "Do status replies have a processing date in MSK or UTC?",
    if_no: "The times of movements are estimates.",
    must_be_yes: false,
};

pub(super) static HEEDS_SERIAL: Question = Question {
    text: "Does a status request heed the serial number that it asks about?",
    if_no: "A chargeback or a change of status that another transaction follows is flagged, and \
            an operator must confirm it.",
    must_be_yes: false,
};

pub(super) static HAS_TOTAL: Question = Question {
    text: "Do status replies have the total of an order's refunds?",
    if_no: "If a refund's reply is lost, an operator must resolve it. A refund made outside \
            Tillway has no amount, and may go unnoticed.",
    must_be_yes: false,
};

pub(super) static OWN_AMOUNT: Question = Question {
    text: "Does a status reply show the amount of its own transaction?",
    if_no: "Chargebacks are flagged as of unknown size, and so are captures that were made \
            outside Tillway or whose reply was lost.",
    must_be_yes: false,
};

pub(super) static KNOWN_DECLINE: Question = Question {
    text: "Does Tillway know the reason for which the payment was declined?",
    if_no: "Such declines show as DECLINED, with the number in provider_code. The service's log \
            has the gateway's message.",
    must_be_yes: false,
};
