//! The list, the totals and the export say the same as the providers' ledger.

use std::collections::BTreeMap;

use super::*;

type Sums = BTreeMap<(String, String), i64>;

async fn ledger_sums(rig: &Rig) -> Sums {
    let mut sums = Sums::new();
    for moved in rig.read("ledger").await["movements"].as_array().unwrap() {
        let text = |name: &str| moved[name].as_str().unwrap().to_owned();
        let sign = match text("kind").as_str() {
            "hold" | "release" => continue,
            "refund" | "reversal" => -1,
            _ => 1,
        };
        *sums.entry((text("account"), text("currency"))).or_default() +=
            sign * moved["minor_units"].as_i64().unwrap();
    }
    sums
}

async fn list_all(rig: &Rig, mut request: v1::ListMovementsRequest) -> Vec<v1::Movement> {
    let mut movements = Vec::new();
    loop {
        let page = finance(rig).list_movements(request.clone()).await.unwrap().into_inner();
        assert!(page.entries.len() <= request.page_size.try_into().unwrap());
        movements.extend(page.entries.into_iter().map(|entry| match entry.item.unwrap() {
            v1::book_entry::Item::Movement(movement) => movement,
            other => panic!("{other:?}"),
        }));
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            return movements;
        }
    }
}

#[tokio::test]
async fn the_export_and_the_totals_equal_the_ledger_to_the_cent() {
    let rig = Rig::new().await;
    let first = next_noon(&rig).await;
    let generator = rig.generator().await;
    rig.create(by_code(777, &rig.code(&generator).await)).await;
    let in_dollars =
        rig.create(v1::CreatePaymentRequest { amount: money(1500, "USD"), ..card(0, "123") }).await;
    rig.until_status(&in_dollars, PaymentStatus::Succeeded).await;
    rig.held(5000).await;
    let refunded = [rig.paid(1001).await, rig.sold(2002).await];
    let disputed = rig.sold(303).await;

    let second = next_noon(&rig).await;
    for payment in &refunded {
        rig.refund(payment, Some(99)).await.unwrap();
        rig.until(payment, |now| now.movements.len() == 2).await;
    }
    rig.act(&disputed, "chargeback").await;
    rig.until_status(&disputed, PaymentStatus::Reversed).await;

    let ledger = ledger_sums(&rig).await;
    assert_eq!(ledger.len(), 4);
    let exported = exported_totals(rig.channel()).await.unwrap();
    assert_eq!(
        Sums::from_iter(exported.iter().map(|(of, sum)| (of.clone(), sum.without_fees))),
        ledger
    );

    let totals =
        finance(&rig).get_totals(totals_of(&first, &second)).await.unwrap().into_inner().totals;
    let mut sums = Sums::new();
    let mut by_card = Vec::new();
    for total in totals {
        let kind = total.kind();
        let v1::Money { minor_units, currency } = total.amount.unwrap();
        let of = (total.account.clone(), currency.clone());
        assert_eq!(total.net.unwrap().minor_units, minor_units + total.fees.unwrap().minor_units);
        *sums.entry(of).or_default() += minor_units;
        if total.account == "payneteasy" && total.count > 0 {
            by_card
                .push(format!("{} {kind:?} {} {minor_units} {currency}", total.date, total.count));
        }
    }
    assert_eq!(sums, ledger);
    let expected = [
        format!("{first} Payment 2 2305 EUR"),
        format!("{first} Payment 1 1500 USD"),
        format!("{second} Refund 1 -99 EUR"),
        format!("{second} Chargeback 1 -303 EUR"),
    ];
    assert_eq!(by_card, expected);
}

#[tokio::test]
async fn pages_hold_each_movement_once_by_time_and_account() {
    let rig = Rig::new().await;
    let mut made = Vec::new();
    for minor_units in 1..=6 {
        let is_cash = minor_units % 2 == 0;
        let payment =
            if is_cash { rig.paid(minor_units).await } else { rig.sold(minor_units).await };
        made.extend(payment.movements);
        rig.advance(1).await;
    }
    for page_size in [1, 2, 6, 500] {
        let all = v1::ListMovementsRequest { page_size, ..Default::default() };
        assert_eq!(list_all(&rig, all.clone()).await, made);
        let cash = v1::ListMovementsRequest { account: " paysafecash ".into(), ..all.clone() };
        assert_eq!(list_all(&rig, cash).await, [1, 3, 5].map(|place| made[place].clone()));
        let middle = v1::ListMovementsRequest {
            recorded_after: made[1].record_time,
            recorded_before: made[4].record_time,
            ..all
        };
        assert_eq!(list_all(&rig, middle).await, made[1..4]);
    }
}

#[tokio::test]
async fn the_time_zone_decides_the_day_and_the_times_shown() {
    let rig = Rig::new().await;
    let day = next_noon(&rig).await;
    rig.paid(1000).await;
    let next_day = next_noon(&rig).await;
    // Noon in UTC is two in the morning of the next day there.
    let time_zone = "Pacific/Kiritimati".to_owned();
    let there = |day| v1::ExportMovementsRequest { time_zone: time_zone.clone(), ..days(day, day) };
    assert!(export(&rig, there(&day)).await.rows().is_empty());
    assert_has(
        &export(&rig, there(&next_day)).await.column("record_time")[0],
        &format!("{next_day} 02:0"),
    );
    assert_has(
        &export(&rig, days(&day, &day)).await.column("record_time")[0],
        &format!("{day} 12:0"),
    );

    let request =
        v1::GetTotalsRequest { time_zone: time_zone.clone(), ..totals_of(&day, &next_day) };
    let reply = finance(&rig).get_totals(request).await.unwrap().into_inner();
    assert_eq!((&reply.totals[0].date, reply.period.unwrap().time_zone), (&next_day, time_zone));
}

#[tokio::test]
async fn references_stay_text_and_nothing_of_the_payer_is_exported() {
    let rig = Rig::new().await;
    let references =
        ["=1+1", "007", "12345678901234567890", "1-2", "Zoë, \"the\"; payer", "order-17"];
    for reference in references {
        paid_for(&rig, reference, 1050).await;
    }
    let shown =
        ["'=1+1", "'007", "'12345678901234567890", "'1-2", "'Zoë, \"the\"; payer", "order-17"];
    for (decimal_comma, amount) in [(false, "10.50"), (true, "10,50")] {
        let export = export(&rig, v1::ExportMovementsRequest { decimal_comma, ..all_time() }).await;
        let payments = export.rows().into_iter().filter(|row| row["kind"] == "PAYMENT");
        let cells =
            Vec::from_iter(payments.map(|row| [row["reference"].clone(), row["amount"].clone()]));
        assert_eq!(cells, shown.map(|reference| [reference, amount]));
        assert_eq!(export.text.matches('\n').count(), export.text.matches("\r\n").count());
        for personal in [payer().email, payer().id, payer().last_name] {
            assert!(!export.text.contains(&personal));
        }
    }
}
