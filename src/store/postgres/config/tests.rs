//! Connection strings mean what the PostgreSQL manual says that they mean.

use super::*;

fn parse(text: &str, variables: &[(&str, &str)]) -> Result<PostgresConfig, String> {
    let variable = |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1.to_owned());
    PostgresConfig::parse_with(text, variable)
}

fn password(config: &PostgresConfig) -> &[u8] {
    config.servers[0].driver.get_password().unwrap()
}

#[test]
fn urls_keywords_and_variables_say_the_same() {
    let variables = [("PGHOST", "::1,localhost"), ("PGPORT", "1,"), ("PGPASSWORD", r"a b'\@")];
    for (text, variables) in [
        ("postgresql://me:a%20b'%5C@@[::1]:1,localhost/shop", &[][..]),
        ("postgres:///shop?host=::1,localhost&port=1,5432&user=me&password=a%20b%27%5C%40", &[]),
        (r"host = ::1,localhost port=1, dbname='shop' user=me password='a b\'\\@' ", &[]),
        ("postgres://me@/shop", &variables),
    ] {
        let config = parse(text, variables).unwrap();
        assert_eq!(config.to_string(), "postgres://::1:1,localhost:5432/shop", "{text}");
        assert_eq!(password(&config), br"a b'\@", "{text}");
    }
    assert_eq!(password(&parse("host=localhost password=own", &variables[2..]).unwrap()), b"own");
}

#[test]
fn a_password_file_gives_the_first_line_that_matches() {
    let home = tempfile::tempdir().unwrap();
    let lines = "# note\r\nlocalhost:1:*:me:wrong\r\n*:5432:shop:me:a\\:b\r\n*:*:*:*:late\r\n";
    std::fs::write(home.path().join(".pgpass"), lines).unwrap();
    let variables = [("HOME", home.path().to_str().unwrap())];
    assert_eq!(password(&parse("postgres://me@localhost/shop", &variables).unwrap()), b"a:b");
}

#[test]
fn only_a_server_on_this_machine_goes_without_tls_by_default() {
    for (text, mode) in [
        ("host=localhost", SslMode::Disable),
        ("hostaddr=127.0.0.1", SslMode::Disable),
        ("host=/run/postgresql sslmode=require", SslMode::Disable),
        ("postgres:///shop?hostaddr=192.0.2.1", SslMode::Require),
        ("host=localhost hostaddr=192.0.2.1", SslMode::Require),
        ("host=localhost,db.example", SslMode::Require),
    ] {
        assert_eq!(parse(text, &[]).unwrap().servers[0].driver.get_ssl_mode(), mode, "{text}");
    }
}

#[test]
fn connect_timeout_is_kept() {
    let seconds = |text| parse(text, &[]).unwrap().connect_timeout.as_secs();
    assert_eq!(["user=me", "connect_timeout=2", "connect_timeout=0"].map(seconds), [5, 2, 300]);
}

#[test]
fn an_error_names_the_parameter_and_shows_no_password() {
    for (rest, named) in [
        ("sslcrl=list.pem", "sslcrl"),
        ("service=shop", "service"),
        ("target_session_attrs=standby", "target_session_attrs"),
        ("gssencmode=require", "gssencmode"),
        ("connect_timeout=soon", "connect_timeout"),
        ("hostaddr=db", "hostaddr"),
        ("port=1,2", "port"),
        ("port=0", "port from 1"),
        ("sslmode=require sslcert=/nowhere", "sslcert"),
        ("dbname=shop&password=hunter2", "dbname"),
        ("dbname=postgres://me:hunter2@db", "dbname"),
        ("hunter2 user=me", "single quotes"),
        ("options='open", "single quotes"),
    ] {
        let error = parse(&format!("host=localhost password=hunter2 {rest}"), &[]).err().unwrap();
        assert!(error.contains(named) && !error.contains("hunter2"), "{error}");
    }
    assert!(parse("postgres://me:hunter/2@db/shop", &[]).is_err_and(|it| !it.contains("hunter")));
}
