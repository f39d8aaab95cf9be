//! Splits a formula into tokens, and turns away the spellings of other languages.

use winnow::Parser;
use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, opt, repeat};
use winnow::error::EmptyError;
use winnow::token::{one_of, take_till, take_while};

use super::{FormulaError, Span};

/// The longest formula, in bytes.
const MAX_LENGTH: usize = 1_000_000;

const SYMBOLS: [&str; 20] =
    ["**", "<=", ">=", "==", "+", "-", "*", "/", "%", "@", "(", ")", "[", "]", ",", ":", ".", "=", "<", ">"];

const FOREIGN: [(&str, &str); 11] = [
    ("^", "`^` is not an operator: write a power with `**`"),
    ("//", "`//` is not an operator: write `floor(a / b)`"),
    (".*", "`.*` is not an operator: write `multiply(a, b)`"),
    ("!=", "`!=` does not give a convex set: use `<=`, `>=` or `==`"),
    ("=<", "`=<` is not an operator: write `<=`"),
    ("=>", "`=>` is not an operator: write `>=`"),
    ("≤", "`≤` is not an operator: write `<=`"),
    ("≥", "`≥` is not an operator: write `>=`"),
    ("|", "`|` is not an operator: write `abs(x)` or `norm2(x)`"),
    ("&", "`&` is not an operator: give each constraint its own entry in `subject_to`"),
    ("{", "braces have no meaning in a formula: use `( )` to group and `[ ]` for lists"),
];

/// What a formula brings along from a paper or a word processor.
const TYPOGRAPHY: [(&str, &str); 6] = [
    ("−–—‐‑", "this is a typographic minus sign: write `-`"),
    ("×·⋅∗", "this is a typographic product sign: write `*`, or `@` for matrices"),
    ("÷∕", "this is a typographic division sign: write `/`"),
    ("“”„‘’", "this is a typographic quote: write `'`; a transpose is written `.T`"),
    ("‖∥", "these bars are not an operator: write `norm2(x)`"),
    ("\u{200b}\u{200e}\u{2060}\u{feff}\u{ad}", "there is an invisible character here: delete it"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Text(&'a str),
    Symbol(&'static str),
    End,
}

/// The tokens of `text`, of which the last is `End`.
pub(super) fn tokenize(text: &str) -> Result<Vec<(Token<'_>, Span)>, FormulaError> {
    if text.len() > MAX_LENGTH {
        let message = format!("the formula is longer than {MAX_LENGTH} bytes: move its numbers to `data`");
        return Err(FormulaError { span: None, message });
    }
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        if let Some((spelling, advice)) = FOREIGN.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
            return Err(FormulaError::at(&(start..start + spelling.len()), *advice));
        }
        let token = token(&mut rest).map_err(|EmptyError| {
            let message = match (first, TYPOGRAPHY.iter().find(|(marks, _)| marks.contains(first))) {
                (_, Some(&(_, advice))) => advice.to_owned(),
                ('\'' | '"', _) => "this quote is never closed; a transpose is written `.T`".to_owned(),
                _ => format!("`{}` has no meaning in a formula", first.escape_debug()),
            };
            FormulaError::at(&(start..start + first.len_utf8()), message)
        })?;
        tokens.push((token, start..text.len() - rest.len()));
        rest = rest.trim_start();
    }
    let end = text.trim_end().len();
    tokens.push((Token::End, end..end));
    Ok(tokens)
}

fn token<'a>(input: &mut &'a str) -> Result<Token<'a>, EmptyError> {
    let name = (one_of(crate::names::starts_name), take_while(0.., crate::names::continues_name)).take();
    let quoted = |quote: char| (quote, take_till(0.., quote), quote).map(|(_, text, _)| Token::Text(text));
    alt((number.map(Token::Number), name.map(Token::Name), quoted('"'), quoted('\''), symbol))
        .parse_next(input)
}

fn number(input: &mut &str) -> Result<f64, EmptyError> {
    let whole = (digit1, repeat::<_, _, (), _, _>(0.., ('_', digit1)));
    let mantissa = alt(((whole, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    (mantissa, opt(exponent))
        .take()
        .verify_map(|text: &str| text.replace('_', "").parse().ok())
        .parse_next(input)
}

fn symbol<'a>(input: &mut &'a str) -> Result<Token<'a>, EmptyError> {
    let symbol = SYMBOLS.into_iter().find(|symbol| input.starts_with(symbol)).ok_or(EmptyError)?;
    *input = &input[symbol.len()..];
    Ok(Token::Symbol(symbol))
}
