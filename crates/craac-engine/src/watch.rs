//! Notices that files have changed, however they were changed.
//!
//! It polls, because file events miss network file systems, and follow an inode rather than a swapped symlink.

use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use craac_context::read_limited;
use craac_core::internal::MAX_POLICY_BYTES;
use sha2::{Digest, Sha256};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long files must stay unchanged before they count as completely written.
const SETTLE_TIME: Duration = Duration::from_secs(1);
/// How often files that look unchanged are read anyway, in case the file system hides a change.
const REREAD_INTERVAL: Duration = Duration::from_secs(15);

/// The bytes of each watched file in order, or why one could not be read.
pub type Contents = Result<Vec<Vec<u8>>, ReadError>;

/// Why a watched file could not be read.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {cause}", path.display())]
pub struct ReadError {
    path: PathBuf,
    cause: io::Error,
}

/// Some files that are loaded together.
pub struct FileWatch {
    paths: Vec<PathBuf>,
    /// The fingerprint of the contents that were last applied.
    applied: [u8; 32],
}

/// Makes a watch read its files at once. The watch ends when this is dropped.
pub struct ReloadHandle(SyncSender<()>);

/// A file's identity, size and times. The inode or its change time differs even if the rest is kept.
type Stamp = Option<[i128; 7]>;

impl FileWatch {
    /// Reads the files for the first time.
    pub fn open(paths: Vec<PathBuf>) -> (Self, Contents) {
        let contents = read_all(&paths);
        (Self { paths, applied: fingerprint(&contents) }, contents)
    }

    /// Follows the files on a new thread. After a change, `prepare` runs at once, and `apply` once they settle.
    pub fn follow<T>(
        self,
        prepare: impl Fn(Contents) -> T + Send + 'static,
        apply: impl Fn(T) + Send + 'static,
    ) -> io::Result<ReloadHandle> {
        let (sender, requests) = sync_channel(1);
        std::thread::Builder::new()
            .name("watch".into())
            .spawn(move || self.run(&requests, prepare, apply))?;
        Ok(ReloadHandle(sender))
    }

    fn run<T>(mut self, requests: &Receiver<()>, prepare: impl Fn(Contents) -> T, apply: impl Fn(T)) {
        let (mut stamps, mut changed_at) = (self.stamps(), Instant::now());
        let mut read_at: Option<Instant> = None;
        let mut prepared = None;
        loop {
            let is_requested = match requests.recv_timeout(POLL_INTERVAL) {
                Ok(()) => true,
                Err(RecvTimeoutError::Timeout) => false,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            let latest = self.stamps();
            let has_changed = latest != stamps;
            if has_changed {
                (stamps, changed_at, read_at, prepared) = (latest, Instant::now(), None, None);
            }
            if is_requested || (!has_changed && read_at.is_none_or(|at| at.elapsed() > REREAD_INTERVAL)) {
                let contents = read_all(&self.paths);
                let fingerprint = fingerprint(&contents);
                prepared = (fingerprint != self.applied).then(|| (fingerprint, prepare(contents)));
                read_at = Some(Instant::now());
            }
            let is_due = is_requested || changed_at.elapsed() >= SETTLE_TIME;
            if let Some((fingerprint, ready)) = prepared.take_if(|_| is_due && self.stamps() == stamps) {
                self.applied = fingerprint;
                apply(ready);
            }
        }
    }

    fn stamps(&self) -> Vec<Stamp> {
        let stamp = |file: Metadata| {
            let [device, inode, size] = [file.dev(), file.ino(), file.size()].map(i128::from);
            let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()].map(i128::from);
            let [modified, modified_nanos, changed, changed_nanos] = times;
            [device, inode, size, modified, modified_nanos, changed, changed_nanos]
        };
        self.paths.iter().map(|path| path.metadata().ok().map(stamp)).collect()
    }
}

impl ReloadHandle {
    /// Asks the watch to read its files now, without waiting for them to settle.
    pub fn reload(&self) {
        // If the channel is full, a request is waiting already.
        self.0.try_send(()).ok();
    }
}

fn read_all(paths: &[PathBuf]) -> Contents {
    paths.iter().map(|path| read(path).map_err(|cause| ReadError { path: path.clone(), cause })).collect()
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a named pipe would wait for a writer, perhaps for ever.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    read_limited(path, MAX_POLICY_BYTES)
}

/// An error has a fingerprint too, so that it is reported once and not at every poll.
fn fingerprint(contents: &Contents) -> [u8; 32] {
    let mut hash = Sha256::new();
    match contents {
        Ok(files) => files.iter().for_each(|bytes| hash.update(bytes)),
        Err(error) => hash.update(error.to_string()),
    }
    hash.finalize().into()
}
