//! The two ways to sign: a SHA-1 control value, and OAuth 1.0 for Pay365 and for reports.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha1::{Digest, Sha1};

/// RFC 3986 leaves only these four marks as they are.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) type Pairs = Vec<(&'static str, String)>;

/// The SHA-1 of the values and then the key, joined with nothing between them.
pub(super) fn control(values: &[&str], key: &str) -> String {
    let hash = values.iter().fold(Sha1::new(), Sha1::chain_update);
    hex::encode(hash.chain_update(key).finalize())
}

fn escape(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// Encodes a form body with its fields sorted, which is also how OAuth normalizes them.
pub(super) fn encode(pairs: &Pairs) -> String {
    let mut pairs: Vec<_> =
        pairs.iter().map(|(name, value)| (escape(name), escape(value))).collect();
    pairs.sort();
    Vec::from_iter(pairs.iter().map(|(name, value)| format!("{name}={value}"))).join("&")
}

pub(super) struct OAuth<'a> {
    pub(super) login: &'a str,
    pub(super) secret: &'a str,
    pub(super) nonce: &'a str,
    pub(super) seconds: u64,
}

impl OAuth<'_> {
    /// The Authorization header for a POST. The gateway wants OAuth's own parameters in the body
    /// as well, so they are added to `pairs`; they are signed once.
    pub(super) fn authorize(&self, url: &str, pairs: &mut Pairs) -> String {
        self.header("POST", url, pairs)
    }

    /// The Authorization header for a GET. `url` is without its query.
    pub(super) fn authorize_get(&self, url: &str, query: &Pairs) -> String {
        self.header("GET", url, &mut query.clone())
    }

    fn header(&self, method: &str, url: &str, pairs: &mut Pairs) -> String {
        let own = [
            ("oauth_version", "1.0".to_owned()),
            ("oauth_signature_method", "HMAC-SHA1".to_owned()),
            ("oauth_consumer_key", self.login.to_owned()),
            ("oauth_timestamp", self.seconds.to_string()),
            ("oauth_nonce", self.nonce.to_owned()),
        ];
        pairs.extend(own.clone());
        let base = format!("{method}&{}&{}", escape(url), escape(&encode(pairs)));
        let signature =
            Hmac::<Sha1>::new_from_slice(format!("{}&", escape(self.secret)).as_bytes())
                .map(|mac| BASE64_STANDARD.encode(mac.chain_update(base).finalize().into_bytes()))
                .unwrap_or_default();
        let fields = own.into_iter().chain([("oauth_signature", signature)]);
        fields.fold("OAuth realm=\"\"".to_owned(), |header, (name, value)| {
            format!("{header},{name}=\"{}\"", escape(&value))
        })
    }
}

#[cfg(test)]
mod tests {
    //! The expected values are the vendor's published examples, and digests of the vendor's inputs
    //! that were computed with other tools.

    use super::*;

    const K1: &str = "B17F59B4-A7DC-41B4-8FF9-37D986B43D20";
    const K2: &str = "r45a019070772d1c4c2b503bbdc0fa22";
    const CALLBACK_KEY: &str = "653E8E45B5-7682-42D8-6ECC-111111111111";

    #[test]
    fn control_values_match() {
        let vectors = [
            ("approved 456724 invoice15", CALLBACK_KEY, "de5395a34cb121364d0ed3c8031ec2cd70525049"),
            ("declined 456724 invoice15", CALLBACK_KEY, "e215c08e9fc5af6442035acd30854379192c4d57"),
            (
                "cool_merchant 5624444333322221111110 9625",
                K2,
                "c52cfb609f20a3677eb280cc4709278ea8f7024c",
            ),
            (
                "1 902B4FF5 1042 john.smith@gmail.com",
                K1,
                "768eb8162fc361a3e14150ec46e9a6dd8fbfa483",
            ),
            (
                "39549 902B4FF5 1042 john.smith@gmail.com",
                K1,
                "5b26f47b3046f9f7c68cf89dd2691611853f14d9",
            ),
            (
                "1111 902B4FF5 1042 john.smith@gmail.com",
                K1,
                "c6bdd88a78834ef4b863b088827a459f039e8257",
            ),
            (
                "approved 1234567 hf-abc",
                "test-merchant-control",
                "652ace404c4dfe8bba069ecee594ec23a89340e1",
            ),
            ("approved _ _", "key", "2c84ae87d73fa3dc116b3203e8bb1c133eed829d"),
            (
                "approved 123 invoice-1",
                "AF4B5DE6-3468-424C-A922-C1DAD7CB4509",
                "5bc8ee48f9ba37c0fd1e0b052a9bc105c6df87e1",
            ),
            (
                "cool_merchant 5624444333322221111110",
                K2,
                "4dbf91c68113b444539efe5086510b2faa58c01e",
            ),
            (
                "cool_merchant 902B4FF5 159884 1042 USD",
                K2,
                "63a4c3d244bf3b466c04bc1724ec57dda199c4d2",
            ),
            ("cool_merchant 902B4FF5 159884", K2, "3f1910f1900cb0506f247713494b8e6b93f6e6f6"),
        ];
        for (values, key, digest) in vectors {
            assert_eq!(control(&Vec::from_iter(values.split(' ')), key), digest, "{values}");
        }
    }

    #[test]
    fn the_oauth_signature_matches_oauthlib() {
        let fields = [
            ("client_orderid", "902B4FF5"),
            ("order_desc", "Test Order Description"),
            ("cell_phone", "+9036412121"),
            ("amount", "10.42"),
            ("email", "john.smith@gmail.com"),
            ("currency", "USD"),
            ("ipaddress", "65.153.12.232"),
        ];
        let mut pairs = fields.map(|(name, value)| (name, value.to_owned())).to_vec();
        let oauth = OAuth {
            login: "merchantlogin",
            secret: K1,
            nonce: "EqINVv5rkhx",
            seconds: 1_513_785_920,
        };
        let header = oauth.authorize("https://gateway.example/paynet/api/v2/sale/1111", &mut pairs);
        assert!(header.starts_with(r#"OAuth realm="",oauth_version="1.0","#));
        assert!(header.contains(r#"oauth_signature="%2FzcgvAj62f6kv4v2voymZNNDo%2FE%3D""#));
        assert!(
            encode(&pairs).contains("&oauth_version=1.0&order_desc=Test%20Order%20Description")
        );
    }
}
