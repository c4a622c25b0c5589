//! Looks a password up in PostgreSQL's password file, `~/.pgpass`.

/// `wanted` is the host, the port, the database and the user. The first line that matches counts.
pub(super) fn password(file: &str, wanted: [&str; 4]) -> Option<String> {
    file.lines().filter(|line| !line.starts_with('#')).find_map(|line| {
        let fields = fields(line);
        let matches = fields.iter().zip(wanted).all(|(field, want)| field == "*" || field == want);
        fields.get(4).filter(|_| matches).cloned()
    })
}

/// Colons separate the fields, and a backslash escapes.
fn fields(line: &str) -> Vec<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => field.extend(characters.next()),
            ':' => fields.push(std::mem::take(&mut field)),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}
