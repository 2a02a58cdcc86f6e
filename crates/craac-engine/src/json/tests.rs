use serde::Serialize;
use serde_json::json;

use super::write_json;

fn written(value: &impl Serialize) -> String {
    let mut bytes = b",".to_vec();
    write_json(&mut bytes, value);
    String::from_utf8(bytes.split_off(1)).unwrap()
}

#[test]
fn a_character_is_escaped_wherever_it_stands() {
    for c in ('\0'..='\u{84}').chain(['é', '\u{2027}', '😀']) {
        for (before, after) in (0..36).flat_map(|before| (0..18).map(move |after| (before, after))) {
            let text = format!("{}{c}{}", "a".repeat(before), "b".repeat(after));
            assert_eq!(written(&text), json!(text).to_string());
        }
    }
    assert_eq!(written(&"\u{85}\u{2028}\u{2029}"), r#""\u0085\u2028\u2029""#);
}

#[test]
fn values_are_written_as_serde_json_writes_them() {
    #[derive(Serialize)]
    struct Outer<T> {
        #[serde(skip_serializing_if = "Option::is_none")]
        absent: Option<u8>,
        #[serde(flatten)]
        inner: T,
    }
    #[derive(Serialize)]
    struct Inner(&'static str);
    let numbers = json!([0, -1, u64::MAX, i64::MIN, 0.1, 1.0, -0.0, 1e-7, 1e21, f64::MIN_POSITIVE]);
    let value = json!({ "": [], "a\"": {}, ",": [[], [","], { "b": null }], "numbers": numbers });
    let empty = Outer { absent: None, inner: () };
    let all = (Outer { absent: None, inner: &value }, empty, Inner(","), f64::NAN, true, Some('c'));
    assert_eq!(written(&all), serde_json::to_string(&all).unwrap());
}
