//! `craac-client`.

mod calls;
mod guard;
mod other_answers;
mod settings;
mod watch;

use std::time::Duration;

use craac_client::{Action, Client, ClientBuilder, Entity, Request};

/// Returns a client builder whose timeout is long enough for a busy machine.
fn builder(url: &str) -> ClientBuilder {
    Client::builder(url).timeout(Duration::from_secs(30))
}

/// Runs a call on the thread's runtime. Pooled connections need the runtime to outlive each call.
fn wait<T>(call: impl Future<Output = T>) -> T {
    thread_local! {
        static RUNTIME: tokio::runtime::Runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    }
    RUNTIME.with(|runtime| runtime.block_on(call))
}

fn reads(user: &str, group: &str) -> Request {
    Request::new(Entity::new("user", user), Action::new("read"), Entity::new(group, "7"))
}

/// Alice's request, which the hospital permits at channel level 2 and above.
fn alice(channel: i64) -> Request {
    reads("alice", "statistics")
        .with_context("etoken", "password")
        .with_context("location", "zone-4")
        .with_context("channel", channel)
        .with_context("intrusion_response", 3)
}
