//! A DPoP proof is accepted only if it is signed by the token's key, and names this request, this token and this time.
//!
//! An input has a proof's header, its claims and the request's URL, with tabs between them.

#![no_main]

use std::sync::LazyLock;
use std::time::SystemTime;

use craac_context::{ContextResolver, Credentials, Proof};
use craac_fuzz::issuer;
use futures_util::FutureExt;
use serde_json::{Value, json};
use url::Url;

static RESOLVER: LazyLock<ContextResolver> = LazyLock::new(|| {
    let (policy, folder) = issuer::policy();
    ContextResolver::offline(policy, folder)
});
static TOKEN: LazyLock<String> =
    LazyLock::new(|| issuer::token("alice", json!({ "jkt": issuer::hash(&issuer::jwk().to_string()) })));

libfuzzer_sys::fuzz_target!(
    init: assert!(check(include_str!("../seeds/dpop.txt").lines().next().expect("there is a seed"))),
    |text: &str| {
        check(text);
    }
);

/// Returns whether the proof was accepted.
fn check(text: &str) -> bool {
    let (now, key) = (SystemTime::now(), issuer::jwk());
    let text = text
        .replace("$X", &key["x"].to_string())
        .replace("$ATH", &issuer::hash(&TOKEN))
        .replace("$NOW", &issuer::seconds(now).to_string());
    let [header, claims, url] = Vec::from_iter(text.splitn(3, '\t'))[..] else { return false };
    let accepts = |jwt: &str| {
        let credentials =
            Credentials { token: &TOKEN, proof: Some(Proof { jwt, method: "GET", url: url.into() }) };
        RESOLVER.verify(&credentials, None, now, None).now_or_never().expect("nothing is fetched").is_ok()
    };
    assert!(!accepts(header));
    let jwt = issuer::sign(header, claims);
    if !accepts(&jwt) {
        return false;
    }
    let (signed, _) = jwt.rsplit_once('.').expect("it has a signature");
    assert!(!accepts(&format!("{signed}.{}", "A".repeat(86))));

    let claims: Value = serde_json::from_str(claims).expect("its claims are JSON");
    // craac does not parse the numbers and escapes in a member of the header that it has no use for.
    if let Ok(header) = serde_json::from_str::<Value>(header) {
        assert!(
            issuer::has_type(&header, "dpop+jwt")
                && matches!(header["alg"].as_str(), Some("EdDSA" | "Ed25519"))
        );
        assert!(header["jwk"]["x"] == key["x"] && header["jwk"]["d"].is_null());
    }
    assert!(claims["htm"] == "GET" && claims["ath"] == issuer::hash(&TOKEN));
    assert!(claims["jti"].as_str().is_some_and(|id| !id.is_empty()));
    assert!(claims["iat"].as_f64().is_some_and(|time| (time - issuer::seconds(now) as f64).abs() <= 61.0));
    assert_eq!(place(claims["htu"].as_str().expect("it names a URL")), place(url));
    true
}

/// The origin, and each segment of the path, decoded.
fn place(url: &str) -> (url::Origin, Vec<Vec<u8>>) {
    let url = Url::parse(url).expect("it is a URL");
    let decode = |segment| percent_encoding::percent_decode_str(segment).collect();
    (url.origin(), url.path().split('/').map(decode).collect())
}
