use serde_json::Value;

use super::parse_object;

fn assert_agrees(text: &str) {
    let ours = parse_object(text.as_bytes()).map(Value::Object).map_err(|error| error.to_string());
    let theirs = serde_json::from_str(text).map_err(|error| format!("body: is not valid JSON: {error}"));
    assert_eq!(ours, theirs, "{text}");
}

#[test]
fn every_short_value_is_read_or_refused_as_serde_json_does() {
    const PIECES: [&str; 20] = [
        "0", "1", "-", "+", ".", "e", "\"", "\\", "u00e9", "\\ud800", "é", "[", "]", "{", "}", ",", ":", " ",
        "\n", "null",
    ];
    for n in 0..21_usize.pow(4) {
        let value =
            [0, 1, 2, 3].map(|place| *PIECES.get(n / 21_usize.pow(place) % 21).unwrap_or(&"")).concat();
        assert_agrees(&format!("{{\"a\":{value}}}"));
    }
}

#[test]
fn long_strings_and_numbers_are_read_as_serde_json_does() {
    for length in 0..30 {
        for odd in ["", "\"", "\\\"", "\\", "\t", "\0", "\u{1f}", "\u{7f}", " ", "é", "\\ud83d\\ude00"] {
            assert_agrees(&format!(
                "{{\"{0}{odd}\":\"{0}{odd}{0}\"}}",
                "é!#".chars().cycle().take(length).collect::<String>()
            ));
        }
        for (sign, tail) in
            [("", ""), ("-", ""), ("", ".5"), ("", "e400"), ("0", ""), ("", "x"), ("", "true")]
        {
            assert_agrees(&format!("{{\"a\":[{sign}{}{tail},true,false]}} ", "9".repeat(length)));
        }
    }
}

#[test]
fn a_repeated_key_is_named_with_its_place() {
    let error = parse_object(b"{\"a\": [{\"b\": 1,\n \"\\u0062\": 2}]}").unwrap_err();
    assert_eq!(error.to_string(), "body: the key `a.b` is repeated at line 2 column 9");
}
