//! Files from a back office, as people save them.

use super::*;

#[tokio::test]
async fn a_file_from_a_european_spreadsheet_and_a_workbook_say_the_same_as_the_fetched_report() {
    let rig = Rig::new().await;
    let (payment, id) = unannounced_link(&rig, 100_000).await;
    let day = rig.day(0).await;
    let [year, month, day] = Vec::from_iter(day.split('-'))[..] else { panic!() };
    let text = format!(
        "\u{feff}Abrechnung für März\r\n\r\nfee amount\tCurrency\tDebitTimestamp\tGross Amount\tTransaction ID\r\n\
         20,00\teur\t{year}/{month}/{day} 00:00\t1.000,00\t{id}\r\n20,00\t\t\t1.000,00\tSumme\r\n"
    );
    let utf16 = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let summary = rig.import(CASH, utf16).await.unwrap();
    assert_eq!((summary.lines, summary.new_movements, summary.new_fees), (1, 1, 1));
    let found = rig.get(&payment).await;
    assert_eq!((found.net(), fees(&found)), (100_000, vec![-2000]));

    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["TransactionID", "Currency", "GrossAmount"]).unwrap();
    sheet.write_row(1, 0, [&id, "EUR"]).unwrap().write(1, 2, 1000).unwrap();
    assert_eq!(
        rig.import(CASH, workbook.save_to_buffer().unwrap()).await.unwrap().matched_lines,
        1
    );
    rig.advance(DAY).await;
    assert_eq!(rig.reconcile(CASH).await.matched_lines, 1);
    assert_eq!((rig.get(&payment).await, open_sides(&rig).await), (found, vec![]));
}

#[tokio::test]
async fn one_doubtful_cell_is_an_error_with_its_line_and_nothing_is_applied() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    let header = "Order ID;Merchant order ID;Serial number;Processor ID;Type;Status;Amount;Currency;Fee;Created";
    let file = |order: &str, amount: &str, date: &str| {
        let sound =
            format!("{};;;;chargeback;approved;4;EUR;;2030-01-31", payment.provider_payment_id);
        format!("{header}\n{sound}\n{order};;;;sale;approved;{amount};EUR;;{date}\n")
    };
    for (file, fix) in [
        (file("1,23457E+11", "5", "2030-01-31"), "rounded"),
        (file("7", "1,234", "2030-01-31"), "--decimal-mark"),
        (file("7", "5", "01/02/2030"), "--date-order"),
        (file("7", "0.125", "2030-01-31"), "at most 2 decimals"),
    ] {
        let status =
            rig.import(CARDS, file).await.refused(Code::InvalidArgument, "INVALID_REQUEST");
        for part in ["line 3", fix, "nothing was applied"] {
            assert_has(status.message(), part);
        }
    }
    assert_eq!((rig.get(&payment).await, open_sides(&rig).await), (payment.clone(), vec![]));

    let request = v1::ReconcileRequest {
        account: CARDS.into(),
        file: file("7", "1,234", "01/02/2030").into(),
        decimal_mark: v1::DecimalMark::Point.into(),
        date_order: v1::DateOrder::DayFirst.into(),
        ..Default::default()
    };
    rig.send_reconcile(request).await.unwrap();
    assert_eq!(
        (rig.get(&payment).await.net(), open_sides(&rig).await),
        (600, vec![(OnlyAtProvider, 123_400, 0)])
    );
}

#[tokio::test]
async fn a_file_shows_what_it_lacks_only_for_the_days_that_are_named() {
    let rig = Rig::new().await;
    let [listed, _] = [rig.paid(100).await, rig.paid(200).await];
    let file =
        format!("TransactionID,GrossAmount,Currency\n{},1.00,EUR\n", listed.provider_payment_id);
    let for_last_week = async || {
        let request =
            v1::ReconcileRequest { file: file.clone().into(), ..rig.last_week(CASH).await };
        Vec::from_iter(rig.send_reconcile(request).await.unwrap().discrepancies.iter().map(sides))
    };
    assert_eq!(for_last_week().await, [], "an export need not have today's movements");
    rig.advance(DAY).await;
    assert_eq!(rig.import(CASH, file.clone()).await.unwrap().open_discrepancies, 0);
    assert_eq!(for_last_week().await, [(OnlyInTillway, 0, 200)]);
}

