//! The limit on signals in memory.

use std::path::Path;

use craac_context::{ContextResolver, NotStored, Providers, SignalError, SignalTarget};

use crate::harness::load;

#[tokio::test]
async fn a_million_signals_fit_and_no_more() {
    let providers = Providers::start(Default::default(), Default::default()).await.unwrap();
    let policy = load("sources: { trust: { from: signal, name: badge, per: subject, ttl: 1h } }");
    let resolver = ContextResolver::online(policy, Path::new("."), &providers);
    let write = async |number: u32, level: Option<u8>| {
        let subject = SignalTarget { subject: Some(number.to_string()), ..SignalTarget::default() };
        resolver.write_signal("badge", &subject, level.map(Into::into)).await
    };
    for number in 0..1_000_000 {
        write(number, Some(3)).await.unwrap();
    }
    let full = Err(SignalError::NotStored(NotStored("the store is at its limit of 1,000,000 signals")));
    assert_eq!(write(1_000_000, Some(3)).await, full);
    // A level can still be lowered, and a withdrawal makes room.
    write(7, Some(0)).await.unwrap();
    write(8, None).await.unwrap();
    write(1_000_000, Some(3)).await.unwrap();
    assert_eq!(providers.status().signals, 1_000_000);
}
