//! Arrays, data files and seeded draws for proxmesh.

mod array;

pub use array::{Array, Shape};
