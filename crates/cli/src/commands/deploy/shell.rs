//! Shell scripts. Their fixed parts are in `scripts/`.

use super::deployment::MOST_STARTS;

/// A fixed `body`, under a `header` of comments and the variables that it reads.
pub fn script(header: &str, variables: &[(&str, &str)], body: &str) -> String {
    let variables: String =
        variables.iter().map(|(name, value)| format!("{name}={}\n", word(value))).collect();
    format!("#!/bin/sh\n{header}\n{variables}\n{body}")
}

/// The restart loop.
pub fn keep() -> String {
    let header =
        "# sh keep.sh COMMAND...: starts a process again until its run has ended. `exit` gets its exit code.";
    script(header, &[("MOST_STARTS", &MOST_STARTS.to_string())], include_str!("scripts/keep.sh"))
}

pub fn words(texts: &[String]) -> String {
    texts.iter().map(|text| word(text)).collect::<Vec<_>>().join(" ")
}

/// Whether it means nothing to a shell or to systemd.
pub fn is_plain(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|each| each.is_ascii_alphanumeric() || "-_.=/:".contains(each))
}

fn word(text: &str) -> String {
    if is_plain(text) { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
