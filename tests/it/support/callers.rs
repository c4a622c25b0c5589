//! GetCaller tells any known token what it may do.

use super::*;

async fn ask(rig: &Rig, token: &str) -> Reply<v1::GetCallerResponse> {
    Ok(support(rig).get_caller(with_token(token, v1::GetCallerRequest {})).await?.into_inner())
}

#[tokio::test]
async fn a_caller_learns_its_effective_scopes_its_accounts_and_the_services_time() {
    let mut rig = Rig::new().await;
    rig.advance(10 * DAY).await;
    let open = ask(&rig, "").await.unwrap();
    assert_eq!((open.anonymous, open.scopes.len(), open.accounts.len()), (true, 8, 0));
    assert!(open.time.unwrap().seconds.unsigned_abs().abs_diff(rig.now().await) < HOUR);

    let till = caller("till", "scopes = 'wallet'\naccounts = ['paysafecash']");
    rename_cash_account(&mut rig, &(till + &caller("maria", "scopes = 'operate'"))).await;
    let maria = ask(&rig, "maria").await.unwrap();
    assert_eq!((&*maria.name, maria.anonymous, maria.accounts.len()), ("maria", false, 0));
    assert_eq!(maria.scopes, ["operate", "backup", "audit", "erase"]);
    let till = ask(&rig, "till").await.unwrap();
    assert_eq!([till.scopes, till.accounts], [["wallet"], ["cash"]]);
    ask(&rig, "stranger").await.refused(Code::Unauthenticated, "UNAUTHENTICATED");
}
