//! Clients that keep sending requests while a test does something to the server.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle};

use serde_json::Value;

use super::{Craac, alice, eventually};

pub(crate) struct BackgroundLoad {
    must_stop: Arc<AtomicBool>,
    answered: Arc<AtomicUsize>,
    clients: Vec<JoinHandle<LoadResults>>,
}

#[derive(Default)]
pub(crate) struct LoadResults {
    pub(crate) answers: Vec<Value>,
    /// A client stops at its first failure.
    pub(crate) failures: Vec<reqwest::Error>,
}

impl BackgroundLoad {
    /// Starts four clients, each of which keeps posting `alice(2)` to `/v1/decide`.
    pub(crate) fn start(craac: &Craac) -> Self {
        let (must_stop, answered) = (Arc::<AtomicBool>::default(), Arc::<AtomicUsize>::default());
        let client = |_| {
            let (must_stop, answered) = (must_stop.clone(), answered.clone());
            let request = craac.request(reqwest::Method::POST, "/v1/decide").json(&alice(2));
            thread::spawn(move || {
                let mut results = LoadResults::default();
                while !must_stop.load(Relaxed) && results.failures.is_empty() {
                    let response = request.try_clone().unwrap().send();
                    match response.and_then(|response| response.error_for_status()?.json()) {
                        Ok(answer) => results.answers.push(answer),
                        Err(error) => results.failures.push(error),
                    }
                    answered.fetch_add(1, Relaxed);
                }
                results
            })
        };
        Self { clients: (0..4).map(client).collect(), must_stop, answered }
    }

    #[track_caller]
    pub(crate) fn wait_for_answers(&self, more: usize) {
        let goal = self.answered.load(Relaxed) + more;
        eventually("the clients are answered", || (self.answered.load(Relaxed) >= goal).then_some(()));
    }

    pub(crate) fn stop(mut self) -> LoadResults {
        self.must_stop.store(true, Relaxed);
        let mut all = LoadResults::default();
        for results in self.clients.drain(..).map(|client| client.join().unwrap()) {
            all.answers.extend(results.answers);
            all.failures.extend(results.failures);
        }
        all
    }
}

impl Drop for BackgroundLoad {
    fn drop(&mut self) {
        self.must_stop.store(true, Relaxed);
    }
}
