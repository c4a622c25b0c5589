//! Tokens, scopes and a caller's accounts.

use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::*;

const SCOPES: [&str; 5] = ["read", "write", "refund", "wallet", "operate"];

/// Calls any RPC with an empty message.
async fn code(rig: &Rig, path: &str, token: &str) -> Code {
    let mut client = tonic::client::Grpc::new(rig.channel());
    client.ready().await.unwrap();
    let codec = tonic_prost::ProstCodec::<(), ()>::default();
    let reply = client.server_streaming(with_token(token, ()), path.parse().unwrap(), codec).await;
    reply.map_or_else(|status| status.code(), |_| Code::Ok)
}

#[tokio::test]
async fn every_rpc_in_the_protos_needs_a_token_and_all_but_one_need_exactly_one_scope() {
    let rig =
        Rig::with(&SCOPES.map(|scope| caller(scope, &format!("scopes = ['{scope}']"))).concat())
            .await;
    let descriptor = include_bytes!(concat!(env!("OUT_DIR"), "/descriptor.bin"));
    let mut found = std::collections::BTreeMap::new();
    for service in prost_reflect::DescriptorPool::decode(&descriptor[..]).unwrap().services() {
        for method in service.methods() {
            let path = format!("/{}/{}", service.full_name(), method.name());
            assert_eq!(
                code(&rig, &path, "stranger").await,
                Code::Unauthenticated,
                "{path} has no scope"
            );
            let mut allowed = Vec::new();
            for scope in SCOPES {
                if code(&rig, &path, scope).await != Code::PermissionDenied {
                    allowed.push(scope);
                }
            }
            let expected = if method.name() == "GetCaller" { SCOPES.len() } else { 1 };
            assert_eq!(allowed.len(), expected, "{path}");
            found.insert(method.name().to_owned(), allowed[0]);
        }
    }
    let rpcs = ["GetStatus", "CreatePayment", "Refund", "IssueReservationCode", "ResolvePayment"];
    assert_eq!(rpcs.map(|rpc| found[rpc]), SCOPES);

    rig.try_create(cash(100)).await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
    let reflection = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
    assert_eq!(
        [code(&rig, reflection, "").await, code(&rig, reflection, "read").await],
        [Code::Unauthenticated, Code::Ok]
    );
    HealthClient::new(rig.channel()).check(HealthCheckRequest::default()).await.unwrap();
}

#[tokio::test]
async fn a_caller_sees_only_its_accounts_and_has_keys_of_its_own() {
    let every = format!("scopes = {SCOPES:?}");
    let mut rig = Rig::new().await;
    let (hidden, generator) = (rig.paid(100).await, rig.generator().await);
    let notification = rig.last_notification().await;
    rig.configure(
        &(caller("cards", &format!("{every}\naccounts = ['payneteasy']"))
            + &caller("boss", &every)),
    );
    rig.restart().await;
    macro_rules! as_cards {
        ($client:ident . $rpc:ident ($request:expr)) => {
            rig.$client().$rpc(with_token("cards", $request)).await.map(tonic::Response::into_inner)
        };
    }
    let request = card(200, "123");
    let own = as_cards!(api.create_payment(request.clone())).unwrap().payment.unwrap();
    let theirs = rig.api().create_payment(with_token("boss", request)).await.unwrap().into_inner();
    assert_ne!(theirs.payment.unwrap().id, own.id);

    let payment_id = || hidden.id.clone();
    let decision = v1::ResolvePaymentRequest {
        idempotency_key: key(),
        payment_id: payment_id(),
        outcome: 4,
        note: "n".into(),
        ..Default::default()
    };
    let unseen = [
        as_cards!(
            api.get_status(v1::GetStatusRequest { payment_id: payment_id(), ..Default::default() })
        )
        .map(drop),
        as_cards!(api.get_status(v1::GetStatusRequest {
            payment_id: payment_id(),
            refresh: true,
            ..Default::default()
        }))
        .map(drop),
        as_cards!(api.refund(refund_of(&hidden, None))).map(drop),
        as_cards!(api.generate_barcode(v1::GenerateBarcodeRequest {
            payment_id: payment_id(),
            ..Default::default()
        }))
        .map(drop),
        as_cards!(
            api.watch_payment(v1::WatchPaymentRequest {
                payment_id: payment_id(),
                after_version: 0
            })
        )
        .map(drop),
        as_cards!(api.resolve_payment(decision)).map(drop),
    ];
    unseen.into_iter().for_each(|reply| _ = reply.refused(Code::NotFound, "PAYMENT_NOT_FOUND"));
    as_cards!(api.create_payment(cash(100))).refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    as_cards!(api.verify_notification(notification)).refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
    as_cards!(api.issue_reservation_code(code_for(&generator)))
        .refused(Code::NotFound, "GENERATOR_NOT_FOUND");
    let request = v1::DisconnectWalletRequest { connection_id: generator.connection_id };
    as_cards!(wallets.disconnect_wallet(request)).refused(Code::NotFound, "CONNECTION_NOT_FOUND");

    let listed = as_cards!(api.list_payments(v1::ListPaymentsRequest::default())).unwrap().payments;
    assert_eq!(Vec::from_iter(listed.iter().map(|payment| &*payment.account)), ["payneteasy"; 2]);
    assert_eq!(as_cards!(api.list_accounts(v1::ListAccountsRequest {})).unwrap().accounts.len(), 1);
    let mut events = as_cards!(api.watch_events(v1::WatchEventsRequest::default())).unwrap();
    assert_eq!(take_events(&mut events, 1).await[0].payment.as_ref().unwrap().id, own.id);
    assert_eq!(rig.movements().await.iter().filter(|moved| moved.starts_with("refund")).count(), 0);
}

