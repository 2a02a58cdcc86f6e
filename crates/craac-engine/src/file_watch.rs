//! Notices that files have changed, however they were changed.
//!
//! It polls, because file events miss network file systems, and follow an inode rather than a swapped symlink.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use craac_context::{MAX_DATA_BYTES, read_regular};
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
    /// The further files that their latest contents named.
    data: Vec<PathBuf>,
    /// The fingerprint of all the contents that were last applied.
    applied: Fingerprint,
}

/// Reads the further files that the watched ones name, so that those are followed too.
pub struct DataFiles {
    /// Each file with its stamp from before it was read.
    read: Vec<(PathBuf, Stamp)>,
    hash: Sha256,
}

type Fingerprint = [u8; 32];

/// Makes a watch read its files at once. The watch ends when this is dropped.
pub struct ReloadHandle(SyncSender<()>);

/// A file's identity, size and times. The inode or its change time differs even if the rest is kept.
type Stamp = Option<[i128; 7]>;

impl FileWatch {
    /// Reads the files for the first time, and hands them to `prepare`.
    pub fn open<T>(paths: Vec<PathBuf>, prepare: impl FnOnce(Contents, &mut DataFiles) -> T) -> (Self, T) {
        let contents = read_all(&paths);
        Self::new(paths, DataFiles::after(&contents), |data| prepare(contents, data))
    }

    /// Works like [`Self::open`], for files that have been read already. A change since then is not missed.
    pub fn after<T>(files: Vec<(PathBuf, Vec<u8>)>, prepare: impl FnOnce(&mut DataFiles) -> T) -> (Self, T) {
        let (paths, contents) = files.into_iter().unzip();
        Self::new(paths, DataFiles::after(&Ok(contents)), prepare)
    }

    fn new<T>(
        paths: Vec<PathBuf>,
        mut data: DataFiles,
        prepare: impl FnOnce(&mut DataFiles) -> T,
    ) -> (Self, T) {
        let prepared = prepare(&mut data);
        let (applied, data) = (data.fingerprint(), data.read.into_iter().map(|(path, _)| path).collect());
        (Self { paths, data, applied }, prepared)
    }

    /// Follows the files on a new thread. After a change, `prepare` runs at once, and `apply` once they settle.
    pub fn follow<T>(
        self,
        prepare: impl Fn(Contents, &mut DataFiles) -> T + Send + 'static,
        apply: impl Fn(T) + Send + 'static,
    ) -> io::Result<ReloadHandle> {
        let (sender, requests) = sync_channel(1);
        std::thread::Builder::new()
            .name("watch".into())
            .spawn(move || self.run(&requests, prepare, apply))?;
        Ok(ReloadHandle(sender))
    }

    fn run<T>(
        mut self,
        requests: &Receiver<()>,
        prepare: impl Fn(Contents, &mut DataFiles) -> T,
        apply: impl Fn(T),
    ) {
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
                prepared = self.prepare_if_changed(&prepare, &mut stamps);
                read_at = Some(Instant::now());
            }
            let is_due = is_requested || changed_at.elapsed() >= SETTLE_TIME;
            if let Some((fingerprint, ready)) = prepared.take_if(|_| is_due && self.stamps() == stamps) {
                self.applied = fingerprint;
                apply(ready);
            }
        }
    }

    /// The new contents may name other data files, whose stamps then replace those of the old ones.
    fn prepare_if_changed<T>(
        &mut self,
        prepare: impl Fn(Contents, &mut DataFiles) -> T,
        stamps: &mut Vec<Stamp>,
    ) -> Option<(Fingerprint, T)> {
        let contents = read_all(&self.paths);
        let mut present = DataFiles::after(&contents);
        self.data.iter().for_each(|path| drop(present.read(path)));
        if present.fingerprint() == self.applied {
            return None;
        }
        let mut data = DataFiles::after(&contents);
        let (ready, fingerprint) = (prepare(contents, &mut data), data.fingerprint());
        stamps.truncate(self.paths.len());
        stamps.extend(data.read.iter().map(|(_, stamp)| *stamp));
        self.data = data.read.into_iter().map(|(path, _)| path).collect();
        (fingerprint != self.applied).then_some((fingerprint, ready))
    }

    fn stamps(&self) -> Vec<Stamp> {
        self.paths.iter().chain(&self.data).map(|path| stamp(path)).collect()
    }
}

impl DataFiles {
    /// An error has a fingerprint too, so that it is reported once and not at every poll.
    fn after(contents: &Contents) -> Self {
        let mut hash = Sha256::new();
        match contents {
            Ok(files) => files.iter().for_each(|bytes| hash.update(bytes)),
            Err(error) => hash.update(error.to_string()),
        }
        Self { read: Vec::new(), hash }
    }

    /// Reads a file. It is followed even if it is missing.
    pub fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        self.read.push((path.into(), stamp(path)));
        let bytes = read_regular(path, MAX_DATA_BYTES);
        // Each file is hashed by itself, so that moving a line from one list to the next counts as a change.
        self.hash
            .update(bytes.as_ref().map_or_else(|error| Sha256::digest(error.to_string()), Sha256::digest));
        bytes
    }

    fn fingerprint(&self) -> Fingerprint {
        self.hash.clone().finalize().into()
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
    let read = |path: &PathBuf| {
        read_regular(path, MAX_POLICY_BYTES).map_err(|cause| ReadError { path: path.clone(), cause })
    };
    paths.iter().map(read).collect()
}

fn stamp(path: &Path) -> Stamp {
    let file = path.metadata().ok()?;
    let [device, inode, size] = [file.dev(), file.ino(), file.size()].map(i128::from);
    let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()].map(i128::from);
    let [modified, modified_nanos, changed, changed_nanos] = times;
    Some([device, inode, size, modified, modified_nanos, changed, changed_nanos])
}
