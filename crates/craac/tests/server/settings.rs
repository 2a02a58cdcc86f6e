//! Where settings come from, and which are refused.

use std::fs::{self, File};
use std::os::unix::net::UnixListener;

use craac_server::key_sha256;
use reqwest::Method;

use crate::harness::lifetime::complaint_of;
use crate::harness::{Ask, Site, alice, shipped};

#[test]
fn a_variable_overrides_the_file_and_a_flag_both() {
    for (variable, flags, expected) in [
        ("", &[][..], "file"),
        ("variable", &[], "variable"),
        ("variable", &["--decision-log", "flag"], "flag"),
    ] {
        let craac = Site::hospital().settings("[decision_log]\npath = 'file'").start_with(|serve| {
            serve.env("CRAAC_DECISION_LOG__PATH", variable).args(flags);
        });
        craac.decide(&alice(2));
        for name in ["file", "variable", "flag"] {
            assert_eq!(craac.site.read(name).lines().count(), usize::from(name == expected), "{name}");
        }
    }
}

#[test]
fn variables_can_give_callers_and_lists() {
    let craac = Site::hospital().with("second.key", "two").start_with(|serve| {
        serve.envs([
            ("CRAAC_CALLERS__0__NAME", "first"),
            ("CRAAC_CALLERS__0__KEY_SHA256", &key_sha256("one")),
            ("CRAAC_CALLERS__0__SCOPES", "decide, admin"),
            ("CRAAC_CALLERS__1__NAME", "2"),
            ("CRAAC_CALLERS__1__KEY_FILE", "second.key"),
            ("CRAAC_CALLERS__1__SCOPES", "decide"),
            ("CRAAC_GATEWAY__TRUSTED_PROXIES", "10.0.0.0/8,::1"),
            ("CRAAC_GATEWAY__SHOW_ADVICE", "true"),
            ("CRAAC_LOG_FORMAT", "JSON"),
        ]);
    });
    for (key, status) in [("one", 200), ("two", 403), ("three", 401)] {
        craac.request(Method::GET, "/v1/policy").bearer_auth(key).ask().is(status);
    }
    for line in craac.site.read("stderr").lines() {
        assert!(serde_json::from_str::<serde_json::Value>(line).unwrap()["message"].is_string(), "{line}");
    }
}

#[test]
fn an_unknown_variable_is_named_unless_kubernetes_set_it() {
    let craac = Site::hospital().start_with(|serve| {
        let by_kubernetes = ["CRAAC_PORT", "CRAAC_PORT_8420_TCP", "CRAAC_SERVICE_HOST", "CRAAC_REDIS_PORT"];
        serve.envs(by_kubernetes.map(|name| (name, "tcp://service"))).env("CRAAC_DECISION_LOG", "MARKER");
    });
    let messages = craac.site.read("stderr");
    assert_eq!(messages.matches("CRAAC_").count(), 1, "{messages}");
    assert!(messages.contains("CRAAC_DECISION_LOG") && !messages.contains("MARKER"), "{messages}");
}

#[test]
fn paths_in_a_file_are_relative_to_it() {
    let site = Site::new("not this one");
    fs::create_dir(site.path("etc")).unwrap();
    let settings = "policy = 'policy.yaml'\ndecision_log.path = 'log'\n\
                    [[callers]]\nname = 'a'\nkey_file = 'key'\nscopes = ['decide']\n\
                    [[callers]]\nname = 'b'\nkey_file = '../key'\nscopes = ['decide']";
    let site = site.with("etc/craac.toml", settings).with("etc/policy.yaml", shipped("policy.yaml"));
    let site = site.with("etc/key", "one").with("key", "two");
    let (mut serve, messages) = (site.command(&["serve"]), File::create(site.path("stderr")).unwrap());
    serve.env("CRAAC_CONFIG", "etc/craac.toml").stderr(messages);
    let craac = site.start_with(|command| *command = serve);
    for key in ["one", "two"] {
        craac.request(Method::POST, "/v1/decide").bearer_auth(key).json(&alice(2)).ask().is(200);
    }
    assert_eq!(craac.site.read("etc/log").lines().count(), 2);
}

