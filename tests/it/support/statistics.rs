//! GetStatistics counts each payment once, on the day of its creation.

use futures_util::StreamExt;

use super::*;

async fn these_days(rig: &Rig) -> v1::GetStatisticsRequest {
    let [from_date, to_date] = [rig.day(-5).await, rig.day(1).await];
    v1::GetStatisticsRequest { from_date, to_date, ..Default::default() }
}

async fn ask(rig: &Rig, token: &str, request: v1::GetStatisticsRequest) -> Reply<Vec<String>> {
    let page = support(rig).get_statistics(with_token(token, request)).await?.into_inner();
    assert_eq!((&*page.next_page_token, page.unreadable_payments), ("", 0));
    let line = |it: &v1::PaymentCount| {
        let v1::Money { minor_units, currency } = it.captured_amount.as_ref().unwrap();
        let kind = format!("{} {} {:?} {:?}", it.date, it.account, it.status(), it.failure_code());
        format!("{kind} {}: {minor_units} {currency}", it.count).replace(" Unspecified", "")
    };
    Ok(page.counts.iter().map(line).collect())
}

/// Moves the clock to 22:00 in UTC of the next day, and returns that day.
async fn next_evening(rig: &Rig) -> String {
    rig.advance(DAY + 22 * HOUR - rig.now().await % DAY).await;
    rig.day(0).await
}

#[tokio::test]
async fn payments_are_counted_by_day_account_currency_and_outcome_and_the_books_stay_open() {
    let mut rig = Rig::new().await;
    let first = next_evening(&rig).await;
    rig.paid(1000).await;
    rig.refund(&rig.paid(250).await, None).await.unwrap();
    let second = next_evening(&rig).await;
    rig.sold(700).await;
    rig.create(v1::CreatePaymentRequest { amount: money(5, "GBP"), ..link(0) }).await;
    crate::cash::quirk(&rig, "address_refused").await;
    rig.create(cash(1)).await;
    let cashier = caller("cashier", "scopes = 'read'\naccounts = ['cash']");
    rename_cash_account(&mut rig, &(cashier + &caller("boss", "scopes = 'read'"))).await;

    let all = these_days(&rig).await;
    let expected = [
        format!("{first} cash Succeeded 2: 1250 EUR"),
        format!("{second} cash Failed AccountMisconfigured 1: 0 EUR"),
        format!("{second} cash RequiresAction 1: 0 GBP"),
        format!("{second} payneteasy Succeeded 1: 700 EUR"),
    ];
    assert_eq!(ask(&rig, "boss", all.clone()).await.unwrap(), expected);
    assert_eq!(ask(&rig, "cashier", all.clone()).await.unwrap(), expected[..3]);
    let of = |account: &str| v1::GetStatisticsRequest { account: account.into(), ..all.clone() };
    assert_eq!(ask(&rig, "boss", of("paysafecash")).await.unwrap(), expected[..3]);
    ask(&rig, "cashier", of("payneteasy")).await.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");

    // At 22:00 in UTC, the next day has begun in Tokyo.
    let in_tokyo = v1::GetStatisticsRequest {
        from_date: second.clone(),
        to_date: second.clone(),
        time_zone: "Asia/Tokyo".into(),
        ..Default::default()
    };
    let counts = ask(&rig, "boss", in_tokyo).await.unwrap();
    assert_eq!(counts, [format!("{second} cash Succeeded 2: 1250 EUR")]);

    let mut finance = v1::finance_service_client::FinanceServiceClient::new(rig.channel());
    let books = finance.list_movements(with_token("boss", Default::default())).await.unwrap();
    assert_eq!(books.into_inner().closed_before, None);
}

#[tokio::test]
async fn each_bad_field_is_named() {
    let rig = Rig::new().await;
    let request = |from: &str, to: &str| v1::GetStatisticsRequest {
        from_date: from.into(),
        to_date: to.into(),
        ..Default::default()
    };
    let year = request("2028-01-01", "2028-12-31");
    assert_eq!(ask(&rig, "", year.clone()).await.unwrap(), [""; 0]);
    let nowhere = v1::GetStatisticsRequest { time_zone: "Mars".into(), ..request("", "1/2/2030") };
    let with_page =
        |token: &str| v1::GetStatisticsRequest { page_token: token.into(), ..year.clone() };
    for (request, fields) in [
        (nowhere, &["from_date", "time_zone", "to_date"][..]),
        (request("2028-01-02", "2028-01-01"), &["to_date"]),
        (request("2028-01-01", "2029-01-01"), &["to_date"]),
        (with_page("next"), &["page_token"]),
        (with_page(&"z".repeat(20)), &["page_token"]),
    ] {
        assert_eq!(ask(&rig, "", request).await.bad_fields(), fields);
    }
}

/// Makes so many links, which an operator then records as paid if there is an `amount`.
async fn make_links(rig: &Rig, count: usize, amount: Option<v1::Money>) {
    let make = async |_| {
        let payment = rig.create(link(100)).await;
        if amount.is_some() {
            let paid = decision_on(&payment, v1::ResolutionOutcome::Succeeded);
            let request = v1::ResolvePaymentRequest { amount: amount.clone(), ..paid };
            rig.send_decision(request).await.unwrap();
        }
    };
    futures_util::stream::iter(0..count).for_each_concurrent(64, make).await;
}

/// The number of payments on each page. It prints how long each page took.
async fn page_sizes(rig: &Rig, account: &str) -> Vec<i64> {
    let mut request = v1::GetStatisticsRequest { account: account.into(), ..these_days(rig).await };
    let mut sizes = Vec::new();
    while sizes.is_empty() || !request.page_token.is_empty() {
        let began = std::time::Instant::now();
        let page = support(rig).get_statistics(request.clone()).await.unwrap().into_inner();
        println!("A page took {:?}", began.elapsed());
        sizes.push(page.counts.iter().map(|it| it.count).sum());
        request.page_token = page.next_page_token;
    }
    sizes
}

#[tokio::test]
async fn no_payment_is_lost_or_repeated_between_batches() {
    let rig = Rig::new().await;
    make_links(&rig, 501, None).await;
    assert_eq!([page_sizes(&rig, "").await, page_sizes(&rig, "paysafecash").await], [[501]; 2]);
}

#[tokio::test]
#[ignore = "it makes 29,250 payments"]
async fn a_page_ends_after_20_000_payments_or_before_a_sum_overflows() {
    let rig = Rig::new().await;
    make_links(&rig, 20_010, None).await;
    for account in ["", "paysafecash"] {
        assert_eq!(page_sizes(&rig, account).await, [20_000, 10]);
    }
    drop(rig);

    let rig = Rig::new().await;
    next_evening(&rig).await;
    make_links(&rig, 9240, eur(999_999_999_999_999)).await;
    assert_eq!(page_sizes(&rig, "").await, [9223, 17]);
}
