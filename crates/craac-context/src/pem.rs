//! Normalizes PEM files, whatever their encoding and however they were concatenated.

use craac_core::internal::decode;

const BEGIN: &str = "-----BEGIN ";

/// The error for a PEM file that cannot be decoded as text.
#[derive(Debug, thiserror::Error)]
#[error("the file is not text, or is joined from files in different encodings; save it as UTF-8")]
pub struct PemError;

/// Returns the file as UTF-8, with each `BEGIN` marker at the start of a line. Parsers silently skip any
/// other block, such as one that is indented, follows a byte-order mark, or follows a file with no final
/// newline.
pub fn normalize_pem(bytes: &[u8]) -> Result<Vec<u8>, PemError> {
    let text = match decode(bytes) {
        Ok(text) => text,
        // The comments in a bundle may be in a legacy encoding.
        Err(_) if !bytes.contains(&0) => String::from_utf8_lossy(bytes),
        Err(_) => return Err(PemError),
    };
    // UTF-8 that was appended to UTF-16 decodes without an error, but to the wrong characters.
    let is_utf16 = bytes.contains(&0);
    if is_utf16 && bytes.windows(BEGIN.len()).any(|window| window == BEGIN.as_bytes()) {
        return Err(PemError);
    }
    let text = text.replace('\u{FEFF}', "").replace("----------BEGIN ", "-----\n-----BEGIN ");
    Ok(text.lines().flat_map(|line| [line.trim(), "\n"]).collect::<String>().into())
}

/// Returns the CA certificates in the file that `SSL_CERT_FILE` names, if it is set.
pub(crate) fn ssl_cert_file() -> Option<Vec<u8>> {
    let path = std::env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty())?;
    let read = std::fs::read(path).and_then(|bytes| normalize_pem(&bytes).map_err(std::io::Error::other));
    read.inspect_err(|error| tracing::warn!(%error, "cannot read SSL_CERT_FILE")).ok()
}
