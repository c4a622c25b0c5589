//! How the console's files are served. `tests/browser` tests what they do.

use std::collections::BTreeSet;

use super::*;
use crate::operation::caller;

fn get(rig: &Rig, path: &str) -> Call {
    Call::new(rig, path, "", "").method("GET")
}

#[tokio::test]
async fn a_link_from_any_site_opens_the_console_without_a_token() {
    let rig = Rig::with(&caller("staff", "scopes = 'read'")).await;
    for version in VERSIONS {
        let link = get(&rig, "/console/").over(version).header("sec-fetch-site", "cross-site");
        let page = link.send().await;
        assert_eq!((page.status, page.header("content-type")), (200, "text/html; charset=utf-8"));
        let policy = page.header("content-security-policy");
        assert!(policy.contains("default-src 'none'") && policy.contains("frame-ancestors 'none'"));
        assert!(!policy.contains("unsafe"), "{policy}");

        let redirect = get(&rig, "/console").over(version).send().await;
        assert_eq!((redirect.status, redirect.header("location")), (307, "console/"));
        let post = Call::json(&rig, "/console/", "").over(version);
        post.refused(405, "METHOD_NOT_ALLOWED").await;
        for path in ["/console/../Cargo.toml", "/console/ui", "/console/mod.rs", "/consoles"] {
            get(&rig, path).over(version).refused(404, "ROUTE_NOT_FOUND").await;
        }
    }
}

#[tokio::test]
async fn every_module_that_the_console_imports_is_served() {
    let rig = Rig::new().await;
    let mut waiting = vec![url::Url::parse("http://localhost/console/main.js").unwrap()];
    let mut seen = BTreeSet::new();
    while let Some(module) = waiting.pop() {
        assert_eq!(module.host_str(), Some("localhost"), "{module} is on another host");
        if !seen.insert(module.clone()) {
            continue;
        }
        let answer = get(&rig, module.path()).send().await;
        assert_eq!(answer.header("content-type"), "text/javascript; charset=utf-8", "{module}");
        let text = String::from_utf8(answer.bytes().await).unwrap();
        let imports = text.split(" from \"").skip(1).filter_map(|rest| rest.split_once(".js\";"));
        waiting.extend(imports.map(|(path, _)| module.join(&format!("{path}.js")).unwrap()));
    }
    assert!(seen.len() > 20, "{seen:?}");
}

#[tokio::test]
async fn the_console_gets_the_decimals_of_iso_4217() {
    let rig = Rig::new().await;
    let decimals = get(&rig, "/console/currencies.json").ok().await;
    let some = ["EUR", "JPY", "IQD", "CLF", "XAU"].map(|code| decimals[code].as_u64());
    assert_eq!(some, [Some(2), Some(0), Some(3), Some(4), None]);
}
