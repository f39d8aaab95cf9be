//! Recursive descent over the tokens.
//!
//! ```text
//! comparison = sum (("<=" | ">=" | "==") sum)+
//! sum        = term (("+" | "-") term)*
//! term       = signed (("*" | "/" | "%" | "@") signed)*
//! signed     = ("+" | "-") signed | postfix ("**" signed)?
//! postfix    = primary (".T" | "[" subscripts "]")*
//! primary    = number | text | name | name "(" arguments ")" | "(" sums ")" | "[" sums "]"
//! ```

use super::lexer::{Token, tokenize};
use super::{Call, Comparison, Expr, FormulaError, Keyword, Kind, Operator, Relation, Span, Subscript};

/// The deepest nesting of brackets, signs, powers and indices.
const MAX_DEPTH: usize = 64;

pub(super) const SUMS: [(&str, Operator); 2] = [("+", Operator::Add), ("-", Operator::Subtract)];
pub(super) const TERMS: [(&str, Operator); 4] = [
    ("*", Operator::Multiply),
    ("/", Operator::Divide),
    ("%", Operator::Remainder),
    ("@", Operator::Product),
];
pub(super) const RELATIONS: [(&str, Relation); 3] =
    [("<=", Relation::AtMost), (">=", Relation::AtLeast), ("==", Relation::Equal)];

type Parsed<T> = Result<T, FormulaError>;

pub(crate) fn parse_formula(text: &str) -> Parsed<Expr> {
    let mut parser = Parser::new(text)?;
    let formula = parser.sum()?;
    parser.end()?;
    Ok(formula)
}

