//! A whole response, with assertions on it.

use std::io::{BufRead, BufReader};

use reqwest::blocking::RequestBuilder;
use reqwest::header::{HeaderMap, HeaderName};
use serde_json::Value;

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
}

pub(crate) trait Ask {
    fn ask(self) -> Reply;
}

impl Ask for RequestBuilder {
    #[track_caller]
    fn ask(self) -> Reply {
        let response = self.send().unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        // A stream of events has no end, so its first event stands for its body.
        let body = if headers.get("content-type").is_some_and(|it| it == "text/event-stream") {
            let lines = BufReader::new(response).lines().map(Result::unwrap);
            lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")
        } else {
            response.text().unwrap()
        };
        Reply { status, headers, body }
    }
}

impl Reply {
    pub(crate) fn parse(bytes: &[u8]) -> Self {
        let text = String::from_utf8_lossy(bytes);
        let (head, body) = text.split_once("\r\n\r\n").unwrap_or_else(|| panic!("no response in {text:?}"));
        let header = |line: &str| {
            let (name, value) = line.split_once(": ").unwrap();
            (name.parse::<HeaderName>().unwrap(), value.parse().unwrap())
        };
        let status = head.split(' ').nth(1).unwrap().parse().unwrap();
        Self { status, headers: head.lines().skip(1).map(header).collect(), body: body.into() }
    }

    /// Asserts the status.
    #[track_caller]
    pub(crate) fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{self:#?}");
        self
    }

    /// Asserts an RFC 9457 problem whose detail holds the text.
    #[track_caller]
    pub(crate) fn is_problem(&self, status: u16, text: &str) {
        assert_eq!(
            (self.status, self.header("content-type")),
            (status, Some("application/problem+json")),
            "{self:#?}"
        );
        let problem = self.json();
        assert_eq!(problem["status"], status);
        assert!(problem["detail"].as_str().unwrap().contains(text), "{text:?} is not in {problem}");
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}
