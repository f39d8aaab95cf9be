//! When two spellings are one name.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// The same for `ö` as one character and as `o` with an accent, which Unicode defines to be the same text.
pub fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() { name.into() } else { name.nfc().collect::<String>().into() }
}

/// Whether two names differ at most in letter case, white space and Unicode spelling.
pub fn same_name(a: &str, b: &str) -> bool {
    folded(a).eq(folded(b))
}

/// Capitals come first, as those of `ß` are `SS`. A header cell may have a line break for a space.
pub fn folded(name: &str) -> impl Iterator<Item = char> {
    let spaced = name.split_whitespace().flat_map(|word| word.chars().chain([' ']));
    let visible =
        spaced.filter(|c| !matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}'));
    visible.nfkd().flat_map(char::to_uppercase).flat_map(char::to_lowercase)
}
