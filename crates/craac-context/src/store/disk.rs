//! The store of one process: a redb file in `state_dir`. One thread writes to it, and writes that arrive together
//! share a commit.

use std::fs::{DirBuilder, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use parking_lot::Mutex;
use redb::{Builder, Database, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::{NotStored, StoreError, now_millis};

/// A row is the time at which it expires, in milliseconds since 1970, and the text that Redis would hold.
pub(crate) type TableName = TableDefinition<'static, &'static str, (u64, &'static str)>;
pub(crate) type Rows<'t> = redb::Table<'t, &'static str, (u64, &'static str)>;

pub(crate) const SIGNALS: TableName = TableDefinition::new("signals");
pub(crate) const RECORDS: TableName = TableDefinition::new("records");
const FORMAT: TableDefinition<'static, &'static str, u64> = TableDefinition::new("format");
const VERSION: u64 = 1;
const FILE_NAME: &str = "state.redb";
const LOCK_FILE_NAME: &str = "lock";

/// Every row is in memory anyway, so only writes use the cache.
const CACHE_BYTES: usize = 4 << 20;
const MAX_WAITING_WRITES: usize = 10_000;
const MAX_WRITES_PER_COMMIT: usize = 1_000;
/// A commit that takes longer has hung, as on a lost network disk.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
/// An idle store looks for expired rows this often.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Each commit looks at this many rows of each table for every write that it holds, so sweeping outpaces growth.
const ROWS_SWEPT_PER_WRITE: usize = 4;
const MIN_ROWS_SWEPT: usize = 64;

const NOT_WRITTEN: NotStored =
    NotStored("the store in `state_dir` did not take the write; its disk may be full");

#[derive(Clone)]
pub(crate) struct Disk {
    file: Arc<File>,
    writes: SyncSender<Write>,
}

struct File {
    path: PathBuf,
    /// It is `None` after a failed write, since redb must then be opened again.
    database: Mutex<Option<Database>>,
    /// It keeps other processes out, even while the database is closed.
    _lock: std::fs::File,
}

struct Write {
    table: TableName,
    change: Box<Change>,
    /// It is called only if the change was committed.
    after_commit: Box<dyn FnOnce() + Send>,
}

type Change = dyn Fn(&mut Rows<'_>) -> Result<(), redb::Error> + Send;

impl Disk {
    pub(super) fn open(folder: &Path) -> Result<Self, StoreError> {
        let folder_error = |error: std::io::Error| StoreError::Disk(folder.into(), error.to_string());
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(folder_error)?;
        let lock = std::fs::File::create(folder.join(LOCK_FILE_NAME)).map_err(folder_error)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                StoreError::Disk(folder.into(), "another process has it open; replicas need Redis".into())
            }
            TryLockError::Error(error) => folder_error(error),
        })?;
        let file = Arc::new(File { path: folder.join(FILE_NAME), database: Mutex::default(), _lock: lock });
        if !file.path.try_exists().map_err(folder_error)? {
            create(&file.path).map_err(|error| file.error(error))?;
        }
        let database = builder().set_check_integrity_on_open(true).open(&file.path);
        let database = database.map_err(|error| file.error(error.into()))?;
        let version = read_version(&database).map_err(|error| file.error(error))?;
        if version != VERSION {
            let problem =
                format!("its format is version {version}, and this release reads version {VERSION}");
            return Err(StoreError::Disk(file.path.clone(), problem));
        }
        // A new file outlasts a power cut only once its folder has been synced.
        std::fs::File::open(folder).and_then(|folder| folder.sync_all()).map_err(folder_error)?;
        *file.database.lock() = Some(database);
        let (writer, (writes, waiting)) = (file.clone(), sync_channel(MAX_WAITING_WRITES));
        std::thread::Builder::new()
            .name("store".into())
            .spawn(move || writer.run(&waiting))
            .map_err(folder_error)?;
        Ok(Self { file, writes })
    }

    /// Passes the key and the text of each row that has not expired to `read`.
    pub(crate) fn load(
        &self,
        table: TableName,
        mut read: impl FnMut(&str, &str) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let (now, mut result) = (now_millis(), Ok(()));
        let loaded = self.file.with_database(|database| {
            for row in database.begin_read()?.open_table(table)?.iter()? {
                let (key, value) = row?;
                let (expires, text) = value.value();
                if expires > now && result.is_ok() {
                    result = read(key.value(), text);
                }
            }
            Ok(())
        });
        loaded.map_err(|error| self.file.error(error))?;
        result.map_err(|error| StoreError::Disk(self.file.path.clone(), error.to_string()))
    }

    /// Returns once the change is on the disk and `after_commit` has run. Those run in the order of the changes,
    /// even if the caller has stopped waiting, so that memory never differs from the disk.
    pub(crate) async fn write(
        &self,
        table: TableName,
        change: impl Fn(&mut Rows<'_>) -> Result<(), redb::Error> + Send + 'static,
        after_commit: impl FnOnce() + Send + 'static,
    ) -> Result<(), NotStored> {
        let (sender, committed) = oneshot::channel();
        let after_commit = Box::new(move || {
            after_commit();
            sender.send(()).ok();
        });
        self.writes
            .try_send(Write { table, change: Box::new(change), after_commit })
            .map_err(|_| NOT_WRITTEN)?;
        timeout(WRITE_TIMEOUT, committed).await.ok().and_then(Result::ok).ok_or(NOT_WRITTEN)
    }
}

impl File {
    fn run(&self, waiting: &Receiver<Write>) {
        let (mut swept_up_to, mut has_failed) = ([String::new(), String::new()], false);
        loop {
            let first = match waiting.recv_timeout(SWEEP_INTERVAL) {
                Ok(write) => Some(write),
                Err(RecvTimeoutError::Timeout) if has_failed => continue,
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            let writes: Vec<_> =
                first.into_iter().chain(waiting.try_iter()).take(MAX_WRITES_PER_COMMIT).collect();
            let result = self.with_database(|database| commit(database, &writes, &mut swept_up_to));
            match (&result, std::mem::replace(&mut has_failed, result.is_err())) {
                (Err(error), false) => tracing::error!(%error, "cannot write to the store in `state_dir`"),
                (Ok(()), true) => tracing::info!("the store in `state_dir` takes writes again"),
                _ => {}
            }
            if result.is_ok() {
                writes.into_iter().for_each(|write| (write.after_commit)());
            }
        }
    }

    fn with_database(
        &self,
        work: impl FnOnce(&Database) -> Result<(), redb::Error>,
    ) -> Result<(), redb::Error> {
        let mut slot = self.database.lock();
        let database = slot.take().map_or_else(|| builder().open(&self.path), Ok)?;
        work(&database)?;
        *slot = Some(database);
        Ok(())
    }

    fn error(&self, error: redb::Error) -> StoreError {
        StoreError::Disk(self.path.clone(), error.to_string())
    }
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE_BYTES);
    builder
}

/// The file gets its name only once it is whole, so an empty or a partial one is always a damaged one.
fn create(path: &Path) -> Result<(), redb::Error> {
    let new_path = path.with_extension("new");
    std::fs::write(&new_path, [])?;
    let database = builder().create(&new_path)?;
    let transaction = begin(&database)?;
    transaction.open_table(FORMAT)?.insert("version", VERSION)?;
    for table in [SIGNALS, RECORDS] {
        transaction.open_table(table)?;
    }
    transaction.commit()?;
    drop(database);
    Ok(std::fs::rename(new_path, path)?)
}

fn read_version(database: &Database) -> Result<u64, redb::Error> {
    Ok(database.begin_read()?.open_table(FORMAT)?.get("version")?.map_or(0, |version| version.value()))
}

/// With one phase, redb would take damage to the last commit for a crash during it, and silently undo that commit.
fn begin(database: &Database) -> Result<WriteTransaction, redb::Error> {
    let mut transaction = database.begin_write()?;
    transaction.set_two_phase_commit(true);
    Ok(transaction)
}

fn commit(database: &Database, writes: &[Write], swept_up_to: &mut [String; 2]) -> Result<(), redb::Error> {
    let (transaction, mut has_changes) = (begin(database)?, !writes.is_empty());
    for write in writes {
        (write.change)(&mut transaction.open_table(write.table)?)?;
    }
    let count = MIN_ROWS_SWEPT.max(ROWS_SWEPT_PER_WRITE * writes.len());
    for (table, position) in [SIGNALS, RECORDS].into_iter().zip(swept_up_to) {
        has_changes |= sweep(&mut transaction.open_table(table)?, position, count)?;
    }
    if has_changes { Ok(transaction.commit()?) } else { Ok(transaction.abort()?) }
}

/// Deletes the expired rows among the next `count`, and returns whether there were any.
fn sweep(table: &mut Rows<'_>, position: &mut String, count: usize) -> Result<bool, redb::Error> {
    let (now, start, mut expired) = (now_millis(), std::mem::take(position), Vec::new());
    for (index, row) in table.range(start.as_str()..)?.enumerate().take(count + 1) {
        let (key, value) = row?;
        if index == count {
            *position = key.value().into();
        } else if value.value().0 <= now {
            expired.push(key.value().to_owned());
        }
    }
    for key in &expired {
        table.remove(key.as_str())?;
    }
    Ok(!expired.is_empty())
}
