//! Changes that operators make to the configuration. Each function says what it changed.

use rand::prelude::*;
use toml::Table;

const SPARE_ACCOUNT: &str = "spare";

fn accounts(config: &mut Table) -> &mut Table {
    config["accounts"].as_table_mut().unwrap()
}

/// One of the accounts that payments go to.
pub(super) fn any_account(config: &Table, random: &mut StdRng) -> String {
    let names = config["accounts"].as_table().unwrap().keys().filter(|name| *name != SPARE_ACCOUNT);
    names.choose(random).unwrap().clone()
}

/// A change that no payment should notice.
pub(super) fn harmless(config: &mut Table, random: &mut StdRng) -> String {
    let name = any_account(config, random);
    let spare = accounts(config).remove(SPARE_ACCOUNT);
    match random.random_range(0..3) {
        0 if !config.contains_key("previous_master_key") => {
            let new_key = hex::encode(random.random::<[u8; 32]>());
            let old_key = config.insert("master_key".into(), new_key.into()).unwrap();
            config.insert("previous_master_key".into(), old_key);
            "a new master key".to_owned()
        }
        1 if spare.is_none() => {
            let copy = accounts(config)[&name].clone();
            accounts(config).insert(SPARE_ACCOUNT.into(), copy);
            format!("a second account like {name}")
        }
        _ => {
            let account = accounts(config).remove(&name).unwrap();
            accounts(config).insert(name.clone(), account);
            format!("{name} is now the last account")
        }
    }
}

/// A change that takes something away from payments that are under way.
pub(super) fn harmful(config: &mut Table, random: &mut StdRng) -> String {
    let name = any_account(config, random);
    let accounts = accounts(config);
    accounts.remove(SPARE_ACCOUNT);
    match random.random_range(0..3) {
        0 => {
            accounts["payneteasy"]["endpoints"].as_table_mut().unwrap().remove("EUR");
            "the card gateway has no endpoint for EUR".to_owned()
        }
        1 => {
            let account = accounts.remove(&name).unwrap();
            accounts.insert(format!("{name}-renamed"), account);
            format!("{name} is renamed")
        }
        _ => {
            accounts.remove(&name);
            format!("{name} is missing")
        }
    }
}
