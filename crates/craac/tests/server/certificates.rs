//! TLS, callers known by certificate, and renewal.

use reqwest::blocking::Client;

use crate::harness::tls::Authority;
use crate::harness::{Ask, Craac, Site, alice, client, eventually};

fn start(authority: &Authority) -> Craac {
    let caller = |name, certified| {
        format!("[[callers]]\nname = '{name}'\ncertificate_name = '{certified}'\nscopes = ['decide']")
    };
    let site = Site::hospital()
        .settings("decision_log.path = 'decisions.jsonl'")
        .with_tls(authority)
        .more_settings("client_ca = 'ca.pem'")
        .more_settings(&caller("by-dns", "gateway.example"))
        .more_settings(&caller("by-uri", "spiffe://example/app"))
        .more_settings(&caller("by-common-name", "Ward 3"));
    Craac { client: authority.client(), ..site.start() }
}

/// Returns the status of a decision call, or `None` if the handshake fails.
fn status(craac: &Craac, client: &Client) -> Option<u16> {
    let response = client.post(format!("{}/v1/decide", craac.url)).json(&alice(2)).send();
    response.ok().map(|response| response.status().as_u16())
}

#[test]
fn a_certificate_names_its_caller() {
    let authority = Authority::new();
    let craac = start(&authority);
    for (common_name, names, caller) in [
        ("any", &["other.example", "gateway.example"][..], Some("by-dns")),
        ("any", &["spiffe://example/app"], Some("by-uri")),
        ("Ward 3", &[], Some("by-common-name")),
        ("Ward 3", &["other.example"], None),
        ("Ward 30", &[], None),
        ("any", &["*.example", "a.gateway.example", "spiffe://example/app/2"], None),
    ] {
        let client = authority.client_showing(&authority.client_certificate(common_name, names));
        assert_eq!(status(&craac, &client), Some(caller.map_or(401, |_| 200)), "{common_name} {names:?}");
        if let Some(caller) = caller {
            assert_eq!(craac.decisions().last().unwrap()["caller"], caller);
            client.get(format!("{}/v1/policy", craac.url)).ask().is_problem(403, "`admin`");
            client.post(format!("{}/v1/decide", craac.url)).bearer_auth("wrong").ask().is(401);
        }
    }
    assert_eq!(status(&craac, &craac.client), Some(401));
    craac.get("/readyz").is(200);
    let stranger = Authority::new().client_certificate("any", &["gateway.example"]);
    assert_eq!(status(&craac, &authority.client_showing(&stranger)), None);
    assert!(client().build().unwrap().get(format!("http://{}/healthz", craac.address())).send().is_err());
}

#[test]
fn renewed_files_are_taken_up_once_they_go_together() {
    let (old, new) = (Authority::new(), Authority::new());
    let (craac, renewed) = (start(&old), new.server_certificate());
    let (old_caller, new_caller) =
        (old.client_certificate("Ward 3", &[]), new.client_certificate("Ward 3", &[]));
    craac.site.write("cert.pem", renewed.cert);
    craac.metric_reaches("craac_tls_reloads_total{result=\"failure\"}", 1.0);
    assert_eq!(status(&craac, &old.client_showing(&old_caller)), Some(200));

    // The file has a byte-order mark and CRLF line ends, as a Windows editor saves it.
    craac.site.write("ca.pem", format!("\u{feff}{}", new.pem().replace('\n', "\r\n")));
    craac.site.write("key.pem", renewed.key);
    eventually("the new files serve", || {
        status(&craac, &new.client_showing(&new_caller)).filter(|it| *it == 200)
    });
    assert_eq!(status(&craac, &new.client_showing(&old_caller)), None);
    assert_eq!(status(&craac, &old.client()), None);
}

#[test]
fn bad_files_stop_the_start() {
    let authority = Authority::new();
    let site = || Site::hospital().with_tls(&authority);
    site().with("cert.pem", "").fails_to_start("tls.cert: the file holds no certificates");
    site()
        .with("key.pem", authority.pem())
        .fails_to_start("tls.key: the file holds no unencrypted private key");
    site().with("key.pem", authority.server_certificate().key).fails_to_start("do not go together");
    site().more_settings("client_ca = 'ca.pem'").fails_to_start("admits nobody by itself");
}

#[test]
fn craac_health_speaks_tls_when_the_settings_do() {
    let craac = start(&Authority::new());
    let mut health = craac.site.command(&["health", "--config", "craac.toml", "--listen", craac.address()]);
    assert_eq!(health.output().unwrap().stdout, b"ready\n");
}

#[test]
fn a_bundle_keeps_every_authority_however_its_files_were_joined() {
    let (own, others) = (Authority::new(), [(); 3].map(|()| Authority::new()));
    let [first, second, third] = others.each_ref().map(Authority::pem);
    let marked =
        format!("\u{feff}{first}\u{feff}{}\u{feff}{}", second.trim_end(), third.replace('\n', "\r\n  "));
    let as_utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let with_bundle = |bundle: &[u8]| {
        let settings =
            "client_ca = 'clients.pem'\n[[callers]]\nname = 'a'\ncertificate_name = 'a'\nscopes = ['decide']";
        Site::hospital().with_tls(&own).with("clients.pem", bundle).more_settings(settings)
    };
    for bundle in [marked.as_bytes(), &as_utf16, &[b"# Caf\xe9\n", marked.as_bytes()].concat()] {
        let craac = with_bundle(bundle).start();
        for authority in &others {
            assert_eq!(
                status(&craac, &own.client_showing(&authority.client_certificate("a", &[]))),
                Some(200)
            );
        }
    }
    for mixed in [[first.as_bytes(), &as_utf16].concat(), [&as_utf16, first.as_bytes()].concat()] {
        with_bundle(&mixed).fails_to_start("tls.client_ca: the file is not text, or is joined");
    }
    let craac = with_bundle((first + &second.replace(" CERT", " TRUSTED CERT")).as_bytes()).start();
    assert!(craac.site.read("stderr").contains("only 1 of the file's 2 certificates were read"));
}
