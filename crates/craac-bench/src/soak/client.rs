//! One client of the soak. It has a subject of its own, so it knows what every answer must be.

use std::io::Write;
use std::net::TcpStream;

use anyhow::{Context as _, Result, ensure};
use craac_bench::workload::Context;
use serde_json::{Value, json};
use ureq::Agent;

use super::editor::Editor;
use super::envoy::Envoy;
use super::watch::OpenWatch;
use crate::issuer::Issuer;
use crate::server::{Call, Reply, agent};

pub struct Client<'c> {
    subject: String,
    pub(super) port: u16,
    agent: Agent,
    envoy: Envoy,
    issuer: &'c Issuer,
    pub(super) editor: &'c Editor,
    random: fastrand::Rng,
    /// The `etoken` of the client's token, and the `intrusion_response` of its last signal.
    current: Context,
    pub(super) token: String,
    pub(super) token_id: String,
    pub(super) watch: Option<OpenWatch>,
    pub(super) counts: Counts,
}

#[derive(Default)]
pub struct Counts {
    pub requests: u64,
    pub grpc_checks: u64,
    pub decisions: u64,
    pub tokens: u64,
    pub signals: u64,
    pub revocations: u64,
    pub watch_events: u64,
    pub redirects: u64,
    pub bad_requests: u64,
}

impl<'c> Client<'c> {
    pub fn new(number: usize, port: u16, issuer: &'c Issuer, editor: &'c Editor) -> Result<Self> {
        Ok(Self {
            subject: format!("doctor-{number}"),
            agent: agent(),
            envoy: Envoy::connect(port)?,
            random: fastrand::Rng::with_seed(number as u64),
            current: Context::from_index(0),
            token: String::new(),
            token_id: String::new(),
            watch: None,
            counts: Counts::default(),
            port,
            issuer,
            editor,
        })
    }

    pub fn run(mut self, is_running: impl Fn() -> bool) -> Result<Counts> {
        self.log_in()?;
        self.signal()?;
        while is_running() {
            let context = self.context();
            match self.random.u8(..100) {
                0..8 => self.log_in()?,
                8..12 => self.signal()?,
                12..20 => self.send_bad_request(context)?,
                20..24 => self.batch()?,
                24..26 => match self.watch.take() {
                    Some(watch) => self.revoke(watch)?,
                    None => self.open_watch(context)?,
                },
                26..28 => self.fail_to_log_in(context)?,
                28..40 => self.open_page(context)?,
                40..52 => self.post("/v1/decide", self.request(context), &[context])?,
                52..64 => self.post("/access/v1/evaluation", self.request(context), &[context])?,
                _ => {
                    let reply = self.ask_gateway(context.gateway_headers(&self.token))?;
                    self.check_decisions(&reply, &[context])?;
                }
            }
        }
        // Its events are counted only once they are read.
        self.watch.take().map(|watch| self.revoke(watch)).transpose()?;
        Ok(self.counts)
    }

    fn context(&mut self) -> Context {
        Context { location: self.random.usize(..5), channel: self.random.usize(..5), ..self.current }
    }

    pub(super) fn request(&self, context: Context) -> Value {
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

    pub(super) fn log_in(&mut self) -> Result<()> {
        self.current.etoken = self.random.usize(1..=4);
        self.token_id = format!("{}-{}", self.subject, self.counts.tokens);
        self.token = self.issuer.token_with_id(&self.subject, self.current.etoken, &self.token_id)?;
        self.counts.tokens += 1;
        Ok(())
    }

    fn signal(&mut self) -> Result<()> {
        self.current.intrusion_response = self.random.usize(..5);
        self.watch.iter_mut().for_each(|watch| watch.note_signal(self.current.intrusion_response));
        self.counts.signals += 1;
        self.expect_status(Call::signal(&self.subject, self.current.intrusion_response).with_key(), 204)
    }

    fn batch(&mut self) -> Result<()> {
        let contexts: Vec<Context> = (0..20).map(|_| self.context()).collect();
        let items: Vec<Value> = contexts.iter().map(|context| self.request(*context)).collect();
        self.post("/access/v1/evaluations", json!({ "evaluations": items }), &contexts)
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

    /// Sends a check over HTTP or gRPC, at random.
    pub(super) fn ask_gateway(&mut self, headers: Vec<(&'static str, String)>) -> Result<Reply> {
        let call = Call::get("/v1/forward-auth", headers);
        if self.random.bool() {
            return self.send(&call.with_key());
        }
        self.counts.requests += 1;
        self.counts.grpc_checks += 1;
        self.envoy.check(&call)
    }

    /// The OLoA level in the revision that answered.
    pub(super) fn level_of(&self, reply: &Reply) -> Result<usize> {
        self.editor.level_of(reply.header("x-craac-revision"))
    }

    fn post(&mut self, path: &'static str, body: Value, contexts: &[Context]) -> Result<()> {
        let reply = self.send(&Call::post(path, body).with_key())?;
        self.check_decisions(&reply, contexts)
    }

    /// Checks a reply's decisions against the formula.
    fn check_decisions(&mut self, reply: &Reply, contexts: &[Context]) -> Result<()> {
        let level = self.level_of(reply)?;
        let expected: Vec<bool> = contexts.iter().map(|context| context.meets_oloa(level)).collect();
        ensure!(
            reply.permits()? == expected,
            "a wrong answer to {contexts:?} at level {level}: {}",
            reply.body
        );
        self.counts.decisions += contexts.len() as u64;
        Ok(())
    }

    pub(super) fn expect_status(&mut self, call: Call, status: u16) -> Result<()> {
        let reply = self.send(&call)?;
        ensure!(reply.status == status, "{} gave {}, not {status}: {}", call.path, reply.status, reply.body);
        Ok(())
    }

    fn send(&mut self, call: &Call) -> Result<Reply> {
        self.counts.requests += 1;
        call.send(&self.agent, self.port).with_context(|| format!("{} failed", call.path))
    }
}
