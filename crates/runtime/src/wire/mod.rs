//! Messages as bytes. Only this module knows bincode.
//!
//! A frame is a big-endian `u32` length and that many bytes. Inside, all numbers are little-endian and of fixed
//! width. A connection's first frame starts with `proxmesh` and the protocol's version.

use bincode::config::{Configuration, Fixint, LittleEndian, legacy};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::protocol::{Hello, Tag};

const MAGIC: &[u8; 8] = b"proxmesh";
const VERSION: u16 = 3;
const LAYOUT: Configuration<LittleEndian, Fixint> = legacy();

/// The most bytes in a frame from someone who has not been admitted, and in a heartbeat.
pub(crate) const GREETING_LIMIT: usize = 4096;
/// The most bytes in a frame from an agent to the coordinator.
pub(crate) const REPLY_LIMIT: usize = 1 << 20;
/// The most bytes in a frame from the coordinator to an agent.
pub(crate) const ORDER_LIMIT: usize = 1 << 28;
/// The most bytes in a frame whose receiver does not know its length.
const TURN_LIMIT: usize = 1 << 31;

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
pub(crate) fn put(message: &impl Serialize, out: &mut Vec<u8>) {
    let start = out.len() + 4;
    out.resize(start, 0);
    encode(message, out);
    let length = length(out.len() - start);
    out[start - 4..start].copy_from_slice(&length);
}

/// Without a frame.
pub(crate) fn encoded(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(message, &mut bytes);
    bytes
}

/// As the numbers of a frame for a neighbour.
pub(crate) fn to_numbers(message: &impl Serialize) -> Vec<f64> {
    let encoded = encoded(message);
    let mut numbers = vec![0.0; encoded.len().div_ceil(8)];
    bytes_mut(&mut numbers)[..encoded.len()].copy_from_slice(&encoded);
    numbers
}

pub(crate) fn from_numbers<T: DeserializeOwned>(numbers: &[f64]) -> Result<T, WireError> {
    decode(bytes(numbers)).map(|(message, _)| message)
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

pub(crate) fn take<T: DeserializeOwned>(frame: &[u8]) -> Result<T, WireError> {
    match decode(frame)? {
        (message, []) => Ok(message),
        _ => Err(WireError::Malformed),
    }
}

pub(crate) fn put_hello(hello: &Hello, out: &mut Vec<u8>) {
    put(&(MAGIC, VERSION, hello), out);
}

pub(crate) fn take_hello(frame: &[u8]) -> Result<Hello, WireError> {
    match decode(frame.strip_prefix(MAGIC).ok_or(WireError::Foreign)?)? {
        (VERSION, hello) => take(hello),
        (version, _) => Err(WireError::Version(version)),
    }
}

/// What comes before the numbers in a frame for a neighbour: the frame's length, the generation and the tag.
pub(crate) type Head = [u8; 4 + 8 + 8 + 1];

/// Of a frame for a neighbour with this many numbers.
pub(crate) fn frame_size(numbers: usize) -> usize {
    size_of::<Head>() + 8 * numbers
}

pub(crate) fn head(generation: u64, tag: Tag, numbers: usize) -> Head {
    let mut head = Head::default();
    head[..4].copy_from_slice(&length(frame_size(numbers) - 4));
    head[4..12].copy_from_slice(&generation.to_le_bytes());
    head[12..20].copy_from_slice(&tag.round.to_le_bytes());
    head[20] = tag.phase;
    head
}

/// How many numbers follow this head, unless no message has so many.
pub(crate) fn announced(head: &Head) -> Option<usize> {
    let length = u32::from_be_bytes(*head.first_chunk()?) as usize;
    (length <= TURN_LIMIT).then_some((length + 4).checked_sub(head.len())? / 8)
}

const _: () = assert!(cfg!(target_endian = "little"), "numbers are sent and received as they lie in memory");

pub(crate) fn bytes(numbers: &[f64]) -> &[u8] {
    bytemuck::cast_slice(numbers)
}

pub(crate) fn bytes_mut(numbers: &mut [f64]) -> &mut [u8] {
    bytemuck::cast_slice_mut(numbers)
}

/// Saturates on overflow, which is safe because every receiver refuses a frame of that length.
fn length(bytes: usize) -> [u8; 4] {
    u32::try_from(bytes).unwrap_or(u32::MAX).to_be_bytes()
}

fn encode(message: &impl Serialize, out: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(message, out, LAYOUT)
        .expect("messages are plain data, and the buffer grows");
}

/// Returns the bytes that are left, which bincode ignores.
///
/// It allocates a string at the length that the frame claims, so the limits keep a short frame from claiming much.
/// For a list, serde allocates at most 1 MiB ahead.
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
