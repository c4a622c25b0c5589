//! The doctor's questions about this provider, with each answer both ways.

use super::*;
use crate::cards::quirk;

const CREDENTIALS: &str = "the control key at every endpoint";
const SMS: &str = "signature of a Pay365 request";
const DIGITS: &str = "decimals in currency_digits?";
const UNKNOWN_ID: &str = "error 101 for an unknown payment";
const FOUND: &str = "found by Tillway's id alone";
const TYPE: &str = "name the type of their transaction";
const TIME: &str = "a processing date in MSK or UTC";
const SERIAL: &str = "heed the serial number";
const TOTAL: &str = "total of an order's refunds";
const AMOUNT: &str = "amount of its own transaction";
const DECLINE: &str = "reason for which the payment was declined";

const YEN: &str = "endpoints.JPY = 1003\ncurrency_digits.JPY";

async fn doctor_with(rig: &Rig, settings: &str) -> Diagnosis {
    let before = rig.config();
    rig.configure(&format!("[accounts.payneteasy]\n{settings}"));
    let diagnosis = doctor(rig, &[]).await;
    rig.edit_config(|config| *config = before);
    diagnosis
}

/// A card form for 1.00 EUR, which the payer ends with `action`. If it is paid, 0.40 is refunded.
async fn form_trial(rig: &Rig, action: &str) -> Diagnosis {
    let args = ["--method", "card_form", "--amount", "1.00 EUR", "--refund", "0.40 EUR"];
    trial(rig, "payneteasy", &args, async |payment: &Payment| _ = rig.act(payment, action).await)
        .await
}

#[tokio::test]
async fn each_wrong_setting_is_found_without_a_payment() {
    let rig = Rig::new().await;
    let right = doctor_with(&rig, &format!("{YEN} = 2")).await;
    assert_eq!([CREDENTIALS, SMS, DIGITS, UNKNOWN_ID].map(|part| right.answer(part)), ["yes"; 4]);
    let wrong = [
        ("control_key = 'wrong'", CREDENTIALS),
        ("login = 'wrong'", CREDENTIALS),
        ("endpoints.USD = 1999", CREDENTIALS),
        ("endpoints.USD = 2001", CREDENTIALS),
        ("sms.consumer_secret = 'wrong'", SMS),
        ("sms.path = 'api/pay365/{endpoint}'", SMS),
        (&format!("{YEN} = 0"), DIGITS),
    ];
    for (settings, question) in wrong {
        let diagnosis = doctor_with(&rig, settings).await;
        assert_eq!((diagnosis.answer(question), diagnosis.is_ok), ("NO", false), "{settings}");
    }
    quirk(&rig, "needs_order_id", "status").await;
    let limited = doctor(&rig, &[]).await;
    assert_eq!([CREDENTIALS, UNKNOWN_ID].map(|part| limited.answer(part)), ["yes", "no"]);
    assert_eq!(rig.orders().await, [] as [Value; 0]);
}

#[tokio::test]
async fn a_trial_payment_answers_every_question_and_its_transcript_has_no_secret() {
    let rig = Rig::new().await;
    let diagnosis = form_trial(&rig, "pay").await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    assert_eq!(
        [FOUND, TYPE, TIME, SERIAL, TOTAL, AMOUNT].map(|part| diagnosis.answer(part)),
        ["yes"; 6]
    );
    assert_eq!(rig.movements().await, ["payment 100", "refund 40"]);
    let key = rig.config()["accounts"]["payneteasy"]["control_key"].as_str().unwrap().to_owned();
    let control = rig.tap.last("POST /status/").form()["control"].clone();
    for secret in [&key, &control, "payer@example.com"] {
        assert!(!diagnosis.transcript.contains(secret), "{}", diagnosis.transcript);
    }
}

#[tokio::test]
async fn each_quirk_turns_its_own_answer_to_no() {
    let table = [
        ("order_not_visible", FOUND, "no"),
        ("untyped_status", TYPE, "NO"),
        ("ignores_serial", SERIAL, "no"),
        ("initial_amount", AMOUNT, "no"),
    ];
    let rig = Rig::new().await;
    for (name, question, answer) in table {
        rig.clear_faults().await;
        quirk(&rig, name, "status").await;
        let diagnosis = form_trial(&rig, "pay").await;
        for (_, other, _) in table {
            let expected = if other == question { answer } else { "yes" };
            assert_eq!(diagnosis.answer(other), expected, "{name}: {}", diagnosis.output);
        }
    }
}

#[tokio::test]
async fn terse_replies_have_no_time_and_no_total() {
    let rig = Rig::new().await;
    rig.fault(json!({ "kind": "terse_reply", "account": "payneteasy", "count": 1000 })).await;
    let diagnosis = form_trial(&rig, "pay").await;
    assert_eq!([TIME, TOTAL].map(|part| diagnosis.answer(part)), ["no"; 2]);
}

#[tokio::test]
async fn a_declined_trial_says_whether_its_reason_is_known() {
    let rig = Rig::new().await;
    assert_eq!(form_trial(&rig, "expire").await.answer(DECLINE), "yes");
    assert_eq!(form_trial(&rig, "decline").await.answer(DECLINE), "no");
}
