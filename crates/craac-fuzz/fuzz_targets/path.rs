//! A path that gets a route gets the one that the most lenient application would give it.

#![no_main]

use craac_context::{Destination, Target};
use craac_fuzz::AUTHORIZER;

libfuzzer_sys::fuzz_target!(|uri: &[u8]| {
    let Ok(destination) = AUTHORIZER.policy().route(&Target { method: "GET", host: "example", uri }) else {
        return;
    };
    let ours = match &destination {
        Destination::Public => "public",
        Destination::Protected(_, resource) => &resource.kind,
    };
    let segments = read_leniently(uri);
    let theirs = match segments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["public", "secret", ..] | ["patients", _, "dna"] => "dna",
        ["public", ..] => "public",
        ["patients", ..] => "statistics",
        _ => "nothing",
    };
    assert_eq!(ours, theirs, "{segments:?}");
});

/// Decodes again and again, ignores case and `;` parameters, takes `\` for `/`, and resolves dots.
fn read_leniently(uri: &[u8]) -> Vec<String> {
    let mut path = uri.split(|byte| b"?#".contains(byte)).next().unwrap_or_default().to_vec();
    let escape_at = |path: &[u8]| {
        path.windows(3).enumerate().find_map(|(at, window)| {
            let [high, low] = [window[1], window[2]].map(|digit| char::from(digit).to_digit(16));
            (window[0] == b'%').then_some((at, (high? * 16 + low?) as u8))
        })
    };
    while let Some((at, byte)) = escape_at(&path) {
        path.splice(at..at + 3, [byte]);
    }
    let mut segments = Vec::new();
    for segment in String::from_utf8_lossy(&path).to_uppercase().to_lowercase().split(['/', '\\']) {
        match segment.split([';', '\0']).next().unwrap_or_default() {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name.to_owned()),
        }
    }
    segments
}
