//! Feeds our own parsers mutations of good input. Each test tries a few hundred, or as many as
//! fit in `FUZZ_SECONDS`, from `FUZZ_SEED`.

use futures_util::FutureExt;
use tillway::testing::{FUZZ_TARGETS, fuzz};

use crate::cash::notifications::event;
use crate::harness::*;

fn text(input: &[u8]) -> String {
    String::from_utf8_lossy(input).into_owned()
}

async fn quiet_rig() -> Rig {
    let mut rig = Rig::stopped().await;
    let mut command = rig.serve_command();
    command.env("RUST_LOG", "error");
    rig.start_as(command).await;
    rig
}

#[test]
fn every_target_passes_its_seeds_and_their_mutations() {
    for target in FUZZ_TARGETS {
        let check = |input: &[u8]| {
            let outcome = std::panic::catch_unwind(|| (target.check)(input));
            assert!(outcome.is_ok(), "{} fails on {}", target.name, input.escape_ascii());
        };
        let seeds = (target.seeds)();
        seeds.iter().for_each(|seed| check(seed));
        fuzz(&seeds[0], async |input| check(&input)).now_or_never().unwrap();
    }
}

#[tokio::test]
async fn signature_headers() {
    let rig = quiet_rig().await;
    let genuine = event("PAYMENT_CAPTURED", "pay_1000000001_x_EUR");
    let header = &genuine.headers["AUTHORIZATION"];
    let signature = header.rsplit('"').nth(1).unwrap().trim_end_matches('=');
    fuzz(header.as_bytes(), async |input| {
        let request = v1::VerifyNotificationRequest {
            headers: pairs(&[("authorization", &text(&input))]),
            verify_only: true,
            ..genuine.clone()
        };
        match rig.verify(request).await {
            Ok(_) => assert_has(&text(&input).split_whitespace().collect::<String>(), signature),
            refused => _ = refused.refused(Code::InvalidArgument, "SIGNATURE_INVALID"),
        }
    })
    .await;
}

#[tokio::test]
async fn timed_signature_headers() {
    let rig = Rig::new().await;
    rig.create(order(1000, token_method("pm_card_visa", false))).await;
    let has_one = async || rig.read("notifications").await.get(0).map(drop);
    eventually("the simulator signs a webhook", has_one).await;
    let genuine = rig.last_notification().await;
    let header = genuine.headers.values().find(|value| value.starts_with("t=")).unwrap();
    let signature = header.rsplit('=').next().unwrap();
    fuzz(header.as_bytes(), async |input| {
        let request = v1::VerifyNotificationRequest {
            headers: pairs(&[("stripe-signature", &text(&input))]),
            verify_only: true,
            ..genuine.clone()
        };
        match rig.verify(request).await {
            Ok(_) => assert_has(&text(&input).to_lowercase(), signature),
            refused => _ = refused.refused(Code::InvalidArgument, "SIGNATURE_INVALID"),
        }
    })
    .await;
}

#[tokio::test]
async fn transaction_ids() {
    let rig = quiet_rig().await;
    let good = rig.create(cash(100)).await.provider_payment_id;
    fuzz(good.as_bytes(), async |input| {
        let request = v1::VerifyNotificationRequest {
            verify_only: true,
            ..event("PAYMENT_CAPTURED", &text(&input))
        };
        assert_eq!(
            rig.verify(request).await.unwrap().payment.is_some(),
            text(&input) == good,
            "{}",
            text(&input)
        );
    })
    .await;
}

#[tokio::test]
async fn form_replies() {
    let rig = quiet_rig().await;
    let good = "type=status-response\n&paynet-order-id=7\n&status=approved\n&amount=10.00\n&currency=EUR\n\
        &transaction-type=sale\n&total-reversal-amount=2.50\n&error-code=101\n&html=%3Cp%3E\n";
    fuzz(good.as_bytes(), async |input| {
        rig.tap.reset();
        rig.tap.answer(
            "POST /sale/",
            200,
            "type=async-response\n&paynet-order-id=7\n&serial-number=1\n",
        );
        rig.tap.answer("POST /status/", 200, text(&input));
        match rig.status(&rig.create(card(1000, "123")).await.id, true).await {
            Ok(payment) => assert!(
                [0, 1000].contains(&payment.captured()) && payment.refunded() <= payment.captured(),
                "{}",
                text(&input)
            ),
            refused => _ = refused.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE"),
        }
    })
    .await;
}

#[tokio::test]
async fn cursors() {
    let rig = quiet_rig().await;
    rig.create(link(100)).await;
    let good = take_events(&mut rig.events("").await.unwrap(), 1).await.remove(0).cursor;
    fuzz(good.as_bytes(), async |input| match rig.events(&text(&input)).await {
        Ok(_) => assert!(["", &good].contains(&text(&input).trim()), "{:?}", text(&input)),
        refused => assert_eq!(refused.bad_fields(), ["cursor"]),
    })
    .await;
}
