//! Follows what the Sentinels say about where the primary is.
//!
//! All of them are asked, and the newest configuration wins. The `redis` crate's own client believes the first that
//! answers, which may be cut off together with an old primary that still takes writes.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::future::join_all;
use redis::ConnectionInfo;
use redis::aio::MultiplexedConnection;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::StoreError;
use super::redis::{OutageLog, RedisSettings};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// A Sentinel that hangs delays each round by this long.
const ANSWER_TIMEOUT: Duration = Duration::from_millis(500);

/// A host and a port.
pub(super) type Address = (String, u16);

struct Sentinel {
    target: ConnectionInfo,
    connection: Option<MultiplexedConnection>,
    outage: OutageLog,
}

/// Asks the Sentinels once, and then in the background until the receiver is dropped. While none answers, the last
/// address stays.
pub(super) async fn follow(
    name: &str,
    targets: Vec<ConnectionInfo>,
    settings: &RedisSettings,
) -> watch::Receiver<Option<Address>> {
    let new = |target: ConnectionInfo| {
        let outage = OutageLog::new(&format!("the Sentinel at {}", target.addr()));
        Sentinel { target, connection: None, outage }
    };
    let (mut sentinels, name, settings) =
        (Vec::from_iter(targets.into_iter().map(new)), name.to_owned(), settings.clone());
    let (sender, receiver) = watch::channel(ask_all(&mut sentinels, &name, &settings).await);
    tokio::spawn(async move {
        while !sender.is_closed() {
            sleep(POLL_INTERVAL).await;
            if let Some(address) = ask_all(&mut sentinels, &name, &settings).await
                && sender.send_replace(Some(address.clone())).as_ref() != Some(&address)
            {
                tracing::info!(host = address.0, port = address.1, "the Sentinels name a new primary");
            }
        }
    });
    receiver
}

async fn ask_all(sentinels: &mut [Sentinel], name: &str, settings: &RedisSettings) -> Option<Address> {
    let answers = join_all(sentinels.iter_mut().map(|sentinel| async {
        let answer = timeout(ANSWER_TIMEOUT, sentinel.ask(name, settings)).await;
        let answer = answer.unwrap_or_else(|late| Err(StoreError::Redis(std::io::Error::from(late).into())));
        match &answer {
            Ok(_) => sentinel.outage.succeeded(),
            Err(error) => sentinel.outage.failed(error),
        }
        answer.ok()
    }));
    answers.await.into_iter().flatten().max().map(|(_, address)| address)
}

impl Sentinel {
    /// Returns the number of the configuration that it holds, and that configuration's primary.
    async fn ask(&mut self, name: &str, settings: &RedisSettings) -> Result<(u64, Address), StoreError> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => settings.connect(self.target.clone()).await?,
        };
        // During a failover, the first reply still has the old primary's address, and the second the new one's.
        let mut questions = redis::pipe();
        for question in ["MASTER", "GET-MASTER-ADDR-BY-NAME"] {
            questions.cmd("SENTINEL").arg(question).arg(name);
        }
        let (fields, address): (HashMap<String, String>, _) = questions.query_async(&mut connection).await?;
        self.connection = Some(connection);
        Ok((fields.get("config-epoch").and_then(|epoch| epoch.parse().ok()).unwrap_or_default(), address))
    }
}