#[tokio::test]
async fn serve_refuses_to_be_exposed_without_authentication_or_tls() {
    let rig = Rig::stopped().await;
    let check = async |command: &str| {
        let mut command = tillway(&[
            command,
            "--grpc-listen",
            "0.0.0.0:0",
            "--http-listen",
            "[::]:0",
            "--config",
        ]);
        command.arg(rig.path("tillway.toml"));
        run(command).await
    };
    let error = check("serve").await.unwrap_err();
    ["callers need authentication", "add [tls], or set tls_by_mesh", "add [http_tls]"]
        .iter()
        .for_each(|cure| assert_has(&error, cure));
    rig.configure(&format!(
        "public_url = 'https://pay.example'\n{}",
        caller("shop", "scopes = 'read'")
    ));
    assert_eq!(check("check").await.unwrap_err().lines().count(), 2);
    rig.configure("tls_by_mesh = true");
    check("check").await.unwrap();

    rig.configure("[callers.shop]\ntoken_sha256 = 'tw_the_token_itself'\nscopes = ['admin']\naccounts = ['nobody']");
    let error = check("check").await.unwrap_err();
    assert!(error.lines().count() == 4 && !error.contains("tw_the"), "{error}");
}

#[tokio::test]
async fn notifications_can_be_limited_to_source_addresses_behind_a_proxy() {
    let rig = Rig::with("trusted_proxies = ['127.0.0.1', '10.0.0.0/8']\naccounts.paysafecash.notification_sources = ['192.0.2.0/24']").await;
    let url = format!("http://{}/notifications/paysafecash", rig.addresses.http);
    // 400 is the signature's refusal, which comes only once the source has passed.
    let cases = [
        ("192.0.2.9", 400),
        ("198.51.100.1, 192.0.2.9, 10.1.1.1", 400),
        ("192.0.2.9, 198.51.100.1", 403),
        ("192.0.2.9, junk", 403),
        ("", 403),
    ];
    for (forwarded, status) in cases {
        let reply = rig.http.post(&url).header("x-forwarded-for", forwarded).send().await.unwrap();
        assert_eq!(reply.status(), status, "{forwarded}");
    }
}

#[tokio::test]
async fn an_operation_names_its_caller_whose_accounts_survive_a_rename() {
    let callers = caller("shop", "scopes = ['write']")
        + &caller("support", "scopes = ['refund']\naccounts = ['cash']");
    let rig = Rig::with(&format!("accounts.paysafecash.former_names = ['cash']\n{callers}")).await;
    let made = rig.api().create_payment(with_token("shop", cash(1000))).await;
    let payment = made.unwrap().into_inner().payment.unwrap();
    rig.post(&format!("paysafecash/payments/{}/pay", payment.provider_payment_id), json!({})).await;
    let refunded = rig.api().refund(with_token("support", refund_of(&payment, None))).await;
    let operations = refunded.unwrap().into_inner().payment.unwrap().operations;
    assert_eq!(Vec::from_iter(operations.iter().map(|op| &*op.requested_by)), ["shop", "support"]);
}
