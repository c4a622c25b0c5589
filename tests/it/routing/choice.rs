//! Which account a new payment begins at.

use super::*;

async fn account_for(rig: &Rig, request: v1::CreatePaymentRequest) -> String {
    rig.create(request).await.account
}

#[tokio::test]
async fn the_first_route_whose_conditions_are_all_met_wins() {
    let routes = "
        [[routes]]
        currencies = ['eur']
        min_amount = '10.01'
        max_amount = 20
        accounts = ['first']
        [[routes]]
        metadata = { shop = 'vienna', till = 7 }
        accounts = ['first']
        [[routes]]
        methods = ['card_form']
        countries = ['de', 'AT']
        accounts = ['first']";
    let rig = rig_with("", routes).await;
    for (minor_units, expected) in [(1000, SECOND), (1001, FIRST), (2000, FIRST), (2001, SECOND)] {
        assert_eq!(account_for(&rig, card(minor_units, "123")).await, expected, "{minor_units}");
    }
    let dollars = v1::CreatePaymentRequest { amount: money(1500, "USD"), ..good_card() };
    assert_eq!(account_for(&rig, dollars).await, SECOND);

    let tagged = |entries| v1::CreatePaymentRequest { metadata: pairs(entries), ..good_card() };
    assert_eq!(account_for(&rig, tagged(&[("shop", "vienna")])).await, SECOND);
    let whole = tagged(&[("shop", "vienna"), ("till", "7"), ("more", "x")]);
    assert_eq!(account_for(&rig, whole).await, FIRST);

    for (country, expected) in [("at", FIRST), ("FR", SECOND)] {
        let mut form = by_payer(1000, Method::CardForm(v1::CardForm::default()));
        form.customer.as_mut().unwrap().address.as_mut().unwrap().country = country.into();
        assert_eq!(account_for(&rig, form).await, expected);
    }
    // The first route's conditions are met, but its account takes no cash.
    assert_eq!(account_for(&rig, cash(1500)).await, "paysafecash");
    assert_eq!(account_for(&rig, at(SECOND, card(1500, "123"))).await, SECOND);
}

#[tokio::test]
async fn a_barcodes_country_counts_when_the_payer_has_no_address() {
    let mut rig = Rig::stopped().await;
    copy_account(&rig, "paysafecash", FIRST, "former_names = ['old']");
    rig.configure("[[routes]]\ncountries = ['AT']\naccounts = ['old']");
    rig.start().await;
    assert_eq!(account_for(&rig, cash(1000)).await, FIRST);
    assert_eq!(account_for(&rig, order(1000, barcode_in("DE"))).await, "paysafecash");
}

#[tokio::test]
async fn an_account_that_would_refuse_the_order_is_passed_over() {
    let rig = rig_with("currency_digits = { EUR = 0 }", ROUTE).await;
    let with_cents = rig.create(card(1050, "123")).await;
    assert_eq!((&*with_cents.account, tried(&with_cents)), (SECOND, vec![]));

    assert_has(&rig.log(), "passed over, since it refuses these fields");

    let refused_by_all =
        v1::CreatePaymentRequest { expires_in: seconds(HOUR), ..card(1050, "123") };
    let fields = rig.try_create(refused_by_all).await.bad_fields();
    assert_eq!(fields, ["amount.minor_units", "expires_in"]);
}

#[tokio::test]
async fn weights_share_out_the_first_tries_and_an_account_without_weight_only_stands_by() {
    let rig = rig_with("", &format!("{ROUTE}weights = [1, 3]")).await;
    let mut at_first = 0;
    for _ in 0..200 {
        at_first += u32::from(account_for(&rig, good_card()).await == FIRST);
    }
    // 50 are expected. Chance goes beyond these bounds less than once in a million runs.
    assert!((18..=85).contains(&at_first), "{at_first}");

    reload(&rig, &format!("{ROUTE}weights = [0, 1]")).await;
    for _ in 0..10 {
        assert_eq!(account_for(&rig, good_card()).await, SECOND);
    }
    reload(&rig, &format!("accounts.{SECOND}.{}", closed_port())).await;
    assert_eq!(account_for(&rig, good_card()).await, FIRST);
}

#[tokio::test]
async fn a_retry_finds_its_payment_after_the_routes_have_changed() {
    let rig = rig_with("", ROUTE).await;
    let request = good_card();
    let payment = rig.create(request.clone()).await;
    for routes in ["routes = [{ accounts = ['payneteasy'] }]", "routes = '-'"] {
        reload(&rig, routes).await;
        let again = rig.create(request.clone()).await;
        assert_eq!((&*again.id, &*again.account), (&*payment.id, FIRST));
        assert_eq!(account_for(&rig, good_card()).await, SECOND);
    }
    assert_eq!(rig.orders().await.len(), 3);
}

#[tokio::test]
async fn a_wallet_code_is_neither_weighted_nor_failed_over() {
    let mut rig = Rig::stopped().await;
    copy_account(&rig, "paysera", FIRST, &closed_port());
    rig.configure("[[routes]]\naccounts = ['first', 'paysera']\nweights = [0, 1]");
    rig.start().await;
    for _ in 0..5 {
        let refused = rig.try_create(by_code(100, "154742514710514401052814589")).await;
        refused.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    }
    assert_eq!(rig.orders().await.len(), 0);
}
