//! Tests every byte of a short text at once.

/// Works like `Iterator::all`, in blocks that compile to vector instructions. `test` must have no early exit, so write
/// it with `&` and `|`. It may see a byte twice, since the last block overlaps the one before.
#[inline(always)]
pub fn all_bytes(bytes: &[u8], test: impl Fn(u8) -> bool + Copy) -> bool {
    #[inline(always)]
    fn block<const N: usize>(bytes: &[u8; N], test: impl Fn(u8) -> bool) -> bool {
        bytes.iter().fold(0, |any, byte| any | u8::from(!test(*byte))) == 0
    }
    #[inline(always)]
    fn ends<const N: usize>(bytes: &[u8], test: impl Fn(u8) -> bool + Copy) -> Option<bool> {
        Some(block::<N>(bytes.first_chunk()?, test) && block::<N>(bytes.last_chunk()?, test))
    }
    match bytes.last_chunk::<16>() {
        Some(last) => bytes.as_chunks::<16>().0.iter().all(|it| block(it, test)) && block(last, test),
        None => ends::<8>(bytes, test)
            .or_else(|| ends::<4>(bytes, test))
            .unwrap_or_else(|| bytes.iter().copied().all(test)),
    }
}

#[cfg(test)]
mod tests {
    use super::all_bytes;

    #[test]
    fn one_byte_that_fails_is_found_wherever_it_stands() {
        for length in 0..50 {
            assert!(all_bytes(&vec![1; length], |byte| byte == 1));
            for position in 0..length {
                let bytes = Vec::from_iter((0..length).map(|at| u8::from(at != position)));
                assert!(!all_bytes(&bytes, |byte| byte == 1), "{position} of {length}");
            }
        }
    }
}
