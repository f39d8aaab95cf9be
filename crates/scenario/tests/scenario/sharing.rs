use proxmesh_scenario::{Fingerprint, Sharing};

fn rows(arrays: &[&[u64]]) -> Fingerprint {
    Fingerprint { rows: arrays.iter().map(|array| array.to_vec()).collect(), files: Vec::new() }
}

fn sharing(common: &[&[usize]], overlapping: &[&[usize]]) -> Sharing {
    let lists = |lists: &[&[usize]]| lists.iter().map(|list| list.to_vec()).collect();
    Sharing { common: lists(common), overlapping: lists(overlapping) }
}

#[test]
fn equal_sets_are_common_in_any_order_and_partly_equal_ones_overlap() {
    let agents = [&[1, 2, 3], &[4, 5, 6], &[3, 1, 2], &[6, 7, 8], &[9, 10, 11]].map(|each| rows(&[each]));
    assert_eq!(Sharing::detect(&agents), sharing(&[&[0, 2]], &[&[1, 3]]));
}

#[test]
fn one_shared_array_is_enough_but_labels_and_constants_are_not() {
    let agents = [rows(&[&[1, 2, 3], &[10, 20, 30]]), rows(&[&[1, 2, 3], &[40, 50, 60]])];
    assert_eq!(Sharing::detect(&agents), sharing(&[&[0, 1]], &[]));
    let agents = [rows(&[&[1, 1, 2], &[7; 3], &[10, 20, 30]]), rows(&[&[2, 1, 2], &[7; 3], &[40, 50, 60]])];
    assert_eq!(Sharing::detect(&agents), Sharing::default());
}

#[test]
fn other_columns_of_one_file_are_the_same_samples_unless_it_is_split() {
    let read = |row: u64, split: Option<&str>| Fingerprint {
        files: vec![("wind.csv".into(), split.map(Into::into))],
        ..rows(&[&[row, row + 1]])
    };
    assert_eq!(Sharing::detect(&[read(1, None), read(5, None)]), sharing(&[&[0, 1]], &[]));
    assert_eq!(Sharing::detect(&[read(1, Some("blocks")), read(5, Some("blocks"))]), Sharing::default());
    assert_eq!(Sharing::detect(&[read(1, None), read(5, Some("blocks"))]), sharing(&[], &[&[0, 1]]));
}

#[test]
fn agents_are_arranged_by_group_and_set() {
    let samples = [Some(9), None, Some(9), Some(5), Some(7), Some(9), Some(4)];
    let groups = sharing(&[&[0, 1, 2], &[4, 6]], &[&[2, 3]]).arrange(&samples);
    assert_eq!(groups, [vec![vec![0, 2], vec![3]], vec![vec![4], vec![6]], vec![vec![5]]]);
}
