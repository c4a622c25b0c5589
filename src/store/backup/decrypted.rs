//! Opens every entry of a backup, so that tests can prove what a store does not hold.

use super::file::BackupReader;
use crate::runtime::random::Random;
use crate::store::cipher::{Cipher, Key};
use crate::store::contract::Table;
use crate::store::header::{Header, MasterKeys};
use crate::store::keys;

type DecryptedEntry = (String, Vec<u8>, Vec<u8>);

/// The table's name, the key and the value of each entry of a backup file. A value that is sealed
/// comes decrypted. `master_key` is in hex or base64.
pub fn decrypted_backup(file: &[u8], master_key: &str) -> Result<Vec<DecryptedEntry>, String> {
    let mut reader = BackupReader::open(file)?;
    let entries: Vec<_> =
        std::iter::from_fn(|| reader.next().transpose()).collect::<Result<_, _>>()?;
    let header =
        entries.iter().find(|(table, key, _)| *table == Table::Meta && key == keys::HEADER);
    let master_keys = MasterKeys { current: Key::parse(master_key)?, previous: None };
    let (key, _) = Header::read(&header.ok_or("it has no header")?.2)
        .and_then(|header| header.data_key(&master_keys, &Random::System))
        .map_err(|error| error.to_string())?;
    let cipher = Cipher::new(&key, Random::System);
    let open = |(table, key, value): (Table, Vec<u8>, Vec<u8>)| {
        let value = cipher.open_entry(table, &key, &value).unwrap_or(value);
        (format!("{table:?}"), key, value)
    };
    Ok(entries.into_iter().map(open).collect())
}
