//! A path is read as every application would read it, or refused.

use std::cell::Cell;

use craac_context::SourcedPolicy;
use percent_encoding::percent_decode_str;
use proptest::collection::vec;
use proptest::prelude::any;
use proptest::sample::select;

use crate::harness::{for_all, load, route};

/// The fragments from which the property tests build paths.
pub(crate) const PIECES: &str = "/ / / /a /keys keys keys KEYS %6beys %256beys keyſ a . .. /.. %2e %252e %2f %252f \
                                 \\ %5c ; %3b # %23 ? %3f %00 % %25";

fn site() -> SourcedPolicy {
    load(
        "routes:
  - { path: '/{*rest}', public: true }
  - { path: '/keys/{*rest}', resource: records }
  - { path: '/files/{id}', resource: records }",
    )
}

fn get(policy: &SourcedPolicy, uri: impl AsRef<[u8]>) -> String {
    route(policy, "GET", "records.example", uri)
}

#[test]
fn each_kind_of_ambiguity_is_refused() {
    let policy = site();
    let paths = "/a/. /a/./b /a/.. /a/../keys /a/%2e%2E/keys /a/.%2e //keys /a//b /a// /a;v=1 /a%3Bv /a\\b /a%5cb \
                 /a#b /a%23b /a%00 /a%0a /a%7F /a%C2%85 /a%2fb /a%2F /a% /a%2 /a%zz /a%u002e /a%ff /a%c0%ae \
                 /a%ed%a0%80 /a%252e /a%25%32%65 /a%25u002e /KEYS /Keys/1 /key%C5%BF /%E2%84%AAeys /f%C4%B0les/1 \
                 /keys%3F /keys%3fa/b /a/..%3F keys * ?a http://records.example/keys";
    for path in paths.split(' ') {
        assert_eq!(get(&policy, path), "ambiguous_path", "{path}");
    }
    for raw in [&b"/a\xff"[..], b"/a\tb", b""] {
        assert_eq!(get(&policy, raw), "ambiguous_path", "{raw:?}");
    }
}

#[test]
fn ordinary_paths_work() {
    let policy = site();
    for (name, id) in [
        ("r%C3%A9sum%C3%A9.pdf", "résumé.pdf"),
        ("résumé.pdf", "résumé.pdf"),
        ("Annual%20Report.v2.tar.gz", "Annual Report.v2.tar.gz"),
        (".profile", ".profile"),
        ("a..b", "a..b"),
        ("100%25", "100%"),
        ("50%25%20off", "50% off"),
        ("why%3F", "why?"),
        ("a+b,c=d&e@f:g", "a+b,c=d&e@f:g"),
        ("7/", "7"),
        ("7?next=../x;%zz%2f//", "7"),
    ] {
        assert_eq!(get(&policy, format!("/files/{name}")), format!("read {id}"));
    }
    assert_eq!(get(&policy, "/"), "public");
}

#[test]
fn any_ordinary_name_comes_through_however_it_is_encoded() {
    let policy = site();
    let letters = select("aZ09 .-_~+,=@()éßİ病🩺".chars().collect::<Vec<_>>());
    for_all(2_000, vec((letters, any::<bool>()), 0..12), |letters| {
        let escape = |letter: char| letter.to_string().bytes().map(|byte| format!("%{byte:02x}")).collect();
        let spell = |(letter, is_escaped): &(char, bool)| {
            if *is_escaped { escape(*letter) } else { letter.to_string() }
        };
        let name: String = letters.iter().map(|(letter, _)| letter).collect();
        let uri = format!("/files/{}x", letters.iter().map(spell).collect::<String>());
        assert_eq!(get(&policy, uri), format!("read {name}x"));
    });
}

/// Returns the first segment as an application would see it. Each bit of `habits` turns on one way of
/// rewriting the path.
pub(crate) fn first_segment(uri: &str, habits: u8) -> String {
    let has = |bit: u8| habits >> bit & 1 == 1;
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let up_to = |text: &str, ends: &[char]| text.split(ends).next().unwrap().to_owned();
    let mut path = decode(&up_to(uri, &['?']));
    if has(0) {
        path = decode(&path);
    }
    if has(1) {
        path = up_to(&path, &['?', '#', '\0']);
    }
    if has(2) {
        path = path.replace('\\', "/");
    }
    if has(3) {
        path = path.to_uppercase().to_lowercase();
    }
    let mut segments = Vec::new();
    for segment in path.split('/').map(|segment| up_to(segment, if has(4) { &[';'] } else { &[] })) {
        match segment.as_str() {
            "" | "." => {}
            ".." => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    segments.into_iter().next().unwrap_or_default()
}

#[test]
fn no_application_finds_a_protected_page_behind_a_public_path() {
    let (policy, public) = (site(), Cell::new(0));
    for_all(20_000, vec(select(PIECES.split(' ').collect::<Vec<_>>()), 1..6), |pieces| {
        let uri = format!("/{}", pieces.concat());
        if get(&policy, &uri) == "public" {
            public.set(public.get() + 1);
            (0..32).for_each(|habits| assert_ne!(first_segment(&uri, habits), "keys", "{uri}"));
        }
    });
    assert!(public.get() > 500, "{public:?}");
}
