//! Set-ups that psql accepts. Each is tried with psql too, and Tillway must agree with it.

use std::process::Command;

use super::*;

/// Returns whether both connect. Files are named from the rig's directory.
async fn connects(rig: &Rig, store: &str, variables: &[(&str, &str)]) -> bool {
    let mut psql = Command::new("psql");
    psql.args([store, "-wc", "SELECT"]);
    let mut serve = tillway(&["serve", "--store", store]);
    for command in [&mut psql, &mut serve] {
        command
            .current_dir(rig.home.path())
            .env("HOME", rig.home.path())
            .envs(variables.iter().copied());
    }
    let is_served = Process::try_start(serve, &rig.path("service.log")).await.is_some();
    let by_psql = run(psql).await;
    assert_eq!(is_served, by_psql.is_ok(), "{store}: psql says {by_psql:?}");
    is_served
}

async fn openssl(rig: &Rig, arguments: &str) {
    let mut command = Command::new("openssl");
    command.args(arguments.split(' ')).current_dir(rig.home.path());
    run(command).await.unwrap();
}

/// Makes NAME.key and NAME.pem as PostgreSQL's manual does: self-signed, or else signed by `issuer`,
/// which with OpenSSL before 3.2 gives version 1.
async fn certify(rig: &Rig, name: &str, issuer: Option<&str>) {
    let request = format!("req -new -nodes -newkey rsa:2048 -keyout {name}.key -subj /CN={name}");
    let Some(issuer) = issuer else {
        return openssl(rig, &format!("{request} -x509 -out {name}.pem")).await;
    };
    openssl(rig, &format!("{request} -out {name}.csr")).await;
    let signed = format!("-CA {issuer}.pem -CAkey {issuer}.key -CAcreateserial -out {name}.pem");
    openssl(rig, &format!("x509 -req -in {name}.csr {signed}")).await;
}

/// Restarts the server with these files of the rig's, and with one rule for who may connect.
async fn restart(cluster: &Cluster, rig: &Rig, name: &str, rule: &str) {
    for kind in ["pem", "key"] {
        let file = std::fs::read(rig.path(&format!("{name}.{kind}"))).unwrap();
        std::fs::write(cluster.path(&format!("server.{kind}")), file).unwrap();
    }
    std::fs::write(cluster.path("data/pg_hba.conf"), rule).unwrap();
    cluster.crash().await;
    cluster.start().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and OpenSSL"]
async fn certificates_are_judged_as_psql_judges_them() {
    let (rig, cluster) = (Rig::stopped().await, Cluster::new().await);
    for (name, issuer) in
        [("root", None), ("other", None), ("localhost", Some("root")), ("postgres", Some("root"))]
    {
        certify(&rig, name, issuer).await;
    }
    std::fs::copy(rig.path("root.pem"), cluster.path("root.pem")).unwrap();
    cluster.set("ssl_ca_file", cluster.path("root.pem").to_str().unwrap()).await;
    let anyone = "hostssl all all all trust";
    let cases: [(_, _, &[(&str, bool)]); 3] = [
        (
            "localhost",
            anyone,
            &[
                ("host=127.0.0.1 sslmode=require", true),
                ("host=127.0.0.1 sslmode=require sslrootcert=other.pem", false),
                ("host=127.0.0.1 sslmode=verify-ca sslrootcert=root.pem", true),
                ("host=127.0.0.1 sslmode=verify-full sslrootcert=root.pem", false),
                ("host=localhost sslmode=verify-full sslrootcert=root.pem", true),
                ("hostaddr=127.0.0.1 sslmode=require", true),
            ],
        ),
        (
            "other",
            anyone,
            &[
                ("host=other hostaddr=127.0.0.1 sslmode=verify-full sslrootcert=other.pem", true),
                ("host=127.0.0.1 sslmode=verify-ca sslrootcert=other.pem", true),
                ("host=127.0.0.1 sslmode=verify-ca sslrootcert=root.pem", false),
            ],
        ),
        (
            "localhost",
            "hostssl all all all cert",
            &[
                ("host=127.0.0.1 sslmode=require sslcert=postgres.pem sslkey=postgres.key", true),
                ("host=127.0.0.1 sslmode=require", false),
            ],
        ),
    ];
    for (certificate, rule, stores) in cases {
        restart(&cluster, &rig, certificate, rule).await;
        for &(store, expected) in stores {
            let store = format!("{store} port={} user=postgres", cluster.port);
            assert_eq!(connects(&rig, &store, &[]).await, expected, "{store}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn keywords_a_password_from_the_environment_and_a_role_that_may_create_nothing_work() {
    let cluster = Cluster::new().await;
    let mut rig = Rig::with(&format!("store = '{}'", cluster.url())).await;
    rig.kill();
    let grants =
        "CREATE ROLE app LOGIN PASSWORD 'hunter 2'; REVOKE CREATE ON SCHEMA public FROM PUBLIC;
        GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app";
    sql(&cluster.url()).await.batch_execute(grants).await.unwrap();
    std::fs::write(cluster.path("data/pg_hba.conf"), "host all all all md5").unwrap();
    cluster.crash().await;
    cluster.start().await;

    let store = format!("host=127.0.0.1 port={} dbname=postgres user=app", cluster.port);
    assert!(!connects(&rig, &store, &[]).await);
    assert!(connects(&rig, &store, &[("PGPASSWORD", "hunter 2")]).await);
    rig.configure(&format!("store = \"{store} password='hunter 2'\""));
    rig.start().await;
    rig.paid(100).await;
    let mut names =
        std::fs::read_dir(rig.home.path()).unwrap().map(|file| file.unwrap().file_name());
    assert!(
        !rig.log().contains("hunter")
            && !names.any(|name| name.to_str().unwrap().contains("host="))
    );
}
