//! Any body is refused, or read as another JSON reader reads it and decided soundly.

#![no_main]

use craac_core::Request;
use craac_core::internal::{Dialect, RequestParts, parse_object};
use craac_fuzz::{AUTHORIZER, check_decision};
use serde_json::Value;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match (parse_object(bytes), serde_json::from_slice::<Value>(bytes)) {
        (Ok(ours), Ok(theirs)) => assert_eq!(Value::Object(ours), theirs),
        // Only craac takes a byte-order mark.
        (Ok(_), Err(_)) => assert!(matches!(bytes, [0xEF | 0xFE | 0xFF, ..])),
        (Err(error), Ok(Value::Object(_))) => {
            assert!(
                ["is repeated", "nests deeper"].iter().any(|it| error.to_string().contains(it)),
                "{error}"
            );
        }
        (Err(_), _) => {}
    }
    for dialect in [Dialect::Craac, Dialect::AuthZen] {
        let in_two_steps =
            parse_object(bytes).and_then(|body| RequestParts::read(body, dialect)?.into_request());
        assert_eq!(RequestParts::parse(bytes, dialect).and_then(RequestParts::into_request), in_two_steps);
    }
    if let Ok(request) = Request::from_json(bytes) {
        check_decision(&AUTHORIZER, &request);
    }
});
