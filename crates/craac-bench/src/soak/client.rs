//! One client of the soak. It has a subject of its own, so it knows what every answer must be.

use std::io::Write;
use std::net::TcpStream;

use anyhow::{Context as _, Result, ensure};
use craac_bench::workload::Context;
use serde_json::{Value, json};
use ureq::Agent;

use super::editor::Editor;
use crate::issuer::Issuer;
use crate::server::{Call, Reply, agent};

pub struct Client<'c> {
    subject: String,
    port: u16,
    agent: Agent,
    issuer: &'c Issuer,
    editor: &'c Editor,
    random: fastrand::Rng,
    /// The `etoken` of the client's token, and the `intrusion_response` of its last signal.
    current: Context,
    token: String,
    counts: Counts,
}

#[derive(Default)]
pub struct Counts {
    pub requests: u64,
    pub decisions: u64,
    pub tokens: u64,
    pub signals: u64,
    pub bad_requests: u64,
}

impl<'c> Client<'c> {
    pub fn new(number: usize, port: u16, issuer: &'c Issuer, editor: &'c Editor) -> Self {
        Self {
            subject: format!("doctor-{number}"),
            agent: agent(),
            random: fastrand::Rng::with_seed(number as u64),
            current: Context::from_index(0),
            token: String::new(),
            counts: Counts::default(),
            port,
            issuer,
            editor,
        }
    }

    pub fn run(mut self, is_running: impl Fn() -> bool) -> Result<Counts> {
        self.log_in()?;
        self.signal()?;
        while is_running() {
            let context = self.context();
            match self.random.u8(..20) {
                0..2 => self.log_in()?,
                2..4 => self.signal()?,
                4..6 => self.send_bad_request(context)?,
                6 => self.batch()?,
                7..10 => self.check_decisions(Call::post("/v1/decide", self.request(context)), &[context])?,
                10..13 => self.check_decisions(
                    Call::post("/access/v1/evaluation", self.request(context)),
                    &[context],
                )?,
                _ => self.check_decisions(
                    Call::get("/v1/forward-auth", context.gateway_headers(&self.token)),
                    &[context],
                )?,
            }
        }
        Ok(self.counts)
    }

    fn context(&mut self) -> Context {
        Context { location: self.random.usize(..5), channel: self.random.usize(..5), ..self.current }
    }

    fn request(&self, context: Context) -> Value {
        let mut request = context.request();
        request["subject"]["id"] = self.subject.as_str().into();
        request["context"] = json!({ "evidence": {
            "token": self.token,
            "ip": format!("10.{}.0.7", context.location),
            "tls_version": format!("1.{}", context.channel.min(3)),
            "client_certificate": context.channel == 4,
        } });
        request
    }

    fn log_in(&mut self) -> Result<()> {
        self.current.etoken = self.random.usize(1..=4);
        self.token = self.issuer.token(&self.subject, self.current.etoken)?;
        self.counts.tokens += 1;
        Ok(())
    }

    fn signal(&mut self) -> Result<()> {
        self.current.intrusion_response = self.random.usize(..5);
        self.counts.signals += 1;
        self.expect_status(Call::signal(&self.subject, self.current.intrusion_response).with_key(), 204)
    }

    fn batch(&mut self) -> Result<()> {
        let contexts: Vec<Context> = (0..20).map(|_| self.context()).collect();
        let items: Vec<Value> = contexts.iter().map(|context| self.request(*context)).collect();
        self.check_decisions(Call::post("/access/v1/evaluations", json!({ "evaluations": items })), &contexts)
    }

    fn send_bad_request(&mut self, context: Context) -> Result<()> {
        let request = self.request(context).to_string();
        let truncated = &request[..self.random.usize(..request.len())];
        let mut headers = context.gateway_headers(&self.token);
        self.counts.bad_requests += 1;
        match self.random.u8(..6) {
            0 => self.expect_status(Call::post("/v1/decide", truncated).with_key(), 400),
            1 => self.expect_status(Call::post("/access/v1/evaluation", "[".repeat(5000)).with_key(), 400),
            2 => self.expect_status(Call::get("/v1/policy", Vec::new()), 401),
            3 => {
                headers[0].1.truncate(self.token.len() - 4);
                self.counts.decisions += 1;
                self.expect_status(Call::get("/v1/forward-auth", headers).with_key(), 401)
            }
            4 => {
                headers
                    .iter_mut()
                    .for_each(|(_, value)| *value = value.replace("/statistics", "/public/../statistics"));
                self.counts.decisions += 1;
                self.expect_status(Call::get("/v1/forward-auth", headers).with_key(), 403)
            }
            _ => {
                let text = Call::post("/v1/decide", &request).with_key().to_text();
                let abandoned = &text.as_bytes()[..self.random.usize(..text.len())];
                Ok(TcpStream::connect(("127.0.0.1", self.port))?.write_all(abandoned)?)
            }
        }
    }

    /// Sends a call, and checks its decisions against the formula, at the OLoA of the revision that answered.
    fn check_decisions(&mut self, call: Call, contexts: &[Context]) -> Result<()> {
        let reply = self.send(&call.with_key())?;
        let level =
            self.editor.level_of(reply.headers.get("x-craac-revision").context("no revision")?.as_bytes())?;
        let expected: Vec<bool> = contexts.iter().map(|context| context.meets_oloa(level)).collect();
        ensure!(
            reply.permits()? == expected,
            "a wrong answer to {contexts:?} at level {level}: {}",
            reply.body
        );
        self.counts.decisions += contexts.len() as u64;
        Ok(())
    }

    fn expect_status(&mut self, call: Call, status: u16) -> Result<()> {
        let reply = self.send(&call)?;
        ensure!(reply.status == status, "{} gave {}, not {status}: {}", call.path, reply.status, reply.body);
        Ok(())
    }

    fn send(&mut self, call: &Call) -> Result<Reply> {
        self.counts.requests += 1;
        call.send(&self.agent, self.port).with_context(|| format!("{} failed", call.path))
    }
}