pub(super) fn parse_constraint(text: &str) -> Parsed<Comparison> {
    let mut parser = Parser::new(text)?;
    let mut comparison = Comparison { sides: vec![parser.sum()?], relations: Vec::new() };
    while let Some(relation) = parser.eat_one_of(&RELATIONS) {
        comparison.relations.push(relation);
        comparison.sides.push(parser.sum()?);
    }
    parser.end()?;
    if comparison.relations.is_empty() {
        return Err(FormulaError::at(&comparison.sides[0].span, "a constraint needs `<=`, `>=` or `==`"));
    }
    Ok(comparison)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Span)>,
    next: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Parsed<Self> {
        if text.trim().is_empty() {
            return Err(FormulaError { span: None, message: "the formula is blank".into() });
        }
        Ok(Self { text, tokens: tokenize(text)?, next: 0, depth: 0 })
    }

    fn sum(&mut self) -> Parsed<Expr> {
        self.chain(&SUMS, |parser| parser.chain(&TERMS, Self::signed))
    }

    fn chain(
        &mut self,
        operators: &[(&str, Operator)],
        operand: fn(&mut Self) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let start = self.span().start;
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Some(operator) = self.eat_one_of(operators) {
            rest.push((operator, operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { self.since(start, Kind::Chain(Box::new(first), rest)) })
    }

    fn signed(&mut self) -> Parsed<Expr> {
        let (start, depth) = (self.span().start, self.depth);
        self.descend()?;
        let (kind, is_bracketed) = if self.eat("-") {
            (Kind::Negate(Box::new(self.signed()?)), false)
        } else if self.eat("+") {
            self.signed().map(|inner| (inner.kind, inner.is_bracketed))?
        } else {
            let base = self.postfix()?;
            if self.eat("**") {
                (Kind::Chain(Box::new(base), vec![(Operator::Power, self.signed()?)]), false)
            } else {
                (base.kind, base.is_bracketed)
            }
        };
        self.depth = depth;
        Ok(Expr { is_bracketed, ..self.since(start, kind) })
    }

    fn postfix(&mut self) -> Parsed<Expr> {
        let start = self.span().start;
        let mut source = self.primary()?;
        loop {
            let open = self.span();
            let kind = if self.eat("[") {
                Kind::Index(Box::new(source), self.items(&open, "]", Self::subscript)?)
            } else if self.eat(".") {
                if self.peek() != Token::Name("T") {
                    return Err(self.not_an_attribute(&source));
                }
                self.next += 1;
                Kind::Transpose(Box::new(source))
            } else {
                return Ok(source);
            };
            self.descend()?;
            source = self.since(start, kind);
        }
    }

    fn primary(&mut self) -> Parsed<Expr> {
        let (token, span) = (self.peek(), self.span());
        if !matches!(token, Token::Number(_) | Token::Name(_) | Token::Text(_) | Token::Symbol("(" | "[")) {
            return Err(self.expected("a number, a name or a bracket"));
        }
        self.next += 1;
        let kind = match token {
            Token::Number(value) => Kind::Number(value),
            Token::Text(text) => Kind::Text(text.to_owned()),
            Token::Name(name) if self.peek() == Token::Symbol("(") => Kind::Call(self.call(name, &span)?),
            Token::Name(name) => Kind::Name(name.to_owned()),
            Token::Symbol("[") => Kind::List(self.items(&span, "]", Self::sum)?),
            _ => {
                let mut items = self.items(&span, ")", Self::sum)?;
                let trailing_comma = self.tokens[self.next - 2].0 == Token::Symbol(",");
                if items.len() == 1 && !trailing_comma {
                    return Ok(Expr { is_bracketed: true, ..self.since(span.start, items.remove(0).kind) });
                }
                Kind::Tuple(items)
            }
        };
        Ok(self.since(span.start, kind))
    }

    fn call(&mut self, name: &str, name_span: &Span) -> Parsed<Call> {
        let open = self.span();
        self.next += 1;
        let (mut arguments, mut keywords) = (Vec::new(), Vec::new());
        self.items(&open, ")", |parser| {
            if let Token::Name(name) = parser.peek()
                && parser.tokens[parser.next + 1].0 == Token::Symbol("=")
            {
                let name_span = parser.span();
                parser.next += 2;
                keywords.push(Keyword { name: name.to_owned(), name_span, value: parser.sum()? });
            } else if keywords.is_empty() {
                arguments.push(parser.sum()?);
            } else {
                return Err(FormulaError::at(&parser.span(), "arguments with a name must come last"));
            }
            Ok(())
        })?;
        Ok(Call { name: name.to_owned(), name_span: name_span.clone(), arguments, keywords })
    }

    fn subscript(&mut self) -> Parsed<Subscript> {
        let start = self.span().start;
        let first = self.slice_part()?;
        if !self.eat(":") {
            return first.map(Subscript::At).ok_or_else(|| self.expected("an index"));
        }
        let stop = self.slice_part()?;
        let step = if self.eat(":") { self.slice_part()? } else { None };
        Ok(Subscript::Slice(Box::new([first, stop, step]), start..self.tokens[self.next - 1].1.end))
    }

    fn slice_part(&mut self) -> Parsed<Option<Expr>> {
        match self.peek() {
            Token::Symbol(":" | "," | "]") | Token::End => Ok(None),
            _ => self.sum().map(Some),
        }
    }

    /// Items between commas, up to and including the bracket that closes `open`.
    fn items<T>(
        &mut self,
        open: &Span,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        let mut separated = true;
        while !self.eat(close) {
            if self.peek() == Token::End {
                return Err(FormulaError::at(
                    open,
                    format!("this bracket is never closed: `{close}` is missing"),
                ));
            }
            if !separated {
                return Err(self.stray(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
            separated = self.eat(",");
        }
        Ok(items)
    }

    fn end(&self) -> Parsed<()> {
        match self.peek() {
            Token::End => Ok(()),
            Token::Symbol(")" | "]") => Err(FormulaError::at(&self.span(), "this bracket was never opened")),
            _ => Err(self.stray("an operator")),
        }
    }

    fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let message =
                format!("the formula is nested more than {MAX_DEPTH} deep: name its parts with `let`");
            return Err(FormulaError::at(&self.span(), message));
        }
        Ok(())
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn span(&self) -> Span {
        self.tokens[self.next].1.clone()
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = matches!(self.peek(), Token::Symbol(next) if next == symbol);
        self.next += usize::from(found);
        found
    }

    fn eat_one_of<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(symbol, _)| self.eat(symbol)).map(|&(_, meaning)| meaning)
    }

    fn since(&self, start: usize, kind: Kind) -> Expr {
        Expr { kind, span: start..self.tokens[self.next - 1].1.end, is_bracketed: false }
    }

    /// The error for a token that follows a complete formula.
    fn stray(&self, wanted: &str) -> FormulaError {
        let message = match self.peek() {
            Token::Symbol(strict @ ("<" | ">")) => {
                format!("a strict inequality may leave no optimum: write `{strict}=` in place of `{strict}`")
            }
            Token::Symbol(",") if self.is_between_digits() => {
                "a number has a decimal point, not a comma".into()
            }
            Token::Symbol("=") => "an equality is written `==`".into(),
            Token::Symbol("<=" | ">=" | "==") => {
                "a comparison can only stand at the top of a constraint in `subject_to`".into()
            }
            Token::Name("and") => "give each constraint its own entry in `subject_to`".into(),
            Token::Name("for" | "if") => "formulas have no loops or conditions: work on whole arrays".into(),
            Token::Name(_) | Token::Number(_) | Token::Symbol("(") => {
                format!("{}; a product needs `*` or `@`", self.expected(wanted))
            }
            _ => return self.expected(wanted),
        };
        FormulaError::at(&self.span(), message)
    }

    fn is_between_digits(&self) -> bool {
        let (Span { start, end }, is_digit) = (self.span(), |c: char| c.is_ascii_digit());
        self.text[..start].ends_with(is_digit) && self.text[end..].starts_with(is_digit)
    }

    fn expected(&self, wanted: &str) -> FormulaError {
        let message = match self.peek() {
            Token::End => format!("the formula ends where {wanted} should follow"),
            _ => format!("expected {wanted}, found `{}`", &self.text[self.span()]),
        };
        FormulaError::at(&self.span(), message)
    }

    fn not_an_attribute(&self, source: &Expr) -> FormulaError {
        match &source.kind {
            Kind::Name(module)
                if ["cp", "cvx", "cvxpy", "np", "numpy", "math"].contains(&module.as_str()) =>
            {
                let span = source.span.start..self.tokens[self.next - 1].1.end;
                FormulaError::at(&span, format!("leave out the `{module}.` prefix"))
            }
            _ => {
                FormulaError::at(&self.span(), "only `T` can follow a dot; atoms are written as in `sum(x)`")
            }
        }
    }
}
