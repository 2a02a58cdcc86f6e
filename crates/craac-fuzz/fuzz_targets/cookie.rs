//! A token in a cookie counts only if it is the one value under its name, and no cookies make a login loop.
//!
//! Each line of an input is a `Cookie` header.

#![no_main]

use std::sync::LazyLock;
use std::time::SystemTime;

use craac_context::{ContextResolver, Evidence, ForwardedRequest, HeaderLine, Headers, Target};
use craac_fuzz::issuer;
use futures_util::FutureExt;

static RESOLVER: LazyLock<ContextResolver> = LazyLock::new(|| {
    let (policy, folder) = issuer::policy();
    ContextResolver::offline(policy, folder)
});
static TOKEN: LazyLock<String> = LazyLock::new(|| issuer::token("alice", serde_json::Value::Null));
/// The name of the cookie that counts the trips to the provider.
static TRIPS: LazyLock<String> = LazyLock::new(|| {
    let cookie = redirect(&[]).expect("a first visit is redirected");
    cookie.split('=').next().unwrap_or_default().into()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let expand = |byte: &u8| match byte {
        b'$' => TOKEN.as_bytes().to_vec(),
        b'@' => TRIPS.as_bytes().to_vec(),
        _ => vec![*byte],
    };
    let mut cookies: Vec<Vec<u8>> =
        bytes.split(|byte| *byte == b'\n').map(|line| line.iter().flat_map(expand).collect()).collect();
    let (lines, mut evidence) = (headers(&cookies), Evidence::default());
    let verified =
        RESOLVER.verify_forwarded(Headers::new(&lines), None, &mut evidence, SystemTime::now(), None);
    verified.now_or_never().expect("nothing is fetched");
    let values = token_values(&cookies);
    if evidence.verified_token().is_some() {
        assert!(!values.is_empty() && values.iter().all(|value| *value == *TOKEN), "{values:?}");
    } else if bytes.iter().all(|byte| matches!(byte, b'\n' | b'!'..=b'~')) {
        assert!(values.is_empty() || values.iter().any(|value| *value != *TOKEN));
    }

    for trip in 1.. {
        let Some(cookie) = redirect(&cookies) else { break };
        assert!(trip <= 2 && cookie.bytes().all(|byte| (b' '..=b'~').contains(&byte)), "{cookie}");
        cookies.push(cookie.split(';').next().unwrap_or_default().into());
    }
});

/// What an application could take for the token.
fn token_values(cookies: &[Vec<u8>]) -> Vec<String> {
    let pairs = cookies.iter().flat_map(|line| line.split(|byte| *byte == b';')).map(String::from_utf8_lossy);
    let values = pairs.filter_map(|pair| {
        let value = pair
            .split_once('=')
            .filter(|(name, _)| name.trim().trim_matches('\u{FFFD}') == "token")?
            .1
            .trim();
        Some(value.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(value).to_owned())
    });
    values.filter(|value| !value.is_empty()).collect()
}

/// The `Set-Cookie` with which someone who has no token is sent to log in, if they are.
fn redirect(cookies: &[Vec<u8>]) -> Option<String> {
    let (lines, evidence) = (headers(cookies), Evidence::default());
    let target = Target { method: "GET", host: "app.example", uri: b"/records" };
    let request = ForwardedRequest { target, headers: Headers::new(&lines) };
    RESOLVER.navigation(&request, &evidence)?.first_login(SystemTime::now())?.cookie
}

fn headers(cookies: &[Vec<u8>]) -> Vec<HeaderLine<'_>> {
    let lines = cookies.iter().map(|value| HeaderLine { name: "Cookie", value });
    lines.chain([HeaderLine { name: "Accept", value: b"text/html" }]).collect()
}
