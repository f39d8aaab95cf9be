//! A method of your own. Exact diffusion: Yuan, Ying, Zhao and Sayed, "Exact diffusion for distributed
//! optimization and learning". Try `cargo run --release -- run plan.toml --verify`.
//!
//! ```text
//! psi+ = x - step g(x) ;  phi = psi+ + x - psi ;  x+ = (phi + (W phi)_i) / 2
//! ```

use proxmesh::method::{self, Inbox, Method, Need, Problem, Round, SolveError, Step};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct ExactDiffusion {
    x: Vec<f64>,
    psi: Vec<f64>,
    phi: Vec<f64>,
    g: Vec<f64>,
}

impl Method for ExactDiffusion {
    const NAME: &str = "exact-diffusion";
    const NEEDS: &[Need] = &[Need::Subgradients, Need::Smooth, Need::FixedGraph, Need::SymmetricWeights];
    const STEP: Step = Step::Fixed;

    fn start(x: Vec<f64>, _: &[f64], _: &mut Problem) -> Result<Self, SolveError> {
        Ok(Self { psi: x.clone(), phi: x.clone(), g: x.clone(), x })
    }

    fn send(&mut self, round: &Round, problem: &mut Problem, out: &mut Vec<f64>) -> Result<(), SolveError> {
        let Self { x, psi, phi, g } = self;
        problem.subgradient(x, g)?;
        for j in 0..x.len() {
            let next = x[j] - round.step * g[j];
            (phi[j], psi[j]) = (next + x[j] - psi[j], next);
        }
        out.extend_from_slice(phi);
        Ok(())
    }

    fn receive(&mut self, _: &Round, _: &mut Problem, inbox: &Inbox) -> Result<(), SolveError> {
        for j in 0..self.x.len() {
            self.x[j] = (self.phi[j] + inbox.mixed()[j]) / 2.0;
        }
        Ok(())
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}

fn main() -> std::process::ExitCode {
    method::register::<ExactDiffusion>();
    proxmesh::main()
}
