//! An account of everything that an agent sends, with a line of JSON for each message.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::SystemTime;

use proxmesh_sums::Reader;
use serde::Serialize;
use serde_json::{Value, json};

use crate::agent::Post;
use crate::protocol::{Reply, Tag};
use crate::{Welcome, wire};

/// The default keeps none. A message is written down before it leaves, and does not leave if that fails.
#[derive(Clone, Default)]
pub struct Record(Option<Arc<File>>);

impl Record {
    /// The file must be open for appending.
    pub fn to(file: File) -> Self {
        Self(Some(file.into()))
    }

    pub(crate) fn write(&self, to: &str, what: &str, content: impl FnOnce() -> Value) -> io::Result<()> {
        let Some(mut file) = self.0.as_deref() else { return Ok(()) };
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as f64 / 1e3;
        let line = json!({ "time": time, "to": to, "what": what, "content": content() });
        let written = file.write_all(format!("{line}\n").as_bytes());
        written.map_err(|error| io::Error::other(format!("its record cannot be written: {error}")))
    }

    pub(crate) fn reply(&self, reply: &Reply) -> io::Result<()> {
        let what = match reply {
            Reply::Ready(_) | Reply::Outline(_) => {
                "the kind and size of its problem, and its public keys for masks"
            }
            Reply::Linked { .. } => "that it is linked, and which links are relayed",
            Reply::Figures(_) => "its share of the magnitudes from which a step is picked",
            Reply::Report(_) => "its share of the totals of an epoch, and its time and traffic",
            Reply::Finding(_) => "its share of the totals of a proof",
            Reply::Audit(_) => "the counts of its scenarios",
            Reply::Fed(_) => "whether its stream has data",
            Reply::Done | Reply::Finished => "that it is done",
            Reply::Refused | Reply::Distrust(_) | Reply::Failed(_) | Reply::LinkLost(_) | Reply::Unfit(_) => {
                "why it cannot go on"
            }
        };
        self.write("the coordinator", what, || value(reply))
    }

    #[inline]
    pub(crate) fn post(&self, welcome: &Welcome, post: &Post, tag: Tag) -> io::Result<()> {
        if self.0.is_none() || tag.phase == Tag::GATHERING {
            return Ok(());
        }
        post.listeners.iter().try_for_each(|&slot| {
            let (to, numbers) = (format!("agent {}", welcome.neighbours[slot].1), post.parts(slot).concat());
            if !post.is_turn {
                let what = if tag.phase == Tag::COMPARISON { "iterates, to measure the disagreement" } else { "the method's message, which has no masks" };
                return self.write(&to, what, || json!({ "round": tag.round, "numbers": numbers }));
            }
            let message = Reader::new(numbers);
            let (sums, numbers) = message.rest();
            let what = match (sums.is_empty(), welcome.masking.is_some()) {
                (true, _) => "open numbers over the tree: totals, steps, patterns or bounds",
                (false, true) => "masked sums of its subtree, and its maxima in the open",
                (false, false) => "sums of its subtree without masks, and its maxima",
            };
            self.write(&to, what, || json!({ "round": tag.round, "numbers": numbers, "sums": wire::hex(bytemuck::cast_slice(sums)) }))
        })
    }

    pub(crate) fn note(&self, to: &str, what: &str, content: &impl Serialize) -> io::Result<()> {
        self.write(to, what, || value(content))
    }
}

fn value(content: &impl Serialize) -> Value {
    serde_json::to_value(content).expect("messages are plain data")
}
