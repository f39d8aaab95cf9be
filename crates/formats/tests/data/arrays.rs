use proxmesh_formats::data::Split;

use crate::*;

#[test]
fn shares_follow_their_formulas() {
    let rows = vector(&[0.0, 1.0, 2.0, 3.0, 4.0]);
    let shares = |split: Split| [0, 1, 2].map(|agent| split.share(&rows, agent, 3).unwrap());
    assert_eq!(shares(Split::Blocks), [vector(&[0.0]), vector(&[1.0, 2.0]), vector(&[3.0, 4.0])]);
    assert_eq!(shares(Split::Interleave), [vector(&[0.0, 3.0]), vector(&[1.0, 4.0]), vector(&[2.0])]);
    let dense = matrix(&[[1.0, 2.0], [3.0, 4.0]]);
    assert_eq!(Split::Blocks.share(&dense, 1, 2), Some(matrix(&[[3.0, 4.0]])));
    assert_eq!(Split::Interleave.share(&dense, 4, 5), Some(matrix::<2>(&[])));
    let wide = sparse(3, 9, &[(0, 1, 1.0), (1, 8, 2.0), (2, 0, 3.0)]);
    assert_eq!(Split::Interleave.share(&wide, 0, 2), Some(sparse(2, 9, &[(0, 1, 1.0), (1, 0, 3.0)])));
    assert_eq!(Split::Blocks.share(&wide, 0, 4), Some(sparse(0, 9, &[])));
    assert_eq!(Split::Blocks.share(&Array::scalar(1.0), 0, 1), None);
}

#[test]
fn saved_arrays_come_back_bit_for_bit() {
    let awkward = [-0.0, 0.0, 0.1 + 0.2, 5e-324, f64::MAX, f64::NEG_INFINITY];
    let entries: Vec<_> = awkward.iter().enumerate().map(|(at, &value)| (at / 2, at, value)).collect();
    let folder = tempfile::tempdir().unwrap();
    let stem = folder.path().join("A.1");
    for array in [
        Array::scalar(-0.0),
        vector(&[]),
        vector(&awkward),
        matrix(&[[1.0], [2.0]]),
        matrix::<3>(&[]),
        matrix(&[[], []]),
        matrix(&[awkward, awkward]),
        sparse(5, 9, &entries),
        sparse(1, 1, &[(0, 0, 1.0)]),
        sparse(0, 4, &[]),
    ] {
        let path = proxmesh_formats::data::save(&array, &stem).unwrap();
        assert_eq!(path.with_extension(""), stem);
        let back = Reader::default().read(&Source { path, ..all() }).unwrap();
        // Unlike `==`, the printed form tells -0 from 0.
        assert_eq!(format!("{:?}", back.array), format!("{array:?}"));
    }
    assert_refused(proxmesh_formats::data::save(&vector(&[f64::NAN]), &stem), None, "NaN");
    assert_refused(proxmesh_formats::data::save(&vector(&[]), &stem.join("nowhere")), None, "cannot write");
}
