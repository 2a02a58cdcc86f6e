//! Reads a file with a limit on its size.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Reads as [`read_limited`] does, but refuses a named pipe, which would wait for a writer, perhaps for ever.
pub fn read_regular(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    read_limited(path, limit)
}

/// Reads at most `limit + 1` bytes. The extra byte lets the caller see that the file is too large.
pub fn read_limited(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let (file, max_bytes) = (File::open(path)?, limit as u64 + 1);
    let mut bytes = Vec::with_capacity(file.metadata().map_or(0, |file| file.len()).min(max_bytes) as usize);
    file.take(max_bytes).read_to_end(&mut bytes)?;
    Ok(bytes)
}
