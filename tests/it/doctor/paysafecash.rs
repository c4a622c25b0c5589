//! The doctor's questions about Paysafecash, with each answer both ways.

use super::*;
use crate::cash::quirk;

const KEY: &str = "provider accept api_key?";
const MANUAL_KEY: &str = "provider accept manual_capture.api_key?";
const ADDRESS: &str = "allow this server's IP address?";
const UNKNOWN_ID: &str = "unknown id get the provider's own";
const ID_FORM: &str = "Is the payment's id pay_";
const SUBMERCHANT: &str = "know submerchant_id?";
const CAPTURE: &str = "itself capture";
const PAGE: &str = "auth_url?";
const SYMBOLOGY: &str = "Code 128 or a QR code?";
const REFUND_LIST: &str = "list the payment's refunds?";
const LINK_REFERENCE: &str = "keep Tillway's reference";
const LINK_LOOKUP: &str = "link's payment be looked up";

/// A rig with no other provider, whose questions could be worded alike.
async fn rig_with(settings: &str) -> Rig {
    Rig::with(&format!(
        "[accounts]\npayneteasy = '-'\npaysera = '-'\n[accounts.paysafecash]\n{settings}"
    ))
    .await
}

/// The answers about the key, the key for manual capture, the address and an unknown id.
async fn probe(rig: &Rig) -> String {
    let diagnosis = doctor(rig, &[]).await;
    let answers = [KEY, MANUAL_KEY, ADDRESS, UNKNOWN_ID].map(|part| diagnosis.answer(part));
    assert_eq!(diagnosis.is_ok, !answers.contains(&"NO"), "{}", diagnosis.output);
    answers.join(" ")
}

async fn barcode_trial(rig: &Rig, args: &[&str]) -> Diagnosis {
    let args = [&["--set", "cash_barcode.country=AT"], args].concat();
    trial(rig, "paysafecash", &args, async |payment| _ = rig.act(payment, "pay").await).await
}

async fn link_trial(rig: &Rig) -> Diagnosis {
    let pay = async |payment: &Payment| _ = rig.pay_link(payment, 100).await;
    trial(rig, "paysafecash", &["--method", "cash_link"], pay).await
}

#[tokio::test]
async fn each_key_is_tried_with_a_read_alone() {
    let rig = rig_with("").await;
    assert_eq!(probe(&rig).await, "yes yes yes yes");
    assert_eq!(rig.tap.seen("GET /v1/payments/pay_").len(), 2);
    assert_eq!(rig.tap.seen("GET /").len(), rig.tap.count());

    rig.fault(json!({ "kind": "terse_reply", "count": 1000 })).await;
    assert_eq!(probe(&rig).await, "yes yes yes yes");
    rig.configure("accounts.paysafecash.manual_capture.api_key = 'wrong'");
    assert_eq!(probe(&rig).await, "yes NO yes yes");
    rig.configure("accounts.paysafecash.api_key = 'wrong'");
    assert_eq!(probe(&rig).await, "NO NO open open");
}

#[tokio::test]
async fn a_refused_address_and_a_wrong_path_are_not_blamed_on_the_key() {
    let rig = rig_with("").await;
    quirk(&rig, "address_refused").await;
    assert_eq!(probe(&rig).await, "open open NO open");
    rig.clear_faults().await;
    let without_version = format!("http://{}/paysafecash", rig.tap.address);
    rig.configure(&format!("accounts.paysafecash.base_url = '{without_version}'"));
    assert_eq!(probe(&rig).await, "open open open NO");
}

#[tokio::test]
async fn a_barcode_payment_answers_its_questions() {
    let rig = rig_with("submerchant_id = '1'").await;
    let diagnosis = barcode_trial(&rig, &[]).await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    for question in [ID_FORM, SUBMERCHANT, CAPTURE, PAGE, SYMBOLOGY, REFUND_LIST] {
        assert_eq!(diagnosis.answer(question), "yes", "{question}");
    }
    assert_eq!([LINK_REFERENCE, LINK_LOOKUP].map(|part| diagnosis.answer(part)), ["open"; 2]);
    assert_eq!(rig.movements().await, ["payment 100", "refund 100"]);
    for private in ["1000000001", "psc_sandbox", "payer@example.com", "9120005818927"] {
        assert!(!diagnosis.transcript.contains(private), "{private}");
    }
}

