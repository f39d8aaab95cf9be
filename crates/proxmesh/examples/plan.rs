//! Runs a plan through the library: `plan simulate|verify|PROGRAM PLAN`. With a program, each agent is a process of that.

use proxmesh::{Error, Plan};

fn main() -> Result<(), Error> {
    let [way, plan] = [1, 2].map(|index| std::env::args().nth(index).unwrap_or_default());
    let outcome = match (way.as_str(), Plan::new(plan)) {
        ("simulate", plan) => plan.simulate(),
        ("verify", plan) => plan.verify().simulate(),
        (program, plan) => plan.run(program),
    }?;
    println!("{:?} after {} rounds", outcome.status(), outcome.rounds());
    Ok(())
}
