//! Fewer points that draw the same curve.

use super::Point;

/// About `most` of the points. The first and the last stay, and so do the lowest and the highest of each narrow
/// column, so that no spike is lost.
pub(super) fn thin(points: &[Point], most: usize, is_log: bool) -> Vec<Point> {
    if points.len() <= most {
        return points.to_vec();
    }
    let place = |point: &Point| if is_log { point.x.ln() } else { point.x };
    let mut places = points.iter().map(place).filter(|place| place.is_finite());
    let (first, last) = (places.next().unwrap_or(0.0), places.next_back().unwrap_or(0.0));
    let is_curve = first < last && points.is_sorted_by(|a, b| a.x <= b.x);
    let columns = (most / 2) as f64;
    let column = |index: usize| match is_curve {
        true => ((place(&points[index]) - first) / (last - first) * columns).floor() as i64,
        false => (index as f64 / points.len() as f64 * columns) as i64,
    };

    let mut kept = vec![0, points.len() - 1];
    let mut start = 0;
    while start < points.len() {
        let here = column(start);
        let end = (start..points.len()).find(|&index| column(index) != here).unwrap_or(points.len());
        let finite = || (start..end).filter(|&index| points[index].y.is_finite());
        let by_height = |&a: &usize, &b: &usize| points[a].y.total_cmp(&points[b].y);
        // A column without a finite value stays a gap.
        kept.push(finite().min_by(by_height).unwrap_or(start));
        kept.extend(finite().max_by(by_height));
        start = end;
    }
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|index| points[index]).collect()
}