#[tokio::test]
async fn a_provider_that_says_less_has_limits_but_needs_no_fix() {
    let rig = rig_with("").await;
    let barcode = json!({ "account": "paysafecash", "method": "POST", "path": "barcodes",
        "kind": "quirk", "name": "unknown_visualization" });
    rig.fault(barcode).await;
    // The unknown symbology flags the payment, so it has a trial of its own.
    assert_eq!(barcode_trial(&rig, &[]).await.answer(SYMBOLOGY), "no");

    rig.fault(json!({ "kind": "terse_reply", "count": 1000 })).await;
    let diagnosis = barcode_trial(&rig, &[]).await;
    assert_eq!([PAGE, REFUND_LIST].map(|part| diagnosis.answer(part)), ["no"; 2]);
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
}

#[tokio::test]
async fn a_list_of_refunds_without_our_correlation_ids_is_of_no_use() {
    let rig = rig_with("").await;
    rig.tap.rewrite("GET /v1/payments/", |reply| reply.replace("ref_1000000001_", "ref_1_own"));
    assert_eq!(barcode_trial(&rig, &[]).await.answer(REFUND_LIST), "no");
}

#[tokio::test]
async fn a_wrong_merchant_id_or_sub_merchant_id_is_named() {
    let rig = rig_with("merchant_ids.EUR = '1999999999'").await;
    let diagnosis = barcode_trial(&rig, &[]).await;
    assert_eq!((diagnosis.answer(ID_FORM), diagnosis.is_ok), ("NO", false));

    let rig = rig_with("submerchant_id = '9'").await;
    let diagnosis = barcode_trial(&rig, &[]).await;
    assert_eq!([SUBMERCHANT, ID_FORM].map(|part| diagnosis.answer(part)), ["NO", "open"]);
}

#[tokio::test]
async fn a_merchant_id_that_waits_for_a_capture_is_named() {
    let rig = rig_with("").await;
    rig.drop_notifications().await;
    rig.tap.rewrite("GET /v1/payments/", |reply| reply.replace("SUCCESS", "AUTHORIZED"));
    assert_eq!(barcode_trial(&rig, &["--wait", "5"]).await.answer(CAPTURE), "NO");
}

#[tokio::test]
async fn a_link_shows_whether_its_payment_can_be_looked_up() {
    let rig = rig_with("").await;
    let diagnosis = link_trial(&rig).await;
    let answers = [LINK_REFERENCE, LINK_LOOKUP, REFUND_LIST].map(|part| diagnosis.answer(part));
    assert_eq!((answers, diagnosis.is_ok), (["yes"; 3], true));

    quirk(&rig, "links_not_retrievable").await;
    let diagnosis = link_trial(&rig).await;
    assert_eq!([LINK_REFERENCE, LINK_LOOKUP].map(|part| diagnosis.answer(part)), ["yes", "no"]);
}

#[tokio::test]
async fn a_link_whose_reference_is_lost_is_never_answered_with_yes() {
    let rig = rig_with("").await;
    let pay_without_reference = async |payment: &Payment| {
        let Action::Link(link) = payment.action() else { panic!("no link") };
        let url = link.url.replace("reference=", "lost=");
        let attempt = rig.post("paysafecash/links", json!({ "url": url })).await;
        let id = attempt["provider_payment_id"].as_str().unwrap();
        rig.post(&format!("paysafecash/payments/{id}/pay"), json!({})).await;
    };
    let args = ["--method", "cash_link", "--wait", "2"];
    let diagnosis = trial(&rig, "paysafecash", &args, pay_without_reference).await;
    assert_eq!((diagnosis.answer(LINK_REFERENCE), diagnosis.is_ok), ("open", false));
    assert_has(&diagnosis.output, "tillway payments unmatched");
}
