//! NumPy's `.npy` format: a magic string, a version, a Python dictionary, and the raw entries.
//!
//! The dictionary's three values are read directly. The `npyz` crate would bring a whole parser of Python
//! literals, and big integers, into every agent's memory for them.

use proxmesh_linalg::{Array, Shape};

use crate::data::error::{DataError, Result, quoted};
use crate::data::limits::check_dense;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) fn parse(bytes: &[u8]) -> Result<Array> {
    let damaged =
        || DataError::new("this is not a .npy file, or its header is damaged; write it with numpy.save");
    let (header, body) = split_header(bytes).ok_or_else(damaged)?;
    let element = Element::parse(field(header, "descr").ok_or_else(damaged)?)?;
    let by_columns = match field(header, "fortran_order") {
        Some(value) if value.starts_with("True") => true,
        Some(value) if value.starts_with("False") => false,
        _ => return Err(damaged()),
    };
    let shape = match *field(header, "shape").and_then(sides).ok_or_else(damaged)? {
        [] => Shape::Scalar,
        [length] => Shape::Vector(length),
        [rows, columns] => Shape::Matrix(rows, columns),
        ref more => {
            return Err(DataError::new(format!(
                "the array has {} dimensions; at most 2 are read",
                more.len()
            )));
        }
    };
    if shape.size().checked_mul(element.bytes) != Some(body.len()) {
        return Err(DataError::new(format!(
            "the header promises {shape} of {}-byte entries, but {} bytes follow it; the file is damaged",
            element.bytes,
            body.len()
        )));
    }
    check_dense(shape)?;
    if matches!(element, Element { big_endian: false, kind: b'f', bytes: 8 }) && !by_columns {
        return Ok(Array::Dense(shape, body.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()));
    }
    let values = (0..shape.size()).map(|at| {
        let at = match shape {
            Shape::Matrix(rows, columns) if by_columns => at % columns * rows + at / columns,
            _ => at,
        };
        element.read(&body[at * element.bytes..][..element.bytes])
    });
    Ok(Array::Dense(shape, values.collect()))
}

pub(crate) fn encode(shape: Shape, values: &[f64]) -> Vec<u8> {
    // With the ten bytes before it, the entries start on the multiple of 64 that the format asks for.
    const HEADER_BYTES: u8 = 118;
    let sides = match shape {
        Shape::Scalar => String::new(),
        Shape::Vector(length) => format!("{length},"),
        Shape::Matrix(rows, columns) => format!("{rows}, {columns}"),
    };
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({sides}), }}");
    let header = format!("{header:width$}\n", width = usize::from(HEADER_BYTES) - 1);
    let mut bytes = [MAGIC, &[1, 0, HEADER_BYTES, 0], header.as_bytes()].concat();
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

fn split_header(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (length, rest) = match bytes.strip_prefix(MAGIC)? {
        [1, 0, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [2 | 3, 0, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return None,
    };
    let (header, body) = rest.split_at_checked(length as usize)?;
    Some((str::from_utf8(header).ok()?, body))
}

/// The header from the start of this key's value on.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let after_key = header.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(after_key.trim_start().strip_prefix(':')?.trim_start())
}

fn sides(value: &str) -> Option<Vec<usize>> {
    let inside = value.strip_prefix('(')?.split_once(')')?.0;
    // Python 2 wrote long integers as `3L`.
    inside.trim().split_terminator(',').map(|side| side.trim().trim_end_matches('L').parse().ok()).collect()
}

/// How one entry is stored.
struct Element {
    big_endian: bool,
    /// NumPy's letter: `f`loat, signed `i`nteger, `u`nsigned integer or `b`ool.
    kind: u8,
    bytes: usize,
}

impl Element {
    fn parse(value: &str) -> Result<Self> {
        let name = value.strip_prefix(['\'', '"']).and_then(|rest| rest.split(['\'', '"']).next());
        match name.map(str::as_bytes) {
            Some(&[order @ (b'<' | b'>' | b'|'), kind, size])
                if matches!(
                    (kind, size),
                    (b'f' | b'i' | b'u', b'2' | b'4' | b'8') | (b'i' | b'u' | b'b', b'1')
                ) =>
            {
                Ok(Self { big_endian: order == b'>', kind, bytes: usize::from(size - b'0') })
            }
            _ => Err(DataError::new(format!(
                "the entries are {}, not floats, integers or booleans of up to 64 bits; save `array.astype(float)`",
                name.map_or("records".to_owned(), |name| format!("of type {}", quoted(name)))
            ))),
        }
    }

    fn read(&self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
        let unused = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (b'f', 8) => f64::from_bits(bits),
            (b'f', 4) => f32::from_bits(bits as u32).into(),
            (b'f', _) => half_precision(bits),
            (b'i', _) => ((bits << unused) as i64 >> unused) as f64,
            (b'u', _) => bits as f64,
            _ => f64::from(bits != 0),
        }
    }
}

fn half_precision(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64;
    let magnitude = match (bits >> 10 & 0x1f) as i32 {
        0 => libm::ldexp(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => libm::ldexp(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}
