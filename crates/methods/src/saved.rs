//! A method's struct is its checkpoint.

use proxmesh_model::{Loader, Saver, Unreadable};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// State behind a trait object. To have it, derive `Serialize` and `Deserialize`.
pub trait Saved {
    fn save(&self, saver: &mut Saver);

    fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable>;
}

impl<T: Serialize + DeserializeOwned> Saved for T {
    fn save(&self, saver: &mut Saver) {
        saver.put(self);
    }

    fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        loader.take().map(|saved| *self = saved)
    }
}
