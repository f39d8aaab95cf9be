//! Messages as bytes. Only this module knows bincode.
//!
//! A frame is a big-endian `u32` length and that many bytes. Inside, all numbers are little-endian and of fixed
//! width. A connection's first frame starts with `proxmesh` and the protocol's version.

use bincode::config::{Configuration, Fixint, LittleEndian, legacy};
use bytes::{BufMut, BytesMut};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::protocol::{Hello, Tag};

const MAGIC: &[u8; 8] = b"proxmesh";
const VERSION: u16 = 1;
const LAYOUT: Configuration<LittleEndian, Fixint> = legacy();

/// The most bytes in a frame from someone who has not been admitted, and in a sign of life.
pub(crate) const GREETING_LIMIT: usize = 4096;
/// The most bytes in a frame from an agent to the coordinator.
pub(crate) const REPLY_LIMIT: usize = 1 << 20;
/// The most bytes in a frame from the coordinator to an agent.
pub(crate) const ORDER_LIMIT: usize = 1 << 28;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum WireError {
    #[error("it does not speak the proxmesh protocol")]
    Foreign,
    #[error(
        "one side speaks version {0} of the protocol and the other {VERSION}; use one release of proxmesh"
    )]
    Version(u16),
    #[error("it sent a frame that cannot be read")]
    Malformed,
    #[error("it sent a message that is out of step")]
    OutOfStep,
}

/// Appends a frame that holds the message.
pub(crate) fn put(message: &impl Serialize, out: &mut BytesMut) {
    frame(out, |out| encode(message, out));
}

pub(crate) fn take<T: DeserializeOwned>(frame: &[u8]) -> Result<T, WireError> {
    match decode(frame)? {
        (message, []) => Ok(message),
        _ => Err(WireError::Malformed),
    }
}

pub(crate) fn put_hello(hello: &Hello, out: &mut BytesMut) {
    put(&(MAGIC, VERSION, hello), out);
}

pub(crate) fn take_hello(frame: &[u8]) -> Result<Hello, WireError> {
    match decode(frame.strip_prefix(MAGIC).ok_or(WireError::Foreign)?)? {
        (VERSION, hello) => take(hello),
        (version, _) => Err(WireError::Version(version)),
    }
}

/// The size of a frame that holds this many numbers for a neighbour.
pub(crate) fn numbers_size(count: usize) -> usize {
    const HEADER: usize = 8 + 8 + 1;
    count.saturating_mul(8).saturating_add(HEADER)
}

/// Appends a frame for a neighbour: the generation, the tag, and then the numbers to its end.
pub(crate) fn put_numbers(generation: u64, tag: Tag, numbers: &[f64], out: &mut BytesMut) {
    frame(out, |out| {
        encode(&(generation, tag), out);
        let start = out.len();
        out.resize(start + 8 * numbers.len(), 0);
        let (slots, _) = out[start..].as_chunks_mut();
        slots.iter_mut().zip(numbers).for_each(|(slot, number)| *slot = number.to_le_bytes());
    });
}

/// Fills `numbers`, provided that the frame has this generation, this tag and that many.
pub(crate) fn take_numbers(
    generation: u64,
    tag: Tag,
    frame: &[u8],
    numbers: &mut [f64],
) -> Result<(), WireError> {
    let (header, payload) = decode::<(u64, Tag)>(frame)?;
    if header != (generation, tag) || payload.len() != 8 * numbers.len() {
        return Err(WireError::OutOfStep);
    }
    let (slots, _) = payload.as_chunks();
    numbers.iter_mut().zip(slots).for_each(|(number, slot)| *number = f64::from_le_bytes(*slot));
    Ok(())
}

fn frame(out: &mut BytesMut, fill: impl FnOnce(&mut BytesMut)) {
    let start = out.len();
    out.put_u32(0);
    fill(out);
    // No receiver takes a frame of the largest length.
    let length = u32::try_from(out.len() - start - 4).unwrap_or(u32::MAX);
    out[start..start + 4].copy_from_slice(&length.to_be_bytes());
}

fn encode(message: &impl Serialize, out: &mut BytesMut) {
    bincode::serde::encode_into_std_write(message, &mut out.writer(), LAYOUT)
        .expect("messages are plain data, and the buffer grows");
}

/// Returns the bytes that are left. The limits keep a false length in a short frame from claiming much memory.
fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, &[u8]), WireError> {
    let decoded = if bytes.len() <= REPLY_LIMIT {
        bincode::serde::decode_from_slice(bytes, LAYOUT.with_limit::<REPLY_LIMIT>())
    } else {
        bincode::serde::decode_from_slice(bytes, LAYOUT.with_limit::<ORDER_LIMIT>())
    };
    decoded.map(|(message, used)| (message, &bytes[used..])).map_err(|_| WireError::Malformed)
}

#[cfg(test)]
mod tests;
