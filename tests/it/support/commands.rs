//! `payments refund`, `capture` and `cancel`.

use super::*;

async fn refund(rig: &Rig, payment: &Payment, flags: &[&str]) -> Result<String, String> {
    cli(rig, &[&["payments", "refund", &payment.id, "--yes"], flags].concat()).await
}

/// Runs a command at a terminal that `script` provides, and types `answer`. Returns the screen.
async fn at_terminal(rig: &Rig, args: &str, answer: &str) -> String {
    let line = format!("'{}' {args} --url {}", env!("CARGO_BIN_EXE_tillway"), rig.addresses.grpc);
    std::fs::write(rig.path("typed"), format!("{answer}\n")).unwrap();
    let mut command = std::process::Command::new("script");
    command
        .args(["-qc", &line, "/dev/null"])
        .stdin(std::fs::File::open(rig.path("typed")).unwrap());
    run(command).await.unwrap()
}

#[tokio::test]
async fn money_moves_only_after_a_yes() {
    let rig = Rig::new().await;
    let paid = rig.paid(1000).await;
    let refusal = cli(&rig, &["payments", "refund", &paid.id]).await.unwrap_err();
    assert_has(&refusal, "add --yes");
    let args = format!("payments refund {} --amount 2,5", paid.id);
    let screen = at_terminal(&rig, &args, "no").await;
    for part in ["10.00 EUR", "This will refund 2.50 EUR.", "nothing was done"] {
        assert_has(&screen, part);
    }
    assert_eq!(rig.movements().await, ["payment 1000"]);
    assert_has(&at_terminal(&rig, &args, "yes").await, "has succeeded");
    assert_eq!(rig.movements().await, ["payment 1000", "refund 250"]);

    let bad = [("1,250", "one way"), ("3 USD", "EUR"), ("-3", "--amount"), ("8", "only 7.50 EUR")];
    for (amount, hint) in bad {
        assert_has(&refund(&rig, &paid, &["--amount", amount]).await.unwrap_err(), hint);
    }
}

#[tokio::test]
async fn a_repeated_refund_moves_nothing_unless_it_has_the_next_number() {
    let mut rig = Rig::new().await;
    let paid = rig.paid(1000).await;
    let (one, other) = tokio::join!(
        refund(&rig, &paid, &["--amount", "2"]),
        refund(&rig, &paid, &["--amount", "2"])
    );
    one.or(other).unwrap();
    // By then the idempotency key has expired, or soon will.
    rig.advance(31 * DAY).await;
    assert_has(&refund(&rig, &paid, &["--amount", "€2.00"]).await.unwrap(), "use --number 2");
    let skipping = refund(&rig, &paid, &["--amount", "2", "--number", "3"]).await;
    assert_has(&skipping.unwrap_err(), "at most 2");
    assert_eq!(rig.movements().await, ["payment 1000", "refund 200"]);

    add_callers(&mut rig).await;
    for flags in [&["--amount", "2"][..], &["--amount", "2", "--number", "2"], &[]] {
        for _ in 0..2 {
            refund(&rig, &paid, &[flags, &["--token", "boss"]].concat()).await.unwrap();
        }
    }
    assert_eq!(rig.movements().await[1..], ["refund 200", "refund 200", "refund 600"]);
}

#[tokio::test]
async fn an_unannounced_refund_from_the_back_office_counts_as_one_of_its_amount() {
    let rig = Rig::new().await;
    let sold = rig.sold(1000).await;
    rig.drop_notifications().await;
    rig.act_with(&sold, "refund", json!({ "minor_units": 300 })).await;
    assert_has(&refund(&rig, &sold, &["--amount", "3"]).await.unwrap_err(), "use --number 2");
    for _ in 0..2 {
        refund(&rig, &sold, &["--amount", "3", "--number", "2"]).await.unwrap();
        rig.until_ended(&sold).await;
    }
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300", "refund 300"]);
}

#[tokio::test]
async fn a_refund_whose_service_dies_says_that_it_may_have_happened() {
    let rig = Rig::new().await;
    let paid = rig.paid(1000).await;
    // The refresh makes two commits, and the third is the refund's intent.
    rig.fault(json!({ "kind": "crash", "after": 3 })).await;
    assert_has(&refund(&rig, &paid, &[]).await.unwrap_err(), "may or may not have happened");
    assert_eq!(rig.movements().await, ["payment 1000", "refund 1000"]);
}

#[tokio::test]
async fn a_refund_without_an_answer_is_not_made_again() {
    let rig = Rig::new().await;
    let paid = rig.paid(1000).await;
    rig.fail("lose_request", "POST /refunds").await;
    for _ in 0..2 {
        let doubt = refund(&rig, &paid, &["--amount", "3"]).await.unwrap_err();
        assert_has(&doubt, "may or may not have happened");
    }
    assert_eq!(rig.get(&paid).await.states(), [OperationState::Succeeded, OperationState::Unknown]);
}

#[tokio::test]
async fn a_pending_refund_of_a_backend_is_not_made_again() {
    let rig = Rig::new().await;
    let sold = rig.sold(1000).await;
    rig.drop_notifications().await;
    rig.refund(&sold, Some(300)).await.unwrap();
    assert_has(&refund(&rig, &sold, &["--amount", "3"]).await.unwrap(), "No new one was begun");
    assert_eq!(rig.until_ended(&sold).await.refunded(), 300);
}

#[tokio::test]
async fn a_refund_for_a_version_that_is_past_is_refused_unless_it_is_a_retry() {
    let rig = Rig::new().await;
    let paid = rig.paid(1000).await;
    let request =
        || v1::RefundRequest { expected_version: paid.version, ..refund_of(&paid, Some(1)) };
    let first = request();
    let made = rig.send_refund(first.clone()).await.unwrap().1;
    assert_eq!(rig.send_refund(first).await.unwrap().1, made);
    rig.send_refund(request()).await.refused(Code::FailedPrecondition, "VERSION_MISMATCH");
    let negative = v1::RefundRequest { expected_version: -1, ..request() };
    assert_eq!(rig.send_refund(negative).await.bad_fields(), ["expected_version"]);
}

#[tokio::test]
async fn a_capture_and_a_cancel_are_safe_to_run_again() {
    let rig = Rig::new().await;
    let [taken, released] = [rig.held(1000).await, rig.held(500).await];
    let pasted = format!("\"{}\",", released.id);
    for _ in 0..3 {
        cli(&rig, &["payments", "capture", &taken.id, "--amount", "6", "--yes"]).await.unwrap();
        cli(&rig, &["payments", "cancel", &pasted, "--yes"]).await.unwrap();
    }
    let taken = rig.until_ended(&taken).await;
    let released = rig.until_ended(&released).await;
    assert_eq!((taken.captured(), released.status()), (600, PaymentStatus::Canceled));
    assert_eq!([taken.operations.len(), released.operations.len()], [2, 2]);
    let more = cli(&rig, &["payments", "capture", &taken.id, "--amount", "4", "--yes"]).await;
    assert_has(&more.unwrap_err(), "cannot capture a payment that is SUCCEEDED");
}
