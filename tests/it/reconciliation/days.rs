//! ListReportDays says that a day agrees only on proof.

use v1::ReportDayState::{Agrees, AgreesSoFar, Differs, NotDue, NotRead, Overdue, Uncounted};

use super::*;
use crate::operation::{caller, with_token};

/// The cash account's days, counted from today.
async fn days(rig: &Rig, first: i64, last: i64) -> Vec<v1::ReportDay> {
    let request = v1::ListReportDaysRequest {
        from_date: rig.day(first).await,
        to_date: rig.day(last).await,
        account: CASH.into(),
    };
    rig.reconciliation().list_report_days(request).await.unwrap().into_inner().days
}

async fn states(rig: &Rig, first: i64, last: i64) -> Vec<v1::ReportDayState> {
    days(rig, first, last).await.iter().map(v1::ReportDay::state).collect()
}

async fn request_for(rig: &Rig, first: i64, last: i64) -> v1::ReconcileRequest {
    let [from_date, to_date] = [rig.day(first).await, rig.day(last).await];
    v1::ReconcileRequest { account: CASH.into(), from_date, to_date, ..Default::default() }
}

/// A service whose clock shows this hour in UTC, so that no test meets midnight.
async fn rig_at(hour: u64, settings: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.advance(DAY + hour * HOUR - rig.now().await % DAY).await;
    rig.configure(settings);
    rig.start().await;
    rig
}

#[tokio::test]
async fn days_that_are_read_on_request_agree_once_nothing_is_open() {
    let mut rig = rig_at(12, "").await;
    rig.paid(500).await;
    foreign_payment(&rig, 1000).await;
    rig.advance(3 * DAY).await;
    let request = request_for(&rig, -3, -3).await;
    rig.send_reconcile(v1::ReconcileRequest { dry_run: true, ..request.clone() }).await.unwrap();
    assert_eq!(states(&rig, -3, 0).await, [NotRead, NotRead, NotRead, NotDue]);

    rig.send_reconcile(request).await.unwrap();
    assert_eq!(states(&rig, -5, 0).await, [NotRead, Agrees, Differs, Agrees, AgreesSoFar, NotDue]);
    let day = days(&rig, -3, -3).await.remove(0);
    assert_eq!((day.open_discrepancies, &*day.time_zone), (1, "UTC"));
    let on = async |date: &str| {
        let request = v1::ListDiscrepanciesRequest { date: date.into(), ..Default::default() };
        rig.reconciliation()
            .list_discrepancies(request)
            .await
            .map(|it| it.into_inner().discrepancies)
    };
    let open = on(&day.date).await.unwrap().remove(0);
    assert_eq!((&open.date, on(&rig.day(0).await).await.unwrap()), (&day.date, vec![]));
    assert_eq!(on("yesterday").await.bad_fields(), ["date"]);

    let request =
        v1::DismissDiscrepancyRequest { discrepancy_id: open.id, note: "Not ours".into() };
    rig.reconciliation().dismiss_discrepancy(request).await.unwrap();
    rig.stop().await;
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
    rig.start().await;
    assert_eq!(states(&rig, -3, -3).await, [Agrees]);
}

#[tokio::test]
async fn files_count_for_their_stated_days_and_a_line_without_a_time_leaves_them_in_doubt() {
    let rig = rig_at(12, "").await;
    let payment = rig.paid(500).await;
    let id = &payment.provider_payment_id;
    let file = format!("TransactionID,Currency,GrossAmount\n{id},EUR,5.00\n");
    rig.advance(2 * DAY).await;
    rig.import(CASH, file.clone()).await.unwrap();
    assert_eq!(states(&rig, -2, 0).await, [NotRead, NotRead, NotDue]);
    let request =
        v1::ReconcileRequest { file: file.clone().into(), ..request_for(&rig, -2, 0).await };
    rig.send_reconcile(request).await.unwrap();
    assert_eq!(states(&rig, -2, 0).await, [Agrees, AgreesSoFar, NotDue]);

    let stranger = foreign_payment(&rig, 500).await;
    rig.import(CASH, file.replace(id, &stranger)).await.unwrap();
    assert_eq!(states(&rig, -2, 0).await, [Uncounted, Uncounted, Differs]);
}

#[tokio::test]
async fn a_day_with_a_movement_that_no_run_could_judge_does_not_agree() {
    let rig = rig_at(12, "").await;
    let payment =
        rig.create(v1::CreatePaymentRequest { expires_in: seconds(20 * DAY), ..link(100) }).await;
    rig.advance(5 * DAY).await;
    rig.resolve(&payment, "", v1::ResolutionOutcome::Succeeded).await.unwrap();
    rig.advance(3 * DAY).await;
    // The money may have come on any day since the link was made.
    rig.send_reconcile(request_for(&rig, -3, -3).await).await.unwrap();
    assert_eq!(states(&rig, -4, -2).await, [Agrees, AgreesSoFar, Agrees]);

    rig.send_reconcile(request_for(&rig, -8, -3).await).await.unwrap();
    assert_eq!(states(&rig, -4, -2).await, [Agrees, Differs, Agrees]);
    let open = rig.discrepancies().await;
    assert_eq!(
        (sides(&open[0]), &rig.inspect(&payment).await.discrepancies),
        ((OnlyInTillway, 0, 100), &open)
    );
    let request =
        v1::DismissDiscrepancyRequest { discrepancy_id: open[0].id.clone(), note: "Known".into() };
    rig.reconciliation().dismiss_discrepancy(request).await.unwrap();
    assert_eq!(rig.inspect(&payment).await.discrepancies, []);
    assert_eq!(states(&rig, -3, -3).await, [Agrees]);
}

