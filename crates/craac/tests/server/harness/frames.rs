//! An HTTP/2 client that writes frames by hand, since a library would keep within the rules and the server's limits.

use std::io::{Read, Write};

pub(crate) const DATA: u8 = 0;
pub(crate) const HEADERS: u8 = 1;
pub(crate) const RESET: u8 = 3;
pub(crate) const SETTINGS: u8 = 4;
pub(crate) const WINDOW_UPDATE: u8 = 8;
pub(crate) const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;

pub(crate) struct Frames<S>(S);

impl<S: Read + Write> Frames<S> {
    /// The preface goes a byte at a time, so that a server cannot count on getting it whole.
    pub(crate) fn open(mut stream: S) -> Self {
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".iter().for_each(|byte| stream.write_all(&[*byte]).unwrap());
        let mut frames = Self(stream);
        frames.send(SETTINGS, 0, 0, b"");
        frames
    }

    pub(crate) fn send(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        let length = u32::try_from(payload.len()).unwrap().to_be_bytes();
        self.0.write_all(&[&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()).unwrap();
    }

    pub(crate) fn request(
        &mut self,
        stream: u32,
        flags: u8,
        method: &[u8],
        path: &[u8],
        headers: &[(&str, &[u8])],
    ) {
        let pseudo =
            [(":method", method), (":scheme", b"https"), (":authority", b"localhost"), (":path", path)];
        let literal =
            |(name, value): &(&str, &[u8])| [vec![0], string(name.as_bytes()), string(value)].concat();
        self.send(
            HEADERS,
            END_HEADERS | flags,
            stream,
            &Vec::from_iter(pseudo.iter().chain(headers).flat_map(literal)),
        );
    }

    /// The stream and the payload of the next frame of this kind.
    pub(crate) fn next(&mut self, kind: u8) -> (u32, Vec<u8>) {
        loop {
            let mut head = [0; 9];
            self.0.read_exact(&mut head).unwrap();
            let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            self.0.read_exact(&mut payload).unwrap();
            if head[3] == kind {
                return (u32::from_be_bytes(head[5..].try_into().unwrap()), payload);
            }
        }
    }
}

/// HPACK's form of a text of under 16 KiB.
fn string(text: &[u8]) -> Vec<u8> {
    let length = match text.len().checked_sub(127) {
        None => vec![text.len() as u8],
        Some(rest) => vec![127, rest as u8 | 0x80, (rest >> 7) as u8],
    };
    [&length, text].concat()
}
