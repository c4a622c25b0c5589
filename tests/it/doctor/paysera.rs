//! The doctor's questions about this provider, with each answer both ways.

use super::*;
use crate::wallet::{other_public_key, quirk};

const API: &str = "Wallet API answer";
const CREDENTIALS: &str = "accept the client id";
const UNKNOWN_KEY: &str = "unknown transaction";
const PROJECT: &str = "use the project";
const PUBLIC_KEY: &str = "signs callbacks with";
const CODE_FIELD: &str = "find a payer's code";
const AMOUNT: &str = "show the amount that was asked";
const HUNDREDTHS: &str = "count hundredths";
const PAID_AT: &str = "when the payment was confirmed";
const FROZEN: &str = "paid payment frozen";
const LOWERED_PRICE: &str = "lowered price";
const LOOK_UP: &str = "GET /transaction/";

#[track_caller]
fn assert_answers(diagnosis: &Diagnosis, expected: &[(&str, &str)]) {
    for (question, answer) in expected {
        assert_eq!(diagnosis.answer(question), *answer, "{question}:\n{}", diagnosis.output);
    }
}

/// Runs the doctor with `settings` laid over the account's, and then puts those back.
async fn doctor_with(rig: &Rig, settings: &str) -> Diagnosis {
    let before = rig.config();
    rig.configure(&format!("[accounts.paysera]\n{settings}"));
    let diagnosis = doctor(rig, &[]).await;
    rig.edit_config(|config| *config = before);
    diagnosis
}

async fn by_page(rig: &Rig, args: &[&str]) -> Diagnosis {
    trial(rig, "paysera", args, async |payment| _ = rig.act(payment, "pay").await).await
}

async fn by_new_code(rig: &Rig) -> (Diagnosis, String) {
    let code = rig.code(&rig.generator().await).await;
    let field = format!("wallet_code.code={code}");
    (by_page(rig, &["--method", "wallet_code", "--set", &field]).await, code)
}

#[tokio::test]
async fn right_settings_get_a_yes_to_each_question_from_requests_that_only_read() {
    let rig = Rig::new().await;
    for settings in ["", "public_key = '-'"] {
        let diagnosis = doctor_with(&rig, settings).await;
        let questions = [API, CREDENTIALS, UNKNOWN_KEY, PROJECT, PUBLIC_KEY];
        assert_answers(&diagnosis, &questions.map(|question| (question, "yes")));
    }
    for method in ["POST", "PUT", "DELETE"] {
        assert!(rig.tap.seen(&format!("{method} /paysera/")).is_empty());
    }
}

#[tokio::test]
async fn each_wrong_setting_gets_a_no_to_its_own_question() {
    let rig = Rig::new().await;
    let wrong_path = format!("base_url = 'http://{}/paysera/rest/v1'", rig.tap.address);
    let other_key = format!("public_key = '{}'", other_public_key());
    let cases = [
        (wrong_path.as_str(), API),
        ("mac_key = 'another key'", CREDENTIALS),
        ("client_id = 'anotherClient'", CREDENTIALS),
        ("project_id = 2", PROJECT),
        (other_key.as_str(), PUBLIC_KEY),
    ];
    for (settings, question) in cases {
        let diagnosis = doctor_with(&rig, settings).await;
        assert_answers(&diagnosis, &[(question, "NO")]);
        assert!(!diagnosis.is_ok);
    }
}

#[tokio::test]
async fn a_firewall_is_told_from_an_unexpected_error_for_an_unknown_key() {
    let rig = Rig::new().await;
    rig.fault(quirk("firewall", LOOK_UP, 1)).await;
    let blocked = doctor(&rig, &[]).await;
    assert_answers(&blocked, &[(CREDENTIALS, "NO"), (UNKNOWN_KEY, "open"), (PROJECT, "open")]);

    rig.fault(quirk("unknown_is_invalid", LOOK_UP, 1)).await;
    let odd = doctor(&rig, &[]).await;
    assert_answers(&odd, &[(CREDENTIALS, "yes"), (UNKNOWN_KEY, "no")]);
    assert!(odd.is_ok, "{}", odd.output);
}

#[tokio::test]
async fn a_payment_in_yen_with_a_partial_refund_answers_all_but_the_codes_field() {
    let rig = Rig::new().await;
    let diagnosis = by_page(&rig, &["--amount", "500 JPY", "--refund", "200 JPY"]).await;
    let questions = [AMOUNT, HUNDREDTHS, PAID_AT, FROZEN, LOWERED_PRICE];
    assert_answers(&diagnosis, &questions.map(|question| (question, "yes")));
    assert_answers(&diagnosis, &[(CODE_FIELD, "open")]);
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    assert_eq!(rig.movements().await, ["hold 500", "payment 500", "refund 200"]);
    assert!(!diagnosis.transcript.contains(&rig.payments().await[0].provider_payment_id));
}

#[tokio::test]
async fn a_payment_by_code_shows_whether_its_field_is_right() {
    let rig = Rig::new().await;
    let (right, code) = by_new_code(&rig).await;
    assert_answers(&right, &[(CODE_FIELD, "yes"), (LOWERED_PRICE, "open"), (HUNDREDTHS, "open")]);
    assert_answers(&right, &[("notification arrive", "open")]);
    assert!(right.is_ok, "{}", right.output);
    assert!(!right.transcript.contains(&code));

    rig.fault(quirk("other_code_field", "PUT /reserve", 1)).await;
    let (wrong, _) = by_new_code(&rig).await;
    assert_answers(&wrong, &[(CODE_FIELD, "NO")]);
    assert_has(&wrong.output, "Set code_field");
}

#[tokio::test]
async fn each_quirk_of_a_payment_gets_a_no_to_its_own_question() {
    let rig = Rig::new().await;
    let terse = json!({ "kind": "terse_reply", "account": "paysera", "count": 1000 });
    let cases = [
        (terse, &[][..], (PAID_AT, "no")),
        (quirk("no_freeze", "POST /transaction", 1), &[], (FROZEN, "NO")),
        (quirk("first_price", LOOK_UP, 1000), &["--refund", "0.40 EUR"], (LOWERED_PRICE, "no")),
        (quirk("whole_yen", LOOK_UP, 1000), &["--amount", "500 JPY"], (HUNDREDTHS, "no")),
    ];
    for (fault, args, expected) in cases {
        rig.fault(fault).await;
        assert_answers(&by_page(&rig, args).await, &[expected, (AMOUNT, "yes")]);
        rig.clear_faults().await;
    }
}

#[tokio::test]
async fn a_look_up_that_shows_another_amount_must_be_fixed() {
    let rig = Rig::new().await;
    rig.tap.rewrite(LOOK_UP, |reply| reply.replace("\"1.00\"", "\"100.00\""));
    assert_answers(&by_page(&rig, &["--wait", "5"]).await, &[(AMOUNT, "NO")]);
}
