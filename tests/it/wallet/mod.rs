//! The Paysera adapter, `WalletService` and reservation codes.

mod clients;
mod codes;
mod connections;
mod generators;
mod payments;
mod replies;
mod vectors;

use crate::harness::*;

const TOKEN: &str = "POST /oauth/v1/token";

/// Turns a quirk on for the next `count` calls that are named as a method and a part of the path.
pub(crate) fn quirk(name: &str, call: &str, count: u32) -> Value {
    let (method, path) = call.split_once(' ').unwrap();
    json!({
        "kind": "quirk", "account": "paysera", "name": name,
        "method": method, "path": path, "count": count,
    })
}

/// Changes the JSON of every reply to `call`, until the tap is reset.
fn edit_replies(rig: &Rig, call: &str, edit: impl Fn(&mut Value) + Send + 'static) {
    rig.tap.rewrite(call, move |reply| {
        let mut reply = serde_json::from_str(&reply).unwrap();
        edit(&mut reply);
        reply.to_string()
    });
}

fn remove(object: &mut Value, names: &[&str]) {
    object.as_object_mut().unwrap().retain(|name, _| !names.contains(&name.as_str()));
}

/// A public key that the simulator does not sign with, in bare base64.
pub(crate) fn other_public_key() -> String {
    use aws_lc_rs::signature::{KeyPair, RsaKeyPair};
    use base64::prelude::*;
    use rustls::pki_types::{PrivatePkcs8KeyDer, pem::PemObject};
    let der = PrivatePkcs8KeyDer::from_pem_file(fixture("keys/other.key")).unwrap();
    BASE64_STANDARD.encode(RsaKeyPair::from_pkcs8(der.secret_pkcs8_der()).unwrap().public_key())
}
