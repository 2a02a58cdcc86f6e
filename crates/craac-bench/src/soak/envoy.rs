//! One gRPC connection, on which a client asks as Envoy would.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use envoy_types::pb::envoy::service::auth::v3::CheckResponse;
use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use prost::Message;
use ureq::http::{HeaderMap, HeaderName};

use crate::grpc::{Frames, check_request};
use crate::server::{CALLER_KEY, Call, Reply};

pub struct Envoy {
    stream: TcpStream,
    frames: Frames,
}

impl Envoy {
    pub fn connect(port: u16) -> Result<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(10)))?;
        Ok(Self { stream, frames: Frames::new(&[("x-craac-key", CALLER_KEY)]) })
    }

    /// Asks what this forward-auth check does, and returns the answer in that check's form.
    pub fn check(&mut self, call: &Call) -> Result<Reply> {
        self.frames.add_check(&check_request(call));
        let message = loop {
            self.stream.write_all(&std::mem::take(&mut self.frames.output))?;
            let mut buffer = [0; 4096];
            let count = self.stream.read(&mut buffer)?;
            ensure!(count > 0, "the server closed a gRPC connection");
            if let Some((_, message)) = self.frames.read(&buffer[..count])?.pop() {
                break message;
            }
        };
        let response = CheckResponse::decode(&*message)?;
        let (status, options, body) = match response.http_response.context("an answer is empty")? {
            HttpResponse::OkResponse(permit) => (200, permit.headers, String::new()),
            HttpResponse::DeniedResponse(denial) => {
                (denial.status.unwrap_or_default().code, denial.headers, denial.body)
            }
            _ => anyhow::bail!("an answer is neither a permit nor a denial"),
        };
        // Envoy goes by this code alone.
        ensure!(
            response.status.is_some_and(|it| (it.code == 0) == (status == 200)),
            "an answer contradicts itself"
        );
        let mut headers = HeaderMap::new();
        for header in options.into_iter().filter_map(|option| option.header) {
            headers.append(HeaderName::try_from(header.key)?, header.value.try_into()?);
        }
        Ok(Reply { status: status.try_into()?, headers, body })
    }
}
