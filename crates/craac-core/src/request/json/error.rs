//! Why the reader stopped.

use serde_json::Value;

use super::MAX_DEPTH;
use crate::request::FieldError;
use crate::spelling::excerpt;

/// It is boxed, so that the reader's results stay small.
pub(in crate::request) struct JsonError(Box<Details>);

struct Details {
    cause: Cause,
    offset: usize,
    /// The keys that lead to the fault, innermost first.
    keys: Vec<String>,
}

#[derive(Clone, Copy)]
pub(super) enum Cause {
    Syntax,
    RepeatedKey,
    TooDeep,
}

impl JsonError {
    pub(super) fn new(cause: Cause, offset: usize) -> Self {
        Self(Box::new(Details { cause, offset, keys: Vec::new() }))
    }

    #[cold]
    pub(super) fn within(mut self, key: &str) -> Self {
        self.0.keys.push(excerpt(key).into());
        self
    }

    /// `text` is the whole body.
    #[cold]
    pub(super) fn describe(self, text: &str) -> FieldError {
        let Details { cause, offset, keys } = *self.0;
        let path = Vec::from_iter(keys.into_iter().rev()).join(".");
        let (problem, offset) = match cause {
            Cause::Syntax => return syntax_error(text),
            // The reader has passed the colon.
            Cause::RepeatedKey => (format!("the key `{path}` is repeated"), offset - 1),
            Cause::TooDeep => {
                (format!("`{}` nests deeper than the limit of {MAX_DEPTH}", excerpt(&path)), offset)
            }
        };
        let lines = text.as_bytes().get(..offset).unwrap_or_default().split(|byte| *byte == b'\n');
        FieldError::new("body", problem).at(lines.fold((0, 0), |(count, _), line| (count + 1, line.len())))
    }
}

fn syntax_error(text: &str) -> FieldError {
    if text.trim().is_empty() {
        return FieldError::new("body", "is empty").with_help("send a JSON object");
    }
    let Err(error) = serde_json::from_str::<Value>(text) else {
        return FieldError::new("body", "is not valid JSON");
    };
    // `serde_json` cannot show its message without the position, so the position is stripped here.
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    FieldError::new("body", format_args!("is not valid JSON: {cause}")).at((error.line(), error.column()))
}
