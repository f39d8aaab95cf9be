//! `[noise]`, and `method.gradient`.

use proxmesh_methods::Inexact;

use crate::diagnostic::Result;
use crate::keys::public::{GRADIENTS, NOISE};
use crate::tree::Node;

pub(super) fn read(table: &Node, method: &Node) -> Result<Inexact> {
    table.only("[noise]", &[NOISE])?;
    let size = |key| {
        let fits = |size: f64| (0.0..f64::INFINITY).contains(&size);
        Ok(table
            .optional(key, |node| node.number_that("a finite number of at least 0", fits))?
            .unwrap_or(0.0))
    };
    Ok(Inexact {
        link: size("link")?,
        state: size("state")?,
        gradient: size("gradient")?,
        prox: size("prox")?,
        quantize: size("quantize")?,
        two_point: method.optional("gradient", radius)?.unwrap_or(0.0),
        ..Inexact::default()
    })
}

/// Zero for exact gradients.
fn radius(gradient: &Node) -> Result<f64> {
    if gradient.kind("gradient", GRADIENTS)? == "exact" {
        return Ok(0.0);
    }
    let radius = gradient.require("radius", "a two-point gradient")?;
    radius.number_that("a finite number above 0", |radius| radius.is_normal() && radius > 0.0)
}
