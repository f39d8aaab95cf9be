//! The numbers of a node.

use std::ops::Deref;
use std::sync::Arc;

use proxmesh_linalg::Array;

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Own(Array),
    /// Data that never changes, and that other problems may hold too.
    Shared(Arc<Array>),
}

impl Deref for Value {
    type Target = Array;

    fn deref(&self) -> &Array {
        match self {
            Self::Own(array) => array,
            Self::Shared(array) => array,
        }
    }
}

impl From<Array> for Value {
    fn from(array: Array) -> Self {
        Self::Own(array)
    }
}

impl Value {
    pub fn into_array(self) -> Array {
        match self {
            Self::Own(array) => array,
            Self::Shared(array) => Arc::unwrap_or_clone(array),
        }
    }
}