#[tokio::test]
async fn a_file_may_be_larger_than_any_other_request_and_keeps_no_payers_data() {
    let rig = Rig::new().await;
    let rows = (0..3000)
        .map(|n| format!("pay_1000000099_{n}_EUR,1.00,EUR,{}\n", "payer-7731 ".repeat(40)));
    let file = format!(
        "TransactionID,GrossAmount,Currency,MerchantClientID\n{}pay_1000000001_a_EUR,1.00,EUR,payer-7731\n",
        String::from_iter(rows)
    );
    assert!(file.len() > 1 << 20);
    let summary = rig.import(CASH, file).await.unwrap();
    assert_eq!((summary.lines, summary.open_discrepancies), (1, 1));
    rig.assert_kept_secret(&["payer-7731"], &format!("{summary:?}"));
}

#[tokio::test]
async fn an_account_that_names_no_columns_is_told_which_setting_it_lacks() {
    let mut rig = Rig::with(&format!("accounts.{CARDS}.reports = '-'")).await;
    let status =
        rig.import(CARDS, "a,b\n").await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    assert_has(status.message(), "reports.columns");
    rig.stop().await;
    rig.configure(&format!(
        "[accounts.{CARDS}.reports]\ntime_zone = 'MSK'\ncolumns.amount = 'Sum'"
    ));
    let said = rig.on_store(&["check"]).await.unwrap_err();
    for part in
        ["reports.time_zone must be an IANA time zone", "reports.columns.order_id is missing"]
    {
        assert_has(&said, part);
    }
}

#[tokio::test]
async fn a_card_row_counts_once_with_any_of_its_ids_and_from_another_time_zone() {
    let header = "Order ID,Merchant order ID,Serial number,Row,Processor ID,Type,Status,Amount,Currency,Fee,Created";
    let spellings = [
        ("s", "", "01 23"),
        ("", "", "01 23"),
        ("", "r", "01 23"),
        ("s", "r", "01 23"),
        ("", "", "02 02"),
    ];
    let mut rig = Rig::new().await;
    rig.configure(&format!("[accounts.{CARDS}.reports.columns]\ntransaction_id = 'Row'"));
    rig.restart().await;
    for first in 0..spellings.len() {
        let payment = rig.sold(1000).await;
        let order = &payment.provider_payment_id;
        for (serial, id, hour) in spellings.iter().cycle().skip(first).take(spellings.len()) {
            let numbered =
                |id: &str, n| if id.is_empty() { String::new() } else { format!("{id}{n}") };
            let row = |(n, kind, amount)| {
                let [serial, id] = [serial, id].map(|id| numbered(id, n));
                format!(
                    "{order},,{serial},{id},,{kind},approved,{amount},EUR,0.10,2020-03-{hour}:1{n}\n"
                )
            };
            let rows =
                [(1, "sale", 10), (2, "reversal", 1), (3, "chargeback", 2), (4, "chargeback", 2)];
            rig.import(CARDS, format!("{header}\n{}", rows.map(row).concat())).await.unwrap();
            let now = rig.get(&payment).await;
            let fees: i64 = fees(&now).iter().sum();
            assert_eq!(
                (now.moved().len(), now.net(), fees),
                (4, 500, -40),
                "{first} {serial} {id}"
            );
        }
    }
}

#[tokio::test]
async fn equal_card_rows_without_ids_are_an_error_in_a_file() {
    let rig = Rig::new().await;
    let payment = rig.sold(1000).await;
    let header = "Order ID;Merchant order ID;Serial number;Processor ID;Type;Status;Amount;Currency;Fee;Created";
    let row = format!("{};;;;chargeback;approved;4;EUR;;2020-01-31\n", payment.provider_payment_id);
    let pasted = rig.import(CARDS, format!("{header}\n{row}{row}")).await;
    assert_has(pasted.refused(Code::InvalidArgument, "INVALID_REQUEST").message(), "equals line 2");
    assert_eq!(rig.get(&payment).await, payment);
}