#[tokio::test]
async fn a_day_is_overdue_with_the_daily_runs_problem_until_it_is_read_whole() {
    let rig =
        rig_at(3, &format!("accounts.{CASH}.reports = {{ automatic = true, hour = 6 }}")).await;
    let until = async |first, wanted: &[v1::ReportDayState]| {
        eventually("the states", async || (states(&rig, first, 0).await == wanted).then_some(()))
            .await;
    };
    // Yesterday's report is fetched at 06:00.
    until(-3, &[NotRead, AgreesSoFar, NotDue, NotDue]).await;
    rig.paid(100).await;
    let problem = async |part: &str| {
        let is_shown = async || days(&rig, -1, -1).await[0].problem.contains(part).then_some(());
        eventually(part, is_shown).await;
    };
    let refusal = json!({
        "kind": "quirk", "account": CASH, "name": "address_refused", "path": "settlement",
        "count": 1000,
    });
    rig.fault(refusal).await;
    rig.advance(DAY + 4 * HOUR).await;
    problem("HTTP 403").await;
    assert_eq!(states(&rig, -3, 0).await, [AgreesSoFar, Overdue, Overdue, NotDue]);

    rig.clear_faults().await;
    quirk(&rig, CASH, "report_cut_off").await;
    rig.advance(HOUR).await;
    problem("is incomplete").await;
    assert_eq!(states(&rig, -1, -1).await, [Overdue]);

    rig.clear_faults().await;
    rig.advance(HOUR).await;
    until(-3, &[Agrees, Agrees, AgreesSoFar, NotDue]).await;
    assert_eq!(days(&rig, -1, -1).await[0].problem, "");
}

#[tokio::test]
async fn a_caller_sees_its_own_accounts_days_under_their_present_names() {
    let mut rig = rig_at(12, "").await;
    foreign_payment(&rig, 1000).await;
    rig.advance(2 * DAY).await;
    rig.reconcile(CASH).await;
    let cashier = caller("cashier", "scopes = 'read'\naccounts = 'cash'");
    let callers = cashier + &caller("boss", "scopes = 'read'");
    crate::support::rename_cash_account(&mut rig, &callers).await;
    let list = async |token, first, last, account: &str| {
        let [from_date, to_date] = [rig.day(first).await, rig.day(last).await];
        let request = v1::ListReportDaysRequest { from_date, to_date, account: account.into() };
        let reply = rig.reconciliation().list_report_days(with_token(token, request)).await?;
        let line = |it: &v1::ReportDay| format!("{} {:?}", it.account, it.state());
        Reply::Ok(Vec::from_iter(reply.into_inner().days.iter().map(line)))
    };
    for account in ["", CASH] {
        assert_eq!(
            list("cashier", -3, -2, account).await.unwrap(),
            ["cash Agrees", "cash Differs"]
        );
    }
    assert_eq!(list("boss", -365, 0, "").await.unwrap().len(), 366 * 4);
    list("cashier", 0, 0, CARDS).await.refused(Code::NotFound, "ACCOUNT_NOT_FOUND");
    for first in [-366, 1] {
        assert_eq!(list("boss", first, 0, "").await.bad_fields(), ["to_date"]);
    }
}

#[tokio::test]
#[ignore = "it opens 10,001 discrepancies"]
async fn no_day_agrees_while_too_many_discrepancies_are_open_to_count() {
    let rig = rig_at(12, "").await;
    let id = foreign_payment(&rig, 100).await;
    let day = rig.day(-2).await;
    let lines = (0..10_001).map(|number| {
        format!("{},EUR,1.00,{day} 12:00\n", id.replace("_EUR", &format!("x{number}_EUR")))
    });
    let file = "TransactionID,Currency,GrossAmount,DebitTimestamp\n".to_owned()
        + &String::from_iter(lines);
    let request = v1::ReconcileRequest { file: file.into(), ..request_for(&rig, -3, -1).await };
    let summary = rig.send_reconcile(request).await.unwrap();
    assert_eq!(summary.open_discrepancies, 10_001);
    assert_eq!(states(&rig, -3, -1).await, [Uncounted, Differs, Uncounted]);

    let discrepancy_id = summary.discrepancies[0].id.clone();
    let request = v1::DismissDiscrepancyRequest { discrepancy_id, note: "Not ours".into() };
    rig.reconciliation().dismiss_discrepancy(request).await.unwrap();
    assert_eq!(states(&rig, -3, -1).await, [Agrees, Differs, AgreesSoFar]);
    assert_eq!(days(&rig, -2, -2).await[0].open_discrepancies, 10_000);
}
