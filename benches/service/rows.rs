//! The benchmarks of throughput and latency, each with its baseline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::prelude::*;
use rsa::pkcs8::DecodePrivateKey;
use sha2::Sha256;
use tillway::v1::wallet_service_client::WalletServiceClient;
use tillway::v1::{self, connect_wallet_request::Grant};

use crate::common::{MERCHANT_ID, http_client};
use crate::load::{Sample, Until, compare, drive, median};
use crate::orders::{creates, fill, key};
use crate::report::Row;
use crate::rig::{self, Client, Rig};

pub(crate) async fn create(rig: &Rig, time: Duration) -> Vec<Row> {
    let ours = rig.service.client();
    let theirs = rig.forwarder.client();
    let ours = async |until| rig.service.meter(creates(&ours, "fast", 256, until)).await;
    let theirs = async |until| rig.forwarder.meter(creates(&theirs, "fast", 256, until)).await;
    vec![compare(("create", "/s"), time, ours, theirs).await]
}

pub(crate) async fn create_latency(rig: &Rig, time: Duration) -> Vec<Row> {
    let path = rig.directory.path().join("bare");
    let bare = sled::open(&path).unwrap();
    let file = std::fs::File::options().write(true).open(path.join("db")).unwrap();
    let commit_ms = |_| {
        let began = Instant::now();
        bare.insert(key(), vec![7; 500]).and_then(|_| bare.flush()).unwrap();
        file.sync_data().unwrap();
        began.elapsed().as_secs_f64() * 1000.0
    };
    let ours = rig.service.client();
    let theirs = rig.forwarder.client();
    let baseline = async |until| {
        let forwarded = creates(&theirs, "fast", 1, until).await;
        Sample {
            median_ms: forwarded.median_ms + 2.0 * median((0..300).map(commit_ms)),
            ..forwarded
        }
    };
    vec![
        compare(
            ("create_latency", "ms"),
            time,
            async |until| rig.service.meter(creates(&ours, "fast", 1, until)).await,
            baseline,
        )
        .await,
    ]
}

/// Reads payments at random among so many `stored` ones.
pub(crate) async fn status(rig: &Rig, time: Duration, stored: usize) -> Vec<Row> {
    let ours = rig.service.client();
    let theirs = rig.forwarder.client();
    let ids = Arc::new(fill(&ours, stored, |payment| payment.id).await);
    let mut echo = tonic::client::Grpc::new(rig.forwarder.channel());
    echo.ready().await.unwrap();
    let reply =
        tonic::Request::new(v1::GetStatusResponse { payment: fill(&ours, 1, |it| it).await.pop() });
    echo.unary(
        reply,
        "/bench/Remember".parse().unwrap(),
        tonic_prost::ProstCodec::<_, ()>::default(),
    )
    .await
    .unwrap();
    let reads = async |client: &Client, until| {
        let client = client.clone();
        let ids = ids.clone();
        drive(256, until, move |_| {
            let request = v1::GetStatusRequest {
                payment_id: ids[rand::random_range(..ids.len())].clone(),
                ..Default::default()
            };
            let mut client = client.clone();
            async move { drop(client.get_status(request).await.unwrap()) }
        })
        .await
    };
    vec![
        compare(
            ("status", "/s"),
            time,
            async |until| rig.service.meter(reads(&ours, until)).await,
            async |until| rig.forwarder.meter(reads(&theirs, until)).await,
        )
        .await,
    ]
}

async fn generator(rig: &Rig) -> String {
    let mut wallets = WalletServiceClient::new(rig.service.channel());
    let token = v1::WalletToken { access_token: key(), mac_key: key(), ..Default::default() };
    let request = v1::ConnectWalletRequest {
        idempotency_key: key(),
        grant: Some(Grant::Token(token)),
        ..Default::default()
    };
    let connection_id =
        wallets.connect_wallet(request).await.unwrap().into_inner().connection.unwrap().id;
    let request =
        v1::CreateGeneratorRequest { idempotency_key: key(), connection_id, code: "1".into() };
    wallets.create_generator(request).await.unwrap().into_inner().generator.unwrap().id
}

pub(crate) async fn reservation_code(rig: &Rig, time: Duration) -> Vec<Row> {
    let generators =
        Arc::new(futures_util::future::join_all((0..256).map(|_| generator(rig))).await);
    let client = rig.service.client();
    let ours = async |until| {
        let client = client.clone();
        let generators = generators.clone();
        drive(128, until, move |number| {
            let mut client = client.clone();
            let generator_id = generators[number % generators.len()].clone();
            let request = v1::IssueReservationCodeRequest {
                idempotency_key: key(),
                generator_id,
                ..Default::default()
            };
            async move {
                assert!(
                    !client
                        .issue_reservation_code(request)
                        .await
                        .unwrap()
                        .into_inner()
                        .qr
                        .unwrap()
                        .png
                        .is_empty()
                )
            }
        })
        .await
    };
    let hash = async |number: usize| {
        let mut secret = [0; 32];
        let mut signature = [0; 4];
        pbkdf2::pbkdf2_hmac::<Sha256>(&[1; 32], &number.to_be_bytes(), 1024, &mut secret);
        pbkdf2::pbkdf2_hmac::<Sha256>(&secret, &[2; 7], 1024, &mut signature);
        std::hint::black_box(signature);
        tokio::task::yield_now().await;
    };
    let cores = std::thread::available_parallelism().unwrap().get();
    vec![
        compare(
            ("reservation_code", "/s"),
            time,
            async |until| rig.service.meter(ours(until)).await,
            async |until| drive(4 * cores, until, hash).await,
        )
        .await,
    ]
}

pub(crate) async fn slow_provider(rig: &Rig, time: Duration) -> Vec<Row> {
    let client = rig.service.client();
    let ideal = async |_| Sample { per_second: 2500.0, ..Sample::default() };
    vec![
        compare(
            ("slow_provider", "/s"),
            2 * time,
            async |until| rig.service.meter(creates(&client, "slow", 500, until)).await,
            ideal,
        )
        .await,
    ]
}

/// Measures signed webhooks, each of which marks a payment as paid.
pub(crate) async fn notifications(rig: &Rig) -> Vec<Row> {
    let key = rsa::PrivateKey::from_pkcs8_pem(
        &std::fs::read_to_string(rig::fixture("keys/signer.key")).unwrap(),
    )
    .unwrap();
    let sign = |payment: v1::Payment| {
        let data = serde_json::json!({ "mid": MERCHANT_ID, "mtid": payment.provider_payment_id });
        let body = serde_json::json!({ "eventType": "PAYMENT_CAPTURED", "data": data }).to_string();
        let signature =
            BASE64_STANDARD.encode(key.pkcs1v15_sign::<Sha256>(body.as_bytes()).unwrap());
        (format!(r#"keyId="2",algorithm="rsa-sha256",signature="{signature}""#), body)
    };
    let signed =
        Vec::from_iter(fill(&rig.service.client(), 4000, |it| it).await.into_iter().map(sign));
    let http = http_client();
    let url = rig.service.url(1) + "/notifications/fast";
    let load = drive(128, Until::Count(signed.len()), move |number| {
        let (header, body) = signed[number].clone();
        let sent = http.post(&url).header("authorization", header).body(body).send();
        async { assert_eq!(sent.await.unwrap().text().await.unwrap(), "OK") }
    });
    let sample = rig.service.meter(load).await;
    vec![Row {
        cpu_us: sample.cpu_us,
        p99_ms: Some(sample.p99_ms),
        ..Row::plain("notifications", sample.per_second, "/s")
    }]
}
