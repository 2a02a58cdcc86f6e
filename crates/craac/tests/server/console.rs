//! The console's files, and the console in a browser.

use std::fs;
use std::process::Command;

use crate::harness::replaying::edited;
use crate::harness::tokens::{SigningKey, jwks};
use crate::harness::{Site, repository, shipped, unmarked};
use crate::requirements::company;

const KEY: &str = "the-admins-key";
const MARKUP: &str = "<img src=x onerror=alert(1)><b>bold</b>";

fn locked(site: Site) -> Site {
    let caller =
        |name, scope| format!("[[callers]]\nname = '{name}'\nkey_file = '{name}'\nscopes = ['{scope}']\n");
    site.with("admin", KEY)
        .with("app", "the-apps-key")
        .settings(&(caller("admin", "admin") + &caller("app", "decide")))
}

#[test]
fn every_file_is_built_in_and_open_under_a_strict_security_policy() {
    let craac = locked(Site::hospital()).start();
    craac.get("/v1/policy").is(401);
    let files: Vec<_> = fs::read_dir(repository().join("crates/craac-server/console/src")).unwrap().collect();
    assert!(files.len() > 10);
    for file in files.into_iter().map(Result::unwrap) {
        let name = file.file_name().into_string().unwrap();
        let (path, media_type) = match name.rsplit_once('.').unwrap() {
            ("types", "js") => continue,
            ("index", "html") => ("/".into(), "text/html"),
            (_, "js") => (format!("/console/{name}"), "text/javascript"),
            (_, "css") => (format!("/console/{name}"), "text/css"),
            _ => (format!("/console/{name}"), "image/svg+xml"),
        };
        let reply = craac.get(&path).is(200);
        assert_eq!(reply.body, fs::read_to_string(file.path()).unwrap());
        assert!(reply.header("content-type").unwrap().starts_with(media_type), "{name}");
        assert_eq!(reply.header("x-content-type-options"), Some("nosniff"));
        let policy = reply.header("content-security-policy").unwrap();
        let demands = ["default-src 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'"];
        assert!(demands.iter().all(|demand| policy.contains(demand)), "{policy}");
        assert!(!policy.contains("unsafe") && !policy.contains(['*', ':']), "{policy}");
    }
    craac.get("/console/package.json").is(404);
}

#[test]
#[ignore = "needs Chromium and Node on PATH, and `npm ci` in crates/craac-server/console"]
fn the_console_works_in_chromium() {
    let described = edited(&unmarked("policy.yaml"), "How the requester authenticated", MARKUP);
    let marked_up = format!("{described}description: {MARKUP}\n");
    let marked_up =
        edited(&marked_up, "  statistics:\n", &format!("  statistics:\n    description: {MARKUP}\n"));
    let marked_up = edited(&marked_up, "    carol:", "    \"o'<b>neil\": { roles: [staff] }\n    carol:");
    let (open, paper) =
        (Site::new(&marked_up).start(), locked(Site::new(&shipped("examples/paper.yaml"))).start());
    let gateway = Site::new(&shipped("examples/departments.yaml")).start();
    let company = Site::new(&company())
        .with_company_data("config/examples/countries.mmdb")
        .with("keys.json", jwks(&[&SigningKey::new("k1")]))
        .start();
    let output = Command::new("node")
        .arg("test/console.test.js")
        .current_dir(repository().join("crates/craac-server/console"))
        .envs([("OPEN_URL", &*open.url), ("LOCKED_URL", &paper.url), ("ADMIN_KEY", KEY), ("MARKUP", MARKUP)])
        .envs([("GATEWAY_URL", &gateway.url), ("COMPANY_URL", &company.url)])
        .env("OPEN_POLICY", open.site.path("policy.yaml"))
        .output()
        .expect("node is on PATH");
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{stdout}{stderr}");
}
