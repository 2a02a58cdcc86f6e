//! The first release and this one on one Redis. `.ci/run` builds the first as `craac-eda1fd1`.

use std::process::Command;

use reqwest::Method;
use serde_json::json;

use crate::harness::redis::{Redis, agree, site};
use crate::harness::{Ask, Craac};

fn old_replica(redis: &Redis) -> Craac {
    let (site, mut serve) = (site(&redis.url()), Command::new("craac-eda1fd1"));
    serve.args(["serve", "--config", "craac.toml", "--listen", "127.0.0.1:0"]).current_dir(site.path(""));
    site.spawn(serve)
}

#[test]
#[ignore = "needs redis-server and craac-eda1fd1"]
fn the_signals_of_the_first_release_count_and_both_run_side_by_side() {
    let (redis, badge) =
        (Redis::start(), |subject: &str, value: u8| json!({ "subject": subject, "value": value }));
    let old = old_replica(&redis);
    old.get("/v1/revocations").is(404);
    old.put_signal("badge", &badge("alice", 4)).is(204);
    old.put_signal("badge", &badge("bob", 0)).is(204);
    drop(old);

    let both = [redis.replica(), old_replica(&redis)];
    agree(&both, "alice", "4 from signal");
    agree(&both, "bob", "0 from signal");
    both[0].revoke(json!({ "subject": "mallory" }));
    for (writer, other) in [(&both[0], &both[1]), (&both[1], &both[0])] {
        writer.signal("ids", 3);
        agree(&both, "carol", "3 from signal");
        other.request(Method::DELETE, "/v1/signals/ids").ask().is(204);
        agree(&both, "carol", "1 from default");
    }

    // Going back works too, and leaves the revocations for the next upgrade.
    both[0].put_signal("badge", &badge("dave", 2)).is(204);
    drop(both);
    agree(&[old_replica(&redis)], "dave", "2 from signal");
    assert_eq!(redis.replica().revocations()[0]["subject"]["id"], "mallory");
}
