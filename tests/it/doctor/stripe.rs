//! The doctor's questions about this provider, with each answer both ways.

use super::*;

const CREDENTIALS: &str = "accept the key and the API version";
const PERMISSIONS: &str = "read refunds, disputes";
const OF_A_PAYMENT: [&str; 4] = [
    "show the amount that was asked",
    "carry the intent's metadata",
    "balance have a row",
    "refund listed at once",
];

async fn by_form(rig: &Rig) -> Diagnosis {
    trial(rig, "stripe", &[], async |payment| _ = rig.act(payment, "pay").await).await
}

#[tokio::test]
async fn a_wrong_key_a_wrong_address_and_a_missing_permission_are_named() {
    let rig = Rig::new().await;
    let answers = async || {
        let diagnosis = doctor(&rig, &[]).await;
        assert!(!diagnosis.transcript.contains("sk_test"), "{}", diagnosis.transcript);
        [CREDENTIALS, PERMISSIONS].map(|question| diagnosis.answer(question).to_owned())
    };
    assert_eq!(answers().await, ["yes", "yes"]);
    rig.tap.answer(
        "GET /v1/disputes",
        403,
        json!({ "error": { "type": "invalid_request_error" } }),
    );
    assert_eq!(answers().await, ["yes", "NO"]);
    assert_eq!(rig.tap.seen("POST /stripe").len(), 0);

    let right = rig.config();
    let address = format!("base_url = 'http://{}/stripe/v1'", rig.tap.address);
    for wrong in ["api_key = 'sk_test_wrong'", &address] {
        rig.configure(&format!("[accounts.stripe]\n{wrong}"));
        assert_eq!(answers().await, ["NO", "open"], "{wrong}");
        rig.edit_config(|config| *config = right.clone());
    }
}

#[tokio::test]
async fn a_trial_payment_answers_the_open_questions() {
    let rig = Rig::new().await;
    let diagnosis = by_form(&rig).await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    assert_eq!(OF_A_PAYMENT.map(|question| diagnosis.answer(question)), ["yes"; 4]);
    assert_eq!(diagnosis.answer("notification arrive"), "yes");

    let without = |field: &'static str| move |body: String| body.replace(field, "gone");
    rig.tap.rewrite("GET /checkout/sessions/", without("tillway_payment"));
    rig.tap.rewrite("GET /balance_transactions", without("payment_intent"));
    rig.tap.rewrite("GET /v1/refunds", without("tillway_operation"));
    let diagnosis = by_form(&rig).await;
    assert_eq!(OF_A_PAYMENT.map(|question| diagnosis.answer(question)), ["yes", "no", "NO", "no"]);
}
