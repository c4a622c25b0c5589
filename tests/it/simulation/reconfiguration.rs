//! Changes that operators make to the configuration. Each function says what it changed.

use rand::prelude::*;
use toml::Table;

use crate::workload::payer::RENAMED;

/// The one change that needs a restart.
pub(super) const NEW_MASTER_KEY: &str = "a new master key";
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
    match random.random_range(0..4) {
        0 if !config.contains_key("previous_master_key") => {
            let new_key = hex::encode(random.random::<[u8; 32]>());
            let old_key = config.insert("master_key".into(), new_key.into()).unwrap();
            config.insert("previous_master_key".into(), old_key);
            NEW_MASTER_KEY.to_owned()
        }
        1 if spare.is_none() => {
            let mut copy = accounts(config)[&name].clone();
            set_former_name(&mut copy, None);
            accounts(config).insert(SPARE_ACCOUNT.into(), copy);
            format!("a second account like {name}")
        }
        2 => {
            let max_calls = random.random_range(1024..2048);
            let account = accounts(config)[&name].as_table_mut().unwrap();
            account.insert("max_calls".into(), max_calls.into());
            format!("{name} has a higher max_calls")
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
            let mut account = accounts.remove(&name).unwrap();
            let is_careful: bool = random.random();
            set_former_name(&mut account, Some(&*name).filter(|_| is_careful));
            accounts.insert(format!("{name}{RENAMED}"), account);
            format!(
                "{name} is renamed, {} its former name",
                if is_careful { "with" } else { "without" }
            )
        }
        _ => {
            accounts.remove(&name);
            format!("{name} is missing")
        }
    }
}

/// Goes back to the `sound` configuration. A renamed account has made payments meanwhile, so its
/// name stays as a former one.
pub(super) fn restore(config: &mut Table, mut sound: Table) {
    for name in accounts(config).keys() {
        if let Some(earlier) = name.strip_suffix(RENAMED) {
            set_former_name(&mut accounts(&mut sound)[earlier], Some(name));
        }
    }
    *config = sound;
}

fn set_former_name(account: &mut toml::Value, name: Option<&str>) {
    let account = account.as_table_mut().unwrap();
    account.remove("former_names");
    account.extend(name.map(|name| ("former_names".into(), vec![name].into())));
}
