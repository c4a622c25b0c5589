//! The MAC that authenticates a request.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac as _};
use sha2::{Digest, Sha256};
use url::{Position, Url};

pub(super) struct Mac<'a> {
    pub(super) id: &'a str,
    pub(super) key: &'a str,
    pub(super) seconds: u64,
    pub(super) nonce: &'a str,
}

impl Mac<'_> {
    /// The Authorization header. `extra` follows the body's hash in `ext`.
    pub(super) fn header(
        &self,
        method: &str,
        url: &Url,
        body: &[u8],
        extra: &[(&str, &str)],
    ) -> String {
        let Self { id, key, seconds, nonce } = self;
        let mut ext = form_urlencoded::Serializer::new(String::new());
        if !body.is_empty() {
            ext.append_pair("body_hash", &BASE64_STANDARD.encode(Sha256::digest(body)));
        }
        let ext = ext.extend_pairs(extra).finish();
        let uri = &url[Position::BeforePath..Position::AfterQuery];
        let host = url.host_str().unwrap_or_default();
        let port = url.port_or_known_default().unwrap_or(443);
        let signed = format!("{seconds}\n{nonce}\n{method}\n{uri}\n{host}\n{port}\n{ext}\n");
        let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes())
            .map(|mac| BASE64_STANDARD.encode(mac.chain_update(signed).finalize().into_bytes()))
            .unwrap_or_default();
        let ext = if ext.is_empty() { ext } else { format!(", ext=\"{ext}\"") };
        format!("MAC id=\"{id}\", ts=\"{seconds}\", nonce=\"{nonce}\", mac=\"{mac}\"{ext}")
    }
}

#[cfg(test)]
mod tests {
    //! The expected values are the provider's published examples, except the last, which another
    //! tool computed.

    use super::*;

    #[test]
    fn request_macs_match() {
        let link = "{\n    \"link\": \"my_app:\\/\\/generator\\/{code}\"\n}";
        let sms = "{\n    \"code\": \"758604\"\n}";
        let authorisation = "{\n    \"description\": \"some description\",\n    \"valid_until\": 1234567890,\n    \
            \"authorised_amount\": {\n        \"amount\": 100,\n        \"currency\": \"EUR\"\n    }\n}";
        let header = |seconds, call: &str, body: &str, extra: &[(&str, &str)]| {
            let (method, path) = call.split_once(' ').unwrap();
            let mac = Mac {
                id: "wkVd93h2uS",
                key: "IrdTc8uQodU7PRpLzzLTW6wqZAO6tAMU",
                seconds,
                nonce: "nQnNaSNyubfPErjRO55yaaEYo9YZfKHN",
            };
            mac.header(
                method,
                &format!("https://wallet.paysera.com{path}").parse().unwrap(),
                body.as_bytes(),
                extra,
            )
        };
        let time = 1_343_811_600;
        let codes = "POST /authorisation-code/rest/v1/authorisation-codes";
        assert_eq!(
            header(time, "POST /rest/v1/generator/code", link, &[]),
            "MAC id=\"wkVd93h2uS\", ts=\"1343811600\", nonce=\"nQnNaSNyubfPErjRO55yaaEYo9YZfKHN\", \
             mac=\"Xtfj2zavWXLcUKWcm0G5j/+X+Ng+fV4dmplXOpvAoFQ=\", \
             ext=\"body_hash=XqUMu%2B1I2uXJtMXZhK%2Fc4nr0DXZ88ca63KYuehJmkqU%3D\""
        );
        let ids = [("project_id", "1"), ("location_id", "2")];
        let vectors = [
            (
                header(time, "POST /rest/v1/generator", sms, &[]),
                "4QMxznZfLYKNtBlcmEuda1VUUeUxtyfhiEOl1LNFvxE=",
            ),
            (header(time, codes, "", &[]), "PJ9DW82J3Pk5j3GGQ8r3aRwkRmOik5CX3sU3+UFiZ3s="),
            (
                header(time, codes, authorisation, &[]),
                "KgVIpVqlRBbwziBwTryv58rX/yRE6+ABr8Gue9Nnw0I=",
            ),
            (
                header(time, "GET /rest/v1/payment/10145", "", &[]),
                "/qxTA8FOgT0Dd0MHh9k/sUQ3Q38ckx8+S0PBxpIuttY=",
            ),
            (
                header(1_343_818_800, "GET /wallet/rest/v1/payment/10145", "", &[]),
                "d1OlqI77u2P1IVYIv2ppL3hnrBhyaQ+gDqYMxCH+0e0=",
            ),
            (
                header(time, "POST /rest/v1/generator", sms, &ids),
                "425mc9wCLFeC19vKCFhGAGtQDoBLBqOcAYR6mZkqzQ8=",
            ),
        ];
        for (header, mac) in vectors {
            assert!(header.contains(&format!("mac=\"{mac}\"")), "{header}");
        }
    }
}
