//! Sums with four accumulators, so that they vectorise and have the same order on every processor.

#[inline]
fn sum_terms<const N: usize>(vectors: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    let len = vectors[0].len();
    let blocks = vectors.map(|v| &v.as_chunks::<4>().0[..len / 4]);
    let mut lanes = [0.0; 4];
    for index in 0..len / 4 {
        let block = blocks.map(|blocks| &blocks[index]);
        for (lane, sum) in lanes.iter_mut().enumerate() {
            *sum += term(block.map(|block| block[lane]));
        }
    }
    let total = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    (len / 4 * 4..len).fold(total, |total, k| total + term(vectors.map(|v| v[k])))
}

pub(super) fn weighted_dot(weights: &[f64], a: &[f64], b: &[f64]) -> f64 {
    sum_terms([weights, a, b], |[weight, a, b]| weight * a * b)
}
