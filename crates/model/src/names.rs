//! Which names users may give, and which they probably meant.

const RESERVED: [(&str, &str); 5] = [
    ("i", "the agent's index"),
    ("N", "the number of agents"),
    ("t", "the sample"),
    ("k", "the round"),
    ("pi", "3.14159..."),
];

/// Checks that formulas can refer to a variable, a piece of data or a `let` by this name.
pub fn check_name(name: &str) -> Result<(), String> {
    if let Some((_, meaning)) = RESERVED.iter().find(|(reserved, _)| *reserved == name) {
        return Err(format!("the name `{name}` is reserved for {meaning}: choose another"));
    }
    if !name.starts_with(starts_name) || !name.chars().all(continues_name) {
        return Err(format!(
            "`{name}` cannot be a name in formulas: use letters, digits and `_`, and do not start with a digit"
        ));
    }
    Ok(())
}

pub(crate) fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

pub(crate) fn continues_name(character: char) -> bool {
    starts_name(character) || character.is_ascii_digit()
}

/// "unknown name `wieght`: did you mean `weight`?", or else a list of what is known.
pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 48;
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(name, known.iter().copied()) {
        Some(nearest) => format!("unknown {what} `{name}`: did you mean `{nearest}`?"),
        None if known.is_empty() || known.len() > LISTED => format!("unknown {what} `{name}`"),
        None => format!("unknown {what} `{name}`: the known ones are {}", known.join(", ")),
    }
}

/// The known name that a few slips of typing would explain, if there is one.
pub fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    // The distance takes quadratic time.
    let comparable = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
    let name = comparable(name);
    let distances = known.take(10_000).map(|other| (strsim::osa_distance(&name, &comparable(other)), other));
    let (distance, other) = distances.min_by_key(|&(distance, _)| distance)?;
    (distance <= (name.chars().count() + 1) / 3).then_some(other)
}
