//! A security event or a logout token counts only if it is meant for craac, and only against those whom it names.
//!
//! An input has a header and claims, with a tab between them.

#![no_main]

use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use craac_context::{
    ContextResolver, Credentials, Evidence, Providers, RevocationSettings, SourceInput, StoreSettings,
};
use craac_core::internal::{LevelsExt, Query};
use craac_core::{Action, Entity, Request};
use craac_fuzz::issuer;
use serde_json::Value;
use tokio::runtime::{Builder, Runtime};

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_all().build().expect("it starts"));
static SERVER: LazyLock<(ContextResolver, Arc<Providers>)> = LazyLock::new(|| {
    RUNTIME.block_on(async {
        let (policy, folder) = issuer::policy();
        let (keep, max_staleness) = (Duration::from_secs(60), Duration::from_secs(1));
        let settings = RevocationSettings { keep, max_staleness, are_expected: true };
        let providers = Providers::start(StoreSettings::Folder(folder.join("state")), settings).await;
        let providers = providers.expect("the store opens");
        (ContextResolver::online(policy, folder, &providers), providers)
    })
});

libfuzzer_sys::fuzz_target!(
    init: for seed in include_str!("../seeds/event.txt").lines() {
        assert!(check(seed), "{seed}");
    },
    |text: &str| {
        check(text);
    }
);

/// Returns whether something was stored.
fn check(text: &str) -> bool {
    let (resolver, providers) = &*SERVER;
    // The ids are new for each input, so that no earlier input has named them.
    let [named, other] = [(); 2].map(|()| format!("{:x}", fastrand::u128(..)));
    let text = text.replace("$ID", &named).replace("$NOW", &issuer::seconds(SystemTime::now()).to_string());
    let Some((header, claims)) = text.split_once('\t') else { return false };
    let jwt = issuer::sign(header, claims);
    let count = || (providers.status().revocations, providers.status().event_values);
    RUNTIME.block_on(async {
        assert!(resolver.receive_event(header, None).await.result.is_err());
        let before = count();
        let (event, logout) =
            (resolver.receive_event(&jwt, None).await.result, resolver.receive_logout(&jwt).await.result);
        if event.is_ok() || logout.is_ok() {
            assert!(event.is_err() || logout.is_err());
            check_address(header, claims, event.is_ok());
        }
        let is_stored = matches!(event, Ok(true)) || matches!(logout, Ok(true));
        if is_stored {
            assert!(is_untouched(resolver, &other).await);
        } else {
            assert!(count().0 <= before.0 && count().1 <= before.1);
        }
        is_stored
    })
}

fn check_address(header: &str, claims: &str, is_event: bool) {
    let claims: Value = serde_json::from_str(claims).expect("its claims are JSON");
    let (sender, audience) =
        if is_event { ("https://events.example", "craac") } else { (issuer::NAME, "portal") };
    let audiences = claims["aud"].as_array().map_or(std::slice::from_ref(&claims["aud"]), Vec::as_slice);
    assert!(claims["iss"] == sender && audiences.iter().any(|it| it == audience));
    if is_event {
        assert!(claims["exp"].is_null() && claims["sub"].is_null());
        assert!(serde_json::from_str(header).ok().is_none_or(|it| issuer::has_type(&it, "secevent+jwt")));
    } else {
        assert!(claims["nonce"].is_null());
        assert!(claims["events"]["http://schemas.openid.net/event/backchannel-logout"].is_object());
    }
}

/// Whether this user's token is still good, and no event gives them a level.
async fn is_untouched(resolver: &ContextResolver, id: &str) -> bool {
    let (token, now, policy) = (issuer::token(id, Value::Null), SystemTime::now(), resolver.policy().core());
    let Ok(token) = resolver.verify(&Credentials { token: &token, proof: None }, None, now, None).await
    else {
        return false;
    };
    let request = Request::new(token.subject().clone(), Action::new("read"), Entity::new("records", "1"));
    let evidence = Evidence { ip: Some(fastrand::u128(..).to_be_bytes().into()), ..Evidence::default() };
    let query = Query::from(&request);
    let levels =
        resolver.read_sources(&SourceInput::new(policy, &query, &evidence, Some(&token), now), None).levels();
    let risk = policy.attribute("risk").expect("the policy has it");
    risk.level(levels.rank(risk.index)).is_none_or(|level| level == 2)
}
