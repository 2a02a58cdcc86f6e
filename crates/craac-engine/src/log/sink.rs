//! The file or pipe under the log. It writes whole lines where it can, and never waits for long.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::OFlags;
use rustix::io::Errno;

/// A write of up to this many bytes to a pipe is atomic.
const PIPE_BUF: usize = if cfg!(target_os = "linux") { 4096 } else { 512 };
const STALL_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) struct Sink {
    path: PathBuf,
    /// It is `None` while a named pipe has no reader, or the path cannot be opened.
    output: Option<Output>,
    is_failing: bool,
}

struct Output {
    file: File,
    is_regular: bool,
    /// Whether the last line lacks its line end, because a write was cut short.
    has_partial_line: bool,
}

impl Sink {
    /// `-` is standard output.
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let output = match Output::open(path) {
            // A named pipe's reader may start later than we do.
            Err(error) if Errno::from_io_error(&error) == Some(Errno::NXIO) && is_named_pipe(path) => None,
            opened => Some(opened?),
        };
        Ok(Self { path: path.into(), output, is_failing: false })
    }

    /// If the path cannot be opened, the file that is open stays in use.
    pub(super) fn reopen(&mut self) {
        // A pipe that is still at the path stays open. A new handle could not tell if its last line is partial.
        if self.output.as_ref().is_some_and(|output| output.is_regular || !output.is_at(&self.path)) {
            match Output::open(&self.path) {
                Ok(output) => self.output = Some(output),
                Err(error) => tracing::error!(%error, "cannot reopen the decision log"),
            }
        }
    }

    /// Returns how many bytes were written.
    pub(super) fn write(&mut self, lines: &[u8]) -> usize {
        let mut rest = lines;
        if !lines.is_empty() {
            let outcome = self.try_write(&mut rest);
            match (&outcome, self.is_failing) {
                (Err(error), false) => tracing::error!(%error, "the decision log is failing"),
                (Ok(()), true) => tracing::info!("the decision log has recovered"),
                _ => {}
            }
            self.is_failing = outcome.is_err();
        }
        lines.len() - rest.len()
    }

    fn try_write(&mut self, rest: &mut &[u8]) -> io::Result<()> {
        let output =
            match self.output.take().filter(|output| !output.is_deleted() || self.path == Path::new("-")) {
                Some(output) => self.output.insert(output),
                None => self.output.insert(Output::open(&self.path)?),
            };
        // A log that is known to be stalled fails at once, so that answers do not queue behind it.
        if self.is_failing && !output.is_regular {
            output.wait_until_writable(Instant::now())?;
        }
        let deadline = Instant::now() + STALL_TIMEOUT;
        if output.has_partial_line {
            output.write_all(&mut &b"\n"[..], deadline)?;
        }
        output.write_all(rest, deadline)
    }
}

impl Output {
    fn open(path: &Path) -> io::Result<Self> {
        let file = if path == Path::new("-") {
            io::stdout().as_fd().try_clone_to_owned()?.into()
        } else {
            // Without this flag, opening a named pipe waits for its reader.
            let non_blocking = OFlags::NONBLOCK.bits().cast_signed();
            OpenOptions::new().append(true).create(true).mode(0o640).custom_flags(non_blocking).open(path)?
        };
        let metadata = file.metadata()?;
        let has_partial_line =
            metadata.is_file() && metadata.len().checked_sub(1).is_some_and(|last| !is_line_end(path, last));
        Ok(Self { file, is_regular: metadata.is_file(), has_partial_line })
    }

    fn is_at(&self, path: &Path) -> bool {
        let identity = |file: io::Result<Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
        path == Path::new("-") || identity(self.file.metadata()) == identity(path.metadata())
    }

    /// Lines written to a deleted file would be lost in silence.
    fn is_deleted(&self) -> bool {
        self.is_regular && self.file.metadata().is_ok_and(|file| file.nlink() == 0)
    }

    fn write_all(&mut self, rest: &mut &[u8], deadline: Instant) -> io::Result<()> {
        while !rest.is_empty() {
            let piece = if self.is_regular {
                *rest
            } else {
                self.wait_until_writable(deadline).map(|()| atomic_chunk(rest))?
            };
            match self.file.write(piece) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(count) => {
                    self.has_partial_line = !rest.split_off(..count).unwrap_or_default().ends_with(b"\n")
                }
                Err(error) if is_transient(&error) && Instant::now() < deadline => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Standard output is shared with other programs, so it is polled rather than made non-blocking.
    fn wait_until_writable(&self, deadline: Instant) -> io::Result<()> {
        loop {
            let left =
                deadline.saturating_duration_since(Instant::now()).try_into().map_err(io::Error::other)?;
            match poll(&mut [PollFd::new(&self.file, PollFlags::OUT)], Some(&left)) {
                Ok(0) => return Err(io::Error::new(ErrorKind::TimedOut, "nothing reads it")),
                Ok(_) => return Ok(()),
                Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

fn is_named_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.file_type().is_fifo())
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock)
}

/// As many whole lines as fit in an atomic write to a pipe, or the start of a line that is longer.
fn atomic_chunk(lines: &[u8]) -> &[u8] {
    let chunk = lines.get(..PIPE_BUF).unwrap_or(lines);
    chunk.iter().rposition(|byte| *byte == b'\n').and_then(|end| chunk.get(..=end)).unwrap_or(chunk)
}

/// Returns false if the byte cannot be read. A needless blank line does no harm, but two joined lines would.
fn is_line_end(path: &Path, offset: u64) -> bool {
    let (path, mut byte) = (if path == Path::new("-") { Path::new("/dev/stdout") } else { path }, [0]);
    File::open(path).and_then(|file| file.read_exact_at(&mut byte, offset)).is_ok() && byte == *b"\n"
}
