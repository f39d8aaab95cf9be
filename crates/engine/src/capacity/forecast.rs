//! Whether the problems that are yet to be compiled will fit in memory.

use proxmesh_formats::{Machine, Part, PublicPlan, Room};

use super::{BY_HAND, too_large};
use crate::Refusal;

/// Below this growth in memory, or this number of problems, the estimate for one problem is unreliable.
const TELLING_GROWTH: u64 = 32 << 20;
const FEWEST_TELLING: usize = 8;

/// A problem's memory is known only once it is compiled. So this measures the first few, and refuses the plan
/// if the similar ones that remain would not fit even at half that size.
#[derive(Default)]
pub struct Forecast {
    /// The resident bytes when half as many problems were compiled, and what each had added up to then.
    before: u64,
    each_before: u64,
}

impl Forecast {
    /// How many parts to have compiled before the next call. The caller must keep the problems in memory.
    pub fn next(&mut self, public: &PublicPlan, parts: &[Part], compiled: usize) -> Result<usize, Refusal> {
        // With borders, the same formulas can be about variables of any size.
        if parts.len() <= FEWEST_TELLING || !public.holders.is_uniform() {
            return Ok(parts.len());
        } else if compiled > 0 {
            self.expect(public, parts, compiled)?;
        }
        Ok((2 * compiled).clamp(2, parts.len()))
    }

    fn expect(&mut self, public: &PublicPlan, parts: &[Part], compiled: usize) -> Result<(), Refusal> {
        let machine = Machine::this();
        let before = std::mem::replace(&mut self.before, machine.resident());
        let (growth, (done, rest)) = (self.before.saturating_sub(before), parts.split_at(compiled));
        let sample = &done[compiled / 2..];
        let is_even = |part: &Part| part.is_matched_by(&sample[0]);
        // One batch's growth may be scratch memory that the allocator has kept, so take the smaller of two.
        let each = if compiled == 2 { 0 } else { growth / sample.len() as u64 };
        let each = std::mem::replace(&mut self.each_before, each).min(each);
        if each * (compiled as u64) < 2 * TELLING_GROWTH
            || compiled < FEWEST_TELLING
            || !sample.iter().all(is_even)
        {
            return Ok(());
        }
        let alike = rest.iter().filter(|part| sample[0].is_matched_by(part)).count() as u64;
        let lack = |room: Room| room.lack_of_bytes(each * alike / 2, "memory for their problems");
        let shortage = machine.own_memory().and_then(lack);
        shortage.map_or(Ok(()), |shortage| Err(too_large(public, &shortage, BY_HAND)))
    }
}
