//! The benchmarks of jobs that take several provider calls, and of a service with TLS and a token.

use std::time::Duration;

use sha2::{Digest, Sha256};
use tillway::v1::next_action::Action;
use tillway::v1::{self, PaymentStatus};
use tonic::transport::{Certificate, Channel, ClientTlsConfig};

use crate::load::{Until, compare, drive};
use crate::orders::{self, creates, hosted_order, open, order, order_with_payer};
use crate::report::Row;
use crate::rig::{Client, Process, Rig, fixture};

/// A sale that takes longer than this fails the benchmark.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) async fn barcode(rig: &Rig, time: Duration) -> Vec<Row> {
    let barcodes = async |process: &Process, client: &Client, until, has_images: bool| {
        let client = client.clone();
        let load = drive(256, until, move |_| {
            let call = open(client.clone(), order("fast", orders::barcode()));
            async move {
                let Some(Action::Barcode(code)) = call.await.next_action.unwrap().action else {
                    panic!("the payment has no barcode");
                };
                assert_eq!([code.png.is_empty(), code.svg.is_empty()], [!has_images; 2]);
            }
        });
        process.meter(load).await
    };
    let clients = [rig.service.client(), rig.forwarder.client()];
    let ours = async |until| barcodes(&rig.service, &clients[0], until, true).await;
    let theirs = async |until| barcodes(&rig.forwarder, &clients[1], until, false).await;
    vec![compare(("barcode", "/s"), time, ours, theirs).await]
}

pub(crate) async fn card_settled(rig: &Rig, time: Duration) -> Vec<Row> {
    let sales = async |process: &Process, client: &Client, until| {
        let client = client.clone();
        process.meter(drive(256, until, move |_| settled_sale(client.clone()))).await
    };
    let clients = [rig.service.client(), rig.forwarder.client()];
    let ours = async |until| sales(&rig.service, &clients[0], until).await;
    let theirs = async |until| sales(&rig.forwarder, &clients[1], until).await;
    vec![compare(("card_settled", "/s"), time, ours, theirs).await]
}

async fn settled_sale(mut client: Client) {
    let sale = orders::send(client.clone(), order_with_payer("cards", orders::card("123"))).await;
    let request = v1::WatchPaymentRequest { payment_id: sale.id, after_version: sale.version };
    let mut versions = client.watch_payment(request).await.unwrap().into_inner();
    loop {
        let next = tokio::time::timeout(PATIENCE, versions.message()).await.unwrap();
        match next.unwrap().unwrap().payment.unwrap().status() {
            PaymentStatus::Succeeded => return,
            status => assert_eq!(status, PaymentStatus::Pending),
        }
    }
}

/// `create` with TLS and a token, against `create` on a second service that has neither.
pub(crate) async fn create_tls(store: Option<&str>, time: Duration) -> Vec<Row> {
    let token = orders::key();
    let [certificate, key, authority] =
        ["server.pem", "server.key", "ca.pem"].map(|name| fixture("tls").join(name));
    let tables = format!(
        "[tls]\ncertificate = {certificate:?}\nkey = {key:?}\n\
         [callers.shop]\nscopes = 'write'\ntoken_sha256 = '{}'\n",
        hex::encode(Sha256::digest(&token)),
    );
    let secure = Rig::start_with(store, &tables).await;
    let plain = Rig::start(store).await;
    let trust = Certificate::from_pem(std::fs::read(authority).unwrap());
    let endpoint = Channel::from_shared(secure.service.url(0).replace("http:", "https:")).unwrap();
    let endpoint = endpoint.tls_config(ClientTlsConfig::new().ca_certificate(trust)).unwrap();
    let clients = [Client::new(endpoint.connect_lazy()), plain.service.client()];
    let ours = async |until: Until| {
        let client = clients[0].clone();
        let bearer: tonic::metadata::AsciiMetadataValue =
            format!("Bearer {token}").parse().unwrap();
        let load = drive(256, until, move |_| {
            let mut request = tonic::Request::new(hosted_order("fast"));
            request.metadata_mut().insert("authorization", bearer.clone());
            let call = open(client.clone(), request);
            async { drop(call.await) }
        });
        secure.service.meter(load).await
    };
    let theirs = async |until| plain.service.meter(creates(&clients[1], "fast", 256, until)).await;
    vec![compare(("create_tls", "/s"), time, ours, theirs).await]
}