#[test]
fn a_bad_setting_stops_the_start_and_is_named() {
    let caller = |rest: &str| format!("[[callers]]\nname = 'app'\n{rest}");
    let deciding = |rest: &str| caller(&format!("scopes = ['decide']\n{rest}"));
    let site = || Site::hospital().with("key", "one").with("blank", "\n").with("two-lines", "a\nb");
    for (settings, expected) in [
        ("lisen = ''".into(), "`lisen`"),
        ("[tls]\ncertificate = 'a'".into(), "`certificate`"),
        ("[decision_log]\nmasks = []".into(), "`masks`"),
        ("[gateway]\nproxies = []".into(), "`proxies`"),
        ("[signals]\nredis = ''".into(), "`redis`"),
        ("policy = 'again.yaml'".into(), "line 2"),
        ("allow_anonymous = 'perhaps'".into(), "allow_anonymous"),
        ("shutdown_delay_seconds = -1".into(), "shutdown_delay_seconds"),
        ("log_level = 'loud'".into(), "log_level"),
        ("public_url = 'pdp.example'".into(), "public_url"),
        ("tls.cert = 'cert.pem'".into(), "both `tls.cert` and `tls.key`"),
        ("gateway.trusted_proxies = ['gateway']".into(), "trusted_proxies"),
        ("decision_log.on_failure = 'ignore'".into(), "`refuse` or `drop` for key `decision_log.on_failure`"),
        ("decision_log.path = 'no/folder'".into(), "cannot open the decision log"),
        ("decision_log.mask = ['subject.id']".into(), "not a JSON Pointer"),
        ("decision_log.mask = ['/decision']".into(), "not a JSON Pointer"),
        ("decision_log.mask = ['/subject/ssn']".into(), "would hide nothing"),
        ("decision_log.mask = ['/subject/properties/*']".into(), "would hide nothing"),
        ("decision_log.mask = ['/context/ssn/']".into(), "would hide nothing"),
        (deciding(""), "give one of"),
        (deciding("key_file = 'key'\ncertificate_name = 'a'"), "give one of"),
        (deciding("key_sha256 = 'abc'"), "64 hex digits"),
        (deciding(&format!("key_sha256 = '{}'", key_sha256(""))), "empty key"),
        (deciding("key_file = 'absent'"), "absent"),
        (deciding("key_file = 'blank'"), "on one line"),
        (deciding("key_file = 'two-lines'"), "on one line"),
        (deciding("key_file = 'key'\n").repeat(2), "is also that of"),
        (deciding("certificate_name = 'a'"), "`tls.client_ca` must be set"),
        (deciding("certificate_name = ''"), "`certificate_name` is empty"),
        (caller("key_file = 'key'"), "it may do nothing"),
        (caller("key_file = 'key'\nscopes = ['root']"), "`decide`, `admin`, `revoke`"),
        ("[[callers]]\nname = ''".into(), "`name` is empty"),
    ] {
        site().settings(&settings).fails_to_start(expected);
    }
    site().with("craac.toml", b"\n# Z\xfcrich").fails_to_start("line 2 is not UTF-8");
    let site = site().settings("decision_log.path = 'socket'");
    let _socket = UnixListener::bind(site.path("socket")).unwrap();
    site.fails_to_start("cannot open the decision log");
}

#[test]
fn a_complaint_quotes_no_secret() {
    for (settings, expected) in [
        ("[signals]\nredis_url = \"redis://:MARKER@", "line 3"),
        ("signals = 'redis://:MARKER@'", "signals"),
        ("signals.redis_url = 'MARKER'", "redis"),
        ("callers = ['MARKER']", "callers"),
        ("[[callers]]\nname = 'app'\nkey = 'MARKER'", "`key`"),
        ("[[callers]]\nname = 'app'\nkey_sha256 = 'MARKER'", "key_sha256"),
    ] {
        let complaint = Site::hospital().settings(settings).complaint();
        assert!(complaint.contains(expected) && !complaint.contains("MARKER"), "{complaint}");
    }
}

#[test]
fn there_is_no_start_without_a_good_policy() {
    let site = Site::hospital();
    for (flags, expected) in [
        (&[][..], "no policy"),
        (&["--policy", "absent.yaml"], "cannot read absent.yaml"),
        (&["--config", "absent.toml"], "absent.toml"),
        (&["--policy", "policy.yaml", "--listen", "8420"], "not an address and port"),
    ] {
        let complaint = complaint_of(site.command(&["serve"]).args(flags));
        assert!(complaint.contains(expected), "{complaint}");
    }
    Site::new("").fails_to_start("policy.yaml has 1 error");
    Site::new(&shipped("policy.yaml").replace("[staff]", "[stuff]")).fails_to_start("stuff");
}

#[test]
fn a_message_names_the_whole_key_and_an_invisible_cause() {
    for (settings, message) in [
        ("[[callers]]\nname = [1]", "`callers[0].name`"),
        ("[[callers]]\nkey_file = 'key'", "\"callers[0].name\""),
        ("[[callers]]\nname = 'a'\nsignals = [[]]", "`callers[0].signals[0]`"),
        ("# A\u{a0}note.\nlog_level\u{a0}= 'info'", "line 3 has a no-break space, U+00A0"),
        ("log_level =\u{a0}'info'", "line 2 has a no-break space, U+00A0"),
        ("decision_log.mask = ['/a#b',\u{a0}'/c']", "line 2 has a no-break space, U+00A0"),
        ("log_level = # A\u{a0}note.", "TOML parse error at line 2"),
        ("\u{200b}[tls]", "line 2 has the invisible U+200B"),
        ("# A\u{a0}note.\nlog_level = ", "TOML parse error at line 3"),
    ] {
        Site::hospital().settings(settings).fails_to_start(message);
    }
}
