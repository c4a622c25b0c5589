//! `tillway check` and `tillway route`. No service runs.

use super::*;
use crate::webhooks::endpoint;

struct Setup {
    rig: Rig,
    base: String,
}

impl Setup {
    async fn new() -> Self {
        let rig = Rig::stopped().await;
        copy_account(&rig, SECOND, FIRST, "former_names = ['old']");
        Self { base: rig.config().to_string(), rig }
    }

    /// Whether the command succeeded with `settings` added to the file, and all that it printed.
    async fn run(&self, settings: &str, args: &[&str]) -> (bool, String) {
        std::fs::write(self.rig.path("tillway.toml"), format!("{}\n{settings}", self.base))
            .unwrap();
        let mut command = tillway(args);
        command.current_dir(self.rig.home.path());
        let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
        assert_eq!(self.rig.tap.count(), 0, "a provider was called");
        (
            output.status.success(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    }
}

/// Routes, one for each line, whose settings are separated by semicolons.
fn routes(lines: &[&str]) -> String {
    lines.iter().map(|line| format!("[[routes]]\n{}\n", line.replace("; ", "\n"))).collect()
}

#[tokio::test]
async fn each_mistake_in_a_route_is_named_with_its_fix() {
    let setup = Setup::new().await;
    let mistakes = [
        ("methods = ['cards']", "methods has \"cards\", but each must be one of cash_barcode,"),
        ("methods = []", "methods is empty"),
        ("currencies = ['EURO']", "currencies has \"EURO\", but each must be an ISO 4217"),
        ("countries = ['UK']", "countries has \"UK\", but each must be a two-letter"),
        ("min_amount = '10'", "min_amount needs a currency"),
        ("currencies = 'EUR'; min_amount = 10.5", "min_amount must be text in quotes"),
        ("currencies = 'EUR'; max_amount = '10,50'", "max_amount must be digits with a decimal"),
        ("currencies = 'EUR'; max_amount = -1", "max_amount must be digits with a decimal"),
        ("currencies = 'EUR'; max_amount = '1.000'", "max_amount may have at most 2 decimals"),
        (
            "currencies = ['EUR', 'JPY']; max_amount = '9.5'",
            "max_amount may have at most 0 decimals in JPY",
        ),
        ("currencies = 'EUR'; max_amount = '999999999999999'", "max_amount is too large"),
        ("currencies = 'EUR'; min_amount = 2; max_amount = 1", "min_amount is above max_amount"),
        ("metadata = {}", "metadata must have 1 to 50 entries"),
        ("metadata = { vip = true }", "metadata.vip must be text in quotes"),
        ("weights = [1]", "weights must have one number for each account, but has 1 for 2"),
        ("weights = [0, 0]", "weights are all 0"),
        ("weights = [0.7, 0.3]", "weights must be whole numbers from 0 to 1000000"),
        ("failover = 'no'", "failover must be true or false"),
        ("name = 'my cards'", "name must have 1 to 64 letters"),
        ("method = 'card'", "method is not a setting; here there are: name, methods,"),
    ];
    let lines = mistakes.map(|(line, _)| format!("{line}; accounts = ['first', 'payneteasy']"));
    let (is_valid, said) =
        setup.run(&routes(&lines.each_ref().map(String::as_str)), &["check"]).await;
    assert!(!is_valid);
    for (number, (_, error)) in (1..).zip(mistakes) {
        assert_has(&said, &format!("routes[{number}].{error}"));
    }

    let twins = "name = 'a'; accounts = 'first'";
    let others = [
        (routes(&["name = 'a'"]), "routes[1].accounts is missing"),
        (routes(&["accounts = ['frist']"]), "has \"frist\", but each must name an account: "),
        (routes(&["accounts = ['first', 'old']"]), "accounts lists one account twice"),
        (routes(&[twins, twins]), "routes[2].name is used twice"),
        (routes(&["accounts = 'first'"; 201]), "may have at most 200"),
        ("[routes]\naccounts = 'first'".into(), "begin each with [[routes]]"),
    ];
    for (settings, error) in others {
        let (is_valid, said) = setup.run(&settings, &["check"]).await;
        assert!(!is_valid);
        assert_has(&said, error);
    }
}

#[tokio::test]
async fn check_names_the_routes_that_can_never_match_or_be_served() {
    let setup = Setup::new().await;
    let low = "name = 'low'; currencies = 'EUR'; max_amount = 10; accounts = 'first'";
    let high = "currencies = 'EUR'; min_amount = '10.01'; accounts = 'first'";
    let gap = "currencies = 'EUR'; min_amount = '10.02'; accounts = 'first'";
    let euros = "currencies = 'EUR'; accounts = 'payneteasy'";
    let only_second = caller("shop", "scopes = 'write'\naccounts = ['payneteasy']");
    let limited_endpoint = endpoint("shop", "http://127.0.0.1:1", "accounts = ['old']");
    let findings = [
        (
            routes(&[low, high, euros]),
            "routes[3] can never match, since all its payments go to routes[1] (low) and routes[2] first",
        ),
        (
            routes(&["accounts = 'first'", "countries = 'AT'; accounts = 'old'"]),
            "routes[2] can never match",
        ),
        (
            routes(&["methods = 'cash_link'; accounts = 'first'"]),
            "routes[1] cannot serve cash_link",
        ),
        (
            routes(&["currencies = ['EUR', 'CHF']; accounts = 'first'"]),
            "routes[1] cannot serve CHF",
        ),
        (routes(&["methods = 'saved_card'; accounts = 'first'"]), "can never match saved_card"),
        (routes(&["methods = 'card'; accounts = ['first', 'paysera']"]), "never uses paysera"),
        (only_second.clone() + &routes(&[low]), "no caller with the scope write"),
        (limited_endpoint + "\n" + ROUTE, "can move a payment to payneteasy, whose webhooks"),
    ];
    for (settings, finding) in findings {
        let (is_valid, said) = setup.run(&settings, &["check"]).await;
        assert!(is_valid && said.matches("warning: ").count() == 1, "{said}");
        assert_has(&said, finding);
    }
    let sound = [
        routes(&[low, gap, euros]),
        routes(&["accounts = 'first'", "accounts = 'paysafecash'"]),
        routes(&[
            "metadata = { a = 'b' }; accounts = 'first'",
            "countries = 'AT'; accounts = 'first'",
            euros,
        ]),
        only_second + &caller("all", "scopes = 'write'") + &routes(&["accounts = 'first'", euros]),
    ];
    for settings in sound {
        let (is_valid, said) = setup.run(&settings, &["check"]).await;
        assert!(is_valid && !said.contains("warning"), "{said}");
    }
}

#[tokio::test]
async fn route_explains_the_choice_without_calling_anyone() {
    let setup = Setup::new().await;
    let settings = caller("till", "scopes = 'write'\naccounts = ['payneteasy']")
        + &routes(&[
            "name = 'big'; currencies = 'EUR'; min_amount = 500; accounts = 'old'",
            "countries = 'AT'; metadata = { shop = 'a=b' }; accounts = ['first', 'payneteasy']; weights = [1, 3]",
            "methods = 'card'; accounts = ['payneteasy', 'first']",
        ]);
    let explain = async |method, amount, more: &[&str]| {
        let args = [&["route", "--method", method, "--amount", amount], more].concat();
        setup.run(&settings, &args).await
    };
    let (_, said) = explain("card", "499,99 eur", &[]).await;
    assert_has(&said, "routes[1] (big)  no    The request does not meet its min_amount");
    assert_has(&said, "It goes to payneteasy. It can fail over to first.");
    assert_has(
        &explain("card", "500 EUR", &[]).await.1,
        "It goes to first. It does not fail over.",
    );
    assert_has(&explain("card", "500 EUR", &["--caller", "till"]).await.1, "may use none");
    assert_has(
        &explain("cash_barcode", "5 EUR", &[]).await.1,
        "No route fits, so it goes to paysafecash",
    );
    assert_has(&explain("saved_card", "500 EUR", &[]).await.1, "at which it was saved");

    let flags = ["--country", "at", "--metadata", "shop=a=b", "--capture-mode", "manual", "--json"];
    let said: Value = explain("CARD", "5 EUR", &flags).await.1.parse().unwrap();
    let weighted = json!([{ "name": FIRST, "weight": 1 }, { "name": SECOND, "weight": 3 }]);
    assert_eq!((&said["accounts"], &said["failover"]), (&weighted, &json!(true)));

    let refused = [
        (explain("mobile_sms", "5 EUR", &["--capture-mode", "manual"]).await, "no account takes"),
        (explain("mobile_sms", "0.00 EUR", &[]).await, "must be above zero"),
        (explain("card", "5", &[]).await, "must have a currency's code"),
        (explain("card", "5 EUR", &["--caller", "nobody"]).await, "must be one of till"),
    ];
    for ((has_worked, said), error) in refused {
        assert!(!has_worked);
        assert_has(&said, error);
    }
}
