//! Callers that are known by their address.

use std::net::IpAddr;

use reqwest::Method;

use super::{ADMIN, DECIDING, ask, guarded, site};
use crate::harness::{Craac, client};

const CALLERS: &str = "[[callers]]\nname = 'pods'\nnetworks = ['127.0.1.0/24', '2001:db8::/32']\nscopes = ['decide']\n\
                       [[callers]]\nname = 'ingress'\nnetworks = ['127.0.1.7']\nscopes = ['decide']";

fn calling_from(craac: Craac, address: [u8; 4]) -> Craac {
    Craac { client: client().local_address(IpAddr::from(address)).build().unwrap(), ..craac }
}

#[test]
fn the_narrowest_network_names_the_caller_and_it_may_only_decide() {
    let mut craac = guarded().more_settings(CALLERS).start();
    for (address, name) in [([127, 0, 1, 9], "pods"), ([127, 0, 1, 7], "ingress")] {
        craac = calling_from(craac, address);
        for path in DECIDING.into_iter().chain(["/v1/ext-authz/open"]) {
            ask(&craac, Method::POST, path, &[]).is(200);
            assert_eq!(craac.decisions().last().unwrap()["caller"], name);
        }
        for (method, path) in ADMIN.into_iter().chain([(Method::PUT, "/v1/signals/badge")]) {
            ask(&craac, method, path, &[]).is(403);
        }
    }
}

#[test]
fn only_the_connections_own_address_counts() {
    let craac = calling_from(guarded().more_settings(CALLERS).start(), [127, 0, 2, 7]);
    let claims = [("x-forwarded-for", "127.0.1.7"), ("x-real-ip", "127.0.1.7")];
    ask(&craac, Method::POST, "/v1/decide", &claims).is(401);
    ask(&craac, Method::GET, "/v1/ext-authz/open", &claims).rules(403, "unknown_caller");
}

#[test]
fn a_key_outranks_the_address_and_must_be_right() {
    let craac = calling_from(guarded().more_settings(CALLERS).start(), [127, 0, 1, 7]);
    ask(&craac, Method::POST, "/v1/decide", &[("x-craac-key", "wrong")]).is(401);
    ask(&craac, Method::POST, "/v1/decide", &[("x-craac-key", "app-key")]).is(200);
    assert_eq!(craac.decisions()[0]["caller"], "app");
    ask(&craac, Method::GET, "/v1/ext-authz/open", &[("authorization", "Bearer the-users")]).is(200);
}

#[test]
fn an_address_is_never_enough_for_more_than_deciding() {
    for (fields, complaint) in [
        ("networks = ['10.0.0.0/8']\nscopes = ['decide', 'admin']", "only the scope `decide`"),
        ("networks = ['10.0.0.0/8']\nscopes = ['revoke']", "only the scope `decide`"),
        ("networks = ['10.0.0.0/8']\nsignals = ['badge']", "no `signals`"),
        ("networks = ['10.0.0.0/8']\nkey_file = 'craac.toml'\nscopes = ['decide']", "give one of"),
        ("networks = []\nscopes = ['decide']", "give one of"),
        ("networks = ['10.0.0.1/8']\nscopes = ['decide']", "host bits"),
        ("networks = ['127.0.1.7/32']\nscopes = ['decide']", "also that of `ingress`"),
    ] {
        site().settings(&format!("{CALLERS}\n[[callers]]\nname = 'a'\n{fields}")).fails_to_start(complaint);
    }
}
